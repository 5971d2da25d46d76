"""The full fit, in O(p²) memory: from the Gram matrix, and from more passes where it needs them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.checks import check_memory
from ..._base.typing import Floats, Indices
from ..._base.warnings import warn
from ..._linalg.factor import ALIAS_TOLERANCE, Regression, regress_root
from ..._linalg.triangular import back_substitute, cholesky_in_order, inverse_gram_norm
from ..._passes.combine import Both, WithConstant
from ..._passes.gram import Gram, Triangle
from ..._passes.magnitudes import run_checked
from ..._passes.moments import Moments
from ..._passes.products import NormalProducts
from ..._sources.source import Source
from ..estimate import require_rows

# A Gram matrix cannot tell a smaller pivot from zero, so the data have to.
_SUSPECT_PIVOT = 1e-9
_CONFIRMED_ALIAS = 1e-10
# Below this n·p², the most careful route takes a few milliseconds.
_CHEAP = 5e7
# Streams up to this width go straight to QR, having no second pass to fall back on.
_WIDEST_STREAMED_QR = 200
_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class ExactFit:
    """`by_qr` says that the Gram matrix was not good enough for these columns."""

    regression: Regression
    moments: Moments
    by_qr: bool


@dataclass(frozen=True)
class GramRoot:
    """F with FᵀF the Gram matrix of [1 | X | y].

    Attributes
    ----------
    loss
        The factor by which rounding errors in the Gram matrix grow in its inverse.
    skipped
        The columns of F that got no pivot.
    probe
        A random mix of the combinations v for which it was assumed that [1 | X | y]v = 0; or None.
    allowed
        The largest length of that product that bears the assumption out.
    """

    root: Floats
    loss: float
    skipped: Indices
    probe: Floats | None
    allowed: float

    @classmethod
    def of(cls, gram: Gram, tolerance: float = _SUSPECT_PIVOT) -> "GramRoot":
        matrix = gram.matrix()
        norms = np.sqrt(np.diag(matrix))
        scales = np.where(norms > 0, norms, 1.0)
        factor = cholesky_in_order(matrix / scales / scales[:, None], tolerance)
        pivoted = np.diag(factor)[:-1] > 0
        kept, skipped = np.flatnonzero(pivoted), np.flatnonzero(~pivoted)
        square = factor[np.ix_(kept, kept)]
        root = factor * scales
        root[0] += root[0, 0] * gram.shift

        probe, allowed = None, 0.0
        if (suspects := skipped[norms[skipped] > 0]).size:
            probe = np.zeros(len(matrix))
            probe[suspects] = np.random.default_rng(0).uniform(1, 2, len(suspects))
            probe[kept] = -back_substitute(square, factor[kept] @ probe)
            allowed = _CONFIRMED_ALIAS * float(np.linalg.norm(probe))
            probe /= scales
            allowed += 8 * _EPSILON * norms[0] * float(np.abs(probe) @ np.abs(gram.shift))
            probe[0] -= probe @ gram.shift
        return cls(root, inverse_gram_norm(square), skipped, probe, allowed)

    def regress(self) -> Regression:
        tolerances = np.full(len(self.root), ALIAS_TOLERANCE)
        if self.probe is not None:
            tolerances[self.skipped] = _CONFIRMED_ALIAS
        return regress_root(self.root, tolerances[1:-1])


def fit_exactly(source: Source) -> ExactFit:
    width = source.design.width
    check_memory(64 * width**2, f"an exact fit of {width - 1:,} columns", "use fewer columns")
    if not source.rereadable and width <= _WIDEST_STREAMED_QR:
        return from_triangle(run_checked(source, partial(start_triangle, width), _triangle_sizes))

    gram = run_checked(source, partial(Gram, width), _gram_sizes)
    moments = Moments.from_gram(gram)
    require_rows(moments.nobs)
    rooted = GramRoot.of(gram)
    first = ExactFit(rooted.regress(), moments, by_qr=False)
    if source.rereadable:
        return _improved(source, first, rooted)
    if rooted.probe is not None or _is_hopeless(rooted, first.regression):
        warn(
            "some columns are collinear or nearly so, and a stream allows no second pass to "
            "tell which; the fit may have lost digits, so drop such columns or pass a file"
        )
    elif first.regression.rss < _SUSPECT_PIVOT * moments.centred_squares:
        warn(
            "the fit is so close that one pass cannot measure its residuals, so the standard "
            "errors may be too small; pass a file or a table instead of a stream"
        )
    return first


def summarise_exactly(source: Source) -> tuple[Floats, Moments]:
    """An upper triangular root of the Gram matrix of [1 | X | y], good enough for any submodel."""
    width = source.design.width
    if source.rereadable and (source.rows_hint or np.inf) * width**2 > _CHEAP:
        gram = run_checked(source, partial(Gram, width), _gram_sizes)
        moments = Moments.from_gram(gram)
        if moments.nobs:
            rooted = GramRoot.of(gram)
            is_close = moments.centred_squares > 1e4 * rooted.root[-1, -1] ** 2
            if rooted.probe is None and rooted.loss <= 1e6 and not is_close:
                return rooted.root, moments
    both = run_checked(source, partial(start_triangle, width), _triangle_sizes)
    return both.first.inner.matrix, both.second


def _improved(source: Source, first: ExactFit, rooted: GramRoot) -> ExactFit:
    """The fit from the Gram matrix, with the fewest further passes that make it sound."""
    start, moments = first.regression, first.moments
    cheap = moments.nobs * source.design.width**2 <= _CHEAP
    if _is_hopeless(rooted, start):
        return ExactFit(_fit_by_qr(source, None, cheap), moments, by_qr=True)
    # The residual sum of squares is a difference, which cancels when the fit is close.
    rough = rooted.loss > (30 if cheap else 1e6) or moments.centred_squares > 1e4 * start.rss
    if not rough and rooted.probe is None:
        return first
    if cheap:
        return ExactFit(_fit_by_qr(source, start, cheap), moments, by_qr=True)
    # One pass corrects the solution and puts the assumed aliases to the test.
    sums = source.run(
        partial(WithConstant, partial(_start_check, start, rooted.probe, False))
    ).inner
    if rooted.probe is None or np.sqrt(sums.squares[1]) <= rooted.allowed:
        return replace(first, regression=_corrected(start, start.params, sums))
    return ExactFit(_fit_by_qr(source, None, cheap), moments, by_qr=True)


def _is_hopeless(rooted: GramRoot, fit: Regression) -> bool:
    """Whether the Gram matrix has too few digits left for a correction to mend its fit."""
    # Where a pivot was skipped, a column that is nearly aliased may be wholly so.
    return rooted.loss > 1e9 or (rooted.probe is not None and fit.factor.condition > 1e7)


def start_triangle(width: int) -> Both[WithConstant[Triangle], Moments]:
    return Both(partial(WithConstant, partial(Triangle, width + 1)), Moments)


def from_triangle(both: Both[WithConstant[Triangle], Moments]) -> ExactFit:
    return ExactFit(regress_root(both.first.inner.matrix), both.second, by_qr=True)


def _fit_by_qr(source: Source, start: Regression | None, cheap: bool) -> Regression:
    """One pass for the QR. On small data, also correct a solution from its exact residuals."""
    make_triangle = partial(Triangle, source.design.width + 1)
    if start is not None:
        both = partial(Both, make_triangle, partial(_start_check, start, None, True))
        done = source.run(partial(WithConstant, both)).inner
        regression = regress_root(done.first.matrix)
        if np.array_equal(regression.factor.kept, start.factor.kept):
            return _corrected(regression, start.params, done.second)
    else:
        regression = regress_root(source.run(partial(WithConstant, make_triangle)).inner.matrix)
    if not cheap:
        return regression
    check = source.run(partial(WithConstant, partial(_start_check, regression, None, True)))
    return _corrected(regression, regression.params, check.inner)


def _start_check(at: Regression, probe: Floats | None, compensated: bool) -> NormalProducts:
    residual = np.r_[0.0, -at.params, 1.0]
    return NormalProducts(np.array([residual] if probe is None else [residual, probe]), compensated)


def _corrected(regression: Regression, start: Floats, sums: NormalProducts) -> Regression:
    gradient = sums.products[0, 1:-1]
    step = regression.factor.solve(gradient)
    rss = max(float(sums.squares[0] - step @ gradient), 0.0)
    return replace(regression, params=start + step, rss=rss)


def _gram_sizes(gram: Gram) -> Floats:
    return np.asarray(np.sqrt(gram.diagonal()) + np.abs(gram.shift))[1:]


def _triangle_sizes(both: Both[WithConstant[Triangle], Moments]) -> Floats:
    return np.asarray(np.abs(both.first.inner.matrix).max(axis=0))[1:]
