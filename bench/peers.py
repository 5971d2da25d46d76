"""What a user would do without fastsketch, each with its best layout and all cores."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits


def normal_equations(X, y):
    return scipy.linalg.cho_solve(scipy.linalg.cho_factor(X.T @ X), y @ X)


def sandwich(X, y, rows=4096):
    """Coefficients and HC1 errors. The scores are formed a cacheful at a time."""
    (n, p), bread = X.shape, np.linalg.inv(X.T @ X)
    params = bread @ (y @ X)
    residuals, meat = y - X @ params, np.zeros((p, p))
    for start in range(0, n, rows):
        scores = X[start : start + rows] * residuals[start : start + rows, None]
        meat += scores.T @ scores
    return params, np.sqrt(np.diag(bread @ meat @ bread) * n / (n - p))


def numpy_lstsq(X, y):
    return np.linalg.lstsq(X, y, rcond=None)[0]


def statsmodels_ols(X, y):
    import statsmodels.api as sm

    # Both settings spare it a decomposition of X.
    fit = sm.OLS(y, X, hasconst=False).fit(method="qr")
    return fit.params, fit.bse


def padded_hadamard(columns, k):
    """`columns` is Aᵀ, so that each transform is contiguous and has a thread of its own."""
    import fht_cpu

    rng = np.random.default_rng(0)
    width, n = columns.shape
    padded = np.zeros((width, 1 << (n - 1).bit_length()))
    np.multiply(columns, rng.choice([-1.0, 1.0], n), out=padded[:, :n])
    fht_cpu.fht(padded)
    return padded[:, rng.integers(padded.shape[1], size=k)].T / np.sqrt(k)


def blocked_gaussian(A, k, rows=64):
    """Each core draws its own normals, a cacheful at a time, and multiplies by them."""
    cores = len(os.sched_getaffinity(0))

    def share(core):
        rng = np.random.Generator(np.random.SFC64(core))
        own = np.array_split(A, cores)[core]
        normals, total = np.empty((rows, k)), np.zeros((A.shape[1], k))
        for start in range(0, len(own), rows):
            block = own[start : start + rows]
            total += block.T @ rng.standard_normal(out=normals[: len(block)])
        return total

    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
        return sum(pool.map(share, range(cores))).T / np.sqrt(k)
