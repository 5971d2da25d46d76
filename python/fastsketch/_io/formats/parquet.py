"""Parquet."""

import functools
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..._base.batch import batch_rows
from ..locations import Location
from .arrow import ColumnarFile

# Without a buffer, each column of a row group is read whole, however large the group.
_BUFFER_BYTES = 2**16
# Each filling of the buffer is then a request.
_REMOTE_BUFFER_BYTES = 2**22
_ROW_GROUP_BYTES = 100 * 2**20


class ParquetFile(ColumnarFile):
    suffixes = ("parquet", "pq", "parq")

    @classmethod
    def recognises(cls, location: Location) -> bool:
        # A text file's first column could be called PAR1.
        head = location.head
        return head.startswith(b"PAR1") and (head[4:5] == b"\x15" or ".parquet" in location.name)

    @functools.cached_property
    def _summary(self) -> tuple[Any, int]:
        with self.opened() as source, pq.ParquetFile(source) as file:
            return file.schema_arrow, file.metadata.num_rows

    @property
    def schema(self) -> Any:
        return self._summary[0]

    @property
    def rows(self) -> int:
        return self._summary[1]

    def tables(self, columns: list[str]) -> Iterator[Any]:
        stored = self.saved.stored(columns)
        # Text is mostly stored as codes already.
        types = {name: self.schema.field(name).type for name in stored}
        text = [name for name in stored if types[name] in (pa.string(), pa.large_string())]
        with (
            self.opened() as source,
            pq.ParquetFile(
                source,
                read_dictionary=text,
                buffer_size=_REMOTE_BUFFER_BYTES if self.location.is_remote else _BUFFER_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
            ) as file,
        ):
            yield from _pieces(file, stored)


def _pieces(file: Any, columns: list[str]) -> Iterator[Any]:
    """Whole row groups where they have a fair size, since Arrow decodes those fastest."""
    size = batch_rows(len(columns))
    groups = range(file.num_row_groups)
    largest = max((file.metadata.row_group(group).num_rows for group in groups), default=0)
    if size // 2 <= largest <= _ROW_GROUP_BYTES // (8 * max(len(columns), 1)):
        return (file.read_row_group(group, columns) for group in groups)
    return (pa.Table.from_batches([piece]) for piece in file.iter_batches(size, columns=columns))
