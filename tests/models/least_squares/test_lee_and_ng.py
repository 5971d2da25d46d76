"""Findings of Lee and Ng (2020): a quick part of bench/lee_ng.py, and their prediction error."""

import numpy as np
import pytest
from scipy import linalg, stats

import fastsketch as fs
from support import assert_mean, regression_data


@pytest.mark.parametrize("method", ["uniform", "countsketch"])
def test_sketching_multiplies_the_error_of_a_prediction_by_n_over_k(method):
    n, p, k = 4000, 4, 400
    rng = np.random.default_rng(0)
    X, new = rng.normal(size=(n, p)), rng.normal(size=(1, p))
    of_full_fit = (new @ np.linalg.solve(X.T @ X, new.T)).item()
    found = {"population": [], "full_data": []}
    for seed in range(200):
        y = X.sum(axis=1) + rng.normal(size=n)
        fit = fs.fit(X, y, k=k, method=method, estimator="complete", rng=seed, threads=1)
        truths = {
            "population": new.sum(),
            "full_data": new[0] @ np.linalg.lstsq(X, y, rcond=None)[0],
        }
        for target, truth in truths.items():
            prediction = fit.get_prediction(new, target=target)
            found[target].append([prediction.predicted_mean[0] - truth, prediction.se_mean[0]])
    # A sample's own noise is a part of the full fit's, and a projection's comes on top of it.
    total = n / (k - p - 1) + (method == "countsketch")
    for target, ratio in [("population", total), ("full_data", total - 1)]:
        actual, stated = np.transpose(found[target]) ** 2 / of_full_fit
        assert_mean(actual, ratio)
        assert_mean(stated, ratio, slack=0.01 * ratio)


def test_a_predictions_error_lies_within_the_bounds_of_their_theorem_2():
    n, k = 50_000, 5000
    X, y = regression_data(n)
    epsilon = fs.diagnostics.distortion(X, fs.sketch(X, k, method="uniform", rng=0))
    fit = fs.fit(X, y, k=k, method="uniform", estimator="complete", rng=0)
    sampled, full = (
        each.get_prediction(X[:50]).se_mean for each in (fit, fs.fit(X, y, estimator="exact"))
    )
    # The sandwich estimates each variance with a relative error of about √(8/k).
    ratios, slack = (sampled / full) ** 2 * k / n, 3 * np.sqrt(8 / k)
    assert 1 / (1 + epsilon) - slack < ratios.min() <= ratios.max() < 1 / (1 - epsilon) + slack


def pearson_like(n):
    """Regressors with the skewness 1 and kurtosis 5 of their Table 2, and a response."""
    rng = np.random.default_rng(0)
    X = stats.norminvgauss(4.5 * np.sqrt(2), 4.5).rvs((n, 3), rng)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, X.sum(axis=1) + rng.normal(size=n)


def powers_of_table_2(X, y, method):
    """Against a shift of 0.02, at k = 500, 1000, 2000 and 5000, for each with J = 1, 5 and 10."""
    fit = fs.pool(X, y, k=5000, sketches=10, method=method, rng=0)
    k, count = np.repeat([500, 1000, 2000, 5000], 3), np.tile([1, 5, 10], 4)
    # On their million rows the sampling variance is 10⁻⁶, and their test has J/(J − 1) in it.
    se = np.sqrt(np.mean(fit.sketch_bse**2) * 50_000 / (k * count) + 1e-6)
    critical = stats.norm.isf(0.025) * np.sqrt(count / np.maximum(count - 1, 1))
    return stats.norm.sf(critical - 0.02 / se) + stats.norm.sf(critical + 0.02 / se)


def test_leverage_has_the_power_of_their_table_2_only_with_the_response():
    data = pearson_like(100_000)
    uniform = np.array([81, 114, 276, 101, 221, 461, 136, 436, 763, 298, 835, 987]) / 1000
    leverage = np.array([104, 185, 345, 113, 320, 617, 189, 545, 902, 399, 930, 999]) / 1000
    plain, joint = (
        powers_of_table_2(*data, fs.sketches.Leverage(response=flag)) for flag in (False, True)
    )
    # Their 1,000 trials leave each figure an error of up to 0.016.
    np.testing.assert_allclose(plain, uniform, atol=3 * 0.016)
    # Exact scores do a little better than theirs: see docs/papers.md.
    assert 1 < np.sum(joint - plain) / np.sum(leverage - uniform) < 1.35


def test_their_table_1_is_met_by_exponential_columns_less_their_mean():
    rng = np.random.default_rng(0)
    found = []
    for _ in range(25):
        A = rng.exponential(size=(20_000, 5))
        both = np.hstack([A, A - 1])
        values = [linalg.svdvals(half) for half in np.hsplit(both, 2)]
        sketches = (np.hsplit(fs.sketch(both, 161, rng=rng, threads=1), 2) for _ in range(10))
        ratios = np.array([[linalg.svdvals(half) for half in S] for S in sketches]) / values
        found.append(linalg.norm(ratios - 1, axis=2).mean(axis=0))
    as_drawn, centred = np.transpose(found)
    assert_mean(centred, 0.188)
    assert_mean(centred - as_drawn, 0.188 - 0.163)
