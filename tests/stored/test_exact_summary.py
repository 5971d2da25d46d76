"""`RegressionSketch(method="exact")`, against statsmodels on the rows themselves."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._cli import main
from stored_support import read_file, write_file

FIXTURE = Path(__file__).parent / "fixtures" / "v2-exact.fsk"
FORMULA = "y ~ x + C(g, levels=['a', 'b', 'c'])"


def table(n=600):
    i = np.arange(n)
    x, z = np.sin(1.3 * i), np.cos(0.01 * i * i)
    g = np.array(list("abc"))[i * 3 // n]
    y = 2 * x + (g == "b") + np.sin(0.37 * i * i)
    return pd.DataFrame({"x": x, "z": z, "g": g, "w": i % 4 / 2, "y": y})


def summary_of(X, y, weights=None):
    summary = fs.RegressionSketch(method="exact")
    summary.update(X, y, weights)
    return summary


def assert_equals_statsmodels(fit, X, y, weights=None, rtol=1e-9):
    weights = np.ones(len(y)) if weights is None else np.asarray(weights)
    used = weights > 0
    peer = sm.WLS(np.asarray(y)[used], np.asarray(X, float)[used], weights[used]).fit()
    assert (fit.estimator, fit.k, fit.nobs, fit.df_resid) == (
        "exact",
        None,
        peer.nobs,
        peer.df_resid,
    )
    assert_allclose(fit.params, peer.params, rtol=rtol)
    assert_allclose(fit.bse, peer.bse, rtol=rtol)
    assert_allclose(fit.rsquared, peer.rsquared, rtol=rtol, atol=1e-12)
    assert not np.any(fit.sketch_bse)
    return peer


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.integers(0, 600), max_size=4),
    st.lists(st.sampled_from("xzw"), min_size=1, unique=True),
    st.booleans(),
)
def test_any_submodel_of_any_parts_is_the_full_fit(cuts, columns, intercept):
    rows, total = table(), fs.RegressionSketch(method="exact")
    bounds = [0, *sorted(cuts), 600]
    for number, part in enumerate(map(rows.iloc.__getitem__, map(slice, bounds, bounds[1:]))):
        if number % 2:
            other = summary_of(part[list("wzx")], part.y, part.w)
            total.merge(pickle.loads(pickle.dumps(other)))
        else:
            total.update(part[list("xzw")], part.y, part.w)
    X = sm.add_constant(rows[columns]) if intercept else rows[columns]
    fit = total.fit(columns=columns, intercept=intercept)
    assert_equals_statsmodels(fit, X, rows.y, rows.w)


@pytest.mark.parametrize("kind", ["plain", "time stamps", "nearly collinear", "close fit"])
def test_large_updates_keep_their_digits(kind):
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(80_000, 40)), rng.normal(size=80_000)
    if kind == "nearly collinear":
        X[:, 1] = X[:, 0] + 1e-6 * X[:, 1]
    y = X.sum(axis=1) + noise * (1e-7 if kind == "close fit" else 1)
    X[:, 2] = np.round(X[:, 2] * 1024) / 1024 if kind == "time stamps" else X[:, 2]
    shifted = X + (kind == "time stamps") * 1.7e9 * (np.arange(40) == 2)
    summary = summary_of(shifted[:40_000], y[:40_000])
    summary.update(shifted[40_000:], y[40_000:])
    fit = summary.fit(intercept=True)
    peer = sm.OLS(y, sm.add_constant(X)).fit(method="qr")
    assert_allclose((fit.params - peer.params)[1:] / peer.bse[1:], 0, atol=1e-3)
    # statsmodels squares the condition number on the way to its errors.
    inverse = np.linalg.inv(np.linalg.qr(sm.add_constant(X), mode="r"))
    assert_allclose(fit.bse[1:], peer.scale**0.5 * np.linalg.norm(inverse, axis=1)[1:], rtol=1e-5)


def test_a_column_that_is_aliased_in_the_whole_serves_a_submodel():
    rows = table().assign(both=lambda t: t.x + t.z)
    summary = summary_of(rows[["x", "z", "both"]], rows.y)
    with pytest.warns(fs.SketchWarning, match="'both'"):
        assert summary.fit().aliased == ["both"]
    assert_equals_statsmodels(summary.fit(columns=["both", "z"]), rows[["both", "z"]], rows.y)


def test_a_stream_of_a_formula_whose_levels_come_late():
    rows, summary = table(), fs.RegressionSketch(method="exact")
    for half in rows[:300], rows[300:]:
        summary.update_formula(FORMULA, iter([half[:100], half[100:]]), weights="w")
    X = np.c_[np.ones(600), rows.x, rows.g == "b", rows.g == "c"]
    assert_equals_statsmodels(summary.fit(), X, rows.y, rows.w)


def test_no_rows_are_merged_in_twice():
    rows, empty = table(), fs.RegressionSketch(method="exact", rng=1)
    first, second = copy.deepcopy(empty), copy.deepcopy(empty)
    first.update(rows[["x"]][:200], rows.y[:200])
    second.update(rows[["x"]][200:], rows.y[200:])
    first.merge(second)
    for again in second, first, copy.deepcopy(first):
        with pytest.raises(ValueError, match="merge each part once"):
            first.merge(again)
    assert first.nobs == 600
    with pytest.warns(fs.SketchWarning, match="same rows"):
        first.merge(summary_of(rows[["x"]], rows.y))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: fs.RegressionSketch(100, method="exact"), "takes no k"),
        (lambda s: fs.RegressionSketch(), "needs k"),
        (lambda s: s.merge(fs.RegressionSketch(50)), "one is exact"),
        (lambda s: fs.RegressionSketch(50).merge(s), "one is exact"),
        (lambda s: s.update([1, np.nan, 3], [1, 2, 3]), "NaN at row 1"),
        (lambda s: s.update(np.ones((3, 2)), [1, 2, 3]), "do not match"),
        (lambda s: s.update_formula("y ~ x | g", table()), "no absorbed effects"),
        (lambda s: s.update_formula("y ~ [x ~ z]", table()), "or instruments"),
        (lambda s: s.fit("refined"), "must be one of 'exact'"),
        (lambda s: fs.RegressionSketch(method="exact").fit(), "no rows"),
    ],
)
def test_a_refusal_loses_nothing(call, message):
    summary = summary_of([1, 2, 4], [1, 2, 3])
    with pytest.raises((ValueError, TypeError), match=message):
        call(summary)
    assert_allclose(summary.fit().params, [17 / 21])


def test_version_2_keeps_its_meaning(tmp_path):
    rows, (header, numbers) = table(), read_file(FIXTURE.read_bytes(), 2)
    A = np.c_[np.ones((600, 2)), rows.x, rows.g == "b", rows.g == "c", rows.y]
    root, gram = numbers.reshape(7, 6)[:-1], A.T * rows.w.to_numpy() @ A
    assert_allclose([*root.T @ root, numbers[-6:]], [*gram, gram[-1]], atol=1e-10)
    assert_allclose(header["data"]["log_weights"], np.log(rows.w[rows.w > 0]).sum())

    summary = fs.RegressionSketch.load(FIXTURE)
    assert (summary.method, summary.k) == ("exact", None)
    assert_equals_statsmodels(summary.fit(), A[:, 1:-1], rows.y, rows.w)
    summary.save(tmp_path / "again.fsk")
    again = read_file((tmp_path / "again.fsk").read_bytes(), 2)[0]
    assert {**again, "writer": None} == {**header, "writer": None}


@pytest.mark.parametrize(
    ("version", "length", "message"), [(1, 42, "k must be"), (2, 36, "do not make")]
)
def test_a_file_that_breaks_the_format_is_refused(tmp_path, version, length, message):
    header, numbers = read_file(FIXTURE.read_bytes(), 2)
    (tmp_path / "s.fsk").write_bytes(write_file(header, numbers[:length], version))
    with pytest.raises(ValueError, match=message):
        fs.RegressionSketch.load(tmp_path / "s.fsk")


def test_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = table()
    for name, half in ("a", rows[:300]), ("b", rows[300:]):
        half.to_parquet(f"{name}.parquet")
        words = [f"{name}.parquet", FORMULA, "--method", "exact", "--seed", "1"]
        assert main(["sketch", *words, "-o", f"{name}.fsk"]) == 0
    assert main(["merge", "a.fsk", "b.fsk", "-o", "both.fsk"]) == 0
    assert "both.fsk: 600 rows and 4 columns in an exact summary" in capsys.readouterr().out
    assert main(["fit", "both.fsk", "--columns", "Intercept", "x", "--format", "json"]) == 0
    report, peer = (
        json.loads(capsys.readouterr().out),
        sm.OLS(rows.y, sm.add_constant(rows.x)).fit(),
    )
    assert_allclose([each["std_err"] for each in report["coefficients"]], peer.bse)
    assert report["estimator"] == "exact"
