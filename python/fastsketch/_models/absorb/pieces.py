"""Blocks in pieces of bounded size, and arrays that grow with the levels."""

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

# Each piece costs a trip over the levels, so narrow ones are long.
_MOST_ROWS = 1 << 20
_MOST_VALUES = 3 << 20
_FEWEST_ROWS = 1 << 10
_MOST_COPIED_BYTES = 1 << 26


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
    shape = arrays[factor].shape
    if arrays[factor].nbytes < _MOST_COPIED_BYTES or not arrays[factor].flags.owndata:
        # A new array gets huge pages, and none until it is written to.
        larger = np.zeros((2 * levels, *shape[1:]), arrays[factor].dtype)
        larger[: shape[0]] = arrays[factor]
        arrays[factor] = larger
        return
    # In place, so that the old and the new array are not both in memory.
    arrays[factor].resize((levels + levels // 8, *shape[1:]), refcheck=False)
