"""The Tracy–Widom laws as frozen SciPy distributions."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rv_continuous
from scipy.stats.distributions import rv_frozen

from .._base.checks import check_integer
from .._base.typing import Floats, Rng
from .._laws import TracyWidom as TabulatedLaw
from ._values import Values, as_floats, unwrap

# The densities are analytic and vanish beyond this grid, so sums over it are exact to rounding.
_STEP = 1 / 16
_GRID = np.arange(-12, 32, _STEP)


class _Family(rv_continuous):  # type: ignore[misc]
    """The hooks from which SciPy derives `interval`, `expect`, `stats` and the rest."""

    law: ClassVar[TabulatedLaw]

    def _pdf(self, x: Floats) -> Floats:
        return self.law.pdf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self.law.cdf(x)

    def _sf(self, x: Floats) -> Floats:
        return self.law.sf(x)

    def _logpdf(self, x: Floats) -> Floats:
        return self.law.log_pdf(x)

    def _logcdf(self, x: Floats) -> Floats:
        return self.law.log_cdf(x)

    def _logsf(self, x: Floats) -> Floats:
        return self.law.log_sf(x)

    def _ppf(self, q: Floats) -> Floats:
        return self.law.ppf(q)

    def _isf(self, q: Floats) -> Floats:
        return self.law.isf(q)

    def _munp(self, n: int) -> float:
        return self._average(_GRID**n)

    def _entropy(self) -> float:
        return -self._average(self.law.log_pdf(_GRID))

    def _average(self, values: Floats) -> float:
        return float(_STEP * np.sum(values * self.law.pdf(_GRID)))


class _Real(_Family):
    law = TabulatedLaw(1)


class _Complex(_Family):
    law = TabulatedLaw(2)


class _Quaternion(_Family):
    law = TabulatedLaw(4)


_FAMILIES = {1: _Real, 2: _Complex, 4: _Quaternion}


class TracyWidom(rv_frozen):  # type: ignore[misc]
    """A frozen Tracy–Widom law; see `tracy_widom`."""

    def __init__(self, beta: int) -> None:
        super().__init__(_FAMILIES[beta](name="tracy_widom"))
        self.beta = beta

    def __repr__(self) -> str:
        return f"tracy_widom(beta={self.beta})"

    def pdf(self, x: ArrayLike) -> Values:
        """The density at `x`."""
        return unwrap(self.dist.law.pdf(as_floats("x", x)))

    def logpdf(self, x: ArrayLike) -> Values:
        """The logarithm of the density at `x`."""
        return unwrap(self.dist.law.log_pdf(as_floats("x", x)))

    # These two go around SciPy's masking of arguments, which costs more than the functions do.
    def cdf(self, x: ArrayLike) -> Values:
        """The probability of a value of at most `x`."""
        return unwrap(self.dist.law.cdf(as_floats("x", x)))

    def sf(self, x: ArrayLike) -> Values:
        """The probability of a value above `x`, accurate however small it is."""
        return unwrap(self.dist.law.sf(as_floats("x", x)))

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: Any = None,
        *,
        rng: Rng = None,
    ) -> Values:
        """Random draws, seeded by `rng` or by SciPy's `random_state`."""
        if rng is not None:
            if random_state is not None:
                raise TypeError("pass rng or random_state, not both")
            random_state = np.random.default_rng(rng)
        return unwrap(super().rvs(size, random_state))


def tracy_widom(beta: int = 1) -> TracyWidom:
    """The limit law of the largest eigenvalue of a Gaussian random matrix.

    Parameters
    ----------
    beta : {1, 2, 4}
        For real, complex or quaternion matrices. The law for 4 has Tracy and Widom's own
        scaling, with mean -2.3069. Multiply by 2**(1/6) for the general-beta convention.

    Returns
    -------
    frozen distribution
        With the methods of a frozen `scipy.stats` law: `cdf`, `sf`, `logcdf`, `logsf`, `pdf`,
        `logpdf`, `ppf`, `isf`, `rvs`, `mean`, `var`, `interval` and the rest. They broadcast.

    Examples
    --------
    >>> import fastsketch as fs
    >>> law = fs.distributions.tracy_widom(beta=1)
    >>> round(law.cdf(0), 12)
    0.831908066203
    >>> law.ppf([0.9, 0.95, 0.99]).round(4)
    array([0.4501, 0.9793, 2.0234])
    """
    if check_integer("beta", beta) not in _FAMILIES:
        raise ValueError(f"beta must be 1, 2 or 4, not {beta}")
    return TracyWidom(int(beta))
