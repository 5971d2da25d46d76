"""What a first look at the rows shows: the response, and the range of each column."""

from typing import Self

import numpy as np

from ..._base.block import Block, last_column
from ..._base.native import core
from ..._base.typing import Floats
from .families import Family
from .response import Response


class Ranges:
    """The least and greatest value of each column of X, on two sides.

    Side 0 has the rows whose y is below the family's upper bound, so that they resist a rising
    predictor. Side 1 has those above the lower bound. An empty side runs from ∞ to −∞.
    """

    draws_nothing = True

    def __init__(self, family: Family, width: int) -> None:
        self._bounds = family.bounds
        self._lows, self._highs = np.full((2, width), np.inf), np.full((2, width), -np.inf)

    @property
    def lows(self) -> Floats:
        return self._lows[:, :-1]

    @property
    def highs(self) -> Floats:
        return self._highs[:, :-1]

    @property
    def spans(self) -> Floats:
        return np.asarray(np.maximum(self.highs.max(axis=0) - self.lows.min(axis=0), 0))

    @property
    def magnitudes(self) -> Floats:
        """The largest in each column of X, and in y."""
        return np.asarray(np.maximum(self._highs, -self._lows).max(axis=0, initial=0))

    def constant_column(self) -> int | None:
        """A column that holds one value, which is not zero; one of ones, if there is one."""
        values = self.lows.min(axis=0)
        found = np.flatnonzero((values == self.highs.max(axis=0)) & (values != 0))
        return int(found[np.argmax(values[found] == 1)]) if found.size else None

    def update(self, block: Block, threads: int) -> None:
        core.widen_ranges(block, self.for_kernel(block), threads)

    def for_kernel(self, block: Block) -> tuple[Floats, float, float, Floats, Floats]:
        return last_column(block), *self._bounds, self._lows, self._highs

    def merge(self, other: Self) -> None:
        self._lows = np.minimum(self._lows, other._lows)
        self._highs = np.maximum(self._highs, other._highs)


class Survey:
    draws_nothing = True

    def __init__(self, family: Family, width: int) -> None:
        self.response = Response(family)
        self.ranges = Ranges(family, width)

    def update(self, block: Block, threads: int) -> None:
        self.response.update(block, threads)
        self.ranges.update(block, threads)

    def merge(self, other: Self) -> None:
        self.response.merge(other.response)
        self.ranges.merge(other.ranges)
