"""The law of an estimate's error, θ̂ − θ: a set of draws, or a Student law.

Every method of inference ends in one of these two. Intervals and regions follow from it alone.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import linalg, special

from .._base.checks import check_memory
from .._base.typing import Floats, Indices

SHAPES = ("ellipsoid", "box", "ball")

# Lets alpha = 1 - 0.9 pick the same order statistic as alpha = 0.1.
_ROUNDING = 1e-9
_SMALLEST_PIVOT = 1e-12
_BALL_DRAWS = 20_000


class ErrorSet(NamedTuple):
    """The errors e with ‖factor⁻¹(e − center)‖ ≤ radius. A box uses the largest entry as norm."""

    center: Floats
    factor: Floats
    radius: float


@dataclass(frozen=True)
class SampledErrors:
    """Draws, one to a row, that are exchangeable with the true error."""

    draws: Floats

    def spread(self) -> Floats:
        return np.asarray(self.draws.std(axis=0, ddof=1))

    def select(self, columns: Indices) -> Self:
        return type(self)(self.draws[:, columns])

    def transform(self, matrix: Floats) -> Self:
        return type(self)(self.draws @ matrix.T)

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        # The true error is equally likely to take any rank among the draws, so it falls below the
        # j-th smallest with probability j/(K + 1). Interpolated quantiles would cover too little.
        rank = self._rank(alpha / 2, alpha)
        ordered = np.sort(self.draws, axis=0)
        return ordered[rank - 1], ordered[-rank]

    def enclose(self, alpha: float, shape: str) -> ErrorSet:
        count, size = self.draws.shape
        rank = self._rank(alpha, alpha)
        if shape == "ellipsoid":
            _check_enough_for_ellipsoid(count, size + 2)
        elif count < 3:
            raise ValueError(f"a joint region needs at least 3 runs, not {count}")
        center = self.draws.mean(axis=0)
        deviations = self.draws - center
        factor = _factor(deviations.T / math.sqrt(count - 1), shape)
        # The true error had no part in the centre and scale, so each draw is measured against
        # those of the others. The downdate has a closed form.
        stretch = count / (count - 1)
        distances = norms(factor, deviations, shape)
        if shape != "ball":
            remaining = np.maximum(1 - stretch * distances**2 / (count - 1), np.finfo(float).eps)
            distances = distances * np.sqrt((count - 2) / (count - 1) / remaining)
        return ErrorSet(center, factor, float(stretch * np.sort(distances)[-rank]))

    def _rank(self, tail: float, alpha: float) -> int:
        count = len(self.draws)
        rank = math.floor((count + 1) * tail + _ROUNDING)
        if rank == 0:
            needed = math.ceil((1 - _ROUNDING) / tail) - 1
            raise ValueError(
                f"alpha={alpha:g} needs at least {needed:,} runs or draws, and there are "
                f"{count:,}; ask for more of them, or use a larger alpha"
            )
        return rank


@dataclass(frozen=True)
class StudentErrors:
    """A centred normal error, whose covariance was estimated on `df` degrees of freedom.

    The covariance is root·rootᵀ. In that form, a contrast of nearly collinear coordinates keeps
    its digits. `wishart` says that the whole matrix was estimated, and not just its scale.
    """

    root: Floats
    df: float
    wishart: bool

    def spread(self) -> Floats:
        return np.asarray(np.linalg.norm(self.root, axis=1))

    def select(self, columns: Indices) -> Self:
        return type(self)(self.root[columns], self.df, self.wishart)

    def transform(self, matrix: Floats) -> Self:
        return type(self)(matrix @ self.root, self.df, self.wishart)

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        half = self._critical(alpha) * self.spread()
        return -half, half

    def enclose(self, alpha: float, shape: str) -> ErrorSet:
        size = len(self.root)
        if shape == "box":
            # Šidák's inequality holds whatever the correlations.
            radius = self._critical(-math.expm1(math.log1p(-alpha) / size))
        elif shape == "ball":
            radius = self._ball_radius(alpha)
        elif math.isinf(self.df):
            radius = math.sqrt(special.chdtri(size, alpha))
        else:
            df = self.df
            if self.wishart:
                _check_enough_for_ellipsoid(int(self.df) + 1, size + 1)
                df -= size - 1  # Hotelling's T²
            radius = math.sqrt(size * self.df / df * special.fdtri(size, df, 1 - alpha))
        return ErrorSet(np.zeros(size), _factor(self.root, shape), radius)

    def _critical(self, alpha: float) -> float:
        if math.isinf(self.df):
            return -float(special.ndtri(alpha / 2))
        return -float(special.stdtrit(self.df, alpha / 2))

    def _ball_radius(self, alpha: float) -> float:
        """The squared length is a weighted sum of χ² variables, which has no closed form."""
        if alpha * _BALL_DRAWS < 20:
            raise ValueError(f"a ball needs alpha of at least {20 / _BALL_DRAWS}; use an ellipsoid")
        variances = linalg.svdvals(self.root) ** 2
        if not variances.any():
            return 0.0
        generator = np.random.default_rng(0)
        squares = np.zeros(_BALL_DRAWS)
        for variance in variances:
            squares += variance * generator.standard_normal(_BALL_DRAWS) ** 2
        if math.isfinite(self.df):
            # Satterthwaite: the trace of an estimated matrix is surer than one of its entries.
            df = self.df * (variances.sum() ** 2 / (variances**2).sum() if self.wishart else 1)
            squares *= df / generator.chisquare(df, _BALL_DRAWS)
        return math.sqrt(np.quantile(squares, 1 - alpha))


Errors: TypeAlias = SampledErrors | StudentErrors


def norms(factor: Floats, points: Floats, shape: str) -> Floats:
    """The length of each row of `points`, in the norm of a region."""
    standard = linalg.solve_triangular(factor, points.T, lower=True)
    return np.asarray(np.linalg.norm(standard, np.inf if shape == "box" else 2, axis=0))


def _factor(root: Floats, shape: str) -> Floats:
    size = len(root)
    check_memory(24 * size**2, f"a region in {size:,} coordinates", "choose fewer with contrast()")
    if shape == "ball":
        return np.eye(size)
    spread = np.linalg.norm(root, axis=1)
    if spread.all() and shape == "box":
        return np.diag(spread)
    if spread.all() and root.shape[1] >= size:
        factor = linalg.qr(root.T, mode="r")[0][:size].T
        if (np.abs(np.diag(factor)) > _SMALLEST_PIVOT * spread).all():
            return np.asarray(factor * np.sign(np.diag(factor)))
    raise ValueError(
        f"no {shape} fits, because a coordinate is constant or is fixed by the others; "
        "choose independent ones with contrast(), or use shape='ball'"
    )


def _check_enough_for_ellipsoid(count: int, needed: int) -> None:
    if count < needed:
        raise ValueError(
            f"an ellipsoid in this many coordinates needs at least {needed:,} runs, and there are "
            f"{count:,}; use shape='box', or choose fewer coordinates with contrast()"
        )
