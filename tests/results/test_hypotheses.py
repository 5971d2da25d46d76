"""Hypotheses as people write them, and joint tests that are hard to compute."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fastsketch as fs
from support import regression_data

NAMES = ["a", "a:b", "C(g)[T.x-1, y]", "I(a ** 2)", "2020"]


@pytest.fixture(scope="module")
def pair():
    X, y = regression_data(n=500, p=5, noise=30)
    return fs.fit(pd.DataFrame(X, columns=NAMES), y), sm.OLS(y, X).fit()


@pytest.mark.parametrize(
    ("hypotheses", "matrix", "null"),
    [
        ("a = -1", [[1, 0, 0, 0, 0]], [-1]),
        ("a:b == 1e-3", [[0, 1, 0, 0, 0]], [1e-3]),
        ("a:b = a = 2", [[-1, 1, 0, 0, 0], [1, 0, 0, 0, 0]], [0, 2]),
        ("C(g)[T.x-1, y]-a, I(a ** 2)=.5", [[-1, 0, 1, 0, 0], [0, 0, 0, 1, 0]], [0, 0.5]),
        ("(a = 1), (`a:b` = 0)", np.eye(2, 5), [1, 0]),
        ("2 * (a - -a:b) / 4 + 1 = `2020` * 3 - 2020", [[0.5, 0.5, 0, 0, -3]], [-2021]),
        (["a:b", "2020"], np.eye(5)[[1, 4]], [0, 0]),
        (pd.Index(NAMES[:3]), np.eye(3, 5), [0, 0, 0]),
        ({"a:b": -2}, [[0, 1, 0, 0, 0]], [-2]),
        (pd.Series([1, 0, 0, 0, -2], NAMES[::-1]), [[-2, 0, 0, 0, 1]], [0]),
        ((pd.DataFrame({"a:b": [1, 0], "a": [0, 1]}), [3, 4]), np.eye(5)[[1, 0]], [3, 4]),
        (pd.DataFrame(np.eye(2, 5)), np.eye(2, 5), [0, 0]),
    ],
)
def test_ways_to_write_a_hypothesis(pair, hypotheses, matrix, null):
    ours, theirs = pair
    restrictions = np.array(matrix), np.array(null)
    assert_allclose(ours.t_test(hypotheses).tvalue, np.ravel(theirs.t_test(restrictions).tvalue))
    assert_allclose(ours.f_test(hypotheses).fvalue, theirs.f_test(restrictions).fvalue)


@pytest.mark.parametrize(
    ("hypotheses", "message"),
    [
        ("I(a**2) = 0", r"did you mean 'I\(a \*\* 2\)'"),
        ("a:c = 0", "no coefficient is called 'a:c'"),
        ("", "missing"),
        ("a =", "missing"),
        ("(a = 0", "not closed"),
        ("a = 0)", "not matched"),
        ("1 / a = 2", "linear"),
        ("a / 0 = 1", "finite"),
        ("2020 = 0", "backticks"),
        (pd.Series({"A": 1}), "did you mean 'a'"),
    ],
)
def test_unreadable_hypotheses(pair, hypotheses, message):
    with pytest.raises(ValueError, match=message):
        pair[0].t_test(hypotheses)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_a_cubic_in_the_year_is_tested_as_a_centred_one(cov_type):
    rng = np.random.default_rng(0)
    year, y = rng.integers(2010, 2020, 2000).astype(float), rng.normal(size=2000)
    ours = fs.fit(np.vander(year, 4), y, cov_type=cov_type)
    theirs = sm.OLS(y, np.vander(year - 2015, 4)).fit(cov_type=cov_type)
    assert_allclose(ours.f_test(np.eye(3, 4)).fvalue, theirs.f_test(np.eye(3, 4)).fvalue, rtol=1e-5)


@pytest.mark.parametrize("estimator", ["exact", "refined"])
@pytest.mark.parametrize("seed", range(3))
def test_clusters_limit_what_can_be_tested_together(estimator, seed):
    X, y = regression_data(p=6, seed=seed, noise=30)
    groups = np.arange(len(y)) % 4
    options = {"estimator": estimator, "k": 1000, "cov_type": "cluster", "groups": groups, "rng": 0}
    fit = fs.fit(X, y, **options)
    theirs = sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": groups})
    with pytest.warns(fs.SketchWarning, match="too few rows or clusters"):
        ours = fit.f_test(np.eye(2, 6))
    assert_allclose(ours.fvalue, theirs.f_test(np.eye(2, 6)).fvalue, rtol=0.05)
    for count in (4, 6):
        with pytest.raises(ValueError, match="too few clusters"):
            fit.f_test(np.eye(count, 6))
    effects = fs.fit(np.column_stack([np.eye(4)[groups], X[:, 0]]), y, **options)
    with pytest.raises(ValueError, match="too few clusters"):
        effects.f_test(np.eye(3, 5))
