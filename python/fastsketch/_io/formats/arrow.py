"""Arrow's file format (Feather version 2), and its stream format."""

import functools
from abc import abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from ..._base.batch import Batch, batch_rows
from ..datafile import TypedFile
from ..locations import Location
from ..saved_frames import SavedFrame

_STREAM_MARK = b"\xff\xff\xff\xff"


class ColumnarFile(TypedFile):
    """A format with an Arrow schema, in which pandas may have described its frame."""

    family = "Parquet or Arrow"

    @property
    @abstractmethod
    def schema(self) -> Any: ...

    @functools.cached_property
    def saved(self) -> SavedFrame:
        return SavedFrame(self.schema, self.rows)

    @property
    def names(self) -> list[str]:
        return self.saved.names

    @property
    def index_names(self) -> Collection[str]:
        return self.saved.index_names

    def declared_kind(self, name: str) -> str | None:
        return self.saved.declared_kind(name)

    def to_batch(self, table: Any, wanted: list[str], first: int) -> Batch:
        return self.saved.to_batch(table, wanted, first, str(self))

    @contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            with self.location.reading(), self.location.open_seekable() as file:
                yield file
        except pa.ArrowNotImplementedError as error:
            raise ValueError(
                f"Arrow cannot read {self} ({error}); if polars wrote it, pass a LazyFrame, "
                "such as polars.scan_parquet(path)"
            ) from error


class ArrowFile(ColumnarFile):
    suffixes = ("arrow", "arrows", "feather", "ipc")

    @classmethod
    def recognises(cls, location: Location) -> bool:
        return location.head.startswith((b"ARROW1\0", _STREAM_MARK))

    @contextmanager
    def _stored_batches(self, fields: list[int] | None) -> Iterator[tuple[Any, Iterator[Any]]]:
        options = pa.ipc.IpcReadOptions(included_fields=fields)
        with self.opened() as file:
            if self.location.head.startswith(_STREAM_MARK):
                reader = pa.ipc.open_stream(file, options=options)
                yield reader, iter(reader)
            else:
                reader = pa.ipc.open_file(file, options=options)
                yield reader, map(reader.get_batch, range(reader.num_record_batches))

    @functools.cached_property
    def schema(self) -> Any:
        with self._stored_batches(None) as (reader, _):
            return reader.schema

    @functools.cached_property
    def rows(self) -> int:
        """For a file, from its first and last batches, since the others are most often alike."""
        with self._stored_batches([0]) as (reader, batches):
            if not (count := getattr(reader, "num_record_batches", 0)):
                return sum(map(len, batches))
            return int((count - 1) * len(reader.get_batch(0)) + len(reader.get_batch(count - 1)))

    def tables(self, columns: list[str]) -> Iterator[Any]:
        size = batch_rows(len(columns))
        fields = [self.names.index(name) for name in self.saved.stored(columns)]
        with self._stored_batches(fields) as (_, batches):
            for batch in batches:
                for start in range(0, len(batch), size):
                    yield pa.Table.from_batches([batch.slice(start, size)])
