"""The first pass of a model with absorbed effects, and the solve on the levels that follows it."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from ..._base.block import Block
from ..._base.machine import usable_memory
from ..._base.typing import Floats
from ..._passes.magnitudes import run_checked
from ..._sources.source import Source
from ..estimate import require_rows
from ..options import Options
from .aliases import noise_lengths
from .census import Census, Levels
from .effects import Split, find_splits
from .pieces import pieces
from .sums import LevelSums, check_levels
from .within import Within

# With more columns than this, the sums outweigh all else that is kept for a level, and a Gram
# matrix costs more than the look-up.
_WIDE = 32
_MOVED_VALUES = 1 << 20


def check_absorbable(source: Source, options: Options) -> None:
    if options.cov_type in ("HC2", "HC3"):
        raise ValueError(
            f"cov_type={options.cov_type!r} needs the leverage of each row, which absorbed effects "
            "do not give; use 'HC1' or 'cluster', or write small factors as C(g)"
        )
    if not source.rereadable:
        raise ValueError(
            "absorbed effects take more than one pass, and the data are a stream that can be read "
            "only once; pass a file, a table, or a function that returns the iterator"
        )


def remaining_dof(levels: Levels, rank: int) -> int:
    dof = levels.nobs - levels.dof - rank
    if dof <= 0:
        raise ValueError(
            f"{levels.nobs:,} rows leave no degrees of freedom beside {levels.dof:,} absorbed "
            f"effects and {rank:,} coefficients; absorb fewer or coarser factors"
        )
    return dof


@dataclass(frozen=True)
class Surveyed:
    """`noise` has, for each column, the length below which nothing is left of it but error.

    `gram`, for a narrow model, is the Gram matrix of what the effects leave, to a few digits.
    """

    levels: Levels
    within: Within
    noise: Floats
    gram: Floats | None
    splits: tuple[Split, ...]
    singletons: int
    doubts: tuple[str, ...]


class _Survey:
    draws_nothing = True

    def __init__(self, factors: int, clusters: int, width: int | None) -> None:
        """With `width` None, the levels are only numbered."""
        self.census = Census(factors, clusters)
        self.sums = LevelSums(factors, width or 0, with_gram=0 < (width or 0) <= _WIDE)
        self._summing = width is not None

    def update(self, block: Block, threads: int) -> None:
        for piece in pieces(block):
            codes = self.census.number(piece, threads)
            self.sums.make_room(self.census.sizes, self.census.bytes_per_level)
            if self._summing:
                self.sums.add(piece, codes, threads, self.census.tally(piece))

    def merge(self, other: Self) -> None:
        translations = self.census.merge(other.census)
        self.sums.make_room(self.census.sizes, self.census.bytes_per_level)
        self.sums.merge(other.sums, translations)


def survey(source: Source) -> Surveyed:
    design = source.design
    start = partial(_Survey, len(design.absorbed), len(design.clusters))
    if design.width > _WIDE and 4 * (source.rows_hint or 0) * design.width > usable_memory():
        # A count refuses too many levels sooner than sums that fill the memory would.
        census = source.run(partial(start, None)).census
        check_levels(census.sizes, design.width, census.bytes_per_level)
    done = run_checked(source, partial(start, design.width), _column_sizes)
    require_rows(done.census.sizes[0])
    singletons = done.census.remove_singletons()
    if not done.census.counts()[0].any():
        raise ValueError(
            f"each of the {singletons:,} rows is alone in a level of {' or '.join(design.absorbed)}"
            ", at once or when others are dropped, so none is left; absorb fewer or coarser factors"
        )
    levels, sums = done.census.levels(), done.sums
    del done
    remaining_dof(levels, 0)

    # A row that is alone in a level is fitted exactly, and so moves no other level's effect.
    solved = sums.solve(source.threads)
    noise = noise_lengths(solved, sums.squares, sums.totals[-1].sum(), levels.largest_count)
    effects = tuple(map(_kept_rows, solved.effects, levels.kept))
    within = Within(levels.indexes, effects, solved.shift)
    splits = find_splits(sums, levels.kept)
    gram = None if solved.between is None else sums.gram() - solved.between
    return Surveyed(levels, within, noise, gram, splits, singletons, solved.doubts())


def _column_sizes(done: _Survey) -> Floats:
    return np.asarray(np.sqrt(done.sums.squares) + np.abs(done.sums.shift))


def _kept_rows(matrix: Floats, kept: Any) -> Floats:
    """`matrix[kept]`, in the memory of `matrix`."""
    if kept.all():
        return matrix
    rows = np.flatnonzero(kept)
    step = max(_MOVED_VALUES // matrix.shape[1], 1)
    for start in range(0, len(rows), step):
        moved = matrix[rows[start : start + step]]
        matrix[start : start + len(moved)] = moved
    return matrix[: len(rows)]
