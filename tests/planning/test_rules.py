import math

import numpy as np
import pytest
from scipy import stats

from fastsketch import SketchWarning, fit, planning
from fastsketch.planning import _rules


@pytest.mark.parametrize(
    ("rule", "arguments", "published"),
    [
        (planning.size_for_moments, (10**7, 10, 6), 10_687.7),
        (planning.size_for_thin_tails, (562_160, 423), 8_158.4),
        (planning.size_for_t_statistic, (247_199, 10), 15_283.2),
    ],
)
def test_check_values(rule, arguments, published, monkeypatch):
    assert rule(*arguments) == math.ceil(published)
    monkeypatch.setattr(_rules, "whole_size", lambda rows, **_: rows)
    assert rule(*arguments) == pytest.approx(published, abs=0.05)


@pytest.mark.parametrize(
    ("alpha", "power", "z"), [(0.05, 0.8, 2.486), (0.01, 0.9, 3.608), (0.1, 0.5, 1.282)]
)
def test_lee_and_ngs_table_of_z(alpha, power, z):
    size = planning.size_for_power(10**8, 1, -1, alpha=alpha, power=power)
    assert math.sqrt(size / 10**8) == pytest.approx(z, abs=5e-4)


def test_the_pilot_rule_gives_the_wanted_power():
    k = planning.size_for_power(1000, 0.03, 0.01, alpha=0.025, power=0.9)
    assert stats.norm.sf(1.96 - 0.01 / (0.03 * np.sqrt(1000 / k))) == pytest.approx(0.9, abs=1e-4)


def test_worst_case_bounds():
    assert planning.size_for_countsketch(10, 0.1, probability=0.9) == 110_000
    size = planning.size_for_uniform_sampling(10**7, 10, 0.5, 1e-5, probability=0.9, sketches=5)
    assert size == math.ceil(2400 * math.log(1000))


def test_one_regressor_still_gets_a_usable_size():
    assert planning.size_for_moments(1000, 1, 4) == 2


def test_a_size_beyond_the_data_warns():
    with pytest.warns(SketchWarning, match="use all of the data"):
        assert planning.size_for_t_statistic(1000, 2) > 1000
    with pytest.warns(SketchWarning, match="use all of the data"):
        planning.size_for_moments(562_160, 423, 6)


@pytest.mark.parametrize("target", ["population", "full_data"])
def test_width_is_that_of_explicit_gaussian_sketches(target):
    n, p, draws = 5000, 6, 3000
    rng = np.random.default_rng(0)
    data = rng.standard_normal((n, p + 1))
    root = np.linalg.cholesky(data.T @ data).T
    se = root[p, p] * np.sqrt(np.linalg.inv(root[:p, :p].T @ root[:p, :p])[0, 0] / (n - p))
    k = planning.size_for_width(n, p, se, 30 * se, target=target)

    # A Gaussian sketch of the data has the law of a Gaussian sketch of its triangular factor.
    factors = np.linalg.qr(rng.standard_normal((draws, k, p + 1)) @ root, mode="r")
    inverse_gram = np.sum(np.linalg.inv(factors[:, :p, :p])[:, 0] ** 2, axis=1)
    variances = inverse_gram * factors[:, p, p] ** 2 / (k - p) + (target == "population") * se**2
    width = 2 * stats.t.isf(0.025, k - p) * np.sqrt(variances.mean())
    monte_carlo = variances.std() / variances.mean() / np.sqrt(draws) / 2
    assert width == pytest.approx(30 * se, rel=4 * monte_carlo + 0.5 / (k - p))


@pytest.mark.parametrize("target", ["population", "full_data"])
def test_a_pilot_fit_plans_the_width_of_a_later_fit(target):
    n, p, pilot_size, width = 50_000, 5, 4000, 0.04
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((n, p)), rng.standard_normal(n)
    se = fit(X, y, k=pilot_size, estimator="complete", rng=1).bse[0]
    k = planning.size_for_width(n, p, se, width, pilot_size=pilot_size, target=target)
    low, high = fit(X, y, k=k, estimator="complete", rng=2).conf_int(target=target)[0]
    # A standard error from k rows has a relative error of 1 / sqrt(k).
    assert high - low == pytest.approx(width, rel=4 * np.sqrt(1 / pilot_size + 1 / k))


def test_a_pilot_of_the_wanted_width_needs_its_own_size():
    width = 2 * stats.t.isf(0.05, 490) * 0.2 * (1 + 1e-9)
    assert planning.size_for_width(2000, 10, 0.2, width, pilot_size=500, alpha=0.1) == 500


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: planning.size_for_thin_tails(10, 1000), "swapped"),
        (lambda: planning.size_for_moments(1000, 10, 1), "moments must be at least 2"),
        (lambda: planning.size_for_power(100, 1, 0), "effect must not be zero"),
        (lambda: planning.size_for_power(100, 1, 1e-300), "ask for less"),
        (lambda: planning.size_for_power(100, 1, 1, power=0.01), "power must exceed alpha"),
        (lambda: planning.size_for_uniform_sampling(1000, 10, 0.1, 0.001), "between p/n"),
        (lambda: planning.size_for_countsketch(10, 1.5), "eps"),
        (lambda: planning.size_for_width(1000, 10, 1, 3.9), "width must exceed 3.925"),
        (lambda: planning.size_for_width(1000, 10, 1, 9, pilot_size=11), "pilot_size"),
        (lambda: planning.size_for_width(1000, 10, 1, 9, target="full"), "target"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
