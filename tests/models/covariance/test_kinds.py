"""Each kind of robust error against statsmodels, on weighted, unbalanced data."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fastsketch as fs
from covariance_support import KINDS, panel, theirs_for

FORMULA = "y ~ x + z + C(kind)"


@pytest.fixture(scope="module")
def table():
    return panel(3000)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weights", [None, "w"])
def test_exact_errors_are_those_of_statsmodels(table, kind, weights):
    ours = fs.ols(FORMULA, table, weights=weights, estimator="exact", **KINDS[kind])
    model = sm.WLS.from_formula(FORMULA, table, weights=table[weights] if weights else 1.0)
    theirs = model.fit(use_t=True, **theirs_for(kind, table))
    names = ours.params.index
    assert_allclose(ours.cov_params(), theirs.cov_params().loc[names, names], rtol=1e-7, atol=1e-13)
    assert_allclose(ours.pvalues, theirs.pvalues[names], rtol=1e-6)
    assert_allclose(ours.f_test("x = 1, z = 0").pvalue, theirs.f_test("x = 1, z = 0").pvalue, 1e-6)
    assert ours.passes <= 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("estimator", ["exact", "refined"])
def test_a_frame_parquet_and_dask_agree(table, kind, estimator, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    # One file is shorter than the lags, and one is empty.
    cuts = [0, 700, 702, 702, 1900, len(table)]
    pieces = [table.iloc[a:b] for a, b in pairwise(cuts)]
    for number, piece in enumerate(pieces):
        piece.to_parquet(tmp_path / f"{number}.parquet", index=False, row_group_size=300)
    options = {"weights": "w", "estimator": estimator, "k": 1000, "rng": 0, **KINDS[kind]}
    # A pilot depends on how the rows are split, so only a full refinement forgets that.
    options["tolerance"] = 1e-8
    expected = fs.ols(FORMULA, table, **options).cov_params()
    for data in tmp_path, dd.from_map(pd.DataFrame.copy, pieces, meta=table.iloc[:0]):
        assert_allclose(fs.ols(FORMULA, data, **options).cov_params(), expected, 1e-7, 1e-13)


@pytest.fixture(scope="module")
def tall():
    """More rows, pairs and firms than a sketch of the scores has rows."""
    table = panel(90_000, firms=30_000, years=300)
    X = np.random.default_rng(1).standard_t(6, size=(len(table), 20))
    X[:, :2] = table[["x", "z"]]
    return table, X


@pytest.mark.parametrize("kind", KINDS)
def test_refined_errors_are_near_the_exact_ones(tall, kind):
    table, X = tall
    options = {"intercept": True, "weights": table.w, **KINDS[kind]}
    if "groups" in options:
        options["groups"] = [table[name] for name in np.atleast_1d(options["groups"])]
    exact = fs.fit(X, table.y, estimator="exact", **options)
    refined = fs.fit(X, table.y, estimator="refined", rng=0, **options)
    assert 1e-4 < np.abs(refined.bse / exact.bse - 1).max() < 0.04


@pytest.mark.parametrize("cov_type", ["HC2", "HC3"])
@pytest.mark.parametrize("outlier", [40.0, 3e3])
@pytest.mark.parametrize("estimator", ["refined", "complete"])
def test_rows_of_high_leverage_get_their_true_leverage(cov_type, outlier, estimator):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(45_000, 20)), rng.normal(size=45_000)
    X[7, 0], y[7] = outlier, 2 * outlier / 40
    exact = fs.fit(X, y, estimator="exact", cov_type=cov_type)
    assert (
        exact.bse[0] > 1.01 * fs.fit(X, y, estimator="exact", cov_type="HC0").bse[0] or outlier < 99
    )
    fit = fs.fit(X, y, estimator=estimator, k=20_000, cov_type=cov_type, rng=1)
    assert_allclose(np.sqrt(fit.bse**2 - fit.sketch_bse**2), exact.bse, rtol=0.04)


@pytest.mark.parametrize("estimator", ["exact", "refined"])
def test_a_row_of_leverage_one_is_named_and_spoils_nothing(table, estimator):
    data = table.assign(alone=1.0 * (np.arange(len(table)) == 17))
    with pytest.warns(fs.SketchWarning, match="row 17 has leverage 1"):
        fit = fs.ols("y ~ x + alone", data, cov_type="HC3", estimator=estimator, k=1000, rng=0)
    without = fs.ols("y ~ x", table.drop(index=17), cov_type="HC3")
    assert_allclose(fit.bse[:2], without.bse, rtol=1e-3)
    assert np.isfinite(fit.bse).all()


@pytest.mark.parametrize("lags", [0, 1, 60, 499])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sp.csr_array, sp.csc_array])
def test_any_number_of_lags(lags, layout):
    rng = np.random.default_rng(lags)
    X = rng.normal(size=(500, 5)) * (rng.random((500, 5)) < 0.5)
    y = rng.normal(size=500).cumsum()
    theirs = sm.OLS(y, X).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    assert_allclose(fs.fit(layout(X), y, cov_type="HAC", maxlags=lags).bse, theirs.bse, rtol=1e-9)


def test_lags_cross_the_pieces_and_threads_of_a_pass():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60_000, 40)), np.convolve(rng.normal(size=60_000), np.ones(9), "same")
    theirs = sm.OLS(y, X).fit(cov_type="HAC", cov_kwds={"maxlags": 3})
    ours = fs.fit(X, y, estimator="exact", cov_type="HAC", maxlags=3, threads=3)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-9)


def crossed(seed):
    rng = np.random.default_rng(seed)
    X, y, rows = rng.normal(size=(240, 4)), rng.normal(size=240), np.arange(240)
    groups = np.column_stack([rows % 3, rows // 3 % 4])
    theirs = sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": groups})
    return X, y, list(groups.T), theirs.cov_params()


def test_a_negative_two_way_variance_is_floored():
    X, y, groups, raw = next(c for c in map(crossed, range(99)) if np.diag(c[3]).min() < 0)
    with pytest.warns(fs.SketchWarning, match="negative variance"):
        fit = fs.fit(X, y, cov_type="cluster", groups=groups)
    values, vectors = np.linalg.eigh(raw)
    assert_allclose(fit.cov_params(), vectors * np.maximum(values, 0) @ vectors.T, atol=1e-13)


def test_a_negative_variance_of_a_contrast_is_not_taken_for_zero():
    X, y, groups, raw = next(
        case
        for case in map(crossed, range(99))
        if np.diag(case[3]).min() > 0 > np.linalg.eigvalsh(case[3])[0]
    )
    fit = fs.fit(X, y, cov_type="cluster", groups=groups)
    assert_allclose(fit.cov_params(), raw)
    with pytest.warns(fs.SketchWarning, match="negative variance"):
        assert np.isnan(fit.t_test(np.linalg.eigh(raw)[1][:, 0]).pvalue)


def test_rows_without_weight_make_no_cluster(table):
    weights = table.w * (table.firm > 5) * (table.year != 3)
    options = {"cov_type": "cluster", "groups": ["firm", "year"], "weights": "w"}
    ours = fs.ols(FORMULA, table.assign(w=weights), **options)
    assert_allclose(ours.bse, fs.ols(FORMULA, table[weights > 0], **options).bse)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_fourth_powers_neither_overflow_nor_vanish(table, kind, scale):
    scaled = table.assign(x=table.x * scale, y=table.y * scale)
    expected = fs.ols("y ~ 0 + x", table, **KINDS[kind]).bse
    assert_allclose(fs.ols("y ~ 0 + x", scaled, **KINDS[kind]).bse, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "HAC"}, "maxlags"),
        ({"maxlags": 3}, "HAC"),
        ({"cov_type": "HAC", "maxlags": -1}, "maxlags"),
        ({"cov_type": "HAC", "maxlags": 3000}, "below the 3,000 rows"),
        ({"cov_type": "cluster", "groups": ["firm", "one"]}, r"groups\[1\] has one"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(ValueError, match=message):
        fs.ols("y ~ x", table.assign(one=1), **options)
