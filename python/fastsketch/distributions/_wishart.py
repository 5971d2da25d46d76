"""The laws of the largest and smallest eigenvalue of a Wishart matrix."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_integer
from .._base.seeds import resolve_seed
from .._base.typing import Floats, Rng
from ._spectrum import DEFAULT_DRAWS, Simulation, Spectrum, edge_bounds, make_spectrum
from ._values import Values, as_floats, unwrap


@dataclass(frozen=True, repr=False)
class ExtremeEigenvalue:
    """The law of the eigenvalue at one end of the spectrum. Its methods broadcast."""

    _spectrum: Spectrum
    _largest: bool

    def __repr__(self) -> str:
        which = "largest" if self._largest else "smallest"
        return f"<law of the {which} eigenvalue, k={self._spectrum.k}, d={self._spectrum.d}>"

    def cdf(self, x: ArrayLike) -> Values:
        """The probability that the eigenvalue is at most `x`."""
        return self._tail(x, upper=False)

    def sf(self, x: ArrayLike) -> Values:
        """The probability that the eigenvalue exceeds `x`."""
        return self._tail(x, upper=True)

    def ppf(self, q: ArrayLike) -> Values:
        """The inverse of `cdf`; NaN outside [0, 1]."""
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Values:
        """The inverse of `sf`; NaN outside [0, 1]."""
        return self._quantile(q, upper=True)

    def rvs(self, size: int | tuple[int, ...] = (), *, rng: Rng = None) -> Values:
        """Exact draws, whatever the approximation. A seed gives both ends of the same matrices."""
        sizes = size if isinstance(size, tuple) else (size,)
        shape = [check_integer("size", length, minimum=0) for length in sizes]
        draws = Simulation(self._spectrum.k, self._spectrum.d, math.prod(shape), resolve_seed(rng))
        return unwrap(draws.extremes[self._largest].reshape(shape))

    def _tail(self, x: ArrayLike, upper: bool) -> Values:
        log_inside = self._spectrum.log_within(*edge_bounds(as_floats("x", x), self._largest))
        outside = upper == self._largest
        return unwrap(np.abs(np.expm1(log_inside)) if outside else np.exp(log_inside))

    def _quantile(self, probabilities: ArrayLike, upper: bool) -> Values:
        q = as_floats("q", probabilities)
        result: Floats = np.full(q.shape, np.nan)
        result[q == 0] = np.inf if upper else 0
        result[q == 1] = 0 if upper else np.inf
        interior = (q > 0) & (q < 1)
        result[interior] = self._spectrum.quantile(q[interior], self._largest, upper)
        return unwrap(result)


@dataclass(frozen=True)
class WishartExtremes:
    """The extreme eigenvalues of a Wishart matrix; see `wishart_extremes`."""

    k: int
    d: int
    approximation: str
    _spectrum: Spectrum = field(repr=False)

    @property
    def largest(self) -> ExtremeEigenvalue:
        """The law of the largest eigenvalue."""
        return ExtremeEigenvalue(self._spectrum, True)

    @property
    def smallest(self) -> ExtremeEigenvalue:
        """The law of the smallest eigenvalue."""
        return ExtremeEigenvalue(self._spectrum, False)

    def within(self, low: ArrayLike, high: ArrayLike) -> Values:
        """The probability that every eigenvalue lies between `low` and `high`, which broadcast."""
        lows, highs = np.broadcast_arrays(as_floats("low", low), as_floats("high", high))
        if np.any(lows > highs):
            raise ValueError("low must not exceed high; are they swapped?")
        return unwrap(np.exp(self._spectrum.log_within(lows, highs)))


def wishart_extremes(
    k: int, d: int, *, approximation: str = "auto", draws: int = DEFAULT_DRAWS, rng: Rng = None
) -> WishartExtremes:
    """The laws of the extreme eigenvalues of Z'Z/k, for a k × d standard normal matrix Z.

    These are the squared singular values of a Gaussian sketch of d orthonormal columns. They
    cluster around 1; multiply them by k for the eigenvalues of Z'Z.

    Parameters
    ----------
    k, d : int
        The numbers of rows and columns, with k >= d.
    approximation : {"auto", "tracy_widom", "simulation"}
        "auto" is exact up to d = 50, and beyond that corrects the Tracy–Widom limit for finite
        size. "tracy_widom" is the plain limit at each edge, with the edges independent.
        "simulation" counts exact draws, the same ones for every question.
    draws : int
        The number of matrices to simulate.
    rng : None, int or numpy.random.Generator
        Seeds the simulation.

    Returns
    -------
    WishartExtremes
        Its `largest` and `smallest` have `cdf`, `sf`, `ppf`, `isf` and `rvs`, and its
        `within(low, high)` is the probability that all eigenvalues lie in an interval.

    Examples
    --------
    >>> import fastsketch as fs
    >>> law = fs.distributions.wishart_extremes(1000, 20)
    >>> round(law.largest.ppf(0.95), 3), round(law.smallest.ppf(0.05), 3)
    (1.32, 0.725)
    >>> round(law.within(0.7, 1.3), 3)
    0.845
    """
    spectrum = make_spectrum(k, d, approximation, draws, rng)
    return WishartExtremes(spectrum.k, spectrum.d, approximation, spectrum)
