"""Many independent sketches of one source, from one pass, and the bias of their mean."""

from collections.abc import Callable, Sequence
from dataclasses import replace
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
from ..estimate import Estimate, require_rows
from .sketched import Sketched
from .variances import rule_for

P = TypeVar("P", bound=Pass)

# The rows of a sketch, and its key.
Draw = tuple[int, Key]

# A bias of this many standard errors takes a coverage of 0.95 to 0.943.
_HARMLESS_BIAS = 0.25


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


def stack_sketches(
    sketches: Sequence[Sketched], sizes: Sequence[int], threads: int, *, finite: bool
) -> Sketched:
    """The one sketch that has all the rows of these, which were drawn with these sizes.

    With `finite`, each was drawn from all the data. Without, the population counts as infinite.
    """
    first, law = sketches[0], sketches[0].rule.law
    weights = np.sqrt(np.divide(sizes, sum(sizes)))
    matrix = np.vstack(
        [each.matrix * weight for each, weight in zip(sketches, weights, strict=True)]
    )
    population = law.population * len(sketches) if finite and law.population else None
    rule = rule_for(replace(law, population=population))
    return replace(first, matrix=matrix, regression=regress_sketch(matrix, threads), rule=rule)


def bias_of_mean(mean: Floats, stacked: Estimate, k: int) -> float:
    """How far a mean of fits on k rows each is from the fit on them all, in standard errors.

    Each fit has a bias of order 1/k, which a mean keeps and a stack of J samples divides by J. The
    result is zero where the gap is harmless, or may be chance.
    """
    errors = np.sqrt(stacked.sketching.variances())
    rank = len(mean) - len(stacked.aliased)
    # A perfect fit leaves only rounding in both.
    sound = errors > 1e-10 * np.abs(stacked.params).max()
    gap = float(np.max(np.abs(mean - stacked.params)[sound] / errors[sound], initial=0.0))
    chance = (np.sqrt(2 * np.log(2 * rank)) + 1.5) * np.sqrt((rank + 1) / k)
    return gap if gap > max(_HARMLESS_BIAS, chance) else 0.0


def _sizes(done: WithConstant[Any]) -> Floats:
    # A column that one sample misses is not in doubt if another has it.
    sizes = [column_sizes(member.matrix, 1) for member in done.inner.first.members]
    return np.asarray(np.max(sizes, axis=0)[1:])
