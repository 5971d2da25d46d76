"""The normal equations of the effects, DᵀWD·Γ = DᵀWV, gathered by level and solved there."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._base.block import Block
from ..._base.checks import check_memory
from ..._base.native import core
from ..._base.typing import Floats
from ..._passes.gram import typical_row
from .pieces import Codes, grow

# The error allowed in a column of V − DΓ, as a share of what the largest factor leaves of it.
TOLERANCE = 1e-10
# Rounding allows no such accuracy for a column of which it leaves a smaller share.
_SMALLEST_SHARE = 1e-2
_MOST_STEPS = 5_000


class Crossing(NamedTuple):
    """The cross-table of two factors."""

    rows: int
    columns: int
    table: "core.CrossTable"

    def transposed(self) -> "Crossing":
        table = core.CrossTable()
        table.add(self.table, None, None, True)
        return Crossing(self.columns, self.rows, table)


@dataclass(frozen=True)
class Solved:
    """Γ, as a matrix for each factor with a row for each level, for V less `shift`.

    Attributes
    ----------
    sizes
        The length of each column, by which its tolerance was set.
    errors
        An estimate of the length of the error in each column of DΓ.
    """

    effects: list[Floats]
    shift: Floats
    sizes: Floats
    errors: Floats
    steps: int
    tolerance: float

    def doubts(self) -> tuple[str, ...]:
        missed = self.errors > 100 * max(self.tolerance, TOLERANCE) * self.sizes
        if not missed.any():
            return ()
        share = np.max(self.errors[missed] / self.sizes[missed])
        return (
            f"the absorbed effects reached a relative error of {share:.1g} in {self.steps:,} "
            f"steps, not {TOLERANCE:g}, so the fit may have lost digits; the factors are "
            "nearly collinear, or the weights very uneven",
        )


class LevelSums:
    """DᵀW(V − shift), and DᵀWD as each level's total weight and a cross-table for each two factors.

    `squares` has the weighted sum of squares of each shifted column. Without a `shift`, a typical
    row is taken, so that a column far from zero loses no digits.
    """

    def __init__(self, factors: int, width: int, shift: Floats | None = None) -> None:
        self.sizes = [0] * factors
        self.squares = np.zeros(width)
        self._shift = shift
        self._sums = [np.zeros((0, width)) for _ in range(factors)]
        self._totals = [np.zeros(0) for _ in range(factors)]
        self.crossings = [
            Crossing(rows, columns, core.CrossTable())
            for rows, columns in itertools.combinations(range(factors), 2)
        ]

    @property
    def shift(self) -> Floats:
        return np.zeros_like(self.squares) if self._shift is None else self._shift

    @property
    def sums(self) -> list[Floats]:
        return [sums[:size] for sums, size in zip(self._sums, self.sizes, strict=True)]

    @property
    def totals(self) -> list[Floats]:
        return [totals[:size] for totals, size in zip(self._totals, self.sizes, strict=True)]

    def make_room(self, sizes: Sequence[int], other_bytes_per_level: int = 0) -> None:
        """For so many levels of each factor."""
        pairs = sum(crossing.table.nbytes for crossing in self.crossings)
        check_levels(sizes, len(self.squares), other_bytes_per_level, pairs)
        self.sizes = list(sizes)
        for factor, size in enumerate(sizes):
            grow(self._sums, factor, size)
            grow(self._totals, factor, size)
        # The solver will want the larger factor in the rows, and it is cheap to turn a table early.
        self.crossings = [
            each.transposed() if sizes[each.columns] > 2 * sizes[each.rows] else each
            for each in self.crossings
        ]

    def add(self, block: Block, codes: Codes, threads: int) -> None:
        if self._shift is None:
            if block.weights is not None and not block.weights.any():
                return
            self._shift = typical_row(block)
        core.add_level_sums(
            block, self._shift, codes, self._sums, self._totals, self.squares, threads
        )
        core.add_to_tables(codes, block.weights, self.crossings, threads)

    def merge(self, other: Self, translations: Sequence[Codes] | None = None) -> None:
        """`translations` has the codes that the other's levels have here, unless they agree."""
        if other._shift is None:
            return
        if self._shift is None:
            self._shift = other._shift
        change = other._shift - self._shift
        # A value that is not finite is reported once the pass is done.
        with np.errstate(over="ignore", invalid="ignore"):
            moved = 2 * other.sums[0].sum(axis=0) + other.totals[0].sum() * change
            self.squares += other.squares + moved * change
            for factor, (sums, totals) in enumerate(zip(other.sums, other.totals, strict=True)):
                at = slice(len(sums)) if translations is None else translations[factor]
                self._sums[factor][at] += sums + np.outer(totals, change) if change.any() else sums
                self._totals[factor][at] += totals
        for ours, (rows, columns, table) in zip(self.crossings, other.crossings, strict=True):
            codes = (
                (None, None)
                if translations is None
                else (translations[rows], translations[columns])
            )
            ours.table.add(table, *codes, ours.rows != rows)

    def solve(self, threads: int, tolerance: float = TOLERANCE) -> Solved:
        """The effects take the place of the sums in memory."""
        largest = int(np.argmax(self.sizes))
        self.crossings = [
            each.transposed() if each.columns == largest else each for each in self.crossings
        ]
        sums, totals = self.sums, self.totals
        inverses = np.divide(
            1, totals[largest], np.zeros(len(totals[largest])), where=totals[largest] > 1e-290
        )
        between = np.einsum("ij,i,ij->j", sums[largest], inverses, sums[largest])
        squares = np.fmax(self.squares - between, _SMALLEST_SHARE**2 * self.squares)
        errors, steps, _ = core.solve_levels(
            totals, self.crossings, largest, sums, tolerance**2 * squares, _MOST_STEPS, threads
        )
        errors = np.sqrt(np.maximum(errors, 0))
        return Solved(sums, self.shift, np.sqrt(squares), errors, steps, tolerance)


def check_levels(sizes: Sequence[int], width: int, other_bytes: int, pair_bytes: int = 0) -> None:
    """Refuse levels, each with `other_bytes` beside its sums, that this machine cannot hold."""
    # The solver keeps some eight vectors, four columns wide, for all factors but the largest.
    size = sum(sizes) * (8 * (width + 2) + other_bytes) + 256 * (sum(sizes) - max(sizes))
    check_memory(
        size + pair_bytes,
        f"absorbing {sum(sizes):,} or more levels beside {width:,} columns",
        "use fewer columns, or absorb coarser factors",
    )
