"""Text files as people, Windows and spreadsheets save them."""

import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastsketch._base.warnings import SketchWarning
from fastsketch._io import reader
from fastsketch._io.text.file import TextFile
from fastsketch._io.text.records import Records
from fastsketch._sources.tables import open_table
from file_support import zipped
from table_support import assert_same, make_frame, matrix, read

FRAME = make_frame().replace({"south": "Süd"}).assign(z=lambda f: (f.z * 1000).round(2))
FORMULA = "y ~ x + z + g + C(h) + b"
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, _, BODY = CLEAN.partition("\n")


def spelled(frame=FRAME, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def grouped(mark, decimal):
    text = FRAME.z.map(lambda z: f"{z:,.2f}".translate(str.maketrans(",.", mark + decimal)))
    return spelled(FRAME.assign(z=text), sep=";", decimal=decimal)


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "tabs": spelled(sep="\t"),
    "excel unicode text": spelled(sep="\t").replace("\n", "\r\n").encode("utf-16"),
    "bars": spelled(sep="|"),
    "spaces": spelled(sep=" "),
    "semicolons": spelled(sep=";"),
    "decimal commas": spelled(sep=";", decimal=","),
    "quoted decimal commas": spelled(decimal=","),
    "thousands": grouped(",", "."),
    "thousands with points": grouped(".", ","),
    "thousands with spaces": grouped("\xa0", ","),
    "declared delimiter": "sep=;\n" + spelled(sep=";"),
    "title": "y by x and z, from g\nExported on Monday\n\n" + CLEAN,
    "padded title": "Sales,,,,,\n,,,,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n  \n , , , , , \n", 9) + ",,,,,\n,,",
    "all quoted": spelled(quoting=csv.QUOTE_ALL),
    "spaces after commas": CLEAN.replace(",", ", "),
    "spaces before quotes": spelled(quoting=csv.QUOTE_NONNUMERIC).replace(",", ", "),
    "delimiter after each row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": FRAME.to_csv(),
    "stray quotes": HEADER + ",height\n" + BODY.replace("\n", ",5'10\"\n"),
    "unicode minus": CLEAN.replace("-", "−"),
    "accents stored apart": CLEAN.replace("ü", "u\u0308", 5),
    "zero bytes after text": CLEAN.replace("east", "east\0", 5),
    "a space after a name": CLEAN.replace("x,", "x ,", 1),
    "code fence": f"```csv\n{CLEAN}```\n",
    "full-width digits": CLEAN.replace("1", "１", 9),
    "numpy header": "# " + CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"README.txt": "notes", "d/a.csv": CLEAN, "__MACOSX/d/._a.csv": "\0"}),
    "zip of parts": zipped({"10.csv": spelled(FRAME[50:]), "9.csv": spelled(FRAME[:50])}),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_frame(name, save, small_chunks):
    source = open_table(FORMULA, save(SAME[name]), missing="raise")
    assert_same(read(source), matrix(FORMULA, FRAME))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (spelled(sep="^"), {"delimiter": "^"}),
        (spelled(sep="\t"), {"delimiter": "tab"}),
        (CLEAN.encode("cp850"), {"encoding": "cp850"}),
        (f'"{HEADER}\n\n{CLEAN}', {"skip_rows": 2}),
        (BODY, {"names": HEADER.split(",")}),
        (CLEAN.replace("\n", '\n#,"note\n', 30) + "# end", {"comment": "#"}),
        (CLEAN + "1,-999,east,8,True,2\n", {"missing_values": ["-999"]}),
    ],
)
def test_options(content, options, save, small_chunks):
    assert_same(matrix(FORMULA, save(content), csv=options), matrix(FORMULA, FRAME))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"delimeter": ";"}, ValueError, "did you mean 'delimiter'"),
        ({"delimiter": "::"}, ValueError, "one ASCII character"),
        ({"decimal": ",", "thousands": ","}, ValueError, "must differ"),
        ({"encoding": "klingon"}, ValueError, "text encoding"),
        ({"encoding": "ascii"}, ValueError, "not valid ascii"),
        ({"skip_rows": 999}, ValueError, "empty after skip_rows"),
        ({"missing_values": [-999]}, TypeError, "list of strings"),
        (";", TypeError, "dict of options"),
    ],
)
def test_bad_options(options, error, message, save):
    with pytest.raises(error, match=message):
        open_table(FORMULA, save(CLEAN), csv=options)


