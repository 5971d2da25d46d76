"""Least-squares problems with known solutions, and measures of a solver's error."""

import numpy as np
import scipy.linalg


def problem_with_known_solution(n, p, condition, residual, seed):
    """X of norm 1, y, and the unit vector x whose residual has the given length."""
    rng = np.random.default_rng(seed)
    left = np.linalg.qr(rng.normal(size=(n, p + 1)))[0]
    right = np.linalg.qr(rng.normal(size=(p, p)))[0]
    X = left[:, :p] * np.geomspace(1, 1 / condition, p) @ right
    x = rng.normal(size=p)
    x /= np.linalg.norm(x)
    return X, X @ x + residual * left[:, p], x


def householder_solution(X, y):
    rotated, triangle = scipy.linalg.qr_multiply(X, y)
    return scipy.linalg.solve_triangular(triangle, rotated)


def backward_error(X, y, x):
    """Karlson and Waldén's estimate, with the residual's product taken in extended precision."""
    wide = X.astype(np.longdouble)
    residual = y - wide @ x
    gradient = (residual @ wide).astype(float)
    _, values, rows = np.linalg.svd(np.linalg.qr(X, mode="r"))
    ratio = float(np.linalg.norm(residual)) / np.linalg.norm(x)
    return np.linalg.norm(rows @ gradient / np.hypot(values, ratio)) / np.linalg.norm(x)
