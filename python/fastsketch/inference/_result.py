"""What inference returns: an estimate with the law of its error, and joint regions."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.checks import check_choice, check_probability, check_real, suggest
from .._base.typing import Floats, Indices
from ._errors import SHAPES, Errors, norms
from ._layout import Layout, is_frame

_MOST_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Region:
    """A joint confidence region, from `Inference.region`.

    It holds the points θ with ‖factor⁻¹(θ − center)‖ ≤ radius. The norm is the largest absolute
    entry for a box, and Euclidean otherwise. Aliased coefficients, which are NaN, are left free.

    Attributes
    ----------
    shape : {"ellipsoid", "box", "ball"}
    alpha : float
        The chance that the region misses the target.
    radius : float
    factor : ndarray
        Lower triangular, with a row for each coordinate that is not NaN.

    Examples
    --------
    >>> import fastsketch as fs
    >>> def run(size, rng):
    ...     return rng.normal([1, 2], size=(size, 2)).mean(axis=0)
    >>> region = fs.inference.plug_in(run, 10_000, 100, rng=0).region(0.01)
    >>> region.contains([1, 2]), region.contains([1, 2.1])
    (True, False)
    """

    __module__ = "fastsketch.inference"

    shape: str
    alpha: float
    radius: float
    factor: Floats = field(repr=False)
    _center: Floats = field(repr=False)
    _layout: Layout = field(repr=False)

    @property
    def center(self) -> Any:
        """The middle of the region, shaped like the estimate."""
        return self._layout.present(self._center)

    def contains(self, point: Any) -> bool:
        """Whether the region holds `point`, which is shaped like the estimate."""
        values = self._layout.align(point, "point")
        if values.shape != self._layout.shape:
            raise ValueError(f"point must have shape {self._layout.shape}, not {values.shape}")
        offset = (values.ravel() - self._center)[_known(self._center)]
        if not np.isfinite(offset).all():
            raise ValueError("point holds NaN or infinity")
        return bool(norms(self.factor, offset[None], self.shape)[0] <= self.radius)

    def bounds(self) -> Any:
        """The extent along each coordinate: intervals that all hold at once."""
        half = np.full(self._center.size, np.nan)
        half[_known(self._center)] = self.radius * np.linalg.norm(self.factor, axis=1)
        return self._layout.present_bounds(self._center - half, self._center + half)


@dataclass(frozen=True, eq=False, repr=False)
class Inference:
    """The output of a randomized algorithm, with the law of its error.

    Attributes
    ----------
    by : str
        The method of inference.
    m, b : int or None
        The sizes of the large run and of the small ones; None where the method has no such run.
    runs : int
        The number of small runs, or of bootstrap resamples.
    seed : int
        Passing it as `rng` repeats the result.

    Examples
    --------
    >>> import fastsketch as fs
    >>> def run(size, rng):
    ...     return rng.normal([1, 3], size=(size, 2)).mean(axis=0)
    >>> result = fs.inference.plug_in(run, 100_000, 100, rng=0)
    >>> result.conf_int(0.05).round(1)
    array([[1., 1.],
           [3., 3.]])
    >>> result.contrast([-1, 1]).conf_int(0.05).round(1)
    array([2., 2.])
    """

    __module__ = "fastsketch.inference"

    by: str
    m: int | None
    b: int | None
    runs: int
    seed: int
    _values: Floats
    _errors: Errors
    _layout: Layout

    @property
    def estimate(self) -> Any:
        """The large run, or for aggregation the mean of the runs: a float, array or Series."""
        return self._layout.present(self._values)

    @property
    def bse(self) -> Any:
        """The standard deviation of the error law from which the intervals come."""
        return self._layout.present(self._errors.spread())

    def conf_int(self, alpha: float = 0.05) -> Any:
        """An interval for each coordinate, which misses its target with probability `alpha`.

        Returns
        -------
        ndarray or DataFrame
            The estimate's shape, with a last axis for the lower and upper limit.
        """
        low, high = self._errors.limits(check_probability("alpha", alpha))
        return self._layout.present_bounds(self._values - high, self._values - low)

    def contrast(self, weights: Any) -> "Inference":
        """The same inference for linear combinations of the coordinates.

        Parameters
        ----------
        weights : array_like, Series, DataFrame or dict
            A vector for one combination, or a matrix with a row for each. A dict maps labels, or
            positions if there are no labels, to weights; other coordinates get zero.
        """
        size = self._layout.size
        if isinstance(weights, Mapping):
            matrix = self._weights_by_name(weights)
        else:
            matrix = self._layout.align(weights, "weights")
        if matrix.shape == self._layout.shape:
            matrix = matrix.ravel()
        if matrix.ndim not in (1, 2) or matrix.shape[-1] != size or matrix.size == 0:
            raise ValueError(
                f"weights must have shape ({size},) or (combinations, {size}), not {matrix.shape}"
            )
        if not np.isfinite(matrix).all():
            raise ValueError("weights holds NaN or infinity")
        layout = Layout(matrix.shape[:-1], tuple(weights.index) if is_frame(weights) else None)
        matrix = np.atleast_2d(matrix)
        if matrix[:, np.isnan(self._values)].any():
            raise ValueError("weights must be zero for aliased coefficients, whose estimate is NaN")
        known = _known(self._values)
        return replace(
            self,
            _values=matrix[:, known] @ self._values[known],
            _errors=self._errors.select(known).transform(matrix[:, known]),
            _layout=layout,
        )

    def region(self, alpha: float = 0.05, *, shape: str = "ellipsoid") -> Region:
        """A region that holds all coordinates at once, except with probability `alpha`.

        Parameters
        ----------
        shape : {"ellipsoid", "box", "ball"}
            An ellipsoid follows the correlations, and needs more runs than coordinates. The sides
            of a box follow the standard errors. A ball bounds the Euclidean error.
        """
        alpha = check_probability("alpha", alpha)
        known = _known(self._values)
        errors = self._errors.select(known).enclose(alpha, check_choice("shape", shape, SHAPES))
        center = self._values.copy()
        center[known] -= errors.center
        return Region(shape, alpha, errors.radius, errors.factor, center, self._layout)

    def __repr__(self) -> str:
        sizes = {"m": self.m, "b": self.b, "runs": self.runs}
        settings = "".join(f", {name}={value:,}" for name, value in sizes.items() if value)
        names = [str(name) for name in self._names()[:_MOST_ROWS_SHOWN]]
        width = max(map(len, names))
        lines = [f"Inference by {self.by}{settings}", f"{'':{width}} {'estimate':>13} {'bse':>10}"]
        for name, value, spread in zip(names, self._values, self._errors.spread(), strict=False):
            lines.append(f"{name:{width}} {value:13.6g} {spread:10.3g}")
        if self._layout.size > len(names):
            lines.append(f"and {self._layout.size - len(names):,} more")
        return "\n".join(lines)

    def _names(self) -> tuple[Hashable, ...]:
        return self._layout.labels or tuple(range(self._layout.size))

    def _weights_by_name(self, weights: Mapping[Hashable, float]) -> Floats:
        names = self._names()
        vector = np.zeros(len(names))
        for name, weight in weights.items():
            if names.count(name) != 1:
                raise ValueError(
                    f"weights names {name!r}, which is not one coordinate{suggest(name, names)}"
                )
            vector[names.index(name)] = check_real(f"the weight of {name!r}", weight)
        return vector


def _known(values: Floats) -> Indices:
    return np.flatnonzero(~np.isnan(values))
