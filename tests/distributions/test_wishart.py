import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from fastsketch import SketchWarning, _laws
from fastsketch.distributions import tracy_widom, wishart_extremes

LEVELS = np.linspace(0.02, 0.98, 9)


def dense_extremes(k, d, draws):
    matrices = stats.wishart(k, np.eye(d) / k).rvs(draws, random_state=k + d)
    eigenvalues = np.linalg.eigvalsh(matrices.reshape(draws, d, d))
    return eigenvalues[:, 0], eigenvalues[:, -1]


def intervals(law):
    """Bounds that probe each edge alone, and then both together."""
    low, high = law.smallest.isf(LEVELS), law.largest.ppf(LEVELS)
    return np.r_[low, 0 * low, low[3:]], np.r_[high + np.inf, high, high[3:]]


@pytest.mark.parametrize("k", [1, 2, 3, 50, 10**4])
def test_one_column_is_chi_square_in_both_tails(k):
    law, exact = wishart_extremes(k, 1), stats.chi2(k, scale=1 / k)
    x = exact.isf([0.999, 0.5, 1e-3, 1e-12, 1e-30])
    assert_allclose(law.largest.sf(x), exact.sf(x), rtol=1e-8)
    assert_allclose(law.largest.cdf(x), exact.cdf(x), rtol=0, atol=1e-12)
    x = exact.ppf([1e-6, 0.3])
    assert_allclose(law.smallest.cdf(x), exact.cdf(x), rtol=1e-8)


@pytest.mark.parametrize("k", [3, 8])
def test_two_columns_match_the_joint_density(k):
    def mass(low, high):
        def density(y, x):
            return (y - x) * (x * y) ** ((k - 3) / 2) * np.exp(-k * (x + y) / 2)

        return integrate.dblquad(density, low, high, lambda x: x, high, epsabs=1e-15)[0]

    assert wishart_extremes(k, 2).within(0.2, 1.7) == pytest.approx(mass(0.2, 1.7) / mass(0, 40))


@pytest.mark.parametrize(("d", "tolerance"), [(3, 1e-12), (50, 1e-11), (51, 1e-4), (5000, 1e-4)])
def test_one_extra_row_makes_the_smallest_exponential(d, tolerance):
    x = stats.expon(scale=2 / (d * (d + 1))).ppf(LEVELS)
    assert_allclose(wishart_extremes(d + 1, d).smallest.cdf(x), LEVELS, rtol=0, atol=tolerance)


def test_a_large_square_matrix_has_edelmans_limit():
    d, x = 10**5, np.array([0.01, 0.3, 2])
    expected = np.exp(-x / 2 - np.sqrt(x))
    assert_allclose(wishart_extremes(d, d).smallest.sf(x / d**2), expected, atol=2e-4)


@pytest.mark.parametrize(("k", "d"), [(2, 2), (3, 2), (8, 5), (40, 2), (20, 10), (5000, 5)])
@pytest.mark.parametrize("approximation", ["auto", "simulation"])
def test_matches_dense_wishart_matrices(k, d, approximation):
    draws = 40_000
    smallest, largest = dense_extremes(k, d, draws)
    low, high = intervals(wishart_extremes(k, d))
    observed = np.mean((smallest[:, None] >= low) & (largest[:, None] <= high), axis=0)
    law = wishart_extremes(k, d, approximation=approximation, draws=draws, rng=0)
    predicted = law.within(low, high)
    samples = 2 if approximation == "simulation" else 1
    error = np.sqrt(samples * (predicted * (1 - predicted) + 1 / draws) / draws)
    assert np.all(np.abs(observed - predicted) < 4 * error)


@pytest.mark.parametrize("d", [51, 90])
@pytest.mark.parametrize("excess", [0, 1, 10, 29, 30, 45, 1000, 10**5, 10**12])
def test_corrected_limit_is_close_to_the_exact_law(d, excess):
    law = wishart_extremes(d + excess, d)
    low, high = intervals(law)
    exact = _laws.WishartLaw(d + excess, d, _laws.WishartMethod.pfaffian).log_within(low, high, 1)
    assert_allclose(law.within(low, high), np.exp(exact), 0, 4e-4 if excess >= 1000 else 1.5e-3)


