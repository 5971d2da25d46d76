"""A Newton step: how long it is, how much error it leaves, and how far it may be trusted."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import Floats
from ..._linalg.gradients import free_step_length
from ..least_squares.refinement import error_multiple
from .curvature import Point
from .families import Family
from .sample import Typical

_EPSILON = float(np.finfo(np.float64).eps)
# About how many times as fast as the predictor the logarithm of a working weight can move.
_SENSITIVITY = {"identity": 0.0, "logit": 1.0, "log": 1.0, "probit": 3.0, "cloglog": 3.0}
# A normal column spans about 15 of its typical departures.
_HEAVY_TAILS = 24
# A row to whose predictor one column adds more than this has no weight.
_LARGEST_TERM = 40


class Columns:
    """The sizes of the columns, by which a change of coefficients is a change of predictors."""

    def __init__(self, family: Family, typical: Typical, spans: Floats) -> None:
        self.departures, self._spans = typical.departures(spans), spans
        self.sensitivity = _SENSITIVITY[family.link]

    def largest_move(self, change: Floats, params: Floats) -> float:
        """The most that one column moves the rows that tell most about its coefficient."""
        heavy = self._spans > _HEAVY_TAILS * self.departures
        reach = heavy * _LARGEST_TERM / np.maximum(np.abs(params), 1e-300)
        sizes = np.minimum(self._spans, np.maximum(2 * self.departures, reach))
        return float(np.max(np.abs(change) * sizes))


class Step:
    """From a point, after the full step `previous` if there was one.

    Lengths are in standard errors at a scale of 1.

    Attributes
    ----------
    norm, size
        Its length in the norm of the curvature, and its largest coordinate.
    drift
        By about what share it changes the working weights behind some coefficient.
    """

    def __init__(self, point: Point, columns: Columns, previous: "Step | None") -> None:
        self.point, self._columns = point, columns
        curvature = point.curvature
        self._factor = factor = curvature.regression.factor
        whitened = point.gradient @ factor.basis
        self.vector: Floats = factor.basis @ whitened
        self.norm = float(np.linalg.norm(whitened))
        self._load = (factor.rank + 1) / curvature.k if curvature.k else 0.0
        if curvature.k and previous and previous.point.curvature.k:
            # Polyak's momentum, for the spectrum of a sketch.
            self.vector = (1 - self._load) ** 2 * self.vector + self._load * previous.vector
        elif curvature.k:
            self.vector *= free_step_length(factor.rank, curvature.k)
        self._errors = np.linalg.norm(factor.basis[factor.kept], axis=1)
        self.size = float(np.max(np.abs(self.vector[factor.kept]) / self._errors, initial=0))
        self.drift = max(self._drifts(self.vector))
        self.contraction = self.norm / previous.norm if previous and previous.norm else None
        self._size_contraction = self.size / previous.size if previous and previous.size else 0.0

    @property
    def staleness(self) -> float:
        """The drift from where the curvature was measured to where this step ends."""
        return max(self._drifts(self._since_curvature + self.vector))

    @property
    def expected_contraction(self) -> float:
        """Near the optimum, and with the observed information."""
        return float(np.sqrt(self._load))

    @property
    def is_rounding(self) -> bool:
        point, factor = self.point, self._factor
        in_predictors = np.abs(point.params) @ factor.norms + np.sqrt(point.curvature.total_weight)
        return bool(self.norm <= 4 * _EPSILON * in_predictors)

    @property
    def error_left(self) -> float:
        """A bound on the largest error after the step."""
        noise = self._sketch_spread * error_multiple(max(self._factor.rank, 1))
        if self._load:
            # A fault of the sketch in a few columns hides in the norm, but not in the size.
            noise = max(noise, self.size * min(self._size_contraction, 2.0))
        return noise + self._systematic_error

    @property
    def spread_left(self) -> float:
        """The standard deviation that stands for that error in each coefficient."""
        return float(np.hypot(self._sketch_spread, self._systematic_error / 2))

    def limited(self, radii: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The step with a ridge on each column that would move its rows past its radius.

        For a rare category Newton's step may be hundreds of times too long, and a deviance that
        falls elsewhere would not show it. Also returns which columns those were.
        """
        factor, kept = self._factor, self._factor.kept
        # Collinear columns undo each other's moves, so each counts only for what is its own.
        own = self._columns.departures[kept] / (self._errors * factor.norms[kept])
        excess = np.zeros(len(radii))
        excess[kept] = np.abs(self.vector[kept]) * own * self._columns.sensitivity / radii[kept]
        over = excess > 1
        if not over.any():
            return self.vector, over
        rows = factor.basis[over]
        slack = np.sum(rows**2, axis=1) / (excess[over] - 1)
        pulls = np.linalg.solve(rows @ rows.T + np.diag(slack), self.vector[over])
        return self.vector - factor.basis @ (pulls @ rows), over

    @property
    def _since_curvature(self) -> Floats:
        return self.point.params - self.point.curvature.model.params

    @property
    def _sketch_spread(self) -> float:
        """What a sketch leaves points in a random direction."""
        rate = self.expected_contraction
        if rate and (self.contraction or 0) > rate * (1 + 2 * np.sqrt(2 / self._factor.rank)):
            rate = min(self.contraction or 0, 1.0)
        return rate * self.norm / float(np.sqrt(max(self._factor.rank, 1)))

    @cached_property
    def _systematic_error(self) -> float:
        """From the difference between the curvature in use and its mean along the step."""
        curvature = self.point.curvature
        typical, largest = self._drifts(self._since_curvature + self.vector / 2)
        error = float(np.sqrt(3)) * typical * self.norm + largest * self.size
        if not (curvature.model.observed or curvature.model.family.is_canonical):
            error += 3 * min(1.0 if self.contraction is None else self.contraction, 1.0) * self.size
        loss = self._factor.condition ** (1 if curvature.by_qr else 2)
        return error + min(max(_EPSILON * loss, 1e-10), 0.01) * self.norm

    def _drifts(self, change: Floats) -> tuple[float, float]:
        """Over all the rows as a root mean square, and at most for one column."""
        total_weight = max(self.point.curvature.total_weight, 1e-300)
        typical = float(np.linalg.norm(self._factor.whiten(change)) / np.sqrt(total_weight))
        largest = self._columns.largest_move(change, self.point.params)
        return self._columns.sensitivity * typical, self._columns.sensitivity * largest
