"""What Parquet and Arrow remember of a frame, and their rarer types."""

import subprocess
import sys
import uuid

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import fastsketch as fs
from fastsketch._io import formats
from file_support import CLUSTERED, assert_same_fit, firms

FRAME = firms()


def parquet(frame, folder, **options):
    frame.to_parquet(folder / "a.parquet", **options)
    return folder / "a.parquet"


def feather(frame, folder):
    pyarrow.feather.write_feather(pa.Table.from_pandas(frame), folder / "a.feather", chunksize=50)
    return folder / "a.feather"


def from_dask(frame, folder):
    dd.from_pandas(frame, 3, sort=False).to_parquet(folder / "parts")
    return folder / "parts"


def dataset(frame, folder):
    return pyarrow.dataset.dataset(parquet(frame, folder))


SAVED = [parquet, feather, from_dask, dataset]
IN_MEMORY = [lambda f, _: pa.Table.from_pandas(f), lambda f, _: iter([pa.Table.from_pandas(f)])]


@pytest.mark.parametrize("write", SAVED + IN_MEMORY)
@pytest.mark.parametrize("name", [None, "row"])
def test_a_saved_index_is_no_regressor(name, write, tmp_path):
    frame = FRAME.set_axis(pd.Index(np.arange(120) ** 2, name=name))
    assert_same_fit("y ~ .", write(frame, tmp_path), frame)


@pytest.mark.parametrize("write", [parquet, feather])
def test_a_saved_index_can_be_named(write, tmp_path):
    levels = FRAME.set_index(["firm", "g"])
    assert_same_fit(
        "y ~ . + g", write(levels, tmp_path), FRAME[["x", "g", "y", "firm"]], **CLUSTERED
    )
    counted = FRAME.set_axis(pd.RangeIndex(5, 245, 2, name="t"))
    assert_same_fit("y ~ x + t", write(counted, tmp_path), counted.reset_index())


def test_an_index_that_outlived_a_filter_is_not_made_up(tmp_path):
    table = pa.Table.from_pandas(FRAME.rename_axis("t")).filter(pa.array(FRAME.x > 0))
    pq.write_table(table, tmp_path / "a.parquet")
    with pytest.raises(ValueError, match="no column 't'"):
        fs.ols("y ~ t", tmp_path)


@pytest.mark.parametrize("write", SAVED)
@pytest.mark.parametrize("step", [1, 0.5])
def test_categories_that_are_numbers(step, write, tmp_path):
    frame = FRAME.assign(h=pd.Categorical((FRAME.firm % 3 * step).astype(type(step))))
    fit = assert_same_fit("y ~ x + h + I(h == 1):x", write(frame, tmp_path), frame)
    assert len(fit.params) == 5


@pytest.mark.parametrize(
    ("dtype", "columns"),
    [("category", ["h[T.1]", "h[T.2]"]), (str, ["h[T.1]", "h[T.2]"]), (int, ["h"])],
)
def test_a_partition_key_keeps_its_kind(dtype, columns, tmp_path):
    frame = FRAME.assign(h=(FRAME.firm % 3).astype(dtype))
    frame.to_parquet(tmp_path, partition_cols=["h"])
    assert list(assert_same_fit("y ~ h", tmp_path, frame).params.index[1:]) == columns


@pytest.mark.parametrize("hold", [str, pyarrow.dataset.dataset])
def test_a_damaged_page_fails_its_checksum(hold, tmp_path):
    path = parquet(
        FRAME, tmp_path, compression=None, write_page_checksum=True, write_statistics=False
    )
    assert_same_fit("y ~ x", hold(path), FRAME)
    value, other = np.float64(FRAME.x[7]).tobytes(), np.float64(99).tobytes()
    path.write_bytes(path.read_bytes().replace(value, other))
    with pytest.raises(ValueError, match=r"a\.parquet.* damaged.*checksum"):
        fs.ols("y ~ x", hold(path))


