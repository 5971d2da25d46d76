"""Passes over a model's scores sᵢxᵢ, from which robust errors are made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from .._base.block import Block
from .._base.native import core
from .._base.typing import Floats
from .._sources.source import P
from .combine import Wrapper

# Bounds the memory for a few values per row.
_PIECE_ROWS = 1 << 20


class Scores(NamedTuple):
    """Row i has the score `values[i]`·xᵢ, and the weight `working[i]` in the bread (None for 1)."""

    values: Floats
    working: Floats | None = None


# From a block and a thread count. It can be pickled.
Scorer = Callable[[Block, int], Scores]


@dataclass(frozen=True)
class ResidualScorer:
    """Least squares: wᵢ(yᵢ − xᵢᵀ`params`), with x the leading columns and y the one named."""

    params: Floats
    response: int = -1

    def __call__(self, block: Block, threads: int) -> Scores:
        vector = np.zeros((1, block.width))
        vector[0, : len(self.params)] = -self.params
        vector[0, self.response] = 1
        errors = core.multiply(block, vector, threads)[0]
        if block.weights is not None:
            errors *= block.weights
        return Scores(errors, block.weights)


class Sums(Protocol):
    """Like a pass, but over rows with their scores."""

    def add(self, block: Block, scores: Scores, threads: int) -> None: ...

    def merge(self, other: Self) -> None: ...


S = TypeVar("S", bound=Sums)


class ScorePass(Generic[S]):
    """Feeds `sums` the scores in units of `scale`, as their squares might overflow or vanish."""

    def __init__(self, make_sums: Callable[[], S], scorer: Scorer, scale: float = 1.0) -> None:
        self.sums = make_sums()
        self._scorer, self._scale = scorer, scale

    def update(self, block: Block, threads: int) -> None:
        for start in range(0, block.rows, _PIECE_ROWS):
            piece = block.slice(start, start + _PIECE_ROWS)
            values, working = self._scorer(piece, threads)
            self.sums.add(piece, Scores(values * (1 / self._scale), working), threads)

    def merge(self, other: Self) -> None:
        self.sums.merge(other.sums)

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged.
        return {"sums": self.sums}


class RowSquares(Wrapper[P]):
    """Any pass, over the rows scaled by |sᵢ| in place of their weights."""

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        self.inner.update(replace(block, weights=np.square(scores.values)), threads)


class WorkingRows(Wrapper[P]):
    """Any pass, over the rows with their weights in the bread."""

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        self.inner.update(replace(block, weights=scores.working), threads)


class ScoreTotal:
    """The sum of the scores: the gradient."""

    def __init__(self, width: int) -> None:
        self.total = np.zeros(width)

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        buckets = np.zeros(block.rows, dtype=np.uint32)
        core.add_to_buckets(block, buckets, scores.values, self.total[None], threads)

    def merge(self, other: Self) -> None:
        self.total += other.total
