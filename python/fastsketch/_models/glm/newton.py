"""Newton's method from the pilot's coefficients, with a pass for each step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.typing import Floats
from ..._sources.source import Source
from .curvature import Meter, Point
from .families import Family
from .measures import Gradient, Model
from .pilot import Pilot
from .separation import Direction, Separation, separating_columns, separating_step
from .steps import Columns, Step

_MOST_STEPS = 100
_MOST_TRIES = 20
# After so many steps in a row that do not shrink, separation is looked for.
_SEARCHES = (2, 5, 9, 14, 20, 27, 35, 44, 54, 65)
# How far one column may move its rows' predictors in a step, until it has had to be held back.
_RADIUS = 3.0


class Goal(NamedTuple):
    """When to stop.

    Attributes
    ----------
    error
        The largest distance from the optimum, in standard errors.
    drift
        The largest share by which the working weights behind the errors may be off.
    robust
        Whether those errors are a sandwich, whose bread is the observed information.
    """

    error: float
    drift: float
    robust: bool


@dataclass(frozen=True)
class Optimum:
    """`spread` is the standard deviation of the error left, in standard errors at a scale of 1."""

    point: Point
    spread: float
    converged: bool
    errors_by_pass: tuple[float, ...]


class Newton:
    """`meter.source` ends as the rows that `separation` leaves."""

    def __init__(self, source: Source, family: Family, pilot: Pilot, meter: Meter, goal: Goal):
        self._source, self._family, self._pilot = source, family, pilot
        self._meter, self._goal = meter, goal
        self.separation = Separation()
        # The expected information converges only linearly, which will do for a step or two.
        self._observed = goal.robust or goal.error < 1e-3
        self._radii = np.full(len(pilot.params), _RADIUS)
        self._stalls = 0
        self._history: list[float] = []

    def solve(self) -> Optimum | None:
        """None if every row is separated."""
        point = self._start(self._pilot.params, separating_columns(self._meter.survey.ranges))
        previous = None
        for _ in range(_MOST_STEPS):
            if point is None:
                return None
            spans = self._meter.survey.ranges.spans
            step = Step(point, Columns(self._family, self._pilot.prior.typical, spans), previous)
            self._record(step.norm / np.sqrt(max(point.curvature.regression.factor.rank, 1)), step)
            if self._is_last(step):
                return self._finish(step)
            if direction := self._separating(step, previous):
                point, previous = self._start(point.params, (direction,)), None
                continue
            renew = self._mend(step, previous) or step.staleness > self._goal.drift
            advanced, whole = self._advance(step, renew)
            if advanced is None:
                break
            point, previous = advanced, step if whole else None
        return point and Optimum(point, step.size, False, tuple(self._history))

    def _start(self, params: Floats, directions: tuple[Direction, ...]) -> Point | None:
        """The first point without the rows that these directions, and then any others, separate."""
        meter = self._meter
        while True:
            if directions:
                self.separation = Separation(self.separation.directions + directions)
                meter.narrow_to(self.separation.remainder(self._source))
            sums = meter.read(self._model(params))
            if not meter.survey.response.nobs:
                return None
            directions = separating_columns(meter.survey.ranges)
            if not directions:
                break
        self._stalls = 0
        null = meter.survey.response.null_fit()
        if sums.deviance <= 1.5 * null.deviance:
            return meter.point(sums)
        return meter.measure(self._model(self._pilot.prior.constant * null.intercept))

    def _is_last(self, step: Step) -> bool:
        if step.is_rounding:
            return True
        sigma = self._sigma(step)
        if step.norm < 1e-4 * sigma and (step.contraction or 0) > 0.9 and step.staleness < 0.01:
            # Rounding in the sums keeps it from shrinking.
            return True
        return step.error_left <= self._goal.error * sigma and step.staleness <= self._goal.drift

    def _finish(self, step: Step) -> Optimum:
        point = step.point
        deviance = point.deviance - step.norm**2
        pearson = deviance if self._family.link == "identity" else point.pearson
        point = point._replace(
            params=point.params + step.vector, deviance=deviance, pearson=pearson
        )
        if not (point.curvature.model.observed == self._goal.robust or self._family.is_canonical):
            point = self._meter.measure(Model(self._family, point.params, False))
        self._record(step.spread_left, step)
        return Optimum(point, step.spread_left, True, tuple(self._history))

    def _separating(self, step: Step, previous: Step | None) -> Direction | None:
        """Now and then, while the steps keep moving some rows, look for where they lead."""
        if self._family.bounds[0] == -np.inf or previous is None:
            return None
        stalled = step.drift > max(previous.drift / 2, self._goal.drift, 0.01)
        self._stalls = self._stalls + 1 if stalled else 0
        if self._stalls not in _SEARCHES:
            return None
        # The search expects moves of about 1, and a steep link makes smaller ones.
        vector = step.vector * (3 / min(step.drift, 3) if not self._family.is_canonical else 1)
        return separating_step(self._meter.source, self._family, vector, self._meter.survey.ranges)

    def _mend(self, step: Step, previous: Step | None) -> bool:
        """Whether short steps shrink so slowly that a truer kind of curvature now takes over."""
        rate = step.expected_contraction
        if previous is None or (step.contraction or 0) < 0.3 + 0.7 * rate:
            return False
        if not (self._observed or self._family.is_canonical):
            self._observed = True
        elif previous.staleness < 0.2:
            self._meter.k = None
        return True

    def _advance(self, step: Step, renew: bool) -> tuple[Point | None, bool]:
        """A point along the step where the deviance is lower, and whether it is the step's end."""
        point = step.point
        vector, held = step.limited(self._radii)
        self._radii = np.where(held, 3 * self._radii, _RADIUS)
        # So short a step cannot do harm, and what it gains may be lost in rounding.
        harmless = step.drift < 1e-3 and not point.curvature.k
        ceiling = np.inf if harmless else point.deviance + 1e-10 * abs(point.deviance)
        earlier = None if renew else point.curvature
        for failures in range(_MOST_TRIES):
            sums = self._meter.read(self._model(point.params + vector), curved=earlier is None)
            shorter = 0.5
            if sums.deviance <= ceiling:
                trial = self._meter.point(sums, earlier)
                # A step that leaves some rows without weight makes columns look aliased.
                if _rank(trial) >= _rank(point):
                    return trial, not (failures or held.any())
            else:
                shorter = _share_to_kink(point, vector, sums)
            if self._family.link in ("log", "cloglog"):
                # Tangents tell little of a deviance that rises exponentially.
                shorter = min(shorter, 0.5 ** (1 + failures))
            vector, earlier = vector * shorter, None
            if failures and step.drift < 0.2:
                self._meter.k = None
        return None, False

    def _sigma(self, step: Step) -> float:
        """A reported standard error, over that at a scale of 1."""
        point = step.point
        pearson = point.pearson - (step.norm**2 if self._family.link == "identity" else 0)
        dispersion = max(pearson, 0) / max(self._meter.survey.response.nobs - _rank(point), 1)
        if self._family.has_scale:
            return float(np.sqrt(dispersion))
        return float(np.sqrt(min(dispersion, 1.0))) if self._goal.robust else 1.0

    def _record(self, error: float, step: Step) -> None:
        if sigma := self._sigma(step):
            self._history.append(float(error) / sigma)

    def _model(self, params: Floats) -> Model:
        return Model(self._family, params, self._observed)


def _rank(point: Point) -> int:
    return point.curvature.regression.factor.rank


def _share_to_kink(start: Point, step: Floats, end: Gradient) -> float:
    """Where along a step that failed the deviance seems to turn upward.

    A row that is far out has no weight, so Newton's method does not see it until its predictor
    nears zero. That is where the quadratic from the start meets the tangent from the end.
    """
    curvature = float(np.sum(start.curvature.regression.factor.whiten(step) ** 2))
    with np.errstate(all="ignore"):
        slope = -2 * end.gradient @ step
        gap = start.deviance - (end.deviance - slope)
        closing = slope + 2 * start.gradient @ step
        share = 2 * gap / (closing * (1 + np.sqrt(1 - 4 * curvature * gap / closing / closing)))
    return float(np.clip(share, 1e-4, 0.9)) if share == share else 0.5
