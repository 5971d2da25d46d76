"""All that a stored sketch holds. A state never changes, so a failed step loses nothing."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.block import Block
from ..._base.seeds import Key
from ..._base.warnings import warn
from ..._models.least_squares.choose import checked_size
from ..._models.least_squares.sketched import FirstPass, first_pass_sizes, start_first_pass
from ..._passes.combine import Wrapper
from ..._passes.magnitudes import run_checked
from ..._sources.source import Source
from ...sketches import Method
from .columns import Columns
from .draws import Draws, join_draws, next_position
from .sums import REPEATED_ROWS, Sums


@dataclass(frozen=True, eq=False)
class State:
    """Updates draw from `seed` and `shard`. `sums` is None until the first of them."""

    k: int
    method: Method
    seed: int
    shard: int
    draws: tuple[Draws, ...] = ()
    sums: Sums | None = None

    def updated(self, source: Source, columns: Columns) -> "State":
        checked_size(self.method, self.k, len(columns.names))
        if self.sums is not None:
            self.sums.check_update(columns)
        start, key = next_position(self.draws, self.seed, self.shard), Key(self.seed, self.shard)
        first = partial(start_first_pass, self.method, self.k, source.design.width, key, True)
        done = run_checked(
            source,
            partial(_Shifted, first, start),
            lambda done: first_pass_sizes(done.inner, source.threads),
        ).inner
        sketch = done.first.inner
        assert sketch.cross is not None
        assert source.rows is not None
        sums = Sums(columns, sketch.matrix, sketch.cross, done.second, source.dropped)
        return self._with((Draws(self.seed, self.shard, start, start + source.rows),), sums)

    def merged(self, other: "State") -> "State":
        if self.k != other.k:
            raise ValueError(f"k is {self.k:,} in one and {other.k:,} in the other; use one k")
        if self.method != other.method:
            raise ValueError(f"one uses {self.method} and the other {other.method}; use one method")
        if other.sums is None:
            return self
        state = self._with(other.draws, other.sums)
        if self.sums is not None and self.sums.repeats(other.sums):
            warn(REPEATED_ROWS)
        return state

    def _with(self, draws: tuple[Draws, ...], sums: Sums) -> "State":
        joined = join_draws((*self.draws, *draws))
        total = sums if self.sums is None else self.sums.joined(sums, np.add)
        return replace(self, draws=joined, sums=total)


def check_mergeable(method: Method) -> Method:
    if not method.mergeable:
        raise ValueError(
            f"{method} depends on all the rows at once, so its sketches cannot be updated or "
            "merged; use method='countsketch', 'sparse_sign', 'hadamard' or 'exact'"
        )
    return method


class _Shifted(Wrapper[FirstPass]):
    """The first pass, over rows that come after `start` others."""

    def __init__(self, make_inner: partial[FirstPass], start: int) -> None:
        super().__init__(make_inner)
        self._start = start

    def update(self, block: Block, threads: int) -> None:
        self.inner.update(replace(block, position=self._start + block.position), threads)
