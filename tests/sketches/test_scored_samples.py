"""Sampling by the leverage of [X y], and by the user's own probabilities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import fastsketch as fs
from method_support import as_table, batches
from support import FALSE_ALARM, assert_mean, covers, regression_data

Leverage, Weighted = fs.sketches.Leverage, fs.sketches.Weighted
COMPLETE = {"k": 300, "estimator": "complete", "rng": 0}


def test_rows_are_drawn_and_scaled_by_the_given_probabilities():
    chances, k = np.arange(1, 9) / 36, 20_000
    S = fs.sketch(np.eye(8), k, method=Weighted(chances * 1e308), rng=0)
    rows = S.argmax(axis=1)
    np.testing.assert_allclose(S.sum(axis=1), 1 / np.sqrt(k * chances[rows]))
    assert stats.chisquare(np.bincount(rows), k * chances).pvalue > FALSE_ALARM


def test_leverage_with_the_response_is_sampling_by_the_hat_matrix_of_both():
    X, y = regression_data(2000)
    hat = np.sum(linalg.orth(np.column_stack([X, y])) ** 2, axis=1)
    expected = fs.fit(X, y, method=Weighted(hat), **COMPLETE)
    found = fs.fit(X, y, method=Leverage(response=True), **COMPLETE)
    np.testing.assert_allclose(found.conf_int(), expected.conf_int())
    assert not np.allclose(fs.fit(X, y, method="leverage", **COMPLETE).params, expected.params)


@pytest.mark.parametrize("approximate", [False, True])
def test_scoring_the_response_lowers_the_variance_as_theory_says(approximate):
    # For normal rows, the variance is (p + 1)/(p + 3) of that from the leverage in X alone.
    X, y = regression_data(20_000, 3)
    method = Leverage(approximate=approximate, response=True)
    fits = [fs.fit(X, y, k=2000, method=method, estimator="complete", rng=s) for s in range(12)]
    assert_mean([2000 * np.mean(fit.sketch_bse**2) for fit in fits], 4 / 6, slack=0.03)


def test_a_perfect_fit_can_be_scored_with_its_response():
    X, y = regression_data(2000, noise=0)
    fit = fs.fit(X, y, method=Leverage(response=True), **COMPLETE)
    np.testing.assert_allclose(fit.params, [1, 2, 3, 4])


def test_intervals_cover_under_probabilities_that_follow_the_response():
    X, y = regression_data(3000, 8)
    weights = np.arange(3000) % 4
    full, method = fs.fit(X, y, weights=weights, estimator="exact").params, Weighted(10 + abs(y))
    fits = (
        fs.fit(X, y, weights=weights, method=method, **COMPLETE | {"rng": s}) for s in range(80)
    )
    assert_mean([covers(f.conf_int(0.2, target="full_data"), full).mean() for f in fits], 0.8)


def test_every_source_meets_the_probabilities_by_position(tmp_path):
    X, y = regression_data(2000)
    frame, formula = as_table(X, y)
    method = pickle.loads(pickle.dumps(Weighted(pd.Series(np.linspace(1, 3, 2000)))))
    expected = fs.fit(X, y, intercept=True, method=method, **COMPLETE).params
    frame.to_parquet(tmp_path / "rows.parquet", row_group_size=300)
    for data in (frame, tmp_path / "rows.parquet"):
        np.testing.assert_allclose(
            fs.ols(formula, data, method=method, **COMPLETE).params, expected
        )
    da = pytest.importorskip("dask.array")
    chunked = da.from_array(X, chunks=(700, 4)), da.from_array(y, chunks=700)
    np.testing.assert_allclose(
        fs.fit(*chunked, intercept=True, method=method, **COMPLETE).params, expected
    )
    with pytest.raises(ValueError, match="read only once"):
        fs.ols(formula, batches(frame, 500), method=method, **COMPLETE)
    frame.loc[3, "y"] = np.nan
    with pytest.raises(ValueError, match="have 1,999 rows, once 1 with missing values"):
        fs.ols(formula, frame, method=method, **COMPLETE)


def test_rows_that_cannot_be_drawn_are_counted():
    with pytest.warns(fs.SketchWarning, match="2 rows have a probability of zero"):
        S = fs.sketch(np.eye(3), 4, method=Weighted([False, True, False]), rng=0)
    np.testing.assert_allclose(S, [[0, 0.5, 0]] * 4)


@pytest.mark.parametrize(
    ("probabilities", "error", "message"),
    [
        ([1, -1], ValueError, "row 1 has -1"),
        ([np.nan, 1], ValueError, "row 0 has nan"),
        ([0, 0], ValueError, "all be zero"),
        ([[1, 2]], ValueError, "a vector"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, "masked"),
        (["a"], TypeError, "real numbers"),
    ],
)
def test_bad_probabilities(probabilities, error, message):
    with pytest.raises(error, match=message):
        Weighted(probabilities)
