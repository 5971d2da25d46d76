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
