import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from fastsketch import _laws
from fastsketch.distributions import tracy_widom

every_beta = pytest.mark.parametrize("beta", [1, 2, 4])


def stretch(beta):
    return np.sqrt(2) if beta == 4 else 1.0


def quadrature(start, stop):
    nodes, weights = special.roots_legendre(70)
    half = (stop - start) / 2
    return start + half * (nodes + 1), np.sqrt(half * np.outer(weights, half * weights))


def reference_sf(beta, s):
    """From SciPy's Airy function, as a sum of products of the kernel's eigenvalues."""
    t = stretch(beta) * s
    x, weights = quadrature(t, t + max(22 - 2 * t, 12))
    values = np.linalg.eigvalsh(weights * special.airy(np.add.outer(x, x) / 2)[0] / 2)
    terms = np.poly(values**2 if beta == 2 else values)
    return -terms[2::2].sum() if beta == 4 else -terms[1:].sum()


@pytest.mark.parametrize(
    ("beta", "mean", "variance"),
    [
        (1, -1.2065335745820, 1.607781034581),
        (2, -1.771086807411, 0.8131947928329),
        (4, -2.306884893241, 0.5177237207726),
    ],
)
def test_published_moments(beta, mean, variance):
    law = tracy_widom(beta)
    assert_allclose([law.mean(), law.var()], [mean, variance], rtol=0, atol=2e-12)


def test_published_values():
    assert_allclose(tracy_widom(1).cdf([0, -2]), [0.8319080662029519, 0.2743201979092179], 1e-14)
    assert_allclose(tracy_widom(2).cdf([0, -2]), [0.9693728283552626, 0.4132241425051226], 1e-14)


@every_beta
def test_both_tails_match_an_independent_determinant(beta):
    s = np.arange(-5.9, 15.2, 0.7)
    expected = np.array([reference_sf(beta, point) for point in s])
    assert_allclose(tracy_widom(beta).sf(s), expected, rtol=1e-10)
    assert_allclose(tracy_widom(beta).cdf(s), 1 - expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("s", [-4.0, -1.5, 1.0])
def test_beta_2_is_the_determinant_of_the_airy_kernel(s):
    x, weights = quadrature(s, 12)
    ai, slope, _, _ = special.airy(x)
    kernel = (np.outer(ai, slope) - np.outer(slope, ai)) / (np.subtract.outer(x, x) + np.eye(70))
    np.fill_diagonal(kernel, slope**2 - x * ai**2)
    expected = np.linalg.det(np.eye(70) - weights * kernel)
    assert tracy_widom(2).cdf(s) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("s", [15, 17, 40, 300])
def test_far_right_tail_is_the_trace_of_the_airy_kernel(s):
    with mpmath.workdps(40):
        ai, slope = mpmath.airyai(s), mpmath.airyai(s, derivative=1)
        expected = mpmath.log((2 * s**2 * ai**2 - 2 * s * slope**2 - ai * slope) / 3)
    assert tracy_widom(2).logsf(s) == pytest.approx(float(expected), rel=1e-14)


@every_beta
def test_interpolant_and_series_match_the_direct_computation(beta):
    law = tracy_widom(beta)
    for s in np.arange(-8.2, 22, 1.0) / stretch(beta):
        log_cdf, log_sf = _laws.tracy_widom_by_determinant(beta, s, 64)
        assert law.cdf(s) == pytest.approx(np.exp(log_cdf), rel=0, abs=2e-14)
        assert law.logsf(s) == pytest.approx(log_sf, rel=0, abs=1e-11)


@every_beta
def test_pieces_join(beta):
    law = tracy_widom(beta)
    joints = np.arange(-8, 17) / stretch(beta)
    for function, tolerance in [(law.logcdf, 1e-9), (law.logsf, 1e-11), (law.logpdf, 1e-8)]:
        assert_allclose(function(joints - 1e-14), function(joints + 1e-14), 0, tolerance)


@every_beta
def test_density_is_the_slope_of_each_tail(beta):
    law, step = tracy_widom(beta), 1e-4
    for s, log_tail in [(np.arange(-30, 0, 0.37), law.logcdf), (np.arange(-1, 40.0), law.logsf)]:
        slope = (log_tail(s + step) - log_tail(s - step)) / (2 * step)
        assert_allclose(np.exp(law.logpdf(s) - log_tail(s)), np.abs(slope), rtol=1e-6)


@every_beta
@settings(derandomize=True, max_examples=60, deadline=None)
@given(q=st.floats(1e-300, 1, exclude_max=True))
def test_quantiles_invert_the_tails(beta, q):
    law = tracy_widom(beta)
    assert law.cdf(law.ppf(q)) == pytest.approx(q, rel=1e-10, abs=0)
    assert law.sf(law.isf(q)) == pytest.approx(q, rel=1e-10, abs=0)


@every_beta
def test_monotone(beta):
    s = np.linspace(-20, 30, 200_001)
    assert np.all(np.diff(tracy_widom(beta).cdf(s)) >= 0)
    assert np.all(np.diff(tracy_widom(beta).logsf(s)) <= 0)


@every_beta
def test_limits(beta):
    law = tracy_widom(beta)
    s = [-np.inf, -1e300, -1e50, 1e50, 1e300, np.inf, np.nan]
    assert_array_equal(law.cdf(s), [0, 0, 0, 1, 1, 1, np.nan])
    assert_array_equal(law.sf(s), [1, 1, 1, 0, 0, 0, np.nan])
    assert_array_equal(law.pdf(s), [0, 0, 0, 0, 0, 0, np.nan])
    assert_array_equal(law.ppf([-0.1, 0, 1, 1.1]), [np.nan, -np.inf, np.inf, np.nan])


@pytest.mark.parametrize("name", ["cdf", "sf", "logcdf", "logsf", "pdf", "logpdf", "ppf", "isf"])
def test_shapes_follow_the_argument(name):
    function = getattr(tracy_widom(), name)
    x = np.linspace(0.1, 0.9, 24).reshape(4, 6).astype(">f4")[::-1, ::2].T
    assert_array_equal(function(x), [[function(float(value)) for value in row] for row in x])
    assert isinstance(function(0.5), float)
    assert function(np.empty((0, 3))).shape == (0, 3)


def test_works_as_a_frozen_scipy_law():
    law = pickle.loads(pickle.dumps(tracy_widom(2)))
    assert law.support() == (-np.inf, np.inf)
    assert_allclose(law.cdf([*law.interval(0.9), law.median()]), [0.05, 0.95, 0.5])
    assert law.expect(lambda x: x) == pytest.approx(law.mean())
    assert law.entropy() == pytest.approx(law.expect(lambda x: -law.logpdf(x)))
    assert_allclose(law.stats("sk"), [0.224084203610, 0.0934480876], atol=1e-9)


def test_draws_follow_the_law_and_the_seed():
    law = tracy_widom(4)
    assert stats.kstest(law.rvs(20_000, rng=0), law.cdf).pvalue > 0.001
    assert_array_equal(law.rvs((2, 3), rng=1), law.rvs((2, 3), np.random.default_rng(1)))
    assert isinstance(law.rvs(), float)
    with pytest.raises(TypeError, match="not both"):
        law.rvs(random_state=1, rng=1)


def test_bad_arguments():
    with pytest.raises(ValueError, match="beta must be 1, 2 or 4"):
        tracy_widom(3)
    with pytest.raises(TypeError, match="beta"):
        tracy_widom("1")
    with pytest.raises(TypeError, match="x must be a real number"):
        tracy_widom().cdf(1j)
