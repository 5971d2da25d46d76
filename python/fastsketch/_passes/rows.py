"""Taking some rows or columns of a block."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block, Coded, Dense, Part, SparseColumns, SparseRows, make_block
from .._base.native import core
from .._base.typing import Indices

# Sparse columns are turned into rows in at most this many bands, of at least this many entries.
_BANDS = 8
_BAND_ENTRIES = 1 << 23


def take_rows(block: Block, rows: Indices) -> Block:
    """A copy of these rows, with their weights and offsets. Sparse and coded parts stay so."""
    numbers = [
        (role, each[rows]) for role, each in block.role_columns() if isinstance(each, np.ndarray)
    ]
    parts = (_take(part, rows, block.rows) for part in block.parts)
    return make_block(parts, len(rows), block.position, numbers)


def _take(part: Part, rows: Indices, available: int) -> Part:
    match part:
        case Dense():
            return Dense(part.values[rows])
        case Coded():
            scale = None if part.scale is None else part.scale[rows]
            return Coded(part.codes[rows], part.coding, scale)
        case SparseColumns():
            return _take(_as_rows(part, available), rows, available)
        case SparseRows():
            lengths = part.starts[rows + 1] - part.starts[rows]
            starts = np.r_[0, np.cumsum(lengths)]
            entries = np.repeat(part.starts[rows] - starts[:-1], lengths) + np.arange(starts[-1])
            columns = part.columns[entries].astype(np.int64)
            return SparseRows(starts.astype(np.int64), columns, part.values[entries], part.width)
    return part


def by_rows(block: Block) -> Iterator[Block]:
    """The block, in pieces whose sparse parts can be read a few rows at a time."""
    entries = sum(len(part.values) for part in block.parts if isinstance(part, SparseColumns))
    if not any(isinstance(part, SparseColumns) for part in block.parts):
        yield block
        return
    step = -(-block.rows // min(entries // _BAND_ENTRIES + 1, _BANDS))
    for start in range(0, block.rows, step):
        band = block.slice(start, start + step)
        parts = (_as_rows(p, band.rows) if isinstance(p, SparseColumns) else p for p in band.parts)
        yield replace(band, parts=tuple(parts))


def _as_rows(part: SparseColumns, rows: int) -> SparseRows:
    from scipy.sparse import csc_array

    limits = [
        start + np.searchsorted(part.rows[start:stop], [part.first, part.first + rows])
        for start, stop in pairwise(part.starts)
    ]
    inside = [slice(0, 0), *(slice(*pair) for pair in limits)]
    values, places = (
        np.concatenate([each[s] for s in inside]) for each in (part.values, part.rows)
    )
    starts = np.cumsum([s.stop - s.start for s in inside])
    matrix = csc_array((values, places - part.first, starts), shape=(rows, part.width)).tocsr()
    return SparseRows(matrix.indptr, matrix.indices, matrix.data, part.width)


def first_columns(block: Block, count: int) -> Block:
    """A view of the first few columns, such as the regressors."""
    parts: list[Part] = []
    for part in block.parts:
        if count > 0:
            parts.append(part if part.width <= count else Dense(_values(part, block)[:, :count]))
        count -= part.width
    return replace(block, parts=tuple(parts))


def last_columns(block: Block, count: int) -> Block:
    """A view of the last few columns, such as the responses."""
    parts: list[Part] = []
    for part in reversed(block.parts):
        if count > 0:
            parts.append(part if part.width <= count else Dense(_values(part, block)[:, -count:]))
        count -= part.width
    return replace(block, parts=tuple(reversed(parts)))


def _values(part: Part, block: Block) -> NDArray[Any]:
    return part.values if isinstance(part, Dense) else core.densify(Block((part,), block.rows), 1)
