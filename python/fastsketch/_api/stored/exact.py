"""The state of `RegressionSketch(method="exact")`: a triangular root of the Gram matrix."""

import secrets
from dataclasses import dataclass, replace

import numpy as np

from ..._base.checks import check_memory
from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._linalg.triangular import householder
from ..._models.least_squares.exact import summarise_exactly
from ..._passes.moments import Moments
from ..._sources.source import Source
from .columns import Columns
from .draws import Draws, join_draws, next_position
from .sums import REPEATED_ROWS, Sums

EXACT = "exact"


@dataclass(frozen=True, eq=False)
class ExactState:
    """`sums.matrix` is R, where W^½·A = QR: the sketch by S = Qᵀ, which loses nothing.

    Nothing is random. The `draws` only tag the rows, so that none is merged in twice. Each object
    picks its `tag` at its first update, and so copies of an empty one can be merged.
    """

    seed: int
    shard: int
    draws: tuple[Draws, ...] = ()
    sums: Sums | None = None
    tag: int | None = None

    def updated(self, source: Source, columns: Columns) -> "ExactState":
        width = len(columns.names) + 2
        check_memory(64 * width**2, f"an exact summary of {width - 2:,} columns", "use a sketch")
        if self.sums is not None:
            self.sums.check_update(columns)
        root, moments = summarise_exactly(source)
        tag = secrets.randbits(64) if self.tag is None else self.tag
        start = next_position(self.draws, tag, 0)
        draws = join_draws((*self.draws, Draws(tag, 0, start, start + moments.nobs)))
        sums = self._plus(_sums_of(columns, root, moments, source.dropped))
        return replace(self, draws=draws, sums=sums, tag=tag)

    def merged(self, other: "ExactState") -> "ExactState":
        if other.sums is None:
            return self
        try:
            draws = join_draws((*self.draws, *other.draws))
        except ValueError:
            raise ValueError("one holds rows of the other already; merge each part once") from None
        state = replace(self, draws=draws, sums=self._plus(other.sums))
        if self.sums is not None and self.sums.repeats(other.sums):
            warn(REPEATED_ROWS)
        return state

    def _plus(self, sums: Sums) -> Sums:
        return sums if self.sums is None else self.sums.joined(sums, _root_of_both)


def _sums_of(columns: Columns, root: Floats, moments: Moments, dropped: int) -> Sums:
    with np.errstate(over="ignore", invalid="ignore"):
        return Sums(columns, root, root[:, -1] @ root, moments, dropped)


def _root_of_both(ours: Floats, theirs: Floats) -> Floats:
    return householder(np.asfortranarray(np.vstack([ours, theirs])))
