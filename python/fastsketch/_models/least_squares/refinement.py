"""Passes that bring a sketched fit close to the full one, and know how close it is."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from ..._base.typing import Floats
from ..._linalg.gradients import BadSketchError, ConjugateGradients, free_step_length
from ..._passes.products import gradients, gram_products
from ..._sources.source import Source
from ..covariance.factored import Covariance
from .sketched import Sketched

# The accepted chance that some coefficient ends outside the tolerance.
_MISS_PROBABILITY = 2e-4
_MOST_STEPS = 100
_EPSILON = float(np.finfo(np.float64).eps)


def error_multiple(rank: int) -> float:
    """The largest of `rank` errors stays below this many standard deviations."""
    return -float(ndtri(_MISS_PROBABILITY / (2 * rank)))


class Refinement:
    """Starts from the fit on the sketch, with one pass for its gradient.

    Each pass shrinks the error by about √(p/k), and so does a last step that needs no pass. What
    then remains points in a uniformly random direction, in the norm of G.
    """

    def __init__(self, source: Source, sketched: Sketched) -> None:
        self._sketched = sketched
        self._factor = factor = sketched.regression.factor
        self._start = sketched.regression.params
        gradient, squares = gradients(source, self._start[None])
        self._start_rss = float(squares[0])
        self._solver = ConjugateGradients(partial(gram_products, source), factor.basis, gradient)
        self._free_step = free_step_length(factor.rank, sketched.k)
        self._rounding = 4 * _EPSILON * float(np.abs(self._start) @ factor.norms)
        # √diag(G⁻¹): a standard error, for noise of unit variance.
        self.unit_errors: Floats = np.linalg.norm(factor.basis, axis=1) * np.sqrt(sketched.debias)
        self._steps = 0
        self._shrinkage = 1.0
        self._largest_step = np.inf
        self._largest_left = np.inf
        # The typical error, in units of `unit_errors`: of the sketch's fit, then after each pass.
        self.history = [float(np.sqrt(self._solver.squares[0] * sketched.debias / factor.rank))]
        self._observe(self._start_rss)

    @property
    def params(self) -> Floats:
        return np.asarray(self._start + self._solver.solutions(self._free_step)[0])

    @property
    def rss(self) -> float:
        """The full fit's, to within a small part of the squared error."""
        left = self._solver.squares[0] * self._sketched.debias
        return max(self._start_rss - float(self._solver.decrease[0] + left), 0.0)

    def covariance(self, dof: float) -> Covariance:
        return Covariance.of(self._factor.basis, self._spread**2 * self._sketched.debias, dof)

    def within(self, limit: float) -> bool:
        """Whether each coefficient is within `limit` × `unit_errors` of the full fit's."""
        if np.sqrt(self._solver.squares[0]) <= self._rounding:
            return True
        largest = max(self._spread * error_multiple(self._factor.rank), self._largest_left)
        # A small sketch may overstate the standard errors, and so the limit.
        return bool(largest * (1 + 4 / np.sqrt(self._sketched.spare)) <= limit)

    def advance(self) -> bool:
        """Make one more pass, unless too many were made."""
        if self._steps >= _MOST_STEPS:
            return False
        self._steps += 1
        before = float(self._solver.squares[0])
        self._solver.advance()
        self._observe(before)
        # The edges of the Marchenko–Pastur law, with room for small p.
        edge = 1.2 * (np.sqrt(self._factor.rank) + 5) / np.sqrt(self._sketched.k)
        if abs(self._solver.curvatures[0] ** -0.5 - 1) > edge + 0.02:
            raise BadSketchError
        return True

    @property
    def _spread(self) -> float:
        """The standard deviation of each coefficient's error, in units of `unit_errors`."""
        left = self._shrinkage * self._solver.squares[0] * self._sketched.debias
        return float(np.sqrt(max(left, self._rounding**2) / self._factor.rank))

    def _observe(self, squares_before: float) -> None:
        """Predict what the free step leaves: by theory, unless the last pass did worse."""
        rank, solver = self._factor.rank, self._solver
        expected = (rank + 1) / self._sketched.k
        seen = float(solver.squares[0]) / squares_before if squares_before > 0 else 0.0
        surprising = seen > expected * (1 + 4 * np.sqrt(2 / rank))
        self._shrinkage = min(seen, 1.0) if surprising else expected
        self.history.append(self._spread)
        # A fault of the sketch in a few columns hides in the total, but not in the largest step.
        kept = self._factor.kept
        steps = (self._factor.basis @ solver.residuals[0])[kept] / self.unit_errors[kept]
        before, self._largest_step = self._largest_step, float(np.abs(steps).max())
        rate = self._largest_step / before if before > 0 else 0.0
        self._largest_left = self._largest_step * max(min(rate, 2.0), np.sqrt(self._shrinkage))
