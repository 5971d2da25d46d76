"""The row count and the spread of y, for degrees of freedom and R²."""

from dataclasses import dataclass
from typing import Self

from .._base.block import Block, Dense, last_column
from .._base.plain import storable
from .gram import Gram


@storable("moments")
@dataclass
class Moments:
    """Of the last column, weighted. `nobs` counts the rows of positive weight.

    `log_weights`, the sum of their logarithms, enters the likelihood. It is NaN where unknown.
    """

    nobs: int = 0
    weight: float = 0.0
    mean: float = 0.0
    centred_squares: float = 0.0
    log_weights: float = 0.0

    def update(self, block: Block, threads: int) -> None:
        y = Block((Dense(last_column(block)[:, None]),), block.rows, weights=block.weights)
        gram = Gram(1)
        gram.update(y, threads)
        self.merge(self.from_gram(gram))

    @classmethod
    def from_gram(cls, gram: Gram) -> Self:
        weight, total, squares = gram.corners()
        if weight == 0:
            return cls()
        offset = total / weight
        mean = float(gram.shift[-1]) + offset
        return cls(gram.nobs, weight, mean, max(squares - total * offset, 0.0), gram.log_weights)

    def merge(self, other: Self) -> None:
        if other.weight == 0:
            return
        weight = self.weight + other.weight
        gap, share = other.mean - self.mean, other.weight / weight
        self.centred_squares += other.centred_squares + gap * gap * self.weight * share
        self.mean += gap * share
        self.weight = weight
        self.nobs += other.nobs
        self.log_weights += other.log_weights

    def total_squares(self, centred: bool) -> float:
        return self.centred_squares + (0.0 if centred else self.weight * self.mean * self.mean)
