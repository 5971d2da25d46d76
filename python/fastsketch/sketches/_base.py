"""What every sketching method provides."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from .._base.block import Block
from .._base.checks import check_integer, check_memory
from .._base.seeds import Key
from .._base.typing import Floats
from .._passes.products import NormalProducts
from .._sources.source import Source
from ._law import Law

MOST_ROWS = 2**31 - 1


class SketchPass(ABC):
    """Accumulates S·W^½·A in `matrix`, and on request the exact AᵀWy, y being A's last column."""

    def __init__(self, k: int, width: int, key: Key, cross: bool) -> None:
        self._sums = np.zeros((k, width))
        self._key = key
        self._cross = NormalProducts(np.eye(1, width, width - 1)) if cross else None

    @property
    def matrix(self) -> Floats:
        return self._sums

    @property
    def law(self) -> Law:
        return Law()

    @property
    def cross(self) -> Floats | None:
        return None if self._cross is None else self._cross.products[0]

    def update(self, block: Block, threads: int) -> None:
        self._add(block, threads)
        if self._cross is not None:
            self._cross.update(block, threads)

    def merge(self, other: Self) -> None:
        self._sums += other._sums
        if self._cross is not None and other._cross is not None:
            self._cross.merge(other._cross)

    @abstractmethod
    def _add(self, block: Block, threads: int) -> None: ...


class FinishedLater(SketchPass):
    """A sketch that takes its final form only once all rows have been seen."""

    _finished: Floats | None = None

    @property
    def matrix(self) -> Floats:
        if self._finished is None:
            # Values that are not finite leave a trace in the result, and are reported from there.
            with np.errstate(all="ignore"):
                self._finished = self._finish()
        return self._finished

    def update(self, block: Block, threads: int) -> None:
        self._finished = None
        with np.errstate(all="ignore"):
            super().update(block, threads)

    def merge(self, other: Self) -> None:
        self._finished = None
        super().merge(other)

    @abstractmethod
    def _finish(self) -> Floats: ...


def pieces(block: Block, rows: int) -> Iterator[Block]:
    for start in range(0, block.rows, rows):
        yield block.slice(start, start + rows)


class Method(ABC):
    """A law for the random matrix S, with E[SᵀS] = I. Not for subclassing outside fastsketch."""

    name: ClassVar[str]
    # False where S picks rows.
    _mixes: ClassVar[bool] = True

    @property
    def mergeable(self) -> bool:
        """Whether the sketches of separate shards add up to a sketch of all their rows.

        Each column of S then depends on its position alone, and not on n or on the data.
        """
        return True

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        """This method, with what it must know of the data before `_start`. May make passes."""
        return self

    def _knowing(self, **facts: object) -> Self:
        known = copy.copy(self)
        vars(known).update(facts)
        return known

    def _held_values(self, k: int, width: int) -> int:
        """What a pass of this prepared method holds beside the sketch."""
        return 0

    def _fitting_size(self, k: int, rows: int) -> int:
        """A default k, lowered to what this method can draw from so many rows."""
        return k

    def _rows_per_bucket(self, rows: int, k: int) -> float:
        """How many rows of the data are mixed in a row of the sketch, on average."""
        return rows

    @abstractmethod
    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        """An empty sketch."""

    def _check_size(self, k: object, width: int) -> int:
        """Refuse a k that this method, or this machine, cannot serve."""
        size = check_integer("k", k)
        # The sketch, a kernel's scratch and a factorization each take about this much.
        check_memory(3 * 8 * size * width, f"a sketch of {size:,} × {width:,}", "lower k")
        return check_integer("k", size, maximum=MOST_ROWS)

    def _sturdier(self, k: int) -> "Method | None":
        """The method to turn to when rows of high leverage defeat this one, if there is one."""
        return None
