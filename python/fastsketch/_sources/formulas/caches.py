"""Keeping what has been read, within a budget, so as not to read it again."""

import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..._base.batch import Batch
from ..._base.block import Block

# The batch in use and the one read ahead are in memory whatever the budget.
_ALWAYS_KEPT = 2


class BatchCache:
    """Replays the batches that were read, and then reads on from where it stopped.

    Attributes
    ----------
    is_whole
        Whether every batch is kept.
    """

    def __init__(self, read: Callable[[], Iterator[Batch]], budget: float) -> None:
        self._read, self._budget = read, budget
        self.forget()

    def forget(self) -> None:
        self.is_whole = False
        self._kept: deque[Batch] = deque()
        self._bytes = 0
        self._rest: Iterator[Batch] | None = None

    def look(self) -> Iterator[Batch]:
        """A reading that may stop early. It must be closed before the next one starts."""
        yield from self._kept
        if self.is_whole:
            return
        if self._rest is None:
            self._rest = self._read()
            if close := getattr(self._rest, "close", None):
                weakref.finalize(self, close).atexit = False
        rest = self._rest
        try:
            # Not `yield from`, which would close the file when the look ends.
            for batch in rest:
                if self._rest is rest:
                    self._keep(batch)
                yield batch
        except Exception:
            # An error met while reading ahead may go unseen, and must not pass for the end.
            self.forget()
            raise
        self.is_whole = self._rest is rest

    def finish(self) -> Iterator[Batch]:
        """A reading to the end, which lets go of the batches unless all of them are kept."""
        kept, rest = self._kept, self._rest
        if self.is_whole:
            yield from kept
            return
        self.forget()
        while kept:
            yield kept.popleft()
        yield from self._read() if rest is None else rest

    def _keep(self, batch: Batch) -> None:
        self._kept.append(batch)
        self._bytes += batch.nbytes
        if self._bytes > self._budget and len(self._kept) > _ALWAYS_KEPT:
            self.forget()


class BlockCache:
    """Remembers the blocks of a pass, if all of them fit in `budget` bytes."""

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self.blocks: list[Block] | None = None

    def read(self, make: Callable[[], Iterable[Block]]) -> Iterator[Block]:
        if self.blocks is not None:
            yield from self.blocks
            return
        kept: list[Block] = []
        total = 0
        for block in make():
            if self._budget:
                total += _size(block)
                kept.append(block)
                if total > self._budget:
                    self._budget = 0
                    kept.clear()
            yield block
        if self._budget:
            self.blocks = kept


def _size(block: Block) -> int:
    arrays = [field for part in block.parts for field in part if isinstance(field, np.ndarray)]
    return sum(array.nbytes for array in [*arrays, *(c for _, c in block.role_columns())])
