"""A reader of files. Their format is told by their first bytes, not by their names."""

import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from .._base.batch import Batch, Column, Wanted
from .._base.spellings import parse_label
from .columnar import ArrowFile, ParquetFile
from .csv_bytes import compression_of
from .csv_file import CsvFile
from .csv_options import CsvOptions, parse_options
from .paths import choose_data, expand, in_order
from .reader import Reader

_TEXT_READ_COST = 60.0
_USUAL_COMPRESSION = 3
_FILES_COUNTED = 64


class FileReader(Reader):
    def __init__(
        self, paths: Sequence[Any], hints: Sequence[str], csv: Mapping[str, object] | None
    ) -> None:
        options = parse_options(csv)
        self._files = [
            (file, partition)
            for path, partition in expand(paths)
            for file in _open(path, options, hints)
        ]
        files = [file for file, _ in self._files]
        text = [file for file in files if isinstance(file, CsvFile)]
        if 0 < len(text) < len(files):
            other = next(file for file in files if not isinstance(file, CsvFile))
            raise ValueError(
                f"{text[0]} is text and {other.path} is not, so they may be copies of the same "
                "rows; choose files of one format with a glob such as '*.parquet'"
            )
        self.is_text = bool(text)
        if text:
            self.read_cost = _TEXT_READ_COST
            self.rows = text[0].rows * sum(file.size for file in text) // max(text[0].size, 1)
        else:
            counted = files[:: 1 + len(files) // _FILES_COUNTED]
            self.rows = sum(file.rows for file in counted) * len(files) // len(counted)
        self._keys = _partition_values([partition for _, partition in self._files])
        self.names = files[0].names + [key for key in self._keys if key not in files[0].names]
        self._kinds: dict[str, str] = {}

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        for file, partition in self._files:
            keys = [k for k in partition if k in wanted.columns and k not in file.names]
            values = [name for name in wanted.value_columns if name not in keys]
            labels = [name for name in wanted.label_columns if name not in keys]
            # Rows can be counted only by reading some column.
            for batch in file.batches(values, labels or file.names[: not values], self._kinds):
                constants = {k: _constant(self._keys[k][partition[k]], batch.rows) for k in keys}
                yield replace(batch, columns={**batch.columns, **constants})


def _open(
    path: str, options: CsvOptions, hints: Sequence[str]
) -> Sequence[CsvFile | ParquetFile | ArrowFile]:
    with open(path, "rb") as file:
        head = file.read(16)
    if head.startswith(b"PAR1") and (head[4:5] == b"\x15" or path.endswith(".parquet")):
        return [ParquetFile(path)]
    if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        return [ArrowFile(path, is_stream=head[0] == 0xFF)]
    if head.startswith(b"\x93NUMPY"):
        raise ValueError(
            f"{path} is a NumPy array; pass numpy.load(path, mmap_mode='r') to fastsketch.fit"
        )
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return [CsvFile(path, *member, options, hints) for member in _members(path)]
    size = os.path.getsize(path) * (_USUAL_COMPRESSION if compression_of(head) else 1)
    return [CsvFile(path, None, size, options, hints)]


def _members(path: str) -> list[tuple[str, int]]:
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is cut short or damaged: {error}") from error
    if sizes.keys() & {"[Content_Types].xml", "content.xml"}:
        raise ValueError(
            f"{path} is a spreadsheet; save it as CSV, or pass pandas.read_excel(path)"
        )
    members = in_order(choose_data(list(sizes)))
    if not members:
        raise ValueError(f"{path} holds no CSV file")
    return [(member, sizes[member]) for member in members]


def _partition_values(
    partitions: Sequence[Mapping[str, str | None]],
) -> dict[str, dict[str | None, Any]]:
    """For each key, what its spellings stand for: numbers if all are, such as month=01."""
    keys: dict[str, dict[str | None, Any]] = {}
    for key in dict.fromkeys(key for partition in partitions for key in partition):
        words = {word for partition in partitions if (word := partition.get(key)) is not None}
        parsed = {word: int(word) if word.isdecimal() else parse_label(word) for word in words}
        numeric = not any(isinstance(value, str) for value in parsed.values())
        distinct = len(set(parsed.values())) == len(words)
        keys[key] = {None: None, **{w: parsed[w] if numeric and distinct else w for w in words}}
    return keys


def _constant(value: Any, rows: int) -> Column:
    return Column(pa.chunked_array([pa.repeat(value, rows)]))
