"""Finding the columns that the effects alias, alone or with other columns.

What the effects leave of such a column is the solver's error, which an estimator would take for
data. So it is judged here, against that error, on a small sketch of the rows.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..._base.blas import serial_blas
from ..._base.block import Block
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._linalg.triangular import back_substitute, householder, invert
from ..._sources.source import Design, Source
from ...sketches import CountSketch, SparseSign
from ...sketches._protocol import start_sketch
from .sums import Solved

_EPSILON = float(np.finfo(np.float64).eps)
# Which columns are aliased must not depend on the user's seed.
_KEY = Key(0).child("aliases")


class Columns(NamedTuple):
    """Sets of columns that must each be independent, and `noise_lengths` for every column."""

    sets: tuple[tuple[int, ...], ...]
    noise: Floats

    @classmethod
    def of(cls, design: Design, noise: Floats) -> Self:
        p, exogenous = len(design.names), len(design.names) - len(design.endogenous)
        instruments = (*range(exogenous), *range(p, p + len(design.instruments)))
        return cls((tuple(range(p)), instruments)[: 1 + bool(design.instruments)], noise)


class Screen:
    """A pass that clears the columns of any alias, and stops working as soon as it has.

    Columns that are independent in some of the rows are so in all. Its quick sketch may lose a
    column that has few rows, so it can prove no alias.
    """

    def __init__(self, columns: Columns) -> None:
        width = len(columns.noise)
        self._columns, self._sketch = (
            columns,
            start_sketch(CountSketch(), 4 * width + 256, width, _KEY),
        )
        self._cleared, self._rows, self._next_look = False, 0, 1 << 16

    def update(self, block: Block, threads: int) -> None:
        if self._cleared:
            return
        self._sketch.update(block, threads)
        self._rows += block.rows
        if self._rows >= self._next_look:
            self._cleared, self._next_look = self.is_clear(), 2 * self._rows

    def merge(self, other: Self) -> None:
        self._sketch.merge(other._sketch)
        self._cleared |= other._cleared

    def is_clear(self) -> bool:
        sets, noise = self._columns
        matrix = self._sketch.matrix
        return self._cleared or all(
            _is_independent(_triangle(matrix, noise, each)) for each in sets
        )


def noise_lengths(solved: Solved, squares: Floats, weight: float, largest_count: int) -> Floats:
    """For each column, the length below which what the effects leave of it means nothing."""
    solver = 100 * solved.tolerance * solved.sizes + 10 * solved.errors
    # A level's sum of equal values rounds the same way again and again.
    summing = _EPSILON * largest_count / 4 * np.sqrt(squares)
    stored = 4 * _EPSILON * np.abs(solved.shift) * np.sqrt(weight)
    return np.asarray(solver + summing + stored)


def find_aliased(source: Source, columns: Columns) -> tuple[int, ...]:
    """In one pass, the columns of each set that depend on earlier ones."""
    width = source.design.width
    sketch = source.run(partial(start_sketch, SparseSign(), 4 * width + 2048, width, _KEY)).matrix
    aliased: set[int] = set()
    for each in columns.sets:
        aliased |= {each[j] for j in _dependent(_triangle(sketch, columns.noise, each))}
    return tuple(sorted(aliased))


def _triangle(sketch: Floats, noise: Floats, columns: Sequence[int]) -> Floats:
    """R for these columns, each in units of its noise."""
    picked = np.array(columns, dtype=np.intp)
    units = np.where(noise[picked] > 0, noise[picked], 1.0)
    with serial_blas(len(picked)):
        return householder(np.asfortranarray(sketch[:, picked] / units))


def _is_independent(triangle: Floats) -> bool:
    if not np.all(np.abs(np.diag(triangle)) > 1):
        return False
    # Column j of R⁻¹ combines j with earlier columns, and is divided by the length that is left.
    with serial_blas(len(triangle)):
        return bool(np.all(np.sum(invert(triangle) ** 2, axis=0) < 1))


def _dependent(work: Floats) -> list[int]:
    """The columns that a combination with earlier ones leaves no longer than the noise in it."""
    kept: list[int] = []
    for j in range(len(work)):
        rank = len(kept)
        below = work[rank : j + 1, j]
        length = float(np.linalg.norm(below))
        combination = back_substitute(work[:rank, kept], work[:rank, j])
        if length**2 <= 1 + combination @ combination:
            continue
        mirror = below.copy()
        mirror[0] += np.copysign(length, mirror[0])
        rows = work[rank : j + 1, j:]
        rows -= np.outer(mirror, 2 / (mirror @ mirror) * (mirror @ rows))
        kept.append(j)
    return sorted(set(range(len(work))) - set(kept))
