"""The full fit, in O(p²) memory. Every exact solve takes these steps, and stops as soon as it may.

1. One pass gives the Gram matrix, and its root gives the fit.
2. If that lost digits or assumed an alias, a second pass corrects the fit and tests the alias.
3. If it lost too many, or the alias was false, a QR of the rows takes its place.

A stream has no second pass, so it takes the QR from the start, in each block that needs one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.checks import check_memory
from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._linalg.factor import Regression, regressions_on_root
from ..._linalg.roots import SUSPECT_PIVOT, GramRoot
from ..._passes.combine import Both, WithConstant
from ..._passes.gram import Triangle
from ..._passes.moments import Moments
from ..._passes.products import NormalProducts, residual_vectors
from ..._passes.roots import WIDEST_QR, read_gram, read_root
from ..._sources.source import Source
from ..estimate import require_rows

# Below this n·p², the most careful route takes a few milliseconds.
_CHEAP = 5e7
# The factors by which a Gram matrix may magnify rounding: with no correction, and with one.
_MOST_LOSS, _MOST_CHEAP_LOSS, _MOST_MENDED_LOSS = 1e6, 30, 1e9
# A residual sum of squares is a difference, which cancels when it is below this share of y's.
_CLOSE_FIT = 1e-4


@dataclass(frozen=True)
class ExactFit:
    """Of one response. `by_qr` says that the Gram matrix was not good enough for these columns."""

    regression: Regression
    moments: Moments
    by_qr: bool


def fit_exactly(source: Source) -> ExactFit:
    """The fit of the last response."""
    return fit_all_exactly(source)[-1]


def fit_all_exactly(source: Source) -> list[ExactFit]:
    """A fit for each response, from the same passes and with the same factor."""
    width, m = source.design.width, len(source.design.responses)
    check_memory(64 * width**2, f"an exact fit of {width - m:,} columns", "use fewer columns")
    if not source.rereadable and width <= WIDEST_QR:
        root, moments = read_root(source)
        require_rows(moments[0].nobs)
        fits, by_qr = regressions_on_root(root, m), True
    else:
        gram = read_gram(source)
        moments = Moments.of_responses(gram, m)
        require_rows(moments[0].nobs)
        rooted = GramRoot.of(gram, responses=m)
        fits, by_qr = (_mended if source.rereadable else _unmended)(source, rooted, moments)
    return [ExactFit(*each, by_qr) for each in zip(fits, moments, strict=True)]


def summarise_exactly(source: Source, rough_aliases: bool = False) -> tuple[Floats, Moments]:
    """An upper triangular root of the Gram matrix of [1 | X | y], good enough for any submodel.

    With `rough_aliases`, an alias that the data confirm to ten digits may have a row of zeros.
    """
    if source.rereadable and (source.rows_hint or np.inf) * source.design.width**2 > _CHEAP:
        gram = read_gram(source)
        moments = Moments.from_gram(gram)
        if moments.nobs and _serves_submodels(
            source, rooted := GramRoot.of(gram), moments, rough_aliases
        ):
            return rooted.root, moments
    root, every = read_root(source)
    return root, every[-1]


def _serves_submodels(source: Source, rooted: GramRoot, y: Moments, rough_aliases: bool) -> bool:
    if rooted.loss > _MOST_LOSS or rooted.root[-1, -1] ** 2 < _CLOSE_FIT * y.centred_squares:
        return False
    if rooted.probe is None or not rough_aliases:
        return rooted.probe is None
    check = source.run(partial(WithConstant, partial(NormalProducts, rooted.probe[None]))).inner
    return bool(np.sqrt(check.squares[0]) <= rooted.allowed)


def _mended(
    source: Source, rooted: GramRoot, moments: Sequence[Moments]
) -> tuple[list[Regression], bool]:
    """The fits with the fewest further passes that make them sound, and whether QR gave them."""
    fits = rooted.regressions()
    cheap = moments[0].nobs * source.design.width**2 <= _CHEAP
    if _is_hopeless(rooted, fits[0]):
        return _by_qr(source, None, cheap), True
    sound = rooted.is_sound(_MOST_CHEAP_LOSS if cheap else _MOST_LOSS)
    if sound and not _any_closer(fits, moments, _CLOSE_FIT):
        return fits, False
    if cheap:
        return _by_qr(source, fits, cheap), True
    check = source.run(partial(WithConstant, partial(_start_check, fits, rooted.probe))).inner
    if rooted.probe is None or np.sqrt(check.squares[-1]) <= rooted.allowed:
        return _corrected(fits, fits, check), False
    return _by_qr(source, None, cheap), True


def _unmended(
    source: Source, rooted: GramRoot, moments: Sequence[Moments]
) -> tuple[list[Regression], bool]:
    """For a wide stream, which can only be told what a second pass would have mended."""
    fits = rooted.regressions()
    if rooted.probe is not None or _is_hopeless(rooted, fits[0]):
        warn(
            "some columns are collinear or nearly so, and a stream allows no second pass to "
            "tell which; the fit may have lost digits, so drop such columns or pass a file"
        )
    elif _any_closer(fits, moments, SUSPECT_PIVOT):
        warn(
            "the fit is so close that one pass cannot measure its residuals, so the standard "
            "errors may be too small; pass a file or a table instead of a stream"
        )
    return fits, False


def _any_closer(fits: Sequence[Regression], moments: Sequence[Moments], share: float) -> bool:
    return any(f.rss < share * y.centred_squares for f, y in zip(fits, moments, strict=True))


def _is_hopeless(rooted: GramRoot, fit: Regression) -> bool:
    """Whether the Gram matrix has too few digits left for a correction to mend its fit."""
    # Where a pivot was skipped, a column that is nearly aliased may be wholly so.
    nearly_aliased = rooted.probe is not None and fit.factor.condition > 1e7
    return rooted.loss > _MOST_MENDED_LOSS or nearly_aliased


def _by_qr(source: Source, start: list[Regression] | None, cheap: bool) -> list[Regression]:
    """One pass for the QR. On small data, also correct the solutions from their exact residuals."""
    make_triangle, m = partial(Triangle, source.design.width + 1), len(source.design.responses)
    if start is None:
        fits = regressions_on_root(source.run(partial(WithConstant, make_triangle)).inner.matrix, m)
    else:
        both = partial(Both, make_triangle, partial(_start_check, start, compensated=True))
        done = source.run(partial(WithConstant, both)).inner
        fits = regressions_on_root(done.first.matrix, m)
        if np.array_equal(fits[0].factor.kept, start[0].factor.kept):
            return _corrected(fits, start, done.second)
    if not cheap:
        return fits
    check = source.run(partial(WithConstant, partial(_start_check, fits, compensated=True)))
    return _corrected(fits, fits, check.inner)


def _start_check(
    fits: Sequence[Regression], probe: Floats | None = None, compensated: bool = False
) -> NormalProducts:
    """Over [1 | X | Y]: each fit's residuals, and then the probe."""
    residuals = np.pad(residual_vectors(np.array([fit.params for fit in fits])), [(0, 0), (1, 0)])
    return NormalProducts(
        residuals if probe is None else np.vstack([residuals, probe]), compensated
    )


def _corrected(
    fits: Sequence[Regression], checked: Sequence[Regression], sums: NormalProducts
) -> list[Regression]:
    """`fits`, with the solutions that a Newton step from the `checked` ones gives."""
    m = len(fits)
    gradients = sums.products[:m, 1:-m]
    steps = fits[0].factor.solve(gradients)
    rss = np.maximum(sums.squares[:m] - np.sum(steps * gradients, axis=1), 0.0)
    return [
        replace(fit, params=start.params + step, rss=float(left))
        for fit, start, step, left in zip(fits, checked, steps, rss, strict=True)
    ]
