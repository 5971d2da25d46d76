"""`fit`, `sketch` and `merge`, through the program's entry point."""

import csv
import io
import json
import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._cli import main
from fastsketch._cli.flights import FLIGHTS_FORMULA, flights_path, load_flights
from fastsketch._cli.options import CSV_OPTIONS
from fastsketch._io.csv_options import CsvOptions

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "x": RNG.normal(size=3000),
        "g": np.repeat(list("abc"), 1000),
        "w": RNG.uniform(1, 2, 3000),
        "firm": RNG.integers(40, size=3000),
    }
).assign(y=lambda t: 1 + 2 * t.x + (t.g == "b") + RNG.normal(size=3000))
LISTED = "y ~ x + C(g, levels=['a', 'b', 'c'])"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("all.csv", index=False)
    TABLE[:1500].to_csv("one.csv", index=False)
    TABLE[1500:].to_parquet("two.parquet")


def as_frame(text):
    return pd.read_csv(io.StringIO(text), index_col="name")


def assert_prints(text, fit, **options):
    printed, expected = as_frame(text), fit.to_frame(**options)
    assert list(printed.index) == list(expected.index)
    assert_allclose(printed[expected.columns], expected, rtol=1e-7, atol=1e-11)


def test_the_table_json_and_csv_agree_with_statsmodels(run):
    words = "fit", "all.csv", "y ~ x + C(g)", "--weights", "w", "--groups", "firm", "--alpha", "0.1"
    model = smf.wls("y ~ x + C(g)", TABLE, weights=TABLE.w)
    peer = model.fit(cov_type="cluster", cov_kwds={"groups": TABLE.firm}, use_t=True)
    printed = as_frame(run(*words, "--format", "csv"))
    assert_allclose(printed[["lower", "upper"]], peer.conf_int(0.1).loc[printed.index])
    report = json.loads(run(*words, "--format", "json"))
    assert (report["nobs"], report["clusters"], report["cov_type"]) == (3000, 40, "cluster")
    assert_allclose(pd.DataFrame(report["coefficients"]).set_index("name"), printed)
    assert f"{peer.params['x']:.4f}" in run(*words)


@pytest.mark.parametrize("options", [{}, {"estimator": "complete", "k": 5000}])
def test_the_zipped_flights_give_the_fit_in_memory(run, options):
    flags = [f"--{name}={value}" for name, value in options.items()]
    text = run("fit", str(flights_path()), FLIGHTS_FORMULA, "--seed=1", "--format=csv", *flags)
    assert_prints(text, fs.ols(FLIGHTS_FORMULA, load_flights(), rng=1, **options))


def test_the_printed_seed_repeats_the_fit(run):
    words = "fit", "y ~ x", "all.csv", "-k", "2e2", "--estimator=partial", "--method=hadamard"
    report = json.loads(run(*words, "--format=json"), parse_int=float)
    text = run(*words, "--format=csv", "--target=full_data", f"--seed={report['seed']:.0f}")
    assert_allclose(as_frame(text).coef, [row["coef"] for row in report["coefficients"]])
    options = {"k": 200, "estimator": "partial", "method": "hadamard", "rng": int(report["seed"])}
    assert_prints(text, fs.ols("y ~ x", TABLE, **options), target="full_data")


def test_json_has_no_nan_and_no_infinity(run):
    def refuse(word):
        raise AssertionError(word)

    words = "fit", "all.csv", "y ~ x + I(2 * x)", "--format=json", "--target=full_data"
    report = json.loads(run(*words, warning="these columns"), parse_constant=refuse)
    assert report["aliased"] == ["I(2 * x)"]
    assert report["coefficients"][2]["coef"] is None


def test_names_stay_text_in_a_spreadsheet(run):
    names = ["=1+1", "@SUM(A1)", "+x", "-x", 'a;=2,"b"', "\x1b[2J"]
    table = pd.DataFrame(RNG.normal(size=(50, 7)), columns=[*names, "y"])
    table.to_parquet("odd.parquet")
    text = run("fit", "odd.parquet", "y ~ . - 1", "--format=csv")
    cells = [row[0] for row in csv.reader(io.StringIO(text))][1:]
    assert cells == ["'=1+1", "'@SUM(A1)", "'+x", "'-x", 'a;=2,"b"', "\\x1b[2J"]
    assert "'-" not in text.replace("'-x", "")


def test_reader_options(run, error):
    assert set(CSV_OPTIONS) == {field.name for field in fields(CsvOptions)}
    text = TABLE[["x", "y"]].to_csv(index=False, header=False, sep="|", decimal=",")
    Path("odd.txt").write_bytes(f"café\n{text}?|1\n".encode("cp850"))
    flags = ["--delimiter=|", "--decimal=,", "--encoding=cp850", "--skip-rows=1"]
    flags += ["--names", "x", "y"]
    assert "--missing-values" in error("fit", "odd.txt", "y ~ x", *flags)
    printed = run("fit", "odd.txt", "y ~ x", *flags, "--missing-values", "?", "--format=csv")
    assert_prints(printed, fs.ols("y ~ x", TABLE))


