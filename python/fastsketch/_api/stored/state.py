"""All that a stored sketch holds. A state never changes, so a failed step loses nothing."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.block import Block
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._models.least_squares.choose import checked_size
from ..._models.least_squares.sketched import FirstPass, first_pass_sizes, start_first_pass
from ..._passes.combine import Wrapper
from ..._passes.magnitudes import run_checked
from ..._passes.moments import Moments
from ..._sources.source import Source
from ...sketches import Method
from .columns import Columns
from .draws import Draws, join_draws, next_position


@dataclass(frozen=True, eq=False)
class Sums:
    """For A = [1 | X | y]: `matrix` is S·W^½·A, and `cross` the exact AᵀWy."""

    columns: Columns
    matrix: Floats
    cross: Floats
    moments: Moments
    dropped: int

    def __post_init__(self) -> None:
        # These hold squares, so they overflow long before the matrix does.
        moments = self.moments.weight, self.moments.mean, self.moments.centred_squares
        if not (np.isfinite(self.cross).all() and np.isfinite(moments).all()):
            raise ValueError("the sums overflow; rescale the data, or the weights")

    def __add__(self, other: "Sums") -> "Sums":
        order = self.columns.order_in(other.columns)
        moments = replace(self.moments)
        moments.merge(other.moments)
        theirs = other.matrix if order == sorted(order) else other.matrix.take(order, axis=1)
        with np.errstate(over="ignore"):
            cross = self.cross + other.cross[order]
        return Sums(
            self.columns, self.matrix + theirs, cross, moments, self.dropped + other.dropped
        )

    def repeats(self, other: "Sums") -> bool:
        """Whether the exact sums agree, as they hardly can for different rows."""
        if not 0 < self.moments.nobs == other.moments.nobs:
            return False
        theirs = other.cross[self.columns.order_in(other.columns)]
        # Counts may agree by chance, and y = 0 leaves nothing to compare.
        telling = bool((self.cross % 1).any() or self.moments.nobs > 1000) and self.cross.any()
        return bool(telling and np.allclose(self.cross, theirs, rtol=1e-11, atol=0))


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
            try:
                self.sums.columns.order_in(columns)
            except ValueError as error:
                raise ValueError(f"these data do not match the sketch: {error}") from None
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
            warn("these two sketches seem to be of the same rows, which now count twice")
        return state

    def _with(self, draws: tuple[Draws, ...], sums: Sums) -> "State":
        joined = join_draws((*self.draws, *draws))
        return replace(self, draws=joined, sums=sums if self.sums is None else self.sums + sums)


def check_mergeable(method: Method) -> Method:
    if not method.mergeable:
        raise ValueError(
            f"{method} depends on all the rows at once, so its sketches cannot be updated or "
            "merged; use method='countsketch', 'sparse_sign' or 'hadamard'"
        )
    return method


class _Shifted(Wrapper[FirstPass]):
    """The first pass, over rows that come after `start` others."""

    def __init__(self, make_inner: partial[FirstPass], start: int) -> None:
        super().__init__(make_inner)
        self._start = start

    def update(self, block: Block, threads: int) -> None:
        self.inner.update(replace(block, position=self._start + block.position), threads)
