"""Statistics of the whole fit, where they come from a sketch."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from support import assert_mean, regression_data


def test_those_of_a_complete_sketch_are_unbiased():
    X, y = regression_data(n=400, p=3)
    exact = fs.fit(X, y, estimator="exact")
    fits = [fs.fit(X, y, k=12, method="gaussian", estimator="complete", rng=s) for s in range(1000)]
    assert_mean([fit.ssr for fit in fits], exact.ssr)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.SketchWarning)
        # Uncorrected, the mean would be too large by 23, or 7 of its standard errors.
        assert_mean([fit.llf for fit in fits], exact.llf)


def test_a_likelihood_from_a_sketch_warns_and_stays_out_of_the_summary():
    fit = fs.fit(*regression_data(p=3), k=300, estimator="complete", rng=0)
    with pytest.warns(fs.SketchWarning, match="too roughly to compare"):
        assert np.isfinite(fit.aic)
    assert "AIC" not in str(fit.summary())


def test_those_of_a_refined_fit_are_the_full_fits():
    X, y = regression_data(n=20_000, p=10)
    exact, refined = (fs.fit(X, y, k=2000, estimator=e, rng=0) for e in ("exact", "refined"))
    # Within 0.1 standard errors in 10 coefficients, the likelihood is within 10 · 0.1² / 2.
    assert abs(refined.llf - exact.llf) < 0.05
    assert_allclose([refined.scale, refined.fvalue], [exact.scale, exact.fvalue], rtol=1e-5)


def test_sketching_error_of_a_prediction_covers_the_full_fits():
    X, y = regression_data(n=400, p=3)
    full = fs.fit(X, y, estimator="exact").predict(X[:1])[0]
    covered = []
    for seed in range(600):
        fit = fs.fit(X, y, k=30, method="gaussian", estimator="complete", rng=seed)
        lower, upper = fit.get_prediction(X[:1], target="full_data").conf_int(alpha=0.2)[0]
        covered.append(lower < full < upper)
    assert_mean(covered, 0.8)
    frame = fit.get_prediction(X[:1], target="full_data").summary_frame()
    assert list(frame) == ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]


def test_a_constant_alone_has_no_overall_test():
    fit = fs.ols("y ~ 1", pd.DataFrame({"y": [1.0, 2.0, 4.0]}))
    assert (fit.df_model, np.isnan(fit.fvalue)) == (0, True)
    assert "F-statistic" not in str(fit.summary())


def test_too_few_clusters_for_the_overall_test_are_named():
    X, y = regression_data(p=6)
    fit = fs.fit(X, y, cov_type="cluster", groups=np.arange(len(y)) % 3, estimator="exact")
    with pytest.warns(fs.SketchWarning, match="too few clusters"):
        assert np.isnan(fit.fvalue)
    assert "F-statistic" not in str(fit.summary())
