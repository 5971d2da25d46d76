"""The manual's Adam, which `stochastic_descent` does not offer, through `run(size, rng)`."""

import numpy as np
import statsmodels.api as sm
from scipy.special import expit

from fastsketch import inference
from support import assert_mean

COPIES = 150


def test_intervals_for_adam_cover_the_minimizer():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 2))
    y = X @ [1, -1] + rng.logistic(size=5000) > 0
    minimizer = sm.Logit(y, X).fit(disp=False).params

    def independent_copies(size, rng):
        theta, mean, square = np.zeros((3, COPIES, 2))
        for t in range(1, size + 1):
            rows = rng.integers(len(y), size=(COPIES, 8))
            batch = X.take(rows, axis=0)
            slopes = expit((batch @ theta[..., None])[..., 0]) - y[rows]
            gradient = (slopes[:, None] @ batch)[:, 0] / 8
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            scale = np.sqrt(square / (1 - 0.999**t)) + 1e-8
            theta -= 0.5 / t**0.6 * mean / (1 - 0.9**t) / scale
        return theta

    result = inference.plug_in(
        independent_copies, 5000, 1000, runs=8, rate=lambda size: size**0.3, rng=0
    )
    low, high = np.moveaxis(result.conf_int(0.3), -1, 0)
    assert_mean(np.mean((low <= minimizer) & (minimizer <= high), axis=1), 0.7)
