"""The default comes near the exact fit in few passes, and its intervals cover."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsketch as fs
from fastsketch._cli.flights import load_flights
from glm_support import MODELS, assert_near_exact, draw_response, simulate
from support import assert_mean, covers

N, P = 120_000, 8


def hard_case(model, kind):
    rng = np.random.default_rng(3)
    X, _, truth = simulate(model, N, P, intercept=-6 if kind == "rare" else -0.5)
    if kind == "lognormal":
        X[:, 1:] = np.exp(X[:, 1:]) / 4
    if kind == "cauchy":
        X[:, 1:3], truth[2] = rng.standard_cauchy((N, 2)), 0
    if kind == "sentinel":
        X[777, 2], truth[2] = 99_999, 0
    y = draw_response(model, X @ truth + rng.normal(size=N) * (kind == "overdispersed"), rng)
    order = np.argsort({"by x": X[:, 1], "by y": y}.get(kind, np.arange(N)), kind="stable")
    return X[order], y[order]


CASES = [
    *((model, "plain", 3) for model in MODELS),
    *((model, kind, 4) for model in ("logit", "poisson") for kind in ("by x", "by y", "lognormal")),
    ("logit", "rare", 5),
    ("cloglog", "rare", 5),
    ("poisson", "overdispersed", 4),
    ("gamma", "overdispersed", 5),
    ("logit", "cauchy", 20),
    ("logit", "sentinel", 20),
]


@pytest.mark.parametrize(("model", "kind", "passes"), CASES)
def test_both_kinds_of_curvature_keep_the_tolerance(model, kind, passes):
    X, y = hard_case(model, kind)
    exact = fs.fit(X, y, estimator="exact", **MODELS[model][0])
    for k in (None, 20_000):
        fit = fs.fit(X, y, estimator="refined", k=k, rng=0, **MODELS[model][0])
        assert_near_exact(fit, exact)
        assert fit.passes <= passes + (k is not None)
        assert abs(fit.deviance - exact.deviance) < 0.1 * exact.scale
        assert fit.null_deviance == pytest.approx(exact.null_deviance)
        assert fit.scale == pytest.approx(exact.scale, rel=3e-3)


@pytest.mark.parametrize("model", ["probit", "poisson"])
@pytest.mark.parametrize("clusters", [None, 8, 5000])
@pytest.mark.parametrize("k", [None, 20_000])
def test_robust_errors_are_near_the_exact_ones(model, clusters, k):
    X, y = hard_case(model, "overdispersed")
    options = MODELS[model][0] | {"cov_type": "HC1"}
    if clusters:
        options |= {"cov_type": "cluster", "groups": np.arange(N) % clusters}
    fit = fs.fit(X, y, estimator="refined", k=k, rng=1, **options)
    assert_near_exact(fit, fs.fit(X, y, estimator="exact", **options), errors=0.04)


def test_late_flights():
    formula = (
        "I(arr_delay > 15) ~ distance + dep_time + C(origin) + C(month) + C(carrier) + C(dest)"
    )
    flights, fits = load_flights(), []
    for estimator in ("auto", "exact"):
        with pytest.warns(fs.SketchWarning, match=r"by 'C\(dest\)\[T.LEX\]' .* one such row"):
            fits.append(fs.glm(formula, flights, family="binomial", estimator=estimator))
    fit, exact = fits
    assert_near_exact(fit, exact)
    assert (fit.estimator, fit.nobs) == ("refined", 327_345)
    assert fit.passes <= 5
    # From statsmodels.
    assert_allclose([exact.params.dep_time, exact.bse.dep_time], [1.305232e-3, 9.72898e-6], 1e-6)


def test_wide_dense_columns_take_a_sketch_and_a_seed_repeats_it():
    X, y, _ = simulate("logit", 150_000, 300)
    fit = fs.fit(X, y, family="binomial")
    assert (fit.estimator, fit.method, fit.k) == ("refined", "countsketch", 20_300)
    assert fit.passes <= 4
    assert_array_equal(fs.fit(X, y, family="binomial", rng=fit.seed).params, fit.params)


@pytest.mark.parametrize("tolerance", [0.5, 1e-3, 1e-6])
@pytest.mark.parametrize("k", [None, 200, 3000])
def test_any_tolerance_is_kept_by_any_sketch(tolerance, k):
    X, y, _ = simulate("probit", 30_000, 20)
    options = MODELS["probit"][0]
    fit = fs.fit(X, y, estimator="refined", tolerance=tolerance, k=k, rng=2, **options)
    exact = fs.fit(X, y, estimator="exact", **options)
    assert_near_exact(fit, exact, tolerance, errors=0.015 + 5 / np.sqrt(2 * (k or np.inf)))


def test_rows_of_high_leverage_make_a_sketch_give_way():
    X, y, _ = simulate("poisson", 30_000, 3)
    X, y = np.hstack([X, np.eye(30_000, 60)]), y + (np.arange(30_000) < 60)
    fit = fs.fit(X, y, family="poisson", estimator="refined", k=2000, rng=0)
    assert fit.k is None
    assert "exact Gram matrix took its place" in " ".join(str(fit.summary()).split())
    assert_near_exact(fit, fs.fit(X, y, family="poisson", estimator="exact"))


@pytest.mark.parametrize("k", [None, 1500])
def test_intervals_and_joint_tests_hold_their_level(k):
    X, _, truth = simulate("logit", 6000, 20)
    rng, covered, pvalues = np.random.default_rng(0), [], []
    for seed in range(150):
        y = draw_response("logit", X @ truth, rng)
        fit = fs.fit(X, y, family="binomial", estimator="refined", k=k, rng=seed)
        covered.append(covers(fit.conf_int(), truth).mean())
        pvalues.append(fit.wald_test((np.eye(20), truth)).pvalue)
    assert_mean(covered, 0.95)
    assert_mean(pvalues, 0.5)
