"""The row kernels, and what is gathered from y alone."""

import mpmath
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

from fastsketch._base.block import Block, Dense
from fastsketch._models.glm.condensed import Condensed
from fastsketch._models.glm.families import check_family
from fastsketch._models.glm.response import Response
from glm_support import MODELS, draw_response, family_of, reference


def log_likelihood(model, eta, y):
    """Of one row, less what does not depend on eta, in high precision."""
    if model == "gaussian":
        return -((y - eta) ** 2) / 2
    if model in ("poisson", "quasipoisson"):
        return y * eta - mpmath.exp(eta)
    if model == "gamma":
        return -y * mpmath.exp(-eta) - eta
    if model == "tweedie":
        power = mpmath.mpf(1.4)
        return sum(c * mpmath.exp(a * eta) / a for c, a in ((y, 1 - power), (-1, 2 - power)))
    if model == "cloglog":
        return y * mpmath.log(-mpmath.expm1(-mpmath.exp(eta))) - (1 - y) * mpmath.exp(eta)
    chance = mpmath.ncdf if model == "probit" else lambda x: 1 / (1 + mpmath.exp(-x))
    return y * mpmath.log(chance(eta)) + (1 - y) * mpmath.log(chance(-eta))


@pytest.mark.parametrize("model", MODELS)
def test_scores_and_weights_are_derivatives_of_the_likelihood_far_into_the_tails(model):
    family = family_of(model)
    values = [0.0, 0.3, 1.0] if model != "gamma" else [0.3, 7.0]
    etas = [-20, -6, -1.3, -1e-3, 0, 0.4, 2.5] + ([4] if model == "cloglog" else [9, 20])
    eta, y = (grid.ravel() for grid in np.meshgrid(etas, values))
    terms = family.evaluate(eta, y, observed=True)
    with mpmath.workdps(130):
        for order, found in ((1, terms.score), (2, -terms.weight)):
            expected = [
                float(mpmath.diff(lambda x, v=v: log_likelihood(model, x, mpmath.mpf(v)), e, order))
                for e, v in zip(eta, y, strict=True)
            ]
            # The curvature of a rare success under cloglog is a difference, beside a slope of 1.
            assert_allclose(found, expected, rtol=1e-12, atol=1e-15 * (model == "cloglog") + 1e-110)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("rows", "threads"), [(1, 1), (7, 1), (100_003, 3)])
def test_row_terms_match_statsmodels(model, rows, threads):
    rng, theirs = np.random.default_rng(rows), MODELS[model][1]
    eta, weights = rng.uniform(-3, 1.5, rows), rng.integers(1, 4, rows)
    y, mean = draw_response(model, eta, rng, trials=weights), theirs.link.inverse(eta)
    terms = family_of(model).evaluate(eta, y, weights.astype(float), threads)
    assert_allclose(terms.mean, mean, rtol=1e-12)
    assert_allclose(terms.weight, weights * theirs.weights(mean), rtol=1e-10)
    assert_allclose(terms.pearson, weights @ ((y - mean) ** 2 / theirs.variance(mean)), rtol=1e-11)
    if model != "quasipoisson":
        assert_allclose(terms.deviance, theirs.deviance(y, mean, weights), rtol=1e-11)
    assert_allclose(family_of(model).to_linear(mean), eta, atol=1e-11)
    found, slope = family_of(model).mean_and_slope(eta)
    assert_allclose([found, slope], [mean, theirs.link.inverse_deriv(eta)], rtol=1e-11)


@pytest.mark.parametrize("model", [name for name in MODELS if name != "gaussian"])
def test_wild_predictors_give_finite_terms_and_rows_without_weight_give_none(model):
    family = family_of(model)
    eta = np.array([-1e30, -800, 800, 1e30] * 2)
    y = np.repeat([0.5 if model == "gamma" else 0.0, 1.0], 4)
    for observed in (False, True):
        terms = family.evaluate(eta, y, observed=observed)
        assert all(np.isfinite(each).all() for each in terms)
        assert (terms.weight >= 0).all()
    ignored = family.evaluate(eta, -y, np.zeros(8))
    assert not any(np.any(each) for each in ignored[1:])


def test_the_deviance_of_huge_counts_keeps_its_digits():
    y = np.array([1e9 + 30_000])
    with mpmath.workdps(40):
        eta = float(mpmath.log(1e9))
        mean = mpmath.exp(eta)
        expected = float(2 * (y[0] * mpmath.log(y[0] / mean) - y[0] + mean))
    assert family_of("poisson").evaluate(np.array([eta]), y).deviance == pytest.approx(
        expected, 1e-9
    )


