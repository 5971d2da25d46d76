"""Checks for the methods that must know the data before they start."""

from typing import Self

from .._base.block import Block
from .._sources.source import Source


class _Count:
    def __init__(self) -> None:
        self.rows = 0

    def update(self, block: Block, threads: int) -> None:
        self.rows += block.rows

    def merge(self, other: Self) -> None:
        self.rows += other.rows


def require_rereadable(source: Source, method: str, needs: str) -> None:
    if not source.rereadable:
        raise ValueError(
            f"{method} needs {needs} first, and the data are a stream that can be read only once; "
            "pass a file or a table, or use method='countsketch'"
        )


def count_rows(source: Source, method: str) -> int:
    if source.rows is not None:
        return source.rows
    require_rereadable(source, method, "the number of rows")
    return source.run(_Count).rows


def check_drawable(k: int, rows: int, method: str) -> None:
    if k > rows:
        raise ValueError(
            f"{method} draws without replacement from {rows:,} rows, so k = {k:,} is too large; "
            "lower k"
        )


def check_consecutive(block: Block, rows: int, method: str) -> None:
    if block.position + block.rows > rows:
        raise ValueError(
            f"{method} needs rows that are numbered one after another, which partitions of "
            "unknown length are not; use method='hadamard'"
        )
