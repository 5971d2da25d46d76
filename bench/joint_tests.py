"""Whether joint tests hold their level.

`python -m bench.joint_tests refined` compares the refined F statistic with the exact one, on a
normal design and on the flights model. `python -m bench.joint_tests levels` counts how often each
estimator rejects a true null at 5%; name some rows to run those alone.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import fastsketch as fs
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights

DRAWS = 400
N, P, K = 4000, 30, 500
COUNTS = (3, P)
TARGETS = ("population", "full_data")


def beside_exact(fit, exact, columns, rng):
    """The ratio of the two fits' mean F, and the first's rejections, where the second is right.

    Each null is drawn about the exact fit from its own covariance, so only the sketch is on trial.
    """
    count, block = len(columns), np.ix_(columns, columns)
    root = np.linalg.cholesky(np.asarray(exact.cov_params())[block])
    draws = rng.standard_normal((count, DRAWS))
    nulls = np.asarray(exact.params)[columns, None] + root @ draws
    gaps = np.asarray(fit.params)[columns, None] - nulls
    wald = np.sum(gaps * np.linalg.solve(np.asarray(fit.cov_params())[block], gaps), axis=0)
    # The correction is a factor, the same for every null.
    test = fit.f_test((np.eye(len(fit.params))[columns], nulls[:, 0]))
    fvalues = wald * test.fvalue / wald[0]
    rejected = np.mean(stats.f.sf(fvalues, count, min(test.df_denom, 1e9)) < 0.05)
    return fvalues.mean() / np.mean(draws**2), rejected, wald.mean() / count / np.mean(draws**2)


def compare(title, run, kinds, families, seeds):
    rng = np.random.default_rng(0)
    for name, options in kinds.items():
        exact = run(estimator="exact", **options)
        fits = [run(estimator="refined", rng=seed, **options) for seed in range(seeds)]
        cells = []
        for blocks in families:
            results = [beside_exact(fit, exact, block, rng) for fit in fits for block in blocks]
            ratio, rejected, raw = np.mean(results, axis=0)
            cells.append(f"{ratio:.3f}, {rejected:.1%}")
        print(f"| {title} | {name} |", " | ".join(cells), f"| {raw:.3f} |", flush=True)


def refined(seeds):
    print("| Design | Errors | q = 1 | q = 30 | All slopes | Those, uncorrected |")
    print("|---|---|---|---|---|---|")
    rng, n, p = np.random.default_rng(0), 200_000, 300
    X, rows = rng.standard_normal((n, p)), np.arange(n)
    firm, day = rows // 4, rng.integers(30_000, size=n)
    y = rng.normal(size=n) * (1 + np.abs(X[:, 0])) + rng.normal(size=50_000)[firm]
    kinds = {
        "classical": {},
        "HC1": {"cov_type": "HC1"},
        "HC3": {"cov_type": "HC3"},
        "HAC": {"cov_type": "HAC", "maxlags": 4},
        "50,000 clusters": {"cov_type": "cluster", "groups": firm},
        "two ways": {"cov_type": "cluster", "groups": [firm, day]},
    }
    families = np.arange(0, p, 10)[:, None], np.arange(p).reshape(-1, 30), [np.arange(p)]
    compare("normal, 200,000 × 300", partial(fs.fit, X, y), kinds, families, seeds)

    run = partial(fs.ols, FLIGHTS_FORMULA, load_flights())
    days = np.flatnonzero(run(estimator="exact").params.index.str.startswith("C(day)"))
    kinds = {
        "classical": {},
        "HC1": {"cov_type": "HC1"},
        "by aircraft": {"cov_type": "cluster", "groups": "tailnum"},
    }
    compare("flights", run, kinds, (days[:, None], [days], [np.arange(1, 47)]), 4 * seeds)


def stored(X, y, k, rng, estimator):
    sketch = fs.RegressionSketch(k=k, rng=rng)
    sketch.update(X, y)
    return sketch.fit(estimator=estimator)


def contenders():
    def fit(estimator, **options):
        return partial(fs.fit, estimator=estimator, **options)

    projections = ("sparse_sign", "hadamard", "cosine", "gaussian", "sparse_projection")
    samples = ("uniform", "bernoulli", "leverage", "row_norm")
    estimators = ("complete", "partial", "partial_uncorrected", "combined", "one_step")
    robust = {
        "HC1": {"cov_type": "HC1"},
        "clustered": {"cov_type": "cluster", "groups": np.arange(N) // 2},
    }
    others = {
        "HC3": {"cov_type": "HC3"},
        "HAC": {"cov_type": "HAC", "maxlags": 2},
        "two ways": {"cov_type": "cluster", "groups": [np.arange(N) // 2, np.arange(N) % 1999]},
    }
    return {
        **{name: fit(name) for name in (*estimators, "running", "refined", "exact")},
        **{f"complete, {m}": fit("complete", method=m) for m in (*projections, *samples)},
        **{
            f"{name}, uniform": fit(name, method="uniform")
            for name in ("partial", "combined", "one_step")
        },
        **{
            f"{name}, {errors}": fit(name, **options)
            for name in ("complete", "running", "refined", "exact")
            for errors, options in robust.items()
        },
        **{f"refined, {errors}": fit("refined", **options) for errors, options in others.items()},
        "pooled samples": partial(fs.pool, sketches=4),
        "pooled, combined": partial(
            fs.pool, sketches=4, method="countsketch", estimator="combined"
        ),
        "stored, combined": partial(stored, estimator="combined"),
    }


def level(run, trials):
    """For each target and count: how often a true null is rejected, and how often it warns."""
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(N), rng.standard_t(10, size=(N, P - 1))])
    truth, solver, outcomes = 0.15 * rng.normal(size=P), np.linalg.pinv(X), []
    for seed in range(trials):
        y = X @ truth + rng.normal(size=N)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit, row = run(X, y, k=K, rng=seed), []
            doubted = len(caught)
            for target, null in zip(TARGETS, (truth, solver @ y), strict=True):
                for count in COUNTS if fit.k or target == "population" else ():
                    test = fit.f_test((np.eye(P)[-count:], null[-count:]), target=target)
                    row.append((test.pvalue < 0.05, len(caught) > 0))
                    del caught[doubted:]
        outcomes.append(row)
    return np.mean(outcomes, axis=0)


def levels(trials, names):
    print("| Fit |", " | ".join(f"{t}, q = {q}" for t in TARGETS for q in COUNTS), "|")
    print("|---|---|---|---|---|")
    for name, run in contenders().items():
        if not names or name in names:
            cells = [
                f"{100 * rejected:.1f}" + (f" (warns, {warned:.0%})" if warned >= 0.005 else "")
                for rejected, warned in level(run, trials)
            ]
            print(f"| {name} |", " | ".join(cells + [""] * (4 - len(cells))), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["refined", "levels"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--trials", type=int, default=2000)
    args = parser.parse_intermixed_args()
    with threadpool_limits(1, "blas"):
        refined(args.seeds) if args.table == "refined" else levels(args.trials, args.names)


if __name__ == "__main__":
    main()
