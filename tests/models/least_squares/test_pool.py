import pickle
from collections import defaultdict

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import fastsketch as fs
from method_support import as_table, batches
from support import assert_mean, covers, regression_data


def test_disjoint_samples_give_the_statistics_of_lee_and_ng():
    X, y = regression_data()
    pooled = fs.pool(X, y, k=100, sketches=5, rng=2)
    rows = fs.sketch(np.column_stack([X, y]), 500, method="uniform", rng=2)
    fits = [sm.OLS(part[:, -1], part[:, :-1]).fit() for part in np.split(rows, 5)]
    params, errors = np.array([f.params for f in fits]), np.array([f.HC2_se for f in fits])
    np.testing.assert_allclose(pooled.member_params, params.T)
    np.testing.assert_allclose(pooled.params, params.mean(axis=0))
    np.testing.assert_allclose(pooled.bse, np.sqrt(np.sum(errors**2, axis=0)) / 5)
    assert (pooled.passes, pooled.k, pooled.nobs) == (1, 100, 5000)

    hypothesis = np.eye(4), [1, 2, 3, 4]
    gaps = params - hypothesis[1]
    first = gaps.mean(axis=0) / np.sqrt(np.sum(errors**2, axis=0) / 20)
    np.testing.assert_allclose(pooled.pooled_test(hypothesis).pvalue, 2 * stats.norm.sf(abs(first)))
    second = pooled.pooled_test(hypothesis, average="statistics")
    np.testing.assert_allclose(second.pvalue, stats.ttest_1samp(gaps / errors, 0).pvalue)


@pytest.mark.parametrize(
    ("method", "estimator"),
    [("uniform", "complete"), ("countsketch", "combined"), ("bernoulli", "complete")],
)
def test_both_targets_are_covered_when_the_sketches_add_up_to_all_the_rows(method, estimator):
    rng, found = np.random.default_rng(0), defaultdict(list)
    X = rng.normal(size=(1200, 12))
    for seed in range(60):
        y = X[:, 0] + rng.normal(size=1200)
        fit = fs.pool(X, y, k=240, sketches=5, method=method, estimator=estimator, rng=seed)
        targets = {"population": np.eye(12)[0], "full_data": np.linalg.lstsq(X, y, rcond=None)[0]}
        for target, value in targets.items():
            found[target].append(covers(fit.conf_int(0.2, target=target), value).mean())
        test = fit.pooled_test((np.eye(12), targets["population"]), average="statistics")
        found["test"].append(np.mean(test.pvalue > 0.2))
    for shares in found.values():
        assert_mean(shares, 0.8, slack=0.02)


@pytest.mark.parametrize("method", ["uniform", "hadamard"])
def test_a_formula_on_a_stream_takes_one_pass(method):
    X, y = regression_data()
    frame, formula = as_table(X, y)
    options = {"k": 100, "method": method, "estimator": "partial", "rng": 0}
    streamed = pickle.loads(pickle.dumps(fs.pool(formula, batches(frame, 700), **options)))
    np.testing.assert_allclose(streamed.bse, fs.pool(X, y, intercept=True, **options).bse)
    assert streamed.member_params.loc["x1"].shape == (10,)
    assert "mean over 10" in str(streamed.summary())


def test_samples_that_lose_rank_are_left_out():
    X, y = regression_data(20_000)
    X[:, 0] = np.arange(20_000) < 80
    with pytest.warns(fs.SketchWarning) as caught:
        fit = fs.pool(X, y, k=200, rng=1)
    assert f"{10 - fit.member_params.shape[1]} of the 10 sketches" in str(caught[0].message)
    X[1:, 0] = 0
    with pytest.raises(ValueError, match="have lost rank"):
        fs.pool(X, y, k=200, rng=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 600}, "need 6,000 rows"),
        ({"k": 400, "weights": np.arange(5000) % 2}, "the data have 2,500"),
        ({"k": 100, "sketches": 1}, "sketches must be at least 2"),
        ({"k": 5}, "too small"),
        ({"k": 5000, "method": "countsketch"}, "saves nothing"),
        ({"k": 100, "estimator": "one_step"}, "estimator must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fs.pool(*regression_data(), **options)


def test_copies_of_the_data_that_cannot_fit_are_refused():
    X = np.broadcast_to(1.0, (10**7, 10))
    with pytest.raises(ValueError, match="10,000 cosine sketches would need"):
        fs.pool(X, X[:, 0], k=50, sketches=10_000, method="cosine")


@pytest.mark.parametrize("call", [fs.pool, fs.diagnostics.diagnose])
def test_missing_values_are_treated_as_by_fit_and_ols(call):
    X, y = regression_data()
    X[7, 1] = np.nan
    complete = np.delete(X, 7, axis=0), np.delete(y, 7)
    frame, formula = as_table(X, y)

    def outcome(*data, **options):
        result = call(*data, k=200, method="countsketch", rng=0, **options)
        return result.params if call is fs.pool else result.largest_leverage

    expected = outcome(*complete, intercept=True)
    np.testing.assert_allclose(outcome(X, y, intercept=True, missing="drop"), expected)
    np.testing.assert_allclose(
        outcome(formula, frame), outcome(X, y, intercept=True, missing="drop")
    )
    for data, options in [((X, y), {}), ((formula, frame), {"missing": "raise"})]:
        with pytest.raises(ValueError, match="row 7"):
            outcome(*data, **options)
