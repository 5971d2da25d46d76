"""The normal equations of the effects, DᵀWD·Γ = DᵀWV, gathered by level and solved there."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._base.blas import serial_blas
from ..._base.block import Block, Dense
from ..._base.checks import check_memory
from ..._base.native import core
from ..._base.typing import Floats
from ..._linalg.grams import empty_halves, symmetrized
from ..._passes.gram import typical_row
from .pieces import Codes, Tally, grow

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
    between
        The Gram matrix of DΓ, if that of V was kept.
    """

    effects: list[Floats]
    shift: Floats
    sizes: Floats
    errors: Floats
    steps: int
    tolerance: float
    between: Floats | None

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

    Beside them it keeps the Gram matrix of the shifted columns, or only its diagonal. Without a
    `shift`, a typical row is taken, so that a column far from zero loses no digits.
    """

    def __init__(
        self, factors: int, width: int, shift: Floats | None = None, *, with_gram: bool
    ) -> None:
        self.sizes = [0] * factors
        self._width = width
        self._squares = None if with_gram else np.zeros(width)
        self._halves = np.zeros((0, width, width))
        self._shift = shift
        self._sums = [np.zeros((0, width)) for _ in range(factors)]
        self._totals = [np.zeros(0) for _ in range(factors)]
        self.crossings = [
            Crossing(rows, columns, core.CrossTable())
            for rows, columns in itertools.combinations(range(factors), 2)
        ]

    @property
    def shift(self) -> Floats:
        return np.zeros(self._width) if self._shift is None else self._shift

    @property
    def squares(self) -> Floats:
        return np.diag(self.gram()) if self._squares is None else self._squares

    def gram(self) -> Floats:
        return symmetrized(self._halves)

    @property
    def sums(self) -> list[Floats]:
        return [sums[:size] for sums, size in zip(self._sums, self.sizes, strict=True)]

    @property
    def totals(self) -> list[Floats]:
        return [totals[:size] for totals, size in zip(self._totals, self.sizes, strict=True)]

    def make_room(self, sizes: Sequence[int], other_bytes_per_level: int = 0) -> None:
        """For so many levels of each factor."""
        pairs = sum(crossing.table.nbytes for crossing in self.crossings)
        check_levels(sizes, self._width, other_bytes_per_level, pairs)
        before, self.sizes = self.sizes, list(sizes)
        for factor, size in enumerate(sizes):
            grow(self._sums, factor, size)
            grow(self._totals, factor, size)

        def ends_larger(one: int, other: int) -> bool:
            """A factor whose levels come in order starts small, and overtakes one that is mixed."""
            if not before[one]:
                return sizes[one] > 16 * sizes[other]
            faster = sizes[one] - before[one] >= sizes[other] - before[other]
            return faster and sizes[one] > 2 * sizes[other]

        # The solver will want the larger factor in the rows, and it is cheap to turn a table early.
        self.crossings = [
            each.transposed() if ends_larger(each.columns, each.rows) else each
            for each in self.crossings
        ]

    def add(self, block: Block, codes: Codes, threads: int, tally: Tally | None = None) -> None:
        """A census's `tally` of the same rows is made at the same time, to share the threads."""
        if self._shift is None:
            if block.weights is not None and not block.weights.any():
                return
            self._shift = typical_row(block)
        by_level = (self._sums, self._totals, self._squares, self.crossings, tally)
        core.add_level_sums(block, self._shift, codes, *by_level, threads)
        if self._squares is None:
            if not len(self._halves):
                self._halves = empty_halves(self._width, threads)
            core.add_gram(block, self._shift, self._halves, threads)

    def merge(self, other: Self, translations: Sequence[Codes] | None = None) -> None:
        """`translations` has the codes that the other's levels have here, unless they agree."""
        if other._shift is None:
            return
        if self._shift is None:
            self._shift = other._shift
        change = other._shift - self._shift
        # A value that is not finite is reported once the pass is done.
        with np.errstate(over="ignore", invalid="ignore"):
            moved = other.sums[0].sum(axis=0) + other.totals[0].sum() * change / 2
            if self._squares is None:
                half = self._halves.sum(axis=0) + other._halves.sum(axis=0)
                self._halves = (half + np.outer(moved, change))[None]
            else:
                self._squares += other.squares + 2 * moved * change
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
            ours.table.add(table, codes[0], codes[1], ours.rows != rows)

    def solve(self, threads: int, tolerance: float = TOLERANCE) -> Solved:
        """The effects take the place of the sums in memory."""
        largest = int(np.argmax(self.sizes))
        self.crossings = [
            each.transposed() if each.columns == largest else each for each in self.crossings
        ]
        sums, totals = self.sums, self.totals
        weights = totals[largest]
        inverses = np.divide(1, weights, np.zeros(len(weights)), where=weights > 1e-290)
        between = reduced = None
        if self._squares is None:
            means = Block((Dense(sums[largest]),), len(weights), weights=inverses)
            halves = empty_halves(self._width, threads)
            core.add_gram(means, np.zeros(self._width), halves, threads)
            between = symmetrized(halves)
            explained = np.diag(between)
            reduced = np.empty((sum(self.sizes) - len(weights), self._width))
        else:
            explained = np.einsum("ij,i,ij->j", sums[largest], inverses, sums[largest])
        squares = np.fmax(self.squares - explained, _SMALLEST_SHARE**2 * self.squares)
        allowed = tolerance**2 * squares
        errors, steps, _ = core.solve_levels(
            totals, self.crossings, largest, sums, allowed, _MOST_STEPS, reduced, threads
        )
        if between is not None and reduced is not None and len(reduced):
            others = np.concatenate([each for f, each in enumerate(sums) if f != largest])
            with serial_blas(self._width):
                between += (rest := reduced.T @ others / 2) + rest.T
        errors = np.sqrt(np.maximum(errors, 0))
        return Solved(sums, self.shift, np.sqrt(squares), errors, steps, tolerance, between)


def check_levels(sizes: Sequence[int], width: int, other_bytes: int, pair_bytes: int = 0) -> None:
    """Refuse levels, each with `other_bytes` beside its sums, that this machine cannot hold."""
    # The solver keeps some eight vectors, four columns wide, for all factors but the largest.
    size = sum(sizes) * (8 * (width + 2) + other_bytes) + 256 * (sum(sizes) - max(sizes))
    check_memory(
        size + pair_bytes,
        f"absorbing {sum(sizes):,} or more levels beside {width:,} columns",
        "use fewer columns, or absorb coarser factors",
    )
