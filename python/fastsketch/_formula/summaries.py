"""Mergeable summaries of a column, from which transforms get their state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.typing import Floats


@dataclass(frozen=True)
class Moments:
    """A few weighted points with the same moments as the data: a Gauss quadrature rule.

    With m points, moments agree up to the order 2m - 1. Unlike sums of powers, the rule loses
    no accuracy when the data lie far from zero.
    """

    size: int
    points: Floats
    weights: Floats
    count: int
    total: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats, size: int) -> "Moments":
        points, weights = _compress(values, np.ones(len(values)), size)
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        return cls(size, points, weights, len(values), float(values.sum()), float(low), float(high))

    def merge(self, other: "Moments") -> "Moments":
        points = np.concatenate([self.points, other.points])
        weights = np.concatenate([self.weights, other.weights])
        return Moments(
            self.size,
            *_compress(points, weights, self.size),
            self.count + other.count,
            self.total + other.total,
            min(self.low, other.low),
            max(self.high, other.high),
        )

    @property
    def mean(self) -> float:
        return self.total / self.count

    def squares_about(self, centre: float) -> float:
        return float(self.weights @ (self.points - centre) ** 2)


def recurrence(points: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """The Jacobi matrix of the orthogonal polynomials, by Lanczos: its diagonal and the next.

    It is smaller than `size` if there are fewer distinct points.
    """
    centre = np.average(points, weights=weights)
    shifted = points - centre
    noise = 1e-10 * np.abs(shifted).max() + 4 * np.spacing(abs(centre))
    basis = [np.sqrt(weights / weights.sum())]
    diagonal, beside = [], []
    while True:
        vector = shifted * basis[-1]
        diagonal.append(vector @ basis[-1])
        if len(basis) == size:
            break
        for earlier in reversed(basis):
            vector -= (vector @ earlier) * earlier
        norm = np.linalg.norm(vector)
        if norm <= noise:
            break
        beside.append(norm)
        basis.append(vector / norm)
    return np.array(diagonal) + centre, np.array(beside)


def _compress(points: Floats, weights: Floats, size: int) -> tuple[Floats, Floats]:
    if len(points) <= size:
        return points.copy(), weights
    diagonal, beside = recurrence(points, weights, size)
    centre = diagonal[0]
    nodes, vectors = np.linalg.eigh(np.diag(diagonal - centre) + np.diag(beside, -1))
    return nodes + centre, weights.sum() * vectors[0] ** 2


@dataclass(frozen=True)
class Gathered:
    """The values themselves, for statistics such as quantiles that need them all."""

    name: str
    pieces: tuple[dict[str, Any], ...]
    count: int

    MOST_VALUES = 20_000_000

    def merge(self, other: "Gathered") -> "Gathered":
        if self.count + other.count > self.MOST_VALUES:
            raise ValueError(
                f"{self.name} needs a whole column at once, and data read in batches allow that "
                f"for up to {self.MOST_VALUES:,} values; put numbers in the formula in place of "
                "what it would learn, as in bs(x, knots=[1, 2], lower_bound=0, upper_bound=3)"
            )
        return Gathered(self.name, self.pieces + other.pieces, self.count + other.count)

    def joined(self) -> dict[str, Any]:
        if len(self.pieces) == 1:
            return dict(self.pieces[0])
        return {
            key: pd.concat([piece[key] for piece in self.pieces], ignore_index=True)
            for key in self.pieces[0]
        }
