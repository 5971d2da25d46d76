"""A reader of files. Their format is told by their first bytes, not by their names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._base.batch import Batch, Wanted
from .._base.warnings import warn
from .csv_options import parse_options
from .datafile import DataFile, Request
from .folders import stem_of
from .formats import open_file
from .partitions import PartitionKeys, partition_of
from .paths import find_files
from .reader import Reader

# The rows of many files are guessed from those of a few.
_FILES_COUNTED = 16
_REMOTE_READ_COST = 100.0


class FileReader(Reader):
    def __init__(
        self,
        items: Sequence[Any],
        hints: Sequence[str],
        csv: Mapping[str, object] | None,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._request = Request(hints, parse_options(csv))
        found = find_files(items, self._request, storage_options)
        self._files = [open_file(file.location, self._request) for file in found]
        self._partitions = [partition_of(file.relative) for file in found]
        _check_for_copies(self._files)
        first = self._files[0]
        self._keys = PartitionKeys(self._partitions, first.declared_kind)
        self.names = first.names + [key for key in self._keys.names if key not in first.names]
        self.index_names = list(first.index_names)
        self.rows = _guess_rows(self._files)
        self.takes_csv_options = first.takes_csv_options
        self.is_remote = any(file.location.is_remote for file in found)
        self.read_cost = max(first.read_cost, _REMOTE_READ_COST * self.is_remote)

    @property
    def remarks(self) -> tuple[str, ...]:
        return tuple(self._request.remarks)

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        for file, partition in zip(self._files, self._partitions, strict=True):
            keys = [k for k in partition if k in wanted.columns and k not in file.names]
            values = [name for name in wanted.value_columns if name not in keys]
            labels = [name for name in wanted.label_columns if name not in keys]
            # Rows can be counted only by reading some column.
            for batch in file.batches(values, labels or file.names[: not values]):
                constants = {k: self._keys.column(k, partition[k], batch.rows) for k in keys}
                yield replace(batch, columns={**batch.columns, **constants})


def _check_for_copies(files: Sequence[DataFile]) -> None:
    first = files[0]
    if other := next((file for file in files if file.family != first.family), None):
        raise ValueError(
            f"{first} is {first.family} and {other} is {other.family}, so they may be copies of "
            "the same rows; choose files of one format with a glob such as '*.parquet'"
        )
    stems: dict[str, str] = {}
    for name in map(str, files):
        if (twin := stems.setdefault(stem_of(name), name)) != name:
            warn(f"both {twin} and {name} are read; if one is a copy, its rows count twice")
            return


def _guess_rows(files: Sequence[DataFile]) -> int:
    counted = files[:: 1 + len(files) // _FILES_COUNTED]
    # A server need not tell a file's size.
    total, sample = (sum(max(f.location.size, 1) for f in some) for some in (files, counted))
    return sum(file.rows for file in counted) * total // sample
