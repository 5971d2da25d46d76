import math

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import pdist

import fastsketch as fs
from fastsketch import planning
from support import assert_mean


def test_power_is_the_inverse_of_the_size_for_it():
    for wanted in (0.3, 0.8, 0.99):
        k = planning.size_for_power(1000, 0.03, -0.01, alpha=0.01, power=wanted)
        before, at = (planning.power(size, 1000, 0.03, -0.01, alpha=0.01) for size in (k - 1, k))
        assert before < wanted <= at
    assert planning.power(10, 1000, 0.03, 0.0) == pytest.approx(0.05)


def test_power_is_that_of_lee_and_ngs_table_2():
    # A two-sided test of 1,000 trials, on one uniform sample of 5,000 rows with unit variances.
    found = planning.power(5000, 500, 500**-0.5, 0.02, alpha=0.025)
    assert found == pytest.approx(0.298, abs=3 * math.sqrt(0.3 * 0.7 / 1000))


def kept_distances(k, eps, runs):
    A = np.random.default_rng(0).normal(size=(4000, 5))
    sketches = (fs.sketch(A, k, rng=seed, threads=1) for seed in range(runs))
    return np.array([abs(pdist(S.T) ** 2 / pdist(A.T) ** 2 - 1) <= eps for S in sketches])


def test_the_lemmas_size_keeps_the_share_of_distances_in_lee_and_ngs_table_1():
    k = planning.size_for_distances(5, 0.1)
    assert k == 1288
    assert_mean(kept_distances(k, 0.1, 500).mean(axis=1), 0.99, slack=0.002)


def test_a_size_for_all_distances_spends_its_chance_of_failure():
    k = planning.size_for_distances(5, 0.2, probability=0.7)
    kept = kept_distances(k, 0.2, 1000)
    assert_mean((~kept).sum(axis=1), 0.3)
    assert kept.all(axis=1).mean() > 0.7


def test_the_size_for_a_product_bounds_its_mean_squared_error():
    A, B = np.random.default_rng(0).standard_t(5, size=(2, 1000, 30))
    k, unit = planning.size_for_product(0.2, probability=0.9), linalg.norm(A) * linalg.norm(B)
    products = (
        fs.sketches.approximate_product(A, B, k=k, method="row_norm", rng=s) for s in range(20)
    )
    squares = np.array([linalg.norm(each.estimate - A.T @ B) ** 2 for each in products]) / unit**2
    # Markov's inequality turns this mean into the chance 0.1 of passing 0.2².
    assert 0.9 < squares.mean() / (0.1 * 0.2**2) < 1


@pytest.mark.parametrize("replace", [False, True])
def test_the_bound_for_uniform_samples_holds_on_rare_categories(replace):
    # Each column has 200 ones in 10,000 rows, which is the worst case for this leverage.
    A = np.repeat(np.eye(50, 4), 200, axis=0)
    method, k = fs.sketches.Uniform(replace=replace), 1000
    sketches = (fs.sketch(A, k, method=method, rng=seed) for seed in range(300))
    share = np.mean([np.abs(np.sum(S**2, axis=0) / 200 - 1).max() <= 0.5 for S in sketches])
    assert 0.3 < planning.uniform_embedding_bound(k, 10_000, 4, 0.5, 1 / 200) < share < 1


def test_the_bound_has_the_form_of_the_theorem_with_a_constant_of_one():
    k, n, d, leverage, t = 50_000, 10**6, 10, 1e-4, 3.0
    reach = t * math.sqrt(leverage * n / k)
    theorem = 1 - 2 * d * math.exp(-(t**2))
    assert planning.uniform_embedding_bound(k, n, d, 1 - (1 - reach) ** 2, leverage) > theorem
    assert planning.uniform_embedding_bound(10, n, d, 0.1, leverage) == 0
    size = planning.size_for_uniform_sampling(n, d, 0.2, leverage)
    assert planning.uniform_embedding_bound(size, n, d, 0.2, leverage) > 0.95


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: planning.power(0, 100, 1, 1), "k must be at least 1"),
        (lambda: planning.power(10, 100, 0, 1), "se must be positive"),
        (lambda: planning.size_for_distances(1, 0.1), "points must be at least 2"),
        (lambda: planning.size_for_distances(9, 1e-12, probability=0.9), "ask for less"),
        (lambda: planning.size_for_product(0.1, probability=1), "probability"),
        (lambda: planning.uniform_embedding_bound(10, 1000, 10, 0.1, 0.001), "between p/n"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
