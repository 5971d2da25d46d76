"""Many independent sketches of one source, from one pass."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._linalg.factor import regress_sketch
from ..._passes.combine import Both, Bundle, WithConstant
from ..._passes.magnitudes import column_sizes, run_checked
from ..._passes.moments import Moments
from ..._sources.source import Pass, Source
from ...sketches import Method
from ...sketches._base import SketchPass
from ...sketches._protocol import start_sketch
from ..estimate import require_rows
from .sketched import Sketched
from .variances import rule_for

P = TypeVar("P", bound=Pass)

# The rows of a sketch, and its key.
Draw = tuple[int, Key]


def draw_sketches(
    source: Source,
    method: Method,
    draws: Sequence[Draw],
    make_beside: Callable[[], P],
    *,
    cross: bool = False,
) -> tuple[list[SketchPass], P]:
    """Sketches of [1 | X | y] by a prepared method, and the pass from `make_beside` over the same.

    With `cross`, the first sketch also gathers the exact products with y.
    """
    width = source.design.width + 1
    starts = [
        partial(start_sketch, method, k, width, key, cross and index == 0)
        for index, (k, key) in enumerate(draws)
    ]
    start = partial(WithConstant, partial(Both, partial(Bundle, *starts), make_beside))
    done = run_checked(source, start, _sizes).inner
    return done.first.members, done.second


def fit_sketches(
    source: Source, method: Method, draws: Sequence[Draw], *, cross: bool
) -> list[Sketched]:
    """Each sketch with its fit. With `cross`, they all have the exact Xᵀy."""
    passes, moments = draw_sketches(source, method, draws, Moments, cross=cross)
    require_rows(moments.nobs)
    exact = None if passes[0].cross is None else passes[0].cross[1:-1]
    fits = (regress_sketch(done.matrix, source.threads) for done in passes)
    return [
        Sketched(method, done.matrix, exact, moments, fit, rule_for(done.law))
        for done, fit in zip(passes, fits, strict=True)
    ]


def _sizes(done: WithConstant[Any]) -> Floats:
    # A column that one sample misses is not in doubt if another has it.
    sizes = [column_sizes(member.matrix, 1) for member in done.inner.first.members]
    return np.asarray(np.max(sizes, axis=0)[1:])
