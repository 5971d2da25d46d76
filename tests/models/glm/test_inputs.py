"""Inputs that break other solvers, and those that must be refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from glm_support import MODELS, assert_near_exact, draw_response, reference, simulate


def test_thirty_events_in_a_million_rows_sorted_by_y():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1_000_000, 2)), np.zeros(1_000_000)
    y[-30:], X[-30:, 0] = 1, X[-30:, 0] + 1
    exact = fs.fit(X, y, intercept=True, family="binomial", estimator="exact")
    ones = np.column_stack([np.ones(len(y)), X])
    mean = 1 / (1 + np.exp(-ones @ exact.params))
    assert_allclose((y - mean) @ ones, 0, atol=1e-8)
    assert_allclose(exact.cov_params(), np.linalg.inv(ones.T * mean * (1 - mean) @ ones), 1e-6)
    fit = fs.fit(X, y, intercept=True, family="binomial")
    assert_near_exact(fit, exact)
    assert fit.passes <= 4


@pytest.mark.parametrize("estimator", ["auto", "refined", "running"])
@pytest.mark.parametrize(
    ("family", "value", "message"),
    [
        ("binomial", 2, "column 'y' has 2 at row 17.*from 0 to 1.*0 and 1"),
        ("poisson", -1, "column 'y' has -1 at row 17.*zero or positive"),
        ("gamma", 0, "column 'y' has 0 at row 17.*positive.*tweedie"),
    ],
)
def test_a_y_that_the_family_cannot_produce_is_named(family, value, message, estimator):
    frame = pd.DataFrame({"x": np.arange(40.0), "y": 1.0})
    frame.loc[[17, 30], "y"] = value
    with pytest.raises(ValueError, match=message):
        fs.glm("y ~ x", frame, family=family, estimator=estimator)


def test_an_exposure_of_zero_is_named():
    frame = pd.DataFrame({"x": np.arange(40.0), "y": np.arange(40) % 3, "years": 1.0})
    frame.loc[17, "years"] = 0
    with pytest.raises(ValueError, match=r"years.*row 17|row 17.*years"):
        fs.glm("y ~ x", frame, family="poisson", exposure="years")
    with pytest.raises(ValueError, match=r"exposure.*row 17"):
        fs.fit(frame.x, frame.y, family="poisson", exposure=frame.years)


@pytest.mark.parametrize("n", [100, 50_000])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("column", ["X", "y"])
def test_values_that_no_fit_can_use_are_named(n, value, column):
    X, y, _ = simulate("poisson", n, 3)
    (X[:, 2] if column == "X" else y)[77] = value
    where = "rescale" if value == 1e200 else "row 77"
    with pytest.raises(ValueError, match=f"{'column 2 of X' if column == 'X' else 'y'}.*{where}"):
        fs.fit(X, y, family="poisson")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.zeros(50)}, "y is 0 in every row"),
        ({"y": np.ones(50), "offset": np.arange(50.0)}, "y is 1 in every row"),
        ({"weights": np.zeros(50)}, "no rows to fit"),
        ({"X": np.zeros((50, 2))}, "every column of X is zero"),
        ({"exposure": np.ones(50)}, "takes the log link"),
        ({"estimator": "complete"}, "is for least squares"),
        ({"method": "uniform"}, "leave out method="),
        ({"k": 3}, "k = 3"),
        ({"estimator": "running", "cov_type": "HC3"}, "needs a second pass"),
        ({"family": None, "link": "probit"}, "go with a family"),
    ],
)
def test_what_cannot_be_fitted_says_why(arguments, message):
    X, y, _ = simulate("logit", 50, 2)
    with pytest.raises(ValueError, match=message):
        fs.fit(**{"X": X, "y": y, "family": "binomial"} | arguments)


@pytest.mark.parametrize("n", [2000, 60_000])
@pytest.mark.parametrize("unit", [1e9, 0.37, 1e-9])
def test_huge_and_fractional_counts_converge(n, unit):
    X, _, truth = simulate("poisson", n, 3)
    y = np.random.default_rng(1).poisson(1e9 * np.exp(X @ truth)) * (unit / 1e9)
    fit = fs.fit(X, y, family="poisson", estimator="exact")
    mean = np.exp(X @ fit.params)
    assert fit.converged
    assert_allclose(fit.params, truth + np.log([unit, 1, 1]), atol=1e-5)
    assert_allclose((y - mean) @ X / y.sum(), 0, atol=1e-13)
    assert_allclose(fit.deviance, fit.pearson_chi2, rtol=1e-4)
    assert_allclose(fit.pearson_chi2, np.sum((y - mean) ** 2 / mean), rtol=1e-7)
    assert_near_exact(fs.fit(X, y, family="poisson", estimator="refined"), fit)


@pytest.mark.parametrize("model", ["logit", "poisson", "gamma", "gaussian"])
@pytest.mark.parametrize("spread", [1e6, 30])
@pytest.mark.parametrize("estimator", ["exact", "refined"])
def test_a_time_stamp_gives_the_fit_of_its_centred_copy(model, spread, estimator):
    X, y, _ = simulate(model, 30_000, 3)
    X[:, 1] = np.round(X[:, 1] * spread)
    centred = fs.fit(X, y, estimator="exact", **MODELS[model][0])
    X[:, 1] += 1.7e9
    fit = fs.fit(X, y, estimator=estimator, **MODELS[model][0])
    close = 1e-5 if estimator == "exact" else 0.03
    assert fit.converged
    assert fit.passes <= 7
    assert np.abs((fit.params - centred.params) / centred.bse)[1:].max() < 3 * close
    assert_allclose(fit.bse[1:], centred.bse[1:], rtol=close)


@pytest.mark.parametrize("model", ["logit", "poisson", "gaussian"])
def test_powers_of_a_year_give_the_fit_of_an_orthogonal_basis(model):
    rng = np.random.default_rng(0)
    year = rng.integers(1990, 2021, 5000).astype(float)
    y = draw_response(model, np.sin(year / 5), rng)
    raw, basis = (np.vander(t, 4, increasing=True) for t in (year, (year - 2005) / 10))
    fit, theirs = fs.fit(raw, y, **MODELS[model][0]), reference(model, basis, y)
    assert fit.converged
    assert_allclose(fit.deviance, theirs.deviance, rtol=1e-8)
    assert_allclose(fit.tvalues[3], theirs.tvalues[3], rtol=1e-5)


@pytest.mark.parametrize("options", [{"estimator": "exact"}, {"estimator": "refined", "k": 8000}])
def test_an_aliased_column_is_blank_and_changes_nothing(options):
    X, y, _ = simulate("logit", 40_000, 4)
    exact = fs.fit(X, y, family="binomial", estimator="exact")
    wider = np.column_stack([X[:, :3], X[:, 1] - 2 * X[:, 2] + 1, X[:, 3], np.zeros(len(y))])
    with pytest.warns(fs.SketchWarning, match="linear combinations"):
        fit = fs.fit(wider, y, family="binomial", rng=0, **options)
    assert fit.aliased == [3, 5]
    assert fit.k == options.get("k")
    assert_allclose(fit.params[[0, 1, 2, 4]], exact.params, atol=0.1 * exact.bse.min())
    assert_allclose(fit.bse[[0, 1, 2, 4]], exact.bse, rtol=0.03)


@pytest.mark.parametrize("model", ["logit", "poisson"])
@pytest.mark.parametrize("level", ["a", "z"])
def test_a_rare_level_with_a_huge_effect_does_not_throw_the_steps_off(model, level):
    frame = pd.DataFrame({"g": np.tile(["m", "n"], 100_000), "y": 0.0})
    frame.loc[::1999, "y"] = 1
    frame.loc[[11, 12, 13, 14], ["g", "y"]] = [[level, y] for y in (1, 1, 1, 0)]
    if model == "poisson":
        frame.loc[11, "y"] = 5000
    fit = fs.glm("y ~ g", frame, estimator="exact", **MODELS[model][0])
    means = frame.groupby("g").y.mean()
    assert_allclose(fit.predict(means.reset_index()), means, rtol=1e-7)
    assert fit.passes <= 25


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("fastsketch._models.glm.newton._MOST_STEPS", 1)
    X, y, _ = simulate("logit", 30_000, 3)
    with pytest.warns(fs.SketchWarning, match="did not converge"):
        fit = fs.fit(X, y, family="binomial", estimator="exact")
    assert not fit.converged
