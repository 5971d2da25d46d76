"""LazyFrames, DuckDB relations, functions and cursors."""

import itertools
import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fastsketch as fs
from file_support import CLUSTERED, assert_same_fit, firms
from table_support import pieces

FRAME = firms(400).assign(w=lambda f: 1 + f.firm % 3, x=lambda f: f.x.mask(f.index % 50 == 0))
FORMULA = "y ~ scale(x) + g"
TABLES = itertools.count()


@pytest.fixture(autouse=True)
def _read_for_each_pass(monkeypatch):
    monkeypatch.setattr("fastsketch._io.reader.CACHE_BYTES", 0)
    monkeypatch.setattr("fastsketch._base.batch.BATCH_ROWS", 64)
    monkeypatch.setattr("fastsketch._io.streams._CURSOR_VALUES", 300)


@pytest.fixture
def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        FRAME.to_sql("t", connection, index=False)
        yield connection


def relation(frame, query="select * from t"):
    name = f"t{next(TABLES)}"
    duckdb.register(name, pa.table(frame))
    return duckdb.sql(f"with t as (from {name}) {query}")


def shuffling(frame):
    seeds = itertools.count()
    return lambda: iter(pieces(frame.sample(frac=1, random_state=next(seeds)), 64))


SOURCES = {
    "LazyFrame": lambda _: pl.from_pandas(FRAME).lazy(),
    "shuffled LazyFrame": lambda _: pl.from_pandas(FRAME).lazy().sort(pl.col("y").shuffle()),
    "relation": lambda _: relation(FRAME),
    "shuffled relation": lambda _: relation(FRAME, "select * from t order by random()"),
    "function": lambda _: lambda: (piece for piece in pieces(FRAME, 64)),
    "shuffling function": lambda _: shuffling(FRAME),
    "Arrow stream": lambda _: lambda: pa.table(FRAME).to_reader(64),
    "read_sql": lambda db: lambda: pd.read_sql("select * from t", db, chunksize=64),
    "cursor": lambda db: lambda: db.execute("select * from t order by random()"),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_same_clustered_fit_as_the_frame(name, database):
    assert_same_fit(FORMULA, SOURCES[name](database), FRAME, weights="w", **CLUSTERED)


def test_a_refined_fit_does_not_rely_on_the_order():
    frame = firms(20_000)
    exact = fs.ols(FORMULA, frame, estimator="exact", **CLUSTERED)
    seeds = itertools.count()

    def batches():
        return iter(pieces(frame.sample(frac=1, random_state=next(seeds)), 5000))

    fit = fs.ols(FORMULA, batches, estimator="refined", k=2000, rng=0, **CLUSTERED)
    assert (abs(fit.params - exact.params) < 0.1 * exact.bse).all()
    np.testing.assert_allclose(fit.bse, exact.bse, rtol=0.15)


@pytest.mark.parametrize("name", ["LazyFrame", "relation", "function"])
def test_what_depends_on_the_order_is_refused(name):
    with pytest.raises(ValueError, match="order"):
        fs.ols("y ~ x", SOURCES[name](None), cov_type="HAC", maxlags=2)


def test_filters_and_joins_stay_in_the_engine_and_unused_columns_are_not_computed():
    sizes = pl.LazyFrame({"g": ["north", "south", "east"], "size": [1.0, 4.0, 2.0]})
    expected = FRAME[FRAME.firm > 5].merge(sizes.collect().to_pandas())
    lazy = pl.from_pandas(FRAME).lazy().filter(pl.col("firm") > 5).join(sizes, on="g")
    assert_same_fit("y ~ x + size", lazy.with_columns(bad=pl.col("g").cast(int)), expected)
    query = """select *, g::int as bad from t
        join (values ('north', 1), ('south', 4), ('east', 2)) s(g, size) using (g) where firm > 5"""
    assert_same_fit("y ~ x + size", relation(FRAME, query), expected)


def test_a_relation_made_by_its_methods():
    connection = duckdb.connect()
    sizes = pd.DataFrame({"firm": np.arange(50), "size": np.arange(50) % 7})
    rows, others = (connection.from_arrow(pa.table(frame)) for frame in (FRAME, sizes))
    joined = FRAME.merge(sizes)
    assert_same_fit("y ~ x + size", rows.join(others, "firm"), joined, **CLUSTERED)
    assert_same_fit("y ~ x + size", others.join(rows, "firm").order("y"), joined, **CLUSTERED)
    both = rows.set_alias("a").join(others.set_alias("b"), "a.firm = b.firm")
    assert_same_fit("y ~ x + size", both, joined)
    means = FRAME.groupby("firm")[["y", "x"]].mean()
    assert_same_fit("y ~ x", rows.aggregate("firm, avg(x) as x, avg(y) as y"), means)


def test_an_index_of_the_batches_can_be_named():
    assert_same_fit("y ~ .", lambda: pieces(FRAME.set_index("firm"), 64), FRAME, **CLUSTERED)


def test_names_that_mean_something_to_an_engine():
    frame = FRAME.rename(columns={"x": "^.*$", "w": 'a."b"', "firm": "select"})
    for data in pl.from_pandas(frame).lazy(), relation(frame):
        assert_same_fit("y ~ .", data, frame)
    cased = relation(FRAME, 'select y, x, w as "X" from t')
    assert_same_fit("y ~ X", cased, FRAME.assign(X=FRAME.w))


def test_the_types_of_duckdb():
    query = """select y::decimal(9, 4) as y, w::hugeint as w, md5(firm::text)::uuid as firm,
        g::enum('south', 'north', 'east') as g from t"""
    frame = FRAME.astype({"g": pd.CategoricalDtype(["south", "north", "east"])})
    assert_same_fit("y ~ w + g", relation(FRAME, query), frame, **CLUSTERED)


def test_other_rows_on_each_run_are_an_error():
    sample = relation(FRAME, "select * from t order by random() limit 300")
    with pytest.raises(ValueError, match=r"changed between passes.*seed"):
        fs.ols("y ~ w", sample, cov_type="HC1")


def test_a_function_is_called_once_for_each_reading():
    calls = []
    fit = fs.ols("y ~ x", lambda: calls.append(1) or pieces(FRAME, 64), estimator="exact")
    assert len(calls) == fit.passes == 1


def test_a_cursor_by_itself_is_a_stream(database):
    database.row_factory = sqlite3.Row
    assert_same_fit("y ~ x", database.execute("select * from t"), FRAME)


def test_large_integers_from_a_cursor_stay_apart(database):
    query = "select y, x, nullif(firm, 3) + (1 << 60) as firm from t"
    assert_same_fit("y ~ x", lambda: database.execute(query), FRAME[FRAME.firm != 3], **CLUSTERED)


def test_bad_queries(database):
    spent = iter(pieces(FRAME, 64))
    cases = [
        (lambda: spent, ValueError, "new iterator each time"),
        (lambda: None, TypeError, "must return an iterator.*NoneType"),
        (lambda: [(1, 2)], TypeError, "each batch must be"),
        (database.cursor, ValueError, "execute a query"),
        (lambda: database.execute("select * from t where 0"), ValueError, "no rows"),
        (relation(FRAME, "select * from t where false"), ValueError, "no rows"),
        (pl.from_pandas(FRAME).lazy().head(0), ValueError, "no rows"),
        (relation(FRAME, "select y, x as xx, g from t"), ValueError, "'x'"),
    ]
    for data, error, message in cases:
        with pytest.raises(error, match=message):
            fs.ols("y ~ x + g", data)
