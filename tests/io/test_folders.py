"""Which files are read, and open files."""

# ruff: noqa: SIM115
import gc
import gzip
import io
import os
import tarfile
import tempfile
import threading
import zipfile

import pytest

import fastsketch as fs
from file_support import CLUSTERED, assert_same_fit, firms, zipped

FRAME = firms()
FORMULA = "y ~ x + g"
TEXT = FRAME.to_csv(index=False)
PARQUET = [FRAME[:60].to_parquet(), FRAME[60:].to_parquet()]
CSV = [FRAME[:60].to_csv(), FRAME[60:].to_csv()]


def folder(save, files):
    paths = [save(content, name) for name, content in files.items()]
    return os.path.commonpath([path.parent for path in paths])


@pytest.mark.parametrize(
    ("first", "second", "parts"),
    [
        ("a.parquet", "000001_0", PARQUET),
        ("000000_0", "000001_0", PARQUET),
        ("a.parquet", "part-1.snappy", PARQUET),
        ("a.csv", "b.txt", CSV),
        ("a.csv", "a.csv.1", CSV),
        ("a.csv", "sub/part-00001", CSV),
        ("a.out", "b.out", CSV),
    ],
)
@pytest.mark.parametrize("pattern", ["", "/*", "/**"])
def test_data_under_any_name_are_read(pattern, first, second, parts, save):
    notes = {
        "README": "y on x",
        "notes.txt": "x",
        "schema.json": "{}",
        "_SUCCESS": "",
        "go.py": "y",
    }
    notes |= {".a.crc": "x", "_temporary/0/a.csv": TEXT, ".ipynb_checkpoints/a.csv": TEXT}
    where = folder(save, {first: parts[0], second: parts[1], **notes})
    assert_same_fit(FORMULA, where + pattern, FRAME)


@pytest.mark.parametrize(
    ("data", "other", "content"),
    [
        ("a.parquet", "a.parquet.bak", PARQUET[1]),
        ("a.parquet", "_b.parquet", PARQUET[1]),
        ("a.parquet", "_old/b.parquet", PARQUET[1]),
        ("a.parquet", "000001_0", CSV[1]),
        ("a.parquet", "b.jsonl", '{"y": 1}'),
        ("a.parquet", "b.orc", b"ORC\0\1\2"),
        ("a.csv", "a.txt", TEXT),
        ("a.csv", "xab", TEXT.partition("\n")[2]),
        ("a.txt", "b.xlsx", zipped({"xl/workbook.xml": ""})),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_what_may_be_data_and_is_not_read_is_named(data, other, content, save):
    whole = FRAME.to_parquet() if data == "a.parquet" else TEXT
    where = folder(save, {data: whole, other: content})
    with pytest.warns(fs.SketchWarning, match=f"{other}' may hold data and is not read"):
        assert_same_fit(FORMULA, where, FRAME)
    assert_same_fit(FORMULA, f"{where}/{data}", FRAME)


def test_a_glob_takes_names_with_an_underscore_only_if_it_spells_them(save):
    where = folder(save, {"a.csv": CSV[0], "_b.csv": CSV[1]})
    with pytest.warns(fs.SketchWarning, match="_b.csv' may hold data"):
        assert_same_fit(FORMULA, f"{where}/*.csv", FRAME[:60])
    assert_same_fit(FORMULA, f"{where}/_*.csv", FRAME[60:])


def test_files_that_differ_only_in_format_may_be_copies(save):
    where = folder(save, {"a.csv": TEXT, "a.tsv": TEXT.replace(",", "\t")})
    with pytest.warns(fs.SketchWarning, match="count twice"):
        fs.ols(FORMULA, where)
    with pytest.raises(ValueError, match="seems to be a copy"):
        fs.ols(FORMULA, [f"{where}/a.csv", save(gzip.compress(TEXT.encode()), "a.csv.gz")])


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "metadata/1.metadata.json"])
@pytest.mark.parametrize("pattern", ["", "/*.parquet"])
def test_tables_with_a_log_are_refused(pattern, log, save):
    where = folder(save, {"a.parquet": PARQUET[0], log: "{}"})
    with pytest.raises(ValueError, match="outdated rows"):
        fs.ols(FORMULA, where + pattern)


def test_any_format_may_be_packed(save):
    members = {"d/a.parquet": PARQUET[0], "d/000001_0": PARQUET[1], "README.txt": "notes"}
    assert_same_fit(FORMULA, save(zipped(members), "a.zip"), FRAME)
    assert_same_fit(FORMULA, save(gzip.compress(FRAME.to_parquet()), "a.parquet.gz"), FRAME)


def test_other_formats_get_advice(save, tmp_path):
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(save(TEXT), "data.csv")
    with pytest.raises(ValueError, match="tar archive"):
        fs.ols(FORMULA, tmp_path / "a.tar.gz")
    with pytest.raises(ValueError, match="returns the cursor"):
        fs.ols(FORMULA, save(b"SQLite format 3" + bytes(99), "a.db"))


def spooled(save):
    file = tempfile.SpooledTemporaryFile(mode="w+")
    file.write(TEXT)
    file.seek(0)
    return file


OPEN = {
    "StringIO": lambda save: io.StringIO(TEXT),
    "BytesIO": lambda save: io.BytesIO(TEXT.encode("utf-16")),
    "Parquet in memory": lambda save: io.BytesIO(FRAME.to_parquet()),
    "text": lambda save: save(TEXT).open(encoding="utf-8"),
    "text in a rare encoding": lambda save: save(TEXT.encode("cp037")).open(encoding="cp037"),
    "binary": lambda save: save(FRAME.to_parquet()).open("rb"),
    "gzip": lambda save: gzip.open(save(gzip.compress(TEXT.encode())), "rt"),
    "member": lambda save: zipfile.ZipFile(io.BytesIO(zipped({"a": TEXT}))).open("a"),
    "spooled": spooled,
}


@pytest.mark.parametrize("name", OPEN)
def test_an_open_file_can_be_fitted_twice(name, save):
    with OPEN[name](save) as file:
        fit = assert_same_fit(FORMULA, file, FRAME, **CLUSTERED)
        assert list(fit.predict(file)) == pytest.approx(list(fit.predict(FRAME)))
        assert (file.closed, file.tell()) == (False, 0)


def test_an_open_file_is_read_from_its_position(save):
    with save("y,x,g\n" + TEXT).open() as file:
        next(file)
        assert_same_fit(FORMULA, file, FRAME)
    assert_same_fit(FORMULA, [io.StringIO(part) for part in CSV], FRAME)


def test_files_that_cannot_be_read_say_why(save):
    written = io.StringIO()
    written.write(TEXT)
    with pytest.raises(ValueError, match=r"seek\(0\)"):
        fs.ols(FORMULA, written)
    with save("").open("w") as file, pytest.raises(ValueError, match="not open for reading"):
        fs.ols(FORMULA, file)
    with pytest.raises(ValueError, match="is closed"):
        fs.ols(FORMULA, file)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_copied_and_the_copy_is_deleted(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[TEXT], daemon=True).start()
    assert_same_fit(FORMULA, tmp_path / "pipe", FRAME, **CLUSTERED)
    gc.collect()
    assert os.listdir(tmp_path / "scratch") == []
