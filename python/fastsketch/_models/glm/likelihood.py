"""The log-likelihood of the saturated model. A fit's is this less half its scaled deviance."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln, logsumexp, xlogy

from ..._base.native import core
from ..._base.typing import Floats
from .condensed import Condensed
from .families import Family

# Counts below this are tallied, so that each distinct one costs one log-gamma.
_TALLIED = 1 << 10
# Past this, Stirling's formula is more accurate than a difference of log-gammas.
_STIRLING = 1e6


class Tally(NamedTuple):
    """The distinct values in some `rows` of positive weight, and the total weight of each."""

    values: Floats
    weights: Floats
    rows: int


def tallied(y: Floats, weights: Floats | None) -> Tally | None:
    """None unless y holds only small counts."""
    totals = np.zeros(_TALLIED)
    rows = core.tally_counts(y, weights, totals)
    values = np.flatnonzero(totals)
    return Tally(values.astype(np.float64), totals[values], rows) if rows >= 0 else None


class Saturated:
    """Gathered before the scale is known. The conventions are those of statsmodels."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self._count = 0
        self._free_of_scale = 0.0
        # Under a power above 1, a positive y has the density f(w·y^(2 − power) / scale) / y.
        self._log_precisions = Condensed()

    def add(self, y: Floats, weights: Floats | None) -> None:
        """For rows of positive weight."""
        family = self._family
        self._count += len(y)
        if family.name == "gaussian":
            self._free_of_scale += 0.0 if weights is None else float(np.log(weights).sum()) / 2
        elif family.name == "binomial":
            if (fractional := np.flatnonzero((y > 0) & (y < 1))).size:
                terms = _poisson(y[fractional]) + _poisson(1 - y[fractional]) + 1
                self._free_of_scale += _total(
                    terms, None if weights is None else weights[fractional]
                )
        elif family.var_power == 1:
            if (tally := tallied(y, weights)) is not None:
                y, weights, _ = tally
            self._free_of_scale += _total(_poisson(y), weights)
        else:
            positive = np.flatnonzero(y)
            logs = np.log(y[positive])
            self._free_of_scale -= float(logs.sum())
            logs *= 2 - (family.var_power or 0)
            logs += 0 if weights is None else np.log(weights[positive])
            self._log_precisions.add(logs, np.ones(len(logs)))

    def merge(self, other: Self) -> None:
        self._count += other._count
        self._free_of_scale += other._free_of_scale
        self._log_precisions.merge(other._log_precisions)

    def log_likelihoods(self, deviances: Floats, scale: float) -> Floats:
        """Of the fits with these deviances."""
        power = self._family.var_power
        if scale == 0:
            return np.where(deviances > 0, -np.inf, np.inf)
        misfit = deviances / (2 * scale)
        if self._family.name == "gaussian":
            return self._free_of_scale - self._count / 2 * float(np.log(2 * np.pi * scale)) - misfit
        if power is None or power == 1:
            return self._free_of_scale / scale - misfit
        precisions = np.exp(self._log_precisions.nodes) / scale
        densities = _gamma(precisions) if power == 2 else _compound_poisson(precisions, power)
        return self._free_of_scale + float(self._log_precisions.weights @ densities) - misfit


def _total(terms: Floats, weights: Floats | None) -> float:
    return float((terms if weights is None else terms * weights).sum())


def _poisson(y: Floats) -> Floats:
    """The log-probability of y at a mean of y."""
    values: Floats = xlogy(y, y) - y - gammaln(y + 1)
    large = y > _STIRLING
    values[large] = -np.log(2 * np.pi * y[large]) / 2 - 1 / (12 * y[large])
    return values


def _gamma(shapes: Floats) -> Floats:
    """The log-density at 1 of a gamma law with the mean 1."""
    return np.asarray(_poisson(shapes) + np.log(shapes))


def _compound_poisson(precisions: Floats, power: float) -> Floats:
    """The log-density at 1 of a sum of a Poisson number of gammas, with the mean 1.

    The terms form a bell around the expected number. A wide bell is summed at every so many.
    """
    shape = (2 - power) / (power - 1)
    expected = np.minimum(precisions, _STIRLING)[:, None] / (2 - power)
    stride = np.maximum(np.sqrt(expected * (power - 1)) // 4, 1)
    counts = np.maximum(np.round(expected) - 80 * stride, 1) + stride * np.arange(161)
    rate = expected * shape
    terms = xlogy(counts, expected) - expected - gammaln(counts + 1)
    terms += xlogy(counts * shape, rate) - rate - gammaln(counts * shape)
    series = logsumexp(terms, axis=1) + np.log(stride[:, 0])
    return np.where(precisions > _STIRLING, np.log(precisions / (2 * np.pi)) / 2, series)
