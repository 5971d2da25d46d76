import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats

import fastsketch as fs
from fastsketch._descent import Descent, Loss, Optimizer
from fastsketch.inference import _descent, stochastic_descent
from fastsketch.inference._examples import Examples
from inference_support import assert_mean, assert_share, covers, length

LOSSES = {
    "squared": lambda u, y: (y - u) ** 2 / 2,
    "logistic": lambda u, y: np.log1p(np.exp(-y * u)),
    "squared_hinge": lambda u, y: (1 - y * u) ** 2 / 2 * ((y * u).real < 1),
}
QUICK = {"target": "full_data", "m": 5000, "runs": 10, "rng": 0}


def logistic_data(rng, n, theta):
    X = rng.standard_normal((n, len(theta)))
    return X, X @ theta + rng.logistic(size=n) > 0


@pytest.fixture(scope="module")
def data():
    return logistic_data(np.random.default_rng(0), 2000, [0.0, 0.5, 1.0])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("optimizer", ["sgd", "averaged", "heavy_ball"])
def test_the_kernel_follows_the_recursion(data, loss, optimizer):
    X, y = data[0][:60], 2.0 * data[1][:60] - 1
    theta, velocity, path = np.full(3, 0.1), np.zeros(3), []
    for t, (row, label) in enumerate(zip(X, y, strict=True)):
        gamma = 0.3 / (t + 1) ** 0.6
        gradient = LOSSES[loss](row @ theta + 1e-20j, label).imag / 1e-20 * row
        velocity = (1 - gamma) * velocity + gamma * gradient
        theta = theta - gamma * (velocity if optimizer == "heavy_ball" else gradient)
        path.append(theta)
    descent = Descent(getattr(Loss, loss), getattr(Optimizer, optimizer), 0.3, 0.6, np.full(3, 0.1))
    descent.update(X, y)
    expected = np.mean(path, axis=0) if optimizer == "averaged" else theta
    assert_allclose(descent.estimate(), expected, rtol=1e-10)


@pytest.mark.parametrize("by_the_limit_law", [False, True])
def test_averaged_logistic_regression_reproduces_the_papers_table_4(by_the_limit_law, monkeypatch):
    if by_the_limit_law:
        monkeypatch.setattr(_descent, "MOST_COLUMNS", 0)
    rng, theta = np.random.default_rng(1), np.linspace(0, 1, 5)
    results = [
        stochastic_descent(*logistic_data(rng, 41_000, theta), loss="logistic", rng=rng)
        for _ in range(60)
    ]
    assert results[0].m == 20_000
    assert_share([covers(result, theta) for result in results], 0.9)
    lengths = [length(result)[0] for result in results]
    if by_the_limit_law:
        assert_mean(lengths, 0.064, slack=0.05)
    else:
        assert np.mean(lengths) < 0.061


@pytest.mark.parametrize(
    ("optimizer", "by", "level"),
    [("heavy_ball", "plug_in", 0.8), ("sgd", "subrandomization", 16 / 20)],
)
def test_last_iterates_cover_the_minimizer_of_the_squared_hinge(data, optimizer, by, level):
    X, y = data
    truth = optimize.minimize(
        lambda theta: LOSSES["squared_hinge"](X @ theta, 2 * y - 1).mean(), np.zeros(3)
    ).x
    options = {"loss": "squared_hinge", "target": "full_data", "m": 10_000, "runs": 19}
    results = [
        stochastic_descent(X, y, optimizer=optimizer, by=by, rng=seed, **options)
        for seed in range(80)
    ]
    assert_share([covers(result, truth, 0.2) for result in results], level)


def test_averaging_reaches_the_sandwich_variance():
    rng = np.random.default_rng(2)
    X = rng.standard_normal((3000, 2))
    y = 1 + X[:, 0] + rng.standard_normal(3000) * (0.5 + np.abs(X[:, 1]))
    exact = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC0")
    result = stochastic_descent(
        X, y, intercept=True, target="full_data", m=300_000, b=10_000, runs=200, rng=0
    )
    assert_allclose(result.bse, exact.bse / 10, rtol=3.5 / math.sqrt(2 * 199))
    assert covers(result, exact.params, 2 * stats.norm.sf(3.5)).all()


