"""Joint tests on sketched covariances: a quick form of bench/joint_tests.py."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastsketch as fs
from support import Z, assert_mean, flights, regression_data

N, P = 3000, 24


def mean_f_over_exact(fit, exact, columns):
    """The mean F of `fit` over nulls for which that of `exact` has the mean 1."""
    block, gaps = np.ix_(columns, columns), np.asarray(fit.params)[columns]
    inverse = np.linalg.inv(np.asarray(fit.cov_params())[block])
    factor = fit.f_test(np.eye(len(fit.params))[columns]).fvalue / (gaps @ inverse @ gaps)
    return factor * np.sum(inverse * np.asarray(exact.cov_params())[block])


@pytest.mark.parametrize("errors", ["nonrobust", "HC1", "cluster"])
def test_the_refined_statistic_is_the_exact_one_on_average(errors):
    rng, n, p = np.random.default_rng(0), 45_000, 80
    X = rng.lognormal(sigma=0.4, size=(n, p))
    options = {"cov_type": errors, "groups": np.arange(n) // 2 if errors == "cluster" else None}
    run = partial(fs.fit, X, rng.normal(size=n) * X[:, 0], **options)
    exact, fits = (
        run(estimator="exact"),
        [run(estimator="refined", k=2000, rng=s) for s in range(4)],
    )
    for columns in np.arange(30), np.arange(p):
        # Uncorrected, the classical ratio for all the columns is 1.04 and the others 1.2.
        ratios = [mean_f_over_exact(fit, exact, columns) for fit in fits]
        assert abs(np.mean(ratios) - 1) < (0.012 if errors == "nonrobust" else 0.025)


def test_day_dummies_of_the_flights_clustered_by_aircraft():
    frame, X, y = flights()
    run = partial(fs.fit, X, y, cov_type="cluster", groups=frame["tailnum"].factorize()[0])
    exact, days = run(estimator="exact"), np.arange(3, 47)[X[:, 3:].mean(axis=0) < 0.04]
    assert len(days) == 30
    ratios = [
        mean_f_over_exact(run(estimator="refined", k=4000, rng=s), exact, days) for s in range(3)
    ]
    assert abs(np.mean(ratios) - 1) < 0.02


def test_hundreds_of_restrictions_on_pure_noise():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((60_000, 300), np.float32), rng.normal(size=60_000)
    exact, refined = (
        fs.fit(X, y, estimator=name, k=6300, cov_type="HC1", rng=0).f_test(np.eye(300))
        for name in ("exact", "refined")
    )
    # The ratio has a spread of 0.04, and was 1.25 before it was corrected.
    assert abs(refined.fvalue / exact.fvalue - 1) < 0.1
    assert refined.pvalue > exact.pvalue / 10


def stored(X, y, k, rng):
    sketch = fs.RegressionSketch(k=k, rng=rng)
    sketch.update(X, y)
    return sketch.fit("partial")


@pytest.mark.parametrize(
    "run",
    [
        partial(fs.fit, estimator="complete", method="uniform"),
        partial(fs.fit, estimator="complete", cov_type="HC1"),
        partial(fs.fit, estimator="combined"),
        partial(fs.pool, sketches=2),
        stored,
    ],
    ids=["uniform", "complete", "combined", "pooled", "stored"],
)
def test_a_true_null_has_the_stated_law(run):
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(N, P)), np.r_[np.ones(4), np.zeros(P - 4)] / 2
    solver, scores = np.linalg.pinv(X), []
    for seed in range(150):
        y = X @ truth + rng.normal(size=N)
        fit = run(X, y, k=240, rng=seed)
        tests = [
            fit.f_test((np.eye(P)[4:], null[4:]), target=target)
            for target, null in (("population", truth), ("full_data", solver @ y))
        ]
        scores.append([stats.norm.isf(test.pvalue) for test in tests])
    for each in np.transpose(scores):
        assert_mean(each, 0)
        assert abs(each.std() - 1) < Z / np.sqrt(2 * len(each))


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, P))
    return X, X[:, 0] + rng.normal(size=N)


@pytest.mark.parametrize("estimator", ["complete", "partial", "one_step", "refined", "exact"])
def test_one_restriction_is_the_t_test(data, estimator):
    fit = fs.fit(*data, estimator=estimator, k=500, cov_type="HC1", rng=0)
    joint, single = fit.f_test("x2 = x3"), fit.t_test("x2 = x3")
    assert_allclose([joint.fvalue, joint.pvalue], [single.tvalue[0] ** 2, single.pvalue[0]])


@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({"estimator": "partial_uncorrected"}, "population"),
        ({"estimator": "partial", "method": "uniform"}, "full_data"),
        ({"estimator": "one_step", "k": 150}, "full_data"),
        ({"estimator": "refined"}, "full_data"),
    ],
)
def test_a_test_without_a_known_law_names_the_exact_fit(data, options, target):
    fit = fs.fit(*data, **{"k": 400, "rng": 0, **options})
    with pytest.warns(fs.SketchWarning, match="estimator='exact'"):
        fit.f_test(np.eye(P), target=target)


def test_too_many_restrictions_for_the_clusters(data):
    fit = fs.fit(*data, cov_type="cluster", groups=np.arange(N) % 60)
    with pytest.warns(fs.SketchWarning, match="too few rows or clusters"):
        fit.f_test(np.eye(P))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.f_test(np.eye(4, P))
        fit.summary()


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_the_summary_says_how_far_the_errors_are_from_exact(cov_type):
    # With fewer rows or a smaller sketch, robust errors are made exact.
    data = regression_data(45_000, P)
    exact = fs.fit(*data, estimator="exact", cov_type=cov_type)
    assert "from a sketch" not in str(exact.summary())
    fits = [fs.fit(*data, estimator="refined", cov_type=cov_type, rng=s) for s in range(60)]
    gaps = np.abs([fit.bse / exact.bse - 1 for fit in fits])
    line = " ".join(str(fits[0].summary()).split())
    typical, worst = map(
        float, re.search(r"typically (\S+)% .* about (\S+)%.*'exact'", line).groups()
    )
    assert_allclose(np.sqrt(np.mean(gaps**2)), typical / 100, rtol=0.15)
    assert np.mean(gaps.max(axis=1) < worst / 100) > 0.8
    assert gaps.max() > 0.8 * worst / 100
