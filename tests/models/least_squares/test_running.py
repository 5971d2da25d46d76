"""The estimator `running`, and what a stream's one pass gives, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm

import fastsketch as fs
from running_support import ARRIVALS, DESIGNS, coverages, draw, fit_arriving
from support import Z, assert_mean, regression_data


def reference(X, y, cov_type="nonrobust", weights=1.0):
    return sm.WLS(y, sm.add_constant(X), weights).fit(cov_type=cov_type)


def assert_near(fit, full, most=1.0):
    """Within its own sketching error of the full fit, which is under `most` standard errors."""
    assert np.all(np.abs(fit.params - full.params) <= 1.1 * Z * fit.sketch_bse)
    assert np.all(fit.sketch_bse <= most * full.bse)


@pytest.mark.parametrize(
    ("design", "arrival"),
    [*((design, "arrays") for design in DESIGNS), ("sorted", "stream"), ("sorted", "dask")],
)
def test_intervals_cover_for_both_targets(design, arrival):
    for shares in coverages(design, arrival, trials=120, n=12_000, p=12, k=2000).T:
        assert_mean(shares, 0.95)


@pytest.mark.parametrize("arrival", ARRIVALS)
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
@pytest.mark.parametrize("weighted", [False, True])
def test_one_pass_comes_near_the_full_fit_and_its_errors(arrival, cov_type, weighted):
    rng = np.random.default_rng(1)
    X, y, _ = draw("heteroskedastic", 150_000, 8, rng)
    weights = rng.uniform(0.2, 3, len(y)) if weighted else None
    fit = fit_arriving(arrival, X, y, 4, weights, estimator="running", cov_type=cov_type, rng=0)
    full = reference(X, y, cov_type, weights if weighted else 1.0)
    assert (fit.estimator, fit.passes, fit.nobs) == ("running", 1, len(y))
    assert_near(fit, full, most=0.3)
    np.testing.assert_allclose(np.sqrt(fit.bse**2 - fit.sketch_bse**2), full.bse, rtol=0.04)
    assert fit.rsquared == pytest.approx(full.rsquared, abs=1e-4)


def test_it_is_far_more_precise_than_the_fit_to_a_sketch():
    X, y = regression_data(400_000, 20)
    running, complete = (
        fs.fit(X, y, estimator=name, k=5000, rng=0) for name in ("running", "complete")
    )
    assert np.all(complete.sketch_bse > 15 * running.sketch_bse)


def test_joint_tests_of_the_full_fit_hold_their_level():
    X, y = regression_data(12_000, 30)
    full = np.linalg.lstsq(X, y, rcond=None)[0]
    fits = (fs.fit(X, y, estimator="running", k=1500, rng=seed) for seed in range(300))
    p_values = np.array([fit.f_test((np.eye(30), full), target="full_data").pvalue for fit in fits])
    assert_mean(p_values, 0.5)
    assert abs(np.mean(p_values < 0.05) - 0.05) < Z * np.sqrt(0.05 * 0.95 / len(p_values))


def with_a_break(X, y):
    return X, y + 50 * X[:, 0] * (np.arange(len(y)) > len(y) / 2)


def with_a_late_level(X, y):
    late = np.arange(len(y)) > 0.97 * len(y)
    return np.column_stack([X, late]), y + 100 * late


def with_a_trend(X, y):
    stamps = 1.7e9 + np.arange(len(y))
    return np.column_stack([X, stamps]), y + 1e-3 * (stamps - stamps[0])


@pytest.mark.parametrize("arrival", ARRIVALS)
@pytest.mark.parametrize("spoil", [with_a_break, with_a_late_level, with_a_trend])
def test_a_poor_pilot_costs_precision_alone(spoil, arrival):
    X, y = spoil(*regression_data(120_000, 5))
    fit = fit_arriving(arrival, X, y, 10, estimator="running", rng=0)
    assert_near(fit, sm.OLS(y, sm.add_constant(X)).fit(method="qr"), most=3)


@pytest.mark.parametrize("convert", [np.asfortranarray, sp.csr_array, sp.csc_array, np.float32])
def test_every_layout_is_read(convert):
    X, y = regression_data(60_000, 6)
    X = np.float64(np.float32(X * (np.abs(X) > 0.5)))
    fit = fs.fit(convert(X), y, intercept=True, estimator="running", rng=0)
    assert_near(fit, reference(X, y), most=0.3)


def test_a_seed_gives_one_fit_whatever_the_threads():
    X, y = regression_data(100_000, 6)
    one, three = (fs.fit(X, y, estimator="running", rng=4, threads=count) for count in (1, 3))
    np.testing.assert_allclose(one.params, three.params, rtol=0, atol=1e-4 * one.sketch_bse.min())


def test_rows_with_gaps_are_dropped():
    X, y = regression_data(60_000, 3)
    X[::7, 1] = np.nan
    kept = ~np.isnan(X[:, 1])
    fit = fs.fit(X, y, intercept=True, missing="drop", estimator="running", rng=0)
    assert fit.nobs == kept.sum()
    assert_near(fit, reference(X[kept], y[kept]), most=0.3)


def test_clusters_take_a_second_pass_and_a_stream_refuses_them():
    X, y = regression_data(60_000, 3)
    groups = np.arange(len(y)) % 300
    options = {"estimator": "running", "cov_type": "cluster", "rng": 0}
    fit = fs.fit(X, y, groups=groups, **options)
    full = sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": groups})
    np.testing.assert_allclose(fit.bse, full.bse, rtol=0.04)
    with pytest.raises(ValueError, match="can be read only once"):
        fs.ols(
            "y ~ x",
            iter([pd.DataFrame({"y": y, "x": X[:, 0], "g": groups})]),
            groups="g",
            **options,
        )


def test_levels_of_one_row_that_collide_are_recovered():
    X, y = regression_data(40_000, 2)
    X = sp.hstack([sp.csr_array(X), sp.eye_array(len(y), 150)], format="csr")
    fit = fs.fit(X, y, estimator="running", k=1000, rng=0)
    assert fit.method == "sparse_sign"
    assert np.isfinite(fit.params).all()


@pytest.mark.parametrize("design", ["heteroskedastic", "sorted"])
@pytest.mark.parametrize("rows", [3000, 300_000])
def test_a_narrow_stream_is_fitted_exactly_with_robust_errors(design, rows):
    X, y, _ = draw(design, rows, 4, np.random.default_rng(2))
    fit, full = fit_arriving("stream", X, y, 12, cov_type="HC1", rng=0), reference(X, y, "HC1")
    assert (fit.estimator, fit.passes) == ("exact", 1)
    np.testing.assert_allclose(fit.params, full.params, rtol=1e-9)
    np.testing.assert_allclose(fit.bse, full.bse, rtol=1e-9 if rows == 3000 else 0.02)


@pytest.mark.parametrize("estimator", ["exact", "refined", "running"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_several_responses_share_their_passes(estimator, cov_type):
    X, y = regression_data(80_000, 6)
    Y = np.column_stack([y, 1e6 * y[::-1], X[:, 0] ** 2])
    options = {"intercept": True, "estimator": estimator, "cov_type": cov_type, "rng": 0}
    fits = fs.fit(X, Y, **options)
    for j, response in enumerate(Y.T):
        fit, full = fits[j], reference(X, response, cov_type)
        assert fit.passes <= fs.fit(X, response, **options).passes + 1
        assert np.all(np.abs(fit.params - full.params) <= 0.1 * full.bse + Z * fit.sketch_bse)
        np.testing.assert_allclose(fit.bse, full.bse, rtol=0.04)
