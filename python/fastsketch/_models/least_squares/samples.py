"""The covariance of an estimate that is a sum over sampled rows."""

import numpy as np

from ..._base.typing import Floats
from ..._linalg.factor import Factor
from ..covariance.factored import Covariance, Noise


def concentration(values: Floats) -> Floats:
    """Σv⁴/(Σv²)² along the first axis: one over the number of entries that matter."""
    largest = np.abs(values).max(axis=0)
    squares = (values / np.where(largest > 0, largest, 1.0)) ** 2
    total = np.maximum(squares.sum(axis=0), 1.0)
    return np.asarray(np.einsum("i...,i...->...", squares, squares) / total**2)


def carriers(matrix: Floats, factor: Factor) -> Floats:
    """How many rows of S[1 | X | y] matter to each coefficient: k/3 for normal columns."""
    influences = matrix[:, 1:-1] @ factor.basis @ factor.basis.T
    return np.asarray(1 / np.maximum(concentration(influences), 1 / len(matrix)))


def skewness(values: Floats) -> Floats:
    """The size of the skewness of each column's sum, from the evidence of pairs of rows.

    One large row is as likely under a symmetric law, so the square leaves out each row's own term.
    """
    lengths = np.linalg.norm(values, axis=0)
    shares = values / np.where(lengths > 0, lengths, 1.0)
    cubes = shares * shares * shares
    return np.asarray(np.sqrt(np.maximum(cubes.sum(axis=0) ** 2 - np.sum(cubes**2, axis=0), 0)))


def sample_sandwich(
    matrix: Floats, factor: Factor, scores: Floats, scale: float, *, student: bool = True
) -> Covariance:
    """`scores` has each row's share of the error, in the coordinates of `factor.basis`.

    With `student`, they are a fit's residuals on this sample, times its rows. Without, the law is
    normal for as many carriers as normal columns have.
    """
    k, p = len(matrix), factor.rank
    dof, free = (k - p, 1) if student else (np.inf, 3)
    penalties = np.maximum(1 / np.maximum(carriers(matrix, factor) - 1, 1) - free / (k - 1), 0)
    core = scores.T @ scores
    # Each row's leverage among the rows, and among the scores. Their product measures how much a
    # residual shrinks where it moves the estimate most. The penalties already hold a part of it.
    leverages = np.sum((matrix[:, 1:-1] @ factor.basis) ** 2, axis=1)
    influences = np.sum(scores @ np.linalg.pinv(core, hermitian=True) * scores, axis=1)
    shared = float(leverages @ influences - student * penalties[factor.kept].sum())
    meat_dof = p * (p + 1) / (2 * shared) if shared > 0 else np.inf
    kind = "sample" if student else "rough sample"
    noise = Noise(meat_dof=meat_dof, kind=kind, penalties=penalties)
    return Covariance.of(factor.basis, scale * core, dof, noise)
