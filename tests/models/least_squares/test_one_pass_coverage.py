"""A quick part of bench/coverage.py and bench/papers.py, through the public functions."""

from collections import defaultdict

import numpy as np
import pytest

import fastsketch as fs
from method_support import each_method
from support import assert_mean, covers


def design(n, p, rsquared, rng):
    X, truth = rng.normal(size=(n, p)) + 0.3, rng.normal(size=p)
    return X, truth * np.sqrt(n * rsquared / (1 - rsquared)) / np.linalg.norm(X @ truth)


@each_method
def test_intervals_cover_both_targets_and_have_the_right_width(method):
    rng = np.random.default_rng(0)
    X, truth = design(512, 16, 0.5, rng)
    solver, found = np.linalg.pinv(X), defaultdict(list)
    for seed in range(50):
        y = X @ truth + rng.normal(size=len(X))
        for estimator in ["complete", "partial", "combined", "one_step"]:
            fit = fs.fit(X, y, k=200, method=method, estimator=estimator, rng=seed, threads=1)
            for target, value in [("full_data", solver @ y), ("population", truth)]:
                errors = fit.sketch_bse if target == "full_data" else fit.bse
                hits = covers(fit.conf_int(target=target), value)
                squares = ((fit.params - value) / errors) ** 2
                found[estimator, target].append([hits.mean(), squares.mean()])
    for rows in found.values():
        coverage, squares = np.transpose(rows)
        assert_mean(coverage, 0.95, slack=0.01)
        assert_mean(squares, 1, slack=0.05)


@pytest.mark.filterwarnings("ignore:.*all pull one way")
def test_uniform_sampling_covers_under_heteroskedasticity():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 2))
    y = X[:, 0] ** 2 * rng.normal(size=5000)
    full = np.linalg.lstsq(X, y, rcond=None)[0]
    fits = (fs.fit(X, y, k=500, method="uniform", estimator="complete", rng=s) for s in range(300))
    hits = [covers(fit.conf_int(target="full_data"), full)[0] for fit in fits]
    assert_mean(hits, 0.95)


def test_the_uncorrected_partial_estimator_has_the_published_bias():
    rng = np.random.default_rng(0)
    X, truth = design(1000, 20, 0.5, rng)
    y = X @ truth
    for estimator, factor in [("partial_uncorrected", 60 / 39), ("partial", 1)]:
        fits = (fs.fit(X, y, k=60, estimator=estimator, rng=s, threads=1) for s in range(150))
        assert_mean([y @ X @ fit.params / (y @ y) for fit in fits], factor)


@pytest.mark.parametrize(("method", "n"), [("gaussian", None), ("haar", 150)])
def test_mean_squared_errors_match_theory(method, n):
    rng = np.random.default_rng(0)
    X, truth = design(150, 8, 0.5, rng)
    y = X @ truth + rng.normal(size=len(X))
    full, (rss,) = np.linalg.lstsq(X, y, rcond=None)[:2]
    for name in ("complete", "partial", "partial_uncorrected", "combined", "one_step"):
        fits = (fs.fit(X, y, k=90, method=method, estimator=name, rng=s) for s in range(120))
        expected = fs.planning.mean_squared_error(90, X.T @ X, full, rss, estimator=name, n=n)
        assert_mean([np.sum((fit.params - full) ** 2) / expected for fit in fits], 1)
