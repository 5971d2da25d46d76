"""The covariance of an estimate that is a sum over sampled rows."""

from dataclasses import dataclass

import numpy as np

from ..._base.plain import storable
from ..._base.typing import Floats
from ..._linalg.factor import Factor
from ..covariance.factored import Covariance


def concentration(values: Floats) -> Floats:
    """Σv⁴/(Σv²)² along the first axis: one over the number of entries that matter."""
    largest = np.abs(values).max(axis=0)
    squares = (values / np.where(largest > 0, largest, 1.0)) ** 2
    total = np.maximum(squares.sum(axis=0), 1.0)
    return np.asarray(np.einsum("i...,i...->...", squares, squares) / total**2)


def carriers(matrix: Floats, factor: Factor) -> Floats:
    """How many rows of S[1 | X | y] matter to each coefficient: k/3 for normal columns."""
    influences = matrix[:, 1:-1] @ factor.basis @ factor.basis.T
    return np.asarray(1 / np.maximum(concentration(influences), 1 / len(matrix)))


@storable("sample_sandwich")
@dataclass(frozen=True, kw_only=True)
class SampleSandwich(Covariance):
    """Terms of which `sandwich` has fewer degrees of freedom for a coefficient with few carriers.

    `penalties` is what each coefficient adds to their reciprocal, after Bell and McCaffrey (2002).
    """

    sandwich: Covariance
    penalties: Floats

    @classmethod
    def from_scores(
        cls, matrix: Floats, factor: Factor, scores: Floats, scale: float, *, student: bool = True
    ) -> "SampleSandwich":
        """`scores` has each row's share of the error, in the coordinates of `factor.basis`.

        Without `student`, the law is normal for as many carriers as normal columns have.
        """
        k = len(matrix)
        dof, free = (k - factor.rank, 1) if student else (np.inf, 3)
        plain = Covariance.of(factor.basis, scale * (scores.T @ scores), dof)
        penalties = 1 / np.maximum(carriers(matrix, factor) - 1, 1) - free / (k - 1)
        return cls(plain.p, plain.terms, sandwich=plain, penalties=np.maximum(penalties, 0))

    def __add__(self, other: Covariance) -> Covariance:
        terms = self.terms + other.terms
        return SampleSandwich(self.p, terms, sandwich=self.sandwich, penalties=self.penalties)

    __radd__ = __add__

    def variances_and_dofs(self, contrasts: Floats | None = None) -> tuple[Floats, Floats]:
        total, dofs = super().variances_and_dofs(contrasts)
        own, penalties = self.sandwich.variances(), self.penalties
        if contrasts is not None:
            weights = contrasts**2 * own
            penalties = _ratio(weights @ penalties, weights.sum(axis=1))
            own = self.sandwich.variances(contrasts)
        with np.errstate(divide="ignore"):
            return total, 1 / (1 / dofs + penalties * _ratio(own, total) ** 2)


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.inf)
