"""The exact estimator against statsmodels and against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._models.least_squares import exact
from support import regression_data


@pytest.fixture(params=["careful", "large"])
def route(request, monkeypatch):
    """Small data take the most careful route; the other is what large data would get."""
    if request.param == "large":
        monkeypatch.setattr(exact, "_CHEAP", 0)
    return request.param


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "cluster"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
def test_equals_statsmodels(cov_type, weighted, intercept):
    X, y = regression_data(noise=3)
    rng = np.random.default_rng(1)
    w = rng.random(len(y)) if weighted else None
    groups = rng.integers(30, size=len(y)) if cov_type == "cluster" else None
    ours = fs.fit(
        X,
        y + 2,
        intercept=intercept,
        estimator="exact",
        weights=w,
        cov_type=cov_type,
        groups=groups,
    )
    model = sm.WLS(y + 2, sm.add_constant(X) if intercept else X, weights=1.0 if w is None else w)
    theirs = model.fit(
        cov_type=cov_type, cov_kwds={} if groups is None else {"groups": groups}, use_t=True
    )
    for name in ("params", "bse", "tvalues", "pvalues", "nobs", "df_resid", "rsquared"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8, err_msg=name)
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1), rtol=1e-9)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-7)
    assert not ours.sketch_bse.any()
    assert (ours.passes, ours.k, ours.method) == (1 + (cov_type != "nonrobust"), None, None)


def rational_solution(X, y):
    A = np.vectorize(Fraction)(np.column_stack([X, y]))
    rows = A[:, :-1].T @ A
    for j in range(len(rows)):
        rows[j] /= rows[j, j]
        for i in range(len(rows)):
            rows[i] -= (i != j) * rows[i, j] * rows[j]
    return rows[:, -1].astype(float)


@pytest.mark.parametrize("degree", [2, 5, 8, 10])
@pytest.mark.parametrize("copies", [1, 500])
def test_polynomials_keep_the_digits_of_qr(route, degree, copies):
    x = np.linspace(-9, -3, 80)
    X, y = np.vander(x, degree + 1, increasing=True), np.sin(x) + 0.01 * np.cos(40 * x)
    truth = rational_solution(X, y)
    X, y = np.tile(X, (copies, 1)), np.tile(y, copies)
    scaled = X / np.linalg.norm(X, axis=0)
    fit = fs.fit(X, y, estimator="exact")
    allowed = (1 if route == "careful" else 100) * np.linalg.cond(scaled) * 2.2e-16
    assert np.abs(fit.params / truth - 1).max() < max(allowed, 1e-14)
    inverse = np.linalg.inv(np.linalg.qr(scaled, mode="r")) / np.linalg.norm(X, axis=0)[:, None]
    sigma = np.linalg.norm(y - X @ truth) / np.sqrt(len(y) - degree - 1)
    assert_allclose(fit.bse, sigma * np.linalg.norm(inverse, axis=1), rtol=1e-5)


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_aliases_are_the_later_columns(route, container):
    rng = np.random.default_rng(0)
    n = 3000
    start, length = 1.7e9 + rng.integers(10**7, size=n), rng.integers(100, size=n)
    dummies = np.eye(3)[rng.integers(3, size=n)]
    X = np.column_stack(
        [dummies, np.ones(n), start, np.zeros(n), start + length, length, rng.random(n)]
    )
    y = rng.normal(size=n)
    with pytest.warns(fs.SketchWarning, match="linear combinations"):
        fit = fs.fit(container(X), y, estimator="exact")
    assert fit.aliased == [3, 5, 7]
    reference = sm.OLS(y, np.column_stack([dummies, start - 1.7e9, length, X[:, -1]])).fit()
    assert_allclose(fit.params[[6, 8]], reference.params[-2:], rtol=1e-6)
    assert_allclose(fit.bse[[6, 8]], reference.bse[-2:], rtol=1e-6)
    assert_allclose(fit.rsquared, reference.rsquared, rtol=1e-6)
    assert fit.df_resid == n - 6


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-7, 1e-9])
def test_nearly_equal_columns_are_not_aliased(route, gap):
    X, y = regression_data(p=2)
    close = np.column_stack([X[:, 0], X[:, 0] + gap * X[:, 1]])
    fit, reference = fs.fit(close, y, estimator="exact"), sm.OLS(y, X).fit()
    assert_allclose(fit.params[1] * gap, reference.params[1], rtol=1e-6)
    assert_allclose(fit.tvalues[1], reference.tvalues[1], rtol=1e-6)


def test_a_close_fit_keeps_its_residual_variance(route):
    X, y = regression_data(noise=1e-9)
    assert_allclose(fs.fit(X, y, estimator="exact").bse, sm.OLS(y, X).fit().bse, rtol=1e-6)


@pytest.mark.parametrize("estimator", ["exact", "refined"])
@pytest.mark.parametrize("cov_type", ["HC1", "cluster"])
@pytest.mark.parametrize(("scale", "weight"), [(1e-100, 1), (1e100, 1), (1, 1e-200)])
def test_robust_errors_at_any_scale(estimator, cov_type, scale, weight):
    X, y = regression_data()
    groups = np.arange(len(y)) % 500 if cov_type == "cluster" else None
    options = {"estimator": estimator, "cov_type": cov_type, "groups": groups, "k": 500, "rng": 0}
    scaled = fs.fit(X * scale, y * scale, weights=np.full(len(y), weight), **options)
    assert_allclose(scaled.bse, fs.fit(X, y, **options).bse, rtol=1e-6)


def test_a_wide_stream_warns_of_residuals_that_it_cannot_measure(monkeypatch):
    monkeypatch.setattr(exact, "WIDEST_QR", 0)
    X, y = regression_data(p=2, noise=1e-7)
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": y})
    with pytest.warns(fs.SketchWarning, match="cannot measure its residuals"):
        fs.ols("y ~ a + b", iter([frame]), estimator="exact")
