"""The rows without their effects, as a source that any linear model can read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Generic, Self

from ..._base.block import Block
from ..._passes.combine import Both, Bundle
from ..._passes.moments import Moments, ResponseMoments
from ..._sources.derived import derive
from ..._sources.source import P, Source
from .aliases import Columns, Screen, find_aliased
from .survey import Surveyed
from .within import Within

# The look-up of a value's effects, in reads from memory.
_LOOK_UP_COST = 3.0


class AllAliasedError(ValueError):
    """The effects leave nothing of any regressor."""


class WithinSource(Source):
    """The rows without their effects. Its first pass also finds aliases and the spread of each y.

    If there are aliases, that pass is run again with zeros in their place. A model may set
    `make_companion` to have other passes share it, and then finds them in `companion`.
    """

    companion: Bundle[Any]

    def __init__(self, parent: Source, surveyed: Surveyed) -> None:
        super().__init__(parent.design, parent.reading, rows=parent.rows, ordered=parent.ordered)
        self.read_cost, self.dropped = parent.read_cost + _LOOK_UP_COST, parent.dropped
        self.raw_moments: list[Moments] = []
        self.make_companion: Callable[[], Bundle[Any]] = Bundle
        self._parent, self._within = parent, surveyed.within
        self._columns = Columns.of(parent.design, surveyed.noise)

    def describe_row(self, position: int) -> str:
        return self._parent.describe_row(position)

    def _run(self, make_pass: Callable[[], P]) -> P:
        if not self.raw_moments:
            responses = len(self.design.responses)
            both = partial(Both, make_pass, self.make_companion)
            first = self._parent.run(
                partial(_FirstPass, both, self._within, self._columns, responses)
            )
            self.companion = first.inner.second
            self.raw_moments = first.spreads.members
            if not first.screen.is_clear():
                self._zero_aliased()
            if not self._within.zeroed:
                return first.inner.first
        return derive(self._parent, self._within).run(make_pass)

    def _zero_aliased(self) -> None:
        aliased = find_aliased(derive(self._parent, self._within), self._columns)
        self._within = replace(self._within, zeroed=aliased)
        names = self.design.names
        if names and set(aliased) >= set(range(len(names))):
            raise AllAliasedError(
                f"the absorbed effects leave no variation in {', '.join(map(repr, names))}, so "
                "there is nothing to estimate; absorb fewer factors"
            )


class _FirstPass(Generic[P]):
    def __init__(
        self, make_inner: Callable[[], P], within: Within, columns: Columns, responses: int
    ) -> None:
        self.inner = make_inner()
        self.screen = Screen(columns)
        self.spreads = ResponseMoments(responses)
        self._within = within

    def update(self, block: Block, threads: int) -> None:
        for raw, changed in self._within.pairs(block, threads):
            self.inner.update(changed, threads)
            self.screen.update(changed, threads)
            self.spreads.update(raw, threads)

    def merge(self, other: Self) -> None:
        self.inner.merge(other.inner)
        self.screen.merge(other.screen)
        self.spreads.merge(other.spreads)

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged, and the effects are large.
        return {name: value for name, value in vars(self).items() if name != "_within"}
