"""A program written against any release keeps working. Later releases may only add."""

import json
import re

import numpy as np
import pytest

import fastsketch as fs
from released.observations import find, flags, members, parameters, recorded, table
from released.observations import run_command as run

SIGNATURES, FLAGS = recorded("signatures"), recorded("flags")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_calls(then, now):
    """The reasons why a call that suited the parameters `then` may not suit those `now`."""
    by_name = {name: (kind, default) for name, kind, default in now}
    reasons, matched = [], set()
    for position, (name, kind, default) in enumerate(then):
        if kind == "POSITIONAL_ONLY" and position < len(now):
            name = now[position][0]
        if name not in by_name:
            reasons.append(f"{name} is gone")
            continue
        matched.add(name)
        new_kind, new_default = by_name[name]
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            reasons.append(f"{name} is now {new_kind}")
        if kind in POSITIONAL and list(by_name).index(name) != position:
            reasons.append(f"{name} has moved")
        if default is not None and new_default != default:
            reasons.append(f"the default of {name} was {default}, and is {new_default}")
    for name, kind, default in now:
        if name not in matched and default is None and not kind.startswith("VAR_"):
            reasons.append(f"{name} is new and has no default")
    return reasons


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, c=2, *, d=3: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, b=2, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_the_comparison_tells_additions_from_breaks(now, breaks):
    then = parameters(lambda a, b=1, *, c=2: 0)
    assert bool(broken_calls(then, parameters(now))) == breaks


@pytest.mark.parametrize("path", SIGNATURES)
def test_a_public_name_takes_the_same_calls(path):
    thing, then = find(path.partition("/")[2]), SIGNATURES[path]
    if then["call"] is not None:
        assert broken_calls(then["call"], parameters(thing)) == []
    kind = thing if isinstance(thing, type) else type(thing)
    assert set(then["members"]) <= set(members(kind))
    for name, call in then["members"].items():
        if call is not None:
            assert broken_calls(call, parameters(getattr(kind, name))) == [], name


def test_submodules_are_attributes_of_the_package():
    for module in {re.split("[/:]", path)[1] for path in SIGNATURES} - {"", "fastsketch"}:
        assert getattr(fs, module.removeprefix("fastsketch.")).__name__ == module


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags_and_their_choices(command):
    now = flags(command.partition("/")[2])
    for flag, choices in FLAGS[command].items():
        assert flag in now
        assert set(choices) <= set(now[flag]), flag


def test_the_command_line_keeps_its_output(tmp_path):
    rows, formula = table(600), "y ~ x + C(g)"
    rows.to_csv(data := tmp_path / "rows.csv", index=False)
    options = ["--weights", "w", "--groups", "firm", "--rng", "1", "--alpha", "0.1"]
    report = json.loads(run("fit", data, formula, *options, "--format", "json"))
    keys = "response nobs dropped df_resid rsquared cov_type clusters estimator method k passes"
    assert {*keys.split(), "seed", "alpha", "target", "aliased"} <= set(report)
    fit = fs.ols(formula, rows, weights="w", cov_type="cluster", groups="firm")
    header = run("fit", data, formula, "--format", "csv").splitlines()[0]
    assert header == "name,coef,std_err,sketch_err,t,p_value,lower,upper"
    for column in header.split(",")[1:]:
        printed = [record[column] for record in report["coefficients"]]
        np.testing.assert_allclose(printed, fit.to_frame(0.1)[column], rtol=1e-6, atol=1e-12)

    parts = [tmp_path / f"{shard}.fsk" for shard in (0, 1)]
    for shard, part in enumerate(parts):
        rows[shard::2].to_csv(data, index=False)
        run("sketch", data, formula, "-k", "200", "--seed", "1", "--shard", shard, "-o", part)
    run("merge", *parts, "-o", merged := tmp_path / "merged.fsk")
    report = json.loads(run("fit", merged, "--drop", "C(g)", "--format", "json"))
    assert (report["nobs"], report["k"], report["estimator"]) == (600, 200, "complete")
    assert [record["name"] for record in report["coefficients"]] == ["Intercept", "x"]
