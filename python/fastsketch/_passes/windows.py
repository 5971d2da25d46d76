"""Moving sums of the scores. Their Gram matrix, over the window's length, is Bartlett's meat."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, Self

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from .._sources.source import P
from .scores import Scores

# The sums of one piece stay in the last-level cache on their way to the inner pass.
_PIECE_VALUES = 1 << 20


class Windows(ABC):
    """Takes in the sum of each `lags` + 1 consecutive scores, at the last one's position.

    It keeps the first and last `lags` scores, for the windows that reach into other rows. So blocks
    must come in order, and `merge` must be given the rows that come next.
    """

    def __init__(self, width: int, lags: int) -> None:
        self._lags = lags
        self._head = self._tail = np.zeros((0, width))
        self._start = self._count = 0

    @abstractmethod
    def _add_inside(self, block: Block, factors: Floats, threads: int) -> None:
        """Take in the windows that lie within the block, of which there is at least one."""

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        values, edge = scores.values, min(self._lags, block.rows)
        if block.rows > self._lags:
            self._add_inside(block, values, threads)
        head, tail = (
            core.densify(Block(block.slice(at, at + edge).parts, edge), threads)
            * values[at : at + edge, None]
            for at in (0, block.rows - edge)
        )
        self._append(head, tail, block.position, block.rows, threads)

    def merge(self, other: Self) -> None:
        self._append(other._head, other._tail, other._start, other._count, 1)

    def finish(self, threads: int) -> None:
        """Take in the windows that reach past either end of the data."""
        zeros = np.zeros((self._lags, self._head.shape[1]))
        self._append(zeros, zeros, self._start + self._count, self._lags, threads)
        # Positions are never negative, so these windows take those after the last.
        self._add_rows(np.vstack([zeros, self._head]), self._start + self._count, threads)

    def _append(self, head: Floats, tail: Floats, start: int, count: int, threads: int) -> None:
        self._add_rows(np.vstack([self._tail, head]), start - len(self._tail), threads)
        self._start = self._start if self._count else start
        self._count += count
        self._head = np.vstack([self._head, head[: self._lags - len(self._head)]])
        self._tail = np.vstack([self._tail, tail])[-self._lags or len(tail) :]

    def _add_rows(self, rows: Floats, position: int, threads: int) -> None:
        if len(rows) > self._lags:
            self._add_inside(
                Block((Dense(rows),), len(rows), position), np.ones(len(rows)), threads
            )


class WindowRows(Windows, Generic[P]):
    """Any pass that draws nothing, over the windows."""

    def __init__(self, make_inner: Callable[[], P], width: int, lags: int) -> None:
        super().__init__(width, lags)
        self.inner = make_inner()

    def _add_inside(self, block: Block, factors: Floats, threads: int) -> None:
        lags, step = self._lags, max(_PIECE_VALUES // block.width, 4 * self._lags, 256)
        buffer = np.empty((min(step, block.rows - lags), block.width))
        for start in range(0, block.rows - lags, step):
            piece = block.slice(start, start + step + lags)
            sums = buffer[: piece.rows - lags]
            core.moving_sums(piece, factors[start : start + piece.rows], lags, sums, threads)
            self.inner.update(Block((Dense(sums),), len(sums)), threads)

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.inner.merge(other.inner)


class WindowSketch(Windows):
    """A sketch of the windows, whose Gram matrix is an unbiased estimate of theirs."""

    def __init__(self, k: int, key: Key, width: int, lags: int) -> None:
        super().__init__(width, lags)
        self.matrix = np.zeros((k, width))
        self._key = key

    def _add_inside(self, block: Block, factors: Floats, threads: int) -> None:
        core.add_window_sketch(block, factors, self._lags, self._key, self.matrix, threads)

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.matrix += other.matrix