def test_types_that_show_late(save, small_chunks):
    rows = [f"{i},{i % 7},,,{i}" for i in range(900)] + ["1,2.5,4,a,text", "2,3,5,b,more"]
    path = save("\n".join(["y,x,late,word,unused", *rows]))
    assert matrix("y ~ x", path).x.tolist() == [*(i % 7 for i in range(900)), 2.5, 3]
    source = open_table("y ~ late + word + I(word.str.upper() == 'A')", path)
    assert read(source).to_numpy().tolist() == [[1, 4, 0, 1, 1], [1, 5, 1, 0, 2]]
    assert source.dropped == 900


@pytest.mark.parametrize("row", [0, 500, 899])
@pytest.mark.parametrize("cell", ["n/a?", "12%", "$5", "inf"])
def test_a_bad_number_is_named_with_its_line(cell, row, save, small_chunks):
    rows = [f'{i},{cell if i == row else i},"two\nlines"\n' for i in range(900)]
    path = save("Title\n\ny,x,note\n,,\n" + "".join(rows))
    with pytest.raises(ValueError, match=rf"'x' .* at line {5 + 2 * row} of .*data\.csv"):
        matrix("y ~ x", path)


def test_numbers_after_a_long_run_of_text_are_not_categories(save, small_chunks):
    with pytest.raises(ValueError, match=r"'x' has '7' at line 902 .*missing_values"):
        matrix("y ~ x", save("y,x\n" + "1,n/a?\n" * 900 + "2,7\n"))


def test_missing_cells_and_codes(save):
    path = save("y,code\n1,07\n2,7\n3,007\n4,\n5,NA\n6, NA \nNA,8\n7,7\n")
    source = open_table("y ~ 0 + C(code)", path)
    assert source.design.names == ("C(code)[007]", "C(code)[07]", "C(code)[7]")
    assert (source.rows, source.dropped) == (4, 4)
    kept = open_table("y ~ 0 + land", save("y,land\n1,NA\n2,ZA\n3,\n"), csv={"missing_values": []})
    assert kept.design.names == ("land[NA]", "land[ZA]")


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ("10 9 9.0", ["9", "10"]),
        ("10.5 9", ["9.0", "10.5"]),
        ("1.1 1.10", ["1.1", "1.10"]),
        ("TRUE false", ["False", "True"]),
        ("9007199254740993 9007199254740992", ["9007199254740992", "9007199254740993"]),
    ],
)
def test_levels_that_spell_numbers(cells, levels, save):
    path = save("y,g\n" + "".join(f"1,{cell}\n" for cell in cells.split()))
    assert list(matrix("y ~ 0 + C(g)", path).columns[:-1]) == [f"C(g)[{v}]" for v in levels]


def test_a_column_as_both_number_and_label_and_forced_text(save):
    formula = "y ~ h:x + C(h) + C(g, levels=['east', 'north', 'Süd']) + C(h, Treatment(9)):z"
    assert_same(matrix(formula, save(CLEAN)), matrix(formula, FRAME))
    path = save("y,code\n1,12\n2,A3\n3,14\n")
    actual = matrix("y ~ I(code.str[0] == '1')", path, csv={"text_columns": ["code"]})
    assert actual.iloc[:, 1].tolist() == [1, 0, 1]