def test_the_program_reads_standard_input_and_writes_to_a_narrow_console():
    done = subprocess.run(
        [sys.executable, "-m", "fastsketch", "fit", "-", "y ~ é"],
        input=TABLE.rename(columns={"x": "é"}).to_csv().encode(),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert f"{fs.ols('y ~ x', TABLE).params['x']:.4f}".encode() in done.stdout


def test_sketch_merge_and_fit(run):
    parts = []
    for shard, (path, rows) in enumerate(
        {"one.csv": TABLE[:1500], "two.parquet": TABLE[1500:]}.items()
    ):
        said = run(
            "sketch", path, LISTED, "-k200", "--seed=3", f"--shard={shard}", f"-o{shard}.fsk"
        )
        assert "1,500 rows and 4 columns" in said
        parts.append(fs.RegressionSketch(200, rng=3, shard=shard))
        parts[-1].update_formula(LISTED, rows)
    parts[0].merge(parts[1])
    assert "3,000 rows" in run("merge", "?.fsk", "-o", "total")
    assert_prints(run("fit", "total", "--format=csv"), parts[0].fit())
    text = run(
        "fit", "0.fsk", "1.fsk", "--format=csv", "--estimator=combined", "--drop", LISTED[8:]
    )
    assert_prints(text, parts[0].fit("combined", ["Intercept", "x"]))
    text = run("fit", "total", "--format=csv", "--columns", "x", "--intercept")
    assert_prints(text, parts[0].fit(columns=["x"], intercept=True))


def test_columns_without_names_are_chosen_by_index(run):
    sketch = fs.RegressionSketch(100)
    sketch.update(TABLE[["x", "w"]].to_numpy(), TABLE.y)
    sketch.save("s.fsk")
    assert_prints(run("fit", "s.fsk", "--columns", "1", "--format=csv"), sketch.fit(columns=[1]))


@pytest.mark.parametrize(
    ("formula", "flags", "message"),
    [
        ("y ~ x", [], None),
        ("y ~ x", ["--seed=1"], "its own shard"),
        ("y ~ x + C(g)", [], "C(g, levels=['a', 'b', 'c'])"),
        ("y ~ scale(x)", [], "scale(x) means something else"),
    ],
)
def test_sketches_of_two_files_merge_or_say_why_not(run, error, formula, flags, message):
    run("sketch", "one.csv", formula, "-k100", "-oa.fsk", *flags)
    run("sketch", "two.parquet", formula, "-k100", "-ob.fsk", *flags)
    if message is None:
        assert "3,000 rows" in run("merge", "a.fsk", "b.fsk", "-oa.fsk")
    else:
        line = error("merge", "a.fsk", "b.fsk", "-oc.fsk")
        assert message in line
        assert "b.fsk and a.fsk" in line
        assert not Path("c.fsk").exists()


def test_a_shard_that_cannot_merge_is_flagged_at_once(run):
    run("sketch", "one.csv", "y ~ scale(x)", "-k100", "-oa", "--shard=1", warning="scale(x) takes")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "all.csv"], "need a formula"),
        (["fit", "all.csv", "y", "~", "x"], "in quotes"),
        (["fit", "y ~ x"], "no data"),
        (["fit", "al.csv", "y ~ x"], "did you mean 'all.csv'"),
        (["fit", "all.csv", "y ~ X"], "did you mean 'x'"),
        (["fit", "all.csv", "y ~ (x"], "cannot be parsed"),
        (["fit", "all.csv", "y ~ x", "--format=xml"], "invalid choice"),
        (["fit", "all.csv", "y ~ x", "-k", "many"], "whole number"),
        (["fit", "all.csv", "y ~ x", "--alpha=2"], "--alpha must lie"),
        (["fit", "all.csv", "y ~ x", "--cov-type=cluster"], "--cov-type 'cluster' and groups"),
        (["fit", "all.csv", "y ~ x", "--columns", "x"], "--columns is for saved sketches"),
        (["fit", "s.fsk", "y ~ x"], "takes no formula"),
        (["fit", "s.fsk", "--cov-type=HC1"], "--cov-type needs the data"),
        (["fit", "s.fsk", "--estimator=exact"], "--estimator 'exact' needs the data"),
        (["fit", "s.fsk", "--drop", "X"], "did you mean 'x'"),
        (["fit", "s.fsk", "all.csv"], "all.csv is not a sketch file"),
        (["fit", "cut.fsk"], "cut.fsk is truncated"),
        (["fit", "absent.fsk"], "absent.fsk: No such file"),
        (["sketch", "all.csv", "y ~ x", "-oa.fsk"], "required: -k"),
        (["sketch", "all.csv", "y ~ x", "-k99", "-oall.csv"], "exists and is not a sketch"),
        (["sketch", "all.csv", "y ~ x", "-k99", "-ono/a.fsk"], "there is no folder"),
        (["sketch", "all.csv", "y ~ x", "-k99", "-oa.fsk", "--method=haar"], "cannot be updated"),
        (["merge", "s.fsk", "s.fsk", "-oa.fsk"], "random draws"),
        (["regress"], "invalid choice"),
    ],
)
def test_errors_take_one_line(error, words, message):
    sketch = fs.RegressionSketch(50)
    sketch.update_formula("y ~ x", TABLE)
    sketch.save("s.fsk")
    Path("cut.fsk").write_bytes(Path("s.fsk").read_bytes()[:100])
    assert message in error(*words)


def test_options_may_stand_between_the_data_and_the_formula(capsys):
    assert main(["fit", "all.csv", "--weights", "w", "y ~ x", "--format", "json"]) == 0
    found = [row["coef"] for row in json.loads(capsys.readouterr().out)["coefficients"]]
    assert_allclose(found, smf.wls("y ~ x", TABLE, weights=TABLE.w).fit().params)
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "all.csv", "y ~ x", "--wieghts", "w"])
