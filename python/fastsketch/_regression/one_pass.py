"""The estimators that work from the first pass alone."""

from dataclasses import replace

from .._sources.source import Source
from .._warnings import warn
from .covariance import Covariance
from .estimate import Estimate, Request, residual_dof
from .sandwich import SketchedSandwich, gather_meat
from .sketched import Sketched, lost_rank, sketch_source


def complete(sketched: Sketched) -> Estimate:
    """Least squares on the sketch. For a Gaussian sketch its pivot is exactly t(k − p)."""
    regression, spare = sketched.regression, sketched.spare
    factor = regression.factor
    dof = residual_dof(sketched.moments.nobs, factor.rank)
    rss = regression.rss * sketched.k / spare
    return Estimate(
        estimator="complete",
        params=regression.params,
        aliased=factor.aliased,
        sampling=Covariance.of(factor.basis, rss / dof * sketched.debias, spare),
        sketching=Covariance.of(factor.basis, regression.rss / spare, spare),
        rss=rss,
        moments=sketched.moments,
        has_constant=regression.has_constant,
        k=sketched.k,
        method=sketched.method.name,
    )


def estimate_complete(source: Source, request: Request) -> Estimate:
    sketched = _sketch_of_full_rank(source, request)
    estimate = complete(sketched)
    if request.cov_type == "nonrobust":
        return estimate
    rank = sketched.regression.factor.rank
    meat = gather_meat(source, request, estimate.params, sketched.moments.nobs, rank)
    sandwich = SketchedSandwich(sketched, meat)
    # Where BMB is noisy it errs upward, by far less than the sketching error beside it.
    sampling = sandwich.plain() if sandwich.is_noisy() else sandwich.unbiased()
    return replace(estimate, sampling=sampling, clusters=meat.clusters)


def warn_of_unchecked_aliases(sketched: Sketched) -> None:
    if len(sketched.regression.factor.null):
        warn(
            "the sketch has lost rank, and the data cannot be read again to check it: the aliased "
            "columns may be rare categories that collided; use method='sparse_sign' or a larger k"
        )


def _sketch_of_full_rank(source: Source, request: Request) -> Sketched:
    method, key = request.method, request.key
    while True:
        sketched = sketch_source(source, method, request.k, key, cross=False)
        if not source.rereadable:
            warn_of_unchecked_aliases(sketched)
            return sketched
        if not lost_rank(source, sketched.regression.factor, key):
            return sketched
        sturdier = method._sturdier(request.k)
        if sturdier is None:
            raise ValueError(
                f"a {method.name} sketch of {request.k:,} rows loses columns that the data "
                "identify; raise k, or use estimator='exact'"
            )
        method, key = sturdier, key.child("retry")
