"""A source whose rows are those of another, changed on their way to a pass."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, Self

from .._base.block import Block
from .source import Design, P, Source

# From a block and a thread count to the blocks that replace it. It can be pickled.
Transform = Callable[[Block, int], Iterable[Block]]


def derive(source: Source, transform: Transform, design: Design | None = None) -> Source:
    """`transform` keeps every row and its position; it leaves a row out by a weight of zero."""
    return _DerivedSource(source, transform, design or source.design)


class _DerivedSource(Source):
    def __init__(self, parent: Source, transform: Transform, design: Design) -> None:
        entries = parent.entries_per_row * design.width / parent.design.width
        super().__init__(
            design,
            parent.reading,
            rows=parent.rows,
            rereadable=parent.rereadable,
            ordered=parent.ordered,
            entries_per_row=entries,
        )
        self._parent, self._transform = parent, transform
        self.rows_hint, self.read_cost = parent.rows_hint, parent.read_cost

    def _run(self, make_pass: Callable[[], P]) -> P:
        draws_nothing = getattr(getattr(make_pass, "func", None), "draws_nothing", False)
        wrapper = _TransformedExactly if draws_nothing else _Transformed
        done: _Transformed[P] = self._parent.run(partial(wrapper, make_pass, self._transform))
        self.rows, self.dropped = self._parent.rows, self._parent.dropped
        return done.inner

    def describe_row(self, position: int) -> str:
        return self._parent.describe_row(position)


class _Transformed(Generic[P]):
    def __init__(self, make_inner: Callable[[], P], transform: Transform) -> None:
        self.inner = make_inner()
        self._transform = transform

    def update(self, block: Block, threads: int) -> None:
        for changed in self._transform(block, threads):
            self.inner.update(changed, threads)

    def merge(self, other: Self) -> None:
        self.inner.merge(other.inner)

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged, and its transform may hold large tables.
        return {"inner": self.inner}


class _TransformedExactly(_Transformed[P]):
    draws_nothing = True
