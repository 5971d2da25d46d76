"""What a stored sketch knows of its rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base.typing import Floats
from ..._passes.moments import Moments
from .columns import Columns

REPEATED_ROWS = "these two sketches seem to be of the same rows, which now count twice"


@dataclass(frozen=True, eq=False)
class Sums:
    """For A = [1 | X | y]: `matrix` is S·W^½·A, and `cross` the exact AᵀWy."""

    columns: Columns
    matrix: Floats
    cross: Floats
    moments: Moments
    dropped: int

    def __post_init__(self) -> None:
        # These hold squares, so they overflow long before the matrix does.
        moments = self.moments.weight, self.moments.mean, self.moments.centred_squares
        if not (np.isfinite(self.cross).all() and np.isfinite(moments).all()):
            raise ValueError("the sums overflow; rescale the data, or the weights")

    def check_update(self, columns: Columns) -> None:
        try:
            self.columns.order_in(columns)
        except ValueError as error:
            raise ValueError(f"these data do not match the sketch: {error}") from None

    def joined(self, other: "Sums", join: Callable[[Floats, Floats], Floats]) -> "Sums":
        """The sums over the rows of both. `join` makes one matrix of the two."""
        order = self.columns.order_in(other.columns)
        moments = replace(self.moments)
        moments.merge(other.moments)
        theirs = other.matrix if order == sorted(order) else other.matrix.take(order, axis=1)
        with np.errstate(over="ignore"):
            cross = self.cross + other.cross[order]
        matrix = join(self.matrix, theirs)
        return Sums(self.columns, matrix, cross, moments, self.dropped + other.dropped)

    def repeats(self, other: "Sums") -> bool:
        """Whether the exact sums agree, as they hardly can for different rows."""
        if not 0 < self.moments.nobs == other.moments.nobs:
            return False
        theirs = other.cross[self.columns.order_in(other.columns)]
        # Counts may agree by chance, and y = 0 leaves nothing to compare.
        are_counts = np.allclose(self.cross, self.cross.round(), rtol=1e-13, atol=1e-13)
        telling = (self.moments.nobs > 1000 or not are_counts) and self.cross.any()
        return bool(telling and np.allclose(self.cross, theirs, rtol=1e-11, atol=0))
