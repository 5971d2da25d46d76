"""From an open source and checked options to the model that they call for, and its `Fit`."""

from .._models.absorb.glm import estimate_absorbed_glm
from .._models.absorb.linear import estimate_absorbed
from .._models.covariance.meat import check_source
from .._models.estimate import Estimate
from .._models.glm.estimate import estimate_glm
from .._models.glm.families import Family
from .._models.iv.fit import estimate_iv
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
    design = source.design
    if len(design.responses) != 1:
        raise ValueError(
            f"y must be one column, not {len(source.design.responses)}; fit each in turn, "
            "or use fastsketch.lstsq"
        )
    check_source(source, options)
    if family is not None:
        if design.endogenous:
            raise ValueError("instruments are for least squares, and do not go with a family")
        return (estimate_absorbed_glm if design.absorbed else estimate_glm)(source, options, family)
    if design.absorbed:
        return estimate_absorbed(source, options, estimate_iv if design.endogenous else None)
    return (estimate_iv if design.endogenous else estimate_least_squares)(source, options)
