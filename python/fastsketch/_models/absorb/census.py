"""Which levels the factors have, and which rows are left out for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.block import Block
from ..._base.keys import Keys, KeyValues, join_keys, join_labels
from ..._base.native import core
from .pieces import Codes, Tally, grow


@dataclass(frozen=True)
class Levels:
    """The levels that stay in the fit. A row stays if all its levels do.

    Attributes
    ----------
    kept
        For each factor, which of the census's codes stay. They keep their order.
    labels
        For each factor, an Arrow array for each of its variables.
    nested
        Whether each factor lies within one of the cluster variables.
    """

    indexes: tuple["core.LevelIndex", ...]
    kept: tuple[NDArray[np.bool_], ...]
    labels: tuple[tuple[Any, ...], ...]
    nested: tuple[bool, ...]
    nobs: int
    largest_count: int

    @property
    def dof(self) -> int:
        """As in fixest: every level counts, less one for each factor after the first."""
        return 1 + sum(len(index) - 1 for index in self.indexes)

    @property
    def nested_dof(self) -> int:
        pairs = zip(self.indexes, self.nested, strict=True)
        return sum(len(index) - 1 for index, nested in pairs if nested)


def look_up(
    indexes: Sequence["core.LevelIndex"], block: Block, threads: int
) -> tuple[Codes, Block]:
    """The codes of the rows, and the block with no weight on those that have an unknown level."""
    codes, unknown = core.find_levels(indexes, [keys.values for keys in block.absorbed], threads)
    if not unknown:
        return codes, block
    known = codes[0] >= 0
    weights = known.astype(np.float64) if block.weights is None else block.weights * known
    return codes, replace(block, weights=weights)


class Census:
    """Numbers the levels, and keeps for each the record that census.hpp describes.

    `flags` is the number of truth values that a row has beside its labels, to be counted by level.
    """

    def __init__(self, factors: int, clusters: int, flags: int = 0) -> None:
        self.indexes = [core.LevelIndex() for _ in range(factors)]
        self._flags = slice(1 + factors, 1 + factors + flags)
        self._width = 1 + factors + flags + 2 * clusters
        self._records = [np.zeros((0, self._width), np.uint64) for _ in range(factors)]
        self._labels: list[list[Keys]] = [[] for _ in range(factors)]

    @property
    def sizes(self) -> list[int]:
        return [len(index) for index in self.indexes]

    @property
    def bytes_per_level(self) -> int:
        # The key, its slots in the index, its label, and the record.
        return 8 * (8 + self._width)

    def number(self, block: Block, threads: int) -> Codes:
        """Make room for any new levels. The rows are not yet counted."""
        keys = [each.values for each in block.absorbed]
        codes, firsts = core.add_levels(self.indexes, keys, block.weights, threads)
        for factor, (labelled, rows) in enumerate(zip(block.absorbed, firsts, strict=True)):
            self._note(factor, labelled, rows)
        return codes

    def tally(self, block: Block, flags: Sequence[KeyValues] = ()) -> Tally:
        """What a kernel needs to count rows that have been numbered."""
        return [*(each.values for each in block.absorbed), *flags], block.clusters, self._records

    def merge(self, other: Self) -> list[Codes]:
        """Returns, for each factor, the codes that the other's levels have here."""
        keys = [index.keys() for index in other.indexes]
        translations = []
        for factor, index in enumerate(self.indexes):
            (codes,), (firsts,) = core.add_levels([index], [keys[factor]], None, 1)
            if len(firsts):
                self._note(factor, join_keys(other._labels[factor]), firsts)
            self._records[factor][codes] += other._records[factor][: len(codes)]
            translations.append(codes)
        return translations

    def _note(self, factor: int, labelled: Keys, firsts: NDArray[np.int64]) -> None:
        if len(firsts):
            self._labels[factor].append(Keys(labelled.values[firsts], labelled.labels(firsts)))
            grow(self._records, factor, len(self.indexes[factor]))

    def remove_singletons(self) -> int:
        """Take off the rows that are alone in a level, again and again. Returns their number."""
        return core.remove_singletons(self.indexes, self._trimmed(), self._width)

    def flagged(self) -> list[NDArray[np.uint64]]:
        """For each factor and level, how many of its rows have each flag."""
        return [records[:, self._flags] for records in self._trimmed()]

    def counts(self) -> list[NDArray[np.uint64]]:
        return [records[:, 0] for records in self._trimmed()]

    def indexes_of(self, kept: Sequence[NDArray[np.bool_]]) -> tuple["core.LevelIndex", ...]:
        return tuple(
            index if stays.all() else core.LevelIndex(index.keys()[stays])
            for index, stays in zip(self.indexes, kept, strict=True)
        )

    def levels(self) -> Levels:
        """Those that have rows."""
        counts = self.counts()
        kept = tuple(each > 0 for each in counts)
        labels = []
        for stays, noted in zip(kept, self._labels, strict=True):
            arrays = join_labels([keys.origins for keys in noted])
            if not stays.all():
                arrays = tuple(each.take(np.flatnonzero(stays)) for each in arrays)
            labels.append(arrays)
        return Levels(
            self.indexes_of(kept),
            kept,
            tuple(labels),
            tuple(map(self._is_nested, self._trimmed())),
            nobs=int(counts[-1].sum()),
            largest_count=max(int(each.max(initial=0)) for each in counts),
        )

    def _is_nested(self, records: NDArray[np.uint64]) -> bool:
        def holds(some: NDArray[np.uint64], j: int) -> bool:
            return np.array_equal(some[:, 0] * some[:, j + 1], some[:, j] * some[:, j])

        # A few levels are mostly enough to say no.
        ways = range(self._flags.stop, self._width, 2)
        return any(holds(records[:1000], j) and holds(records, j) for j in ways)

    def _trimmed(self) -> list[NDArray[np.uint64]]:
        return [records[:size] for records, size in zip(self._records, self.sizes, strict=True)]