def polars_ipc(frame, folder):
    frame.write_ipc(folder / "a.arrow")
    return folder / "a.arrow"


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["east", "north", "south"])])
@pytest.mark.parametrize(
    "hold",
    [
        lambda f, _: pa.table(f),
        lambda f, _: f.to_arrow(),
        lambda f, _: pa.RecordBatchReader.from_stream(f),
        lambda f, _: pa.table(f).to_pandas(types_mapper=pd.ArrowDtype),
        polars_ipc,
    ],
)
def test_polars_categories_through_arrow(hold, dtype, tmp_path):
    frame = pl.from_pandas(FRAME).cast({"g": dtype})
    assert_same_fit("y ~ x + I(g == 'north') + g.str.startswith('s')", hold(frame, tmp_path), FRAME)


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="Arrow has the type from version 18")
def test_uuids_as_labels(tmp_path):
    ids = [None if firm == 3 else uuid.UUID(int=firm << 70) for firm in FRAME.firm]
    frame = FRAME.assign(firm=ids)
    raw = pa.array([None if i is None else i.bytes for i in ids], pa.binary(16))
    table = pa.table(FRAME).set_column(0, "firm", pa.ExtensionArray.from_storage(pa.uuid(), raw))
    pq.write_table(table, tmp_path / "a.parquet")
    objects = pl.from_pandas(FRAME).with_columns(pl.Series("firm", ids, pl.Object))
    for data in table, tmp_path, objects, [table[:60], frame[60:]]:
        assert_same_fit("y ~ x", data, frame, **CLUSTERED)
    assert_same_fit("y ~ x", table.set_column(0, "firm", raw), frame, **CLUSTERED)
    assert_same_fit("y ~ C(firm)", table, frame)


@pytest.mark.parametrize("write", [parquet, feather, dataset])
def test_periods_and_intervals(write, tmp_path):
    quarters = pd.period_range("2020Q1", periods=4, freq="Q")[FRAME.firm % 4]
    frame = FRAME.assign(period=quarters, span=pd.interval_range(0, 3)[FRAME.firm % 3])
    assert_same_fit("y ~ C(period) + span", write(frame, tmp_path), frame)
    with pytest.raises(TypeError, match="holds dates"):
        fs.ols("y ~ period", write(frame, tmp_path))


def test_periods_in_a_process_that_has_not_met_them(tmp_path):
    path = parquet(
        FRAME.assign(p=pd.period_range("2020", periods=2, freq="Q")[FRAME.firm % 2]), tmp_path
    )
    code = "import sys, fastsketch as fs; print(fs.ols('y ~ C(p)', sys.argv[1]).params.index[1])"
    assert subprocess.check_output([sys.executable, "-c", code, path]).strip() == b"C(p)[T.2020Q2]"


def test_bins_through_arrow():
    frame = FRAME.assign(bin=pd.cut(FRAME.x, [-1, 0, 1, 9]))
    assert_same_fit("y ~ bin", pa.table(frame), frame)


@pytest.mark.parametrize("offset", [0, 2**100, 2**127 - 99])
def test_integers_of_128_bits(offset):
    ids = pl.Series("firm", [offset + firm for firm in FRAME.firm.tolist()], pl.Int128)
    frame = pl.from_pandas(FRAME).with_columns(ids, n=pl.Series(FRAME.firm).cast(pl.Int128))
    for data in frame, frame.lazy():
        assert_same_fit("y ~ x + n", data, FRAME.assign(n=FRAME.firm), **CLUSTERED)


def test_a_file_that_arrow_cannot_open_names_the_way_round(tmp_path):
    pl.from_pandas(FRAME).cast({"firm": pl.Int128}).write_parquet(tmp_path / "a.parquet")
    with pytest.raises(ValueError, match="scan_parquet"):
        fs.ols("y ~ x", tmp_path)
    assert_same_fit("y ~ firm", pl.scan_parquet(tmp_path / "a.parquet"), FRAME)


def test_half_floats_and_views_of_bytes():
    frame = FRAME.assign(x=FRAME.x.astype("f2"), firm=[b"%d" % firm for firm in FRAME.firm])
    table = pa.table(frame).set_column(0, "firm", pa.array(frame.firm, pa.binary_view()))
    assert_same_fit("y ~ x + I(x > 0)", table, frame, **CLUSTERED)


def test_a_new_format_is_one_class_and_one_line(tmp_path, monkeypatch):
    from fastsketch._io.datafile import TypedFile

    class Pairs(TypedFile):
        family, suffixes = "pairs", ("pairs",)
        names, rows = property(lambda self: ["y", "x"]), 120

        @classmethod
        def recognises(cls, location):
            return location.head.startswith(b"PAIRS\0\0\0")

        def tables(self, columns):
            with self.location.open() as file:
                y, x = np.frombuffer(file.read(), offset=8).reshape(-1, 2).T
            yield pa.table({"y": y, "x": x}).select(columns)

    monkeypatch.setattr(formats, "FORMATS", [Pairs, *formats.FORMATS])
    (tmp_path / "a.pairs").write_bytes(b"PAIRS\0\0\0" + FRAME[["y", "x"]].to_numpy().tobytes())
    assert_same_fit("y ~ x", tmp_path, FRAME)
