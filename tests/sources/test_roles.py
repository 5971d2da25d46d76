"""What rows carry beside X and y, in every kind of source."""

from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp

from fastsketch._base.keys import join_labels, pair_keys
from fastsketch._base.native import core
from fastsketch._sources.arrays import open_arrays
from fastsketch._sources.tables import open_table
from table_support import pieces


class Gather:
    """A pass that keeps all that its rows hold, with the labels behind the absorbed keys."""

    def __init__(self):
        self.pieces = []

    def update(self, block, threads):
        numbers = [core.densify(block, 1), block.weights, block.offset]
        keys = [*block.clusters, *(factor.values for factor in block.absorbed)]
        labels = [factor.labels(np.arange(block.rows)) for factor in block.absorbed]
        self.pieces.append((np.column_stack([n for n in numbers if n is not None]), keys, labels))

    def merge(self, other):
        self.pieces += other.pieces


def gather(source):
    numbers, keys, labels = zip(*source.run(Gather).pieces, strict=True)
    return (
        np.vstack(numbers),
        [np.concatenate(column) for column in zip(*keys, strict=True)],
        [[a.to_pylist() for a in join_labels(factor)] for factor in zip(*labels, strict=True)],
    )


def same_partition(keys, *labels):
    codes = pd.MultiIndex.from_arrays(labels).factorize()[0]
    return np.array_equal(pd.factorize(keys)[0], codes)


def panel(rows=90):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(1, 2, (rows, 7)), columns=list("yxdzwot"))
    frame = frame.assign(
        firm=rng.integers(2**60, 2**60 + 7, rows),
        town=rng.choice(["Ayr", "Ely", "Rye"], rows),
        year=rng.integers(2001, 2004, rows).astype(float),
    )
    for row, name in enumerate(["x", "z", "w", "o", "t", "town", "year"]):
        frame.loc[3 * row, name] = None
    return frame


DAYS = pd.date_range("2020-01-01", periods=2)
PANEL = panel()
CLEAN = PANEL.dropna()
EXPECTED = CLEAN[list("xdzyw")].assign(offset=CLEAN.o + np.log(CLEAN.t)).to_numpy()
FORMULA = "y ~ x | firm + town^year | d ~ z"
ROLES = {"weights": "w", "offset": "o", "exposure": "t", "groups": ["firm", "town"]}


def written(path, how):
    getattr(PANEL, how)(path, index=False)
    return path


