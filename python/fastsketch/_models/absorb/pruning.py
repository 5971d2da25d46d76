"""The rows that a GLM with absorbed effects leaves out: those that it would fit exactly."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..._base.block import Block, last_column
from ..._base.native import core
from ..._base.typing import Floats
from ..._passes.gram import typical_row
from ..._passes.products import padded_vectors
from ..._sources.derived import derive
from ..._sources.source import Source
from ..estimate import require_rows
from ..glm.families import Family
from ..glm.response import Response
from .census import Census, Levels, look_up
from .pieces import pieces
from .sums import check_levels
from .within import sum_effects

# A Newton step moves a separated row's predictor by about 1, or under a probit by 1/η.
_SEPARATED_MOVE = 0.05
_ROUNDING = 1e-5


class Pruned(NamedTuple):
    """What is known of the rows that stay. `shift` is a typical one."""

    levels: Levels
    response: Response
    shift: Floats
    singletons: int
    separated: int


class _Count:
    """Counts, for each level and each bound of the family, the rows whose y is not on it."""

    draws_nothing = True

    def __init__(self, family: Family, factors: int, clusters: int) -> None:
        self._bounds = [bound for bound in family.bounds if np.isfinite(bound)]
        self.census = Census(factors, clusters, len(self._bounds))
        self.response = Response(family)
        self.shift: Floats | None = None

    def update(self, block: Block, threads: int) -> None:
        self.response.update(block, threads)
        for piece in pieces(block):
            y = last_column(piece)
            flags = [(y != bound).astype(np.uint64) for bound in self._bounds]
            codes = self.census.number(piece, threads)
            core.add_to_census(codes, self.census.tally(piece, flags), threads)
            # A Newton step holds four matrices of the levels.
            check_levels(self.census.sizes, 4 * block.width, self.census.bytes_per_level)
            if self.shift is None and self.census.sizes[0]:
                self.shift = typical_row(piece)

    def merge(self, other: Self) -> None:
        self.census.merge(other.census)
        self.response.merge(other.response)
        self.shift = other.shift if self.shift is None else self.shift


def prune(source: Source, family: Family) -> Pruned:
    """Drop single rows, and levels whose y is all on one bound, until there are none of either."""
    design = source.design
    count = partial(_Count, family, len(design.absorbed), len(design.clusters))
    done = source.run(count)
    done.response.check(source)
    require_rows(done.response.nobs)
    done.response.check_varies(source)
    rows, singletons = done.response.nobs, 0
    while True:
        census = done.census
        singletons += (alone := census.remove_singletons())
        pairs = zip(census.counts(), census.flagged(), strict=True)
        kept = [(counts > 0) & flagged.all(axis=1) for counts, flagged in pairs]
        if not alone and all(each.all() for each in kept):
            break
        done = derive(source, partial(_only_known, census.indexes_of(kept))).run(count)
        if not done.response.nobs:
            raise ValueError(
                f"each of the {rows:,} rows is alone in an absorbed level, or in one whose "
                f"{design.responses[0]!r} never varies, so none is left; absorb fewer factors"
            )
    assert done.shift is not None
    separated = rows - singletons - done.response.nobs
    return Pruned(census.levels(), done.response, done.shift, singletons, separated)


def _only_known(
    indexes: tuple["core.LevelIndex", ...], block: Block, threads: int
) -> Iterator[Block]:
    return (look_up(indexes, piece, threads)[1] for piece in pieces(block))


@dataclass(frozen=True)
class Direction:
    """A change of the coefficients and of the effects.

    It separates if it moves some rows toward the bound on which their y lies, and no other row.
    The likelihood then rises along it for ever.
    """

    family: Family
    indexes: tuple["core.LevelIndex", ...]
    params: Floats
    effects: tuple[Floats, ...]

    def gains(self, block: Block, threads: int) -> Floats:
        """How far each row moves toward its bound; any move of a row on none is a loss."""
        codes, block = look_up(self.indexes, block, threads)
        moves = core.multiply(block, padded_vectors(self.params[None], block.width), threads)[0]
        moves += sum_effects(self.effects, codes, threads)
        y, (lower, upper) = last_column(block), self.family.bounds
        gains = np.where(y == upper, moves, np.where(y == lower, -moves, -np.abs(moves)))
        return gains if block.weights is None else np.where(block.weights > 0, gains, 0.0)

    def drop_separated(self, block: Block, threads: int) -> Iterator[Block]:
        for piece in pieces(block):
            stays = (self.gains(piece, threads) < _SEPARATED_MOVE).astype(np.float64)
            yield replace(piece, weights=stays if piece.weights is None else stays * piece.weights)


class Gains:
    """A pass for the extremes of a direction's gains."""

    draws_nothing = True

    def __init__(self, direction: Direction) -> None:
        self.least = self.most = 0.0
        self._direction = direction

    @property
    def separates(self) -> bool:
        return self.most >= 2 * _SEPARATED_MOVE and self.least >= -_ROUNDING

    def update(self, block: Block, threads: int) -> None:
        for piece in pieces(block):
            gains = self._direction.gains(piece, threads)
            self.least, self.most = min(self.least, gains.min()), max(self.most, gains.max())

    def merge(self, other: Self) -> None:
        self.least, self.most = min(self.least, other.least), max(self.most, other.most)

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged.
        return {"least": self.least, "most": self.most}
