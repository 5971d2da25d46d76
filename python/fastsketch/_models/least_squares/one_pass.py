"""The estimators of Ahfock, Astle and Richardson (2021), which work from one sketch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._passes.products import gradients
from ..._passes.scores import ResidualScorer
from ..._sources.source import Source
from ...sketches._protocol import mixes_rows, sturdier_method
from ..covariance.counts import Counts
from ..covariance.factored import Covariance, Noise
from ..covariance.robust import robust_covariance
from ..estimate import Estimate, residual_dof
from ..options import Options
from .advice import advise
from .doubts import find_doubts
from .exact import fit_exactly
from .sketched import Sketched, lost_rank, sketch_source


def complete(sketched: Sketched) -> Estimate:
    """Least squares on the sketch. For a Gaussian sketch its pivot is exactly t(k − p)."""
    rss = _sketched_rss(sketched)
    errors = sketched.rule.complete_covariance(sketched.matrix, sketched.regression)
    params = sketched.regression.params
    return _estimate("complete", sketched, params, errors, rss, find_doubts(sketched))


def partial(sketched: Sketched) -> Estimate:
    """The sketched Gram matrix with the exact Xᵀy, freed of bias."""
    params, errors, rss = _partial_part(sketched)
    return _estimate("partial", sketched, params, errors, rss, find_doubts(sketched, params, 0))


def partial_uncorrected(sketched: Sketched) -> Estimate:
    """WXᵀy, which is too large by about k/(k − p − 1). Its errors include that bias."""
    unbiased, errors, rss = _partial_part(sketched)
    params = sketched.regression.factor.basis @ _raw_partial(sketched)
    # The variance grows by 1/debias², but the largest errors come with the largest estimates of
    # it: intervals cover as they should with one such factor, and too often with both.
    errors *= 1 / sketched.debias
    errors += Covariance.of((params - unbiased)[:, None], 1.0, noise=Noise(kind="bias"))
    doubts = find_doubts(sketched, params, 0)
    return _estimate("partial_uncorrected", sketched, params, errors, rss, doubts)


def combined(sketched: Sketched) -> Estimate:
    """The mean of `complete` and `partial` with the least total error."""
    second, _, rss = _partial_part(sketched)
    matrix, regression = sketched.matrix, sketched.regression
    share, errors = sketched.rule.combined(matrix, regression, _raw_partial(sketched))
    params = share * regression.params + (1 - share) * second
    doubts = find_doubts(sketched, params, share)
    return _estimate("combined", sketched, params, errors, rss, doubts)


def one_step(sketched: Sketched, gradient: Floats, squares: float) -> Estimate:
    """`complete` plus a Newton step, given Xᵀe and eᵀe for its residuals e on all the data."""
    _sketched_rss(sketched)
    regression, basis = sketched.regression, sketched.regression.factor.basis
    rss, errors = sketched.rule.one_step(sketched.matrix, regression, gradient @ basis, squares)
    step = regression.factor.solve(gradient)
    params = regression.params + step
    return _estimate("one_step", sketched, params, errors, rss, find_doubts(sketched, step, 0))


# All but the first need `Sketched.cross`.
ONE_PASS: dict[str, Callable[[Sketched], Estimate]] = {
    "complete": complete,
    "partial": partial,
    "partial_uncorrected": partial_uncorrected,
    "combined": combined,
}


def _raw_partial(sketched: Sketched) -> Floats:
    """WXᵀy, in the coordinates of the factor's basis."""
    if sketched.cross is None:
        raise ValueError("this estimator needs the exact Xᵀy, which was not kept with the sketch")
    return np.asarray(sketched.cross @ sketched.regression.factor.basis)


def _partial_part(sketched: Sketched) -> tuple[Floats, Covariance, float]:
    """The estimate, its covariance, and an RSS that draws on the exact Xᵀy too."""
    rss, raw, factor = _sketched_rss(sketched), _raw_partial(sketched), sketched.regression.factor
    unbiased, covariance = sketched.rule.partial(sketched.matrix, factor, raw)
    if rss > 0:
        # yᵀy − MSS is a second estimate. The errors of the two are in the ratio of MSS to RSS.
        mss = max(float(unbiased @ raw), 0.0)
        remainder = sketched.moments.total_squares(centred=False) - mss
        rss += float(rss / np.hypot(rss, mss)) ** 2 * (max(remainder, rss / 4) - rss)
    return factor.basis @ unbiased, covariance, rss


