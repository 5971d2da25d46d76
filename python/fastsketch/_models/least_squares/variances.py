"""Variance rules: what the law of S implies for a regression on the sketch.

Throughout, X̃ = SX has k rows and rank p, W = (X̃ᵀX̃)⁻¹ and G = XᵀX.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import prod

import numpy as np

from ..._base.typing import Floats
from ..._linalg.factor import Factor, Regression
from ...sketches._law import Law
from ..covariance.factored import Covariance, Noise
from .samples import sample_sandwich

_EXACT_FIT = 1 - 1e-6
# tr(Fʲ)/p as a sum over zonal polynomials: each partition of j, with its weight at the identity.
_ZONAL_WEIGHTS = (
    lambda p: {(1,): Fraction(1)},
    lambda p: {(2,): Fraction(p + 2, 3), (1, 1): Fraction(1 - p, 3)},
    lambda p: {
        (3,): Fraction((p + 2) * (p + 4), 15),
        (2, 1): Fraction(3 * (p + 2) * (1 - p), 20),
        (1, 1, 1): Fraction((p - 1) * (p - 2), 12),
    },
)


@dataclass(frozen=True)
class Rule(ABC):
    """The variances of the one-sketch estimators under a law."""

    law: Law = Law()  # noqa: RUF009 (it is frozen)

    def debias(self, k: int, p: int) -> float:
        """The factor that makes W an unbiased estimate of G⁻¹."""
        return self.law.debias(k, p)

    def unsampled(self, k: int) -> float:
        """The finite-population factor."""
        return self.law.unsampled(k)

    def rss_factor(self, k: int, p: int) -> float:
        """The factor that makes the sketch's RSS an unbiased estimate of the full fit's."""
        n = self.law.population
        return k / (k - p) * (1 if n is None else (n - p) / n)

    @abstractmethod
    def complete_covariance(self, matrix: Floats, regression: Regression) -> Covariance:
        """The estimated covariance of the fit on S[1 | X | y] about the full fit."""

    @abstractmethod
    def partial(self, matrix: Floats, factor: Factor, raw: Floats) -> tuple[Floats, Covariance]:
        """WXᵀy freed of bias, and its estimated covariance about the full fit.

        `raw` is WXᵀy. It and the first result are in the coordinates of `factor.basis`.
        """

    @abstractmethod
    def combined(
        self, matrix: Floats, regression: Regression, raw: Floats
    ) -> tuple[float, Covariance]:
        """The complete estimator's share in the best mean with the partial one, and its errors."""

    @abstractmethod
    def one_step(
        self, matrix: Floats, regression: Regression, step: Floats, squares: float
    ) -> tuple[float, Covariance]:
        """The full fit's RSS, and the errors of the sketch's fit after a Newton step.

        `step` is in the coordinates of the basis; `squares` is the RSS on all rows before it.
        """


def rule_for(law: Law) -> Rule:
    if law.is_nearly_gaussian:
        return Projection(law)
    return RowWise(law) if law.mixes else Sampling(law)


@dataclass(frozen=True)
class Projection(Rule):
    """S mixes rows. Exact for Gaussian entries and, given a population, for Haar rows.

    Other projections follow these two when no row has a large leverage.
    """

    def complete_covariance(self, matrix: Floats, regression: Regression) -> Covariance:
        k, p = len(matrix), regression.factor.rank
        scale = regression.rss / (k - p) * self._unseen(k, p)
        return Covariance.of(regression.factor.basis, scale, k - p)

    def partial(self, matrix: Floats, factor: Factor, raw: Floats) -> tuple[Floats, Covariance]:
        k, p = len(matrix), factor.rank
        unbiased = raw * self.debias(k, p)
        # The factor already allows for the heavy tails of W, so the law is normal and not t.
        shape = Covariance.of(factor.basis, float(unbiased @ unbiased))
        noise = Noise(bread_dof=k - p, kind="estimate")
        shape += Covariance.of(factor.basis @ unbiased[:, None], 1.0, noise=noise)
        return unbiased, shape * self.partial_factor(k, p)

    def combined(
        self, matrix: Floats, regression: Regression, raw: Floats
    ) -> tuple[float, Covariance]:
        # The two are uncorrelated.
        one = self.complete_covariance(matrix, regression)
        other = self.partial(matrix, regression.factor, raw)[1]
        traces = float(one.variances().sum()), float(other.variances().sum())
        share = traces[1] / sum(traces) if any(traces) else 1.0
        return share, one * share**2 + other * (1 - share) ** 2

    def one_step(
        self, matrix: Floats, regression: Regression, step: Floats, squares: float
    ) -> tuple[float, Covariance]:
        k, p = len(matrix), regression.factor.rank
        rss = squares / (1 + p * self.complete_factor(k, p))
        scale = rss * self.one_step_factor(k, p) * self.debias(k, p)
        return rss, Covariance.of(regression.factor.basis, scale, k - p, Noise(k - p, kind="step"))

    def complete_factor(self, k: int, p: int) -> float:
        """The complete estimator's covariance is this times RSS·G⁻¹."""
        return self._unseen(k, p) / (k - p - 1)

    def partial_factor(self, k: int, p: int) -> float:
        """The partial one's is this times MSS·G⁻¹ + (k − p + 1)/(k − p − 1)·ββᵀ."""
        return (k - p - 1) / ((k - p) * (k - p - 3)) * self._unseen(k, p + 1)

    def one_step_factor(self, k: int, p: int) -> float:
        """The one-step estimator's is this times RSS·G⁻¹."""
        n = self.law.population
        first, second, third = (self._moment(k, p, order) for order in (1, 2, 3))
        if n is None:
            return float(first - 2 * k * second + k * k * third)
        seen = Fraction(k, n)
        mean = (1 - seen) ** 2 * first - 2 * seen * (1 - seen) * second + seen**2 * third
        return float(mean / (n - p))

    def _unseen(self, k: int, p: int) -> float:
        n = self.law.population
        return 1.0 if n is None else (n - k) / (n - p)

    @lru_cache(maxsize=64)  # noqa: B019 (a rule is a few numbers, so nothing is kept alive)
    def _moment(self, k: int, p: int, order: int) -> Fraction:
        """E tr(F^order)/p, F being A⁻¹ or, given a population, A⁻¹C.

        A and C are Wishart with k and n − k degrees of freedom. The terms of `one_step_factor`
        nearly cancel, hence the fractions.
        """
        n = self.law.population

        def box(shift: int) -> Fraction:
            return Fraction(1 if n is None else n - k + shift, k - p - 1 - shift)

        terms = (
            weight * prod(box(2 * j - i) for i, size in enumerate(rows) for j in range(size))
            for rows, weight in _ZONAL_WEIGHTS[order - 1](p).items()
        )
        return sum(terms, Fraction())