@pytest.mark.parametrize("size", [4099, 2**16, 2**23])
def test_a_quoted_line_break_in_every_row(size, save, monkeypatch):
    monkeypatch.setattr("fastsketch._io.text.file.CHUNK_BYTES", size)
    note = '"' + "a, b " * 25 + '\n1,2,""3""\n"'
    path = save("y,x,note\n" + "".join(f"{i},{i % 9},{note}\n" for i in range(21_000)))
    assert path.stat().st_size > 3_000_000
    np.testing.assert_array_equal(matrix("y ~ x", path).y, np.arange(21_000))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    rows=st.lists(st.lists(st.text('a,"\n ', max_size=5), min_size=2, max_size=2), max_size=8),
    size=st.integers(1, 20),
)
def test_chunks_end_between_records(rows, size):
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    text = buffer.getvalue().encode()
    chunks = Records(",", None).chunks(text[at : at + size] for at in range(0, len(text), size))
    assert [row for c in chunks for row in csv.reader(io.StringIO(c.decode(), ""))] == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("y;x\n1;1,234\n2;5,678\n", r"'1,234' at line 2 .*decimals or thousands"),
        ("y;x\n1;12\n2;5.678\n", r"'5.678' at line 3 .*decimals or thousands"),
        ("y\tx\n1\t1.200\n2\t15\n", r"'1.200' at line 2 .*decimals or thousands"),
        ("y,x\n1,東京タワー\n".encode("cp932"), "line 2 .*option encoding"),
        ("y,x\n1,2\n3,4,5\n6,7\n", "line 3 .* has 3 fields where the header has 2"),
        ("y,x,z\n1,2,3\n4,5,6\n7,8", "line 4 .* has 2 fields"),
        ('y,x,z\n1,2,a\n3,4,"b\n5,6,c\n', "quote opens at line 3"),
        ('y,x,z\n1,2,"a\n3,4,"b"\n5,6,c\n', "quote opens at line 2"),
        ("y,x\n1,2\nx,y\n3,4\n", "line 3 .*second header"),
        ("y,x\n1,Москва\n2,Тверь\n".encode("cp1251"), "line 2 .*option encoding"),
        ("y,Город\n1,2\n".encode("cp1251"), "option encoding"),
        ("y,X\n1,2\n", "no column 'x'.*did you mean 'X'"),
        ("y,x,x\n1,2,3\n", "2 columns .* named 'x'"),
        ("y,x\n", "no rows"),
        ("y,x\n1,\n2,\n", "each of the 2 rows lacks a value"),
        ("", "is empty"),
        ('{"y": 1, "x": 2}\n', "JSON"),
        (bytes(range(256)), "not a Parquet, Arrow or text file"),
        (gzip.compress(CLEAN.encode())[:-40], "cut short"),
        (zipped({"a.csv": CLEAN})[:-40], "cut short"),
        (zipped({"[Content_Types].xml": ""}), "spreadsheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_doubtful_is_refused_by_name(content, message, save):
    with pytest.raises(ValueError, match=message):
        matrix("y ~ x", save(content))


@pytest.mark.parametrize(("option", "value"), [("decimal", 1.234), ("thousands", 1234)])
@pytest.mark.parametrize("mark", ".,")
def test_options_settle_a_doubtful_mark(mark, option, value, save):
    assert matrix("y ~ x", save(f"y;x\n1;1{mark}234\n"), csv={option: mark}).x[0] == value


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y %H:%M", "%d %b %Y"])
def test_dates_are_not_dummies(form, save):
    days = pd.date_range("2024-01-01", periods=120).strftime(form)
    with pytest.raises(TypeError, match="'day' holds dates"):
        open_table("y ~ day", save(spelled(FRAME.assign(day=days))))


def test_the_decimal_mark_cannot_change_midway(save, small_chunks):
    with pytest.raises(ValueError, match=r"'2,5' at line 902 .*decimal mark is '\.'"):
        matrix("y ~ x", save("y\tx\n" + "1\t1.234\n" * 900 + "2\t2,5\n"))


@pytest.mark.parametrize("other", ["NORTH", "north.", "ｎｏｒｔｈ"])
def test_a_word_typed_in_two_ways_warns(other, save):
    with pytest.warns(SketchWarning, match="kept apart"):
        open_table("y ~ g", save(CLEAN.replace("north", other, 1)))


def test_a_row_of_totals_warns(save):
    path = save("name,y,x\na,1,2\nb,3,5\nTotal,4,7\n")
    with pytest.warns(SketchWarning, match="marked 'Total'"):
        matrix("y ~ x", path)
    assert len(matrix("y ~ x", path, csv={"comment": "Total"})) == 2


def test_cells_are_never_evaluated(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "__import__('os').mkdir('made')"
    source = open_table("y ~ .", save(f"y,{code}\n1,{code}\n2,{{name.__class__}}\n"))
    assert source.design.names == ("Intercept", f"{code}[T.{{name.__class__}}]")
    assert read(source).iloc[:, 1].tolist() == [0, 1]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(("budget", "readings"), [(2**20, 1), (2000, 3)])
def test_a_file_is_parsed_once_if_it_fits_the_budget(
    budget, readings, save, small_chunks, monkeypatch
):
    calls = []
    batches = TextFile.batches
    monkeypatch.setattr(reader, "CACHE_BYTES", budget)
    monkeypatch.setattr(TextFile, "batches", lambda *a: calls.append(1) or batches(*a))
    source = open_table(FORMULA, save(CLEAN))
    assert_same(read(source), read(source))
    assert len(calls) == readings


def test_rows_are_guessed_from_the_size(save, small_chunks):
    source = open_table("y ~ x", save(CLEAN))
    assert source.rows is None
    assert 100 < source.rows_hint < 140
