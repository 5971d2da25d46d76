"""Formulas and folders that look right, and would give a wrong fit if taken at their word."""

import numpy as np
import pytest

import fastsketch as fs
from table_support import assert_same, make_frame, matrix

FRAME = make_frame()
GAPS = FRAME.assign(x=FRAME.x.mask(FRAME.index < 10), g=FRAME.g.mask(FRAME.index < 10))


def test_a_caret_in_code_is_not_taken_for_a_power():
    with pytest.raises(ValueError, match=r"exclusive or; for a power, write \*\*"):
        fs.ols("y ~ I(h^2)", FRAME)
    either = matrix("y ~ 0 + I((x > 0) ^ (z > 5))", FRAME).iloc[:, 0]
    assert (either == ((FRAME.x > 0) != (FRAME.z > 5))).all()


@pytest.mark.parametrize("power", ["x^2", "x ** 2"])
def test_a_power_outside_code_warns(power):
    with pytest.warns(fs.SketchWarning, match=r"write I\(x\*\*2\)"):
        fs.ols(f"y ~ x + {power}", FRAME)
    assert "x:z" in fs.ols("y ~ (x + z)**2 + I(x**2)", FRAME).params


def test_comparisons_add_as_numbers():
    steps = matrix("y ~ 0 + I((z > 3) + (z > 6))", FRAME).iloc[:, 0]
    assert (steps == np.digitize(FRAME.z, [3, 6])).all()


@pytest.mark.parametrize(
    "term",
    [
        "x.between(0, 1)",
        "x.gt(0)",
        "np.digitize(x, [0, 1])",
        "g.isin(['east'])",
        "g.str.startswith('e')",
        "C(g.astype(str))",
        "I((z.fillna(0) > 5) & (x > 0))",
    ],
)
def test_a_test_of_a_missing_value_is_missing(term):
    assert_same(matrix(f"y ~ {term}", GAPS), matrix(f"y ~ {term}", FRAME[10:]))


@pytest.mark.parametrize(
    "term", ["I(x.fillna(0).gt(0))", "I(x.bfill() > 0)", "np.where(x.isna(), 2, x > 0)"]
)
def test_code_that_fills_gaps_keeps_its_rows(term):
    assert len(matrix(f"y ~ {term}", GAPS)) == len(GAPS)


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ",")])
def test_a_missing_code_is_matched_as_a_number(tmp_path, sep, decimal):
    GAPS.fillna({"x": -999}).to_csv(tmp_path / "a.csv", sep=sep, decimal=decimal)
    found = matrix("y ~ x", tmp_path / "a.csv", csv={"missing_values": ["-999"]})
    assert_same(found, matrix("y ~ x", GAPS))


def test_dates_held_as_text_get_advice():
    with pytest.raises(ValueError, match=r"need pd\.to_datetime"):
        fs.ols("y ~ C(day.dt.year)", FRAME.assign(day="2020-01-31"))


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/0", "metadata/1.metadata.json"])
@pytest.mark.parametrize("pattern", ["", "*.parquet"])
def test_a_table_with_a_log_is_refused(tmp_path, log, pattern):
    FRAME.to_parquet(tmp_path / "old.parquet")
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).touch()
    with pytest.raises(ValueError, match="may hold outdated rows"):
        fs.ols("y ~ x", tmp_path / pattern)


def test_a_glob_skips_hidden_folders_that_it_does_not_name(tmp_path):
    (tmp_path / "_temporary").mkdir()
    FRAME.to_parquet(tmp_path / "a.parquet")
    FRAME[:50].to_parquet(tmp_path / "_temporary" / "a.parquet")
    assert fs.ols("y ~ x", tmp_path / "**" / "*.parquet").nobs == len(FRAME)
    assert fs.ols("y ~ x", tmp_path / "_temporary" / "*.parquet").nobs == 50


@pytest.mark.parametrize("packed", ["a.csv.gz", "a.zip"])
def test_a_file_beside_its_archive_is_refused(tmp_path, packed):
    for name in "a.csv", packed:
        FRAME.to_csv(tmp_path / name)
    with pytest.raises(ValueError, match="seems to be a copy"):
        fs.ols("y ~ x", tmp_path)


def test_a_numpy_file_is_sent_to_fit(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((3, 2)))
    with pytest.raises(ValueError, match="mmap_mode"):
        fs.ols("y ~ x", tmp_path / "a.npy")


def test_a_list_of_files_keeps_their_partitions(tmp_path):
    FRAME.to_parquet(tmp_path, partition_cols=["g"])
    files = sorted(tmp_path.glob("*/*"))
    assert_same(matrix("y ~ x + g", files), matrix("y ~ x + g", tmp_path))


def test_a_dot_leaves_out_a_saved_index(tmp_path):
    FRAME[FRAME.b][["x", "y"]].to_parquet(tmp_path / "a.parquet")
    assert list(fs.ols("y ~ .", tmp_path / "a.parquet").params.index) == ["Intercept", "x"]
