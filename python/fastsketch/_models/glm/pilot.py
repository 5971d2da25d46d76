"""The running pilot: coefficients that follow the rows through the first pass.

The rows that have gone by are remembered as a quadratic. Each new block is fitted together with
it, on a sample if the block is large. The block is then read in shares that double, for the
gradient alone, with a step after each. A poor pilot costs later passes, and nothing else.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from ..._base.block import Block, last_column
from ..._base.typing import Floats
from ..._passes.rows import by_rows
from ..._passes.sweep import stages
from .families import Family, check_family
from .measures import Gradient, GradientAndGram, Model, with_response
from .quadratic import Quadratic, stacked
from .sample import Sample, Typical, draw_sample
from .settling import Curved, RowsAtHand, UnusableRowsError, usable
from .survey import Ranges, Survey

# After the first rows, this share of each block gives its curvature.
_LATER_SHARE = 1 / 16
_GROWTH = 2.0


class Prior:
    """About the fit of a constant. It weighs as much as half an event in each column.

    Attributes
    ----------
    centre
        The predictor of the mean of y.
    constant
        Coefficients whose predictor is near 1 in every row, if the columns allow that.
    ridge
        The root of each column's curvature.
    """

    def __init__(self, family: Family, rows: Block, threads: int) -> None:
        y, p, (lower, upper) = last_column(rows), rows.width - 1, family.bounds
        weights = np.ones(rows.rows) if rows.weights is None else rows.weights
        mean = float(np.average(y, weights=weights))
        mean = abs(mean - 0.5 / rows.rows) if mean in (lower, upper) else mean
        self.centre = float(family.to_linear(mean))
        events = min(np.count_nonzero(weights[side]) for side in (y > lower, y < upper))
        total = family.evaluate(np.full(rows.rows, self.centre), y, weights).weight.sum()
        strength = np.sqrt(total / max(events, 1) / 2)

        ranges = Ranges(family, rows.width)
        ranges.update(rows, threads)
        self.typical, column = Typical.of(rows), ranges.constant_column()
        departures = self.typical.departures(ranges.spans)
        self.ridge: Floats = strength * np.where(departures > 0, departures, 1.0)
        self.constant: Floats = np.zeros(p)
        # What is held is the predictor of a typical row, which may be far from the intercept.
        typical_row = self.typical.centre.copy()
        if column is not None:
            typical_row[column] = ranges.lows[:, column].min()
            self.ridge[column], self.constant[column] = 0, 1 / typical_row[column]
        root = usable(stacked(np.diag(self.ridge), strength * typical_row[None]))
        if column is None:
            self.constant = _fit_ones(
                rows, root * np.sqrt(1e-6 * weights.mean()) / strength, threads
            )
        intercept = self.centre - _typical_offset(family, rows.offset, weights)
        self.quadratic = Quadratic(self.constant * intercept, np.zeros(p), root)


def _fit_ones(rows: Block, ridge: Floats, threads: int) -> Floats:
    zeros = np.zeros(len(ridge))
    sums = GradientAndGram(Model(check_family("gaussian"), zeros, observed=True))
    sums.update(replace(with_response(rows, np.ones(rows.rows)), carried={}), threads)
    return Quadratic(zeros, zeros, ridge).plus(sums.gradient, Curved.of(sums).root[:, 1:]).step()


def _typical_offset(family: Family, offset: Floats | None, weights: Floats) -> float:
    if offset is None:
        return 0.0
    if family.link != "log":
        return float(np.average(offset, weights=weights))
    most = offset[weights > 0].max()
    return float(most + np.log(np.average(np.exp(np.minimum(offset - most, 0)), weights=weights)))


class Pilot:
    """The first pass, with a survey of the rows. With `whole`, it samples none of its blocks.

    Attributes
    ----------
    failed
        Whether some value was not finite, or too large.
    """

    draws_nothing = True

    def __init__(self, family: Family, width: int, whole: bool) -> None:
        self._family, self._whole = family, whole
        self.survey = Survey(family, width)
        self.failed = False
        self._state: tuple[Prior, Quadratic] | None = None
        self._rows = self._sampled = 0
        self._seen = np.zeros(width - 1, dtype=bool)

    @property
    def prior(self) -> Prior:
        assert self._state is not None
        return self._state[0]

    @property
    def params(self) -> Floats:
        assert self._state is not None
        return self._state[1].params

    def update(self, block: Block, threads: int) -> None:
        for band in by_rows(block):
            self.take(band, threads)

    def take(self, block: Block, threads: int) -> Curved | None:
        """Returns the sums over the block's sample, unless it has no rows that can be used."""
        # An exposure's logarithm is taken once, and no labels are copied with a sample.
        offset = block.offset
        block = replace(block, carried={} if offset is None else {"offset": (offset,)})
        self.survey.response.update(block, threads)
        weightless = block.weights is not None and not block.weights.any()
        try:
            if not (self.failed or weightless or self.survey.response.bad):
                with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                    return self._follow(block, threads)
        except UnusableRowsError:
            self.failed = True
        self.survey.ranges.update(block, threads)
        return None

    def merge(self, other: Self) -> None:
        self.survey.merge(other.survey)
        self.failed |= other.failed
        if self._state is None or other._state is None:
            self._state = self._state or other._state
            return
        # Each has taken its own steps, so the result is a weighted mean of the two.
        theirs = other._state[1]._replace(gradient=np.zeros(len(self.params)))
        both = theirs.moved(self.params - theirs.params).plus(0.0, self._state[1].root)
        self._state = self.prior, both.moved(both.step())

    def sizes(self) -> Floats:
        """For `run_checked`: each column's magnitude, or NaN if the rows have to be searched."""
        magnitudes = self.survey.ranges.magnitudes
        return np.where(magnitudes > 0, magnitudes, 1.0) * (np.nan if self.failed else 1)

    def _follow(self, block: Block, threads: int) -> Curved:
        rows, share = self._sample(block)
        prior = self._state[0] if self._state else Prior(self._family, rows, threads)
        at_hand = RowsAtHand(self._family, rows, prior.centre, threads)
        past = self._state[1] if self._state else prior.quadratic
        past, curved, step = at_hand.settle(past, always_renew=share == 1)
        root = curved.root[:, 1:]
        self._seen |= root.any(axis=0)
        if share == 1:
            self.survey.ranges.update(block, threads)
            past = at_hand.toward_peak(past.plus(curved.sums.gradient, root))
        else:
            # A sample may miss an event's worth of curvature in any column.
            root = stacked(np.diag(prior.ridge), root) / np.sqrt(share)
            past = past.moved(step)
            for start, stop in _stages(max(2 * share, self._rows / block.rows)):
                sums = Gradient(Model(self._family, past.params, observed=True))
                sums.add_share(block, threads, (start, stop), self.survey.ranges)
                # Nothing says how far to go in a column that no sample has shown.
                gradient = usable(sums.gradient) * self._seen
                past = at_hand.toward_peak(past.plus(gradient, root * np.sqrt(stop - start)))
        self._state = prior, past
        self._rows += block.rows
        self._sampled += rows.rows
        return curved

    def _sample(self, block: Block) -> Sample:
        if self._whole:
            return Sample(block, 1.0)
        p = block.width - 1
        size = max(min(50 * p, 20_000), 20 * p, 10_000) - self._sampled
        if self._rows:
            size = max(size, int(block.rows * _LATER_SHARE), 256)
        sample = draw_sample(block, size, self._family)
        weights = sample.rows.weights
        return sample if weights is None or weights.any() else Sample(block, 1.0)


def _stages(first: float) -> list[tuple[float, float]]:
    first = 1.0 if first > 0.7 else first
    return [(0.0, first), *stages(first, first, 1.0, _GROWTH)]
