"""The one-pass estimator, for a stream.

Each block adds its quadratic, taken at the pilot's coefficients of the moment, and the estimate is
the peak of their sum. What the quadratics miss is measured on a sample of the rows, which corrects
the estimate and gives its sketching error. A stream that fits in that sample is fitted exactly.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from ..._base.block import Block, Dense
from ..._base.native import core
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._linalg.factor import Factor, regress_root
from ..._linalg.roots import GramRoot
from ..._passes.gram import Gram, Triangle
from ..._passes.magnitudes import run_checked
from ..._passes.moments import Moments
from ..._passes.rows import by_rows
from ..._sources.source import LocalSource, Source
from ..covariance.bread import Bread
from ..covariance.counts import Counts
from ..covariance.factored import Covariance
from ..covariance.meat import Meat, Squares
from ..covariance.robust import robust_covariance
from ..estimate import Estimate
from ..options import Options
from .details import describe
from .families import Family, RowTerms
from .full import (
    checked_response,
    estimate_full,
    named,
    sandwich_options,
    spare_rows,
    wholly_separated,
    with_separation,
)
from .kept import KeptRows
from .measures import Model, pieces
from .pilot import Pilot
from .separation import Separation, separating_columns

# Each block is fitted while it is at hand, so it should stay in cache.
_BLOCK_ROWS = 1 << 16
# The sum of many Cholesky factors leaves a true alias a residual of up to about this size.
_ALIAS_TOLERANCE = 1e-10
# The most that a variance may change between the running coefficients and the final ones.
_MOST_DRIFT = 0.06
# A coefficient whose rows' predictors have a larger standard error cannot settle in one pass.
_WEAKEST = 0.2


class RunningFit:
    """Sums at the running predictor z.

    Attributes
    ----------
    curvature
        Of [1 | X | z], under the observed information.
    slope
        The sum of each row's score times its z.
    errors
        The Gram matrix that the standard errors need as well, if there is one: of the scores if
        they are `robust`, and otherwise under the expected information.
    """

    def __init__(self, family: Family, width: int, robust: bool, key: Key) -> None:
        self.pilot = Pilot(family, width, whole=True)
        self.kept = KeptRows(width, key)
        self.curvature = Triangle(width + 1)
        self.gradient = np.zeros(width - 1)
        self.slope = self.deviance = self.pearson = 0.0
        self.errors = Gram(width) if robust or not family.is_canonical else None
        self._robust = robust

    def update(self, block: Block, threads: int) -> None:
        for piece in (each for band in by_rows(block) for each in pieces(band, _BLOCK_ROWS)):
            if (curved := self.pilot.take(piece, threads)) is None:
                continue
            sums, params = curved.sums, curved.sums.model.params
            root = np.column_stack([curved.root, curved.root[:, 1:] @ params])
            self.curvature.update(Block((Dense(root),), len(root)), 1)
            self.gradient += sums.gradient
            self.slope += float(sums.gradient @ params)
            self.deviance += sums.deviance
            self.pearson += sums.pearson
            self.kept.add(piece, params)
            if self.errors is not None:
                terms = replace(sums.model, observed=False).terms(piece, threads)
                weights = terms.score**2 if self._robust else terms.weight
                self.errors.update(replace(piece, weights=weights), threads)

    def merge(self, other: Self) -> None:
        self.pilot.merge(other.pilot)
        self.kept.merge(other.kept)
        self.curvature.merge(other.curvature)
        self.gradient += other.gradient
        self.slope += other.slope
        self.deviance += other.deviance
        self.pearson += other.pearson
        if self.errors is not None and other.errors is not None:
            self.errors.merge(other.errors)


def estimate_running(source: Source, options: Options, family: Family) -> Estimate:
    if options.cov_type not in ("nonrobust", "HC0", "HC1"):
        raise ValueError(
            f"cov_type={options.cov_type!r} needs a second pass, which estimator='running' does "
            "not make and a stream does not allow; use 'HC0', or another estimator on a file"
        )
    robust = options.cov_type != "nonrobust"
    start = partial(RunningFit, family, source.design.width, robust, options.key)
    done = run_checked(source, start, lambda fit: fit.pilot.sizes())
    response = checked_response(source, done.pilot)
    rows, running = done.kept.rows()
    if done.kept.rate == 1:
        held = _HeldRows(source, rows)
        estimate = estimate_full(held, options, family, exact=True, k=None, whole=False)
        return estimate if options.automatic else replace(estimate, estimator="running")
    separation = Separation(separating_columns(done.pilot.survey.ranges))
    if separation.limits(rows, 1).all():
        return wholly_separated(source, response, separation, "running")
    estimate = _corrected(
        source, options, family, done, _Remainder(family, rows, running, done.kept.rate), separation
    )
    return with_separation(estimate, source, separation, "one pass could not leave those rows out")


class _HeldRows(LocalSource):
    def __init__(self, source: Source, block: Block) -> None:
        super().__init__(source.design, replace(source.reading, progress=False), rows=block.rows)
        self._block = block

    def blocks(self) -> Iterator[Block]:
        yield self._block


class _Remainder:
    """What the quadratics miss in the kept rows, each of which stands for 1/`rate` rows."""

    def __init__(self, family: Family, rows: Block, running: Floats, rate: float) -> None:
        self._family, self._rate, self._running = family, rate, running
        self._X, self._y = np.hsplit(core.densify(rows, 1), [-1])
        self._weights, self._offset = rows.weights, rows.offset
        self._before = self._terms(running, observed=True)

    def gradient(self, params: Floats) -> Floats:
        return np.asarray(self._scores(params) @ self._X / self._rate)

    def covariance(self, params: Floats, factor: Factor) -> Covariance:
        """Of the step that `gradient` makes, over the draws of the sample."""
        rows = self._X @ factor.basis * (self._scores(params) / self._rate)[:, None]
        return Covariance.of(factor.basis, (1 - self._rate) * (rows.T @ rows))

    def deviance_and_pearson(self, params: Floats) -> tuple[float, float]:
        linear = self._X @ params
        before, after, moves = self._before, self._terms(linear, True), linear - self._running
        foreseen = before.deviance + float(moves @ (before.weight * moves - 2 * before.score))
        return (after.deviance - foreseen) / self._rate, (
            after.pearson - before.pearson
        ) / self._rate

    def drifts(self, params: Floats, factor: Factor, robust: bool) -> Floats:
        """For each coefficient, the share by which the running weights move its variance."""
        influences = (self._X @ (factor.basis @ factor.basis.T)) ** 2
        before, after = (self._terms(z, robust) for z in (self._running, self._X @ params))

        def change(old: Floats, new: Floats) -> Floats:
            return np.asarray((new - old) @ influences / np.maximum(old @ influences, 1e-300))

        bread = change(before.weight, after.weight)
        return np.abs(change(before.score**2, after.score**2) - 2 * bread if robust else bread)

    def _scores(self, params: Floats) -> Floats:
        linear, before = self._X @ params, self._before
        foreseen = before.score - before.weight * (linear - self._running)
        return self._terms(linear, observed=True).score - foreseen

    def _terms(self, linear: Floats, observed: bool) -> RowTerms:
        shifted = linear if self._offset is None else linear + self._offset
        y = np.ascontiguousarray(self._y[:, 0])
        return self._family.evaluate(shifted, y, self._weights, observed=observed)


def _corrected(
    source: Source,
    options: Options,
    family: Family,
    done: RunningFit,
    remainder: _Remainder,
    separation: Separation,
) -> Estimate:
    regression = regress_root(done.curvature.matrix, _ALIAS_TOLERANCE)
    factor, response = regression.factor, done.pilot.survey.response
    peak = regression.params + factor.solve(done.gradient)
    params = peak + factor.solve(remainder.gradient(peak))
    squares = regression.rss + float(np.sum(factor.whiten(params - regression.params) ** 2))
    deviance = done.deviance - 2 * (float(params @ done.gradient) - done.slope) + squares
    missed_deviance, missed_pearson = remainder.deviance_and_pearson(params)
    details = describe(
        family,
        response,
        deviance=deviance + missed_deviance,
        pearson=deviance if family.link == "identity" else done.pearson + missed_pearson,
        df_resid=spare_rows(family, options, response.nobs, factor.rank),
        converged=True,
    )
    robust = options.cov_type != "nonrobust"
    sampling = Bread.exact(factor).classical(details.scale)
    if done.errors is not None and robust:
        meat = Meat((Squares(gram=done.errors.matrix(), shift=done.errors.shift[1:]),))
        counts, scorer = (
            Counts(response.nobs, factor.rank, False),
            Model(family, params, True).scores,
        )
        sampling = robust_covariance(
            source, sandwich_options(options), scorer, Bread.exact(factor), counts, meat=meat
        ).covariance
    elif done.errors is not None:
        sampling = Bread.exact(GramRoot.of(done.errors).regress().factor).classical(details.scale)
    sketching = remainder.covariance(params, factor)

    departures = done.pilot.prior.typical.departures(done.pilot.survey.ranges.spans)
    unsettled = departures * np.sqrt(details.scale) > _WEAKEST * factor.norms
    unsettled &= family.link != "identity"
    unsettled |= ~(remainder.drifts(params, factor, robust) <= _MOST_DRIFT)
    unsettled |= ~(sketching.variances() <= sampling.variances() / 4)
    unsettled[np.r_[factor.aliased, separation.columns]] = False
    doubts: tuple[str, ...] = ()
    if unsettled.any():
        details = replace(details, converged=False)
        doubts = (
            f"one pass did not settle {named(source.design.names, np.flatnonzero(unsettled))}, as "
            "happens with sorted rows, few events or separation, so those intervals may miss; "
            "shuffle the rows, or fit a file or a table with estimator='auto'",
        )
    return Estimate(
        estimator="running",
        params=params,
        aliased=factor.aliased,
        sampling=sampling,
        sketching=sketching,
        rss=details.deviance,
        moments=Moments(response.nobs),
        has_constant=regression.has_constant,
        constant=regression.constant,
        doubts=doubts,
        details=(details,),
    )
