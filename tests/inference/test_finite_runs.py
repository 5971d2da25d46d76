"""The variance and memory of a run of finite length, and the intervals that follow from them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from fastsketch._descent import Descent, Loss, Optimizer
from fastsketch.inference import stochastic_descent
from fastsketch.inference._finite_runs import Schedule
from inference_support import assert_mean, covers


@pytest.mark.parametrize("optimizer", ["sgd", "averaged", "heavy_ball"])
@pytest.mark.parametrize("steps", [2, 30, 700])
def test_the_response_is_that_of_the_kernel_to_each_impulse(optimizer, steps):
    curvatures = np.array([0.01, 0.1, 0.5])

    def run(curvature, start, noise):
        descent = Descent(Loss.squared, getattr(Optimizer, optimizer), 0.4, 0.55, np.array([start]))
        descent.update(np.full((steps, 1), curvature**0.5), noise / curvature**0.5)
        return descent.estimate()[0]

    memory = [run(curvature, 1.0, np.zeros(steps)) for curvature in curvatures]
    spread = [np.linalg.norm([run(c, 0.0, kick) for kick in np.eye(steps)]) for c in curvatures]
    response = Schedule(optimizer, 0.4, 0.55).response(curvatures, steps)
    assert_allclose(response.memory, memory, atol=1e-3)
    assert_allclose(response.spread, spread, rtol=0.01)


@pytest.mark.parametrize(
    ("optimizer", "by", "level"),
    [("heavy_ball", "plug_in", 0.7), ("sgd", "subrandomization", 14 / 20)],
)
@pytest.mark.filterwarnings("ignore:runs of m")
def test_the_support_vector_machine_of_the_paper_is_covered(optimizer, by, level):
    # By the limit law's rate, these intervals cover 0.8 or more.
    rng = np.random.default_rng(0)
    y = np.where(rng.random(5000) < 0.2, 1.0, -1.0)
    X = np.where(y[:, None] > 0, [1, 1, 1, 0, 0], [0, 0, 1, 1, 1]) + rng.normal(
        0, 0.5**0.5, (5000, 5)
    )
    truth = optimize.minimize(
        lambda theta: np.mean(np.maximum(1 - y * (theta[0] + X @ theta[1:]), 0) ** 2), np.zeros(6)
    ).x
    options = {"loss": "squared_hinge", "target": "full_data", "m": 10_000, "runs": 19}
    results = (
        stochastic_descent(X, y, optimizer=optimizer, by=by, intercept=True, rng=seed, **options)
        for seed in range(70)
    )
    assert_mean([covers(result, truth, 0.3).mean() for result in results], level)
