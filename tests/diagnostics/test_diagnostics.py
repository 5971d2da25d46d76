import numpy as np
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from scipy import linalg, stats

import fastsketch as fs
from method_support import as_table, batches, each_method
from support import FALSE_ALARM, assert_mean, regression_data

diagnostics = fs.diagnostics


def hat(X):
    return np.sum(linalg.orth(X) ** 2, axis=1)


def test_exact_scores_are_those_of_statsmodels():
    X, y = regression_data(500)
    expected = sm.OLS(y, sm.add_constant(X)).fit().get_influence().hat_matrix_diag
    awkward = np.column_stack([X * [1e-9, 1e9, 1, 1] + [0, 0, 1e6, 0], X[:, 3], 0 * y])
    for data in (X, sp.csc_array(X), awkward):
        scores = diagnostics.leverage_scores(data, intercept=True)
        np.testing.assert_allclose(scores, expected, rtol=1e-7)
    weights = np.arange(500) % 3
    weighted = diagnostics.leverage_scores(X, weights=weights)
    np.testing.assert_allclose(weighted, hat(X * np.sqrt(weights)[:, None]), atol=1e-14)


@pytest.mark.parametrize(("p", "spread"), [(10, 0.04), (128, 0.25)])
def test_approximate_scores_are_unbiased_and_close(p, spread):
    X = np.random.default_rng(0).standard_t(3, (3000, p))
    exact = hat(X)
    ratios = [diagnostics.leverage_scores(X, approximate=True, rng=s) / exact for s in range(12)]
    assert_mean(np.mean(ratios, axis=1), 1, slack=0.005)
    assert spread / 2 < np.std(ratios) < spread


def test_distortion_is_the_extreme_generalized_eigenvalue():
    A, _ = regression_data()
    B = fs.sketch(A, 60, rng=0)
    expected = np.abs(linalg.eigvalsh(B.T @ B, A.T @ A) - 1).max()
    assert diagnostics.distortion(A, B) == pytest.approx(expected)
    assert diagnostics.distortion(A[:, [0, 0, 1, 2, 3]], B[:, [0, 0, 1, 2, 3]]) == pytest.approx(
        expected
    )
    assert diagnostics.distortion(A, B * [1, 1, 1, 0]) >= 1 - 1e-12
    with pytest.raises(ValueError, match="the 4 columns of A"):
        diagnostics.distortion(A, B[:, :3])


@each_method
def test_healthy_data_give_no_doubt(method):
    report = diagnostics.diagnose(*regression_data(1000), k=100, method=method, rng=0)
    assert (report.doubts, report.rank, report.sketch_rank) == ((), 4, 4)
    assert report.distortion < report.distortion_limit
    assert str(report).endswith("No reason for doubt.")


def test_the_report_describes_the_sketch_of_the_fit():
    X, y = regression_data()
    X[77, 0], y[77] = 100, y[77] + 100 - X[77, 0]
    frame, formula = as_table(X, y)
    fit = fs.ols(formula, frame, k=250, estimator="complete", rng=np.random.default_rng(0))
    report = diagnostics.diagnose(formula, frame, k=fit.k, rng=fit.seed)
    X = sm.add_constant(X)
    SX, Sy = (fs.sketch(data, 250, rng=fit.seed) for data in (X, y))
    residuals = Sy - SX @ fit.params
    assert report.distortion == pytest.approx(diagnostics.distortion(X, SX))
    assert report.normality_pvalue == pytest.approx(stats.normaltest(residuals).pvalue)
    assert report.largest_leverage == pytest.approx(hat(X).max())
    assert report.rows_per_bucket == 20
    (doubt,) = report.doubts
    assert "77" in report.largest_leverage_row
    assert "has a leverage of 0.6" in doubt


def test_a_sample_that_misses_the_large_rows_is_distorted():
    X, y = regression_data(20_000)
    X[:10, 0] = 100
    report = diagnostics.diagnose(X, y, k=400, method="uniform", rng=1)
    assert any("distorts lengths" in doubt for doubt in report.doubts)
    X[10:, 0] = 0
    assert "lost rank" in str(diagnostics.diagnose(X, y, k=400, method="uniform", rng=1))


def test_a_stream_is_refused():
    frame, formula = as_table(*regression_data())
    with pytest.raises(ValueError, match="read only once"):
        diagnostics.diagnose(formula, batches(frame, 1000), k=100)


def test_the_joint_test_compares_mahalanobis_distances_with_chi_squared():
    X, y = regression_data(2000)
    A = np.column_stack([X, y])
    rows = fs.sketch(A, 100, rng=0)
    distances = np.einsum("ij,ji->i", rows, np.linalg.solve(A.T @ A / 100, rows.T))
    for design in (X, X[:, [0, 1, 1, 2, 3]]):
        report = diagnostics.diagnose(design, y, k=100, rng=0)
        expected = stats.kstest(distances, stats.chi2(5).cdf).pvalue
        assert (report.joint_normality_pvalue, report.rank) == (pytest.approx(expected), 4)
    assert diagnostics.diagnose(X, X[:, 0], k=100, rng=0).rank == 4


def test_hadamard_rows_are_jointly_normal_long_before_countsketch_rows():
    X, y = regression_data(2000, 10)

    def pvalues(method, runs):
        reports = (diagnostics.diagnose(X, y, k=400, method=method, rng=s) for s in range(runs))
        return np.array([report.joint_normality_pvalue for report in reports])

    assert stats.kstest(pvalues("hadamard", 40), "uniform").pvalue > FALSE_ALARM
    assert pvalues("countsketch", 5).max() < 0.05
