"""Draws of what iterative Hessian sketching does to an error, under a Gaussian sketch.

In coordinates where XᵀX is the identity, a step multiplies the error by I − W⁻¹, with W a Wishart
matrix of mean I. As the size grows this tends to the Gaussian orthogonal ensemble of Zhang, Lee
and Dobriban (2025, theorem 3.8). The exact law costs no more, and keeps the bias of W⁻¹.
"""

import numpy as np
from scipy.special import logsumexp

from .._base.typing import Floats

_NODES = 200


def contract(
    error: Floats, size: int, steps: int, refresh: bool, draws: int, generator: np.random.Generator
) -> Floats:
    """Draws, one to a row, of what remains of `error` after `steps` steps."""
    errors = np.tile(error, (draws, 1))
    for power in [1] * steps if refresh else [steps]:
        image = _image_of_first_axis(error.size, size, power, draws, generator)
        # The law of W is the same in every basis, so the part that leaves the error's own
        # direction points anywhere at random.
        lengths = np.linalg.norm(errors, axis=1, keepdims=True)
        sideways = generator.standard_normal(errors.shape)
        along = _normalize(errors)
        sideways -= along * (along * sideways).sum(axis=1, keepdims=True)
        reach = lengths * np.linalg.norm(image[1:], axis=0)[:, None]
        errors = image[0][:, None] * errors + reach * _normalize(sideways)
    return errors


def log_contraction(columns: int, size: float, steps: int, refresh: bool) -> float:
    """The log of the root mean square by which the steps shrink an error.

    It tends to a constant less (steps/2)·log(size), which is the paper's rate. That limit is slow
    to set in: over ten steps it errs about twofold at 50 rows to a column.
    """
    # Gauss–Chebyshev quadrature of the Marchenko–Pastur law of the eigenvalues of W.
    share = (columns + 1) / size
    angles = np.pi * np.arange(1, _NODES + 1) / (_NODES + 1)
    eigenvalues = 1 + share + 2 * np.sqrt(share) * np.cos(angles)
    weights = np.sin(angles) ** 2 / eigenvalues
    power, repeats = (1, steps) if refresh else (steps, 1)
    logs = power * np.log(np.maximum((1 - 1 / eigenvalues) ** 2, np.finfo(float).tiny))
    return repeats * float(logsumexp(logs, b=weights / weights.sum())) / 2


def _image_of_first_axis(
    columns: int, size: int, power: int, draws: int, generator: np.random.Generator
) -> Floats:
    """(I − W⁻¹)^power e₁, a draw to a column.

    A rotation that fixes e₁ turns W into LLᵀ, where L is bidiagonal with independent χ entries.
    """
    index = np.arange(columns)[:, None]
    diagonal = np.sqrt(generator.chisquare(size - index, (columns, draws)) / size)
    below = np.sqrt(generator.chisquare(columns - index[1:], (columns - 1, draws)) / size)
    image = np.zeros((columns, draws))
    image[0] = 1
    for _ in range(power):
        solved = image / diagonal
        for row in range(1, columns):
            solved[row] -= below[row - 1] * solved[row - 1] / diagonal[row]
        solved /= diagonal
        for row in reversed(range(columns - 1)):
            solved[row] -= below[row] * solved[row + 1] / diagonal[row]
        image -= solved
    return image


def _normalize(rows: Floats) -> Floats:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))
