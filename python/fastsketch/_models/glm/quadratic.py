"""A quadratic that stands for the log-likelihood of rows that have gone by."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from ..._base.typing import Floats


class Quadratic(NamedTuple):
    """It has this `gradient` at `params`, and the curvature RᵀR for the upper triangle `root`."""

    params: Floats
    gradient: Floats
    root: Floats

    def step(self) -> Floats:
        """To its peak."""
        return np.asarray(cho_solve((self.root, False), self.gradient, check_finite=False))

    def moved(self, step: Floats) -> "Quadratic":
        gradient = self.gradient - (self.root @ step) @ self.root
        return Quadratic(self.params + step, gradient, self.root)

    def deviance_change(self, step: Floats) -> float:
        return float(np.sum((self.root @ step) ** 2) - 2 * self.gradient @ step)

    def plus(self, gradient: Floats | float, root: Floats) -> "Quadratic":
        """With more rows, which have this gradient at `params`. `root` is as for `stacked`."""
        return Quadratic(self.params, self.gradient + gradient, stacked(self.root, root))


def stacked(triangle: Floats, rows: Floats) -> Floats:
    """The R of a triangle above one row, or above rows of which the last form a triangle too."""
    p = len(triangle)
    return np.asarray(lapack.dtpqrt(p if len(rows) >= p else 0, min(p, 16), triangle, rows)[0])
