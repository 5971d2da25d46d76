"""A source whose blocks are made, and passed over, where their partitions are."""

import copy
import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from ..._base.block import Block
from ..source import Design, P, Reading, Source
from .partitions import Partitions

# In reads from memory. Even a persisted partition costs a task, and a result to be merged.
_PERSISTED_READ_COST = 4.0
_COMPUTED_READ_COST = 20.0


@dataclass
class Tally:
    """The rows that each of some partitions gave, and those they left out."""

    rows: list[int]
    dropped: int = 0
    undefined: Counter[str] = field(default_factory=Counter)

    def merge(self, other: "Tally") -> "Tally":
        rows, dropped = self.rows + other.rows, self.dropped + other.dropped
        return Tally(rows, dropped, self.undefined + other.undefined)


# From a partition's number and pieces to its blocks, with positions from 0. It can be pickled.
Read = Callable[..., tuple[Iterable[Block], Tally]]


@dataclass(frozen=True)
class _Done(Generic[P]):
    """`accumulator` is None for partitions without rows, so that no empty sketch travels."""

    accumulator: P | None
    tally: Tally


class DaskSource(Source):
    """Rows have the positions that they would have in memory, so a seed means the same sketch.

    That takes the length of each partition. If `lengths` is None, they are counted when needed.
    After a shuffle, the rows of a partition take its positions in any order.
    """

    def __init__(
        self,
        design: Design,
        reading: Reading,
        partitions: Partitions,
        read: Read,
        lengths: list[int] | None,
        *,
        persisted: bool,
        entries_per_row: float | None = None,
    ) -> None:
        rows = None if lengths is None else sum(lengths)
        super().__init__(
            design, reading, rows=rows, ordered=partitions.ordered, entries_per_row=entries_per_row
        )
        self.read_cost = _PERSISTED_READ_COST if persisted else _COMPUTED_READ_COST
        self._partitions, self._read, self._lengths = partitions, read, lengths

    def _run(self, make_pass: Callable[[], P]) -> P:
        draws_nothing = getattr(getattr(make_pass, "func", None), "draws_nothing", False)
        if self._lengths is None and not draws_nothing:
            count = functools.partial(_count, self._read)
            self._note(
                self._partitions.fold(count, Tally.merge, title="counting", progress=self.progress)
            )
        lengths = self._lengths or [0] * self._partitions.count
        done: _Done[P] = self._partitions.fold(
            functools.partial(_pass_over, self._read, make_pass),
            _merge,
            extras=list(enumerate(itertools.accumulate(lengths[:-1], initial=0))),
            title=f"pass {self.passes}",
            progress=self.progress,
        )
        self._note(done.tally)
        return make_pass() if done.accumulator is None else done.accumulator

    def _note(self, tally: Tally) -> None:
        for number, (before, now) in enumerate(zip(self._lengths or (), tally.rows, strict=False)):
            if before != now:
                raise ValueError(
                    f"partition {number} should have {before:,} rows, and has {now:,}; if the "
                    "data change each time that they are computed, persist them first"
                )
        self._lengths, self.rows, self.dropped = tally.rows, sum(tally.rows), tally.dropped


def _count(read: Read, number: int, *pieces: Any) -> Tally:
    return read(number, *pieces)[1]


def _pass_over(
    read: Read, make_pass: Callable[[], P], place: tuple[int, int], *pieces: Any
) -> _Done[P]:
    number, start = place
    blocks, tally = read(number, *pieces)
    if not tally.rows[0]:
        return _Done(None, tally)
    accumulator = make_pass()
    for block in blocks:
        # One thread: the scheduler already runs a task on each core.
        accumulator.update(replace(block, position=start + block.position), 1)
    return _Done(accumulator, tally)


def _merge(ours: _Done[P], theirs: _Done[P]) -> _Done[P]:
    accumulator = ours.accumulator
    if accumulator is None:
        accumulator = copy.deepcopy(theirs.accumulator)
    elif theirs.accumulator is not None:
        accumulator.merge(theirs.accumulator)
    return _Done(accumulator, ours.tally.merge(theirs.tally))
