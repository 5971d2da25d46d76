"""The estimator `running`: one pass, whose sketching error is a fraction of a standard error."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._base.blas import serial_blas
from ..._sources.source import Source
from ...sketches import CountSketch
from ..covariance.meat import SCORE_ROWS, Meat
from ..estimate import Estimate, residual_dof
from ..options import Options
from .errors import BY_ROW, scaled_meat, with_robust_errors
from .exact import fit_exactly
from .first_fit import FirstFit, fit_in_one_pass
from .sizing import solving_beats_gram
from .sketched import collision_risk, heavy_buckets, lost_rank, sturdier, warn_of_unchecked_aliases
from .streams import ScoredStream

# The accepted chance that two rows of high leverage share a bucket, where one pass was asked for.
_MOST_RISK = 0.05
# A pilot's residuals stand in for the fit's while their squares differ by less than this share.
_MOST_GAP = 0.01


def estimate_running(source: Source, options: Options) -> list[Estimate]:
    with serial_blas(len(source.design.names)):
        if source.rereadable:
            return _from_rereadable(source, options)
        return _from_stream(source, options)


def _from_stream(source: Source, options: Options) -> list[Estimate]:
    scored = ScoredStream(source, options, exact=False) if options.cov_type in BY_ROW else None
    first = fit_in_one_pass(scored or source, options)
    estimates, sketched = _classical(first), first.sketched
    warn_of_unchecked_aliases(sketched)
    if _risk(first, options, source.threads)[0] > _MOST_RISK:
        doubt = (
            "many rows have high leverage, as those of rare categories do, and some may have "
            "collided in the sketch, which spoils their standard errors; use estimator='exact' or "
            "method='sparse_sign'"
        )
        estimates = [replace(each, doubts=(doubt,)) for each in estimates]
    if scored is None:
        return estimates
    return scored.attach(estimates, sketched.regression.factor, sketched.bread())


def _from_rereadable(source: Source, options: Options) -> list[Estimate]:
    """Only a sketch that failed, or errors that need the final residuals, take another pass."""
    wanted = options.method
    while True:
        fused = options.cov_type in BY_ROW and 2 * options.k >= SCORE_ROWS
        first = fit_in_one_pass(source, options, scores=fused)
        estimates, sketched = _classical(first), first.sketched
        risk, heavy = _risk(first, options, source.threads)
        if risk <= _MOST_RISK and not lost_rank(source, sketched.regression.factor, options.key):
            break
        options = sturdier(options)

    if options.method != wanted:
        used = options.method.name
        note = f"Rows of high leverage defeated {wanted.name}, so {used} took its place."
        estimates = [replace(each, notes=(note,)) for each in estimates]
    if options.cov_type == "nonrobust":
        return estimates
    meats: list[Meat] | None = None
    if first.scores is not None and not heavy and first.gaps[0] <= _MOST_GAP * first.rss[0]:
        meats = [scaled_meat(first.scores, np.sqrt(first.rss[0] / first.moments[0].nobs))]
    bread = sketched.bread()
    if options.cov_type not in BY_ROW:
        exact = cache(lambda: fit_exactly(source).regression.factor)
        bread = sketched.bread(exact, partial(solving_beats_gram, source))
    return with_robust_errors(estimates, source, options, bread, meats)


def _risk(first: FirstFit, options: Options, threads: int) -> tuple[float, int]:
    """The chance of a harmful collision, and how many buckets hold a row of high leverage."""
    if not isinstance(options.method, CountSketch):
        return 0.0, 0
    heavy = heavy_buckets(first.sketched, options.key, threads)
    return collision_risk(heavy, options.k), heavy


def _classical(first: FirstFit) -> list[Estimate]:
    sketched, regression = first.sketched, first.sketched.regression
    dof, bread = residual_dof(sketched.moments.nobs, regression.factor.rank), sketched.bread()
    return [
        Estimate(
            estimator="running",
            params=first.params[j],
            aliased=regression.factor.aliased,
            sampling=bread.classical(float(first.rss[j]) / dof, dof),
            sketching=first.sketching(j),
            rss=float(first.rss[j]),
            moments=moments,
            has_constant=regression.has_constant,
            constant=regression.constant,
            k=sketched.k,
            method=sketched.method.name,
        )
        for j, moments in enumerate(first.moments)
    ]
