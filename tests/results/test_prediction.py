import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import fastsketch as fs


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 3000
    frame = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(list("abc"), n)})
    frame["y"] = frame.x + (frame.g == "b") + rng.normal(size=n)
    frame.loc[[3, 2500], "x"] = np.nan
    frame.loc[7, "y"] = np.nan
    return frame


@pytest.mark.parametrize("kind", ["frame", "parquet", "csv", "dask"])
def test_every_source_gives_a_value_for_each_row(table, kind, tmp_path):
    fit = fs.ols("y ~ x + g", table)
    b = fit.params
    expected = b["Intercept"] + b["x"] * table.x + table.g.map(lambda g: b.get(f"g[T.{g}]", 0))
    table.to_parquet(tmp_path / "parquet.parquet", row_group_size=500)
    table.to_csv(tmp_path / "csv.csv", index=False)
    data = {"frame": table, "dask": dd.from_pandas(table, 4)}.get(kind, tmp_path / f"{kind}.{kind}")
    assert_allclose(fit.predict(data), expected)
    assert_allclose(fit.residuals(data), table.y - expected)
    errors = fit.get_prediction(data).se_mean
    X = np.column_stack([np.ones(len(table)), table.x, table.g == "b", table.g == "c"])
    assert_allclose(errors, np.sqrt(np.sum(X @ fit.cov_params().to_numpy() * X, axis=1)))


@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_residuals_of_arrays(container):
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(200, 3)), rng.normal(size=200)
    fit = fs.fit(X, y, intercept=True)
    residuals = fit.residuals(container(X), y)
    assert_allclose(residuals, y - fit.params[0] - X @ fit.params[1:])
    assert_allclose(residuals @ residuals, fit.ssr)
    with pytest.raises((ValueError, TypeError), match=r"\by\b"):
        fit.residuals(X)


def test_bad_options(table):
    fit = fs.ols("y ~ x", table)
    with pytest.raises(ValueError, match="which must be one of"):
        fit.predict(table, which="response")
    with pytest.raises(ValueError, match="weights has the shape"):
        fit.get_prediction(table, weights=[1, 2])
    with pytest.raises(ValueError, match="weights must be positive"):
        fit.get_prediction(table, weights=0)
    assert len(fit.get_prediction(table[:0]).summary_frame()) == 0
