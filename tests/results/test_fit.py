import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import fastsketch as fs
from support import assert_mean, covers, regression_data


@pytest.fixture(scope="module")
def data():
    X, y = regression_data(p=3, noise=30)
    index = np.arange(len(y))[::-1]
    return pd.DataFrame(X, index, ["a", "b", "c"]), pd.Series(y, index, name="income")


@pytest.fixture(scope="module")
def pair(data):
    X, y = data
    return fs.fit(X, y, intercept=True, estimator="exact"), sm.OLS(y, sm.add_constant(X)).fit()


@pytest.mark.parametrize(
    "hypotheses",
    ["a = 1", "a = b, 2 * c - a = 4", [0, 1, -1, 0], np.eye(4)[1:], (np.eye(4)[:2], [0.5, 1])],
)
def test_tests_equal_those_of_statsmodels(pair, hypotheses):
    ours, theirs = (fit.t_test(hypotheses) for fit in pair)
    for name in ("effect", "sd", "tvalue", "pvalue"):
        assert_allclose(getattr(ours, name), np.ravel(getattr(theirs, name)), rtol=1e-9)
    assert_allclose(ours.conf_int(0.2), theirs.conf_int(0.2), rtol=1e-9)
    ours, theirs = (fit.f_test(hypotheses) for fit in pair)
    for name in ("fvalue", "pvalue", "df_num", "df_denom"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("hypotheses", "message"),
    [
        ("d = 0", "cannot read"),
        ("a * b = 0", "cannot read"),
        ([1, 0], "4 coefficients"),
        ("a = 0, 2 * a = 0", "together"),
    ],
)
def test_bad_hypotheses(pair, hypotheses, message):
    with pytest.raises(ValueError, match=message):
        pair[0].f_test(hypotheses)


def test_labels(pair, data):
    ours, theirs = pair
    pd.testing.assert_series_equal(ours.params, theirs.params)
    pd.testing.assert_frame_equal(ours.conf_int(), theirs.conf_int())
    pd.testing.assert_frame_equal(ours.cov_params(), theirs.cov_params())
    assert_array_equal(ours.to_frame()["p_value"], ours.pvalues)
    assert isinstance(fs.fit(data[0].to_numpy(), data[1]).params, np.ndarray)


def test_predict(pair, data):
    (ours, theirs), X = pair, data[0]
    pd.testing.assert_series_equal(
        ours.predict(X[["c", "a", "b"]].assign(d="x")), theirs.fittedvalues
    )
    assert_allclose(ours.predict(X.to_numpy()), theirs.fittedvalues)
    assert_allclose(ours.predict(X.to_numpy()[0]), theirs.fittedvalues.iloc[:1])
    assert_allclose(ours.predict(X.iloc[0]), theirs.fittedvalues.iloc[:1])
    assert len(ours.predict(X[:0])) == 0
    with pytest.raises(ValueError, match="no column 'a'; did you mean 'A'"):
        ours.predict(X.rename(columns={"a": "A"}))
    with pytest.raises(ValueError, match=r"3 columns \(the intercept is added"):
        ours.predict(np.ones((5, 4)))


def test_the_gaussian_pivots_are_exact_at_tiny_k():
    X, y = regression_data(n=400, p=3)
    full_fit = np.linalg.lstsq(X, y, rcond=None)[0]
    fits = [fs.fit(X, y, k=9, method="gaussian", estimator="complete", rng=s) for s in range(1500)]
    assert_mean([covers(f.conf_int(0.2, target="full_data"), full_fit).mean() for f in fits], 0.8)
    tests = [f.f_test((np.eye(3), full_fit), target="full_data") for f in fits]
    assert_mean([test.pvalue < 0.2 for test in tests], 0.2)


def test_frozen_picklable_and_free_of_the_data(data):
    fit = fs.fit(*data, k=200, rng=np.random.default_rng(0))
    stored = pickle.dumps(fit)
    assert len(stored) < 5000
    assert str(pickle.loads(stored).summary()) == str(fit.summary())
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.seed = 1
    before = fit.params.copy()
    changed = fit.params
    changed.iloc[:] = 0
    assert_array_equal(fs.fit(*data, k=200, rng=fit.seed).params, before)
    assert_array_equal(fit.params, before)


def test_summary(data):
    fit = fs.fit(*data, k=200, estimator="complete", rng=42)
    text = str(fit.summary())
    row = next(line for line in text.splitlines() if line.startswith("b "))
    assert_allclose([float(cell) for cell in row.split()[1:]], fit.to_frame().loc["b"], atol=1e-3)
    for fact in (
        "income",
        "5,000",
        "countsketch, k = 200",
        "complete",
        "42",
        "Passes",
        "sketch err",
    ):
        assert fact in text


def test_names_stay_text(data):
    X, y = data
    hostile = X.set_axis(["<script>", "b\x1b[2J", "<i>"], axis=1).assign(**{"<b>": X["a"]})
    with pytest.warns(fs.SketchWarning):
        fit = fs.fit(hostile, y.rename("<u>"))
    page = fit._repr_html_()
    assert not any(tag in page for tag in ("<script>", "<i>", "<b>", "<u>"))
    assert "&lt;script&gt;" in page
    assert "\x1b" not in str(fit.summary())
    assert fit.cov_params()["<b>"].isna().all()
    with pytest.raises(ValueError, match="'<b>' is aliased"):
        fit.t_test("<b>")
