"""The row count and the spread of y, for degrees of freedom and R²."""

from dataclasses import dataclass
from typing import Self

from .._base.block import Block
from .._base.plain import storable
from .gram import Gram
from .rows import last_columns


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
        gram = Gram(1)
        gram.update(last_columns(block, 1), threads)
        self.merge(self.from_gram(gram))

    @classmethod
    def from_gram(cls, gram: Gram, column: int = -1) -> Self:
        weight, total, squares = gram.corners(column)
        if weight == 0:
            return cls()
        offset = total / weight
        mean = float(gram.shift[column]) + offset
        return cls(gram.nobs, weight, mean, max(squares - total * offset, 0.0), gram.log_weights)

    @classmethod
    def of_responses(cls, gram: Gram, count: int) -> list[Self]:
        return [cls.from_gram(gram, column) for column in range(-count, 0)]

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


class ResponseMoments:
    """The moments of each of the last few columns."""

    def __init__(self, count: int) -> None:
        self.members = [Moments() for _ in range(count)]

    def update(self, block: Block, threads: int) -> None:
        gram = Gram(len(self.members))
        gram.update(last_columns(block, len(self.members)), threads)
        self._add(Moments.of_responses(gram, len(self.members)))

    def merge(self, other: Self) -> None:
        self._add(other.members)

    def _add(self, more: list[Moments]) -> None:
        for ours, theirs in zip(self.members, more, strict=True):
            ours.merge(theirs)
