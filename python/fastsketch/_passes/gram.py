"""Exact summaries of the rows, in O(p²) memory."""

from typing import Self

import numpy as np

from .._base.block import Block, Constant, Dense
from .._base.native import core
from .._base.typing import Floats
from .._linalg.grams import empty_halves, symmetrized

_SHIFT_SAMPLE = 31


class Gram:
    """The Gram matrix of [1 | A − shift], for blocks A of the given width.

    The shift is a typical row, so that a column far from zero, such as a time stamp, loses no
    digits when it is squared. `nobs` counts the rows of positive weight, and `log_weights` sums
    their logarithms.
    """

    # So a source need not know the positions of its rows.
    draws_nothing = True

    def __init__(self, width: int) -> None:
        self.nobs, self.log_weights = 0, 0.0
        self.shift = np.zeros(width + 1)
        self._halves = np.zeros((0, width + 1, width + 1))

    def update(self, block: Block, threads: int) -> None:
        block = block.with_constant()
        if not len(self._halves):
            self.shift = typical_row(block)
            self.shift[0] = 0
            self._halves = empty_halves(block.width, threads)
        core.add_gram(block, self.shift, self._halves, threads)
        weights = block.weights
        positive, logs = (block.rows, 0.0) if weights is None else core.total_weights(weights)
        self.nobs += positive
        self.log_weights += logs

    def merge(self, other: Self) -> None:
        self.nobs += other.nobs
        self.log_weights += other.log_weights
        if not len(self._halves):
            self.shift, self._halves = other.shift, other._halves.copy()
        elif len(other._halves):
            # With m the other's first row and c the change of shift, add mcᵀ + cmᵀ + m₀ccᵀ.
            gram, change = other.matrix(), other.shift - self.shift
            self._halves[0] += gram / 2 + np.outer(gram[0] + gram[0, 0] * change / 2, change)

    def matrix(self) -> Floats:
        return symmetrized(self._halves)

    def diagonal(self) -> Floats:
        return np.asarray(2 * np.einsum("cii->i", self._halves))

    def sizes(self) -> Floats:
        """About the length of each column of A."""
        return np.asarray(np.sqrt(self.diagonal()) + np.abs(self.shift))[1:]

    def corners(self, column: int = -1) -> tuple[float, float, float]:
        """The weighted sums of 1, of a shifted column, and of its square."""
        sums = self._halves[:, [[0], [column]], [0, column]].sum(axis=0)
        (ones, upper), (lower, last) = sums.tolist()
        return 2 * ones, upper + lower, 2 * last


def typical_row(block: Block) -> Floats:
    """A value from the middle of each dense column. A constant column then becomes exactly zero."""
    rows = np.linspace(0, block.rows - 1, min(block.rows, _SHIFT_SAMPLE)).astype(np.intp)
    if block.weights is not None:
        # Rows that count for little may lie anywhere.
        heavy = rows[block.weights[rows] >= block.weights[rows].mean()]
        rows = heavy if block.weights[heavy].any() else np.array([block.weights.argmax()])
    middles = [
        np.sort(part.values[rows], axis=0)[len(rows) // 2]
        if isinstance(part, Dense)
        else np.full(part.width, isinstance(part, Constant))
        for part in block.parts
    ]
    return np.concatenate(middles, dtype=np.float64)


class Triangle:
    """The factor R of a Householder QR of the rows: slower than `Gram`, and stable on any data."""

    draws_nothing = True

    def __init__(self, width: int) -> None:
        self.matrix = np.zeros((width, width))

    def update(self, block: Block, threads: int) -> None:
        core.update_triangle(block, self.matrix, threads)

    def merge(self, other: Self) -> None:
        self.update(Block((Dense(other.matrix),), len(other.matrix)), 1)
