"""Gram matrices by the core's kernel, which adds to a half for each thread."""

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.typing import Floats

_COPIES_BYTES = 512 << 20


def gram_of(matrix: Floats, threads: int) -> Floats:
    """matrixᵀ·matrix, on our own threads: those of BLAS would go on spinning into the next pass."""
    width = matrix.shape[1]
    halves = empty_halves(width, threads)
    core.add_gram(Block((Dense(matrix),), len(matrix)), np.zeros(width), halves, threads)
    return symmetrized(halves)


def empty_halves(width: int, threads: int) -> Floats:
    return np.zeros((max(1, min(threads, _COPIES_BYTES // (8 * width**2))), width, width))


def symmetrized(halves: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        half: Floats = halves.sum(axis=0)
        return half + half.T
