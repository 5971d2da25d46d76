"""The estimators whose answer is the full fit: `exact`, and `refined` within its tolerance."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._base.blas import serial_blas
from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._linalg.factor import Factor
from ..._linalg.gradients import BadSketchError
from ..._passes.sweep import Runs
from ..._sources.source import Source
from ...sketches import CountSketch, Method
from ...sketches._protocol import sturdier_method
from ..covariance.bread import Bread
from ..covariance.counts import Counts
from ..covariance.factored import Covariance
from ..covariance.meat import SCORE_ROWS
from ..covariance.robust import Sandwich
from ..estimate import Estimate, residual_dof
from ..options import Options
from .doubts import sample_is_uneven
from .errors import BY_ROW, sandwiches, scaled_meat, with_robust_errors
from .exact import ExactFit, fit_all_exactly, fit_exactly
from .first_fit import FirstFit, fit_in_one_pass
from .refinement import Refinement, error_multiple
from .sizing import gram_is_affordable, solving_beats_gram
from .sketched import MOST_COLLISION_RISK, Sketched, collision_risk, heavy_buckets, lost_rank
from .streams import ScoredStream
from .variances import Sampling

# Scores need accurate residuals: coefficients must be this close, in robust standard errors, or
# within the user's tolerance if that is less. The second bound is for an error below the small
# share of the classical one, as when clusters are also a term.
_SCORE_TOLERANCE, _CLOSE_SCORE_TOLERANCE, _SMALL_SHARE = 0.1, 0.02, 0.3
# But where each is of one row, and none has much leverage, their typical error may be this large.
_ROW_SCORE_ERROR = 0.7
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
        sampling=Bread.exact(factor).classical(regression.rss / dof, dof),
        sketching=Covariance(len(regression.params)),
        rss=regression.rss,
        moments=fit.moments,
        has_constant=regression.has_constant,
        constant=regression.constant,
    )


def estimate_exact(source: Source, options: Options) -> list[Estimate]:
    robust = options.cov_type != "nonrobust"
    scored = ScoredStream(source, options, exact=True) if robust and not source.rereadable else None
    with serial_blas(len(source.design.names) if scored else 0):
        fits = fit_all_exactly(scored or source)
    estimates, factor = [classical_estimate(fit) for fit in fits], fits[0].regression.factor
    if not robust:
        return estimates
    bread = Bread.exact(factor, fits[0].by_qr)
    if scored is not None:
        return scored.attach(estimates, factor, bread)
    return with_robust_errors(estimates, source, options, bread)


def estimate_refined(source: Source, options: Options) -> list[Estimate]:
    """Try the method that was asked for, then sturdier ones, then the exact fit."""
    method: Method | None = options.method
    key = options.key
    while method is not None:
        with serial_blas(len(source.design.names)):
            trial = replace(options, method=method, key=key)
            estimates = _try_refining(source, trial, retrying=key != options.key)
        if estimates is not None:
            break
        giving_up = options.automatic and gram_is_affordable(source, options.k)
        method, key = None if giving_up else sturdier_method(method, options.k), key.child("retry")
    else:
        estimates = estimate_exact(source, options)
    if key == options.key:
        return estimates
    used = estimates[0].method or "the exact fit"
    note = f"Rows of high leverage defeated {options.method.name}, so {used} took its place."
    return _noted(estimates, note)


def _noted(estimates: list[Estimate], note: str) -> list[Estimate]:
    return [replace(each, notes=(note, *each.notes)) for each in estimates]


def _try_refining(source: Source, options: Options, retrying: bool) -> list[Estimate] | None:
    first = fit_in_one_pass(source, options)
    sketched, factor = first.sketched, first.sketched.regression.factor
    if sample_is_uneven(sketched):
        return None
    residual_dof(sketched.moments.nobs, factor.rank)
    heavy = None
    if isinstance(options.method, CountSketch):
        heavy = heavy_buckets(sketched, options.key, source.threads)
        if collision_risk(heavy, sketched.k) > MOST_COLLISION_RISK:
            return None
    if lost_rank(source, factor, options.key):
        return None
    if isinstance(sketched.rule, Sampling) and _sample_missed_rows(source, options, sketched):
        return None
    # Even a sturdy sketch can misjudge the variance of a category that has two or three rows.
    exact_bread = retrying and gram_is_affordable(source, options.k)
    try:
        estimates = _Refined(source, options, first, exact_bread, even=heavy == 0).estimates()
    except BadSketchError:
        return None
    if retrying and not exact_bread:
        note = "The standard error of a category with very few rows may be several percent off."
        return _noted(estimates, note)
    return estimates


def _sample_missed_rows(source: Source, options: Options, sample: Sketched) -> bool:
    """Whether a projection, made in one more pass, gives other standard errors than the sample.

    Nothing in a sample shows a row of high leverage that it left out.
    """
    method = sturdier_method(options.method, options.k)
    if method is None:
        return False
    again = replace(options, method=method, key=options.key.child("witness"))
    witness = fit_in_one_pass(source, again).sketched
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


def _score_tolerances(shares: Floats, tolerance: float) -> Floats:
    usual = np.where(shares < _SMALL_SHARE, _CLOSE_SCORE_TOLERANCE, _SCORE_TOLERANCE)
    return np.asarray(np.minimum(usual, tolerance) * shares)


class _Refined:
    """Refines a first fit as far as its standard errors require, and finds those.

    `even` says that no row has much leverage.
    """

    def __init__(
        self, source: Source, options: Options, first: FirstFit, exact_bread: bool, even: bool
    ) -> None:
        self._source, self._options, self._exact_bread = source, options, exact_bread
        self._moments, self._sketched = first.moments, first.sketched
        self._factor = first.sketched.regression.factor
        nobs = first.moments[0].nobs
        self._rows_dof, self._counts = nobs - self._factor.rank, Counts(nobs, self._factor.rank)
        early = options.cov_type in BY_ROW and even and len(first.params) == 1
        early &= options.tolerance >= _SCORE_TOLERANCE
        runs = Runs.of(options.key.child("scores"), SCORE_ROWS)
        self._refinement = Refinement(
            source, first, runs if early and nobs > 2 * SCORE_ROWS else None
        )

    def estimates(self) -> list[Estimate]:
        if self._options.cov_type == "nonrobust":
            self._converge(self._options.tolerance)
            exact = self._exact_bread
            return self._with(Bread.exact(self._exact_factor) if exact else self._sketched.bread())
        found = self._robust()
        pairs = zip(found, self._with(self._sketched.bread()), strict=True)
        return [sandwich.attach(estimate) for sandwich, estimate in pairs]

    def _with(self, bread: Bread) -> list[Estimate]:
        refinement, regression = self._refinement, self._sketched.regression
        params, rss, sigmas = refinement.params, refinement.rss.tolist(), self._sigmas.tolist()
        # The noise level is estimated from the rows, and G⁻¹ from the sketch.
        dof = 1 / (1 / self._rows_dof + 1 / self._sketched.spare)
        return [
            Estimate(
                estimator="refined",
                params=params[j],
                aliased=self._factor.aliased,
                sampling=bread.classical(sigma**2, self._rows_dof),
                sketching=refinement.covariance(j, dof),
                rss=rss[j],
                moments=self._moments[j],
                has_constant=regression.has_constant,
                constant=regression.constant,
                k=self._sketched.k,
                method=self._sketched.method.name,
                errors_by_pass=tuple(float(e[j]) / sigma for e in refinement.history if sigma),
            )
            for j, sigma in enumerate(sigmas)
        ]

    @property
    def _sigmas(self) -> Floats:
        return np.sqrt(self._refinement.rss / self._rows_dof)

    @cached_property
    def _exact_factor(self) -> Factor:
        factor = fit_exactly(self._source).regression.factor
        if not np.array_equal(factor.kept, self._factor.kept):
            raise BadSketchError
        return factor

    def _converge(self, tolerances: Floats | float) -> None:
        """Go on until within this many classical standard errors."""
        while not self._refinement.within(tolerances * self._sigmas):
            if not self._refinement.advance():
                warn(
                    f"the fit did not reach its tolerance in {self._source.passes} passes; "
                    "sketch_bse has the error that remains, and a larger k converges faster"
                )
                return

    def _robust(self) -> list[Sandwich]:
        source, options, refinement = self._source, self._options, self._refinement
        solving = partial(solving_beats_gram, source)
        bread = self._sketched.bread(lambda: self._exact_factor, solving, not self._exact_bread)
        errors = partial(sandwiches, source, options, bread=bread, counts=self._counts)
        # The smallest robust error as a share of the classical one: a guess, then what was found.
        shares = np.ones(len(self._moments))
        if refinement.scores is not None:
            meat = scaled_meat(refinement.scores, float(self._sigmas[0]))
            found = errors(refinement.params, self._sigmas, meats=[meat])
            shares = self._shares(found)
            if np.all(refinement.history[0] <= _ROW_SCORE_ERROR * shares * self._sigmas):
                self._converge(options.tolerance * shares)
                return found
        for _ in range(_MOST_SCORE_PASSES):
            self._converge(_score_tolerances(shares, options.tolerance) / 2)
            found = errors(refinement.params, self._sigmas)
            shares, sigmas = self._shares(found), self._sigmas
            limits = _score_tolerances(shares, options.tolerance) * sigmas
            if refinement.within(np.where(sigmas > 0, limits, np.inf)):
                break
        self._converge(options.tolerance * shares)
        return found

    def _shares(self, found: list[Sandwich]) -> Floats:
        kept, sigmas = self._factor.kept, self._sigmas
        robust = np.sqrt([each.covariance.variances()[kept] for each in found])
        least = np.min(robust / self._refinement.unit_errors[kept], axis=1)
        shares = np.divide(least, sigmas, out=np.ones_like(least), where=sigmas > 0)
        return np.asarray(np.maximum(shares, _SMALLEST_SHARE))