def test_the_population_target_uses_each_row_once_in_a_random_order(monkeypatch):
    X, y = logistic_data(np.random.default_rng(3), 30_000, [1.0])
    order, taken, take = np.argsort(y), [], Examples.take
    monkeypatch.setattr(Examples, "take", lambda self, rows: taken.append(rows) or take(self, rows))
    result = stochastic_descent(X[order], y[order], loss="logistic", rng=0)
    # Samples of 10,000 rows serve the checks of convergence.
    stepped = np.concatenate([rows for rows in taken if len(rows) != 10_000])
    assert_array_equal(np.sort(stepped), np.arange(30_000))
    assert covers(result, 1, 0.001).all()


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X.astype(">f4"),
        lambda X: X.astype(np.int8),
        lambda X: pd.DataFrame(X).astype({0: "Int64"}),
        sparse.csc_array,
        sparse.coo_matrix,
    ],
)
def test_containers_give_the_same_result(data, convert):
    X, y = data[0].round(), data[1]
    expected = stochastic_descent(X, y, loss="logistic", intercept=True, **QUICK)
    result = stochastic_descent(convert(X), 2 * y - 1, loss="logistic", intercept=True, **QUICK)
    assert_array_equal(result.conf_int(), expected.conf_int())


def test_threads_change_nothing(data):
    options = {"target": "full_data", "m": 200_000, "b": 70_000, "runs": 3, "rng": 0}
    one, two = (stochastic_descent(*data, threads=count, **options) for count in (1, 2))
    assert_array_equal(one.conf_int(), two.conf_int())


def test_frames_name_the_coefficients(data):
    X, y = pd.DataFrame(data[0], columns=["a", "b", "c"]), pd.Series(data[1])
    result = stochastic_descent(X, y, intercept=True, **QUICK)
    assert list(result.estimate.index) == ["const", "a", "b", "c"]
    with pytest.raises(ValueError, match="different indexes"):
        stochastic_descent(X, y[::-1], **QUICK)
    with pytest.raises(TypeError, match="column 'd' of X"):
        stochastic_descent(X.assign(d="text"), y, **QUICK)


def test_a_stalled_optimizer_warns(data):
    with pytest.warns(fs.SketchWarning, match="not converged: coefficient 2"):
        stochastic_descent(data[0] * [1, 1, 1e-3], data[1], loss="logistic", **QUICK)


def test_small_runs_grow_where_the_loss_is_flat():
    # With b = 400 these intervals cover about 0.78.
    rng, theta = np.random.default_rng(4), np.linspace(-0.3, 0.3, 50)
    hits = []
    for _ in range(6):
        X, y = logistic_data(rng, 70_000, theta)
        result = stochastic_descent(X, y, loss="logistic", runs=10, rng=rng)
        hits.append(covers(result, theta))
    assert result.b > 2000
    assert_share(hits, 0.9)
    with pytest.warns(fs.SketchWarning, match="b = 400 steps do not forget their start"):
        stochastic_descent(X, y, loss="logistic", b=400, rng=rng)


def test_a_missing_value_is_located(data):
    X, y = data[0].copy(), data[1].astype(float)
    X[1234, 1] = np.nan
    for matrix in (X, sparse.csr_array(X)):
        with pytest.raises(ValueError, match="row 1234, column 1"):
            stochastic_descent(matrix, y, **QUICK)
    with pytest.raises(ValueError, match="y is NaN or infinite in row 1234"):
        stochastic_descent(data[0], X[:, 1], **QUICK)


@pytest.mark.parametrize("y", [[1, 2], [0, 0.5, 1], [1], [-1, 0, 1]])
def test_classes_are_checked(data, y):
    with pytest.raises(ValueError, match="two classes"):
        stochastic_descent(data[0], np.resize(y, 2000), loss="squared_hinge", **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "population"}, "needs 10,000 rows, and X has 2,000"),
        ({"step": 500}, "diverged"),
        ({"step": 2, "optimizer": "heavy_ball"}, "at most 1"),
        ({"decay": 0.5}, "decay must lie"),
        ({"loss": "hinge"}, "loss must be one of"),
        ({"by": "aggregation"}, "by must be one of"),
        ({"b": 6000}, "less than m"),
        ({"start": [0, 0]}, "start must hold 3"),
    ],
)
def test_bad_options_are_explained(data, options, message):
    with pytest.raises(ValueError, match=message):
        stochastic_descent(*data, **QUICK | options)
