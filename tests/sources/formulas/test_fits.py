"""Formulas through the kernels, against statsmodels."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import fastsketch as fs
from fastsketch._cli.flights import FLIGHTS_FORMULA, flights_path, load_flights
from table_support import make_frame, pieces

FRAME = make_frame(4000).assign(firm=lambda frame: "f" + (frame.index % 97).astype(str))
FORMULA = "y ~ x * C(g) + C(h, Sum) + np.log(z)"


def test_weights_and_clusters_from_a_text_file_match_statsmodels(tmp_path):
    frame = FRAME.assign(x=FRAME.x.mask(FRAME.index % 50 == 0))
    frame.to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    fit = fs.ols(
        FORMULA, tmp_path, weights="z", groups="firm", cov_type="cluster", estimator="exact"
    )
    clean = frame.dropna()
    peer = smf.wls(FORMULA, clean, weights=clean.z).fit(
        cov_type="cluster", cov_kwds={"groups": pd.factorize(clean.firm)[0]}
    )
    assert sorted(fit.params.index) == sorted(peer.params.index)
    np.testing.assert_allclose(fit.params[peer.params.index], peer.params, rtol=1e-8)
    np.testing.assert_allclose(fit.bse[peer.params.index], peer.bse, rtol=1e-7)
    assert fit.nobs == peer.nobs == 3920
    assert "80" in next(
        line for line in str(fit.summary()).lower().splitlines() if "missing" in line
    )


@pytest.mark.parametrize("method", ["countsketch", "sparse_sign"])
def test_a_sketch_does_not_depend_on_the_container(method, tmp_path):
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.index % 7 == 0))
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=300)
    frame.to_csv(tmp_path / "a.csv.zip")
    formula = "y ~ poly(x, 2) * g + z:C(h)"
    options = {"estimator": "complete", "k": 400, "rng": 3, "method": method}
    expected = fs.ols(formula, frame, **options)
    files = tmp_path / "a.parquet", tmp_path / "a.csv.zip"
    for data in pl.from_pandas(frame), pa.table(frame), iter(pieces(frame, 333)), *files:
        fit = fs.ols(formula, data, **options)
        pd.testing.assert_series_equal(fit.params, expected.params, rtol=1e-8)
        pd.testing.assert_series_equal(fit.bse, expected.bse, rtol=1e-8)


@pytest.mark.parametrize("term", ["scale(x)", "poly(x, 2)", "bs(x, df=5)", "I(x - x.mean())"])
def test_fitted_values_do_not_depend_on_batch_size(term):
    peer = smf.ols(f"y ~ {term.replace('poly(x, 2)', 'x + I(x**2)')}", FRAME).fit()
    for size in 1000, 1500:
        fit = fs.ols(f"y ~ {term}", pieces(FRAME, size), estimator="exact")
        np.testing.assert_allclose(fit.predict(FRAME[:500]), peer.fittedvalues[:500], atol=1e-9)


@pytest.mark.parametrize("formula", ["y ~ x + g", "y ~ 0 + g", "y ~ 0 + poly(x, 2):g"])
def test_predict_keeps_every_row_and_refuses_new_levels(formula, tmp_path):
    fit = pickle.loads(pickle.dumps(fs.ols(formula, FRAME)))
    new = FRAME[["x", "g"]][:6].set_axis(list("abcdef"))
    expected = fit.predict(new).mask(new.index == "c")
    new.loc["c", "g"] = None
    pd.testing.assert_series_equal(fit.predict(new), expected)
    new.to_csv(tmp_path / "new.csv")
    np.testing.assert_allclose(fit.predict(tmp_path / "new.csv"), expected)
    np.testing.assert_allclose(fit.predict(new.iloc[0].to_dict()), expected[:1])
    assert fit.predict(new.assign(g=None)).isna().tolist() == [True] * 6
    assert len(fit.predict(new[:0])) == 0
    with pytest.raises(ValueError, match="g has the level 'West' at row 0"):
        fit.predict(new.assign(g="West"))


def test_a_declared_category_without_rows_is_not_aliased():
    frame = FRAME.astype({"g": pd.CategoricalDtype(["none", "east", "north", "south"])})
    pd.testing.assert_series_equal(fs.ols("y ~ g", frame).params, fs.ols("y ~ g", FRAME).params)


def test_the_flights_archive_gives_the_fit_of_the_frame():
    options = {"k": 5000, "rng": 1, "tolerance": 0.01}
    fit = fs.ols(FLIGHTS_FORMULA, flights_path(), **options)
    expected = fs.ols(FLIGHTS_FORMULA, load_flights(), **options)
    # The pilot depends on the batches, and the sketch does not.
    assert ((fit.params - expected.params).abs() < 0.01 * expected.bse).all()
    pd.testing.assert_series_equal(fit.bse, expected.bse, rtol=1e-5)
    assert (fit.nobs, len(fit.params)) == (327_346, 47)
    assert abs(fit.params["dep_delay"] - 1.0129792387) < 0.01 * fit.bse["dep_delay"]
