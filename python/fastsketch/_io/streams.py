"""Iterators of tables, Arrow streams and database cursors."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._base.batch import Batch, Wanted, as_table, column_names, index_levels, to_batch
from .reader import Reader
from .saved_frames import index_names_of

# Each is a Python object.
_CURSOR_VALUES = 2**19


class StreamReader(Reader):
    """An iterator of tables, which can be read once."""

    rereadable = False

    def __init__(self, tables: Iterator[Any]) -> None:
        self.names, self.index_names, self._tables = peek(tables)

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        return batches_of(self._tables, wanted.columns)


def peek(tables: Iterator[Any]) -> tuple[list[str], list[str], Iterator[Any]]:
    """The names of the columns and of the index, and all the tables still."""
    for first in tables:
        if names := column_names(first):
            index = [*index_names_of(first), *index_levels(first)]
            return names, index, itertools.chain([first], tables)
    raise ValueError("the stream has no batches; an iterator is empty once it has been read")


def batches_of(tables: Iterator[Any], columns: list[str]) -> Iterator[Batch]:
    for number, table in enumerate(tables):
        if len(table):
            # The producer may refill its buffers while we still hold the rows.
            yield to_batch(table, columns, container=f"batch {number}", copy=True)


def tables_of(data: Any) -> Iterator[Any] | None:
    """The tables that `data` gives one after another, or None if it is no such thing."""
    if (table := as_table(data)) is not None:
        return iter([table])
    if isinstance(data, str | bytes | np.ndarray | pd.Series):
        return None
    if hasattr(data, "__arrow_c_stream__"):
        return map(_table, pa.RecordBatchReader.from_stream(data))
    if hasattr(data, "fetchmany"):
        return _fetch(data)
    return map(_table, data) if isinstance(data, Iterable) else None


def _table(item: object) -> Any:
    if (table := as_table(item)) is None:
        raise TypeError(
            f"each batch must be a pandas, polars or Arrow table, not {type(item).__name__}"
        )
    return table


def _fetch(cursor: Any) -> Iterator[Any]:
    """The rows of a cursor, as Python's database API gives them, or of a SQLAlchemy result."""
    # A cursor that stays on the server describes its columns only after a fetch.
    rows = cursor.fetchmany(1)
    if hasattr(cursor, "keys"):
        names = list(cursor.keys())
    elif cursor.description:
        names = [column[0] for column in cursor.description]
    else:
        raise ValueError("the cursor has no rows to give; execute a query on it first")
    size = max(_CURSOR_VALUES // len(names), 1)
    rows = [*rows, *cursor.fetchmany(size)] if rows else []
    while True:
        records = [tuple(row.values() if isinstance(row, Mapping) else row) for row in rows]
        # As objects, since a gap would turn large integers into floats.
        yield pd.DataFrame(records, columns=names, dtype=object)
        if not rows or not (rows := cursor.fetchmany(size)):
            return
