"""Records what release 0.1.0 (commit 17918d9) offered and stored.

It was run once, with that release installed: `PYTHONPATH=tests python -m released.make_fixtures`.
The fixtures are never replaced. A later release adds its own beside them.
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
RESULTS = ("Fit", "PooledFit", "LstsqResult", "ApproximateProduct", "Diagnosis", "Inference")
ROWS = 3000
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
    return made


def write(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FIXTURES / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def main():
    if any(FIXTURES.glob("*.json")):
        raise SystemExit("the fixtures exist, and are never replaced")
    warnings.simplefilter("ignore", fs.SketchWarning)
    write("signatures", signatures())
    write("flags", {command: flags(command) for command in COMMANDS})
    write("versions", {module.__name__: module.__version__ for module in (fs, np, pd)})
    observed = {}
    for name, (kind, fit) in fits().items():
        # Both protocols are defaults of Pythons that the release supported.
        raw = pickle.dumps(fit, protocol=4 + len(observed) % 2)
        (FIXTURES / f"{name}.pickle.gz").write_bytes(gzip.compress(raw, mtime=0))
        observed[name] = observe_fit(pickle.loads(raw), kind)
    write("fits", observed)
    observed = {}
    for name, (kind, sketch) in sketches().items():
        sketch.save(FIXTURES / f"{name}.fsk")
        observed[name] = observe_fit(fs.RegressionSketch.load(FIXTURES / f"{name}.fsk").fit(), kind)
    (FIXTURES / "sketch.pickle.gz").write_bytes(gzip.compress(pickle.dumps(sketch), mtime=0))
    write("sketches", observed)


if __name__ == "__main__":
    main()
