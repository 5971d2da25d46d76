"""A delimited text file as batches. Arrow parses it, a chunk of whole records at a time."""

import functools
import itertools
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._base.batch import Batch, Column, find_column
from .._base.warnings import warn
from .csv_bytes import read_blocks
from .csv_cells import (
    Cells,
    Notation,
    as_plain_numbers,
    check_text,
    judge_kind,
    missing_values,
    read_labels,
    read_truths,
)
from .csv_header import Header, find_header
from .csv_options import CsvOptions
from .csv_records import Records, UnclosedQuoteError

CHUNK_BYTES = 2**23
_TOTAL = re.compile(rb"\W*(grand |sub)?(totals?|sum)\W*$", re.IGNORECASE)


@dataclass(frozen=True)
class CsvFile:
    """A text file, or a `member` of a zip file, of about `size` bytes when unpacked."""

    path: str
    member: str | None
    size: int
    options: CsvOptions
    hints: Sequence[str]

    def __str__(self) -> str:
        return self.path if self.member is None else f"{self.member} in {self.path}"

    @property
    def names(self) -> list[str]:
        return self._start[0].names

    @property
    def rows(self) -> int:
        """A guess, from the length of the first lines."""
        return self._start[2]

    @functools.cached_property
    def _start(self) -> tuple[Header, int, int]:
        """The header, the number of lines before the first row, and a guess at the rows."""
        with closing(self._blocks()) as blocks:
            head = next(blocks, b"")
        if _is_binary(head[:4096]):
            raise ValueError(
                f"{self} is not a Parquet, Arrow or text file; convert it, or read it into a table"
            )
        if re.match(rb'\s*(\[\s*)?\{\s*"|\s*<(\?xml|!doctype|html)', head, re.IGNORECASE):
            raise ValueError(f"{self} holds JSON or markup; read it into a table, and pass that")
        header = find_header(head, self.hints, self.options)
        if header is None:
            raise ValueError(f"{self} is empty" + " after skip_rows" * bool(self.options.skip_rows))
        if not header.legible:
            raise ValueError(
                f"the header of {self} is not UTF-8 and does not read as Windows-1252; "
                "name the file's encoding with the csv option encoding"
            )
        lines = (self.options.skip_rows or 0) + head.count(b"\n", 0, header.offset)
        return header, lines, head.count(b"\n", header.offset) * self.size // len(head)

    def _blocks(self) -> Generator[bytes, None, None]:
        skip = self.options.skip_rows or 0
        blocks = read_blocks(self.path, self.member, self.options.encoding, CHUNK_BYTES)
        with closing(blocks):
            for block in blocks:
                *skipped, block = block.split(b"\n", skip) if skip else [block]
                skip -= len(skipped)
                if block and not skip:
                    yield block

    @functools.cached_property
    def _records(self) -> Records:
        return Records(self._start[0].delimiter, self.options.comment)

    def _chunks(self) -> Iterator[bytes]:
        with closing(self._blocks()) as blocks:
            first = next(blocks, b"")[self._start[0].offset :]
            # The first chunk decides the notation, so it should not be small.
            body = itertools.chain([first + next(blocks, b"")], blocks)
            yield from self._records.chunks(body)

    def _find_chunk(self, number: int) -> tuple[int, bytes]:
        """The first line and text of a chunk. Lines are counted only when an error needs them."""
        line = self._start[1] + 1
        try:
            for count, chunk in enumerate(self._chunks()):
                if count == number:
                    return line, chunk
                line += chunk.count(b"\n")
        except UnclosedQuoteError:
            pass
        return line, b""

    def locate(self, number: int, row: int) -> str:
        line, chunk = self._find_chunk(number)
        records = self._records.walk(self._records.without_empty_rows(chunk))
        lines, _, _ = next(itertools.islice(records, row, None), (row, 0, b""))
        return f"line {line + lines} of {self}"

    def batches(
        self, values: Sequence[str], labels: Sequence[str], kinds: dict[str, str]
    ) -> Iterator[Batch]:
        """`kinds` records what each column of `values` holds, for all files and passes."""
        header = self._start[0]
        wanted = {name: find_column(name, header.names, str(self)) for name in (*values, *labels)}
        notation = Notation(self.options, header.delimiter)
        number, last = -1, b""
        try:
            for number, chunk in enumerate(self._chunks()):
                table = self._parse(chunk, number, wanted)
                if not table.num_rows:
                    continue
                last = chunk[-4096:]
                locate = functools.partial(self.locate, number)
                cells = {
                    name: Cells(name, table.column(str(at)).combine_chunks(), locate)
                    for name, at in wanted.items()
                }
                columns = self._convert(cells, values, labels, kinds, notation)
                yield Batch(columns, table.num_rows, locate)
        except UnclosedQuoteError as error:
            line = self._find_chunk(number + 1)[0] + error.lines
            raise ValueError(
                f"a quote opens at line {line} of {self} and is not closed; "
                'put the field in quotes, and write each quote inside it as ""'
            ) from None
        self._check_last_row(last)

    def _check_last_row(self, tail: bytes) -> None:
        record = self._records.without_empty_rows(tail).rstrip().rpartition(b"\n")[2]
        first = next((field for field in self._records.fields(record) if field.strip()), b"")
        if _TOTAL.match(first) and tail.count(first) == 1:
            warn(
                f"the last row of {self} is marked {first.decode('latin-1')!r}, and is read as "
                "data; if it sums the others, remove it, or skip it with the csv option comment"
            )

    def _parse(self, chunk: bytes, number: int, wanted: dict[str, int]) -> Any:
        used = [str(position) for position in wanted.values()]

        def parse(text: bytes) -> Any:
            return pyarrow.csv.read_csv(
                pa.BufferReader(text or b"\n"),
                pyarrow.csv.ReadOptions(
                    column_names=[str(position) for position in range(len(self.names))],
                    block_size=len(text) + 2,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._records.delimiter, newlines_in_values=True
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(used, pa.binary()),
                    include_columns=used,
                    null_values=missing_values(self.options),
                    strings_can_be_null=True,
                ),
            )

        try:
            table = parse(chunk)
            if not all(map(_has_blanks, table.columns)):
                return table
        except pa.ArrowInvalid:
            table = None
        cleaned = self._records.without_empty_rows(chunk)
        if table is not None and len(cleaned) == len(chunk):
            return table
        try:
            return parse(cleaned)
        except pa.ArrowInvalid as error:
            raise self._shape_error(cleaned, number, error) from None

    def _shape_error(self, chunk: bytes, number: int, error: Exception) -> ValueError:
        for lines, _, record in self._records.walk(chunk):
            if (count := len(self._records.fields(record))) != len(self.names):
                line, delimiter = self._find_chunk(number)[0] + lines, self._records.delimiter
                return ValueError(
                    f"line {line} of {self} has {count} fields "
                    f"where the header has {len(self.names)}, split at {delimiter!r}: "
                    f"{record[:60].decode(errors='replace')!r}; correct it, or set the csv option "
                    "delimiter, skip_rows or comment"
                )
        return ValueError(f"{self} cannot be parsed: {error}")

    def _convert(
        self,
        cells: dict[str, Cells],
        values: Sequence[str],
        labels: Sequence[str],
        kinds: dict[str, str],
        notation: Notation,
    ) -> dict[str, Column]:
        @functools.cache
        def text(name: str) -> Any:
            return read_labels(cells[name], self.options)

        forced = self.options.text_columns or ()
        for name in values:
            if name in kinds or cells[name].raw.null_count == len(cells[name].raw):
                continue
            if name in forced:
                kinds[name] = "text"
            elif as_plain_numbers(cells[name]) is not None:
                kinds[name] = "number"
            elif kind := judge_kind(text(name)):
                kinds[name] = kind
        notation.observe([cells[name] for name in values if kinds.get(name) == "number"])

        columns = {}
        for name, column in cells.items():
            kind = kinds.get(name) if name in values else None
            if kind == "number":
                array = notation.read_numbers(column)
            elif kind == "truth":
                array = read_truths(column, text(name))
            elif kind == "text":
                array = text(name)
                if name not in forced:
                    check_text(column, array)
            else:
                array = pa.nulls(len(column.raw))
            spelled = (
                pa.chunked_array([notation.respell(text(name))])
                if name in labels or kind == "text"
                else None
            )
            columns[name] = Column(pa.chunked_array([array]), declared=False, text=spelled)
        return columns


def _is_binary(head: bytes) -> bool:
    # Some exports end each text with a zero byte, so those alone prove little.
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", head))
    return b"\0" in head and (controls > len(head) / 100 or head.count(0) > len(head) / 2)


def _has_blanks(column: Any) -> bool:
    """Whether some cell may belong to an empty row."""
    return bool(
        column.null_count or pc.any(pc.ascii_is_space(column.cast(pa.string(), safe=False))).as_py()
    )
