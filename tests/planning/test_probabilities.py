from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastsketch import planning
from fastsketch.distributions import tracy_widom


def test_one_column_is_chi_square():
    k = np.array([1, 2, 10, 300])
    law = stats.chi2(k, scale=1 / k)
    assert_allclose(planning.embedding_probability(k, 1, 0.3), law.cdf(1.3) - law.cdf(0.7))
    assert_allclose(planning.embedding_probability(k, 1, 2), law.cdf(3))
    assert_allclose(planning.convergence_probability(k, 1), law.sf(0.5))


def test_predicts_explicit_gaussian_sketches():
    k, d, eps, draws = 40, 4, 0.6, 10_000
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((9, d)))[0]
    sketches = rng.standard_normal((draws, k, 9)) @ basis / np.sqrt(k)
    grams = sketches.transpose(0, 2, 1) @ sketches
    embeds = np.linalg.norm(grams - np.eye(d), 2, axis=(1, 2)) <= eps
    converges = np.linalg.norm(np.eye(d) - np.linalg.inv(grams), 2, axis=(1, 2)) < 1
    tolerance = 4 * 0.5 / np.sqrt(draws)
    assert planning.embedding_probability(k, d, eps) == pytest.approx(embeds.mean(), abs=tolerance)
    assert planning.convergence_probability(k, d) == pytest.approx(converges.mean(), abs=tolerance)


def test_tracy_widom_is_the_formula_of_the_paper():
    k, d, eps = 250, 20, 0.6
    u, v = np.sqrt(k - 0.5), np.sqrt(d - 0.5)
    upper = (k * (1 + eps) - (u + v) ** 2) / ((u + v) * (1 / u + 1 / v) ** (1 / 3))
    tau = (1 / v - 1 / u) ** (1 / 3) / (u - v)
    lower = (np.log((u - v) ** 2 / k) - tau**2 / 8 - np.log(0.5)) / tau
    found = [
        planning.embedding_probability(k, d, eps, approximation="tracy_widom"),
        planning.convergence_probability(k, d, approximation="tracy_widom"),
    ]
    assert_allclose(found, tracy_widom(1).cdf([upper, lower]), rtol=1e-11)


@pytest.mark.parametrize("d", [3, 80])
def test_simulation_agrees_and_repeats(d):
    options = {"approximation": "simulation", "draws": 40_000, "rng": 1}
    tolerance = 4 * 0.5 / np.sqrt(options["draws"])
    k = planning.size_for_embedding(d, 0.3, probability=0.5)
    simulated = planning.embedding_probability(k, d, 0.3, **options)
    assert simulated == pytest.approx(planning.embedding_probability(k, d, 0.3), abs=tolerance)
    assert simulated == planning.embedding_probability(k, d, 0.3, **options)
    k = planning.size_for_convergence(d, probability=0.5)
    expected = planning.convergence_probability(k, d)
    assert planning.convergence_probability(k, d, **options) == pytest.approx(
        expected, abs=tolerance
    )


@pytest.mark.parametrize("d", [1, 2, 7, 20, 51, 1000])
@pytest.mark.parametrize("eps", [None, 0.02, 0.5, 1.0, 2.5])
def test_monotone_in_k(d, eps):
    middle = 12 * d if eps is None else round(4 * d / eps**2) + d
    sweep = np.geomspace(d, 100 * middle, 150).astype(int)
    k = np.unique(np.r_[sweep, d : d + 40, middle : middle + 40]).clip(d)
    if eps is None:
        chances = planning.convergence_probability(k, d)
    else:
        chances = planning.embedding_probability(k, d, eps)
    assert np.all(np.diff(chances) >= 0)
    assert chances[0] >= 0
    assert 0.9999 < chances[-1] <= 1


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    d=st.integers(1, 60) | st.integers(61, 10**5),
    eps=st.floats(0.001, 1.5),
    probability=st.floats(0.01, 1 - 1e-9),
    approximation=st.sampled_from(["auto", "tracy_widom"]),
)
def test_sizes_are_the_smallest_that_suffice(d, eps, probability, approximation):
    for size_for, chance, extra in [
        (planning.size_for_embedding, planning.embedding_probability, (eps,)),
        (planning.size_for_convergence, planning.convergence_probability, ()),
    ]:
        k = size_for(d, *extra, probability=probability, approximation=approximation)
        at = partial(chance, approximation=approximation)
        assert at(k, d, *extra) >= probability
        assert k == d or at(k - 1, d, *extra) < probability


def test_k_and_eps_broadcast():
    table = planning.embedding_probability([[300], [200]], 5, [0, 0.3, 0.4])
    one_by_one = [
        [planning.embedding_probability(k, 5, e) for e in (0, 0.3, 0.4)] for k in (300, 200)
    ]
    assert_array_equal(table, one_by_one)
    assert isinstance(one_by_one[0][0], float)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: planning.embedding_probability(5, 100, 0.1), ValueError, "swapped"),
        (lambda: planning.embedding_probability(100.5, 5, 0.1), TypeError, "k must be an integer"),
        (lambda: planning.embedding_probability(100, 5, -0.1), ValueError, "eps"),
        (lambda: planning.embedding_probability(100, 5, np.nan), ValueError, "eps"),
        (lambda: planning.embedding_probability(100, 5, "0.1"), TypeError, "eps"),
        (lambda: planning.convergence_probability(100, 0), ValueError, "d must be at least 1"),
        (lambda: planning.convergence_probability(10**30, 1), ValueError, "k must be at most"),
        (lambda: planning.convergence_probability(9, 2, approximation="x"), ValueError, "one of"),
        (lambda: planning.size_for_embedding(5, 0), ValueError, "eps must be positive"),
        (lambda: planning.size_for_embedding(5, 1e-9), ValueError, "ask for less"),
        (lambda: planning.size_for_convergence(5, probability=1), ValueError, "probability"),
        (
            lambda: planning.size_for_convergence(5, approximation="simulation"),
            ValueError,
            "one of",
        ),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
