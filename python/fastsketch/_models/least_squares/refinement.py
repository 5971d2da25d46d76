"""Passes that bring a first fit close to the full one, and know how close it is."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from ..._base.typing import Floats
from ..._linalg.gradients import BadSketchError, ConjugateGradients, ratio
from ..._passes.products import gradients, gram_products
from ..._passes.sweep import Runs, Sweep
from ..._sources.source import Source
from ..covariance.factored import Covariance, Noise
from .first_fit import FirstFit
from .outlook import Outlook

# The accepted chance that some coefficient ends outside the tolerance.
_MISS_PROBABILITY = 2e-4
_MOST_STEPS = 100
_EPSILON = float(np.finfo(np.float64).eps)


def error_multiple(rank: int) -> float:
    """The largest of `rank` errors stays below this many standard deviations."""
    return -float(ndtri(_MISS_PROBABILITY / (2 * rank)))


class Refinement:
    """Starts with one pass for the gradient at the first fit. Arrays have an entry per response.

    Each pass shrinks the error by about √(p/k), and so does a last step that needs no pass. What
    then remains points in a uniformly random direction, in the norm of G.

    Attributes
    ----------
    unit_errors
        √diag(G⁻¹): a standard error, for noise of unit variance.
    history
        The typical error, in units of `unit_errors`: of the first fit, then after each pass.
    scores
        Given `score_runs`, the sketch of the first fit's scores, from that same pass.
    """

    def __init__(self, source: Source, first: FirstFit, score_runs: Runs | None = None) -> None:
        self._sketched = sketched = first.sketched
        self._factor = factor = sketched.regression.factor
        self._start = first.params
        if score_runs is None:
            self.scores, (gradient, self._start_rss) = None, gradients(source, self._start)
        else:
            done = source.run(partial(Sweep, self._start, score_runs, scores=True))
            self.scores, gradient, self._start_rss = done.scores, done.gradients, done.totals[:, 0]
        self._solver = ConjugateGradients(partial(gram_products, source), factor.basis, gradient)
        self._rounding = 4 * _EPSILON * (np.abs(self._start) @ factor.norms)
        self.unit_errors: Floats = factor.unit_errors * np.sqrt(sketched.debias)
        self._steps = 0
        self._shrinkage = np.ones(len(gradient))
        self._largest_step = self._largest_left = np.full(len(gradient), np.inf)
        self.history = [np.sqrt(self._solver.squares * sketched.debias / factor.rank)]
        spanned = ratio(np.sum(factor.whiten(first.pulls) ** 2, axis=1), first.gaps)
        gaps = first.gaps * sketched.rule.rss_factor(sketched.k, factor.rank)
        self._outlook = Outlook(factor.rank, sketched.k, spanned)
        self._observe(ratio(self._solver.squares, gaps) * sketched.k / (factor.rank + 1), spanned)

    @property
    def params(self) -> Floats:
        return np.asarray(self._start + self._solver.solutions(self._outlook.length))

    @property
    def rss(self) -> Floats:
        """The full fit's, to within a small part of the squared error."""
        left = self._solver.squares * self._sketched.debias
        return np.asarray(np.maximum(self._start_rss - self._solver.decrease - left, 0.0))

    def covariance(self, response: int, dof: float) -> Covariance:
        variance = float(self._spread[response] ** 2 * self._sketched.debias)
        return Covariance.of(self._factor.basis, variance, dof, Noise(kind="remainder"))

    def within(self, limits: Floats) -> bool:
        """Whether each coefficient is within its limit × `unit_errors` of the full fit's."""
        largest = np.maximum(self._spread * error_multiple(self._factor.rank), self._largest_left)
        # A small sketch may overstate the standard errors, and so the limit.
        close = largest * (1 + 4 / np.sqrt(self._sketched.spare)) <= limits
        return bool(np.all(close | self._is_rounding))

    def advance(self) -> bool:
        """Make one more pass, unless too many were made."""
        if self._steps >= _MOST_STEPS:
            return False
        self._steps += 1
        before, moving = self._solver.squares, ~self._is_rounding
        self._solver.advance()
        surprise = ratio(self._solver.squares, before * self._outlook.shrinkage)
        self._outlook.advance()
        self._observe(surprise)
        # The edges of the Marchenko–Pastur law, with room for small p.
        edge = 1.2 * (np.sqrt(self._factor.rank) + 5) / np.sqrt(self._sketched.k)
        with np.errstate(divide="ignore"):
            if np.any(np.abs(self._solver.curvatures[moving] ** -0.5 - 1) > edge + 0.02):
                raise BadSketchError
        return True

    @property
    def _is_rounding(self) -> np.ndarray:
        return np.asarray(np.sqrt(self._solver.squares) <= self._rounding)

    @property
    def _spread(self) -> Floats:
        """The standard deviation of each coefficient's error, in units of `unit_errors`."""
        left = self._shrinkage * self._solver.squares * self._sketched.debias
        return np.asarray(np.sqrt(np.maximum(left, self._rounding**2) / self._factor.rank))

    def _observe(self, surprise: Floats, spanned: Floats | float = 0.0) -> None:
        """Predict what the free step leaves: by theory, unless the last pass did worse.

        `surprise` is what that pass left, over what it should have. The `spanned` share of a
        pilot's gap meets the same distortion twice, and counts double.
        """
        rank, solver, kept = self._factor.rank, self._solver, self._factor.kept
        excess = np.where(surprise > 1 + 4 * np.sqrt(2 / rank), surprise, 1.0)
        # The limit law is too hopeful for few columns, where the best step's length is uncertain.
        usual = (rank + 1) / self._sketched.k * (1 + spanned * (1 + 3 / rank))
        expected = np.maximum(self._outlook.left / self._sketched.debias, usual)
        self._shrinkage = np.minimum(expected * excess, 1.0)
        self.history.append(self._spread)
        # A fault of the sketch in a few columns hides in the total, but not in the largest step.
        steps = (solver.residuals @ self._factor.basis.T)[:, kept] / self.unit_errors[kept]
        before, self._largest_step = self._largest_step, np.abs(steps).max(axis=1)
        rates = np.minimum(ratio(self._largest_step, before), 2.0)
        self._largest_left = self._largest_step * np.maximum(rates, np.sqrt(self._shrinkage))