CONTAINERS = {
    "pandas": lambda folder: PANEL,
    "categories": lambda folder: PANEL.astype({"town": "category", "firm": "category"}),
    "nullable": lambda folder: PANEL.convert_dtypes(),
    "polars": lambda folder: pl.from_pandas(PANEL),
    "arrow": lambda folder: pa.Table.from_pandas(PANEL),
    "list": lambda folder: pieces(PANEL, 7),
    "stream": lambda folder: iter(pieces(PANEL, 7)),
    "parquet": lambda folder: written(folder / "a.parquet", "to_parquet"),
    "csv": lambda folder: written(folder / "a.csv", "to_csv"),
    "dask": lambda folder: dd.from_pandas(PANEL, npartitions=4),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_carries_every_role(container, tmp_path):
    source = open_table(FORMULA, CONTAINERS[container](tmp_path), **ROLES)
    numbers, keys, labels = gather(source)
    np.testing.assert_allclose(numbers, EXPECTED, rtol=1e-14)
    assert source.dropped == 7
    np.testing.assert_array_equal(keys, gather(open_table(FORMULA, CLEAN, **ROLES))[1])
    np.testing.assert_array_equal(keys[0], CLEAN.firm)
    np.testing.assert_array_equal(keys[2], CLEAN.firm)
    assert same_partition(keys[1], CLEAN.town)
    assert same_partition(keys[3], CLEAN.town, CLEAN.year)
    assert labels == [[list(CLEAN.firm)], [list(CLEAN.town), list(CLEAN.year)]]


def test_the_design_names_everything():
    design = open_table(FORMULA, PANEL, **ROLES).design
    assert (design.names, design.endogenous, design.instruments) == (("x", "d"), ("d",), ("z",))
    assert (design.absorbed, design.clusters) == (("firm", "town^year"), ("firm", "town"))
    assert design.roles == ("weights", "offset", "exposure", "groups", "absorbed")
    assert (design.formula, design.width) == (FORMULA, 4)


@pytest.mark.parametrize(
    "spellings",
    [
        ([7, 10], [7.0, 10.0], ["7", "10"], [Decimal("7.00"), Decimal("1E+1")]),
        ([0.5, 3.0], np.float32([0.5, 3]), ["0.5", "3"], [Decimal("0.50"), Decimal(3)]),
        (DAYS, DAYS.date, DAYS.as_unit("s"), DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
    ],
)
def test_a_label_has_one_key_whatever_holds_it(spellings):
    frames = [pd.DataFrame({"y": 0.0, "g": labels}) for labels in spellings]
    frames += [frame.astype({"g": "category"}) for frame in frames]
    (keys,) = gather(open_table("y ~ 1 | g", frames))[1]
    assert keys[0] != keys[1]
    np.testing.assert_array_equal(keys, np.tile(keys[:2], len(frames)))


def test_pairs_of_small_integers_do_not_collide():
    first, second = np.indices((700, 700), np.uint64).reshape(2, -1)
    assert len(np.unique(pair_keys(first, second))) == 700**2


def test_integer_labels_are_not_copied():
    (block,) = open_table("y ~ x | firm", CLEAN).blocks()
    assert np.shares_memory(block.absorbed[0].values, CLEAN.firm.to_numpy())


FORMS = {
    "dense": lambda values: values,
    "masked": lambda values: np.ma.array(np.nan_to_num(values), mask=np.isnan(values)),
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "coo": sp.coo_array,
    "dask": lambda values: da.from_array(values, chunks=(20, -1)),
}


def open_panel(form="dense", frame=PANEL, **options):
    return open_arrays(
        FORMS[form](frame[["x"]].to_numpy()),
        frame.y.to_numpy(),
        endog=frame.d.to_numpy(),
        instruments=FORMS[form](frame[["z"]].to_numpy()),
        weights=frame.w.to_numpy(),
        offset=frame.o.to_numpy(),
        exposure=frame.t.to_numpy(),
        groups=[frame.year.to_numpy(), frame.town.to_numpy()],
        **options,
    )


@pytest.mark.parametrize("form", FORMS)
def test_arrays_carry_every_role_and_drop_rows(form, monkeypatch):
    monkeypatch.setattr("fastsketch._sources.array_rows._COPIED_ENTRIES", 100)
    source = open_panel(form, missing="drop")
    numbers, keys, _ = gather(source)
    np.testing.assert_allclose(numbers, EXPECTED, rtol=1e-14)
    assert (source.rows, source.dropped) == (83, 7)
    assert same_partition(keys[0], CLEAN.year)
    assert same_partition(keys[1], CLEAN.town)
    assert source.design.columns == ("x1", "endog1", "instrument1", "y")


@pytest.mark.parametrize("column", list("xyzwot"))
def test_infinite_values_are_dropped_on_request(column):
    frame = CLEAN.copy()
    frame.loc[frame.index[0], column] = np.inf
    for source in (
        open_panel(frame=frame, missing="drop_infinite"),
        open_table(FORMULA, frame, missing="drop_infinite", **ROLES),
    ):
        np.testing.assert_allclose(gather(source)[0], EXPECTED[1:], rtol=1e-14)
        assert source.dropped == 1
    with pytest.raises(ValueError, match=f"'{column}' is infinite at row 0.*'drop_infinite'"):
        open_table(FORMULA, frame, **ROLES)


def test_an_exposure_must_be_positive():
    frame = PANEL.assign(t=PANEL.t.where(PANEL.index != 40, 0))
    with pytest.raises(ValueError, match="exposure must be positive, but 't' is 0 at row 40"):
        open_table(FORMULA, frame, **ROLES)
    with pytest.raises(ValueError, match="exposure must be finite and positive, but row 40 has 0"):
        gather(open_panel(frame=frame, missing="drop"))


@pytest.mark.parametrize(
    "groups", [CLEAN[["firm", "year"]], (CLEAN.firm, list(CLEAN.year))], ids=["frame", "pair"]
)
def test_two_clusterings_in_any_form(groups):
    for source in (
        open_arrays(CLEAN.x, CLEAN.y, groups=groups),
        open_table("y ~ x", CLEAN, groups=groups),
    ):
        first, second = gather(source)[1]
        assert same_partition(first, CLEAN.firm)
        assert same_partition(second, CLEAN.year)


def test_three_clusterings_are_refused():
    with pytest.raises(ValueError, match="groups must be from 1 to 2 columns, not 3"):
        open_arrays(CLEAN.x, CLEAN.y, groups=[CLEAN.firm, CLEAN.town, CLEAN.year])
    with pytest.raises(ValueError, match="groups must be from 1 to 2 columns, not 3"):
        open_table("y ~ x", CLEAN, groups=["firm", "town", "year"])


def test_a_column_in_two_arrays_is_named():
    with pytest.raises(ValueError, match="both endog and instruments have a column 'd'"):
        open_arrays(CLEAN.x, CLEAN.y, endog=CLEAN.d, instruments=CLEAN[["z", "d"]])


def test_new_rows_carry_what_a_prediction_needs():
    source = open_table(FORMULA, PANEL, **ROLES)
    (block,), _ = source.design.encoder.encode(PANEL.drop(columns=["y", "z", "w"]))
    complete = PANEL.drop(columns=["z", "w"]).notna().all(axis=1).to_numpy()
    values = core.densify(block, 1)
    np.testing.assert_array_equal(values[complete], PANEL[["x", "d"]][complete])
    assert np.isnan(values[~complete]).all()
    np.testing.assert_allclose(block.offset[complete], (PANEL.o + np.log(PANEL.t))[complete])
    np.testing.assert_array_equal(block.absorbed[1].values[CLEAN.index], gather(source)[1][3])
    assert (block.weights, block.clusters) == (None, ())
