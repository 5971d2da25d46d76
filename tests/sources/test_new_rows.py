"""New data for a fit: any container, beside vectors, and after the fit has been stored."""

import gzip
import pickle
import zipfile

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy import log

import fastsketch as fs
from fastsketch._base.native import core
from fastsketch._base.plain import from_plain, to_plain
from fastsketch._sources.arrays import open_arrays
from fastsketch._sources.new_rows import map_new_rows
from fastsketch._sources.tables import open_table
from released.observations import FIXTURES
from table_support import make_frame

FRAME = make_frame().set_axis(np.arange(120)[::-1] * 2)
FRAME.loc[20, "x"] = np.nan


def with_offset(block):
    return np.column_stack([core.densify(block, 1), block.offset])


def rows_of(encoder, data, **given):
    pieces, index = map_new_rows(encoder, data, with_offset, response=True, given=given)
    return np.vstack(pieces), index


def containers(folder):
    FRAME.to_parquet(folder / "a.parquet", index=False, row_group_size=50)
    FRAME.to_csv(folder / "a.csv", index=False)
    frame = dd.from_pandas(FRAME, npartitions=3, sort=False)
    return [FRAME, folder / "a.parquet", [str(folder / "a.csv")], frame]


@pytest.mark.parametrize("by_formula", [True, False])
def test_any_container_with_vectors_beside_it(by_formula, tmp_path):
    offset = np.arange(120.0)
    if by_formula:
        source = open_table("y ~ 0 + x + z", FRAME, offset=offset)
    else:
        source = open_arrays(FRAME[["x", "z"]], FRAME.y, offset=offset, missing="drop")
    encoder, complete = source.design.encoder, FRAME.x.notna()
    expected = FRAME[["x", "z", "y"]].assign(offset=offset + np.log(2))
    for data in containers(tmp_path):
        rows, index = rows_of(encoder, data, offset=offset, exposure=2)
        np.testing.assert_allclose(rows[complete], expected[complete])
        assert np.isnan(rows[~complete]).any()
        assert index.equals(FRAME.index) if hasattr(data, "columns") else index is None
        rows, _ = rows_of(encoder, data, offset=0, y=-offset)
        np.testing.assert_array_equal(rows[:, 2], -offset)
        with pytest.raises(ValueError, match="pass offset= here too"):
            rows_of(encoder, data)
        for wrong in offset[:-1], np.append(offset, 0):
            with pytest.raises(ValueError, match=f"but offset has {len(wrong)}"):
                rows_of(encoder, data, offset=wrong)


def test_named_columns_are_found_in_any_table():
    fit = fs.fit(FRAME[["z", "h"]], FRAME.y)
    halves = [FRAME[:60], FRAME[60:]]
    for data in FRAME.to_dict("list"), halves, iter(halves), pl.from_pandas(FRAME).lazy():
        np.testing.assert_allclose(fit.residuals(data), fit.residuals(FRAME[["z", "h"]], FRAME.y))


@pytest.mark.parametrize(("column", "name"), [(0, "y"), (1, "x"), (2, "h")])
def test_one_of_several_responses(column, name):
    complete = FRAME[name].notna()
    for source in (
        open_table("y + x + h ~ 0 + z", FRAME),
        open_arrays(FRAME[["z"]], FRAME[["y", "x", "h"]]),
    ):
        design = from_plain(to_plain(source.design.for_response(column)))
        rows, _ = rows_of(design.encoder, FRAME[["z", name]], offset=0)
        np.testing.assert_array_equal(rows[complete, :2], FRAME[["z", name]][complete])
        assert design.responses == (name,)


def test_dask_arrays():
    X, y = FRAME[["z", "h"]].to_numpy(), FRAME.y.to_numpy()
    encoder = open_arrays(X, y).design.encoder
    rows, index = rows_of(encoder, da.from_array(X, (50, 1)), y=da.from_array(y, 7), offset=y)
    np.testing.assert_array_equal(rows, np.column_stack([X, y, y]))
    assert index is None


def test_a_shuffled_frame_keeps_each_row_with_its_label():
    encoder = open_table("y ~ 0 + z", FRAME, offset="h").design.encoder
    rows, index = rows_of(encoder, dd.from_pandas(FRAME, npartitions=4).shuffle("g"))
    np.testing.assert_array_equal(rows, FRAME.loc[index, ["z", "y", "h"]])
    assert len(index) == len(FRAME)


