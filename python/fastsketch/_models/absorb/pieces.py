"""Blocks in pieces that stay in cache, and arrays that grow with the levels."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.block import Block, Dense
from ..._base.keys import KeyValues
from ..._base.native import core
from ..._base.typing import Floats

Codes = NDArray[np.int32]
# Each row's marks and cluster labels, and for each factor the records that they are added to.
Tally = tuple[Sequence[KeyValues], Sequence[KeyValues], Sequence[NDArray[np.uint64]]]

_MOST_ROWS = 1 << 18
_MOST_VALUES = 1 << 21
_FEWEST_ROWS = 1 << 10


def pieces(block: Block, dense_width: int = 1) -> Iterator[Block]:
    """Few enough rows at a time for `dense_width` values of each to be written out."""
    step = max(min(_MOST_ROWS, _MOST_VALUES // max(dense_width, 1)), _FEWEST_ROWS)
    for start in range(0, block.rows, step):
        yield block.slice(start, start + step)


def times(matrix: Floats, vector: Floats, threads: int) -> Floats:
    """matrix·vector, on our own threads: those of BLAS would go on spinning into the next pass."""
    rows = Block((Dense(matrix),), len(matrix))
    product: Floats = core.multiply(rows, vector[None], threads)[0]
    return product


def grow(arrays: list[Any], factor: int, levels: int) -> None:
    """Give `arrays[factor]`, of which there is no view, at least so many rows. New ones are 0."""
    if levels <= len(arrays[factor]):
        return
    if not arrays[factor].flags.owndata:
        arrays[factor] = arrays[factor].copy()
    # In place, so that the old and the new array are not both in memory.
    arrays[factor].resize((levels + levels // 8, *arrays[factor].shape[1:]), refcheck=False)
