"""Printed tables, R's row names, and files joined end to end."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

import fastsketch as fs
from file_support import assert_same_fit, firms, remarks

FRAME = firms()
CITIES = FRAME.replace({"north": "New York", "south": "Zürich", "east": "Rio de Janeiro"})
FORMULA = "y ~ x + g + firm"


def left_aligned(frame):
    rows = [list(frame.columns), *frame.astype(str).to_numpy().tolist()]
    return "".join("".join(cell.ljust(16) for cell in row).rstrip() + "\n" for row in rows)


def with_rule(text):
    header, _, body = text.partition("\n")
    return f"{header}\n{'  '.join(['-' * 14] * 4)}\n{body}"


PRINTED = {
    "with the index": lambda f: f.to_string(),
    "without the index": lambda f: f.to_string(index=False),
    "text first": lambda f: f[["g", "x", "y", "firm"]].to_string(index=False),
    "a named index": lambda f: f.rename_axis("row").to_string(),
    "an index in use": lambda f: f.set_index("g").to_string(),
    "an index of dates": lambda f: f.set_axis(pd.date_range("2024", periods=120)).to_string(),
    "times": lambda f: f.assign(t=pd.date_range("2024", periods=120, freq="h")).to_string(),
    "a title": lambda f: "y on x and g, by firm\n\n" + f.to_string(index=False),
    "windows": lambda f: f.to_string().replace("\n", "\r\n").encode("cp1252"),
    "to the left": left_aligned,
    "a rule": lambda f: with_rule(left_aligned(f)),
}


@pytest.mark.parametrize("frame", [FRAME, CITIES], ids=["words", "phrases"])
@pytest.mark.parametrize("name", PRINTED)
def test_aligned_columns(name, frame, save):
    assert_same_fit(FORMULA, save(PRINTED[name](frame), "data.txt"), frame, missing="raise")


@pytest.mark.parametrize("index", [True, False])
def test_aligned_columns_in_chunks_with_gaps_and_long_names(index, save, small_chunks):
    frame = CITIES.rename(columns={"x": "unit price"})
    frame.loc[[3, 100], "unit price"] = frame.loc[50, "g"] = np.nan
    for gap in "NaN", "":
        assert_same_fit("y ~ .", save(frame.to_string(index=index, na_rep=gap)), frame)


def test_runs_of_spaces_that_do_not_line_up(save):
    rng = np.random.default_rng(0)
    lines = CITIES.to_csv(index=False, sep="|", quoting=csv.QUOTE_NONNUMERIC).splitlines()
    ragged = [line.replace("|", " " * rng.integers(1, 5)) for line in lines]
    assert_same_fit("y ~ .", save("\n".join(ragged)), CITIES)


def test_numpy_text_with_and_without_a_header(save):
    frame = FRAME[["y", "x", "firm"]]
    for header, options in ("y x firm", None), ("", {"names": ["y", "x", "firm"]}):
        text = io.StringIO()
        np.savetxt(text, frame, "%10.4f", header=header)
        assert_same_fit("y ~ .", save(text.getvalue()), frame, reading={"csv": options})


def test_a_bad_cell_among_aligned_columns_is_named(save, small_chunks):
    text = FRAME.assign(x=FRAME.x.astype(str).mask(FRAME.index == 99, "?")).to_string()
    with pytest.raises(ValueError, match=r"'x' has '\?' at line 101 "):
        fs.ols(FORMULA, save(text))


def write_table(frame, sep=" ", quote=True, **options):
    quoting = csv.QUOTE_NONNUMERIC if quote else csv.QUOTE_MINIMAL
    return frame.to_csv(sep=sep, quoting=quoting, index_label=False, **options)


@pytest.mark.parametrize("quote", [True, False])
@pytest.mark.parametrize("sep", " \t,;")
@pytest.mark.parametrize("names", ["{}", "car {}"])
def test_rows_that_begin_with_a_name(names, sep, quote, save):
    frame = CITIES.set_axis([names.format(row + 1) for row in range(120)])
    fit = assert_same_fit("y ~ .", save(write_table(frame, sep, quote)), frame)
    assert "is its name" in remarks(fit)


def test_row_names_beside_a_last_column_that_is_blank(save):
    frame = FRAME.assign(note=np.nan).set_axis([str(3 * row) for row in range(120)])
    assert_same_fit(FORMULA, save(write_table(frame, ",").replace('""', "")), frame)


@pytest.mark.parametrize(
    "text",
    [
        "id,y,x\n1,2,3,a\n2,4,1,b\n3,5,7,c\n4,1,1,d\n",
        "y,x\n12,2,5\n7,3,25\n9,1,5\n8,1,5\n",
        "y,x\n1.5,2,a\n2.5,3,b\n0.5,1,c\n3.5,1,d\n",
    ],
)
def test_a_cell_too_many_that_may_be_no_row_name_is_refused(text, save):
    with pytest.raises(ValueError, match=r"line 2 .* fields where the header has"):
        fs.ols("y ~ x", save(text))


@pytest.mark.parametrize(
    "captions", [["-,m²,,kg"], ["Firm?,Size in 2020,Where,Sales", "QID,{a},c,{b}"]]
)
def test_units_or_questions_below_the_header(captions, save):
    header, *rows = FRAME.to_csv(index=False).splitlines()
    fit = assert_same_fit(FORMULA, save("\n".join([header, *captions, *rows])), FRAME)
    assert "units or descriptions" in remarks(fit)


@pytest.mark.parametrize("first", ["?,?,east,?", "1,ask,east,later", "$1,$2,east,$3"])
def test_a_first_row_of_bad_cells_is_no_caption(first, save):
    header, *rows = FRAME.to_csv(index=False).splitlines()
    with pytest.raises(ValueError, match="at line 2 "):
        fs.ols(FORMULA, save("\n".join([header, first, *rows])))


JOINED = {
    "plain": lambda text: text.encode(),
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "titled": lambda text: f"Sales\n\n{text}".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", JOINED)
def test_files_joined_by_cat(name, save):
    parts = FRAME[:50], FRAME[50:50], FRAME[50:], FRAME[:0]
    content = b"".join(JOINED[name](part.to_csv(index=False)) for part in parts)
    assert_same_fit(FORMULA, save(content), FRAME, missing="raise")


def test_printed_tables_joined_by_cat(save):
    text = f"{FRAME[:70].to_string()}\n{FRAME[70:].to_string()}\n"
    assert_same_fit(FORMULA, save(text), FRAME, missing="raise")


def test_headers_in_any_chunk_leave_the_line_numbers(save, small_chunks):
    parts = [FRAME[at : at + 7].to_csv(index=False, quoting=at % 3) for at in range(0, 120, 7)]
    assert_same_fit(FORMULA, save("".join(parts)), FRAME, missing="raise")
    with pytest.raises(ValueError, match=r"'\?' at line 139 "):
        fs.ols(FORMULA, save("".join(parts) + "1,?,east,2\n"))


def test_a_row_that_spells_a_header_of_numbers_is_kept(save):
    assert fs.ols("Q('1') ~ Q('2')", save("1,2\n1,2\n2,5\n1,2\n4,4\n")).nobs == 4


def test_a_later_file_may_capitalise_its_names(save):
    later = FRAME[60:].rename(columns=lambda name: name.upper() + " ")
    paths = [save(FRAME[:60].to_csv(), "a.csv"), save(later.to_csv(), "b.csv")]
    assert_same_fit(FORMULA, paths, FRAME)