def _sketched_rss(sketched: Sketched) -> float:
    """An unbiased estimate of the full fit's RSS, or an error if there can be no fit."""
    rank = sketched.regression.factor.rank
    if not mixes_rows(sketched.method) and (rank == 0 or sketched.spare < 2):
        raise ValueError(
            f"the sample has {sketched.k:,} rows of rank {rank:,}, which is too little for a fit "
            "with errors; raise k, or use method='countsketch'"
        )
    residual_dof(sketched.moments.nobs, rank)
    return sketched.regression.rss * sketched.rule.rss_factor(sketched.k, rank)


def _estimate(
    name: str,
    sketched: Sketched,
    params: Floats,
    sketching: Covariance,
    rss: float,
    doubts: tuple[str, ...],
) -> Estimate:
    factor = sketched.regression.factor
    noise = rss / (sketched.moments.nobs - factor.rank)
    estimate = Estimate(
        estimator=name,
        params=params,
        aliased=factor.aliased,
        sampling=sketched.bread().classical(noise),
        sketching=sketching,
        rss=rss,
        moments=sketched.moments,
        has_constant=sketched.regression.has_constant,
        constant=sketched.regression.constant,
        k=sketched.k,
        method=sketched.method.name,
        doubts=doubts,
    )
    return replace(estimate, notes=advise(sketched, estimate))


def estimate_one_pass(name: str, source: Source, options: Options) -> Estimate:
    sketched, missed = sketch_of_full_rank(source, options, cross=name != "complete")
    estimate = ONE_PASS[name](sketched)
    if missed:
        estimate = _with_missed_columns(estimate, source)
    return _with_sampling_errors(estimate, source, options, sketched)


def estimate_one_step(source: Source, options: Options) -> Estimate:
    sketched, missed = sketch_of_full_rank(source, options, cross=False)
    gradient, squares = gradients(source, sketched.regression.params[None])
    estimate = one_step(sketched, gradient[0], float(squares[0]))
    if missed:
        estimate = _with_missed_columns(estimate, source)
    return _with_sampling_errors(estimate, source, options, sketched)


def _with_sampling_errors(
    estimate: Estimate, source: Source, options: Options, sketched: Sketched
) -> Estimate:
    if options.cov_type == "nonrobust":
        return estimate
    regression = sketched.regression
    # The partial estimate can be far off where the fit is close, which would swell the residuals.
    params = regression.params if estimate.estimator.startswith("partial") else estimate.params
    nobs, rank = sketched.moments.nobs, regression.factor.rank
    # Where BMB is noisy it errs upward, by far less than the sketching error beside it. But a
    # sketch will not do for the leverage of a row that has much.
    by_leverage = options.cov_type in ("HC2", "HC3") and not estimate.missed_columns
    bread = sketched.bread((lambda: fit_exactly(source).regression.factor) if by_leverage else None)
    scorer, scale = ResidualScorer(params), float(np.sqrt(regression.rss / nobs))
    sandwich = robust_covariance(source, options, scorer, bread, Counts(nobs, rank), scale=scale)
    notes = advise(sketched, sandwich.attach(estimate))
    return sandwich.attach(replace(estimate, notes=notes))


def _with_missed_columns(estimate: Estimate, source: Source) -> Estimate:
    names = [repr(source.design.names[j]) for j in estimate.aliased]
    doubt = (
        f"the {estimate.method} sample has lost rank: it missed the rows that identify some of "
        f"{', '.join(names[:8])}{', …' if names[8:] else ''}, whose coefficients are NaN, and "
        "related coefficients may have changed meaning; raise k, or use method='countsketch'"
    )
    return replace(estimate, doubts=(doubt,), missed_columns=True)


def warn_of_unchecked_aliases(sketched: Sketched) -> None:
    if len(sketched.regression.factor.null):
        fate = "collided" if mixes_rows(sketched.method) else "the sample missed"
        warn(
            "the sketch has lost rank, and the data cannot be read again to check it: the aliased "
            f"columns may be rare categories that {fate}; use method='sparse_sign' or a larger k"
        )


def sketch_of_full_rank(source: Source, options: Options, cross: bool) -> tuple[Sketched, bool]:
    """Also whether rank was lost all the same: a sample is never swapped for a projection."""
    method, key = options.method, options.key
    while True:
        sketched = sketch_source(source, method, options.k, key, cross)
        if not source.rereadable:
            warn_of_unchecked_aliases(sketched)
            return sketched, False
        lost = lost_rank(source, sketched.regression.factor, key)
        if not (lost and mixes_rows(method)):
            return sketched, lost
        sturdier = sturdier_method(method, options.k)
        if sturdier is None:
            raise ValueError(
                f"a {method.name} sketch of {options.k:,} rows loses columns that the data "
                "identify; raise k, or use estimator='exact'"
            )
        method, key = sturdier, key.child("retry")
