"""Data and explicit matrices that several tests share."""

from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy import stats

from fastsketch._base.block import Block, Coded, Constant, Dense, SparseColumns, SparseRows
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights

# Each statistical check is sized to fail by chance about this often, were its seed redrawn.
FALSE_ALARM = 1e-4
Z = stats.norm.isf(FALSE_ALARM / 2)


def regression_data(n=5000, p=4, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X @ np.arange(1.0, p + 1) + noise * rng.normal(size=n)


@cache
def flights():
    """The complete rows of the flights model, with its design matrix and response."""
    from formulaic import model_matrix

    frame = load_flights().dropna(subset=["arr_delay", "dep_delay", "dep_time"])
    y, X = model_matrix(FLIGHTS_FORMULA, frame, output="numpy")
    return frame, np.ascontiguousarray(X, dtype=float), np.asarray(y, dtype=float).ravel()


def assert_mean(samples, expected, slack=0.0):
    """The mean of independent samples is `expected`, within Monte Carlo error plus `slack`."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    assert abs(samples.mean() - expected) <= Z * error + slack, (samples.mean(), expected, error)


def covers(limits, truth):
    limits = np.asarray(limits)
    return (limits[:, 0] <= truth) & (truth <= limits[:, 1])


LAYOUTS = ("rows", "columns", "strided", "csr", "csc", "csr64", "csc64", "mixed")


def make_block(layout, n, width, dtype=np.float64, seed=0, **fields):
    """A random block in the given layout, and the float64 matrix that it stands for."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, width)).astype(dtype)
    if layout.startswith("cs"):
        A *= rng.random(A.shape) < 0.2
        matrix = sp.csr_array(A) if layout.startswith("csr") else sp.csc_array(A)
        index = np.int64 if layout.endswith("64") else np.int32
        arrays = matrix.indptr.astype(index), matrix.indices.astype(index), matrix.data
        parts = [SparseRows(*arrays, width) if layout[2] == "r" else SparseColumns(*arrays, 0)]
    elif layout == "mixed":
        parts, pieces = [Constant(), Dense(A)], [np.ones((n, 1)), A]
        for coding, scale in [(np.eye(7, 6, -1), None), (rng.normal(size=(3, 2)), rng.random(n))]:
            codes = rng.integers(len(coding), size=n, dtype=np.int32)
            c = sp.csr_array(coding)
            rows = SparseRows(
                c.indptr.astype(np.int64), c.indices.astype(np.int64), c.data, c.shape[1]
            )
            parts.append(Coded(codes, rows, scale))
            pieces.append(coding[codes] * (1 if scale is None else scale[:, None]))
        pieces.append(rng.normal(size=(n, 1)))
        parts.append(Dense(pieces[-1]))
        A = np.hstack(pieces)
    else:
        spread = np.repeat(np.repeat(A[::-1], 2, axis=0), 2, axis=1)[::-2, ::2]
        parts = [Dense({"rows": A, "columns": np.asfortranarray(A), "strided": spread}[layout])]
    return Block(tuple(parts), n, **fields), A.astype(np.float64)
