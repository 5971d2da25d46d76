"""Records what the installed release offers and stores, in a folder named for its version.

Run it once for each release: `PYTHONPATH=tests python -m released.make_fixtures`. Fixtures are
never replaced.
"""

import gzip
import importlib
import inspect
import json
import pickle
import warnings

import numpy as np
import pandas as pd

import fastsketch as fs
from released.observations import (
    COMMANDS,
    FIXTURES,
    find,
    flags,
    members,
    observe_fit,
    parameters,
    regressors,
    table,
    unexported_types,
)

MODULES = ("", ".sketches", ".diagnostics", ".distributions", ".planning", ".inference")
OPTIONAL_MODULES = (".plot", ".sklearn")
# Only the package makes these, so their constructors are not public.
RESULTS = (
    "Fit",
    "Fits",
    "PooledFit",
    "LstsqResult",
    "ApproximateProduct",
    "Diagnosis",
    "Inference",
)
ROWS = 3000
FOLDER = FIXTURES / fs.__version__
FORMULAS = {
    "levels": "y ~ x + g + size + flag + C(count)",
    "dates": "y ~ x + C(day)",
    "listed-levels": "y ~ x + C(g, levels=['é', 'b', 'a']) + C(count, Treatment(2))",
    "contrasts": "y ~ x + C(g, contr.sum) + C(size, contr.poly) + C(count, contr.helmert)",
    "own-contrasts": "y ~ x + C(g, [[1, 0], [0, 1], [-1, -2]]) + C(count, contr.diff)",
    "interactions": "y ~ x * C(g) + x:z + g:flag",
    "no-intercept": "y ~ 0 + g + x",
    "expressions": "np.exp(y / 9) ~ I(x**2) + np.log(z) + {x * z} + C(count > 1)",
    "scaled": "y ~ scale(x) + center(z)",
    "polynomial": "y ~ poly(x, 3) + z",
    "b-spline": "y ~ bs(x, df=5) + z",
    "cubic-spline": "y ~ 0 + cr(x, df=4) + z",
    "missing": "y ~ x + gaps",
    "aliased": "y ~ x + z + I(x + z)",
    "variable": "y ~ x + I(z > THRESHOLD)",
}
THRESHOLD = 2.5


def signatures():
    paths = [f":{name}" for name in unexported_types()]
    for suffix in MODULES + OPTIONAL_MODULES:
        module = importlib.import_module(f"fastsketch{suffix}")
        paths += [f"{module.__name__}:{name}" for name in module.__all__]
    return {path: describe(find(path), path) for path in paths}


def describe(thing, path):
    if inspect.isfunction(thing):
        return {"call": parameters(thing), "members": {}}
    if inspect.ismodule(thing) or isinstance(thing, str) or thing is fs.SketchWarning:
        return {"call": None, "members": {}}
    kind = thing if inspect.isclass(thing) else type(thing)
    is_result = path.startswith(":") or kind.__name__ in (*RESULTS, "Region")
    own = {}
    for name in members(kind):
        member = getattr(kind, name, None)
        if not inspect.isroutine(member):
            own[name] = None
        elif (getattr(member, "__module__", None) or "").startswith("fastsketch"):
            own[name] = parameters(member)
    return {"call": parameters(thing) if thing is kind and not is_result else None, "members": own}


def sketches():
    """Each as (the kind of its regressors, the sketch)."""
    rows, made = table(ROWS), {}
    for method in "countsketch", "sparse_sign", "gaussian", "hadamard":
        kind = "array" if method == "countsketch" else "frame"
        made[method] = kind, fs.RegressionSketch(40, method=method, rng=1)
        made[method][1].update(regressors(kind, ROWS), rows["y"], rows["w"])
    made["exact"] = "frame", fs.RegressionSketch(method="exact")
    made["exact"][1].update(regressors("frame", ROWS), rows["y"], rows["w"])
    made["formula"] = "dummies", fs.RegressionSketch(60, rng=2, shard=5)
    made["formula"][1].update_formula("y ~ x + C(g)", rows, weights="w")
    return made


