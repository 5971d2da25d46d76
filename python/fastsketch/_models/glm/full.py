"""The estimators whose answer is the full fit: `exact`, and `refined` within its tolerance."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.typing import Indices
from ..._linalg.factor import Factor
from ..._passes.magnitudes import run_checked
from ..._passes.moments import Moments
from ..._sources.source import Source
from ..covariance.bread import Bread
from ..covariance.counts import Counts
from ..covariance.factored import Covariance
from ..covariance.robust import robust_covariance
from ..estimate import Estimate, require_rows, residual_dof
from ..options import Options
from .curvature import Curvature, Meter
from .details import describe
from .families import Family
from .measures import Model
from .newton import Goal, Newton, Optimum
from .pilot import Pilot
from .response import Response
from .separation import Separation

_FULL_PRECISION = 1e-8
# Working weights this far off move a standard error by half as much.
_WEIGHT_TOLERANCE = 0.025
# Scores need accurate residuals: with few clusters, an error of 0.1 can move a sandwich by 18%.
_SCORE_TOLERANCE = 0.005


def estimate_full(
    source: Source, options: Options, family: Family, *, exact: bool, k: int | None, whole: bool
) -> Estimate:
    """`k` is the rows of the sketch, if there is to be one, and `whole` is for the pilot."""
    pilot = run_checked(source, partial(Pilot, family, source.design.width, whole), Pilot.sizes)
    response = checked_response(source, pilot)
    robust = options.cov_type != "nonrobust"
    tolerance = min(options.tolerance, _SCORE_TOLERANCE) if robust else options.tolerance
    goal = Goal(tolerance, _WEIGHT_TOLERANCE, robust)
    if exact:
        goal = Goal(_FULL_PRECISION, _FULL_PRECISION, robust)
    meter = Meter(source, family, pilot.survey, k, options.key)
    newton = Newton(source, family, pilot, meter, goal)
    optimum = newton.solve()
    estimator = "exact" if exact else "refined"
    if optimum is None:
        return wholly_separated(source, response, newton.separation, estimator)

    estimate = _with_errors(meter, options, family, optimum, estimator)
    if not optimum.converged:
        doubt = (
            f"the fit did not converge in {source.passes} passes, so its coefficients and errors "
            "cannot be trusted; look for columns that nearly decide y, or for extreme values"
        )
        estimate = replace(estimate, doubts=(doubt, *estimate.doubts))
    if k is not None and estimate.k is None:
        note = "A sketch did not serve these rows, so the exact Gram matrix took its place."
        estimate = replace(estimate, notes=(note, *estimate.notes))
    dropped = response.nobs - meter.survey.response.nobs
    sequel = f"the other coefficients are those of the rest, without the {_rows(dropped)}"
    return with_separation(estimate, source, newton.separation, sequel)


def checked_response(source: Source, pilot: Pilot) -> Response:
    response = pilot.survey.response
    response.check(source)
    require_rows(response.nobs)
    response.check_varies(source)
    return response


def spare_rows(family: Family, options: Options, nobs: int, rank: int) -> int:
    """n − p. A saturated model has errors too, if they need no residuals."""
    needless = not family.has_scale and options.cov_type == "nonrobust"
    return residual_dof(nobs + needless, rank) - needless


def sandwich_options(options: Options) -> Options:
    """statsmodels gives a GLM's HC1 errors no small-sample factor."""
    return replace(options, cov_type="HC0") if options.cov_type == "HC1" else options


def _with_errors(
    meter: Meter, options: Options, family: Family, optimum: Optimum, estimator: str
) -> Estimate:
    point, response = optimum.point, meter.survey.response
    curvature = point.curvature
    regression, factor = curvature.regression, curvature.regression.factor
    details = describe(
        family,
        response,
        deviance=point.deviance,
        pearson=max(point.pearson, 0.0),
        df_resid=spare_rows(family, options, response.nobs, factor.rank),
        converged=optimum.converged,
    )
    model = Model(family, point.params, observed=True)
    bread = _bread(meter, curvature, model)
    refined = estimator == "refined"
    estimate = Estimate(
        estimator=estimator,
        params=point.params,
        aliased=factor.aliased,
        sampling=bread.classical(details.scale),
        sketching=Covariance.of(bread.basis, optimum.spread**2)
        if refined
        else Covariance(len(point.params)),
        rss=details.deviance,
        moments=Moments(response.nobs),
        has_constant=regression.has_constant,
        constant=regression.constant,
        k=curvature.k,
        method=options.method.name if curvature.k else None,
        errors_by_pass=optimum.errors_by_pass if refined else (),
        details=(details,),
    )
    if options.cov_type == "nonrobust":
        return estimate
    counts = Counts(response.nobs, factor.rank, student=False)
    score_size = (
        float(np.sqrt(details.pearson_chi2) * np.sqrt(curvature.total_weight)) / counts.nobs
    )
    sandwich = robust_covariance(
        meter.source, sandwich_options(options), model.scores, bread, counts, scale=score_size
    )
    return sandwich.attach(estimate)


def _bread(meter: Meter, curvature: Curvature, model: Model) -> Bread:
    factor = curvature.regression.factor
    if curvature.k is None:
        return Bread.exact(factor, curvature.by_qr)

    def exact_factor() -> Factor:
        meter.k = None
        return meter.measure(model).curvature.regression.factor

    return Bread.sketched(factor, curvature.k, curvature.debias, exact=exact_factor)


def with_separation(
    estimate: Estimate, source: Source, separation: Separation, sequel: str
) -> Estimate:
    """`sequel` says what became of the other coefficients."""
    if not separation.directions:
        return estimate
    columns = separation.columns
    doubt = (
        f"y is perfectly predicted in some rows by {named(source.design.names, columns)} "
        f"(separation), so {'that coefficient has' if len(columns) == 1 else 'those have'} "
        f"no finite estimate, and NaN is shown; {sequel}"
    )
    return replace(
        estimate,
        unbounded=np.union1d(estimate.unbounded, columns).astype(np.intp),
        doubts=(doubt, *estimate.doubts),
        details=tuple(replace(each, separation=separation) for each in estimate.details),  # type: ignore[type-var]
    )


def wholly_separated(
    source: Source, response: Response, separation: Separation, estimator: str
) -> Estimate:
    p = len(source.design.names)
    details = describe(
        response.family,
        response,
        deviance=0.0,
        pearson=0.0,
        df_resid=response.nobs - p,
        converged=False,
    )
    estimate = Estimate(
        estimator=estimator,
        params=np.zeros(p),
        aliased=np.zeros(0, np.intp),
        sampling=Covariance(p),
        sketching=Covariance(p),
        rss=0.0,
        moments=Moments(response.nobs),
        has_constant=False,
        unbounded=np.arange(p),
        details=(details,),
    )
    sequel = "that leaves no row for the other coefficients, so they are NaN too"
    return with_separation(estimate, source, separation, sequel)


def named(names: Sequence[Hashable], columns: Indices, most: int = 8) -> str:
    more = f" and {len(columns) - most:,} more" if len(columns) > most else ""
    return ", ".join(repr(names[j]) for j in columns[:most]) + more


def _rows(count: int) -> str:
    return "one such row" if count == 1 else f"{count:,} such rows"
