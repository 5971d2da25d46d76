"""The files of Stata, SPSS, SAS and Excel."""

import datetime
import io
import subprocess
import sys
import types

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import fastsketch as fs
from file_support import CLUSTERED, assert_same_fit, firms, remarks, zipped

FRAME = firms().assign(x=lambda f: f.x.mask(f.index == 4), g=lambda f: f.g.mask(f.index == 90))
FORMULA = "y ~ x + g + C(h)"
FRAME["h"] = FRAME.firm % 3
WRITERS = {
    "old.dta": lambda f, path: f.to_stata(path, write_index=False, version=114),
    "new.dta": lambda f, path: f.to_stata(path, write_index=False, version=118),
    "a.dta.gz": lambda f, path: f.to_stata(path, write_index=False),
    "a.sav": lambda f, path: pyreadstat.write_sav(f, path, row_compress=True),
    "a.zsav": lambda f, path: pyreadstat.write_sav(f, path, compress=True),
    "a.xpt": pyreadstat.write_xport,
    "a.sas7bdat": lambda f, path: pyreadstat.write_sas7bdat(f, path),
    "a.xlsx": lambda f, path: f.to_excel(path, index=False),
}


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr("fastsketch._io.formats.statistical.CHUNK_VALUES", 200)


@pytest.mark.parametrize("name", WRITERS)
def test_the_same_clustered_fit_as_the_frame(name, tmp_path):
    WRITERS[name](FRAME, tmp_path / name)
    content = (tmp_path / name).read_bytes()
    for data in tmp_path / name, tmp_path, io.BytesIO(content), io.BytesIO(zipped({name: content})):
        assert_same_fit(FORMULA, data, FRAME, **CLUSTERED)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](pd.concat([FRAME] * 4), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4 + 1])
    with pytest.raises(ValueError, match=f"{name} is cut short"):
        fs.ols(FORMULA, path)


def write_labelled(write, frame, path, labels, **options):
    write(frame, path, variable_value_labels={"h": labels}, **options)
    return path


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_are_levels_in_the_order_of_their_values(write, tmp_path):
    labels = {0: "low", 1: "mid", 2: "high", 9: "unused"}
    path = write_labelled(write, FRAME, tmp_path / "a", labels)
    frame = FRAME.assign(h=pd.Categorical.from_codes(FRAME.h, ["low", "mid", "high"], ordered=True))
    assert_same_fit("y ~ h + x:I(h > 'low')", path, frame)
    write_labelled(write, FRAME, path, {0: "none", 1: "some", 2: "some"})
    assert list(fs.ols("y ~ h", path).params.index[1:]) == ["h[T.some (1)]", "h[T.some (2)]"]


def test_numbers_of_which_only_some_are_labelled(tmp_path, monkeypatch):
    monkeypatch.setattr("fastsketch._io.formats.statistical.CHUNK_VALUES", 30)
    frame = FRAME.assign(h=np.where(FRAME.index < 100, 99, FRAME.firm))
    path = write_labelled(pyreadstat.write_dta, frame, tmp_path / "a.dta", {99: "99 or more"})
    assert "99 = 99 or more" in remarks(assert_same_fit("y ~ h", path, frame))


def test_special_missing_values(tmp_path):
    absent = FRAME.index % 7 == 0
    coded = FRAME.assign(h=FRAME.h.mask(absent, -9))
    labels = {0: "a", 1: "b", 2: "c", -9: "refused"}
    spss = write_labelled(
        pyreadstat.write_sav, coded, tmp_path / "a.sav", labels, missing_ranges={"h": [-9]}
    )
    assert_same_fit("y ~ h", spss, FRAME[~absent].replace({"h": labels}))
    lettered = FRAME.assign(h=FRAME.h.astype(object).mask(absent, "a"))
    pyreadstat.write_dta(lettered, tmp_path / "a.dta", missing_user_values={"h": ["a"]})
    assert_same_fit("y ~ h", tmp_path / "a.dta", FRAME[~absent])


def test_labels_from_a_catalog_of_sas(tmp_path, monkeypatch):
    """No Python package writes a catalog, so its reader is replaced."""
    labels = {0.0: "low", 1.0: "mid", 2.0: "high"}
    catalog = types.SimpleNamespace(value_labels={"GRADE": labels})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path, **_: ({}, catalog))
    pyreadstat.write_sas7bdat(FRAME, tmp_path / "a.sas7bdat", variable_format={"h": "GRADE8."})
    assert_same_fit("y ~ h", tmp_path, FRAME)
    (tmp_path / "formats.sas7bcat").write_bytes(b"\0")
    levels = pd.Categorical.from_codes(FRAME.h, [*labels.values()])
    assert_same_fit("y ~ h", tmp_path, FRAME.assign(h=levels))


def test_stata_dates(tmp_path):
    frame = FRAME.assign(day=pd.date_range("2024-01-01", periods=120))
    frame.to_stata(tmp_path / "a.dta", convert_dates={"day": "td"})
    assert_same_fit("y ~ C(day.dt.month)", tmp_path / "a.dta", frame)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(path)
    return path


def rows_of(frame):
    return [list(frame.columns), *frame.to_numpy().tolist()]


def test_the_sheet_with_the_columns_is_found(tmp_path):
    table = [[None, *row] for row in rows_of(FRAME)]
    sales = [[], ["Sales of y"], [datetime.date(2024, 1, 1)], [], *table]
    path = workbook(tmp_path / "a.xlsx", About=[["y", "the sales"]], Sales=sales, Empty=[])
    assert_same_fit(FORMULA, path, FRAME)


def test_sheets_are_named_after_the_path(tmp_path):
    path = workbook(tmp_path / "a#1.xlsx", Jan=rows_of(FRAME[:60]), Feb=rows_of(FRAME[60:]))
    assert_same_fit(FORMULA, f"{path}#Feb", FRAME[60:])
    assert_same_fit(FORMULA, [f"{path}#Jan", f"{path}#Feb"], FRAME)
    with pytest.raises(ValueError, match=r"several sheets.*xlsx#Jan"):
        fs.ols(FORMULA, path)
    with pytest.raises(ValueError, match=r"no sheet 'feb'.*did you mean 'Feb'"):
        fs.ols(FORMULA, f"{path}#feb")


def test_cells_as_people_fill_them(tmp_path):
    rows = [[], ["y", "x", "note"], [1, 1.125, "two\nlines"], [2, "15", '"'], [4, "#DIV/0!"]]
    rows += [[3, 2.375], [5, "n/a"], [6, "ask"]]
    path = workbook(tmp_path / "a.xlsx", Data=rows)
    with pytest.raises(ValueError, match="'ask' at line 8 of sheet 'Data' of "):
        fs.ols("y ~ x", path)
    frame = pd.DataFrame({"y": [1, 2, 3], "x": [1.125, 15, 2.375]})
    assert_same_fit("y ~ x", path, frame, reading={"csv": {"missing_values": ["ask", "n/a"]}})


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("new.dta", "pyreadstat", "stats"), ("a.xlsx", "python_calamine", "excel")],
)
def test_a_missing_package_names_its_extra(name, module, extra, tmp_path, monkeypatch):
    WRITERS[name](FRAME, tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"the {extra} extra"):
        fs.ols(FORMULA, tmp_path / name)


def test_optional_packages_are_imported_only_when_used(save):
    code = "import sys, fastsketch as fs; fs.ols('y ~ x', sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, save(FRAME.to_csv())], text=True)
    assert not {"duckdb", "fsspec", "polars", "pyreadstat", "python_calamine"} & {*loaded.split()}
