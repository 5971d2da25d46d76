"""Numbers with marks and units, and cells that may not mean what they seem to."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest

import fastsketch as fs
from file_support import assert_same_fit, firms, remarks

FRAME = firms().assign(x=np.random.default_rng(1).integers(-40, 90, 120) * 100)
CENTS = FRAME.assign(x=FRAME.x * 1.0625)
GERMAN = str.maketrans(",.", ".,")


def spelled(frame, form, german=False):
    cells = frame.x.map(form if callable(form) else form.format)
    if german:
        cells = cells.str.translate(GERMAN)
    options = {"sep": ";", "decimal": ","} if german else {}
    return frame.assign(x=cells).to_csv(index=False, **options)


@pytest.mark.parametrize("german", [False, True])
@pytest.mark.parametrize("formula", ["y ~ x", "firm ~ x"])
def test_thousands_where_another_column_proves_the_decimal_mark(formula, german, save):
    fit = assert_same_fit(formula, save(spelled(FRAME, "{:,}", german)), FRAME)
    assert "was read as a thousands mark" in remarks(fit)


def test_thousands_that_begin_in_a_late_chunk(save, small_chunks):
    frame = FRAME.assign(x=FRAME.index * 9)
    assert_same_fit("y ~ x", save(spelled(frame, "{:,}")), frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('y,x\n1.234,"3,800"\n2.345,17\n', "decimals or thousands"),
        ('y,x,ip\n1,"3,800",10.100.200.1\n2,17,10.100.200.2\n', "decimals or thousands"),
        ('y,x,a,b\n1,"3,800",1.5,"1,5"\n2,17,2,3\n', "decimals or thousands"),
        ("y;x;time\n1;3,800;12.30\n2;17;9.15\n", "decimals or thousands"),
        ("y,x\n1,1.200\n2,15\n", "decimals or thousands"),
        ("y,x\n1,€1.234\n2,€5.678\n", "decimals or thousands"),
        ('y,x\n1.5,0.125\n2.5,"1,234"\n', "'1,234' at line 3 .*decimal mark is '.'"),
        ('y,x\n1.5,17\n2.5,"0,234"\n', "'0,234' at line 3"),
        ("y,x\n1,$5\n2,€6\n3,$7\n", r"'€6' at line 3 .*other cells have '\$'"),
        ("y,x\n1,5%\n2,0.06\n3,7%\n", "'0.06' at line 3 .*other cells have '%'"),
        ("y,x\n1,-5\n2,(6)\n", r"'\(6\)' at line 3"),
        ("y,x\n1,5\n2,10²\n", "'10²' at line 3"),
    ],
)
def test_what_stays_ambiguous_is_refused(text, message, save):
    with pytest.raises(ValueError, match=message):
        fs.ols("y ~ x", save(text))


def signed(positive, negative):
    return lambda value: (negative if value < 0 else positive).format(abs(value))


@pytest.mark.parametrize(
    ("form", "german"),
    [
        ("${:.2f}", False),
        (signed("${:,.2f}", "-${:,.2f}"), False),
        (signed("${:,.2f} ", "(${:,.2f})"), False),
        (signed(" $ {:,.2f} ", " $ ({:,.2f})"), False),
        (signed("{:.2f}", "{:.2f}-"), False),
        (signed("₹{:.2f}", "−₹{:.2f}"), False),
        ("CHF {:.2f}", False),
        ("{:.2f} kg", False),
        ("{:,.2f}\xa0€", True),
        ("R$ {:,.2f}", True),
        ("{:.2f} zł", True),
    ],
)
def test_one_unit_throughout(form, german, save):
    assert_same_fit("y ~ x", save(spelled(CENTS, form, german)), CENTS)


def test_a_unit_in_a_short_file(save):
    assert_same_fit("y ~ x", save(spelled(CENTS[:8], "{} kg")), CENTS[:8])


def test_whole_dollars_and_lakhs(save):
    frame = pd.DataFrame({"y": [1, 5, 2, 7], "x": [3800, 950, 12000, 0]})
    assert_same_fit("y ~ x", save('y,x\n1,"$3,800"\n5,$950\n2,"$12,000"\n7,0\n'), frame)
    text = 'y,x\n1,"3,80,000"\n5,"95,000"\n2,"12,00,000"\n7,0\n'
    assert_same_fit("y ~ x", save(text), frame.assign(x=frame.x * 100))


@pytest.mark.parametrize(("form", "german"), [("{:.2f}%", False), ("{:.2f} %", True)])
def test_percentages_are_fractions_and_the_summary_says_so(form, german, save):
    path = save(spelled(CENTS, form, german))
    fit = assert_same_fit("y ~ x", path, CENTS.assign(x=CENTS.x / 100))
    assert "percentages in 'x' were read as fractions" in remarks(fit)
    np.testing.assert_allclose(fit.predict(path), fit.predict({"x": CENTS.x / 100}))


@pytest.mark.parametrize("later", ["{}", "£{}"])
def test_the_unit_cannot_change_between_files(later, save):
    paths = [save(spelled(FRAME, form), f"{n}.csv") for n, form in enumerate(["${}", later])]
    with pytest.raises(ValueError, match=r"line 2 of .*1\.csv, though its other cells have '\$'"):
        fs.ols("y ~ x", paths)


@pytest.mark.parametrize("labels", [["36 months", "60 months"], [f"{n}A" for n in range(30)]])
def test_a_few_measures_and_codes_stay_categories(labels, save):
    frame = FRAME.assign(x=np.resize(labels, 120))
    assert_same_fit("y ~ x", save(frame.to_csv()), frame)


def labelled(labels):
    return FRAME.assign(land=np.resize(np.array(labels, object), 120))


@pytest.mark.parametrize("labels", [["ZA", "BW", "NA"], ["EMEA", "APAC", "NA"]])
@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ land", {}), ("y ~ C(land)", {}), ("y ~ x", {"groups": "land", "cov_type": "cluster"})],
)
def test_a_marker_that_could_be_a_label(formula, options, labels, save):
    frame = labelled(labels)
    path = save(frame.to_csv(index=False))
    with pytest.warns(fs.SketchWarning, match="'NA' at line 4 .*missing_values") as caught:
        assert fs.ols(formula, path, **options).nobs == 80
    assert sum("'NA'" in str(warning.message) for warning in caught) == 1
    assert_same_fit(formula, path, frame, reading={"csv": {"missing_values": [""]}}, **options)
    assert fs.ols("y ~ land", path, csv={"missing_values": ["NA"]}).nobs == 80


def test_a_marker_in_a_file_of_its_own(save):
    groups = labelled(["NA", "ZA", "ZW"]).groupby("land")
    paths = [save(rows.to_csv(), f"{land}.csv") for land, rows in groups]
    with pytest.warns(fs.SketchWarning, match=r"'NA' at line 2 of .*NA\.csv"):
        fs.ols("y ~ land", paths)


@pytest.mark.parametrize("name", ["Total", "Summe", ""])
def test_a_last_row_of_sums_warns_under_any_name(name, save, small_chunks):
    frame = FRAME.assign(x=FRAME.x.abs())
    text = frame.to_csv(index=False) + f",{frame.x.sum()},{name},{frame.y.sum():.2f}\n"
    with pytest.warns(fs.SketchWarning, match="last row .* is read as data"):
        fs.ols("y ~ x", save(text))


def test_well_behaved_files_draw_no_warning(save):
    """Small ones, in which chance has most room. R quotes its labels, and not its NA."""
    kinds = [["F", "M"], ["YES", "NO"], ["low", "medium", "high"], ["EWR", "JFK", "LGA"]]
    kinds += [["North", "South"], ["A1", "B2", "C3"], ["CA", "NY", "TX"]]
    rng, warned = np.random.default_rng(0), 0
    for trial in range(105):
        labels, rows = kinds[trial % 7], rng.integers(12, 40)
        g = pd.Series(np.resize(labels, rows)).mask(np.arange(rows) % 5 == 4)
        frame = pd.DataFrame({"y": rng.integers(-3, 4, rows), "x": rng.poisson(1, rows), "g": g})
        quoting = csv.QUOTE_NONNUMERIC if "CA" in labels else csv.QUOTE_MINIMAL
        text = frame.to_csv(index=False, na_rep="NA", quoting=quoting).replace('"NA"', "NA")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fs.ols("y ~ x + g", save(text))
        warned += bool(caught)
    assert warned == 0
