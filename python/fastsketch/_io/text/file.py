"""A delimited text file as batches. Arrow parses it, a chunk of whole records at a time."""

import functools
import itertools
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..._base.batch import Batch, find_column
from ..datafile import DataFile
from ..locations import Location
from .cells import Cells, missing_values
from .columns import Chunk, ColumnReader
from .decoding import is_text, read_blocks
from .doubts import Totals
from .header import Header, find_header, fold
from .records import Records, RepeatedHeaders, UnclosedQuoteError

CHUNK_BYTES = 2**23
_TAIL_BYTES = 4096


class TextFile(DataFile):
    family = "text"
    suffixes = ("csv", "tsv")
    read_cost = 60.0
    takes_csv_options = True

    @classmethod
    def recognises(cls, location: Location) -> bool:
        return is_text(location.head)

    @property
    def names(self) -> list[str]:
        return self._header.names

    @property
    def rows(self) -> int:
        """A guess, from the length of the first lines."""
        return self._start[2]

    @property
    def _header(self) -> Header:
        return self._start[0]

    @functools.cached_property
    def _start(self) -> tuple[Header, int, int]:
        """The header, the number of lines before the first row, and a guess at the rows."""
        options = self.request.csv
        with closing(self._blocks()) as blocks:
            head = next(blocks, b"")
        if re.match(rb'\s*(\[\s*)?\{\s*"|\s*<(\?xml|!doctype|html)', head, re.IGNORECASE):
            raise ValueError(f"{self} holds JSON or markup; read it into a table, and pass that")
        header = find_header(head, self.request.hints, options)
        if header is None:
            raise ValueError(f"{self} is empty" + " after skip_rows" * bool(options.skip_rows))
        if not header.legible:
            raise ValueError(
                f"the header of {self} is not UTF-8 and does not read as Windows-1252; "
                "name the file's encoding with the csv option encoding"
            )
        lines = (options.skip_rows or 0) + head.count(b"\n", 0, header.offset)
        size = max(self.location.size, len(head))
        return header, lines, head.count(b"\n", header.offset) * size // len(head)

    def _blocks(self) -> Generator[bytes, None, None]:
        skip = self.request.csv.skip_rows or 0
        blocks = read_blocks(self.location, self.request.csv.encoding, CHUNK_BYTES)
        with closing(blocks):
            for block in blocks:
                *skipped, block = block.split(b"\n", skip) if skip else [block]
                skip -= len(skipped)
                if block and not skip:
                    yield block

    @functools.cached_property
    def _records(self) -> Records:
        return Records(self._header.delimiter, self.request.csv.comment)

    def _chunks(self) -> Iterator[bytes]:
        """Whole records below the header. What is not data is blanked, so line numbers hold."""
        header, alignment = self._header, self._header.alignment
        records = Records(" ", self.request.csv.comment) if alignment else self._records
        repeats = RepeatedHeaders(header.record, header.title, records.delimiter)
        with closing(self._blocks()) as blocks:
            first = next(blocks, b"")[header.offset :]
            # The first chunk decides the notation, so it should not be small.
            body = itertools.chain([first + next(blocks, b"")], blocks)
            for chunk in map(repeats.blank, records.chunks(body)):
                yield alignment.with_tabs(chunk) if alignment else chunk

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
        lines, *_ = next(itertools.islice(records, row, None), (row,))
        return f"line {line + lines} of {self}"

    def _position(self, name: str) -> int:
        """A later file may spell a name of the first with other capitals or spaces."""
        alike = [other for other in self.names if fold(other) == fold(name)]
        is_respelled = name not in self.names and len(alike) == 1 and name in self.request.settled
        return find_column(alike[0] if is_respelled else name, self.names, str(self))

    def batches(self, values: Sequence[str], labels: Sequence[str]) -> Iterator[Batch]:
        positions = {name: self._position(name) for name in (*values, *labels)}
        if self._header.is_short:
            self.request.remark("The first cell of each row, which has no header, is its name.")
        if count := self._header.captions:
            rows = "row" if count == 1 else f"{count} rows"
            self.request.remark(f"Skipped: the {rows} of units or descriptions below the header.")
        reader = ColumnReader(self.request, self._header.delimiter, values, labels)
        number, tail, totals = -1, b"", Totals()
        try:
            for number, text in enumerate(self._chunks()):
                if (chunk := self._split(text, number, positions)) is not None:
                    cells = next(iter(chunk.cells.values()))
                    batch = Batch(reader.read(chunk), len(cells.raw), cells.locate)
                    tail = chunk.text[-_TAIL_BYTES:]
                    totals.see(batch.columns, batch.rows)
                    yield batch
        except UnclosedQuoteError as error:
            line = self._find_chunk(number + 1)[0] + error.lines
            raise ValueError(
                f"a quote opens at line {line} of {self} and is not closed; "
                'put the field in quotes, and write each quote inside it as ""'
            ) from None
        self._check_last_row(tail, totals)

    def _check_last_row(self, tail: bytes, totals: Totals) -> None:
        record = self._records.without_empty_rows(tail).rstrip().rpartition(b"\n")[2]
        first = next((field for field in self._records.fields(record) if field.strip()), b"")
        if doubt := totals.doubt(first if tail.count(first) == 1 else None):
            self.request.warn_once(
                f"the last row of {self} {doubt}, and is read as data; if it is a total, "
                "remove it, or skip it with the csv option comment"
            )

    def _split(self, text: bytes, number: int, positions: dict[str, int]) -> Chunk | None:
        """The cells in use, or None if there are no rows."""
        used, missing = list(positions.values()), missing_values(self.request.csv)
        try:
            columns = self._parse(text, used, missing)
        except pa.ArrowInvalid:
            columns = None
        if columns is None or all(map(_has_blanks, columns)):
            text, before = self._records.without_empty_rows(text), text
            try:
                if columns is None or len(text) < len(before):
                    columns = self._parse(text, used, missing)
            except pa.ArrowInvalid as error:
                raise self._shape_error(text, number, error) from None
        if not len(columns[0]):
            return None
        locate = functools.partial(self.locate, number)

        def reread(wanted: Sequence[int]) -> list[Cells]:
            raws = zip(wanted, self._parse(text, wanted, [""]), strict=True)
            return [Cells(self.names[at], raw, locate) for at, raw in raws]

        cells = {n: Cells(n, raw, locate) for n, raw in zip(positions, columns, strict=True)}
        return Chunk(text, cells, positions, len(self.names), reread)

    def _parse(self, text: bytes, positions: Sequence[int], missing: list[str]) -> list[Any]:
        """The cells of these columns, as bytes."""
        used = [str(position) for position in dict.fromkeys(positions)]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text or b"\n"),
            pyarrow.csv.ReadOptions(
                column_names=[str(position) for position in range(len(self.names))],
                block_size=len(text) + 2,
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(delimiter=self._records.delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(used, pa.binary()),
                include_columns=used,
                null_values=missing,
                strings_can_be_null=True,
            ),
        )
        return [table.column(str(position)).combine_chunks() for position in positions]

    def _shape_error(self, chunk: bytes, number: int, error: Exception) -> ValueError:
        for lines, _, _, record in self._records.walk(chunk):
            if (count := len(self._records.fields(record))) != len(self.names):
                line = self._find_chunk(number)[0] + lines
                split = "spaces" if self._header.alignment else repr(self._records.delimiter)
                return ValueError(
                    f"line {line} of {self} has {count} fields "
                    f"where the header has {len(self.names)}, split at {split}: "
                    f"{record[:60].decode(errors='replace')!r}; correct it, or set the csv option "
                    "delimiter, skip_rows, names or comment"
                )
        return ValueError(f"{self} cannot be parsed: {error}")


def _has_blanks(column: Any) -> bool:
    """Whether some cell may belong to an empty row."""
    return bool(
        column.null_count or pc.any(pc.ascii_is_space(column.cast(pa.string(), safe=False))).as_py()
    )
