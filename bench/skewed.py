"""Sampled rows and resamples on skewed data: how often intervals cover, and how often they warn.

Run `python -m bench.skewed`, or name `skewed` or `ordinary` to run one table. Coverage is of the
full fit's coefficients, at a nominal 0.95.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fastsketch as fs

N = 20_000
fit = partial(fs.fit, k=1000, method="uniform")
infer = partial(fs.inference.least_squares, method="uniform")
CALLS = {
    "complete": partial(fit, estimator="complete"),
    "partial": partial(fit, estimator="partial"),
    "combined": partial(fit, estimator="combined"),
    "one_step": partial(fit, estimator="one_step"),
    "pool": partial(fs.pool, k=500),
    "aggregation": partial(infer, by="aggregation"),
    "plug_in": partial(infer, by="plug_in"),
    "subrandomization": partial(infer, by="subrandomization"),
    "bootstrap": partial(infer, by="bootstrap", method="countsketch"),
    "sparse_projection": partial(
        fit, estimator="complete", k=200, method=fs.sketches.SparseProjection(sparsity=141)
    ),
}


def report(data, call, X, y, runs):
    full, hits, warned = np.linalg.lstsq(X, y, rcond=None)[0], [], []
    for seed in range(runs):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = CALLS[call](X, y, rng=seed, threads=1)
        is_fit = isinstance(result, fs.Fit)
        low, high = (result.conf_int(target="full_data") if is_fit else result.conf_int()).T
        hits.append((low <= full) & (full <= high))
        warned.append([bool(caught)])
    coverage, silent = np.mean(hits, axis=0), np.mean(~np.logical_or(hits, warned), axis=0)
    print(
        f"{data:16}{call:19}covers {coverage.min():.3f} to {coverage.max():.3f}, "
        f"warns {np.mean(warned):.3f}, misses in silence up to {silent.max():.3f}",
        flush=True,
    )


def skewed(runs):
    rng = np.random.default_rng(0)
    x, e, d = rng.lognormal(size=N), rng.normal(size=N), np.arange(N) < 100
    responses = {"log(x) + e": np.log(x) + e, "x + x·e": x + x * e, "x + e": x + e}
    for data, calls in [
        ("log(x) + e", ["complete", "combined", "one_step", "pool", "aggregation"]),
        ("x + x·e", ["plug_in", "subrandomization", "bootstrap"]),
        ("x + e", ["partial"]),
    ]:
        for call in calls:
            report(data, call, np.column_stack([np.ones(N), x]), responses[data], runs)
    X = np.column_stack([np.ones(N), d])
    report("e·(1 + 19d)", "sparse_projection", X, e * (1 + 19 * d), runs)


def ordinary(runs):
    rng = np.random.default_rng(0)
    normal = np.column_stack([np.ones(N), rng.normal(size=(N, 4))])
    mixed = np.column_stack([normal[:, :2], rng.exponential(size=N), rng.random(N) < 0.4])
    noises = rng.normal(size=N), rng.standard_t(6, N) * (1 + mixed[:, 3])
    for data, X, noise in zip(["normal", "mixed"], [normal, mixed], noises, strict=True):
        for call in CALLS:
            report(data, call, X, X.sum(axis=1) + noise, runs)


def main():
    tables = {"skewed": skewed, "ordinary": ordinary}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables)
    parser.add_argument("--runs", type=int, default=300)
    arguments = parser.parse_args()
    for name in [arguments.table] if arguments.table else tables:
        tables[name](arguments.runs)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
