"""Helpers for the tests of fs.inference."""

import math

import numpy as np
import pandas as pd


def covers(result, truth, alpha=0.1):
    bounds = np.asarray(result.conf_int(alpha))
    return (bounds[..., 0] <= truth) & (truth <= bounds[..., 1])


def length(result, alpha=0.1):
    return np.diff(np.asarray(result.conf_int(alpha)))[..., 0]


def assert_share(hits, expected, *, slack=0.0):
    """Independent hits have the expected rate, within 3.5 standard errors on either side."""
    error = math.sqrt(expected * (1 - expected) / np.size(hits))
    share = np.mean(hits)
    assert abs(share - expected) <= 3.5 * error + slack, f"{share:.4f}, not {expected:.4f}"


def assert_mean(values, expected, *, slack=0.0):
    """Independent values have the expected mean, within 3.5 standard errors; slack is relative."""
    error = np.std(values, ddof=1) / math.sqrt(np.size(values))
    mean = np.mean(values)
    assert abs(mean - expected) <= 3.5 * error + slack * abs(expected), f"{mean}, not {expected}"


def normal_mean(size, rng):
    """The mean of `size` normal vectors around (1, 2, 3). It can be pickled, for executors."""
    return np.array([1.0, 2.0, 3.0]) + rng.standard_normal(3) / math.sqrt(size)


def regression_data(n, p, seed=0):
    """Correlated columns of unlike sizes, with the exact fit."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) @ np.triu(np.ones((p, p))) * np.geomspace(1, 50, p)
    y = X @ np.geomspace(1, 0.02, p) + 3 * rng.standard_normal(n)
    return X, y, np.linalg.lstsq(X, y, rcond=None)[0]


def whitener(X):
    """Weights for contrasts whose sketching errors are uncorrelated, and so count as trials."""
    return np.linalg.qr(X, mode="r")


def sales_table(n=6000):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(5, 2, n), "shop": rng.choice(list("abc"), n)})
    return table.assign(y=table.x + (table.shop == "b") + rng.standard_normal(n))


def batches(table, rows=1000):
    return (table.iloc[first : first + rows] for first in range(0, len(table), rows))