def test_a_lag_is_not_computed_by_partition():
    encoder = open_table("y ~ lag(z)", FRAME, offset="h").design.encoder
    with pytest.raises(ValueError, match="depends on other rows"):
        rows_of(encoder, dd.from_pandas(FRAME, npartitions=2))


def test_one_row_as_a_series():
    fit = fs.ols("y ~ x + g + C(h) + b", FRAME)
    pd.testing.assert_series_equal(fit.predict(FRAME.iloc[0]), fit.predict(FRAME.iloc[:1]))
    fit = fs.ols("y ~ z", FRAME)
    pd.testing.assert_series_equal(fit.predict(FRAME.z), fit.predict(FRAME))


def reloaded(fit, folder, **options):
    fit.save(folder / "fit")
    return fs.load(folder / "fit", **options)


CUTS, CODES = [0, 3, 6, 9], {"north": 1.0, "south": 2.0, "east": 4.0}
DATED = FRAME.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(FRAME.h, "D"))


@pytest.mark.parametrize(
    "formula",
    [
        "log(y + 9) ~ scale(x) + poly(z, 2):g + C(h, contr.sum)",
        "y ~ bs(x, df=4) + cr(z, df=3, constraints='center') + 2:b",
        "y ~ C(pd.cut(z, CUTS)) + I(g.map(CODES)) + I(x - x.mean())",
        "y ~ C(day) + I((day - day.min()).dt.days * z)",
        "z ~ z:g",
    ],
)
def test_a_saved_fit_needs_nothing_else(formula, tmp_path):
    fit = fs.ols(formula, DATED)
    assert log is np.log
    for copy in reloaded(fit, tmp_path), pickle.loads(pickle.dumps(fit)):
        pd.testing.assert_series_equal(copy.predict(DATED), fit.predict(DATED))
        pd.testing.assert_series_equal(copy.residuals(DATED), fit.residuals(DATED))
    header = zipfile.ZipFile(tmp_path / "fit").read("fit.json")
    for stored in header, pickle.dumps(fit):
        assert b"formulaic" not in stored
        assert b"fastsketch._" not in stored


def test_roles_are_stored():
    encoder = open_table("y ~ z | g^h", FRAME, offset="np.log(z)").design.encoder
    (block,), _ = encoder.encode(FRAME)
    (again,), _ = from_plain(to_plain(encoder)).encode(FRAME)
    np.testing.assert_array_equal(again.offset, np.log(FRAME.z))
    np.testing.assert_array_equal(again.absorbed[0].values, block.absorbed[0].values)


def test_the_keys_of_labels_never_change():
    labels = pd.DataFrame({"y": 0.0, "a": ["Zürich", "7"], "b": [1.5, 2], "c": DATED.day.min()})
    (block,) = open_table("y ~ 1 | a + b + c + a^b", labels).blocks()
    assert [keys.values.tolist() for keys in block.absorbed] == [
        [946470750931313673, 7],
        [14652398919837533730, 2],
        [1578528000000000000] * 2,
        [8147516786200343836, 7191089600892374489],
    ]


def halved(values):
    halved.calls += 1
    return values / 2


def test_a_function_is_supplied_on_loading(tmp_path):
    halved.calls = 0
    fit = fs.ols("y ~ halved(z)", FRAME)
    expected, calls = fit.predict(FRAME), halved.calls
    bare, supplied = reloaded(fit, tmp_path), reloaded(fit, tmp_path, namespace={"halved": halved})
    assert halved.calls == calls
    with pytest.raises(ValueError, match=r"halved\(z\) needs 'halved'.*namespace="):
        bare.predict(FRAME)
    pd.testing.assert_series_equal(supplied.predict(FRAME), expected)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(fit)).predict(FRAME), expected)


def test_a_function_of_the_response_never_stops_a_pickle():
    def local(values):
        return 2 * values

    fit = fs.ols("local(y) ~ z", FRAME)
    copy = pickle.loads(pickle.dumps(fit))
    with pytest.raises(ValueError, match=r"needs 'local'.*pass y="):
        copy.residuals(FRAME)
    pd.testing.assert_series_equal(copy.residuals(FRAME, local(FRAME.y)), fit.residuals(FRAME))


def test_a_released_pickle_gains_its_terms():
    raw = gzip.decompress((FIXTURES / "0.1.0/formula-interactions.pickle.gz").read_bytes())
    terms = pickle.loads(raw).wald_test_terms().table.index
    assert list(terms) == ["Intercept", "x", "C(g)", "x:C(g)", "x:z", "g:flag"]
