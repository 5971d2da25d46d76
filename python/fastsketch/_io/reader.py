"""Readers: a table, a list of tables or a stream, as batches of the columns in use."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from .._base.batch import Batch, Wanted, as_table, batch_rows, column_names, to_batch
from .ahead import read_ahead

# For batches, and as much again for blocks while they take the batches' place.
CACHE_BYTES = 2**27


class Reader(ABC):
    """Data in any container.

    Attributes
    ----------
    names
        The columns on offer.
    index_names
        Those of them that pandas saved from an index.
    rows
        The number of rows, complete or not, if it is known or can be guessed cheaply.
    ordered
        Whether every reading gives the rows in the same order.
    read_cost
        As for a source, where the data are read again. The default suits Parquet.
    """

    names: list[str]
    index_names: Sequence[str] = ()
    rows: int | None = None
    rereadable = True
    ordered = True
    read_cost = 8.0

    @property
    def cache_bytes(self) -> float:
        """How much memory it is worth spending so as not to read the data again."""
        return CACHE_BYTES

    @property
    def remarks(self) -> tuple[str, ...]:
        """Sentences for the summary, on how the columns seen so far were read."""
        return ()

    @abstractmethod
    def batches(self, wanted: Wanted) -> Iterator[Batch]: ...

    def ahead(self, batches: Iterator[Batch]) -> Generator[Batch, None, None]:
        """This reader's batches, each made while the last is in use, if the data allow that."""
        return read_ahead(batches)


class TableReader(Reader):
    """Tables in memory."""

    cache_bytes = math.inf

    def __init__(self, tables: Sequence[Any]) -> None:
        self.tables = tables
        self.names = column_names(tables[0])
        self.rows = sum(map(len, tables))

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        for number, table in enumerate(self.tables):
            container = f"table {number}" if len(self.tables) > 1 else ""
            yield to_batch(table, wanted.columns, container=container)


class DatasetReader(Reader):
    """A `pyarrow.dataset.Dataset`, with whatever filter and partitioning the user gave it."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self.names = list(dataset.schema.names)
        self.rows = dataset.count_rows()

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        first = 0
        for batch in self.dataset.to_batches(
            columns=wanted.columns,
            batch_size=batch_rows(len(wanted.columns)),
            batch_readahead=1,
            fragment_readahead=1,
        ):
            yield to_batch(as_table(batch), wanted.columns, first=first)
            first += len(batch)


class StreamReader(Reader):
    """An iterator of tables, which can be read once."""

    rereadable = False

    def __init__(self, items: Iterator[Any]) -> None:
        self._tables: Iterator[Any] = map(_stream_table, items)
        for first in self._tables:
            if names := column_names(first):
                self.names = names
                self._tables = itertools.chain([first], self._tables)
                return
        raise ValueError("the stream has no batches; an iterator is empty once it has been read")

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        for number, table in enumerate(self._tables):
            if len(table):
                # The producer may refill its buffers while we still hold the rows.
                yield to_batch(table, wanted.columns, container=f"batch {number}", copy=True)


def _stream_table(item: object) -> Any:
    table = as_table(item)
    if table is None:
        raise TypeError(
            f"each batch must be a pandas, polars or Arrow table, not {type(item).__name__}"
        )
    return table
