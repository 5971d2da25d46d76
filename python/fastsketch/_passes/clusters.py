"""Sums of the scores within clusters, with nothing sorted, in bounded memory."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block, Dense
from .._base.keys import KeyValues, pair_keys
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from .scores import Scores

# Past this many clusters their number no longer moves a standard error's sixth digit.
MOST_COUNTED = 1 << 20


class ClusterSums:
    """The sums by each cluster variable, and for two of them also by their pairs."""

    def __init__(self, ways: int, width: int, capacity: int, key: Key) -> None:
        # No one is told the number of pairs, and once they are sketched it no longer matters.
        counted = (MOST_COUNTED,) if ways == 1 else (MOST_COUNTED, MOST_COUNTED, 0)
        self.groupings = [
            LabelSums(width, capacity, most, key.child("way", way))
            for way, most in enumerate(counted)
        ]

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        labellings = block.clusters
        if len(labellings) == 2:
            labellings = (*labellings, pair_keys(*labellings))
        for grouping, labels in zip(self.groupings, labellings, strict=True):
            grouping.add(block, labels, scores.values, threads)

    def merge(self, other: Self) -> None:
        for ours, theirs in zip(self.groupings, other.groupings, strict=True):
            ours.merge(theirs)


class LabelSums:
    """A matrix T whose Gram matrix is that of the sums of the rows with each label.

    Up to `capacity` labels, T holds their exact sums. Beyond that it is a CountSketch of them,
    with `capacity` rows, that hashes each label. A label with no row of positive weight is none.
    """

    def __init__(self, width: int, capacity: int, most_counted: int, key: Key) -> None:
        self._capacity, self._most_counted, self._key = capacity, most_counted, key
        self._index = core.LevelIndex()
        self._sums = np.zeros((0, width))

    @property
    def count(self) -> int:
        """The number of labels, or one more than both `capacity` and `most_counted`."""
        return min(len(self._index), max(self._capacity, self._most_counted) + 1)

    @property
    def hashed(self) -> bool:
        return self.count > self._capacity

    @property
    def matrix(self) -> Floats:
        return self._sums[: self.count]

    def add(self, block: Block, labels: KeyValues, multipliers: Floats, threads: int) -> None:
        if not self.count and block.rows > (few := 2 * self._capacity) > self._most_counted:
            # These may show that the other labels need no counting.
            self._note(labels[:few], None if block.weights is None else block.weights[:few])
        codes = self._note(labels, block.weights)
        if codes is None:
            self._add_hashed(block, labels, multipliers, threads)
        elif self.count:
            core.add_to_buckets(block, codes, multipliers, self.matrix, threads)

    def merge(self, other: Self) -> None:
        if other.hashed:
            self._note(other._index.keys(), None)
            self._sums += other._sums
        elif other.count:
            self.add(_block_of(other.matrix), other._index.keys(), np.ones(other.count), 1)

    def _note(self, labels: KeyValues, weights: Floats | None) -> NDArray[np.uint32] | None:
        """Make room for any new labels, and give each row's place unless they are hashed."""
        was_hashed, old = self.hashed, self.matrix
        if was_hashed and self.count > self._most_counted:
            return None
        codes = core.add_levels([self._index], [labels], weights, 1)[0][0]
        if not was_hashed and self.count > len(self._sums):
            rows = min(max(self.count, 2 * len(self._sums)), self._capacity)
            self._sums = np.zeros((rows, old.shape[1]))
            if not self.hashed:
                self._sums[: len(old)] = old
            elif len(old):
                self._add_hashed(
                    _block_of(old), self._index.keys()[: len(old)], np.ones(len(old)), 1
                )
        # Rows without weight have no code, and add nothing wherever they go.
        return None if self.hashed else np.maximum(codes, 0, out=codes).view(np.uint32)

    def _add_hashed(self, block: Block, labels: KeyValues, factors: Floats, threads: int) -> None:
        bits = core.random_bits(self._key, labels)
        signed = np.copysign(1.0, bits.view(np.float64)) * factors
        # The sign is the highest bit, and the bucket comes from the lower half.
        bits &= np.uint64(0xFFFFFFFF)
        bits *= np.uint64(self._capacity)
        bits >>= np.uint64(32)
        buckets = bits.astype(np.uint32)
        core.add_to_buckets(block, buckets, signed, self._sums, threads)


def _block_of(rows: Floats) -> Block:
    return Block((Dense(rows),), len(rows))
