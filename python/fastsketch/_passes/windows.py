"""Moving sums of the scores. Their Gram matrix, over the window's length, is Bartlett's meat."""

from collections.abc import Callable
from typing import Generic, Self

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.typing import Floats
from .._sources.source import P
from .scores import Scores

# The sums of one piece stay in the last-level cache on their way to the inner pass.
_PIECE_VALUES = 1 << 20


class MovingSums(Generic[P]):
    """Any pass, over the sum of each `lags` + 1 consecutive scores, at the last one's position.

    The windows that end at the first `lags` rows may begin in rows that another pass has seen, so
    they wait for `merge`, which takes the rows that come next, or for `finish`.
    """

    def __init__(self, make_inner: Callable[[], P], width: int, lags: int) -> None:
        self._inner = make_inner()
        self._lags = lags
        self._start = self._count = 0
        self._waiting = np.zeros((lags, width))
        # The latest scores, row i in place i modulo `lags` + 1, and their sum.
        self._recent = np.zeros((lags + 1, width))
        self._total = np.zeros(width)

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        if not self._count:
            self._start = block.position
        step = max(_PIECE_VALUES // block.width, 256)
        buffer = np.empty((min(step, block.rows), block.width))
        for start in range(0, block.rows, step):
            piece = block.slice(start, start + step)
            values, sums = scores.values[start : start + step], buffer[: piece.rows]
            core.moving_sums(piece, values, self._count, self._recent, self._total, sums, threads)
            self._pass_on(sums, threads)

    def merge(self, other: Self) -> None:
        if not self._count:
            self._start = other._start
        self._add_rows(np.diff(other._waiting[: other._count], axis=0, prepend=0), 1)
        self._inner.merge(other._inner)
        if other._count > self._lags:
            self._count += other._count - self._lags
            self._recent = np.roll(other._recent, self._count - other._count, axis=0)
            self._total = other._total.copy()

    def finish(self, threads: int) -> P:
        """Add the windows that reach past either end of the data."""
        self._add_rows(np.zeros_like(self._waiting), threads)
        self._update(self._waiting, self._start, threads)
        return self._inner

    def _add_rows(self, rows: Floats, threads: int) -> None:
        if len(rows):
            block = Block((Dense(rows),), len(rows), self._start + self._count)
            self.add(block, Scores(np.ones(len(rows))), threads)

    def _pass_on(self, sums: Floats, threads: int) -> None:
        waiting = self._waiting[self._count : self._count + len(sums)]
        waiting[:] = sums[: len(waiting)]
        self._update(sums[len(waiting) :], self._start + self._count + len(waiting), threads)
        self._count += len(sums)

    def _update(self, sums: Floats, position: int, threads: int) -> None:
        if len(sums):
            self._inner.update(Block((Dense(sums),), len(sums), position), threads)
