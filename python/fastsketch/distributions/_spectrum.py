"""The two ways to answer questions about a Wishart spectrum: by formula and by simulation."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from .._base.checks import check_choice, check_integer, check_memory
from .._base.seeds import resolve_seed
from .._base.threads import resolve_threads
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._laws import WishartLaw, WishartMethod, count_wishart_within, simulate_wishart_extremes

APPROXIMATIONS = ("auto", "tracy_widom", "simulation")
DEFAULT_DRAWS = 100_000
# Up to here, a double tells k from k + 1 with room to spare.
LARGEST_SIZE = 10**15
# Some minutes of work.
_MOST_SIMULATED_ENTRIES = 10**10
# Finding a draw's extremes costs about as much as drawing it again this many times.
_MOST_STURM_PASSES = 4
# "auto" counts a smaller probability of lying within an interval as zero.
_SMALLEST_INSIDE = 1e-13


def check_shape(k: object, d: object) -> tuple[int, int]:
    rows = check_integer("k", k, maximum=LARGEST_SIZE)
    columns = check_integer("d", d)
    if rows < columns:
        raise ValueError(
            f"k, the number of rows, must be at least d, the number of columns, but k = {rows:,} "
            f"and d = {columns:,}; are they swapped?"
        )
    return rows, columns


def edge_bounds(x: Floats, largest: bool) -> tuple[Floats, Floats]:
    """The interval that holds the spectrum exactly when one edge is on the inner side of `x`."""
    return (np.zeros_like(x), x) if largest else (x, np.full_like(x, np.inf))


@dataclass(frozen=True)
class Formula:
    k: int
    d: int
    approximation: str

    def log_within(self, low: Floats, high: Floats) -> Floats:
        return self._law().log_within(low, high, resolve_threads(None))

    def quantile(self, q: Floats, largest: bool, upper: bool) -> Floats:
        inside = 1 - q if largest == upper else q
        if self.approximation == "auto" and np.any(inside < _SMALLEST_INSIDE):
            warn(f"this tail is resolved to {_SMALLEST_INSIDE} only, and its quantiles stop there")
        law = self._law()
        roots = [self._solve(law, float(p), largest, upper) for p in q.flat]
        return np.reshape(roots, q.shape)

    def _law(self) -> WishartLaw:
        return WishartLaw(self.k, self.d, getattr(WishartMethod, self.approximation))

    def _solve(self, law: WishartLaw, q: float, largest: bool, upper: bool) -> float:
        if q > 0.5:
            q, upper = 1 - q, not upper
        sign = -1 if upper else 1

        def excess(log_x: float) -> float:
            bounds = edge_bounds(np.array(math.exp(log_x)), largest)
            log_inside = float(law.log_within(*bounds, 1))
            tail = -math.expm1(log_inside) if largest == upper else math.exp(log_inside)
            return sign * (tail - q)

        edge = 1 + math.sqrt((self.d - 0.5) / self.k) * (1 if largest else -1)
        spread = 1 / math.sqrt(self.k)
        low = high = 2 * math.log(edge)
        step = spread
        while excess(low) > 0:
            if math.exp(low) == 0:
                return 0.0
            low, high, step = low - step, low, 2 * step
        while excess(high) < 0:
            low, high, step = high, high + step, 2 * step
        return math.exp(brentq(excess, low, high, xtol=max(1e-13 * spread, 2e-16), maxiter=500))


@dataclass(frozen=True)
class Simulation:
    k: int
    d: int
    draws: int
    seed: int

    def __post_init__(self) -> None:
        if self.draws * self.d > _MOST_SIMULATED_ENTRIES:
            raise ValueError(
                f"{self.draws:,} draws at d = {self.d:,} would take too long; keep their product "
                f"within {_MOST_SIMULATED_ENTRIES:,}, or use approximation='auto'"
            )
        check_memory(16 * (self.draws + self.d), "this simulation", "make fewer draws")

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The smallest and the largest eigenvalue of each draw."""
        threads = resolve_threads(None)
        return simulate_wishart_extremes(self.k, self.d, self.seed, self.draws, threads)

    def log_within(self, low: Floats, high: Floats) -> Floats:
        one_pass = low.size > _MOST_STURM_PASSES
        counts = [self._count(a, b, one_pass) for a, b in zip(low.flat, high.flat, strict=True)]
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.reshape(counts, low.shape) / self.draws))

    def quantile(self, q: Floats, largest: bool, upper: bool) -> Floats:
        below = 1 - q if upper else q
        return np.asarray(np.quantile(self.extremes[largest], below, method="inverted_cdf"))

    def _count(self, low: float, high: float, from_extremes: bool) -> float:
        if math.isnan(low) or math.isnan(high):
            return math.nan
        if from_extremes:
            smallest, largest = self.extremes
            return int(np.count_nonzero((smallest >= low) & (largest <= high)))
        threads = resolve_threads(None)
        return count_wishart_within(self.k, self.d, self.seed, self.draws, low, high, threads)


Spectrum = Formula | Simulation


def make_spectrum(k: object, d: object, approximation: str, draws: int, rng: Rng) -> Spectrum:
    shape = check_shape(k, d)
    draws = check_integer("draws", draws)
    if check_choice("approximation", approximation, APPROXIMATIONS) == "simulation":
        return Simulation(*shape, draws, resolve_seed(rng))
    return Formula(*shape, approximation)
