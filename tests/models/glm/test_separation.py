"""Coefficients that do not exist are named and blank, and the others are those of the rest."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsketch as fs
from glm_support import MODELS, draw_response

BOUNDED = ["logit", "probit", "cloglog", "poisson", "tweedie"]


def table(model="logit", n=3000, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "z"])
    frame["g"] = rng.choice(list("abcd"), n, p=[0.1, 0.4, 0.45, 0.05])
    frame["y"] = draw_response(model, 0.5 * frame.x.to_numpy() - 0.3, rng)
    return frame


def separated_fit(formula, frame, model="logit", **options):
    with pytest.warns(fs.SketchWarning) as caught:
        fit = fs.glm(formula, frame, **MODELS[model][0], **options)
    (warning,) = caught
    assert "separation" in str(warning.message)
    return fit, str(warning.message)


def assert_blank(fit, names):
    for values in (fit.params, fit.bse, fit.pvalues, fit.conf_int()[0]):
        assert list(values.index[values.isna()]) == names


def assert_same(fit, rest, names):
    assert_allclose(
        [fit.params[names], fit.bse[names]], [rest.params[names], rest.bse[names]], 1e-6
    )
    for member in ("nobs", "df_resid", "deviance", "null_deviance", "llf"):
        assert_allclose(getattr(fit, member), getattr(rest, member), rtol=1e-7)
    assert fit.converged


@pytest.mark.parametrize("model", BOUNDED)
@pytest.mark.parametrize("errors", [{}, {"cov_type": "HC1"}])
def test_a_level_with_only_zeros(model, errors):
    frame = table(model)
    frame.loc[frame.g == "d", "y"] = 0
    fit, message = separated_fit("y ~ x + g", frame, model, **errors)
    assert "'g[T.d]'" in message
    assert f"{(frame.g == 'd').sum()} such rows" in message
    assert_blank(fit, ["g[T.d]"])
    rest = fs.glm("y ~ x + g", frame[frame.g != "d"], **MODELS[model][0], **errors)
    assert_same(fit, rest, rest.params.index)
    assert fit.passes <= rest.passes + 1
    assert not fit.predict(frame)[frame.g == "d"].any()


@pytest.mark.parametrize(
    ("model", "value"), [*((m, 0) for m in BOUNDED), ("cloglog", 1), ("probit", 1)]
)
@pytest.mark.parametrize("estimator", ["exact", "refined"])
def test_a_reference_level_takes_the_intercept_and_every_dummy_with_it(model, value, estimator):
    frame = table(model)
    frame.loc[frame.g == "a", "y"] = value
    fit, _ = separated_fit("y ~ x + g", frame, model, estimator=estimator, tolerance=1e-7)
    assert_blank(fit, ["Intercept", "g[T.b]", "g[T.c]", "g[T.d]"])
    kept = frame[frame.g != "a"]
    rest = fs.glm("y ~ x + g", kept, **MODELS[model][0])
    assert_allclose(fit.params["x"], rest.params["x"], rtol=1e-6)
    assert_allclose(fit.bse["x"], rest.bse["x"], rtol=0.01)
    assert_allclose(fit.predict(kept), rest.predict(kept), rtol=1e-6)
    assert (fit.predict(frame)[frame.g == "a"] == value).all()
    assert fit.df_resid == rest.df_resid


@pytest.mark.parametrize("model", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("rule", ["x > 0", "x < 0.7", "x + z > 0.2"])
def test_a_rule_that_decides_y_leaves_no_estimate_but_predicts_it(model, rule):
    frame = table(n=1000)
    frame["y"] = frame.eval(rule).astype(float)
    fit, message = separated_fit("y ~ x + z", frame, model)
    assert "'x'" in message
    assert ("'z'" in message) == ("z" in rule)
    assert_blank(fit, ["Intercept", "x", "z"])
    assert not fit.converged
    assert_array_equal(fit.predict(frame), frame.y)
    assert "separation" in str(fit.summary())


def test_ties_on_the_boundary_still_give_the_other_coefficients():
    frame = table()
    frame["dose"] = np.arange(len(frame)) % 5
    frame.loc[frame.dose != 2, "y"] = 1.0 * (frame.dose > 2)
    fit, _ = separated_fit("y ~ dose + x", frame)
    assert_blank(fit, ["Intercept", "dose"])
    assert_same(fit, fs.glm("y ~ x", frame[frame.dose == 2], family="binomial"), ["x"])


def test_two_columns_that_separate_only_together():
    frame = table("poisson")
    frame["near"] = frame.z + np.where((frame.y == 0) & (frame.g == "d"), frame.x.abs() + 0.1, 0)
    fit, _ = separated_fit("y ~ x + z + near", frame, "poisson")
    assert_blank(fit, ["z", "near"])
    rest = fs.glm("y ~ x + z", frame[frame.near == frame.z], family="poisson")
    assert_same(fit, rest, ["Intercept", "x"])


def test_dropping_one_set_of_rows_may_expose_another():
    frame = table()
    frame.loc[frame.g == "d", "y"] = 0
    frame["flag"] = 1.0 * ((frame.g == "d") | ((frame.y == 1) & (frame.z > 2)))
    fit, _ = separated_fit("y ~ x + flag + g", frame)
    assert_blank(fit, ["flag", "g[T.d]"])
    rest = fs.glm("y ~ x + g", frame[frame.flag == 0], family="binomial")
    assert_same(fit, rest, rest.params.index)


def test_one_row_on_the_wrong_side_is_enough_for_an_estimate_unless_it_has_no_weight():
    frame = table().assign(w=1.0)
    rows = frame.index[frame.g == "d"]
    frame.loc[rows, "y"] = 1.0 * (rows == rows[0])
    fit = fs.glm("y ~ g", frame, family="binomial", weights="w")
    assert_allclose(fit.params["Intercept"] + fit.params["g[T.d]"], -np.log(len(rows) - 1))
    frame.loc[rows[0], "w"] = 0
    assert_blank(separated_fit("y ~ g", frame, weights="w")[0], ["g[T.d]"])


def test_classes_that_barely_overlap_are_not_called_separated():
    x = np.linspace(-1, 1, 2000)
    y = 1.0 * (x > 0)
    y[[998, 1001]] = 1, 0
    fit = fs.fit(x, y, intercept=True, family="binomial")
    assert fit.converged
    assert fit.params[1] > 300
    assert abs(x @ (y - fit.predict(x))) < 1e-10


@pytest.mark.parametrize("seed", range(25))
def test_small_random_tables_agree_with_a_linear_program(seed):
    """A row is separated if some direction gains on it and loses on none."""
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    n, p = rng.integers(12, 30), 5
    X = np.column_stack([np.ones(n), rng.integers(-1, 2, (n, p - 1))])
    y = np.r_[0, 1, draw_response("logit", X[2:] @ rng.normal(0, 1.2, p), rng)]
    limits = np.hstack([(1 - 2 * y)[:, None] * X, np.eye(n)])
    bounds = [(None, None)] * p + [(0, 1)] * n
    separated = (
        linprog(-np.r_[np.zeros(p), np.ones(n)], limits, np.zeros(n), bounds=bounds).x[p:] > 0.5
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.SketchWarning)
        fit = fs.fit(X, y, family="binomial")
    assert_array_equal(np.isinf(fit.predict(X, which="linear")), separated)
    rest = X[~separated]
    rank = np.linalg.matrix_rank
    identified = [len(rest) > 0 and rank(np.vstack([rest, row])) == rank(rest) for row in np.eye(p)]
    assert_array_equal(np.isfinite(fit.params), identified)
