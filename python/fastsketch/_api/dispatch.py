"""From an open source and checked options to the model that they call for, and its `Fit`."""

from .._models.absorb.glm import estimate_absorbed_glm
from .._models.absorb.linear import estimate_absorbed, estimate_absorbed_responses
from .._models.covariance.meat import check_source
from .._models.estimate import Estimate
from .._models.glm.estimate import estimate_glm
from .._models.glm.families import Family
from .._models.iv.fit import estimate_iv
from .._models.least_squares.choose import estimate_responses
from .._models.options import Options
from .._results.fit import Fit, make_fit
from .._results.several import Fits, check_distinct, make_fits
from .._sources.array_encoder import ArrayEncoder
from .._sources.source import Source


def fit_source(source: Source, options: Options, family: Family | None = None) -> Fit | Fits:
    design, seed, cov_type = source.design, options.key.seed, options.cov_type
    check_distinct(design.responses)
    estimates = run_model(source, options, family)
    passes, dropped = source.passes, source.dropped
    if len(estimates) == 1:
        return make_fit(estimates[0], design, cov_type, seed=seed, passes=passes, dropped=dropped)
    fits = [
        Fit(seed, passes, cov_type, estimate, design.for_response(column), dropped)
        for column, estimate in enumerate(estimates)
    ]
    unnamed = isinstance(design.encoder, ArrayEncoder) and not design.encoder.responses
    return make_fits(dict(enumerate(fits) if unnamed else zip(design.responses, fits, strict=True)))


def run_model(source: Source, options: Options, family: Family | None = None) -> list[Estimate]:
    """An estimate for each response."""
    design = source.design
    check_source(source, options)
    if family is None and not design.endogenous:
        estimate = estimate_absorbed_responses if design.absorbed else estimate_responses
        return estimate(source, options)
    _check_one_response(source, "instruments" if family is None else "a family")
    if family is None:
        if design.absorbed:
            return [estimate_absorbed(source, options, estimate_iv)]
        return [estimate_iv(source, options)]
    if design.endogenous:
        raise ValueError("instruments are for least squares, and do not go with a family")
    return [(estimate_absorbed_glm if design.absorbed else estimate_glm)(source, options, family)]


def _check_one_response(source: Source, model: str) -> None:
    if (count := len(source.design.responses)) != 1:
        raise ValueError(f"with {model}, y must be one column, not {count}; fit each in turn")
