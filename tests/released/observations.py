"""What a user can observe of the package, as plain data.

`make_fixtures.py` recorded these observations of each release, and the tests repeat them.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import fastsketch as fs

FIXTURES = Path(__file__).parent / "fixtures"
COMMANDS = ("fit", "sketch", "merge", "plan", "demo")
TARGETS = ("population", "full_data")
MODEL_MEMBERS = (
    *("rsquared", "rsquared_within", "scale", "df_model", "singletons", "first_stage"),
    *("deviance", "null_deviance", "pearson_chi2", "llnull"),
)


def recorded(name):
    """What each release recorded under this name, with keys such as "0.1.0/array-exact"."""
    return {
        f"{path.parent.name}/{key}": value
        for path in sorted(FIXTURES.glob(f"*/{name}.json"))
        for key, value in json.loads(path.read_text(encoding="utf-8")).items()
    }


def table(n):
    """Rows that no release of NumPy changes. A shorter table has no value that is new."""
    i = np.arange(n)
    x, z = np.sin(1.3 * i), 2 + np.cos(0.7 * i + 1)
    return pd.DataFrame(
        {
            "y": 1 + 2 * x - z + i % 3 + np.sin(0.37 * i * i) * z / 2,
            "x": x,
            "z": z,
            "w": 1.0 + i % 5,
            "count": i % 4,
            "flag": i % 7 < 3,
            "g": np.array(["a", "b", "é"], dtype=object)[i % 3],
            "size": pd.Categorical.from_codes(i // 2 % 3, ["small", "medium", "large"], True),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(i // 3 % 3, unit="D"),
            "firm": i * 7 % 41,
            "gaps": np.where(i % 11 == 5, np.nan, np.cos(2.1 * i)),
        }
    )


def regressors(kind, n=12):
    rows = table(n)
    if kind == "dummies":
        # A stored sketch does not run its formula, so it predicts from the columns themselves.
        dummies = {f"C(g)[T.{level}]": 1.0 * (rows["g"] == level) for level in "bé"}
        return pd.DataFrame({"Intercept": 1.0, "x": rows["x"], **dummies})
    return {"table": rows, "frame": rows[["x", "z"]], "array": rows[["x", "z"]].to_numpy()}[kind]


def observe_model(fit):
    """The numbers that only some models have."""
    numbers = {name: getattr(fit, name) for name in MODEL_MEMBERS if hasattr(fit, name)}
    if hasattr(fit, "first_stage"):
        numbers["sargan"] = [fit.sargan.statistic, fit.sargan.pvalue]
    if hasattr(fit, "singletons"):
        numbers |= {f"effects {name}": each for name, each in fit.fixed_effects().items()}
    return numbers


def observe_fit(fit, kind):
    """The facts, which must stay equal, and the numbers, which must stay close."""
    names = ("nobs", "df_resid", "estimator", "method", "k", "passes", "seed", "cov_type")
    facts = {name: getattr(fit, name) for name in names}
    facts["type"] = type(fit).__name__
    facts["aliased"] = [str(name) for name in fit.aliased]
    facts["names"] = [str(name) for name in getattr(fit.params, "index", [])]
    names = ("params", "bse", "sketch_bse", "tvalues", "pvalues")
    numbers = {name: getattr(fit, name) for name in names} | observe_model(fit)
    first_two = np.eye(len(fit.params))[:2]
    columns = ["coef", "std_err", "sketch_err", "t", "p_value", "lower", "upper"]
    numbers["to_frame"] = fit.to_frame(0.1)[columns]
    for target in TARGETS:
        numbers[f"conf_int {target}"] = fit.conf_int(0.1, target=target)
        numbers[f"cov_params {target}"] = np.asarray(fit.cov_params(target=target))[:2]
    test = fit.t_test((first_two, [1, 2]))
    numbers["t_test"] = [test.effect, test.sd, test.tvalue, test.pvalue]
    if fit.estimator == "exact":
        # Joint tests on a sketched covariance were too liberal, so their values may change.
        joint = fit.f_test((first_two, [1, 2]))
        numbers["f_test"] = [joint.fvalue, joint.pvalue, joint.df_num, joint.df_denom]
    numbers["predict"] = fit.predict(regressors(kind))
    if isinstance(fit, fs.PooledFit):
        numbers["member_params"] = fit.member_params
        for average in "coefficients", "statistics":
            pooled = fit.pooled_test((first_two, [1, 2]), average=average)
            numbers[f"pooled_test {average}"] = [pooled.statistic, pooled.pvalue]
    plain = {name: np.asarray(value, dtype=float).tolist() for name, value in numbers.items()}
    return {"kind": kind, "facts": facts, "numbers": plain}


def assert_same_fit(fit, then):
    now = observe_fit(fit, then["kind"])
    assert now["facts"] == then["facts"]
    for name, values in then["numbers"].items():
        np.testing.assert_allclose(now["numbers"][name], values, 1e-7, 1e-11, err_msg=name)


def parameters(function):
    """Each as [name, kind, repr of the default or None]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def unexported_types():
    """The types that users meet as results, and cannot import."""
    X, y = regressors("array", 400), table(400)["y"].to_numpy()
    fit, pooled = fs.fit(X, y), fs.pool(X, y, k=100, sketches=3, method="gaussian", rng=0)
    return {
        "t_test()": type(fit.t_test("x1 = 0")),
        "f_test()": type(fit.f_test("x1 = 0")),
        "summary()": type(fit.summary()),
        "pooled_test()": type(pooled.pooled_test("x1 = 0")),
    }


def find(path):
    """The object of a name such as "fastsketch.sketches:Uniform"."""
    module, name = path.split(":")
    return getattr(importlib.import_module(module), name) if module else unexported_types()[name]


def run_command(*words):
    """The standard output of `python -m fastsketch`, which must succeed."""
    output = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["fastsketch", *map(str, words)]),
        mock.patch.dict("os.environ", COLUMNS="1000", NO_COLOR="1"),
        contextlib.redirect_stdout(output),
    ):
        try:
            runpy.run_module("fastsketch", run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise AssertionError(f"{words} ended with status {stop.code}") from None
    return output.getvalue()


def flags(command):
    """Each flag in the command's help, with its choices."""
    found = {}
    for line in run_command(command, "--help").splitlines():
        if line.startswith("  -"):
            heading = line.strip().split("  ")[0]
            choices = re.search(r"\{(.*?)\}", heading)
            for flag in re.findall(r"(?:^|, )(--?[\w-]+)", heading):
                found[flag] = choices[1].split(",") if choices else []
    return found