def fits():
    """Each as (the kind of its regressors, the fit)."""
    rows = table(ROWS)
    X, frame, y = regressors("array", ROWS), regressors("frame", ROWS), rows["y"].to_numpy()
    made = {}
    one_pass = ("complete", "partial", "combined", "one_step")
    for estimator in "exact", "refined", *one_pass:
        options = {"estimator": estimator, "rng": 3} | ({} if estimator == "exact" else {"k": 400})
        made[f"array-{estimator}"] = "array", fs.fit(X, y, intercept=True, **options)
        made[f"formula-{estimator}"] = "table", fs.ols("y ~ x + C(g)", rows, **options)
        if estimator not in one_pass:
            fit = fs.fit(frame, y, weights=rows["w"], cov_type="HC1", **options)
            made[f"frame-robust-{estimator}"] = "frame", fit
            clustered = {"weights": "w", "cov_type": "cluster", "groups": "firm"}
            fit = fs.ols("y ~ x + g", rows, **clustered, **options)
            made[f"formula-clustered-{estimator}"] = "table", fit
    fit = fs.fit(frame, y, intercept=True, estimator="complete", method="uniform", k=500, rng=4)
    made["frame-sampled"] = "frame", fit
    for name, formula in FORMULAS.items():
        made[f"formula-{name}"] = "table", fs.ols(formula, rows, rng=5)
    made["pooled-array"] = "array", fs.pool(X, y, k=300, sketches=4, intercept=True, rng=6)
    made["pooled-frame"] = "frame", fs.pool(frame, y, k=300, sketches=3, method="gaussian", rng=7)
    made["pooled-formula"] = "table", fs.pool("y ~ scale(x) + g", rows, k=400, sketches=3, rng=8)
    stored = sketches()
    made["stored-array"] = "array", stored["countsketch"][1].fit(intercept=True)
    made["stored-frame"] = "frame", stored["gaussian"][1].fit("partial")
    made["stored-formula"] = "dummies", stored["formula"][1].fit()
    made["stored-submodel"] = "dummies", stored["formula"][1].fit(columns=["Intercept", "x"])
    return made | {name: ("table", fit) for name, fit in other_models(rows).items()}


def other_models(rows):
    two_ways = {"cov_type": "cluster", "groups": ["firm", "count"]}
    instrumented = "y ~ x | z ~ I(z**2) + w"
    return {
        "running": fs.ols("y ~ x + g", rows, estimator="running", k=400, cov_type="HC1", rng=9),
        "two-ways": fs.ols("y ~ x + z", rows, **two_ways),
        "autocorrelated": fs.ols("y ~ x + z", rows, cov_type="HAC", maxlags=3),
        "one-of-several": fs.ols("y + z ~ x", rows, cov_type="HC3")["z"],
        "poisson": fs.glm("count ~ x + g", rows, family="poisson", exposure="z"),
        "probit": fs.glm("flag ~ x", rows, family="binomial", link="probit", k=400, rng=10),
        "tweedie": fs.glm("count ~ x", rows, family="tweedie", var_power=1.5, weights="w"),
        "separated": fs.glm("flag ~ x + I(firm == 0) + I(flag & (w > 4))", rows, family="binomial"),
        "absorbed": fs.ols("y ~ x + z | firm + g^day", rows, cov_type="cluster", groups="firm"),
        "absorbed-poisson": fs.glm("count ~ x + z | firm", rows, family="poisson"),
        "instruments": fs.iv(instrumented, rows, cov_type="HC1"),
        "instruments-sketched": fs.iv(instrumented, rows, estimator="complete", k=400, rng=11),
    }


def write(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def main():
    FOLDER.mkdir()
    warnings.simplefilter("ignore", fs.SketchWarning)
    write("signatures", signatures())
    write("flags", {command: flags(command) for command in COMMANDS})
    write("versions", {module.__name__: module.__version__ for module in (fs, np, pd)})
    observed = {}
    for name, (kind, fit) in fits().items():
        # Both protocols are defaults of Pythons that the release supported.
        raw = pickle.dumps(fit, protocol=4 + len(observed) % 2)
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(raw, mtime=0))
        fit.save(FOLDER / f"{name}.fsfit")
        observed[name] = observe_fit(pickle.loads(raw), kind)
    write("fits", observed)
    observed = {}
    for name, (kind, sketch) in sketches().items():
        sketch.save(FOLDER / f"{name}.fsk")
        observed[name] = observe_fit(fs.RegressionSketch.load(FOLDER / f"{name}.fsk").fit(), kind)
    (FOLDER / "sketch.pickle.gz").write_bytes(gzip.compress(pickle.dumps(sketch), mtime=0))
    write("sketches", observed)


if __name__ == "__main__":
    main()
