"""The same rows give the same blocks, whatever holds them."""

import datetime
import decimal
import pickle
import sqlite3
import threading

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from fastsketch._base.batch import to_batch
from fastsketch._formula import levels
from fastsketch._formula.learning import learn, summarise_statistics
from fastsketch._formula.matching import parse_model
from fastsketch._formula.plan import make_plan
from fastsketch._formula.rows import evaluate
from fastsketch._io.formats import parquet
from fastsketch._sources.formulas import flow, sources
from fastsketch._sources.tables import open_table
from table_support import Collect, assert_same, densify, make_frame, matrix, pieces, read

FRAME = make_frame()


def write(frame, path):
    table = pa.Table.from_pandas(frame, preserve_index=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pq.write_table(table, path, row_group_size=25)
    elif path.suffix == ".feather":
        pyarrow.feather.write_feather(table, path, chunksize=25)
    elif path.suffix == ".arrows":
        with pa.ipc.new_stream(path, table.schema) as writer:
            writer.write_table(table, 25)
    else:
        frame.to_csv(path, index=False)
    return path


def folder(frame, path, suffix=".parquet"):
    for number, piece in enumerate(pieces(frame, 11)):
        write(piece.iloc[:, :: (-1) ** number], path / f"part-{number}{suffix}")
    for name in "_SUCCESS", "README.md", f".part-0{suffix}.crc":
        (path / name).write_text("not data")
    return path


def from_polars(frame, path):
    pl.from_pandas(frame).write_parquet(path)
    return path


CONTAINERS = {
    "pandas": lambda f, _: f,
    "objects": lambda f, _: f.astype(object),
    "arrow-backed": lambda f, _: pa.table(f).to_pandas(types_mapper=pd.ArrowDtype),
    "dict": lambda f, _: dict(f.items()),
    "polars": lambda f, _: pl.from_pandas(f),
    "arrow": lambda f, _: pa.table(f),
    "chunked arrow": lambda f, _: pa.Table.from_batches(pa.table(f).to_batches(7)),
    "record batch": lambda f, _: pa.RecordBatch.from_pandas(f),
    "list": lambda f, _: [f[:0], pa.table(f[:50]), pl.from_pandas(f[50:])],
    "iterator": lambda f, _: iter([pd.DataFrame(), f[:0], *pieces(f, 50)]),
    "batch reader": lambda f, _: pa.table(f).to_reader(50),
    "parquet": lambda f, d: write(f, d / "a.parquet"),
    "parquet from polars": lambda f, d: from_polars(f, d / "a.parquet"),
    "feather": lambda f, d: str(write(f, d / "a.feather")),
    "arrow stream": lambda f, d: write(f, d / "a.arrows"),
    "csv": lambda f, d: write(f, d / "a[1].csv.gz"),
    "folder": folder,
    "csv folder": lambda f, d: folder(f, d, ".csv"),
    "glob": lambda f, d: str(folder(f, d / "in").parent / "**" / "*.parquet"),
    "paths": lambda f, d: [write(f[:70], d / "b.parquet"), write(f[70:], d / "a.feather")],
    "dataset": lambda f, d: pyarrow.dataset.dataset(write(f, d / "a.parquet")),
}


@pytest.fixture(params=CONTAINERS)
def hold(request, tmp_path):
    return lambda frame: CONTAINERS[request.param](frame, tmp_path)


def test_nullable_columns_weights_and_groups(hold):
    frame = FRAME.assign(w=FRAME.z.round(), firm=FRAME.index // 9, n=FRAME.h).convert_dtypes()
    gaps = {"y": 3, "x": 60, "w": 70, "b": 5, "g": 119, "h": 0, "firm": 80, "n": 90}
    for name, row in gaps.items():
        frame.loc[row, name] = pd.NA
    formula = "y ~ x * g + b + C(h) + I(n**2) + I(~b):x + C(n > 9)"
    source = open_table(formula, hold(frame), weights="w", groups="firm")
    (block,) = source.run(Collect).blocks

    clean = FRAME.assign(n=FRAME.h).drop(gaps.values())
    expected = matrix(formula, clean)
    assert [*source.design.names, "y"] == list(expected.columns)
    np.testing.assert_array_equal(densify(block), expected)
    np.testing.assert_array_equal(block.weights, clean.z.round())
    np.testing.assert_array_equal(block.clusters[0], clean.index // 9)
    assert (source.rows, source.dropped) == (112, 8)


def test_one_positional_mask_under_repeated_index_labels():
    frame = FRAME.assign(w=1.0)
    frame.loc[3, "y"] = frame.loc[60, "x"] = frame.loc[70, "w"] = np.nan
    frame.index = np.arange(120) % 10
    source = open_table("y ~ x + C(g) + I(x * z)", frame, weights="w")
    assert_same(read(source), matrix("y ~ x + C(g) + I(x * z)", FRAME.drop([3, 60, 70])))
    assert source.dropped == 3
    with pytest.raises(ValueError, match="'y' is missing at row 3;"):
        open_table("y ~ x", frame, missing="raise")


def test_polars_null_beside_nan():
    frame = pl.DataFrame({"y": [1.0, 2, 3, 4], "x": [1.0, None, np.nan, 5]})
    assert matrix("y ~ x", frame).to_numpy().tolist() == [[1, 1, 1], [1, 5, 4]]
    assert list(matrix("y ~ 0 + C(x)", frame).columns) == ["C(x)[1.0]", "C(x)[5.0]", "y"]


def test_small_integers_do_not_overflow():
    rng = np.random.default_rng(1)
    a, b = rng.integers(69_000, 71_000, (2, 120), dtype=np.int32)
    frame = FRAME.assign(age=rng.integers(-128, 128, 120, dtype=np.int8), a=a, b=b)
    formula = "y ~ I(age**2) + a:b + I(a**5)"
    expected = np.column_stack([frame.age.astype(float) ** 2, a.astype(float) ** 5, a * 1.0 * b])
    for data in frame, pa.table(frame):
        np.testing.assert_allclose(matrix(formula, data).iloc[:, 1:4], expected)
    wide = pd.concat([frame] * 3)
    assert_same(matrix("y ~ C(age)", wide), matrix("y ~ C(age)", wide.astype({"age": object})))


def test_decimals_views_and_odd_layouts():
    table = pa.table(
        {
            "y": pa.array([decimal.Decimal("0.10"), decimal.Decimal("2.30"), None]),
            "g": pa.array(["b", "a", "a"], pa.string_view()),
            "d": pa.DictionaryArray.from_arrays([2, 0, 1], pa.array(["u", None, "v"])),
        }
    )
    assert matrix("y ~ g + d", table).to_numpy().tolist() == [[1, 1, 1, 0.1], [1, 0, 0, 2.3]]
    records = np.array([(1, 2, 5), (3, 4, 7)], [("y", ">f8"), ("x", "u1"), ("h", ">i4")])
    assert matrix("y ~ x + C(h)", records).to_numpy().tolist() == [[1, 2, 0, 1], [1, 4, 1, 3]]
    assert matrix("y ~ x", [{"y": 1, "x": 2}, {"y": 3, "x": 4}]).x.tolist() == [2, 4]


LATE = FRAME.assign(g=FRAME.g.mask(FRAME.index == 115, "alps"))


def test_a_late_level_that_sorts_first(tmp_path):
    expected = matrix("y ~ x + g", LATE)
    assert "g[T.east]" in expected
    for data in pieces(LATE, 30), folder(LATE, tmp_path):
        assert_same(matrix("y ~ x + g", data), expected)


def test_a_stream_refuses_a_late_level_unless_it_is_declared():
    with pytest.raises(ValueError, match=r"g has the level 'alps' at row 25 of batch 3.*levels="):
        matrix("y ~ g", iter(pieces(LATE, 30)))
    expected = matrix("y ~ g", LATE)
    assert_same(matrix("y ~ g", iter(pieces(LATE.astype({"g": "category"}), 30))), expected)
    listed = matrix(f"y ~ C(g, levels={sorted(set(LATE.g))})", iter(pieces(LATE, 30)))
    np.testing.assert_array_equal(listed, expected)


def test_dictionaries_are_matched_by_label(tmp_path):
    frame = FRAME.assign(g=np.where(FRAME.b, "lo", "hi"))
    for name, piece, order in ("a", frame[:60], ["lo", "hi"]), ("b", frame[60:], ["hi", "lo"]):
        write(piece.astype({"g": pd.CategoricalDtype(order)}), tmp_path / f"{name}.parquet")
    assert_same(matrix("y ~ g", tmp_path), matrix("y ~ g", frame))
    assert_same(matrix("y ~ g", pq.read_table(tmp_path)), matrix("y ~ g", frame))


@pytest.mark.parametrize("name", ["pandas", "arrow", "parquet", "feather", "folder"])
def test_declared_order_is_kept_and_empty_levels_are_dropped(name, tmp_path):
    order = pd.CategoricalDtype(["none", "south", "gone", "north", "east"])
    frame = FRAME.assign(g=FRAME.g.mask(FRAME.index == 4, "gone").astype(order))
    frame.loc[4, "y"] = np.nan
    source = open_table("y ~ g", CONTAINERS[name](frame, tmp_path))
    assert source.design.names == ("Intercept", "g[T.north]", "g[T.east]")


def test_polars_enums_have_an_order_and_its_categoricals_have_none(tmp_path):
    frame = pl.from_pandas(FRAME).sort("g", descending=True)
    for dtype, first in (pl.Categorical, "east"), (pl.Enum(["south", "north", "east"]), "south"):
        frame.cast({"g": dtype}).write_parquet(tmp_path / "a.parquet")
        for data in frame.cast({"g": dtype}), tmp_path:
            assert open_table("y ~ 0 + g", data).design.names[0] == f"g[{first}]"


def test_folders_named_by_key_give_columns(tmp_path):
    pq.write_to_dataset(pa.table(FRAME), tmp_path, partition_cols=["g", "h"])
    expected = FRAME.sort_values(["g", "h"], kind="stable")
    for data in tmp_path, f"{tmp_path}/*", f"{tmp_path}/*/*/*.parquet":
        assert_same(matrix("y ~ g + C(h) + h:x", data), matrix("y ~ g + C(h) + h:x", expected))


def test_dates_and_text_responses_say_how_to_convert():
    frame = FRAME.assign(day=pd.date_range("2024-01-01", periods=120))
    dates = frame.assign(day=frame.day.dt.date)
    for data in frame, dates, pa.table(dates), pl.from_pandas(frame), frame.astype({"day": str}):
        with pytest.raises(TypeError, match=r"'day' holds dates.*convert it"):
            open_table("y ~ day", data)
    advised = "y ~ I((day - day.min()).dt.days) + C(day.dt.month)"
    for data in frame, pieces(frame, 50), pa.table(dates):
        assert matrix(advised, data).iloc[:, 1].tolist() == list(range(120))
    with pytest.raises(TypeError, match=r"response 'g' holds text.*I\(g == "):
        open_table("g ~ x", FRAME)


@pytest.mark.parametrize(
    ("column", "error", "message"),
    [
        (FRAME.x.mask(FRAME.index == 77, np.inf), ValueError, "infinite at row 17 of table 2"),
        (FRAME.x.astype(object).mask(FRAME.index == 5, "?"), TypeError, r"'\?' at row 5"),
        (FRAME.x.astype(str), TypeError, "look like numbers"),
        (FRAME.x * 1j, TypeError, "complex"),
        (pd.to_timedelta(FRAME.h, "s"), TypeError, "total_seconds"),
    ],
)
def test_unusable_columns(column, error, message):
    with pytest.raises(error, match=message):
        matrix("y ~ v", pieces(FRAME.assign(v=column), 30))


@pytest.mark.parametrize("term", ["scale(x)", "np.sin(x)", "poly(x, 2)", "x:z"])
def test_infinity_is_not_hidden_by_a_transform(term):
    with pytest.raises(ValueError, match="infinite at row 77"):
        open_table(f"y ~ {term}", FRAME.assign(x=FRAME.x.mask(FRAME.index == 77, -np.inf)))


@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        ("x", ValueError, "not be negative, but 'x' is .* at row 0"),
        ("huge", ValueError, "'huge' is infinite at row 0"),
        ("g", TypeError, "must be numbers"),
        ("Z", ValueError, "did you mean 'z'"),
        (np.ones((120, 2)), TypeError, "name of a column"),
    ],
)
def test_bad_weights(weights, error, message):
    with pytest.raises(error, match=message):
        open_table("y ~ h", FRAME.assign(huge=np.inf), weights=weights)


def test_types_that_differ_between_batches():
    batches = [FRAME[:60], FRAME[60:].assign(x="a")]
    with pytest.raises(TypeError, match=r"'x' held numbers.*row 0 of table 1"):
        matrix("y ~ x", batches)
    with pytest.raises(ValueError, match="give it one type"):
        matrix("y ~ x + g", batches)


def test_too_many_levels_are_refused():
    frame = pd.DataFrame({"y": 1.0, "id": np.arange(levels.MOST_COLUMNS + 1)})
    with pytest.raises(ValueError, match="more than 50,000 levels"):
        open_table("y ~ C(id)", frame)


def groups_of(data):
    return np.concatenate([b.clusters[0] for b in open_table("y ~ 1", data, groups="id").blocks()])


@pytest.mark.parametrize(
    "labels",
    [
        ["a", "07", "7", "é"],
        [2**60, 2**60 + 1, -5, 0],
        [0.5, 1.0, -2.0, 1e30],
        [datetime.date(2024, 1, day) for day in range(1, 5)],
    ],
)
def test_groups_are_numbered_alike_in_every_container(labels, tmp_path):
    frame = pd.DataFrame({"y": 1.0, "id": labels * 3})
    expected = groups_of(frame)
    assert pd.factorize(expected)[0].tolist() == [0, 1, 2, 3] * 3
    others = [pieces(frame, 3), pl.from_pandas(frame), frame.astype({"id": "category"})]
    others += [frame.astype(object), write(frame, tmp_path / "a.parquet")]
    if not isinstance(labels[0], datetime.date):
        others.append(write(frame, tmp_path / "a.csv"))
    for data in others:
        np.testing.assert_array_equal(groups_of(data), expected)


def test_blocks_are_joined_and_split(monkeypatch):
    monkeypatch.setattr("fastsketch._base.batch.BATCH_ROWS", 20)
    monkeypatch.setattr(flow, "_MOST_BLOCK_ROWS", 40)
    formula = "y ~ poly(x, 2):g + z:C(h)"
    source = open_table(formula, [*pieces(FRAME[:30], 2), FRAME[30:]], weights="z")
    assert [block.rows for block in source.run(Collect).blocks] == [20, 10, 40, 40, 10]
    assert_same(read(source), matrix(formula, FRAME))


@pytest.mark.parametrize(("most", "sizes"), [(2**20, [25, 25, 25, 25, 20]), (100, [20] * 6)])
def test_row_groups_are_read_whole_unless_they_are_large(most, sizes, tmp_path, monkeypatch):
    monkeypatch.setattr("fastsketch._base.batch.BATCH_ROWS", 20)
    monkeypatch.setattr(parquet, "_ROW_GROUP_BYTES", most)
    source = open_table("y ~ x", write(FRAME, tmp_path / "a.parquet"))
    assert [block.rows for block in source.blocks()] == sizes
    assert_same(read(source), matrix("y ~ x", FRAME))


def test_a_stream_may_reuse_its_buffer():
    def refill(buffer):
        for start in range(0, 12, 4):
            buffer[:] = np.arange(start, start + 4)
            yield pa.table({"y": buffer}) if start % 8 else {"y": buffer}

    assert matrix("y ~ 1", refill(np.empty(4))).y.tolist() == list(range(12))


def test_a_stream_is_read_once_and_on_the_callers_thread():
    connection = sqlite3.connect(":memory:")
    FRAME.assign(x=FRAME.x.mask(FRAME.index < 45)).to_sql("t", connection)
    source = open_table("y ~ x + g", pd.read_sql("select * from t", connection, chunksize=40))
    assert_same(read(source), matrix("y ~ x + g", FRAME[45:]))
    connection.close()
    assert (source.rereadable, source.rows, source.dropped) == (False, 75, 45)
    with pytest.raises(ValueError, match="only once"):
        read(source)


def test_a_long_stream_needs_its_state_in_the_formula(monkeypatch):
    monkeypatch.setattr(sources, "STREAM_LOOKAHEAD_ROWS", 50)
    with pytest.raises(ValueError, match=r"scale\(x\) needs the whole data"):
        open_table("y ~ scale(x)", iter(pieces(FRAME, 30)))
    formula = "y ~ scale(x, 1, 2) + poly(x, 2, raw=True)"
    formula += " + bs(z, knots=[3], lower_bound=0, upper_bound=9)"
    assert_same(matrix(formula, iter(pieces(FRAME, 30))), matrix(formula, FRAME))


@pytest.mark.parametrize("name", ["folder", "iterator"])
def test_a_failing_pass_is_reported_and_leaves_no_thread(name, tmp_path):
    class Failing:
        def update(self, block, threads):
            raise ZeroDivisionError

    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        open_table("y ~ x", CONTAINERS[name](FRAME, tmp_path)).run(Failing)
    assert set(threading.enumerate()) <= before


def test_files_are_not_scanned_without_need(tmp_path):
    source = open_table("y ~ x", folder(FRAME, tmp_path))
    assert (source.rows, source.rows_hint) == (None, 120)


def test_bad_data(tmp_path):
    good = write(FRAME, tmp_path / "good.parquet")
    short = tmp_path / "short.parquet"
    short.write_bytes(good.read_bytes()[:-20])
    (tmp_path / "empty").mkdir()
    cases = [
        (tmp_path / "god.parquet", FileNotFoundError, "did you mean 'good.parquet'"),
        (tmp_path / "*.csv", FileNotFoundError, "No file matches"),
        (tmp_path / "empty", ValueError, "holds no Parquet"),
        (short, ValueError, "short.parquet is cut short"),
        ([good, good], ValueError, "twice"),
        ([good, write(FRAME, tmp_path / "t.tsv")], ValueError, "one format"),
        ([good, write(FRAME[["y"]], tmp_path / "y.parquet")], ValueError, "'x' in .*y.parquet"),
        ([], ValueError, "empty list"),
        (iter([]), ValueError, "no batches"),
        (iter([1]), TypeError, "each batch must be"),
        (FRAME[:0], ValueError, "no rows"),
        (FRAME.to_numpy(), TypeError, "fs.fit"),
    ]
    for data, error, message in cases:
        with pytest.raises(error, match=message):
            matrix("y ~ x", data)
    with pytest.raises(ValueError, match="for text files"):
        open_table("y ~ x", good, csv={"delimiter": ";"})


def test_every_step_can_be_pickled_and_merged_in_any_order():
    def ship(value):
        return pickle.loads(pickle.dumps(value))

    formula = "y ~ poly(scale(x), 2) + bs(z, df=4) + C(g, contr.sum):np.abs(x)"
    model = parse_model(formula, list(FRAME.columns), namespace={"np": np})
    batches = [to_batch(part, model.columns) for part in (FRAME[:0], FRAME[:70], FRAME[70:])]

    def summarise(model):
        a, b, c = (ship(summarise_statistics(ship(model), batch)) for batch in batches)
        return c.merge(a).merge(b)

    model = learn(model, summarise)
    a, b, c = (ship(levels.survey(evaluate(model, batch))) for batch in batches)
    plan = ship(make_plan(model, c.merge(a).merge(b)))
    blocks = [plan.encode(evaluate(plan.model, batch)) for batch in batches[1:]]
    np.testing.assert_allclose(np.vstack(list(map(densify, blocks))), matrix(formula, FRAME))