def surveyed(family, y, weights, offset, pieces):
    """Each piece in a pass of its own, then all merged."""
    carried = {} if offset is None else {"offset": (offset,)}
    block, whole = Block((Dense(y[:, None]),), len(y), 0, weights, carried), Response(family)
    for rows in np.array_split(np.arange(len(y)), pieces):
        part = Response(family)
        part.update(block.slice(rows[0], rows[-1] + 1), 1)
        whole.merge(part)
    return whole


@pytest.mark.parametrize("model", [name for name in MODELS if name != "quasipoisson"])
@pytest.mark.parametrize("with_offset", [False, True])
def test_the_null_model_needs_one_pass_even_over_sorted_pieces(model, with_offset):
    rng = np.random.default_rng(1)
    offset, weights = rng.uniform(-1, 1, 3000) * with_offset, rng.integers(1, 3, 3000)
    y = draw_response(model, offset - 0.5, rng, trials=weights)
    order = np.argsort(y)
    y, weights, offset = y[order], weights[order].astype(float), offset[order]
    null = reference(model, np.ones((3000, 1)), y, weights, offset)
    response = surveyed(family_of(model), y, weights, offset if with_offset else None, 9)
    assert_allclose(response.null_fit(), [null.params[0], null.deviance], rtol=1e-7)


def tweedie_log_density(y, mean, scale, power):
    """From its definition, as a Poisson number of gamma amounts."""
    if power == 2:
        return stats.gamma.logpdf(y, 1 / scale, scale=mean * scale)
    rate = mean ** (2 - power) / (scale * (2 - power))
    if y == 0:
        return -rate
    counts = np.arange(max(1, int(rate - 12 * rate**0.5)), rate + 12 * rate**0.5 + 60)
    shape, unit = (2 - power) / (power - 1), scale * (power - 1) * mean ** (power - 1)
    amounts = stats.gamma.logpdf(y, counts * shape, scale=unit)
    return special.logsumexp(stats.poisson.logpmf(counts, rate) + amounts)


@pytest.mark.parametrize("power", [1.05, 1.5, 1.97, 2])
@pytest.mark.parametrize("scale", [3e-7, 1e-3, 0.7, 40])
def test_the_likelihood_is_right_at_a_scale_that_is_known_only_afterwards(power, scale):
    rng = np.random.default_rng(2)
    y, weights = rng.lognormal(size=12), rng.uniform(0.5, 2, 12)
    mean = y * (1 + 0.1 * np.sqrt(scale) * rng.uniform(-1, 1, 12))
    y[: 2 * (power < 2 and scale > 0.1)] = 0
    expected = sum(map(tweedie_log_density, y, mean, scale / weights, [power] * 12))
    family = check_family("tweedie", None, power)
    deviance = family.evaluate(np.log(mean), y, weights).deviance
    found = surveyed(family, y, weights, None, 3).saturated.log_likelihoods(deviance, scale)
    assert found == pytest.approx(expected, rel=1e-6)


def test_condensed_values_take_bounded_room_and_keep_smooth_sums():
    rng, condensed, total = np.random.default_rng(3), Condensed(), 0.0
    for _ in range(100):
        values, weights = rng.normal(size=2000), rng.uniform(size=2000)
        condensed.add(values, weights)
        total += weights @ np.exp(values)
    assert len(condensed.nodes) < 3000
    assert condensed.weights @ np.exp(condensed.nodes) == pytest.approx(total, rel=1e-8)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("Poisson",), ValueError, "did you mean 'poisson'"),
        (("logit",), ValueError, "family='binomial', link='logit'"),
        ((sm.families.Poisson(),), TypeError, "family='poisson'"),
        (("poisson", "logit"), ValueError, "for family='poisson', must be one of 'log'"),
        (("tweedie",), ValueError, "needs var_power"),
        (("tweedie", None, 3), ValueError, "from 1 .* to 2"),
        (("tweedie", None, "1.5"), TypeError, "var_power must be a number"),
        (("gamma", None, 2), ValueError, "goes with family='tweedie'"),
    ],
)
def test_a_wrong_family_is_explained(arguments, error, message):
    with pytest.raises(error, match=message):
        check_family(*arguments)
