"""Each S has the law that its name promises."""

import numpy as np
import pytest
from scipy import fft, linalg, stats

import explicit
import fastsketch as fs
from fastsketch._base.seeds import Key
from method_support import each_method
from support import FALSE_ALARM, assert_mean

sketches = fs.sketches


def matrix(n, k, method, seed=0):
    return fs.sketch(np.eye(n), k, method=method, rng=seed, threads=1)


@each_method
def test_squared_lengths_and_products_are_unbiased(method):
    A = np.random.default_rng(0).exponential(size=(40, 2))
    grams = [(B := fs.sketch(A, 10, method=method, rng=s, threads=1)).T @ B for s in range(200)]
    for entry in [(0, 0), (0, 1), (1, 1)]:
        assert_mean([gram[entry] for gram in grams], (A.T @ A)[entry])


@pytest.mark.parametrize(
    ("method", "sparsity"),
    [("rademacher", 1), ("sparse_projection", 3), (sketches.SparseProjection(sparsity=7.5), 7.5)],
)
def test_sign_matrices_equal_their_definition(method, sparsity):
    np.testing.assert_allclose(matrix(70, 20, method), explicit.iid(Key(0), 20, 0, 70, sparsity))


@pytest.mark.parametrize("method", ["haar", "cosine", "uniform", sketches.Hadamard(replace=False)])
@pytest.mark.parametrize("k", [1, 20, 128])
def test_rows_without_replacement_are_orthogonal(method, k):
    S = matrix(128, k, method)
    np.testing.assert_allclose(S @ S.T, 128 / k * np.eye(k), atol=1e-8)


@pytest.mark.parametrize(
    ("method", "transform"),
    [
        ("cosine", np.sqrt(37) * fft.dct(np.eye(37), axis=0, norm="ortho")),
        (sketches.Hadamard(replace=False), linalg.hadamard(64)[:, :37]),
    ],
)
def test_transforms_keep_distinct_rows_of_scipys_matrix(method, transform):
    signs = explicit.signs(explicit.bits(Key(0), explicit.positions(0, 37)))
    rows = matrix(37, 12, method) * signs * np.sqrt(12)
    gaps = np.abs(rows[:, None] - transform).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-12
    assert len(set(gaps.argmin(axis=1))) == 12


def test_haar_projects_a_vector_by_the_beta_law():
    shares = [np.sum(matrix(9, 3, "haar", seed)[:, 4] ** 2) / 3 for seed in range(400)]
    assert stats.kstest(shares, stats.beta(1.5, 3).cdf).pvalue > FALSE_ALARM


A = np.column_stack([np.arange(1.0, 9), [9, 0, -1, 1, -4, 3, 2, -7]])


@pytest.mark.parametrize(
    ("method", "scores"),
    [
        (sketches.Uniform(replace=True), np.ones(8)),
        ("row_norm", np.sum(A**2, axis=1)),
        ("leverage", np.sum(linalg.orth(A) ** 2, axis=1)),
    ],
)
def test_draws_with_replacement_are_independent_and_rescaled(method, scores):
    k, chances = 20_000, scores / scores.sum()
    scaled = A / np.sqrt(k * chances)[:, None]
    gaps = np.abs(fs.sketch(A, k, method=method, rng=0)[:, None] - scaled).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-12
    drawn = gaps.argmin(axis=1)
    pairs = np.bincount(8 * drawn[::2] + drawn[1::2], minlength=64)
    pvalue = stats.chisquare(pairs, k / 2 * np.outer(chances, chances).ravel()).pvalue
    assert FALSE_ALARM < pvalue < 1 - FALSE_ALARM


def test_bernoulli_keeps_a_binomial_number_of_rows():
    samples = [fs.sketch(np.ones(400), 100, method="bernoulli", rng=s) for s in range(400)]
    assert set(np.concatenate(samples)) == {2.0}
    counts = np.array([len(sample) for sample in samples])
    assert_mean(counts, 100)
    assert_mean((counts - 100) ** 2, 75)


def test_uniform_reaches_every_part_of_a_long_matrix():
    n, k = 600_000, 3000
    rows = fs.sketch(np.arange(float(n)), k, method="uniform", rng=0) / np.sqrt(n / k)
    assert len(np.unique(rows.round())) == k
    assert stats.kstest(rows / n, "uniform").pvalue > FALSE_ALARM
