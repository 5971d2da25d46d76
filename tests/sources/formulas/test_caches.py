import pytest

import fastsketch as fs
from fastsketch._io import files, reader
from fastsketch._sources.tables import open_table
from table_support import assert_same, make_frame, matrix, pieces, read

FRAME = make_frame(3000)
SMALL = 20_000


@pytest.fixture(params=["parquet", "csv"])
def path(request, tmp_path, monkeypatch):
    monkeypatch.setattr("fastsketch._base.batch.BATCH_ROWS", 300)
    monkeypatch.setattr("fastsketch._io.text.decoding.HEAD_BYTES", 10_000)
    monkeypatch.setattr("fastsketch._io.text.file.CHUNK_BYTES", 10_000)
    path = tmp_path / f"data.{request.param}"
    options = {"row_group_size": 300} if request.param == "parquet" else {}
    getattr(FRAME, f"to_{request.param}")(path, index=False, **options)
    return path


@pytest.fixture
def rows_read(monkeypatch):
    rows, batches = [], files.FileReader.batches

    def counted(*args):
        for batch in batches(*args):
            rows.append(batch.rows)
            yield batch

    monkeypatch.setattr(files.FileReader, "batches", counted)
    return rows


@pytest.mark.parametrize("budget", [SMALL, reader.CACHE_BYTES])
def test_the_first_look_is_not_repeated(path, rows_read, monkeypatch, budget):
    monkeypatch.setattr(reader, "CACHE_BYTES", budget)
    assert fs.ols("y ~ x", path, estimator="complete", k=500, rng=0).nobs == len(FRAME)
    assert len(rows_read) > 3
    assert sum(rows_read) == len(FRAME)


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ scale(x) + g"])
@pytest.mark.parametrize("budget", [SMALL, reader.CACHE_BYTES])
def test_a_pass_is_costly_where_it_reads_the_file(path, rows_read, monkeypatch, formula, budget):
    monkeypatch.setattr(reader, "CACHE_BYTES", budget)
    source, expected = open_table(formula, path), matrix(formula, FRAME)
    assert_same(read(source), expected)
    rows_read.clear()
    assert_same(read(source), expected)
    assert sum(rows_read) == (len(FRAME) if budget == SMALL else 0)
    assert source.read_cost == ({".parquet": 8, ".csv": 60}[path.suffix] if rows_read else 1)


def test_tables_in_memory_are_cheap_to_read(monkeypatch):
    monkeypatch.setattr(reader, "CACHE_BYTES", 0)
    assert open_table("y ~ x", pieces(FRAME, 100)).read_cost == 1
