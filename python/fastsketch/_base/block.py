"""A block: some consecutive rows of the matrix [X | y], as views that the kernels read in place.

A block is a row of parts, side by side. The kernels check every shape, type and index.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .keys import Keys, KeyValues
from .native import core
from .typing import Floats


class Dense(NamedTuple):
    """A native, aligned 2-D array of float64, float32, int8 or uint8, contiguous along an axis.

    One column of a table is `Dense(values[:, None])`.
    """

    values: NDArray[Any]

    @property
    def width(self) -> int:
        return int(self.values.shape[1])


class Constant(NamedTuple):
    """A column of ones."""

    width: int = 1


class SparseRows(NamedTuple):
    """CSR arrays. `starts` may be a slice of an `indptr`; entries may repeat, in any order."""

    starts: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]
    width: int


class SparseColumns(NamedTuple):
    """CSC arrays with sorted rows. The block's first row is row `first` of that matrix."""

    starts: NDArray[Any]
    rows: NDArray[Any]
    values: NDArray[Any]
    first: int

    @property
    def width(self) -> int:
        return len(self.starts) - 1


class Coded(NamedTuple):
    """A categorical term. Row i is row `codes[i]` of `coding`, times `scale[i]` if there is one.

    `coding` has a row per level, with int64 indices and float64 values, so it holds any contrast.
    An interaction has combined codes; `scale` holds its numeric factor.
    """

    codes: NDArray[np.int32]
    coding: SparseRows
    scale: Floats | None = None

    @property
    def width(self) -> int:
        return self.coding.width


Part: TypeAlias = Dense | Constant | SparseRows | SparseColumns | Coded
RoleColumn: TypeAlias = Floats | Keys


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a source. One-dimensional arrays are contiguous, with an entry per row.

    Attributes
    ----------
    parts
        The columns of X in order, then any instruments, then those of y.
    position
        The index of the first row among those the source yields; random draws depend on it.
        Partitions of unknown length may start at any positions that cannot overlap.
    weights
        Finite and not negative. Kernels scale each row by the square root of its weight.
    carried
        The columns of each other role in `roles.ROLES` that the rows have.
    """

    parts: tuple[Part, ...]
    rows: int
    position: int = 0
    weights: Floats | None = None
    carried: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return sum(part.width for part in self.parts)

    @property
    def offset(self) -> Floats | None:
        """What is added to the linear predictor: the offset plus the log of the exposure."""
        terms = [*self.carried.get("offset", ()), *map(np.log, self.carried.get("exposure", ()))]
        return sum(terms[1:], terms[0]) if terms else None

    @property
    def clusters(self) -> tuple[KeyValues, ...]:
        return tuple(keys.values for keys in self.carried.get("groups", ()))

    @property
    def absorbed(self) -> tuple[Keys, ...]:
        return self.carried.get("absorbed", ())

    def role_columns(self) -> Iterator[tuple[str, RoleColumn]]:
        """All that the rows carry, weights included, as `make_block` takes it."""
        if self.weights is not None:
            yield "weights", self.weights
        for role, columns in self.carried.items():
            yield from ((role, column) for column in columns)

    def with_constant(self) -> "Block":
        """The same rows behind a leading column of ones."""
        return replace(self, parts=(Constant(), *self.parts))

    def slice(self, start: int, stop: int) -> "Block":
        """A view of rows `start` to `stop`."""
        stop = min(stop, self.rows)
        return make_block(
            (_slice_part(part, start, stop) for part in self.parts),
            stop - start,
            self.position + start,
            ((role, column[start:stop]) for role, column in self.role_columns()),
        )


def make_block(
    parts: Iterable[Part], rows: int, position: int, role_columns: Iterable[tuple[str, RoleColumn]]
) -> Block:
    carried: dict[str, tuple[Any, ...]] = {}
    for role, column in role_columns:
        carried[role] = (*carried.get(role, ()), column)
    (weights,) = carried.pop("weights", (None,))
    return Block(tuple(parts), rows, position, weights, carried)


def last_column(block: Block) -> Floats:
    """The last column, which is y, as contiguous float64; a view where it can be."""
    part = block.parts[-1]
    values = part.values if isinstance(part, Dense) else core.densify(Block((part,), block.rows), 1)
    return np.ascontiguousarray(values[:, -1], dtype=np.float64)


def _slice_part(part: Part, start: int, stop: int) -> Part:
    match part:
        case Dense():
            return Dense(part.values[start:stop])
        case SparseRows():
            return part._replace(starts=part.starts[start : stop + 1])
        case SparseColumns():
            return part._replace(first=part.first + start)
        case Coded():
            scale = None if part.scale is None else part.scale[start:stop]
            return Coded(part.codes[start:stop], part.coding, scale)
        case Constant():
            return part
