"""Passes made of other passes."""

from collections.abc import Callable
from typing import Generic, Self, TypeVar

from .._base.block import Block
from .._sources.source import Pass

P = TypeVar("P", bound=Pass)
Q = TypeVar("Q", bound=Pass)


class Both(Generic[P, Q]):
    """Two passes in one read."""

    def __init__(self, make_first: Callable[[], P], make_second: Callable[[], Q]) -> None:
        self.first = make_first()
        self.second = make_second()

    def update(self, block: Block, threads: int) -> None:
        self.first.update(block, threads)
        self.second.update(block, threads)

    def merge(self, other: Self) -> None:
        self.first.merge(other.first)
        self.second.merge(other.second)


class Bundle(Generic[P]):
    """Any number of like passes in one read."""

    def __init__(self, *factories: Callable[[], P]) -> None:
        self.members = [make() for make in factories]

    def update(self, block: Block, threads: int) -> None:
        for member in self.members:
            member.update(block, threads)

    def merge(self, other: Self) -> None:
        for member, match in zip(self.members, other.members, strict=True):
            member.merge(match)


class Wrapper(Generic[P]):
    """A pass that changes each block on its way to `inner`."""

    def __init__(self, make_inner: Callable[[], P]) -> None:
        self.inner = make_inner()

    def merge(self, other: Self) -> None:
        self.inner.merge(other.inner)


class WithConstant(Wrapper[P]):
    """A pass over [1 | X | y]. The ones tell whether a model has a constant, named or implied."""

    def update(self, block: Block, threads: int) -> None:
        self.inner.update(block.with_constant(), threads)
