"""Blocks of a size that suits the kernels."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from ..._base.batch import batch_rows
from ..._base.block import Block, Coded, Dense, Part, SparseRows, make_block
from ..._base.keys import Keys, join_keys
from ..._formula.terms import from_csr, to_csr

_MOST_BLOCK_ROWS = 2**20


def resize(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join small blocks and split huge ones. Those of a fair size pass without a copy."""
    waiting: list[Block] = []
    rows = 0
    for block in blocks:
        if not block.rows:
            continue
        target = batch_rows(len(block.parts))
        large = block.rows >= target // 2
        if not large:
            waiting.append(block)
            rows += block.rows
        if waiting and (large or rows >= target):
            yield _join(waiting)
            waiting, rows = [], 0
        elif len(waiting) >= 1024:
            # Tiny blocks weigh far more than their rows.
            waiting = [_join(waiting)]
        if large:
            yield from split(block)
    if waiting:
        yield _join(waiting)


def split(block: Block) -> Iterator[Block]:
    for start in range(0, block.rows, _MOST_BLOCK_ROWS):
        yield block.slice(start, start + _MOST_BLOCK_ROWS)


def _join(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    role_columns = zip(*(block.role_columns() for block in blocks), strict=True)
    return make_block(
        map(_join_parts, zip(*(block.parts for block in blocks), strict=True)),
        sum(block.rows for block in blocks),
        blocks[0].position,
        ((pairs[0][0], _join_arrays([column for _, column in pairs])) for pairs in role_columns),
    )


def _join_arrays(arrays: Sequence[Any]) -> Any:
    if isinstance(arrays[0], Keys):
        return join_keys(arrays)
    return None if arrays[0] is None else np.concatenate(arrays)


def _join_parts(parts: Sequence[Any]) -> Part:
    first: Part = parts[0]
    match first:
        case Dense():
            return Dense(np.concatenate([part.values for part in parts]))
        case Coded():
            codes = np.concatenate([part.codes for part in parts])
            return Coded(codes, first.coding, _join_arrays([part.scale for part in parts]))
        case SparseRows():
            return from_csr(scipy.sparse.vstack([to_csr(part) for part in parts], "csr"))
    return first
