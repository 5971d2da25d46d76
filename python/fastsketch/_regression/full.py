"""The estimators whose answer is the full fit: `exact`, and `refined` within its tolerance."""

from dataclasses import replace

import numpy as np

from .._sources.source import Source
from .._warnings import warn
from ..sketches import CountSketch
from .covariance import Covariance
from .estimate import Estimate, Request, residual_dof
from .exact import ExactFit, fit_exactly
from .refinement import BadSketchError, Refinement
from .sandwich import SketchedSandwich, exact_sandwich, gather_meat
from .sizing import solving_beats_gram
from .sketched import Sketched, lost_rank, risks_collisions, sketch_source

# Scores need accurate residuals: coefficients must be this close, in robust standard errors.
_SCORE_TOLERANCE = 0.02
# A robust standard error below this share of the classical one is zero but for rounding.
_SMALLEST_SHARE = 1e-4
_MOST_SCORE_PASSES = 4


def estimate_exact(source: Source, request: Request, fit: ExactFit | None = None) -> Estimate:
    fit = fit or fit_exactly(source)
    regression, nobs = fit.regression, fit.moments.nobs
    factor = regression.factor
    dof = residual_dof(nobs, factor.rank)
    estimate = Estimate(
        estimator="exact",
        params=regression.params,
        aliased=factor.aliased,
        sampling=Covariance.of(factor.basis, regression.rss / dof, dof),
        sketching=Covariance(len(regression.params)),
        rss=regression.rss,
        moments=fit.moments,
        has_constant=regression.has_constant,
    )
    if request.cov_type == "nonrobust":
        return estimate
    meat = gather_meat(source, request, regression.params, nobs, factor.rank, fit)
    return replace(estimate, sampling=exact_sandwich(factor.basis, meat), clusters=meat.clusters)


def estimate_refined(source: Source, request: Request) -> Estimate:
    """Try the method that was asked for, then sturdier ones, then the exact fit."""
    method, key = request.method, request.key
    while True:
        sketched = sketch_source(source, method, request.k, key, cross=False)
        residual_dof(sketched.moments.nobs, sketched.regression.factor.rank)
        sturdier = method._sturdier(request.k)
        risky = isinstance(method, CountSketch) and risks_collisions(sketched, key)
        if not risky and not lost_rank(source, sketched.regression.factor, key):
            try:
                estimate = _refine(source, request, sketched)
                break
            except BadSketchError:
                pass
        if sturdier is None:
            estimate = estimate_exact(source, request)
            break
        method, key = sturdier, key.child("retry")
    if key is request.key and estimate.estimator == "refined":
        return estimate
    used = estimate.method or "the exact fit"
    note = f"Rows of high leverage defeated {request.method.name}, so {used} took its place."
    return replace(estimate, notes=(*estimate.notes, note))


def _refine(source: Source, request: Request, sketched: Sketched) -> Estimate:
    refinement = Refinement(source, sketched)
    factor, nobs = sketched.regression.factor, sketched.moments.nobs
    rows_dof = nobs - factor.rank
    # The noise level is estimated from the rows, and G⁻¹ from the sketch.
    dof = 1 / (1 / rows_dof + 1 / sketched.spare)

    def converge(tolerance: float) -> None:
        while not refinement.within(tolerance * np.sqrt(refinement.rss / rows_dof)):
            if not refinement.advance():
                warn(
                    f"the fit did not reach its tolerance in {source.passes} passes; "
                    "sketch_bse has the error that remains, and a larger k converges faster"
                )
                return

    clusters = None
    if request.cov_type == "nonrobust":
        converge(request.tolerance)
        sampling = Covariance.of(factor.basis, refinement.rss / rows_dof * sketched.debias, dof)
    else:
        tolerance = min(request.tolerance, _SCORE_TOLERANCE)
        share, bread = 1.0, None
        for _ in range(_MOST_SCORE_PASSES):
            converge(tolerance * share / 4)
            meat = gather_meat(source, request, refinement.params, nobs, factor.rank)
            sandwich, clusters = SketchedSandwich(sketched, meat), meat.clusters
            if bread is None and not sandwich.is_noisy():
                sampling = sandwich.unbiased()
            elif solving_beats_gram(source, len(meat.root)):
                sampling = sandwich.refined(source)
            else:
                bread = fit_exactly(source).regression.factor.basis if bread is None else bread
                sampling = exact_sandwich(bread, meat)
            # How large the robust errors are, at their smallest, beside the classical ones.
            sigma = np.sqrt(refinement.rss / rows_dof)
            errors = np.sqrt(sampling.variances()[factor.kept])
            smallest = float(np.min(errors / refinement.unit_errors[factor.kept]))
            share = max(smallest / sigma, _SMALLEST_SHARE) if sigma > 0 else 1.0
            if refinement.within(tolerance * share * sigma):
                break

    return Estimate(
        estimator="refined",
        params=refinement.params,
        aliased=factor.aliased,
        sampling=sampling,
        sketching=refinement.covariance(dof),
        rss=refinement.rss,
        moments=sketched.moments,
        has_constant=sketched.regression.has_constant,
        k=sketched.k,
        method=sketched.method.name,
        clusters=clusters,
    )
