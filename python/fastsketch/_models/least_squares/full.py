"""The estimators whose answer is the full fit: `exact`, and `refined` within its tolerance."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._base.blas import serial_blas
from ..._base.warnings import warn
from ..._linalg.factor import Factor
from ..._linalg.gradients import BadSketchError
from ..._passes.scores import ResidualScorer
from ..._sources.source import Source
from ...sketches import CountSketch, Method
from ...sketches._protocol import sturdier_method
from ..covariance.bread import Bread
from ..covariance.counts import Counts
from ..covariance.factored import Covariance
from ..covariance.robust import Sandwich, robust_covariance
from ..estimate import Estimate, residual_dof
from ..options import Options
from .doubts import sample_is_uneven
from .exact import ExactFit, fit_exactly
from .refinement import Refinement, error_multiple
from .sizing import gram_is_affordable, solving_beats_gram
from .sketched import Sketched, lost_rank, risks_collisions, sketch_source
from .variances import Sampling

# Scores need accurate residuals: coefficients must be this close, in robust standard errors.
_SCORE_TOLERANCE = 0.02
# A robust standard error below this share of the classical one is zero but for rounding.
_SMALLEST_SHARE = 1e-4
_MOST_SCORE_PASSES = 4


def classical_estimate(fit: ExactFit) -> Estimate:
    regression, nobs = fit.regression, fit.moments.nobs
    factor = regression.factor
    dof = residual_dof(nobs, factor.rank)
    return Estimate(
        estimator="exact",
        params=regression.params,
        aliased=factor.aliased,
        sampling=Covariance.of(factor.basis, regression.rss / dof, dof),
        sketching=Covariance(len(regression.params)),
        rss=regression.rss,
        moments=fit.moments,
        has_constant=regression.has_constant,
    )


def estimate_exact(source: Source, options: Options, fit: ExactFit | None = None) -> Estimate:
    fit = fit or fit_exactly(source)
    estimate = classical_estimate(fit)
    if options.cov_type == "nonrobust":
        return estimate
    regression, nobs, factor = fit.regression, fit.moments.nobs, fit.regression.factor
    scorer, bread = ResidualScorer(regression.params), Bread.exact(factor, fit.by_qr)
    counts, scale = Counts(nobs, factor.rank), float(np.sqrt(regression.rss / nobs))
    return robust_covariance(source, options, scorer, bread, counts, scale=scale).attach(estimate)


def estimate_refined(source: Source, options: Options) -> Estimate:
    """Try the method that was asked for, then sturdier ones, then the exact fit."""
    method: Method | None = options.method
    key = options.key
    while method is not None:
        estimate = _try_refining(
            source, replace(options, method=method, key=key), key != options.key
        )
        if estimate is not None:
            break
        giving_up = options.automatic and gram_is_affordable(source, options.k)
        method, key = None if giving_up else sturdier_method(method, options.k), key.child("retry")
    else:
        estimate = estimate_exact(source, options)
    if key == options.key:
        return estimate
    used = estimate.method or "the exact fit"
    note = f"Rows of high leverage defeated {options.method.name}, so {used} took its place."
    return replace(estimate, notes=(note, *estimate.notes))


def _try_refining(source: Source, options: Options, retrying: bool) -> Estimate | None:
    sketched = sketch_source(source, options.method, options.k, options.key, cross=False)
    factor = sketched.regression.factor
    if sample_is_uneven(sketched):
        return None
    residual_dof(sketched.moments.nobs, factor.rank)
    if isinstance(options.method, CountSketch) and risks_collisions(
        sketched, options.key, source.threads
    ):
        return None
    if lost_rank(source, factor, options.key):
        return None
    if isinstance(sketched.rule, Sampling) and _sample_missed_rows(source, options, sketched):
        return None
    # Even a sturdy sketch can misjudge the variance of a category that has two or three rows.
    exact_bread = retrying and gram_is_affordable(source, options.k)
    try:
        with serial_blas(factor.rank if options.cov_type == "nonrobust" else 0):
            estimate = _Refined(source, options, sketched, exact_bread).estimate()
    except BadSketchError:
        return None
    if retrying and not exact_bread:
        note = "The standard error of a category with very few rows may be several percent off."
        return replace(estimate, notes=(note, *estimate.notes))
    return estimate


def _sample_missed_rows(source: Source, options: Options, sample: Sketched) -> bool:
    """Whether a projection, made in one more pass, gives other standard errors than the sample.

    Nothing in a sample shows a row of high leverage that it left out.
    """
    method = sturdier_method(options.method, options.k)
    if method is None:
        return False
    witness = sketch_source(source, method, options.k, options.key.child("witness"), cross=False)
    kept = sample.regression.factor.kept
    if not np.array_equal(witness.regression.factor.kept, kept):
        return True
    first, second = (
        np.linalg.norm(each.regression.factor.basis[kept], axis=1) * np.sqrt(each.debias)
        for each in (sample, witness)
    )
    # Each has the relative error 1/√(2a).
    allowed = error_multiple(len(kept)) / np.sqrt(min(sample.spare, witness.spare))
    return bool(np.abs(np.log(first / second)).max() > allowed)


class _Refined:
    """Refines a sketched fit as far as its standard errors require, and finds those."""

    def __init__(self, source: Source, options: Options, sketched: Sketched, exact_bread: bool):
        self._source, self._options, self._sketched = source, options, sketched
        self._exact_bread = exact_bread
        self._factor = sketched.regression.factor
        self._refinement = Refinement(source, sketched)
        self._rows_dof = sketched.moments.nobs - self._factor.rank
        # The noise level is estimated from the rows, and G⁻¹ from the sketch.
        self._dof = 1 / (1 / self._rows_dof + 1 / sketched.spare)

    def estimate(self) -> Estimate:
        robust = self._options.cov_type != "nonrobust"
        sandwich = self._robust() if robust else None
        sampling = sandwich.covariance if sandwich else self._classical()
        estimate = Estimate(
            estimator="refined",
            params=self._refinement.params,
            aliased=self._factor.aliased,
            sampling=sampling,
            sketching=self._refinement.covariance(self._dof),
            rss=self._refinement.rss,
            moments=self._sketched.moments,
            has_constant=self._sketched.regression.has_constant,
            k=self._sketched.k,
            method=self._sketched.method.name,
            errors_by_pass=tuple(e / self._sigma for e in self._refinement.history if self._sigma),
        )
        return sandwich.attach(estimate) if sandwich else estimate

    @property
    def _sigma(self) -> float:
        return float(np.sqrt(self._refinement.rss / self._rows_dof))

    @cached_property
    def _exact_factor(self) -> Factor:
        factor = fit_exactly(self._source).regression.factor
        if not np.array_equal(factor.kept, self._factor.kept):
            raise BadSketchError
        return factor

    def _converge(self, tolerance: float) -> None:
        """Go on until within this many classical standard errors."""
        while not self._refinement.within(tolerance * self._sigma):
            if not self._refinement.advance():
                warn(
                    f"the fit did not reach its tolerance in {self._source.passes} passes; "
                    "sketch_bse has the error that remains, and a larger k converges faster"
                )
                return

    def _classical(self) -> Covariance:
        self._converge(self._options.tolerance)
        bread = Bread.exact(self._exact_factor) if self._exact_bread else self._sketched.bread()
        return bread.classical(self._sigma**2, self._rows_dof)

    def _robust(self) -> Sandwich:
        tolerance, kept = min(self._options.tolerance, _SCORE_TOLERANCE), self._factor.kept
        # The smallest robust error as a share of the classical one: a guess, then what was found.
        share = 1.0
        counts = Counts(self._sketched.moments.nobs, self._factor.rank)
        solving = partial(solving_beats_gram, self._source)
        bread = self._sketched.bread(lambda: self._exact_factor, solving, not self._exact_bread)
        for _ in range(_MOST_SCORE_PASSES):
            self._converge(tolerance * share / 4)
            scorer = ResidualScorer(self._refinement.params)
            sandwich = robust_covariance(
                self._source, self._options, scorer, bread, counts, scale=self._sigma
            )
            if self._sigma == 0:
                break
            classical = self._sigma * self._refinement.unit_errors[kept]
            shares = np.sqrt(sandwich.covariance.variances()[kept]) / classical
            share = max(float(shares.min()), _SMALLEST_SHARE)
            if self._refinement.within(tolerance * share * self._sigma):
                break
        return sandwich
