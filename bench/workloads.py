"""The matrices that the speed benchmarks share."""

from typing import NamedTuple

import numpy as np


class Workload(NamedTuple):
    n: int
    p: int
    k: int


WORKLOADS = {
    "A": Workload(4_000_000, 50, 5000),
    "B": Workload(1_000_000, 200, 4000),
    "C": Workload(500_000, 1000, 10_000),
}


def regression(n, p, seed=0):
    """Normal regressors in C order, and a response with R² near one half."""
    rng = np.random.Generator(np.random.SFC64(seed))
    X = rng.standard_normal((n, p))
    return X, X @ rng.standard_normal(p) / np.sqrt(p) + rng.standard_normal(n)


def make_ill_conditioned(X, condition, seed=0):
    """Mix the columns of a normal matrix in place, so that no column scaling helps."""
    rng, p = np.random.default_rng(seed), X.shape[1]
    mixing = np.geomspace(1, 1 / condition, p)[:, None] * np.linalg.qr(rng.normal(size=(p, p)))[0]
    for start in range(0, len(X), 20_000):
        X[start : start + 20_000] = X[start : start + 20_000] @ mixing


def genotypes(n, p, seed=0):
    """Counts of an allele on two chromosomes, as int8, and a response with R² near one half.

    Alleles have frequencies from 5% to 50%. Four times in five, a locus shares the draw of the one
    before it, so neighbouring columns are correlated.
    """
    rng = np.random.Generator(np.random.SFC64(seed))
    counts, draws = np.empty((p, n), np.int8), rng.integers(256, size=(2, n), dtype=np.uint8)
    y = np.zeros(n)
    for locus, limit in zip(counts, rng.integers(13, 128, p).tolist(), strict=True):
        fresh, chance = rng.integers(256, size=(2, 2, n), dtype=np.uint8)
        draws = np.where(chance < 205, draws, fresh)
        np.sum(draws < limit, axis=0, out=locus)
        y += rng.standard_normal() * locus
    return np.ascontiguousarray(counts.T), y / y.std() + rng.standard_normal(n)
