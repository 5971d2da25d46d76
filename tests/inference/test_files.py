import pytest
from numpy.testing import assert_allclose

from fastsketch._io import reader
from fastsketch._io.formats import parquet
from fastsketch.inference import iterative_sketching, least_squares, singular_values
from inference_support import sales_table

TABLE = sales_table(20_000).sort_values("shop", ascending=False)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("fastsketch._base.batch.BATCH_ROWS", 3000)
    TABLE.to_parquet(tmp_path / "sales.parquet", row_group_size=3000)
    return tmp_path / "sales.parquet"


@pytest.fixture
def rows_read(monkeypatch):
    rows, read = [], parquet._pieces

    def counted(*args, **options):
        for batch in read(*args, **options):
            rows.append(len(batch))
            yield batch

    monkeypatch.setattr(parquet, "_pieces", counted)
    return rows


@pytest.mark.parametrize(
    ("formula", "kept_bytes", "reads"),
    [
        ("y ~ x", 150_000, 1),
        ("y ~ x + C(shop, levels=['a', 'b', 'c'])", 150_000, 1),
        ("y ~ x + shop", reader.CACHE_BYTES, 1),
        ("y ~ scale(x) + shop", reader.CACHE_BYTES, 1),
        ("y ~ x + shop", 150_000, 2),
    ],
)
def test_a_hundred_runs_read_the_file_once(
    path, rows_read, monkeypatch, formula, kept_bytes, reads
):
    monkeypatch.setattr(reader, "CACHE_BYTES", kept_bytes)
    result = least_squares(formula, path, rng=0)
    assert result.runs == 100
    assert sum(rows_read) == reads * len(TABLE)
    assert_allclose(result.conf_int(), least_squares(formula, TABLE, rng=0).conf_int())


@pytest.mark.parametrize(("kept_bytes", "reads"), [(reader.CACHE_BYTES, 1), (150_000, 4)])
def test_further_steps_read_only_a_large_file_again(
    path, rows_read, monkeypatch, kept_bytes, reads
):
    monkeypatch.setattr(reader, "CACHE_BYTES", kept_bytes)
    result = iterative_sketching("y ~ x + shop", path, steps=3, rng=0)
    assert sum(rows_read) == reads * len(TABLE)
    assert_allclose(result.estimate, iterative_sketching("y ~ x + shop", TABLE, rng=0).estimate)


def test_damage_just_past_the_first_batch_is_reported(path, monkeypatch):
    read = parquet._pieces

    def damaged(*args, **options):
        yield next(read(*args, **options))
        raise OSError("bad page")

    monkeypatch.setattr(parquet, "_pieces", damaged)
    with pytest.raises(ValueError, match="cut short or damaged"):
        least_squares("y ~ x", path, rng=0)


@pytest.mark.parametrize("formula", ["0 + x + y", "~ x + y - 1"])
def test_singular_values_need_no_response(path, formula):
    found = singular_values(formula, path, runs=40, rng=0)
    expected = singular_values(TABLE[["x", "y"]], runs=40, rng=0)
    assert_allclose(found.conf_int(), expected.conf_int())
