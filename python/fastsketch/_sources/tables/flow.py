"""The flow of blocks: their size, and reading ahead."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from ..block import Block, Coded, Dense, Part, SparseRows
from .terms import from_csr, to_csr

T = TypeVar("T")

BATCH_ROWS = 2**18
_MOST_BLOCK_ROWS = 2**20
_BATCH_BYTES = 2**25


def batch_rows(columns: int) -> int:
    """How many rows to read at once, so that wide tables too stay within a few tens of MB."""
    return max(1, min(BATCH_ROWS, _BATCH_BYTES // (8 * max(columns, 1))))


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
    return Block(
        tuple(map(_join_parts, zip(*(block.parts for block in blocks), strict=True))),
        sum(block.rows for block in blocks),
        blocks[0].position,
        _join_arrays([block.weights for block in blocks]),
        _join_arrays([block.groups for block in blocks]),
    )


def _join_arrays(arrays: Sequence[Any]) -> Any:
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


def read_ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """Yield the items, while another thread makes the next one."""
    try:
        with ThreadPoolExecutor(1, "fastsketch-read") as reader:
            coming = reader.submit(next, items, None)
            while (item := coming.result()) is not None:
                coming = reader.submit(next, items, None)
                yield item
    finally:
        if close := getattr(items, "close", None):
            close()
