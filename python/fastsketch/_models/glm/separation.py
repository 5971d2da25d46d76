"""Separation: directions along which the likelihood rises for ever, so that no estimate exists.

Such a direction moves some rows toward the bound on which their y lies, and moves no other row.
In the limit those rows are fitted exactly, and the other coefficients are those of the rest.
Nothing here is accepted until it has been checked on every row.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.block import Block, last_column
from ..._base.native import core
from ..._base.plain import storable
from ..._base.typing import Floats, Indices
from ..._linalg.roots import GramRoot
from ..._passes.gram import Gram
from ..._passes.products import padded_vectors
from ..._sources.derived import derive
from ..._sources.source import Source
from .families import Family
from .measures import pieces
from .survey import Ranges

# A Newton step moves a separated row's predictor by about 1, or under a probit by 1/η.
_SUSPECT_MOVE = 0.05
# Beside such a move, this much is rounding.
_ROUNDING = 1e-6


@storable("separating_direction")
class Direction(NamedTuple):
    """A row is separated if x·`vector` is further than `slack` from `cut`.

    `columns` are the coefficients that go to infinity with it.
    """

    vector: Floats
    cut: float
    slack: float
    columns: Indices


@storable("separation")
@dataclass(frozen=True)
class Separation:
    """Each direction holds among the rows that the earlier ones leave."""

    directions: tuple[Direction, ...] = ()

    @property
    def columns(self) -> Indices:
        found = [np.zeros(0, np.intp), *(direction.columns for direction in self.directions)]
        return np.unique(np.concatenate(found))

    def limits(self, block: Block, threads: int) -> Floats:
        """What the directions add to each row's predictor: 0, or an infinity."""
        limits = np.zeros(block.rows)
        for vector, cut, slack, _ in reversed(self.directions):
            moves = _moves(block, vector, threads) - cut
            rows = np.flatnonzero(np.abs(moves) > slack)
            limits[rows] = np.copysign(np.inf, moves[rows])
        return limits

    def remainder(self, source: Source) -> Source:
        """The source in which the separated rows have no weight."""
        return derive(source, self._drop) if self.directions else source

    def _drop(self, block: Block, threads: int) -> Iterator[Block]:
        for piece in pieces(block):
            yield _keeping(piece, self.limits(piece, threads) == 0)


def separating_columns(ranges: Ranges) -> tuple[Direction, ...]:
    """The directions that take one column, or one column and the constant."""
    p, constant = ranges.lows.shape[1], ranges.constant_column()
    through_zero, others = np.zeros(p), []
    for sign, lows, highs in ((1, ranges.lows, ranges.highs), (-1, -ranges.highs, -ranges.lows)):
        # No row that resists a rise may lie above the cut, nor one that resists a fall below it.
        least, most = highs[0], lows[1]
        at_zero = (least <= 0) & (most >= 0) & (ranges.magnitudes[:-1] > 0)
        through_zero[at_zero] = sign / ranges.magnitudes[:-1][at_zero]
        if constant is None:
            continue
        elsewhere = (least <= most) & np.isfinite(least - most) & (ranges.spans > 0) & ~at_zero
        for j in np.flatnonzero(elsewhere):
            vector = sign * (np.arange(p) == j).astype(np.float64)
            others.append(Direction(vector, (least[j] + most[j]) / 2, 0.0, np.array([constant, j])))
    if not through_zero.any():
        return tuple(others)
    # In each row these terms all have one sign, so their sum is zero only if each is.
    return (Direction(through_zero, 0.0, 0.0, np.flatnonzero(through_zero)), *others)


def separating_step(
    source: Source, family: Family, step: Floats, ranges: Ranges
) -> Direction | None:
    """The direction near a Newton step that does not shrink, if there is one. Up to two passes."""
    rest = derive(source, partial(_without_suspects, family, step))
    gram = rest.run(partial(Gram, source.design.width))
    vector = step.copy()
    if gram.nobs:
        factor = GramRoot.of(gram).regress().factor
        vector = step[factor.aliased] @ factor.null
    sizes = np.where(ranges.spans > 0, ranges.spans, ranges.magnitudes[:-1])
    vector[np.abs(vector) * sizes < _ROUNDING / 100] = 0
    if not vector.any():
        return None
    gains = source.run(partial(_Gains, family, vector))
    if gains.least < -_ROUNDING or gains.most < _SUSPECT_MOVE / 2:
        return None
    return Direction(vector, 0.0, _ROUNDING, np.flatnonzero(np.abs(vector) * sizes > _ROUNDING))


class _Gains:
    """The extremes of how far a vector moves the rows toward their bounds."""

    draws_nothing = True

    def __init__(self, family: Family, vector: Floats) -> None:
        self._family, self._vector = family, vector
        self.least = self.most = 0.0

    def update(self, block: Block, threads: int) -> None:
        for piece in pieces(block):
            gains = _gains(self._family, piece, self._vector, threads)
            gains = gains if piece.weights is None else gains * (piece.weights > 0)
            self.least, self.most = min(self.least, gains.min()), max(self.most, gains.max())

    def merge(self, other: Self) -> None:
        self.least, self.most = min(self.least, other.least), max(self.most, other.most)


def _gains(family: Family, block: Block, vector: Floats, threads: int) -> Floats:
    moves, y = _moves(block, vector, threads), last_column(block)
    lower, upper = family.bounds
    return np.where(y == upper, moves, np.where(y == lower, -moves, -np.abs(moves)))


def _without_suspects(family: Family, step: Floats, block: Block, threads: int) -> Iterator[Block]:
    for piece in pieces(block):
        yield _keeping(piece, _gains(family, piece, step, threads) < _SUSPECT_MOVE)


def _moves(block: Block, vector: Floats, threads: int) -> Floats:
    moves: Floats = core.multiply(block, padded_vectors(vector[None], block.width), threads)[0]
    return moves


def _keeping(block: Block, kept: NDArray[np.bool_]) -> Block:
    weights: Floats = np.where(kept, 1.0 if block.weights is None else block.weights, 0.0)
    return replace(block, weights=weights)
