"""What a fit says of its absorbed effects."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs
from panel_support import DummyFit, random_panel, without_singletons


def test_effects_and_statistics_are_those_of_the_dummy_regression():
    frame = without_singletons(random_panel(0), "abc")
    fit = fs.ols("y ~ x1 + x2 | b + a + c", frame, weights="w")
    truth = smf.wls("y ~ 0 + C(b) + C(a) + C(c) + x1 + x2", frame, weights=frame.w).fit()
    effects = fit.fixed_effects()
    assert list(effects) == ["b", "a", "c"]
    assert_allclose(effects["b"], truth.params.filter(like="C(b)"), atol=1e-8)
    for name in "ac":
        assert list(effects[name].index) == sorted(frame[name].unique())
        assert_allclose(effects[name], [0, *truth.params.filter(like=f"C({name})")], atol=1e-8)
    for name in ("rsquared", "rsquared_adj", "ssr", "scale", "llf", "aic", "df_resid", "df_model"):
        assert_allclose(getattr(fit, name), getattr(truth, name), err_msg=name)
    assert_allclose(fit.fvalue, truth.f_test("x1 = 0, x2 = 0").fvalue)


def test_pairs_are_indexed_by_both_labels():
    frame = random_panel(1, rows=900).assign(b=lambda f: "firm" + f.b.astype(str))
    fit = fs.ols("y ~ x1 | b^c", frame)
    rows = without_singletons(frame.assign(pair=frame.b + "/" + frame.c.astype(str)), ["pair"])
    expected = (rows.y - fit.params["x1"] * rows.x1).groupby([rows.b, rows.c]).mean()
    effects = fit.fixed_effects()["b^c"]
    assert (list(effects.index), effects.index.names) == (list(expected.index), ["b", "c"])
    assert_allclose(effects, expected)


def test_groups_that_share_no_row_cannot_be_compared():
    frame = without_singletons(random_panel(2, levels=(25, 5), islands=2), "ab")
    fit = fs.ols("y ~ x1 + x2 | a + b", frame)
    with pytest.warns(fs.SketchWarning, match="a and b fall into 2 groups"):
        effects = fit.fixed_effects()
    assert list(effects["b"].index[effects["b"] == 0]) == [0, 5]
    total = effects["a"][frame.a].to_numpy() + effects["b"][frame.b].to_numpy()
    assert_allclose(total + frame[["x1", "x2"]] @ fit.params, DummyFit(frame, "ab").fitted)

    tables = fit.fixed_effects(groups=True)
    first = tables["a"].group.iloc[0]
    assert list(tables["a"].group == first) == list(tables["a"].index < 25)
    assert list(tables["b"].group == first) == list(tables["b"].index < 5)
    across = frame[frame.a < 25].head(2).assign(b=[0, 7])
    with pytest.warns(fs.SketchWarning, match="1 row is NaN.*cannot compare"):
        assert list(fit.predict(across).isna()) == [False, True]


@pytest.mark.parametrize("factors", [("a", "coarse", "b"), ("b", "coarse", "a")])
def test_a_nested_factor_is_reported_and_the_effects_still_add_up(factors):
    frame = without_singletons(random_panel(3), "ab").assign(coarse=lambda f: f.a // 20)
    fit = fs.ols(f"y ~ x1 + x2 | {' + '.join(factors)}", frame)
    with pytest.warns(fs.SketchWarning, match="fall into 3 groups"):
        effects = fit.fixed_effects()
    total = sum(effects[name][frame[name]].to_numpy() for name in factors)
    assert_allclose(total + frame[["x1", "x2"]] @ fit.params, DummyFit(frame, "ab").fitted)


def test_levels_that_were_not_fitted_predict_nan():
    frame = random_panel(4)
    fit = fs.ols("y ~ x1 | a + b", frame)
    new = without_singletons(frame, "ab").head(5).reset_index(drop=True)
    new.loc[0, "a"], new.loc[1, "b"], new.loc[2, "x1"] = 10**12, -1, np.nan
    with pytest.warns(fs.SketchWarning, match="2 rows are NaN"):
        assert list(fit.predict(new).isna()) == [True, True, True, False, False]


def test_effects_survive_pickling_and_saving(tmp_path):
    frame = without_singletons(random_panel(5, islands=2), "ab")
    frame["a"] = "w" + frame.a.astype(str)
    fit = fs.ols("y ~ x1 | a + b", frame)
    expected = fit.predict(frame)
    fit.save(tmp_path / "fit")
    for copy in (pickle.loads(pickle.dumps(fit)), fs.load(tmp_path / "fit")):
        assert_allclose(copy.predict(frame), expected, rtol=0)
        assert str(copy.summary()) == str(fit.summary())
        for name, table in fit.fixed_effects(groups=True).items():
            pd.testing.assert_frame_equal(copy.fixed_effects(groups=True)[name], table)


def test_other_fits_have_no_such_members():
    fit = fs.ols("y ~ x1", random_panel(6))
    assert not hasattr(fit, "singletons")
    assert not hasattr(fit, "rsquared_within")
    with pytest.raises(AttributeError, match="only for a fit with absorbed effects"):
        fit.fixed_effects()