@dataclass(frozen=True)
class RowWise(Rule):
    """The rows of the sketch are independent but not normal, so each covariance is a sandwich.

    A row's score is its share of an estimate's error, in the coordinates of the factor's basis.
    """

    def complete_covariance(self, matrix: Floats, regression: Regression) -> Covariance:
        scores = _complete_scores(matrix, regression)
        return sample_sandwich(matrix, regression.factor, scores, self.unsampled(len(matrix)))

    def partial(self, matrix: Floats, factor: Factor, raw: Floats) -> tuple[Floats, Covariance]:
        unbiased, scores = self._partial_scores(matrix, factor, raw)
        return unbiased, self._rough_sandwich(matrix, factor, scores)

    def combined(
        self, matrix: Floats, regression: Regression, raw: Floats
    ) -> tuple[float, Covariance]:
        # The two are correlated where the model is wrong, so their scores are mixed.
        factor = regression.factor
        partial = self._partial_scores(matrix, factor, raw)[1]
        gaps = _complete_scores(matrix, regression) - partial
        weighted = gaps @ (factor.basis.T @ factor.basis)
        total = float(np.sum(weighted * gaps))
        share = float(np.clip(-np.sum(weighted * partial) / total, 0, 1)) if total > 0 else 1.0
        return share, self._rough_sandwich(matrix, factor, partial + share * gaps)

    def one_step(
        self, matrix: Floats, regression: Regression, step: Floats, squares: float
    ) -> tuple[float, Covariance]:
        """The step is an uncorrected partial estimate of the sketch's own error."""
        k, factor = len(matrix), regression.factor
        unbiased, errors = self.partial(matrix, factor, step)
        # The sketch errs most where its Gram matrix is smallest, which swells the step there.
        errors *= 1 + 3 * self.unsampled(k) * factor.rank / k
        # Where the model is wrong, a row errs alike in the fit and in the Gram matrix.
        leverages = _whitened_rows(matrix, factor)[1]
        shared = self.unsampled(k) * leverages @ _complete_scores(matrix, regression)
        biases = factor.basis @ np.column_stack([step - unbiased, shared])
        errors += Covariance.of(biases, 1.0, noise=Noise(kind="bias"))
        return max(squares - max(float(unbiased @ step), 0.0), squares / 4), errors

    def _partial_scores(self, matrix: Floats, factor: Factor, raw: Floats) -> tuple[Floats, Floats]:
        """WXᵀy freed of bias, and its scores."""
        k = len(matrix)
        rows, leverages = _whitened_rows(matrix, factor)
        # The bias to order 1/k. For normal rows it is (p + 1)/k, as in a projection.
        bias = (leverages * (rows @ raw)) @ rows - self.law.fixed_size * raw / k
        unbiased = raw - self.unsampled(k) * bias
        rows *= -(rows @ unbiased)[:, None]
        rows += self.law.fixed_size * unbiased / k
        rows /= np.sqrt(np.where(leverages < _EXACT_FIT, 1 - leverages, 1.0))[:, None]
        return unbiased, rows

    def _rough_sandwich(self, matrix: Floats, factor: Factor, scores: Floats) -> Covariance:
        return sample_sandwich(matrix, factor, scores, self.unsampled(len(matrix)), student=False)


@dataclass(frozen=True)
class Sampling(RowWise):
    """S picks rows, and so may miss some that matter."""


def _complete_scores(matrix: Floats, regression: Regression) -> Floats:
    k, factor = len(matrix), regression.factor
    rows, leverages = _whitened_rows(matrix, factor)
    residuals = matrix @ np.r_[0.0, -regression.params, 1.0]
    # The HC2 correction. A row that is fitted exactly tells nothing of its own variance.
    typical = np.full(k, np.sqrt(regression.rss / (k - factor.rank)))
    roots = np.sqrt(np.maximum(1 - leverages, 0))
    rows *= np.divide(residuals, roots, out=typical, where=leverages < _EXACT_FIT)[:, None]
    return rows


def _whitened_rows(matrix: Floats, factor: Factor) -> tuple[Floats, Floats]:
    """The rows of an orthonormal basis of X̃, and their leverages."""
    rows = matrix[:, 1:-1] @ factor.basis
    return rows, np.einsum("ij,ij->i", rows, rows)
