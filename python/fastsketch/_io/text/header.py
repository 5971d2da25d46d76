"""The delimiter and header of a text file, found with the help of the formula's names."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..csv_options import CsvOptions
from .aligned import Alignment, find_alignment
from .cells import MISSING_NUMBERS, missing_values
from .decoding import decode_cell
from .records import Records

_DELIMITERS = ",;\t| "
_RECORDS_TRIED = 200
_ALIGNED_HEADERS_TRIED = 20
# Survey tools put the question and an identifier below each name.
_MOST_CAPTIONS = 2
_NUMBER = re.compile(rb"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")
_BEGINS_AS_WORD = re.compile(rb"[^\d]*$|[^\d]*[A-Za-z]{4}")
_RULE = re.compile(rb"[-=+|: \t]*[-=]{3}[-=+|: \t]*")
_NAMES_AN_IDENTIFIER = re.compile(r"(?i:(.*[_ .])?(id|index|no|nr|obs|row|name))|.*[a-z]I[dD]")


@dataclass(frozen=True)
class Header:
    """How a file begins.

    Attributes
    ----------
    delimiter
        What lies between cells, after the `alignment` has been applied if there is one.
    offset
        The number of bytes before the first row.
    record
        The header as the file spells it, and `title` what stands above it.
    legible
        False if the names are in an encoding that is not known.
    is_short
        Whether each row has a name of its own before the cells that the header names.
    captions
        How many rows of units or descriptions lie between the header and the first row.
    """

    delimiter: str
    names: list[str]
    offset: int
    record: bytes = b""
    title: bytes = b""
    alignment: Alignment | None = None
    legible: bool = True
    is_short: bool = False
    captions: int = 0


@dataclass(frozen=True)
class _Row:
    record: bytes
    fields: list[bytes]
    start: int
    end: int


def find_header(head: bytes, hints: Sequence[str], options: CsvOptions) -> Header | None:
    """Of all delimiters and early records, the pair that shows the most hinted names."""
    declared = re.match(rb'"?sep=([\t -~])"?\r?\n', head)
    start = declared.end() if declared else 0
    delimiters = options.delimiter or (declared[1].decode() if declared else _DELIMITERS)
    search = _Search(head, start, hints, options)
    best = search.delimited(delimiters)
    if best is not None and " " in delimiters and not search.is_regular(best):
        aligned = search.aligned()
        # A single column may have spaces in its cells.
        needed = search.hits(best.names) + (best.delimiter != " " and options.names is None)
        if aligned is not None and search.hits(aligned.names) >= needed:
            return aligned
    return best


class _Search:
    def __init__(self, head: bytes, start: int, hints: Sequence[str], options: CsvOptions) -> None:
        self._head, self._start, self._options = head, start, options
        self._hints = set(hints)
        self._folded = set(map(fold, hints))

    def hits(self, names: Sequence[str]) -> int:
        return len(self._folded.intersection(map(fold, names)))

    def _rows(self, delimiter: str, start: int) -> list[_Row]:
        """The early records that are not empty. A header may look like a comment."""
        records = Records(delimiter, None)
        comment = self._options.comment if self._options.names or start > self._start else None
        rows = (
            _Row(record, records.fields(record), start + first, start + end)
            for _, first, end, record in itertools.islice(
                records.walk(self._head[start:]), _RECORDS_TRIED
            )
            if not (comment and record.startswith(comment.encode()))
        )
        return [row for row in rows if any(field.strip() for field in row.fields)]

    def delimited(self, delimiters: str) -> Header | None:
        best = None
        best_score: tuple[int, ...] = (-1,)
        for delimiter in delimiters:
            if not (rows := self._rows(delimiter, self._start)):
                continue
            usual = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
            if (given := self._options.names) is not None:
                score: tuple[int, ...] = (len(given) == usual,)
                if score > best_score:
                    best, best_score = Header(delimiter, list(given), self._start), score
                continue
            for number, row in enumerate(rows if self._options.skip_rows is None else rows[:1]):
                names, width = self._names(row.fields), len(row.fields)
                hits = self.hits(names)
                # A title may mention the same words, but it is not as wide as the rows below it.
                below = [len(later.fields) for later in rows[number + 1 : number + 4]] or [width]
                fits = min(abs(other - width) for other in below) <= 1 < width
                plain = delimiter != " " or (usual - width in (0, 1) and best_score[0] <= 0)
                filled = sum(map(bool, names))
                score = (hits * plain, fits and plain, 2 * filled > width, plain * (usual > 1))
                if score > best_score:
                    best, best_score = self._header(delimiter, row, rows[number + 1 :]), score
        return best

    def is_regular(self, header: Header) -> bool:
        """Whether the delimiter splits the early rows as it does the header."""
        if header.delimiter != " " and len(header.names) > 1 and self.hits(header.names):
            return self._options.names is None or self._widths(header) == {len(header.names)}
        is_named = len(header.names) > 1 and all(header.names[1:])
        return (
            is_named and self.hits(header.names) > 0 and self._widths(header) <= {len(header.names)}
        )

    def _widths(self, header: Header) -> set[int]:
        return {len(row.fields) for row in _whole(self._rows(header.delimiter, header.offset))}

    def aligned(self) -> Header | None:
        lines = self._rows(" ", self._start)
        if (given := self._options.names) is not None:
            widths = {len(row.fields) for row in _whole(_split(lines, Alignment()))}
            header = Header("\t", list(given), self._start, alignment=Alignment())
            return header if widths == {len(given)} else None
        tried = lines[: _ALIGNED_HEADERS_TRIED if self._options.skip_rows is None else 1]
        best, best_merit, seen = None, (1, False), set()
        for number, line in enumerate(tried):
            words = tuple(line.record.split())
            if words in seen or not any(hint.encode() in line.record for hint in self._hints):
                continue
            seen.add(words)
            readings = self._readings(line, lines[number + 1 :])
            merits = [(header, (self.hits(header.names), fits)) for header, fits in readings]
            header, merit = max(merits, key=lambda pair: pair[1])
            # Of two lines with the same names, the first is a title.
            if merit >= best_merit:
                best, best_merit = header, merit
        return best

    def _readings(self, line: _Row, below: Sequence[_Row]) -> Iterator[tuple[Header, bool]]:
        """The ways to split these lines, the likelier first, and whether the first row fits."""
        if line.record.startswith(b"# "):
            line = replace(line, record=b" " + line.record[1:])
        comment = (self._options.comment or "\n").encode()
        below = [row for row in below if not row.record.startswith(comment)]
        body = [row.record for row in _whole(below) if not _RULE.fullmatch(row.record)]
        fixed = find_alignment(line.record, body)
        words, *counts = (len(row.fields) for row in _split([line, *_whole(below)], Alignment()))
        # Cells that merely happen to line up give fewer columns.
        is_by_chance = fixed and set(counts) == {words} and len(fixed.gaps) + 1 < words
        for alignment in (Alignment(), fixed) if is_by_chance else (fixed, Alignment()):
            if alignment is not None:
                first, *rest = _split([line, *below], alignment)
                header = self._header("\t", first, rest)
                widths = [len(row.fields) for row in rest if row.start >= header.offset]
                fits = widths[:1] in ([], [len(header.names)])
                yield replace(header, record=line.record, alignment=alignment), fits

    def _header(self, delimiter: str, row: _Row, below: Sequence[_Row]) -> Header:
        names, end = self._names(row.fields), row.end
        if below and _RULE.fullmatch(below[0].record):
            end, below = below[0].end, below[1:]
        elif not names[0] and len(below) > 1 and _names_the_index(below[0], below[1]):
            names[0] = self._names(below[0].fields)[0]
            end, below = below[0].end, below[1:]
        captions = _count_captions(below, self._options)
        if captions:
            end, below = below[captions - 1].end, below[captions:]
        rows = _whole([later for later in below if later.fields != row.fields])
        is_short = False
        if rows and all(len(later.fields) == len(names) + 1 for later in rows):
            # Some programs end each row, but not the header, with a delimiter.
            ends_blank = not any(later.fields[-1].strip() for later in rows)
            is_short = _begin_with_names(rows, names[0], delimiter, ends_blank)
            names = ["", *names] if is_short else [*names, ""] if ends_blank else names
        legible = all(decode_cell(field) is not None for field in row.fields)
        title = self._head[: row.start]
        return Header(delimiter, names, end, row.record, title, None, legible, is_short, captions)

    def _names(self, fields: Sequence[bytes]) -> list[str]:
        names = [decode_cell(field) or field.decode("cp1252", "replace") for field in fields]
        # Padding around every delimiter is a style. A lone space may be part of the name.
        if len(names) > 1 and all(
            left.endswith(" ") or right.startswith(" ") for left, right in itertools.pairwise(names)
        ):
            names = [name.strip().strip('"') for name in names]
        meant = self._hints.difference(names)
        names = [name.strip() if name.strip() in meant else name for name in names]
        # NumPy writes its header as a comment.
        if names[0].startswith("# ") and fold(names[0]) not in self._folded:
            names[0] = names[0][2:]
        return names


def _whole(rows: Sequence[_Row]) -> Sequence[_Row]:
    """The last of the early rows may be cut off."""
    return rows[:-1] or rows


def _split(lines: Sequence[_Row], alignment: Alignment) -> list[_Row]:
    records = Records("\t", None)
    # One by one, since a rule or a cut-off line need not share the gaps.
    texts = (alignment.with_tabs(line.record) for line in lines)
    return [
        replace(line, record=text, fields=records.fields(text))
        for line, text in zip(lines, texts, strict=True)
    ]


def _names_the_index(row: _Row, following: _Row) -> bool:
    """pandas prints the name of an index on a line of its own, above its numbers or labels."""
    is_alone = row.fields[0][:1].isalpha() and not any(field.strip() for field in row.fields[1:])
    return is_alone and all(field.strip() for field in following.fields)


def _count_captions(rows: Sequence[_Row], options: CsvOptions) -> int:
    """Rows at the top without a number, with words in several columns that then hold numbers."""
    has_number = [any(map(_NUMBER.fullmatch, row.fields)) for row in rows[: _MOST_CAPTIONS + 1]]
    count = has_number.index(True) if True in has_number else 0
    if not count or len({len(row.fields) for row in rows[: count + 1]}) > 1:
        return 0
    missing = {word.encode() for word in (*missing_values(options), *MISSING_NUMBERS)}
    numeric = [at for at, cell in enumerate(rows[count].fields) if _NUMBER.fullmatch(cell)]

    def is_caption(row: _Row) -> bool:
        cells = [row.fields[at].strip() for at in numeric]
        words = {cell for cell in cells if cell not in missing and _BEGINS_AS_WORD.match(cell)}
        return len(words) > 1

    return count if all(map(is_caption, rows[:count])) else 0


def _begin_with_names(rows: Sequence[_Row], name: str, delimiter: str, ends_blank: bool) -> bool:
    """Whether the cell too many in each row is its name, as R's write.table puts it."""
    firsts = [row.fields[0].strip() for row in rows]
    if len(set(firsts)) < len(firsts) or not all(firsts):
        return False
    quoted = all(row.record.startswith(b'"') for row in rows)
    counted = all(map(bytes.isdigit, firsts))
    bare_number = re.compile(rb"%s-?[\d.]" % re.escape(delimiter).encode())
    if quoted and counted and bare_number.search(rows[0].record):
        return True
    # Or else the header lacks its last name, or decimal commas split a cell in two.
    if ends_blank or (_NAMES_AN_IDENTIFIER.fullmatch(name) and not _repeat(rows, firsts)):
        return False
    if counted:
        numbers = [int(first) for first in firsts]
        return quoted or (
            numbers[0] <= 1 and numbers == [*range(numbers[0], numbers[0] + len(rows))]
        )
    return not any(re.fullmatch(rb"[-+\d.,eE]+", first) for first in firsts)


def _repeat(rows: Sequence[_Row], firsts: Sequence[bytes]) -> bool:
    """Whether the second cells repeat the first, as a column of row numbers does."""
    return [row.fields[1].strip() for row in rows] == list(firsts)


def fold(name: str) -> str:
    return "".join(name.casefold().split())
