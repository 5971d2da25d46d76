"""Two-stage least squares on one sketch."""

import warnings

import numpy as np
import pytest
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose

import fastsketch as fs
from support import assert_mean, covers


def instrumented(n, seed, instruments=3, strength=1.0, invalid=0.0):
    """The true coefficients are 1, 1 and 2, and the noise is heteroskedastic."""
    rng = np.random.default_rng(seed)
    Z, (x, hidden, noise) = rng.normal(size=(n, instruments)), rng.normal(size=(3, n))
    d = strength * Z.sum(axis=1) / np.sqrt(instruments) + x / 2 + hidden
    y = 1 + x + 2 * d + hidden / 2 + noise * np.abs(Z[:, 0]) + invalid * (Z[:, 0] - Z[:, 1])
    return {"X": np.column_stack([np.ones(n), x]), "y": y, "endog": d, "instruments": Z}


def test_it_is_two_stage_least_squares_on_the_sketched_rows():
    data = instrumented(20_000, 0)
    fit = fs.fit(**data, estimator="complete", k=1000, rng=3)
    rows = fs.sketch(np.column_stack(list(data.values())), 1000, rng=3)
    theirs = IV2SLS(rows[:, 2], rows[:, :2], rows[:, 3], rows[:, 4:])
    theirs = theirs.fit(cov_type="unadjusted", debiased=True)
    assert_allclose(fit.params, theirs.params)
    assert_allclose(fit.sketch_bse, theirs.std_errors)
    assert_allclose(fit.sargan.statistic, theirs.sargan.stat)
    assert_allclose(fit.first_stage.fvalue, theirs.first_stage.diagnostics["f.stat"])
    assert (fit.estimator, fit.k, fit.passes) == ("complete", 1000, 1)


@pytest.mark.parametrize(
    ("method", "invalid"), [("countsketch", 0), ("uniform", 0), ("countsketch", 2)]
)
def test_intervals_cover_the_full_fit(method, invalid):
    data = instrumented(8000, 0, strength=0.7, invalid=invalid)
    full, shares = fs.fit(**data).params, []
    for seed in range(300):
        fit = fs.fit(**data, estimator="complete", method=method, k=600, rng=seed)
        shares.append(((fit.params - full) / fit.sketch_bse) ** 2)
    assert_mean(np.mean(shares, axis=1), 1)
    assert_mean(np.array(shares)[:, -1], 1)


def test_intervals_cover_the_true_coefficients():
    shares = []
    for seed in range(300):
        data = instrumented(2000, seed)
        fit = fs.fit(**data, estimator="complete", k=800, cov_type="HC1", rng=seed)
        shares.append(covers(fit.conf_int(), [1, 1, 2]).mean())
    assert_mean(shares, 0.95)


def test_instruments_are_judged_on_the_sketch():
    data = instrumented(50_000, 0, strength=0.1)
    assert fs.fit(**data).first_stage.fvalue.min() > 100
    with pytest.warns(fs.SketchWarning, match="weak.*on the sketch.*raise k"):
        fs.fit(**data, estimator="complete", k=500, rng=0)


def test_the_bias_of_many_instruments_is_warned_of():
    data = instrumented(20_000, 0, instruments=40, strength=1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fs.fit(**data)
    with pytest.warns(fs.SketchWarning, match="40 instruments are many"):
        fs.fit(**data, estimator="complete", k=700, rng=0)
