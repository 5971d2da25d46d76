"""Linear models with absorbed effects: any estimator, run on the rows with the effects taken off.

By the theorem of Frisch, Waugh and Lovell, it then gives the coefficients and residuals of the
regression with a dummy for each level.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._passes.moments import ResponseMoments
from ..._sources.source import Source
from ..covariance.factored import Covariance
from ..estimate import Estimate
from ..least_squares.choose import estimate_responses
from ..options import Options
from .effects import AbsorbedEffects, describe_factors
from .forecast import fit_with_forecast
from .pieces import times
from .source import AllAliasedError, WithinSource
from .survey import Surveyed, check_absorbable, remaining_dof, survey

Model = Callable[[Source, Options], Estimate]


def estimate_absorbed_responses(source: Source, options: Options) -> list[Estimate]:
    """Least squares for each response, from one solve on the levels and passes that they share."""
    absorption = absorb(source, options)
    if source.design.names:
        with suppress(AllAliasedError):
            return [absorption.finish(each, j) for j, each in enumerate(absorption.regress())]
    return absorption.without_slopes()


def estimate_absorbed(source: Source, options: Options, inner: Model) -> Estimate:
    """`inner` is a model of one response, for the rows without their effects."""
    absorption = absorb(source, options)
    return absorption.finish(inner(absorption.source, absorption.options))


def absorb(source: Source, options: Options) -> "Absorption":
    """Reads the rows once, and solves for the effects of every column."""
    check_absorbable(source, options)
    surveyed = survey(source)
    levels = surveyed.levels
    options = replace(options, absorbed_dof=levels.dof, nested_dof=levels.nested_dof)
    return Absorption(WithinSource(source, surveyed), options, surveyed)


@dataclass(frozen=True)
class Absorption:
    """A model is run on `source` with `options`, and its estimate given to `finish`."""

    source: WithinSource
    options: Options
    _surveyed: Surveyed

    def regress(self) -> list[Estimate]:
        options, gram, estimates = self.options, self._surveyed.gram, None
        is_exact = options.estimator == "exact" or (options.automatic and not options.k)
        if gram is not None and is_exact and options.cov_type != "nonrobust":
            estimates = fit_with_forecast(self.source, options, gram, self._surveyed.levels.nobs)
        return estimates or estimate_responses(self.source, options)

    def finish(self, estimate: Estimate, response: int = 0) -> Estimate:
        """An estimate whose `absorbed_dof` is 0 has its classical errors corrected for them."""
        design, levels, within = self.source.design, self._surveyed.levels, self._surveyed.within
        rank = len(estimate.params) - len(estimate.aliased)
        dof = remaining_dof(levels, rank)
        sampling = estimate.sampling
        if self.options.cov_type == "nonrobust" and not estimate.absorbed_dof:
            sampling = _with_fewer_dof(sampling, levels.nobs - rank, dof)

        residual = np.zeros(design.width)
        residual[: len(estimate.params)] = -estimate.params
        residual[response - len(design.responses)] = 1
        effects = [times(each, residual, self.source.threads) for each in within.effects]
        effects[0] += within.shift @ residual
        total = estimate.moments.total_squares(centred=False)
        is_noise = total <= self._surveyed.noise[response - len(design.responses)] ** 2
        details = AbsorbedEffects(
            describe_factors(design.absorbed, levels, effects),
            self._surveyed.splits,
            self._surveyed.singletons,
            rsquared_within=np.nan if is_noise else 1 - estimate.rss / total,
        )
        return replace(
            estimate,
            sampling=sampling,
            moments=self.source.raw_moments[response],
            has_constant=True,
            constant=None,
            absorbed_dof=levels.dof,
            notes=(*estimate.notes, *details.notes()),
            doubts=(*self._surveyed.doubts, *estimate.doubts),
            details=(*estimate.details, details),
        )

    def without_slopes(self) -> list[Estimate]:
        """The fits of the effects alone, where there is no regressor or every one is aliased."""
        p = len(self.source.design.names)
        left = self.source.run(partial(ResponseMoments, len(self.source.design.responses)))
        estimates = (
            Estimate(
                estimator="exact",
                params=np.zeros(p),
                aliased=np.arange(p),
                sampling=Covariance(p),
                sketching=Covariance(p),
                rss=moments.total_squares(centred=False),
                moments=moments,
                has_constant=True,
            )
            for moments in left.members
        )
        return [self.finish(each, j) for j, each in enumerate(estimates)]


def _with_fewer_dof(covariance: Covariance, before: int, after: int) -> Covariance:
    """For a noise level that was estimated on `before` degrees of freedom, and has `after`."""
    terms = tuple(
        term._replace(
            dof=after if term.dof == before else 1 / (1 / term.dof - 1 / before + 1 / after)
        )
        for term in covariance.terms
    )
    return replace(covariance, terms=terms) * (before / after)
