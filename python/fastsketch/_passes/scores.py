"""Sums of the scores wᵢeᵢxᵢ, from which robust and clustered errors are made."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block, Dense
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from .._sources.source import Pass
from .combine import Wrapper

P = TypeVar("P", bound=Pass)

# Bounds the memory for a residual per row.
_PIECE_ROWS = 1 << 20
# Past this many clusters their number no longer moves a standard error's sixth digit.
MOST_COUNTED = 1 << 20


def _scored(block: Block, residual: Floats, threads: int) -> Iterator[tuple[Block, Floats]]:
    """Pieces of the block, each with its weighted residuals."""
    for start in range(0, block.rows, _PIECE_ROWS):
        piece = block.slice(start, start + _PIECE_ROWS)
        errors = core.multiply(piece, residual, threads)[0]
        yield piece, errors if piece.weights is None else errors * piece.weights


class RowScores(Wrapper[P]):
    """Any pass, over the rows scaled by |wᵢeᵢ| in place of their weights. eᵢ = Aᵢ · `residual`."""

    def __init__(self, make_inner: Callable[[], P], residual: Floats) -> None:
        super().__init__(make_inner)
        self._residual = residual

    def update(self, block: Block, threads: int) -> None:
        for piece, errors in _scored(block, self._residual, threads):
            self.inner.update(replace(piece, weights=errors * errors), threads)


class ClusterScores:
    """A matrix T whose Gram matrix is the clustered sandwich's meat.

    Up to `capacity` clusters, T holds their exact sums. Beyond that it is a CountSketch of them,
    with `capacity` rows, that hashes each cluster's label.
    """

    def __init__(self, residual: Floats, capacity: int, key: Key) -> None:
        self._residual, self._capacity, self._key = residual, capacity, key
        self._labels = np.empty(0, dtype=np.uint64)
        self._sums = np.zeros((0, residual.shape[1]))
        self.hashed = False

    @property
    def count(self) -> int:
        """The number of clusters, or a number above `MOST_COUNTED` that is at most that."""
        return len(self._labels)

    @property
    def matrix(self) -> Floats:
        return self._sums if self.hashed else self._sums[: self.count]

    def update(self, block: Block, threads: int) -> None:
        import pandas as pd

        for piece, errors in _scored(block, self._residual, threads):
            groups = piece.groups
            if groups is None:
                raise ValueError("cov_type='cluster' needs groups")
            if piece.weights is not None and not piece.weights.all():
                if not piece.weights.any():
                    continue
                # A cluster without weight is no cluster. These rows add nothing wherever they go.
                groups = np.where(piece.weights > 0, groups, groups[piece.weights.argmax()])
            codes, labels = pd.factorize(groups)
            self._note(labels)
            buckets, signs = self._places(labels)
            core.add_to_buckets(piece, buckets[codes], errors * signs[codes], self._sums, threads)

    def merge(self, other: Self) -> None:
        self._note(other._labels)
        if other.hashed:
            self._sums += other._sums
        else:
            self._add(other._labels, other.matrix)

    def _note(self, labels: NDArray[np.uint64]) -> None:
        """Make room for any new labels."""
        import pandas as pd

        if self.hashed and self.count > MOST_COUNTED:
            return
        old_labels, old_sums = self._labels, self.matrix
        self._labels = pd.unique(np.concatenate([old_labels, labels]))
        if self.hashed or self.count <= len(self._sums):
            return
        self.hashed = self.count > self._capacity
        rows = min(max(self.count, 2 * len(self._sums)), self._capacity)
        self._sums = np.zeros((rows, old_sums.shape[1]))
        self._add(old_labels, old_sums)

    def _places(self, labels: NDArray[np.uint64]) -> tuple[NDArray[np.uint32], Floats]:
        import pandas as pd

        if not self.hashed:
            rows = pd.Index(self._labels).get_indexer(labels)
            return rows.astype(np.uint32), np.ones(len(labels))
        bits = core.random_bits(self._key, labels)
        one = np.uint64(1)
        return ((bits >> one) % np.uint64(self._capacity)).astype(np.uint32), 1 - 2.0 * (bits & one)

    def _add(self, labels: NDArray[np.uint64], sums: Floats) -> None:
        core.add_to_buckets(Block((Dense(sums),), len(sums)), *self._places(labels), self._sums, 1)
