"""The one-sketch estimators against their formulas, on an explicit sketch."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm

import fastsketch as fs
from method_support import as_table, batches
from support import regression_data

ESTIMATORS = ("complete", "partial", "partial_uncorrected", "combined", "one_step")
K, P = 200, 4


def fit(X, y, estimator, **options):
    return fs.fit(X, y, estimator=estimator, **{"k": K, "rng": 5} | options)


def sketched(X, y, method="countsketch"):
    both = fs.sketch(np.column_stack([X, y]), K, method=method, rng=5)
    return sm.OLS(both[:, -1], both[:, :-1]).fit()


def check(result, params, covariance):
    np.testing.assert_allclose(result.params, params, rtol=1e-9)
    np.testing.assert_allclose(result.cov_params(target="full_data"), covariance, rtol=1e-8)


def test_each_estimator_follows_its_formula():
    X, y = regression_data(noise=5)
    ols, a = sketched(X, y), K - P
    W = ols.normalized_cov_params
    check(fit(X, y, "complete"), ols.params, ols.cov_params())
    np.testing.assert_allclose(fit(X, y, "complete").conf_int(target="full_data"), ols.conf_int())

    B = W * (a - 1) / K
    star = B @ X.T @ y
    V = (a - 1) / (a * (a - 3)) * (star @ X.T @ y * B + np.outer(star, star))
    check(fit(X, y, "partial"), star, V)
    np.testing.assert_allclose(fit(X, y, "partial_uncorrected").params, W @ X.T @ y)

    phi = np.trace(V) / np.trace(V + ols.cov_params())
    mean = phi * ols.params + (1 - phi) * star
    check(fit(X, y, "combined"), mean, phi**2 * ols.cov_params() + (1 - phi) ** 2 * V)

    m1, m2 = K / (a - 1), K**2 * (K - 1) / (a * (a - 1) * (a - 3))
    m3 = K**3 * (K - 1) * (K + P - 1) / ((a + 1) * a * (a - 1) * (a - 3) * (a - 5))
    errors = y - X @ ols.params
    rss = errors @ errors * (a - 1) / (K - 1)
    check(fit(X, y, "one_step"), ols.params + W @ X.T @ errors, rss / K * (m1 - 2 * m2 + m3) * B)
    assert [fit(X, y, name).passes for name in ESTIMATORS] == [1, 1, 1, 1, 2]


@pytest.mark.parametrize(
    ("method", "n"), [("haar", 500), ("cosine", 500), (fs.sketches.Hadamard(replace=False), 512)]
)
def test_orthogonal_rows_follow_zhang_lee_and_dobriban(method, n):
    X, y = regression_data(500)
    ols, a = sketched(X, y, method), K - P
    check(fit(X, y, "complete", method=method), ols.params, ols.cov_params() * (n - K) / (n - P))
    # Theirs are the limits of our exact moments.
    W, partial = ols.normalized_cov_params, fit(X, y, "partial", method=method)
    raw = W @ X.T @ y
    V = n**2 * (n - K) * a / (K**2 * (n - P) ** 3) * (raw @ X.T @ y * W + np.outer(raw, raw))
    np.testing.assert_allclose(partial.params, raw * n * a / (K * (n - P)), rtol=1 / a)
    np.testing.assert_allclose(partial.sketch_bse, np.sqrt(np.diag(V)), rtol=2 / a)


@pytest.mark.parametrize(
    ("method", "unsampled"), [("uniform", 0.8), (fs.sketches.Uniform(replace=True), 1)]
)
def test_a_sample_has_the_sandwich_of_statsmodels(method, unsampled):
    X, y = regression_data(1000)
    ols = sketched(X, y, method)
    check(fit(X, y, "complete", method=method), ols.params, ols.cov_HC2 * unsampled)


def test_a_coefficient_on_few_sampled_rows_has_few_degrees_of_freedom():
    X, y = regression_data(20_000)
    X[:, 0] = np.arange(20_000) % 20 == 0
    rows = np.count_nonzero(fs.sketch(X[:, 0], K, method="uniform", rng=5))
    result = fit(X, y, "complete", method="uniform")
    for target in ("full_data", "population"):
        test = result.t_test(np.eye(P), target=target)
        assert test.df_denom[0] == pytest.approx(rows - 1, rel=0.1)
        assert test.df_denom[1:].min() > 30
        np.testing.assert_allclose(test.conf_int(), result.conf_int(target=target))
    assert pickle.loads(pickle.dumps(result)).pvalues == pytest.approx(result.pvalues)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_weights_are_a_rescaling_of_the_rows(estimator):
    X, y = regression_data()
    roots = np.random.default_rng(1).uniform(0.5, 2, len(y))
    weighted = fit(X, y, estimator, weights=roots**2 * 1e-6)
    scaled = fit(X * roots[:, None], y * roots, estimator)
    np.testing.assert_allclose(weighted.conf_int(), scaled.conf_int())


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_aliased_column_changes_nothing_else(estimator):
    X, y = regression_data()
    with pytest.warns(fs.SketchWarning, match="linear combinations"):
        padded = fit(np.column_stack([X, X[:, 0] - X[:, 1]]), y, estimator)
    assert padded.aliased == [P]
    np.testing.assert_allclose(padded.conf_int()[:P], fit(X, y, estimator).conf_int())


@pytest.mark.parametrize("estimator", ["complete", "partial", "one_step"])
def test_units_and_origins_do_not_matter(estimator):
    X, y = regression_data()
    plain = fit(X, y, estimator, intercept=True)
    moved = fit(X * [1e-9, 1e9, 1, 1] + [0, 0, 1.7e9, 0], y, estimator, intercept=True)
    np.testing.assert_allclose(moved.tvalues[1:], plain.tvalues[1:], rtol=1e-4)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("slope", [0, 1])
def test_a_perfect_fit(estimator, slope):
    X, _ = regression_data()
    result = fit(X, slope * X[:, 0], estimator)
    gaps = np.abs(result.params - [slope, 0, 0, 0])
    assert np.all(gaps <= (4 * result.bse if estimator.startswith("partial") else 1e-12))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_robust_errors_add_the_full_fits_sandwich(estimator):
    X, y = regression_data(20_000)
    y += 3 * X[:, 0] * np.random.default_rng(1).normal(size=len(y))
    result = fit(X, y, estimator, k=4000, cov_type="HC0")
    sampling = np.sqrt(result.bse**2 - result.sketch_bse**2)
    np.testing.assert_allclose(sampling, sm.OLS(y, X).fit().HC0_se, rtol=0.06)


def test_the_exact_cross_products_sharpen_a_small_r_squared():
    X, y = regression_data(20_000, noise=40)
    expected = sm.OLS(y, X).fit().rsquared
    assert fit(X, y, "partial", k=1000).rsquared == pytest.approx(expected, rel=0.2)


def test_one_step_refuses_a_stream():
    frame, formula = as_table(*regression_data())
    with pytest.raises(ValueError, match="'one_step' reads the data more than once"):
        fs.ols(formula, batches(frame, 1000), estimator="one_step")


def test_a_bernoulli_fit_repeats_from_its_k_and_seed():
    X, y = regression_data()
    first = fit(X, y, "complete", method="bernoulli", rng=np.random.default_rng(0))
    again = fit(X, y, "complete", method="bernoulli", k=first.k, rng=first.seed)
    np.testing.assert_array_equal(first.params, again.params)


@pytest.mark.parametrize(
    ("noise", "estimator", "advised"),
    [
        (40, "complete", True),
        (40, "partial", False),
        (0.5, "partial", True),
        (0.5, "complete", False),
        (5, "complete", False),
        (40, "combined", False),
    ],
)
def test_the_summary_names_a_much_better_estimator(noise, estimator, advised):
    text = " ".join(str(fit(*regression_data(noise=noise), estimator).summary()).split())
    assert ("estimator='combined'" in text) == advised
    if estimator == "complete":
        assert "about 5.2 times those of the full fit; estimator='refined'" in text
