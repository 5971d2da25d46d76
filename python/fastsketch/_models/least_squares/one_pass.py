"""The estimators of Ahfock, Astle and Richardson (2021), which work from one sketch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.typing import Floats
from ...sketches._protocol import mixes_rows
from ..covariance.factored import Covariance, Noise
from ..estimate import Estimate, residual_dof
from .advice import advise
from .doubts import find_doubts
from .sketched import Sketched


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
