"""Two-stage least squares on all the rows, against linearmodels and statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose

import fastsketch as fs
from covariance_support import KINDS, panel, theirs_for

FORMULA = "y ~ x | d + e ~ z + v + C(kind)"


@pytest.fixture(scope="module")
def table():
    table = panel(3000)
    v, hidden, first, second = np.random.default_rng(1).normal(size=(4, len(table)))
    d = table.z + table.x / 2 + (table.kind == "a") + hidden + first
    e = v - table.z / 3 + hidden * table.z / 2 + second
    return table.assign(v=v, d=d, e=e, y=table.y + 2 * d - e + hidden)


def matrices(table):
    dummies = pd.get_dummies(table.kind, drop_first=True, dtype=float)
    return sm.add_constant(table[["x"]]), table[["d", "e"]], table[["z", "v"]].join(dummies)


def linearmodels_fit(table, weights=None, **options):
    return IV2SLS(table.y, *matrices(table), weights=weights).fit(**options)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("kind", ["nonrobust", "HC0", "HC1", "HAC", "one way"])
def test_errors_are_those_of_linearmodels(table, kind, weights):
    options = {
        "nonrobust": {"cov_type": "unadjusted", "debiased": True},
        "HC0": {"cov_type": "robust"},
        "HC1": {"cov_type": "robust", "debiased": True},
        "HAC": {"cov_type": "kernel", "bandwidth": 5},
        "one way": {"cov_type": "clustered", "clusters": table.firm, "debiased": True},
    }[kind]
    theirs = linearmodels_fit(table, table[weights] if weights else None, **options)
    ours = fs.iv(FORMULA, table, weights=weights, **KINDS.get(kind, {}))
    assert list(ours.params.index) == ["Intercept", "x", "d", "e"]
    assert_allclose(ours.params, theirs.params, rtol=1e-10)
    assert_allclose(ours.cov_params(), theirs.cov, rtol=1e-8)
    assert_allclose(ours.rsquared, theirs.rsquared)
    assert ours.passes == (1 if kind == "nonrobust" else 2)


@pytest.mark.parametrize("kind", ["nonrobust", *KINDS])
def test_both_stages_are_regressions_in_statsmodels(table, kind):
    options = theirs_for(kind, table) if kind in KINDS else {}
    ours = fs.iv(FORMULA, table, weights="w", **KINDS.get(kind, {}))
    exog, endog, instruments = matrices(table)
    Z, fitted = exog.join(instruments), exog.copy()
    for name in endog:
        first = sm.WLS(endog[name], Z, weights=table.w).fit(use_t=True, **options)
        test, row = first.f_test(np.eye(6)[2:]), ours.first_stage.loc[name]
        assert_allclose([row.fvalue, row.f_pvalue], [test.fvalue, test.pvalue], rtol=1e-6)
        without = sm.WLS(endog[name], exog, weights=table.w).fit()
        assert_allclose(row.partial_rsquared, 1 - first.ssr / without.ssr)
        fitted[name] = first.fittedvalues
    params = ours.params.to_numpy()
    response = fitted @ params + table.y - exog.join(endog) @ params
    second = sm.WLS(response, fitted, weights=table.w).fit(use_t=True, **options)
    assert_allclose(ours.params, second.params)
    assert_allclose(ours.conf_int(), second.conf_int())


def test_sargan_and_the_conditional_f(table):
    ours, theirs = fs.iv(FORMULA, table), linearmodels_fit(table).sargan
    assert_allclose([ours.sargan.statistic, ours.sargan.pvalue], [theirs.stat, theirs.pval])
    exog, _, instruments = matrices(table)
    left = IV2SLS(table.d, exog, table.e, instruments).fit().resids
    plain = sm.OLS(left, exog.join(instruments)).fit().f_test(np.eye(6)[2:]).fvalue
    assert_allclose(ours.first_stage.conditional_fvalue["d"], plain * 4 / 3)
    with pytest.raises(AttributeError, match="more instruments"):
        _ = fs.iv("y ~ x | d ~ z", table).sargan
    with pytest.raises(AttributeError, match="instruments"):
        _ = fs.ols("y ~ x", table).first_stage
    with pytest.raises(AttributeError, match="no meaning"):
        _ = ours.llf


@pytest.mark.parametrize("kind", ["nonrobust", "HC1", "HAC"])
def test_absorbed_effects_are_the_dummy_regression(table, kind):
    options = {"weights": "w", **KINDS.get(kind, {})}
    ours = fs.iv("y ~ x | year | d + e ~ z + v + C(kind)", table, **options)
    dummies = fs.iv("y ~ x + C(year) + [d + e ~ z + v + C(kind)]", table, **options)
    assert_allclose(ours.to_frame(), dummies.to_frame().loc[ours.params.index], rtol=1e-7)
    assert_allclose(ours.first_stage, dummies.first_stage, rtol=1e-7)
    assert_allclose(ours.sargan.statistic, dummies.sargan.statistic)
    assert_allclose(ours.predict(table), dummies.predict(table), atol=1e-8)


def test_sargan_is_doubted_where_effects_take_many_rows(table):
    fit = fs.iv("y ~ x | pair | d ~ z + v", table.assign(pair=np.arange(len(table)) // 2))
    with pytest.warns(fs.SketchWarning, match="took 50%"):
        assert fit.sargan.df == 1


@pytest.mark.parametrize("kind", ["nonrobust", "HAC", "two ways"])
def test_every_source_gives_the_same_fit(table, kind, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    options = {"weights": "w", **KINDS.get(kind, {})}
    expected = fs.iv(FORMULA, table, **options)
    table.to_parquet(tmp_path / "all.parquet", row_group_size=700)
    sources = [tmp_path / "all.parquet", dd.from_pandas(table, npartitions=5)]
    if kind == "nonrobust":
        sources.append(iter([table[:1000], table[1000:]]))
    fits = [fs.iv(FORMULA, data, **options) for data in sources]
    exog, endog, instruments = (part.to_numpy() for part in matrices(table))
    options |= {
        "weights": table.w,
        "groups": [table.firm, table.year] if "groups" in options else None,
    }
    fits.append(fs.fit(exog, table.y.to_numpy(), endog=endog, instruments=instruments, **options))
    expected.save(tmp_path / "fit")
    for fit in [*fits, fs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(expected))]:
        assert_allclose(fit.to_frame(), expected.to_frame(), rtol=1e-8)
        assert_allclose(fit.first_stage, expected.first_stage, rtol=1e-7)


@pytest.mark.parametrize("copies", [1, 200])
def test_spare_and_aliased_columns_change_nothing(table, copies):
    """With many rows, the aliases are found in a Gram matrix and not in a QR."""
    data = pd.concat([table] * copies).assign(t=lambda rows: 1.7e9 + 1e5 * rows.x)
    expected = fs.iv("y ~ x | d ~ z + v", data)
    with pytest.warns(fs.SketchWarning, match="I.2 . t."):
        fit = fs.iv("y ~ t + I(2 * t) | d ~ z + v + I(z - v / 3) + I(x + z)", data)
    assert_allclose(fit.to_frame().loc["d"], expected.to_frame().loc["d"], rtol=1e-7)
    assert fit.sargan.df == 1


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x | d + e ~ z", "'d', 'e'"),
        ("y ~ x | d + e ~ z + I(2 * z + x)", r"'d', 'e'.*not counting 'I\(2 \* z \+ x\)'"),
        ("y ~ x | d ~ x", "'x'"),
        ("y ~ x + d | d ~ z", "'d'"),
        ("y ~ x | d ~ d + z", "'d'"),
        ("y ~ x + triple | d ~ z", "one side only"),
        ("y ~ x | d ~ triple + z", "one side only"),
        ("y ~ x | firm | d ~ I(firm ** 2)", r"there are none, not counting 'I\(firm"),
        ("y ~ x | firm | I(firm ** 2) ~ z", "no variation"),
        ("y ~ x + d", "no instruments"),
    ],
)
def test_a_model_that_is_not_identified_is_refused_by_name(table, formula, message):
    with pytest.raises(ValueError, match=message):
        fs.iv(formula, table.assign(triple=3 * table.d))


def test_instruments_that_move_two_columns_alike_identify_neither(table):
    Z = sm.add_constant(table[["z", "v"]])
    data = table.assign(twin=table.d + sm.OLS(table.x, Z).fit().resid)
    with pytest.raises(ValueError, match="predict nothing of 'twin'"):
        fs.iv("y ~ 1 | d + twin ~ z + v", data)
    with pytest.warns(fs.SketchWarning, match="weak for 'd', 'twin'"):
        fit = fs.iv("y ~ 1 | d + twin ~ z + v", data.assign(twin=table.d + table.w))
    assert fit.first_stage.fvalue.min() > 50


def test_weak_instruments_are_warned_of(table):
    with pytest.warns(fs.SketchWarning, match="weak for 'd'"):
        fit = fs.iv("y ~ x | d ~ w", table)
    assert "Two-Stage Least Squares" in str(fit.summary())
    assert "weak" in str(fit.summary())


def test_too_few_clusters_for_the_first_stage_test(table):
    fit = fs.iv(FORMULA, table.assign(g=table.year % 3), cov_type="cluster", groups="g")
    assert fit.first_stage.fvalue.isna().all()
    assert np.isfinite(fit.bse).all()


def test_options_that_do_not_apply(table):
    with pytest.raises(ValueError, match="not defined with instruments"):
        fs.iv(FORMULA, table, estimator="partial")
    with pytest.raises(ValueError, match="stream"):
        fs.iv(FORMULA, iter([table]), cov_type="HC1")
