"""The theory against explicit Gaussian and Haar matrices, with no code of the estimators."""

import numpy as np
import pytest

import fastsketch as fs
from support import assert_mean, flights

planning = fs.planning
N, P, K, RUNS = 60, 3, 30, 4000


def simulate(orthogonal, fresh_noise):
    """X, the true coefficients, each run's y, and each estimator's results."""
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(N, P)) + 0.5, np.array([0.3, 0, -0.2])
    y = (X @ truth + rng.normal(size=(RUNS if fresh_noise else 1, N)))[..., None]
    S = rng.normal(size=(RUNS, N, K))
    S = (np.linalg.qr(S)[0] * np.sqrt(N) if orthogonal else S).transpose(0, 2, 1) / np.sqrt(K)
    SX = S @ X
    W = np.linalg.inv(SX.transpose(0, 2, 1) @ SX)
    complete, raw = W @ SX.transpose(0, 2, 1) @ (S @ y), W @ X.T @ y
    found = {
        "complete": complete,
        "partial_uncorrected": raw,
        "partial": raw * (K - P - 1) / K * (N / (N - P - 1) if orthogonal else 1),
        "one_step": complete + W @ X.T @ (y - X @ complete),
    }
    return X, truth, y[..., 0], {name: params[..., 0] for name, params in found.items()}


@pytest.mark.parametrize("orthogonal", [False, True])
def test_mean_squared_errors(orthogonal):
    X, _, (y,), found = simulate(orthogonal, fresh_noise=False)
    full, (rss,) = np.linalg.lstsq(X, y, rcond=None)[:2]

    def theory(name):
        n = N if orthogonal else None
        return planning.mean_squared_error(K, X.T @ X, full, rss, estimator=name, n=n)

    share = theory("partial") / (theory("partial") + theory("complete"))
    found["combined"] = share * found["complete"] + (1 - share) * found["partial"]
    for name, params in found.items():
        assert_mean(np.sum((params - full) ** 2, axis=1), theory(name))


def test_unconditional_covariances():
    X, truth, _, found = simulate(orthogonal=False, fresh_noise=True)
    for name, params in found.items():
        expected = planning.unconditional_covariance(K, N, X.T @ X, truth, 1, estimator=name)
        for i, j in [(0, 0), (0, 2), (1, 1)]:
            assert_mean((params - truth)[:, i] * (params - truth)[:, j], expected[i, j])


def test_the_flights_model():
    _, X, y = flights()
    gram = X.T @ X
    full = np.linalg.solve(gram, y @ X)
    model = 5000, gram, full, np.sum((y - X @ full) ** 2)
    assert planning.mean_squared_error(*model) == pytest.approx(137.6, abs=0.05)
    assert planning.mean_squared_error(*model, estimator="partial") == pytest.approx(
        765.6, abs=0.05
    )


@pytest.mark.parametrize("estimator", ["partial", "partial_uncorrected", "combined", "one_step"])
def test_efficiency_is_the_ratio_of_errors_for_orthonormal_columns(estimator):
    model = 50, np.eye(4), [0.3, 0.4, 0, 0], 0.75
    ratio = planning.mean_squared_error(*model) / planning.mean_squared_error(
        *model, estimator=estimator
    )
    assert planning.relative_efficiency(50, 4, 0.25, estimator=estimator) == pytest.approx(ratio)


def test_one_step_loses_at_small_sizes_and_wins_at_large():
    small, large = (
        planning.relative_efficiency(k, 100, 0.5, estimator="one_step") for k in (200, 10**4)
    )
    assert small < 0.2
    assert large > 80


def test_the_worst_case_is_reached_and_never_passed():
    # X and the residual are the two axes, so SᵀS is any matrix with eigenvalues 1 ± ε.
    eps, angles = 0.4, np.linspace(0, 2 * np.pi, 100_001)
    corner, beside = 1 + eps * np.cos(angles), eps * np.sin(angles)
    model = eps, [[1]], [1], 1
    assert np.max((beside / corner) ** 2) == pytest.approx(planning.worst_case_error(*model))
    bound = planning.worst_case_error(*model, estimator="partial_uncorrected")
    assert np.max((1 / corner - 1) ** 2) <= bound == pytest.approx(0.64)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((7, np.eye(2), [1, 1], 1), {"estimator": "one_step"}, "k must be at least 8"),
        ((50, np.ones((2, 2)), [1, 1], 1), {}, "positive definite"),
        ((50, np.eye(2), [1, 1, 1], 1), {}, "p × p"),
        ((50, np.eye(2), [1, np.nan], 1), {}, "params has NaN"),
        ((50, np.eye(2), [1, 1], -1), {}, "rss must not be negative"),
        ((50, np.eye(2), [1, 1], 1), {"n": 40}, "n must be at least 50"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        planning.mean_squared_error(*arguments, **options)
