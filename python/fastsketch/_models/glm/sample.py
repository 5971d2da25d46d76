"""Samples of a block's rows, for the pilot to be fitted to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.block import Block, last_column
from ..._base.native import core
from ..._base.typing import Floats, Indices
from ..._passes.rows import take_rows
from .families import Family

# An outcome with a smaller share of the rows is sampled at a rate of its own.
_RARE = 0.1
_TYPICAL_ROWS = 127


class Sample(NamedTuple):
    """Rows that tell about as much as this `share` of their block, and are weighted to do so."""

    rows: Block
    share: float


def draw_sample(block: Block, size: int, family: Family) -> Sample:
    """Rows from all along the block. Rare events carry the information, so it takes more."""
    if block.rows <= 2 * size:
        return Sample(block, 1.0)
    y, chosen = last_column(block), _spread(block.rows, size)
    lower, upper = family.bounds
    common = [bound for bound in (lower, upper) if np.mean(y[chosen] == bound) > 1 - _RARE]
    events = np.flatnonzero(y != common[0]) if common else chosen[:0]
    ordinary = chosen[y[chosen] == common[0]] if common else chosen
    if not 0 < len(events) < block.rows / 2:
        return Sample(take_rows(block, chosen), size / block.rows)
    rare = events[_spread(len(events), min(len(events), size // 4))]
    rate = len(events) / block.rows
    inflations = np.array([len(events) / len(rare), (block.rows - len(events)) / len(ordinary)])
    # Events make 1 − rate of the gradient's variance, and the other rows the rest.
    share = min(1 / float(inflations @ [1 - rate, rate]), 0.5)
    chosen = np.r_[rare, ordinary]
    order = np.argsort(chosen)
    rows = take_rows(block, chosen[order])
    factors = share * np.repeat(inflations, [len(rare), len(ordinary)])[order]
    weights = factors if rows.weights is None else factors * rows.weights
    return Sample(replace(rows, weights=weights), share)


class Typical(NamedTuple):
    """For each column of X: its median, and the median size of its departures from that.

    A column that the rows at hand leave constant has a `departure` of 0.
    """

    centre: Floats
    departure: Floats

    @classmethod
    def of(cls, block: Block) -> "Typical":
        rows = _spread(block.rows, min(block.rows, _TYPICAL_ROWS))
        values = core.densify(take_rows(block, rows), 1)[:, :-1]
        centre = np.sort(values, axis=0)[len(rows) // 2]
        with np.errstate(invalid="ignore", over="ignore"):
            departures = np.sort(np.abs(values - centre), axis=0)
        middle = len(rows) - 1 - np.count_nonzero(departures, axis=0) // 2
        return cls(centre, departures[middle, np.arange(len(centre))])

    def departures(self, spans: Floats) -> Floats:
        """With the span of a column in place of a departure that was not seen."""
        return np.where(self.departure > 0, np.minimum(self.departure, spans), spans)


def _spread(rows: int, count: int) -> Indices:
    """One row from each of `count` equal stretches; the same ones on every call."""
    edges = np.arange(count + 1) * rows // count
    return edges[:-1] + (np.random.default_rng(0).random(count) * np.diff(edges)).astype(np.intp)
