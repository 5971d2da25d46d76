"""What y alone tells: whether it suits the family, the null model and the saturated one."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import entr

from ..._base.block import Block, last_column
from ..._base.typing import Floats
from ..._passes.magnitudes import Cell
from ..._sources.source import Source
from .condensed import Condensed
from .families import Family
from .likelihood import Saturated, tallied

# Temporaries of this many rows stay in cache.
_PIECE_ROWS = 1 << 17


class NullFit(NamedTuple):
    """The fit of a constant, beside any offset."""

    intercept: float
    deviance: float


class Response:
    """A pass over y, the weights and the offset. `nobs` counts the rows of positive weight."""

    draws_nothing = True

    def __init__(self, family: Family) -> None:
        self.family = family
        self.nobs = 0
        self.bad: Cell | None = None
        self.saturated = Saturated(family)
        self._centre = _Centre(family)
        self._trials = _OffsetTrials(family)

    def update(self, block: Block, threads: int) -> None:
        for start in range(0, block.rows, _PIECE_ROWS):
            if self.bad is None:
                self._add(block.slice(start, start + _PIECE_ROWS))

    def merge(self, other: Self) -> None:
        self.nobs += other.nobs
        self.bad = min(filter(None, [self.bad, other.bad]), default=None)
        self.saturated.merge(other.saturated)
        self._centre.merge(other._centre)
        self._trials.merge(other._trials)

    def check(self, source: Source) -> None:
        """Refuse a y that the family cannot produce."""
        if self.bad is None:
            return
        position, column, value = self.bad
        where = f"{source.describe_column(column)} has {value:g} at {source.describe_row(position)}"
        if not np.isfinite(value):
            raise ValueError(f"{where}; drop that row or fill in a finite value")
        advice = {
            "binomial": "code the outcomes as 0 and 1, or give proportions with trials as weights",
            "gamma": "drop such rows, or for zeros use family='tweedie'",
        }.get(self.family.name, "drop or correct such rows")
        needed = f"for family={self.family.name!r} it must be {self.family.admitted}"
        raise ValueError(f"{where}, but {needed}; {advice}")

    def check_varies(self, source: Source) -> None:
        """Refuse a y that only an infinite intercept fits."""
        mean = self._trials.mean if self._trials.used else self._centre.mean
        if self.nobs and mean in self.family.bounds:
            name = source.describe_column(source.design.width - 1)
            raise ValueError(f"{name} is {mean:g} in every row, so there is nothing to estimate")

    def null_fit(self) -> NullFit:
        return self._trials.fit() if self._trials.used else self._centre.fit()

    def null_deviance(self) -> float:
        return self.null_fit().deviance

    def _add(self, block: Block) -> None:
        family, weights, offset = self.family, block.weights, block.offset
        y = last_column(block)
        if offset is None and self._add_counts(y, weights):
            return
        if not family.admits(np.array([y.min(), y.max()])).all():
            wrong = ~family.admits(y)
            if weights is not None:
                wrong &= (weights > 0) | ~np.isfinite(y)
            if wrong.any():
                row = int(wrong.argmax())
                self.bad = Cell(block.position + row, block.width - 1, float(y[row]))
                return
        if weights is not None and not weights.all():
            counted = weights > 0
            y, weights = y[counted], weights[counted]
            offset = None if offset is None else offset[counted]
        if not len(y):
            return
        self.nobs += len(y)
        self.saturated.add(y, weights)
        if offset is None:
            self._centre.add(y, weights)
        elif family.name == "binomial":
            self._trials.add(y, weights, offset)
        elif family.var_power is None:
            self._centre.add(y - offset, weights)
        else:
            # Under the log link an offset is the same as other units for y, and another weight.
            units = np.exp(np.clip(offset, -300, 300))
            factors = units ** (2 - family.var_power)
            self._centre.add(y / units, factors if weights is None else factors * weights)

    def _add_counts(self, y: Floats, weights: Floats | None) -> bool:
        """If y holds small whole numbers, as it mostly does, one row stands for each of them."""
        if self.family.has_scale or (tally := tallied(y, weights)) is None:
            return False
        if not self.family.admits(tally.values).all():
            return False
        if tally.rows:
            self.nobs += tally.rows
            self.saturated.add(tally.values, tally.weights)
            self._centre.add(tally.values, tally.weights)
        return True


class _Centre:
    """The weighted mean of y, and the deviance about it. They merge as a mean and variance do."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self.weight = self.mean = self.deviance = 0.0

    def add(self, y: Floats, weights: Floats | None) -> None:
        own = _Centre(self._family)
        own._fit(y, weights)
        self.merge(own)

    def merge(self, other: Self) -> None:
        if self.weight == 0:
            self.weight, self.mean, self.deviance = other.weight, other.mean, other.deviance
        elif other.weight > 0:
            within = self.deviance + other.deviance
            self._fit(np.array([self.mean, other.mean]), np.array([self.weight, other.weight]))
            self.deviance += within

    def fit(self) -> NullFit:
        return NullFit(float(self._family.to_linear(self.mean)), self.deviance)

    def _fit(self, y: Floats, weights: Floats | None) -> None:
        self.weight = float(len(y) if weights is None else weights.sum())
        self.mean = float((y if weights is None else y * weights).sum()) / self.weight
        linear = np.full(len(y), self._family.to_linear(self.mean))
        self.deviance = self._family.evaluate(linear, y, weights).deviance


class _OffsetTrials:
    """The offsets of the failures and of the successes, whose null fit has no closed form."""

    def __init__(self, family: Family) -> None:
        self._family = family
        self._outcomes = Condensed(), Condensed()
        self._entropy = 0.0

    @property
    def used(self) -> bool:
        return any(len(outcome.nodes) for outcome in self._outcomes)

    @property
    def mean(self) -> float:
        failures, successes = (float(outcome.weights.sum()) for outcome in self._outcomes)
        return successes / (failures + successes)

    def add(self, y: Floats, weights: Floats | None, offset: Floats) -> None:
        weights = np.ones(len(y)) if weights is None else weights
        fractional = (y > 0) & (y < 1)
        self._entropy += float(
            (entr(y[fractional]) + entr(1 - y[fractional])) @ weights[fractional]
        )
        for outcome, share in zip(self._outcomes, (1 - y, y), strict=True):
            rows = np.flatnonzero(share)
            outcome.add(offset[rows], share[rows] * weights[rows])

    def merge(self, other: Self) -> None:
        self._entropy += other._entropy
        for ours, theirs in zip(self._outcomes, other._outcomes, strict=True):
            ours.merge(theirs)

    def fit(self) -> NullFit:
        offsets = np.concatenate([outcome.nodes for outcome in self._outcomes])
        weights = np.concatenate([outcome.weights for outcome in self._outcomes])
        y = np.repeat([0.0, 1.0], [len(outcome.nodes) for outcome in self._outcomes])
        # The score falls as the intercept rises, and has changed sign by 50 past every offset.
        low, high = -offsets.max() - 50, -offsets.min() + 50
        for _ in range(45):
            middle = (low + high) / 2
            terms = self._family.evaluate(offsets + middle, y, weights)
            low, high = (middle, high) if terms.score.sum() > 0 else (low, middle)
        return NullFit(float(middle), terms.deviance - 2 * self._entropy)
