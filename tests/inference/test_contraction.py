import numpy as np
import pytest
from scipy import stats

from fastsketch.inference._contraction import contract, log_contraction
from inference_support import assert_mean


@pytest.mark.parametrize("refresh", [True, False])
@pytest.mark.parametrize(("columns", "steps"), [(1, 2), (4, 1), (4, 3), (6, 4)])
def test_draws_match_explicit_gaussian_sketches(columns, steps, refresh):
    rng, size, draws = np.random.default_rng(0), 40, 3000
    error = np.arange(1.0, columns + 1)
    explicit = np.tile(error, (draws, 1))[..., None]
    for step in range(steps):
        if refresh or step == 0:
            sketch = rng.standard_normal((draws, size, columns))
            gram = sketch.transpose(0, 2, 1) @ sketch / size
        explicit = explicit - np.linalg.solve(gram, explicit)
    simulated = contract(error, size, steps, refresh, draws, rng)
    for direction in (error, np.eye(columns)[0], rng.standard_normal(columns)):
        assert stats.ks_2samp(simulated @ direction, explicit[..., 0] @ direction).pvalue > 1e-4


def test_no_error_stays_none():
    assert not contract(np.zeros(3), 40, 2, True, 5, np.random.default_rng(0)).any()


@pytest.mark.parametrize(("refresh", "steps"), [(True, 4), (False, 1), (False, 3)])
def test_the_rate_matches_simulation_and_tends_to_the_papers(refresh, steps):
    draws = contract(np.eye(30)[0], 900, steps, refresh, 4000, np.random.default_rng(0))
    expected = np.exp(2 * log_contraction(30, 900, steps, refresh))
    # The Marchenko–Pastur law is itself a limit in the number of columns.
    assert_mean((draws**2).sum(axis=1), expected, slack=steps / 30)
    gain = log_contraction(30, 1e9, steps, refresh) - log_contraction(30, 4e9, steps, refresh)
    assert np.exp(gain) == pytest.approx(4 ** (steps / 2), rel=1e-4)
