"""What several responses return."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs


@pytest.fixture(scope="module")
def table():
    x, first, second = np.random.default_rng(0).normal(size=(3, 400))
    table = pd.DataFrame(
        {"x": x, "wage": x + first, "hours": 3 * second - x, "g": list("ab") * 200}
    )
    table.loc[[3, 7], "wage"] = table.loc[[7, 11], "hours"] = np.nan
    return table


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_each_response_has_its_own_fit_on_the_shared_rows(table, cov_type):
    fits = fs.ols("wage + hours ~ x + g", table, cov_type=cov_type)
    assert list(fits) == ["wage", "hours"]
    for name, fit in fits.items():
        theirs = smf.ols(f"{name} ~ x + g", table.dropna()).fit(cov_type=cov_type)
        assert_allclose(fit.params[theirs.params.index], theirs.params)
        assert_allclose(fit.bse[theirs.params.index], theirs.bse)
        assert_allclose([fit.rsquared, fit.llf], [theirs.rsquared, theirs.llf])
        assert_allclose(fit.residuals(table[["x", "g", name]])[theirs.resid.index], theirs.resid)
        assert fit.summary().as_text().count(name) == 1


def test_arrays_go_by_position_and_frames_by_name(table):
    X, Y = table.dropna()[["x"]], table.dropna()[["wage", "hours"]]
    by_name, by_position = fs.fit(X, Y), fs.fit(X.to_numpy(), Y.to_numpy())
    assert (list(by_name), list(by_position)) == (["wage", "hours"], [0, 1])
    assert_allclose(by_position[1].params, np.linalg.lstsq(X, Y.hours, rcond=None)[0])
    assert_allclose(by_name["hours"].params, by_position[1].params)
    assert isinstance(fs.fit(X, Y[["wage"]]), fs.Fit)


def test_fits_are_read_only_and_explain_slips(table):
    fits = fs.ols("wage + hours ~ x", table)
    with pytest.raises(TypeError):
        fits["wage"] = None
    with pytest.raises(KeyError, match="did you mean 'wage'"):
        fits["Wage"]
    with pytest.raises(AttributeError, match=r"fits\['wage'\].params"):
        _ = fits.params
    assert "x" not in fits
    assert fits.fit() is fits


def test_a_pickle_names_no_private_module(table):
    fits = fs.ols("wage + hours ~ x", table)
    content = pickle.dumps(fits)
    assert b"fastsketch._" not in content
    assert pickle.loads(content)["hours"].params.equals(fits["hours"].params)


def test_a_warning_for_all_is_given_once(table):
    with pytest.warns(fs.SketchWarning, match="^these columns are linear") as caught:
        fs.ols("wage + hours ~ x + I(2 * x)", table)
    assert len(caught) == 1


def test_responses_of_one_name_are_refused(table):
    with pytest.raises(ValueError, match="'wage'"):
        fs.fit(table.dropna()[["x"]], table.dropna()[["wage", "wage"]])


def test_other_models_take_one_response(table):
    with pytest.raises(ValueError, match="with a family, y must be one column"):
        fs.glm("wage + hours ~ x", table)
    with pytest.raises(ValueError, match="with instruments, y must be one column"):
        fs.iv("wage + hours ~ 1 | x ~ g", table)
