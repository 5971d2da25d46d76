"""Summaries as LaTeX and CSV, and tables by maketables."""

import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastsketch as fs

NAMES = [r"\input{x}", "50% & $5_a^b", "=1+1", "[x]", 'say "a", b', "#{~}", "-2+3", "a\nb"]


@pytest.fixture(scope="module")
def fit():
    values = np.random.default_rng(0).normal(size=(100, len(NAMES) + 1))
    X = pd.DataFrame(values[:, 1:], columns=NAMES)
    with pytest.warns(fs.SketchWarning, match="linear combinations"):
        return fs.fit(X.assign(**{r"\end{center}": X["=1+1"]}), pd.Series(values[:, 0], name="@y"))


def test_the_summary_says_which_rsquared_it_shows():
    rows = {"y": [1.0, 3.0, 2.0, 5.0], "x": [1.0, 2.0, 3.0, 4.0]}
    assert "Uncentred R-squared" in str(fs.ols("y ~ 0 + x", rows).summary())
    assert "Uncentred" not in str(fs.ols("y ~ x", rows).summary())


def test_csv_keeps_names_as_text_and_numbers_whole(fit):
    rows = list(csv.reader(io.StringIO(fit.summary().as_csv())))
    assert ["Dep. Variable", "'@y"] in rows
    header, *body = (row for row in rows if len(row) == 8)
    assert header[1:3] == ["coef", "std err"]
    assert [row[0] for row in body[:8]] == [*NAMES[:2], "'=1+1", *NAMES[3:6], "'-2+3", r"a\nb"]
    assert_array_equal([float(row[1] or "nan") for row in body], fit.params)


def test_latex_holds_no_command_from_a_name(fit):
    text = fit.summary().as_latex()
    assert r"\input" not in text
    assert text.count(r"\end{center}") == 1
    assert r"50\% \& \$5\_a\textasciicircum{}b &" in text


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no TeX")
def test_latex_compiles_and_shows_the_names(fit, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(preamble + fit.summary().as_latex() + r"\end{document}")
    for command in ["pdflatex", "-halt-on-error", "a.tex"], ["pdftotext", "a.pdf"]:
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    shown = (tmp_path / "a.txt").read_text()
    assert all(name in shown for name in (r"\input{x}", "50% & $5", "[x]", "=1+1"))


def test_maketables_shows_effects_errors_and_each_models_statistics():
    maketables = pytest.importorskip("maketables")
    rng, n = np.random.default_rng(0), 2000
    table = pd.DataFrame({"x": rng.normal(size=n), "firm": rng.integers(40, size=n)})
    table = table.assign(year=np.arange(n) % 5, y=rng.poisson(np.exp(table.x / 2)))
    fits = [
        fs.ols("y ~ x", table, cov_type="HC1"),
        fs.ols("y ~ x | firm + year", table, cov_type="cluster", groups="firm"),
        fs.glm("y ~ x", table, family="poisson"),
    ]
    cells = maketables.ETable(fits).df.droplevel(0)
    assert list(cells.columns.get_level_values(0)) == ["y"] * 3
    assert list(cells.loc["firm"]) == list(cells.loc["year"]) == ["-", "x", "-"]
    assert list(cells.loc["S.E. type"]) == ["HC1", "by: firm", "nonrobust"]
    assert list(cells.loc["Within R²"]) == ["-", f"{fits[1].rsquared_within:.3f}", "-"]
    assert [cell == "-" for cell in cells.loc["Deviance"]] == [True, True, False]
    for cell, fit in zip(cells.loc["x"], fits, strict=True):
        assert float(cell.split()[0].rstrip("*")) == pytest.approx(fit.params["x"], abs=5e-4)


def test_only_a_sketched_fit_shows_a_seed_and_a_sketching_error():
    X = np.random.default_rng(0).normal(size=(2000, 2))
    exact, sketched = (fs.fit(X[:, :1], X[:, 1], estimator=e) for e in ("exact", "complete"))
    for word in "Seed", "sketch err":
        assert word in str(sketched.summary())
        assert word not in str(exact.summary())
    # A program that reads the CSV finds the same columns in both.
    assert '"std err","sketch err"' in exact.summary().as_csv()
