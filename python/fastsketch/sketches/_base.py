"""What every sketching method provides."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from .._checks import check_integer, check_memory
from .._passes.products import NormalProducts
from .._seeds import Key
from .._sources.block import Block
from .._typing import Floats

MOST_ROWS = 2**31 - 1


class SketchPass(ABC):
    """Accumulates S·W^½·A in `matrix`, and on request the exact AᵀWy, y being A's last column."""

    def __init__(self, k: int, width: int, key: Key, cross: bool) -> None:
        self.matrix = np.zeros((k, width))
        self._key = key
        self._cross = NormalProducts(np.eye(1, width, width - 1)) if cross else None

    @property
    def cross(self) -> Floats | None:
        return None if self._cross is None else self._cross.products[0]

    def update(self, block: Block, threads: int) -> None:
        self._add(block, threads)
        if self._cross is not None:
            self._cross.update(block, threads)

    def merge(self, other: Self) -> None:
        self.matrix += other.matrix
        if self._cross is not None and other._cross is not None:
            self._cross.merge(other._cross)

    @abstractmethod
    def _add(self, block: Block, threads: int) -> None: ...


class Method(ABC):
    """A law for the random matrix S, with E[SᵀS] = I. Not for subclassing outside fastsketch."""

    name: ClassVar[str]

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
