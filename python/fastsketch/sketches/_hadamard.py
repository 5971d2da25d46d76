"""The subsampled randomized Hadamard transform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._native import core
from .._seeds import Key
from .._sources.block import Block
from ._base import Method, SketchPass


class _HadamardPass(SketchPass):
    def __init__(self, sampled: NDArray[np.uint64], width: int, key: Key, cross: bool) -> None:
        super().__init__(len(sampled), width, key, cross)
        self._sampled = sampled

    def _add(self, block: Block, threads: int) -> None:
        core.add_hadamard_sketch(block, self._key, self._sampled, self.matrix, threads)


@dataclass(frozen=True)
class Hadamard(Method):
    """Random signs, then k rows of the Hadamard matrix, drawn with replacement."""

    name = "hadamard"

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        # Rows of the matrix of order 2⁶⁴, so that S does not depend on n.
        sampled = core.random_bits(key.child("hadamard rows"), np.arange(k, dtype=np.uint64))
        return _HadamardPass(sampled, width, key, cross)
