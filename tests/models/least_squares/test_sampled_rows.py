"""Samples and resamples of skewed data either cover or warn, and those of ordinary data cover."""

import pickle
import warnings
from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm

import fastsketch as fs
from support import assert_mean, covers, regression_data

N = 20_000
sample = partial(fs.fit, k=1000, method="uniform")
infer = partial(fs.inference.least_squares, method="uniform")


def skewed(response):
    rng = np.random.default_rng(0)
    x, e = rng.lognormal(size=N), rng.normal(size=N)
    y = {"curved": np.log(x) + e, "spreading": x + x * e, "straight": x + e}[response]
    return np.column_stack([np.ones(N), x]), y


def full_fit(X, y):
    return np.linalg.lstsq(X, y, rcond=None)[0]


def warns(call, *data, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*data, threads=1, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("response", "call", "remedy"),
    [
        ("curved", partial(sample, estimator="complete"), "method='countsketch'"),
        ("curved", partial(sample, estimator="combined"), "method='countsketch'"),
        ("curved", partial(fs.pool, k=500), "method='countsketch'"),
        ("curved", partial(infer, by="aggregation"), "method='countsketch'"),
        ("spreading", partial(infer, by="plug_in"), "method='countsketch'"),
        ("spreading", partial(infer, by="subrandomization"), "method='countsketch'"),
        ("straight", partial(sample, estimator="partial"), "method='countsketch'"),
        ("spreading", partial(infer, by="bootstrap", method="countsketch"), "by='pivotal'"),
    ],
)
def test_most_runs_warn_and_name_a_remedy(response, call, remedy):
    data = skewed(response)
    assert np.mean([remedy in warns(call, *data, rng=seed) for seed in range(11)]) > 0.5


def test_diagnose_doubts_most_samples_of_a_curve():
    data, diagnose = skewed("curved"), fs.diagnostics.diagnose
    reports = [diagnose(*data, k=1000, method="uniform", rng=seed) for seed in range(11)]
    assert np.mean(["pull one way" in " ".join(each.doubts) for each in reports]) > 0.5


@pytest.mark.parametrize("response", ["curved", "spreading"])
def test_the_remedy_covers(response):
    X, y = skewed(response)
    results = (infer(X, y, by="pivotal", method="countsketch", rng=seed) for seed in range(150))
    full = full_fit(X, y)
    assert_mean([covers(result.conf_int(0.2), full).mean() for result in results], 0.8)


@pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")
def test_a_biased_mean_of_samples_gives_way_to_the_fit_on_them_all():
    X, y = skewed("curved")
    pooled = pickle.loads(pickle.dumps(fs.pool(X, y, k=200, sketches=25, rng=0)))
    rows = fs.sketch(np.column_stack([X, y]), 5000, method="uniform", rng=0)
    expected = sm.OLS(rows[:, -1], rows[:, :-1]).fit()
    np.testing.assert_allclose(pooled.params, expected.params)
    np.testing.assert_allclose(pooled.bse, expected.HC2_se)
    np.testing.assert_allclose(pooled.sketch_bse, expected.HC2_se * np.sqrt(0.75))
    assert "was biased" in str(pooled.summary())
    assert abs(pooled.member_params.mean(axis=1) - expected.params)[1] > pooled.bse[1]
    test = pooled.pooled_test((np.eye(2), expected.params))
    np.testing.assert_allclose(test.statistic, 0, atol=1e-9)


@pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")
@pytest.mark.parametrize(
    "call",
    [
        partial(fs.pool, k=200, sketches=15),
        partial(fs.pool, k=200, sketches=15, method="bernoulli"),
        partial(infer, by="aggregation", runs=30),
    ],
)
def test_means_of_samples_lose_their_bias(call):
    X, y = (values[:10_000] for values in skewed("curved"))
    errors = []
    for seed in range(15):
        result = call(X, y, rng=seed, threads=1)
        errors.append((result.params if isinstance(result, fs.Fit) else result.estimate)[1])
    # The mean of the members is off by more than 0.06.
    assert_mean(errors, full_fit(X, y)[1], slack=0.005)


def test_a_very_sparse_projection_covers_a_rare_and_noisy_category():
    rng, rare = np.random.default_rng(0), np.arange(2000) < 30
    X, y = np.column_stack([np.ones(2000), rare]), rng.normal(size=2000) * (1 + 19 * rare)
    method, full = fs.sketches.SparseProjection(sparsity=141), full_fit(X, y)
    with warnings.catch_warnings(action="ignore"):
        fits = [fs.fit(X, y, k=400, method=method, estimator="complete", rng=s) for s in range(150)]
    # The Gaussian sketch's formula gives this coefficient a tenth of its variance.
    assert_mean([(fit.params[1] - full[1]) ** 2 - fit.sketch_bse[1] ** 2 for fit in fits], 0)


def test_the_bootstrap_allows_for_rows_drawn_without_replacement():
    X, y = regression_data(1000)
    found, pivotal = (infer(X, y, by=by, m=800, rng=0).bse for by in ("bootstrap", "pivotal"))
    np.testing.assert_allclose(found, pivotal, rtol=0.25)


def test_ordinary_data_raise_no_warning():
    X, y = regression_data(10_000)
    X[:, 0] = X[:, 0] > 0.5
    calls = [partial(sample, estimator=name) for name in ("partial", "combined", "one_step")]
    calls += [partial(infer, by=by, runs=20) for by in ("aggregation", "plug_in", "bootstrap")]
    for call in [*calls, partial(fs.pool, k=300)]:
        assert [warns(call, X, y, intercept=True, rng=seed) for seed in range(4)] == [""] * 4


def test_one_step_on_a_sample_is_a_newton_step_on_its_rows():
    X, y = regression_data()
    rows = fs.sketch(np.column_stack([X, y]), 1000, method="uniform", rng=0)
    start = full_fit(rows[:, :-1], rows[:, -1])
    expected = start + np.linalg.solve(rows[:, :-1].T @ rows[:, :-1], X.T @ (y - X @ start))
    np.testing.assert_allclose(sample(X, y, estimator="one_step", rng=0).params, expected)


@pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")
@pytest.mark.parametrize("estimator", ["combined", "one_step"])
def test_the_variances_on_samples_hold_where_the_model_is_wrong(estimator):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(5000), rng.uniform(-1, 1, (5000, 7))])
    y = X[:, 1] + X[:, 1] ** 3 + X[:, 2] ** 2 + rng.normal(size=5000) * X[:, 3]
    full = full_fit(X, y)
    fits = [sample(X, y, k=400, estimator=estimator, rng=seed, threads=1) for seed in range(150)]
    hits = [covers(fit.conf_int(0.2, target="full_data"), full).mean() for fit in fits]
    assert_mean(hits, 0.8, slack=0.02)


def test_one_step_names_the_columns_that_its_sample_missed():
    X, y = regression_data(N)
    X[3:, 2] = 0
    with pytest.warns(fs.SketchWarning, match=r"sample has lost rank.*'x3'"):
        sample(X, y, k=200, estimator="one_step", rng=0)
