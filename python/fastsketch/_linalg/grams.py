"""Gram matrices by the core's kernel, which adds to a half for each thread."""

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.typing import Floats

_COPIES_BYTES = 512 << 20
# Narrower matrices take too little time for single precision to matter.
_NARROWEST_ROUGH = 64
_SCALE_SAMPLE = 64


def gram_of(matrix: Floats, threads: int) -> Floats:
    """matrixᵀ·matrix, on our own threads: those of BLAS would go on spinning into the next pass."""
    width = matrix.shape[1]
    halves = empty_halves(width, threads)
    core.add_gram(Block((Dense(matrix),), len(matrix)), np.zeros(width), halves, threads)
    return symmetrized(halves)


def rough_gram_of(matrix: Floats, threads: int) -> Floats | None:
    """The same to about seven digits, in half the time; or None where that cannot be had."""
    if matrix.shape[1] < _NARROWEST_ROUGH or not matrix.flags.c_contiguous or not len(matrix):
        return None
    # Powers of two bring the columns into the range of single precision, and change no digit.
    sizes = np.abs(matrix[:: len(matrix) // _SCALE_SAMPLE + 1]).max(axis=0)
    with np.errstate(all="ignore"):
        units = np.ldexp(1.0, np.frexp(sizes)[1])
        gram = core.rough_gram(matrix, 1 / units, threads)
        squares = np.diag(gram) / units / units
        zeros = np.flatnonzero(squares < 1e-20)
        if not squares.max() < 1e30 or matrix[:, zeros].any():
            return None
    return gram


def rough_is_enough(condition: float) -> bool:
    """Whether a rough Gram matrix moves no standard error by 0.1%, given `Factor.condition`."""
    return condition**2 <= 3e4


def empty_halves(width: int, threads: int) -> Floats:
    return np.zeros((max(1, min(threads, _COPIES_BYTES // (8 * width**2))), width, width))


def symmetrized(halves: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        half: Floats = halves.sum(axis=0)
        return half + half.T
