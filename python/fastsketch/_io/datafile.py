"""What a file format must provide."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from .._base.batch import Batch, find_column, to_batch
from .._base.warnings import warn
from .csv_options import CsvOptions
from .locations import Location


@dataclass(frozen=True)
class Request:
    """What the files of one fit share, over all its passes.

    Attributes
    ----------
    hints
        Likely names of columns, by which a header, a sheet or the data in a folder are found.
    settled
        What the format has decided about each column, so that every file reads it alike.
    remarks
        Sentences for the summary.
    """

    hints: Sequence[str]
    csv: CsvOptions
    settled: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    _warnings: set[str] = field(default_factory=set)

    def remark(self, sentence: str) -> None:
        if sentence not in self.remarks:
            self.remarks.append(sentence)

    def warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            warn(message)


class DataFile(ABC):
    """One file of some format.

    Attributes
    ----------
    family
        Files of two families are not read together, since one is likely an export of the other.
    suffixes
        The usual endings of the format's names, without the dot.
    read_cost
        As for a source. The default suits Parquet.
    """

    family: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]
    read_cost: ClassVar[float] = 8.0
    takes_csv_options: ClassVar[bool] = False

    def __init__(self, location: Location, request: Request) -> None:
        self.location, self.request = location, request

    def __str__(self) -> str:
        return str(self.location)

    @classmethod
    @abstractmethod
    def recognises(cls, location: Location) -> bool:
        """Whether these bytes are of this format, by `location.head`."""

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @property
    @abstractmethod
    def rows(self) -> int:
        """Their number, or a cheap guess."""

    @property
    def index_names(self) -> Collection[str]:
        """The columns that pandas saved from an index."""
        return ()

    def declared_kind(self, name: str) -> str | None:
        """Either "category" or "text", if the file says so of a column that it was split by."""
        return None

    @abstractmethod
    def batches(self, values: Sequence[str], labels: Sequence[str]) -> Iterator[Batch]:
        """The columns whose type matters, and those used as labels. One may be in both."""


class TypedFile(DataFile):
    """A format that knows the types of its columns, and so need only give tables."""

    @abstractmethod
    def tables(self, columns: list[str]) -> Iterator[Any]:
        """These columns, as Arrow tables of about `batch_rows(len(columns))` rows."""

    def batches(self, values: Sequence[str], labels: Sequence[str]) -> Iterator[Batch]:
        wanted = list(dict.fromkeys([*values, *labels]))
        for name in wanted:
            find_column(name, self.names, str(self))
        first = 0
        with self.location.reading():
            for table in self.tables(wanted):
                yield self.to_batch(table, wanted, first)
                first += len(table)

    def to_batch(self, table: Any, wanted: list[str], first: int) -> Batch:
        return to_batch(table, wanted, first=first, container=str(self))
