"""Parquet and Arrow files as batches."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .._base.batch import Batch, batch_rows, declares_categories, find_column, to_batch

# Without a buffer, each column of a row group is read whole, however large the group.
_BUFFER_BYTES = 2**16
_ROW_GROUP_BYTES = 100 * 2**20


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except (pa.ArrowInvalid, OSError) as error:
        raise ValueError(f"{path} is cut short or damaged: {error}") from error


@dataclass(frozen=True)
class ParquetFile:
    path: str

    @functools.cached_property
    def _summary(self) -> tuple[Any, int]:
        with _reading(self.path), pq.ParquetFile(self.path) as file:
            return file.schema_arrow, file.metadata.num_rows

    @property
    def names(self) -> list[str]:
        return list(self._summary[0].names)

    @property
    def rows(self) -> int:
        return self._summary[1]

    def batches(
        self, values: Sequence[str], labels: Sequence[str], kinds: dict[str, str]
    ) -> Iterator[Batch]:
        wanted = list(dict.fromkeys([*values, *labels]))
        schema = self._summary[0]
        fields = [schema.field(find_column(name, schema.names, self.path)) for name in wanted]
        declared = {field.name: declares_categories(field) for field in fields}
        # Text is mostly stored as codes already.
        text = [field.name for field in fields if field.type in (pa.string(), pa.large_string())]
        first = 0
        with (
            _reading(self.path),
            pq.ParquetFile(
                self.path, read_dictionary=text, buffer_size=_BUFFER_BYTES, pre_buffer=False
            ) as file,
        ):
            for table in _pieces(file, wanted):
                batch = to_batch(table, wanted, first=first, container=self.path)
                columns = {n: replace(c, declared=declared[n]) for n, c in batch.columns.items()}
                yield replace(batch, columns=columns)
                first += batch.rows


def _pieces(file: Any, columns: list[str]) -> Iterator[Any]:
    """Whole row groups where they have a fair size, since Arrow decodes those fastest."""
    size = batch_rows(len(columns))
    groups = range(file.num_row_groups)
    largest = max((file.metadata.row_group(group).num_rows for group in groups), default=0)
    if size // 2 <= largest <= _ROW_GROUP_BYTES // (8 * max(len(columns), 1)):
        return (file.read_row_group(group, columns) for group in groups)
    return (pa.Table.from_batches([piece]) for piece in file.iter_batches(size, columns=columns))


@dataclass(frozen=True)
class ArrowFile:
    """The IPC file format (Feather version 2), or the stream format."""

    path: str
    is_stream: bool

    @contextmanager
    def _open(self, fields: list[int] | None = None) -> Iterator[Any]:
        opener = pa.ipc.open_stream if self.is_stream else pa.ipc.open_file
        options = pa.ipc.IpcReadOptions(included_fields=fields)
        with _reading(self.path), pa.OSFile(self.path) as file:
            yield opener(file, options=options)

    @functools.cached_property
    def names(self) -> list[str]:
        with self._open() as reader:
            return list(reader.schema.names)

    @functools.cached_property
    def rows(self) -> int:
        """A guess, from the length of the first batch."""
        with self._open([0]) as reader:
            if self.is_stream:
                return sum(map(len, reader))
            count: int = reader.num_record_batches
            return count and count * len(reader.get_batch(0))

    def batches(
        self, values: Sequence[str], labels: Sequence[str], kinds: dict[str, str]
    ) -> Iterator[Batch]:
        wanted = list(dict.fromkeys([*values, *labels]))
        size = batch_rows(len(wanted))
        first = 0
        with self._open([find_column(name, self.names, self.path) for name in wanted]) as reader:
            stored = (
                reader
                if self.is_stream
                else map(reader.get_batch, range(reader.num_record_batches))
            )
            for piece in stored:
                for start in range(0, len(piece), size):
                    table = pa.Table.from_batches([piece.slice(start, size)])
                    yield to_batch(table, wanted, first=first + start, container=self.path)
                first += len(piece)
