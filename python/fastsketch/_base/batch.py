"""A batch: some rows of the columns in use, as the container holds them."""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from .arrow_types import from_polars, plain_arrow
from .checks import suggest
from .optional import is_instance
from .text import listed

_NAMES_SHOWN = 12
BATCH_ROWS = 2**18
_BATCH_BYTES = 2**25


def batch_rows(columns: int) -> int:
    """How many rows to read at once, so that wide tables too stay within a few tens of MB."""
    return max(1, min(BATCH_ROWS, _BATCH_BYTES // (8 * max(columns, 1))))


class Wanted(Protocol):
    """The columns to read: all of them, those whose type matters, and those used as labels."""

    @property
    def columns(self) -> list[str]: ...

    @property
    def value_columns(self) -> list[str]: ...

    @property
    def label_columns(self) -> list[str]: ...


@dataclass(frozen=True)
class Column:
    """A pandas Series or an Arrow chunked array.

    Attributes
    ----------
    declared
        Whether a dictionary, if there is one, is a list of categories and not mere compression.
    text
        The cells as a text file spells them, for use as labels: 07 is then not 7.
    """

    values: Any
    declared: bool = True
    text: Any = None


@dataclass(frozen=True)
class RowNumbers:
    """Names rows by their position, counted from 0, in a table or file."""

    first: int = 0
    container: str = ""

    def __call__(self, row: int) -> str:
        return f"row {self.first + row}" + (f" of {self.container}" if self.container else "")


@dataclass(frozen=True)
class Batch:
    """Columns of equal length. `locate` tells the user where to find a row.

    `index` is that of a whole pandas frame, by which code may pair its rows with other Series.
    """

    columns: Mapping[str, Column]
    rows: int
    locate: Callable[[int], str]
    index: Any = None

    @property
    def nbytes(self) -> int:
        arrays = [array for c in self.columns.values() for array in (c.values, c.text)]
        return sum(array.nbytes for array in arrays if array is not None)


def as_table(data: Any) -> Any:
    """`data` as a pandas, polars or Arrow table, or None if it is not a table in memory."""
    if isinstance(data, pd.DataFrame | pa.Table) or is_instance(data, "polars", "DataFrame"):
        return data
    if isinstance(data, pa.RecordBatch):
        return pa.Table.from_batches([data])
    if isinstance(data, Mapping):
        one_row = all(np.isscalar(value) for value in data.values())
        return pd.DataFrame([data]) if one_row else pd.DataFrame(dict(data), copy=False)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    return None


def column_names(table: Any) -> list[str]:
    names: Sequence[Hashable] = table.column_names if isinstance(table, pa.Table) else table.columns
    return [str(name) for name in names]


def index_levels(table: Any) -> list[str]:
    """The named levels of a pandas or Dask frame's index, which may be used as columns."""
    if isinstance(table, pd.DataFrame):
        names = table.index.names
    else:
        names = [table.index.name] if is_instance(table, "dask.dataframe", "DataFrame") else []
    return [name for name in names if isinstance(name, str) and name not in table.columns]


def find_column(name: str, names: Sequence[str], container: str = "") -> int:
    """The position of the one column of this name."""
    container = container or "the data"
    count = names.count(name)
    if count == 1:
        return names.index(name)
    if count:
        raise ValueError(f"{count} columns of {container} are named {name!r}; rename them")
    hint = suggest(name, names) or f"; the columns are {listed(names, _NAMES_SHOWN) or 'none'}"
    raise ValueError(f"there is no column {name!r} in {container}{hint}")


def to_batch(
    table: Any, wanted: Sequence[str], *, first: int = 0, container: str = "", copy: bool = False
) -> Batch:
    """The `wanted` columns of a table from `as_table`, whose first row has the number `first`."""
    names, levels = column_names(table), index_levels(table)
    columns = {}
    for name in wanted:
        holder, position = table, find_column(name, names + levels, container)
        if position >= len(names):
            holder, position = table.index.get_level_values(name).to_frame(index=False), 0
        columns[name] = _column(holder, position, copy)
    return Batch(columns, len(table), RowNumbers(first, container))


def declares_categories(field: Any) -> bool:
    """Whether an Arrow field's dictionary has a meaningful order. Polars' Categorical has none."""
    from_polars = any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ())
    return pa.types.is_dictionary(field.type) and not from_polars


def _column(table: Any, position: int, copy: bool) -> Column:
    if isinstance(table, pd.DataFrame):
        series = table.iloc[:, position]
        if isinstance(series.dtype, pd.SparseDtype):
            series = series.sparse.to_dense()
        if not isinstance(series.dtype, pd.ArrowDtype):
            return Column(series.copy() if copy else series)
        values, declared = plain_arrow(pa.chunked_array(series.array.__arrow_array__())), True
    elif isinstance(table, pa.Table):
        field = table.field(position)
        values, declared = plain_arrow(table.column(position), field), declares_categories(field)
    else:
        series = table.to_series(position)
        values = from_polars(series)
        declared = series.dtype == sys.modules["polars"].Enum
    if isinstance(values, pd.Series):
        return Column(values.copy() if copy else values)
    if copy and values.num_chunks:
        values = pa.chunked_array([pa.concat_arrays(values.chunks)])
    return Column(values, declared)
