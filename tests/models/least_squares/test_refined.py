"""The refined estimator against statsmodels."""

import numpy as np
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import fastsketch as fs
from fastsketch._models.least_squares import full
from support import FALSE_ALARM, assert_mean, covers, flights, regression_data


def gaps(fit, reference):
    """The largest error of a coefficient, in standard errors, and of a standard error."""
    return (
        np.max(np.abs(fit.params - reference.params) / reference.bse),
        np.max(np.abs(fit.bse / reference.bse - 1)),
    )


@pytest.fixture(scope="module")
def flights_model():
    frame, X, y = flights()
    return frame, X, y, sm.OLS(y, X).fit(method="qr")


@pytest.mark.parametrize("errors", ["nonrobust", "HC1", "tailnum", "dest", "carrier", "month"])
def test_flights(flights_model, errors):
    frame, X, y, reference = flights_model
    options = {"cov_type": errors}
    if errors in frame:
        options = {"cov_type": "cluster", "groups": frame[errors]}
        reference = reference.get_robustcov_results("cluster", groups=frame[errors].factorize()[0])
    elif errors == "HC1":
        reference = reference.get_robustcov_results("HC1")
    for seed in range(2):
        fit = fs.fit(X, y, estimator="refined", rng=seed, **options)
        coefficient, error = gaps(fit, reference)
        assert coefficient < 0.1
        assert error < (0.03 if errors == "nonrobust" else 0.06)
        assert_allclose(fit.rsquared, reference.rsquared, rtol=1e-7)


@pytest.mark.parametrize("solve", [False, True])
def test_both_remedies_for_few_clusters(flights_model, monkeypatch, solve):
    monkeypatch.setattr(full, "solving_beats_gram", lambda *_: solve)
    frame, X, y, reference = flights_model
    fit = fs.fit(X, y, estimator="refined", cov_type="cluster", groups=frame["month"], rng=5)
    coefficient, error = gaps(
        fit, reference.get_robustcov_results("cluster", groups=frame["month"])
    )
    assert coefficient < 0.1
    assert error < 0.02


def test_more_clusters_than_rows_in_the_score_sketch():
    X, y = regression_data(n=90_000)
    groups = np.arange(90_000) // 3
    X[:, 0] = X[groups, 0]
    y = y + 3 * np.random.default_rng(1).normal(size=30_000)[groups]
    fit = fs.fit(X, y, estimator="refined", cov_type="cluster", groups=groups, rng=0)
    reference = sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert max(gaps(fit, reference)) < 0.04
    assert "30,000" in str(fit.summary())


@pytest.mark.parametrize("tolerance", [1.0, 0.1, 1e-3, 1e-7])
@pytest.mark.parametrize(("p", "k"), [(1, 50), (3, 100), (20, 60), (20, 1000)])
def test_tolerance_is_kept(tolerance, p, k):
    X, y = regression_data(n=10_000, p=p)
    reference = sm.OLS(y, X).fit()
    for seed in range(10):
        fit = fs.fit(X, y, estimator="refined", k=k, tolerance=tolerance, rng=seed)
        assert gaps(fit, reference)[0] < tolerance


def test_sketch_bse_is_the_size_of_the_remaining_error():
    X, y = regression_data(n=20_000, p=30)
    full_fit = np.linalg.lstsq(X, y, rcond=None)[0]
    fits = [fs.fit(X, y, estimator="refined", k=1500, rng=seed) for seed in range(150)]
    # The slack is for the theory, which is a limit in p.
    assert_mean([np.mean(((f.params - full_fit) / f.sketch_bse) ** 2) for f in fits], 1, slack=0.05)


@pytest.mark.parametrize("noise", ["homoskedastic", "heteroskedastic", "clustered"])
def test_population_intervals_cover(noise):
    rng, n, p = np.random.default_rng(0), 3000, 8
    groups = np.arange(n) % 150
    options = {
        "homoskedastic": {},
        "heteroskedastic": {"cov_type": "HC1"},
        "clustered": {"cov_type": "cluster", "groups": groups},
    }[noise]
    shares = []
    for seed in range(500):
        X, e = rng.normal(size=(n, p)), rng.normal(size=n)
        if noise == "heteroskedastic":
            e *= np.abs(X[:, 0]) + np.abs(X[:, 1])
        if noise == "clustered":
            X += rng.normal(size=(150, p))[groups]
            e += rng.normal(size=150)[groups]
        fit = fs.fit(X, e, estimator="refined", k=1000, rng=seed, **options)
        shares.append(covers(fit.conf_int(), 0).mean())
    assert_mean(shares, 0.95)


def rare_categories(rows_each, count=300, n=30_000):
    rng = np.random.default_rng(0)
    rare = np.arange(rows_each * count)
    dummies = sp.csr_array((np.ones(len(rare)), (rare, rare // rows_each)), shape=(n, count))
    return sp.hstack([dummies, rng.normal(size=(n, 2))], format="csr"), rng.normal(size=n)


@pytest.mark.parametrize("rows_each", [1, 2, 5])
def test_rare_categories_are_noticed(rows_each):
    X, y = rare_categories(rows_each)
    reference = fs.fit(X, y, estimator="exact")
    for seed in range(2):
        fit = fs.fit(X, y, estimator="refined", rng=seed)
        coefficient, error = gaps(fit, reference)
        assert (fit.aliased, fit.method) == ([], "sparse_sign")
        assert coefficient < 0.1
        assert error < 0.03
        assert "high leverage" in str(fit.summary())


def test_identity_above_zeros():
    X, y = np.eye(5000, 60), np.random.default_rng(0).normal(size=5000)
    for seed in range(10):
        fit = fs.fit(X, y, estimator="refined", k=300, rng=seed)
        assert np.abs(fit.params - y[:60]).max() < 0.1


def test_standard_errors_are_unbiased_at_small_k():
    X, y = regression_data(n=8000, p=20)
    y += X[:, 0] * np.random.default_rng(1).normal(size=8000)
    for cov_type in ("nonrobust", "HC0"):
        truth = sm.OLS(y, X).fit(cov_type=cov_type).bse
        fits = [
            fs.fit(X, y, estimator="refined", k=200, cov_type=cov_type, rng=s) for s in range(100)
        ]
        assert_mean([np.mean((fit.bse / truth) ** 2) for fit in fits], 1, slack=0.002)


def test_auto_goes_by_cost():
    X, y = regression_data(n=3000)
    assert fs.fit(X, y).estimator == "exact"
    assert fs.fit(X, y, k=2000).estimator == "exact"
    assert fs.fit(X, y, k=200).estimator == "refined"
    wide = np.random.default_rng(0).standard_normal((120_000, 600), dtype=np.float32)
    fit = fs.fit(wide, wide[:, 0] + wide[::-1, 1], rng=0)
    assert fit.estimator == "refined"
    z = (fit.params - np.eye(600)[0]) / fit.bse
    assert stats.kstest(z, "norm").pvalue > FALSE_ALARM


@pytest.mark.parametrize("method", ["uniform", "bernoulli"])
def test_a_sample_that_misses_a_row_of_high_leverage_is_replaced(method):
    X, y = regression_data(n=3000, p=8)
    assert fs.fit(X, y, estimator="refined", k=600, method=method, rng=0).method == method
    # On the fitted plane, this row leaves no trace in the gradient either.
    X[5, 0] = 100
    y[5] = X[5] @ np.arange(1, 9)
    reference = sm.OLS(y, X).fit()
    for seed in range(30):
        fit = fs.fit(X, y, estimator="refined", k=600, method=method, rng=seed)
        assert max(gaps(fit, reference)) < 0.15
