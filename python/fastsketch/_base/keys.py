"""Labels as 64-bit keys, on which all blocks and partitions agree without meeting."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

KeyValues: TypeAlias = NDArray[np.uint64]


class Origin(NamedTuple):
    """Row i has the label `uniques[codes[i]]`, or `codes[i]` itself if there are no uniques.

    `untyped` labels are cells of a text file, which may spell numbers.
    """

    codes: NDArray[Any]
    uniques: Any = None
    untyped: bool = False

    def take(self, rows: Any) -> "Origin":
        return self._replace(codes=self.codes[rows])

    def spelled_out(self) -> "Origin":
        """The same labels, with nothing kept for other rows."""
        if self.uniques is None:
            return self
        return Origin(np.arange(len(self.codes)), self.uniques.take(self.codes), self.untyped)


@dataclass(frozen=True)
class Keys:
    """A key per row. Whole numbers stand for themselves, and other labels are hashed.

    `origins` lead back to the labels, with one for each variable of a factor such as a^b.
    """

    values: KeyValues
    origins: tuple[Origin, ...] = ()

    def __getitem__(self, rows: Any) -> "Keys":
        return Keys(self.values[rows], tuple(origin.take(rows) for origin in self.origins))

    @property
    def nbytes(self) -> int:
        arrays = [self.values, *(array for origin in self.origins for array in origin[:2])]
        return sum(array.nbytes for array in arrays if array is not None)

    def labels(self, rows: NDArray[np.integer]) -> tuple[Origin, ...]:
        """The labels of these rows, as a piece for `join_labels`."""
        return tuple(origin.take(rows).spelled_out() for origin in self.origins)

    def paired(self, other: "Keys") -> "Keys":
        return Keys(pair_keys(self.values, other.values), self.origins + other.origins)


def integer_keys(labels: NDArray[Any]) -> Keys:
    """For integers, truth values and whole floats. Contiguous 64-bit integers are not copied."""
    wide = np.require(labels, np.uint64 if labels.dtype.kind == "u" else np.int64, ["C", "A"])
    return Keys(wide.view(np.uint64), (Origin(labels if labels.dtype.kind == "b" else wide),))


def pair_keys(first: KeyValues, second: KeyValues) -> KeyValues:
    """A key for each pair. The first is scrambled, so that regular labels do not collide."""
    # The mixing function of SplitMix64 (Steele, Lea and Flood, 2014).
    mixed: KeyValues = first + np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(multiplier)
    mixed ^= mixed >> np.uint64(31)
    mixed += second
    return mixed


def join_keys(pieces: Sequence[Keys]) -> Keys:
    """The rows of several blocks, one after another."""
    origins = zip(*(piece.origins for piece in pieces), strict=True)
    return Keys(np.concatenate([p.values for p in pieces]), tuple(map(_join_origins, origins)))


def join_labels(pieces: Sequence[tuple[Origin, ...]]) -> tuple[Any, ...]:
    """An Arrow array for each variable, of the labels in the pieces, in their order."""
    return tuple(_to_arrow(_join_origins(origins)) for origins in zip(*pieces, strict=True))


def _join_origins(origins: Sequence[Origin]) -> Origin:
    if all(o.uniques is None and o.codes.dtype == origins[0].codes.dtype for o in origins):
        return Origin(np.concatenate([origin.codes for origin in origins]))
    import pandas as pd

    codes, tables, start = [], [], 0
    for origin in origins:
        if origin.uniques is None:
            found, uniques = pd.factorize(origin.codes)
        elif len(origin.uniques) > len(origin.codes):
            found, uniques, _ = origin.spelled_out()
        else:
            found, uniques, _ = origin
        codes.append(found.astype(np.int64) + start)
        tables.append(pd.Index(uniques))
        start += len(uniques)
    if any(table.dtype != tables[0].dtype for table in tables):
        # As floats, large integers would lose digits.
        tables = [table.astype(object) for table in tables]
    untyped = any(origin.untyped for origin in origins)
    return Origin(np.concatenate(codes), tables[0].append(tables[1:]), untyped)


def _to_arrow(origin: Origin) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    if origin.uniques is None:
        return pa.array(origin.codes)
    labels = origin.uniques.take(origin.codes)
    try:
        array = pa.array(labels)
    except (pa.ArrowException, OverflowError):
        # Labels of several types, or of one that Arrow lacks.
        return pa.array([str(label) for label in labels], pa.large_string())
    if origin.untyped and pa.types.is_large_string(array.type) | pa.types.is_string(array.type):
        with contextlib.suppress(pa.ArrowInvalid):
            if pc.all(pc.match_substring_regex(array, r"^(0|-?[1-9]\d*)(\.0*)?$")).as_py():
                array = pc.replace_substring_regex(array, r"\.0*$", "").cast(pa.int64())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
