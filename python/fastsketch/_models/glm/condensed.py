"""Many weighted values as a few, for a sum whose function is known only after the pass."""

from typing import Self

import numpy as np

from ..._base.typing import Floats

_BIN_WIDTH = 1 / 128
_MOST_BINS = 1 << 15


class Condensed:
    """Two nodes for each narrow bin of values, with the bin's weight, mean and variance.

    A weighted sum of f over the nodes is that over the values, to about 1e-8 of f's third
    derivative for each unit of weight.
    """

    def __init__(self) -> None:
        self.nodes: Floats = np.zeros(0)
        self.weights: Floats = np.zeros(0)

    def add(self, values: Floats, weights: Floats) -> None:
        if not len(values):
            return
        values, weights = np.r_[self.nodes, values], np.r_[self.weights, weights]
        lowest = values.min()
        width = max(_BIN_WIDTH, (values.max() - lowest) / _MOST_BINS)
        places = (values - lowest) / width
        bins = places.astype(np.intp)
        places -= bins
        totals = np.bincount(bins, weights)
        used = np.flatnonzero(totals)
        weights *= places
        means = np.bincount(bins, weights)[used] / totals[used]
        squares = np.bincount(bins, weights * places)[used] / totals[used]
        spreads = np.sqrt(np.maximum(squares - means**2, 0))
        self.nodes = lowest + width * np.r_[used + means - spreads, used + means + spreads]
        self.weights = np.tile(totals[used] / 2, 2)

    def merge(self, other: Self) -> None:
        self.add(other.nodes, other.weights)
