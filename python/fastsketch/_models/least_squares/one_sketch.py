"""The estimators of `one_pass` on a source: one sketch for all responses, and its checks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..._passes.products import gradients
from ..._sources.source import Source
from ...sketches._protocol import mixes_rows
from ..covariance.counts import Counts
from ..estimate import Estimate
from ..options import Options
from .advice import advise
from .errors import sandwiches
from .exact import fit_exactly
from .one_pass import ONE_PASS, one_step
from .sketched import (
    SharedSketch,
    Sketched,
    lost_rank,
    sketch_responses,
    sturdier,
    warn_of_unchecked_aliases,
)


def estimate_one_pass(name: str, source: Source, options: Options) -> list[Estimate]:
    shared, missed = _of_full_rank(source, options, cross=name != "complete")
    return _finished(lambda j: ONE_PASS[name](shared.response(j)), shared, missed, source, options)


def estimate_one_step(source: Source, options: Options) -> list[Estimate]:
    shared, missed = _of_full_rank(source, options, cross=False)
    found, squares = gradients(source, np.array([fit.params for fit in shared.regressions]))

    def estimate(j: int) -> Estimate:
        return one_step(shared.response(j), found[j], float(squares[j]))

    return _finished(estimate, shared, missed, source, options)


def sketch_of_full_rank(source: Source, options: Options, cross: bool) -> tuple[Sketched, bool]:
    """For one response; and whether rank was lost all the same."""
    shared, missed = _of_full_rank(source, options, cross)
    return shared.response(0), missed


def _of_full_rank(source: Source, options: Options, cross: bool) -> tuple[SharedSketch, bool]:
    """Also whether rank was lost all the same: a sample is never swapped for a projection."""
    while True:
        shared = sketch_responses(source, options.method, options.k, options.key, cross)
        if not source.rereadable:
            warn_of_unchecked_aliases(shared.response(0))
            return shared, False
        lost = lost_rank(source, shared.regressions[0].factor, options.key)
        if not (lost and mixes_rows(options.method)):
            return shared, lost
        options = sturdier(options)


def _finished(
    estimate: Callable[[int], Estimate],
    shared: SharedSketch,
    missed: bool,
    source: Source,
    options: Options,
) -> list[Estimate]:
    estimates = [estimate(j) for j in range(len(shared.regressions))]
    if missed:
        estimates = [_with_missed_columns(each, source) for each in estimates]
    if options.cov_type == "nonrobust":
        return estimates
    return _with_sampling_errors(estimates, source, options, shared)


def _with_sampling_errors(
    estimates: Sequence[Estimate], source: Source, options: Options, shared: SharedSketch
) -> list[Estimate]:
    # The partial estimate can be far off where the fit is close, which would swell the residuals.
    is_partial = estimates[0].estimator.startswith("partial")
    params = np.array(
        [each.params for each in shared.regressions]
        if is_partial
        else [each.params for each in estimates]
    )
    counts = Counts(shared.moments[0].nobs, shared.regressions[0].factor.rank)
    # Where BMB is noisy it errs upward, by far less than the sketching error beside it. But a
    # sketch will not do for the leverage of a row that has much.
    by_leverage = options.cov_type in ("HC2", "HC3") and not estimates[0].missed_columns
    exact = cache(lambda: fit_exactly(source).regression.factor)
    bread = shared.response(0).bread(exact if by_leverage else None)
    scales = np.sqrt([fit.rss / counts.nobs for fit in shared.regressions])
    found = sandwiches(source, options, params, scales, bread, counts)
    return [
        sandwich.attach(replace(each, notes=advise(shared.response(j), sandwich.attach(each))))
        for j, (sandwich, each) in enumerate(zip(found, estimates, strict=True))
    ]


def _with_missed_columns(estimate: Estimate, source: Source) -> Estimate:
    names = [repr(source.design.names[j]) for j in estimate.aliased]
    doubt = (
        f"the {estimate.method} sample has lost rank: it missed the rows that identify some of "
        f"{', '.join(names[:8])}{', …' if names[8:] else ''}, whose coefficients are NaN, and "
        "related coefficients may have changed meaning; raise k, or use method='countsketch'"
    )
    return replace(estimate, doubts=(doubt,), missed_columns=True)
