"""Readers: data in any container, as batches of the columns in use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from typing import Any

from .._base.batch import Batch, Wanted, as_table, batch_rows, column_names, to_batch
from .._base.optional import is_instance
from .._base.text import listed
from .ahead import read_ahead
from .locations import naming_damage
from .saved_frames import SavedFrame, index_names_of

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
        self.names, self.index_names = column_names(tables[0]), index_names_of(tables[0])
        self.rows = sum(map(len, tables))

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        for number, table in enumerate(self.tables):
            container = f"table {number}" if len(self.tables) > 1 else ""
            yield to_batch(table, wanted.columns, container=container)


class DatasetReader(Reader):
    """A `pyarrow.dataset.Dataset`, with whatever filter and partitioning the user gave it."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self._saved = SavedFrame(dataset.schema)
        self.names, self.index_names = self._saved.names, self._saved.index_names
        self.rows = dataset.count_rows()

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        scanned = self.dataset.to_batches(
            columns=wanted.columns,
            batch_size=batch_rows(len(wanted.columns)),
            batch_readahead=1,
            fragment_readahead=1,
            fragment_scan_options=self._with_checksums(),
        )
        files, first = getattr(self.dataset, "files", []), 0
        # Arrow does not say which of its files is at fault.
        with naming_damage(files[0] if len(files) == 1 else f"one of {listed(files, 3)}"):
            for batch in scanned:
                yield self._saved.to_batch(as_table(batch), wanted.columns, first)
                first += len(batch)

    def _with_checksums(self) -> Any:
        """Options that verify Parquet's pages, unless the user has set options."""
        given = getattr(
            getattr(self.dataset, "format", None), "default_fragment_scan_options", None
        )
        if not is_instance(given, "pyarrow.dataset", "ParquetFragmentScanOptions"):
            return None
        options: Any = type(given)
        is_default = given == options() and getattr(given, "decryption_config", None) is None
        return options(page_checksum_verification=True) if is_default else None
