"""From an open source and checked options to the model that they call for, and its `Fit`."""

from .._models.absorb.linear import estimate_absorbed
from .._models.covariance.meat import check_source
from .._models.estimate import Estimate
from .._models.glm.estimate import estimate_glm
from .._models.glm.families import Family
from .._models.least_squares.choose import estimate_least_squares
from .._models.options import Options
from .._results.fit import Fit, make_fit
from .._sources.source import Source


def fit_source(source: Source, options: Options, family: Family | None = None) -> Fit:
    estimate = run_model(source, options, family)
    return make_fit(
        estimate,
        source.design,
        options.cov_type,
        seed=options.key.seed,
        passes=source.passes,
        dropped=source.dropped,
    )


def run_model(source: Source, options: Options, family: Family | None = None) -> Estimate:
    if len(source.design.responses) != 1:
        raise ValueError(
            f"y must be one column, not {len(source.design.responses)}; fit each in turn, "
            "or use fastsketch.lstsq"
        )
    check_source(source, options)
    if source.design.endogenous:
        raise ValueError("instruments cannot be fitted yet")
    if family is not None:
        if source.design.absorbed:
            raise ValueError("a GLM cannot absorb effects yet")
        return estimate_glm(source, options, family)
    if source.design.absorbed:
        return estimate_absorbed(source, options)
    return estimate_least_squares(source, options)
