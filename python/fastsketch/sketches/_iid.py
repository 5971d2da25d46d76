"""Sketches whose entries are independent."""

from dataclasses import dataclass

from .._native import core
from .._seeds import Key
from .._sources.block import Block
from ._base import Method, SketchPass


class _IidPass(SketchPass):
    def __init__(self, k: int, width: int, key: Key, cross: bool, sparsity: float | None) -> None:
        super().__init__(k, width, key, cross)
        self._sparsity = sparsity

    def _add(self, block: Block, threads: int) -> None:
        core.add_iid_sketch(block, self._key, self._sparsity, self.matrix, threads)


@dataclass(frozen=True)
class Gaussian(Method):
    """Entries N(0, 1/k). The theory is exact for it, and it costs k steps per value of the data."""

    name = "gaussian"

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _IidPass(k, width, key, cross, sparsity=None)