@pytest.mark.parametrize("k", [450, 300_000])
def test_large_matrices_match_the_simulation(k):
    law = wishart_extremes(k, 300)
    for edge in (law.smallest, law.largest):
        assert stats.kstest(edge.rvs(4000, rng=k), edge.cdf).pvalue > 0.001


def test_plain_limit_has_the_published_centring_and_scaling():
    k, d, s = 400, 20, np.array([-3.0, -1.0, 1.5])
    u, v = np.sqrt(k - 0.5), np.sqrt(d - 0.5)
    high = ((u + v) ** 2 + s * (u + v) * (1 / u + 1 / v) ** (1 / 3)) / k
    tau = (1 / v - 1 / u) ** (1 / 3) / (u - v)
    low = (u - v) ** 2 / k * np.exp(-(tau**2) / 8 - s * tau)
    law, expected = wishart_extremes(k, d, approximation="tracy_widom"), tracy_widom(1).cdf(s)
    assert_allclose(law.largest.cdf(high), expected, rtol=1e-11)
    assert_allclose(law.smallest.sf(low), expected, rtol=1e-11)
    assert_allclose(law.within(low, high), expected**2, rtol=1e-11)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    d=st.sampled_from([1, 2, 9, 50, 51, 400, 10**6]),
    excess=st.sampled_from([0, 1, 12, 29, 30, 500, 10**9]),
    q=st.floats(1e-5, 1 - 1e-5),
)
def test_each_edge_is_a_distribution_that_its_quantiles_invert(d, excess, q):
    law = wishart_extremes(d + excess, d)
    for edge in (law.smallest, law.largest):
        assert edge.cdf(edge.ppf(q)) == pytest.approx(q, rel=1e-6)
        assert edge.sf(edge.isf(q)) == pytest.approx(q, rel=1e-6)
        x = np.sort(np.r_[-1, 0, 1e-300, edge.ppf(q) * np.geomspace(0.2, 5, 31), 1e300, np.inf])
        values = edge.cdf(x)
        assert np.all(np.diff(values) >= 0)
        assert (values[0], values[-1]) == (0, 1)
        assert_allclose(values + edge.sf(x), 1, rtol=1e-14)


@pytest.mark.parametrize("approximation", ["auto", "tracy_widom", "simulation"])
def test_shapes_and_special_values(approximation):
    law = pickle.loads(pickle.dumps(wishart_extremes(30, 4, approximation=approximation, draws=99)))
    table = law.within([[0.2], [0.4]], [1.5, 2.0, np.nan])
    assert_array_equal(table, [[law.within(a, b) for b in (1.5, 2, np.nan)] for a in (0.2, 0.4)])
    assert np.isnan(table[0, 2])
    assert law.within(-np.inf, np.inf) == 1
    assert isinstance(law.largest.ppf(0.5), float)
    assert_array_equal(law.smallest.ppf([0, 1, 2, np.nan]), [0, np.inf, np.nan, np.nan])
    assert law.largest.cdf([]).shape == (0,)


def test_simulation_repeats_with_its_seed_at_any_thread_count():
    one, three = (_laws.simulate_wishart_extremes(80, 40, 5, 3000, threads) for threads in (1, 3))
    assert_array_equal(one, three)
    law = wishart_extremes(80, 40, approximation="simulation", draws=3000, rng=5)
    assert_array_equal(law.largest.rvs(3000, rng=5), one[1])
    assert not np.any(law.largest.rvs(10, rng=6) == one[1][:10])
    assert law.largest.ppf(0.5) == np.sort(one[1])[1499]


def test_a_quantile_beyond_the_resolved_tail_warns():
    largest = wishart_extremes(30, 3).largest
    with pytest.warns(SketchWarning, match="resolved"):
        largest.ppf(1e-30)
    assert largest.sf(largest.isf(1e-30)) == pytest.approx(1e-30, rel=1e-9, abs=0)


def test_bad_arguments():
    with pytest.raises(ValueError, match="swapped"):
        wishart_extremes(5, 100)
    with pytest.raises(TypeError, match="k must be an integer"):
        wishart_extremes(10.5, 2)
    with pytest.raises(ValueError, match="did you mean 'tracy_widom'"):
        wishart_extremes(10, 2, approximation="tracy-widom")
    with pytest.raises(ValueError, match="too long"):
        wishart_extremes(10**7, 10**6, approximation="simulation")
    with pytest.raises(ValueError, match="low must not exceed high"):
        wishart_extremes(10, 2).within(2, 1)
