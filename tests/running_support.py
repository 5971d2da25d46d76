"""Designs that try the running pilot, and the ways in which their rows may arrive."""

from unittest import mock

import numpy as np
import pyarrow as pa

import fastsketch as fs

DESIGNS = ("normal", "lognormal", "heteroskedastic", "sorted")
ARRIVALS = ("arrays", "stream", "dask")


def draw(design, n, p, rng):
    """X, y and the `cov_type` that suits them. The intercept and every slope are 1."""
    X, noise = rng.standard_normal((n, p)), rng.standard_normal(n)
    if design == "lognormal":
        X, noise = np.exp(X), np.exp(noise) - np.exp(0.5)
    if design == "heteroskedastic":
        noise *= np.abs(X[:, :3]).sum(axis=1)
    y = 1 + X.sum(axis=1) + noise
    if design == "sorted":
        order = np.argsort(y)
        X, y = X[order], y[order]
    return X, y, "HC1" if design == "heteroskedastic" else "nonrobust"


def fit_arriving(arrival, X, y, pieces=4, weights=None, **options):
    """A fit with an intercept, from arrays, from a stream of batches or from Dask arrays."""
    size = -(-len(y) // pieces)
    if arrival == "stream":
        names = [f"x{j}" for j in range(X.shape[1])]
        columns = dict(zip(names, X.T, strict=True), y=y)
        if weights is not None:
            columns["w"], options["weights"] = weights, "w"
        batches = pa.table(columns).to_batches(size)
        # Batches this short would be joined, and the pilot would meet all the rows at once.
        with mock.patch("fastsketch._sources.formulas.flow.batch_rows", return_value=1):
            return fs.ols("y ~ " + " + ".join(names), iter(batches), **options)
    if arrival == "dask":
        import dask.array as da

        X, y = da.from_array(X, (size, -1), name=False), da.from_array(y, size, name=False)
        weights = None if weights is None else da.from_array(weights, size)
    return fs.fit(X, y, intercept=True, weights=weights, **options)


def coverages(design, arrival, trials, n, p, k=None):
    """For each trial, the share of 95% intervals that hold the truth, and the full fit."""
    rng, shares = np.random.default_rng(0), np.empty((trials, 2))
    for trial in range(trials):
        X, y, cov_type = draw(design, n, p, rng)
        fit = fit_arriving(arrival, X, y, estimator="running", k=k, cov_type=cov_type, rng=trial)
        A = np.column_stack([np.ones(n), X])
        full = np.linalg.solve(A.T @ A, y @ A)
        for column, (target, truth) in enumerate([("population", 1), ("full_data", full)]):
            lower, upper = np.asarray(fit.conf_int(target=target)).T
            shares[trial, column] = np.mean((lower <= truth) & (truth <= upper))
    return shares
