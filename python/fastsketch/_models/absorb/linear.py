"""Linear models with absorbed effects: any estimator, run on the rows with the effects taken off.

By the theorem of Frisch, Waugh and Lovell, it then gives the coefficients and residuals of the
regression with a dummy for each level.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Self

import numpy as np

from ..._base.block import Block
from ..._passes.moments import Moments, ResponseMoments
from ..._sources.derived import derive
from ..._sources.source import P, Source
from ..covariance.factored import Covariance
from ..estimate import Estimate
from ..least_squares.choose import estimate_responses
from ..options import Options
from .aliases import Columns, Screen, find_aliased
from .effects import AbsorbedEffects, describe_factors
from .survey import Surveyed, check_absorbable, remaining_dof, survey
from .within import Within

Model = Callable[[Source, Options], Estimate]

# The look-up of a value's effects, in reads from memory.
_LOOK_UP_COST = 3.0


def estimate_absorbed_responses(source: Source, options: Options) -> list[Estimate]:
    """Least squares for each response, from one solve on the levels and passes that they share."""
    absorption = absorb(source, options)
    if source.design.names:
        with suppress(AllAliasedError):
            estimates = estimate_responses(absorption.source, absorption.options)
            return [absorption.finish(each, j) for j, each in enumerate(estimates)]
    return absorption.without_slopes()


def estimate_absorbed(source: Source, options: Options, inner: Model) -> Estimate:
    """`inner` is a model of one response, for the rows without their effects."""
    absorption = absorb(source, options)
    return absorption.finish(inner(absorption.source, absorption.options))


class AllAliasedError(ValueError):
    """The effects leave nothing of any regressor."""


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

    source: "WithinSource"
    options: Options
    _surveyed: Surveyed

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
        effects = [np.einsum("ij,j->i", each, residual) for each in within.effects]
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


class WithinSource(Source):
    """The rows without their effects. Its first pass also finds aliases and the spread of each y.

    If there are aliases, that pass is run again with zeros in their place.
    """

    def __init__(self, parent: Source, surveyed: Surveyed) -> None:
        super().__init__(parent.design, parent.reading, rows=parent.rows, ordered=parent.ordered)
        self.read_cost, self.dropped = parent.read_cost + _LOOK_UP_COST, parent.dropped
        self.raw_moments: list[Moments] = []
        self._parent, self._within = parent, surveyed.within
        self._columns = Columns.of(parent.design, surveyed.noise)

    def describe_row(self, position: int) -> str:
        return self._parent.describe_row(position)

    def _run(self, make_pass: Callable[[], P]) -> P:
        if not self.raw_moments:
            responses = len(self.design.responses)
            first = self._parent.run(
                partial(_FirstPass, make_pass, self._within, self._columns, responses)
            )
            self.raw_moments = first.spreads.members
            if not first.screen.is_clear():
                self._zero_aliased()
            if not self._within.zeroed:
                return first.inner
        return derive(self._parent, self._within).run(make_pass)

    def _zero_aliased(self) -> None:
        aliased = find_aliased(derive(self._parent, self._within), self._columns)
        self._within = replace(self._within, zeroed=aliased)
        names = self.design.names
        if names and set(aliased) >= set(range(len(names))):
            raise AllAliasedError(
                f"the absorbed effects leave no variation in {', '.join(map(repr, names))}, so "
                "there is nothing to estimate; absorb fewer factors"
            )


class _FirstPass(Generic[P]):
    def __init__(
        self, make_inner: Callable[[], P], within: Within, columns: Columns, responses: int
    ) -> None:
        self.inner = make_inner()
        self.screen = Screen(columns)
        self.spreads = ResponseMoments(responses)
        self._within = within

    def update(self, block: Block, threads: int) -> None:
        for raw, changed in self._within.pairs(block, threads):
            self.inner.update(changed, threads)
            self.screen.update(changed, threads)
            self.spreads.update(raw, threads)

    def merge(self, other: Self) -> None:
        self.inner.merge(other.inner)
        self.screen.merge(other.screen)
        self.spreads.merge(other.spreads)

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged, and the effects are large.
        return {name: value for name, value in vars(self).items() if name != "_within"}
