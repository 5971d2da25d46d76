"""Where the records of a text file begin and end. A quoted field may hold line breaks."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator

_LONGEST_RECORD = 2**26


class UnclosedQuoteError(Exception):
    """A quote opens a field, `offset` bytes into `text`, and nothing closes it."""

    def __init__(self, text: bytes, offset: int) -> None:
        self.lines = text.count(b"\n", 0, offset)


class Records:
    """Splits text as Arrow's parser does: only a field's first character can open a quote."""

    def __init__(self, delimiter: str, comment: str | None) -> None:
        self.delimiter = delimiter
        mark = re.escape(delimiter).encode()
        one_line = rb'"[^"\n]*+(?:""[^"\n]*+)*+"'
        # A quote that runs over lines and ends in mid-field is a stray one, swallowing rows.
        many_lines = rb'"[^"]*+(?:""[^"]*+)*+"(?= *+(?:[%s\r\n]|\Z))' % mark
        quote = rb'(?<![^%s\r\n])(?:%s|%s)|(?<=[^%s\r\n])"' % (mark, one_line, many_lines, mark)
        self._closed = re.compile(rb'(?:[^"]*+(?:%s))*+[^"]*+' % quote)
        self._record = re.compile(rb'(?:[^"\n]*+(?:%s))*+[^\n]*+\n?' % quote)
        self._empty_row = re.compile(rb'\n(?:[ \t\x1a%s]|""|```)++(?=\r?\n|\Z)' % mark)
        self._comment = comment and re.compile(rb"\n%s[^\n]*" % re.escape(comment).encode())

    def chunks(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """The same text cut between records, with comments blanked and line numbers kept."""
        rest = b""
        for block in blocks:
            text = rest + block
            lines = text.rfind(b"\n") + 1
            if self._comment:
                text = self._comment.sub(b"\n", b"\n" + text[:lines])[1:] + text[lines:]
                lines = text.rfind(b"\n") + 1
            end = lines
            while (opening := self._open_quote(text, end)) is not None:
                end = text.rfind(b"\n", 0, opening) + 1
            rest = text[end:]
            if end:
                yield text[:end]
            if len(rest) > _LONGEST_RECORD:
                raise UnclosedQuoteError(rest, 0)
        if self._comment:
            rest = self._comment.sub(b"\n", b"\n" + rest)[1:]
        if (opening := self._open_quote(rest, len(rest))) is not None:
            raise UnclosedQuoteError(rest, opening)
        if rest:
            yield rest

    def _open_quote(self, text: bytes, end: int) -> int | None:
        if text.find(b'"', 0, end) < 0:
            return None
        closed = self._closed.match(text, 0, end)
        assert closed is not None
        return closed.end() if closed.end() < end else None

    def without_empty_rows(self, chunk: bytes) -> bytes:
        """Rows of nothing but delimiters and spaces become blank lines, which parsers skip."""
        return self._empty_row.sub(b"\n", b"\n" + chunk)[1:]

    def walk(self, text: bytes) -> Iterator[tuple[int, int, int, bytes]]:
        """For each record that is not blank: the lines before it, its start, end and text."""
        lines = 0
        for match in self._record.finditer(text):
            if record := match.group().rstrip(b"\r\n"):
                yield lines, *match.span(), record
            lines += match.group().count(b"\n")

    def fields(self, record: bytes) -> list[bytes]:
        if b'"' not in record:
            return record.split(self.delimiter.encode())
        try:
            row = next(csv.reader([record.decode("latin-1")], delimiter=self.delimiter))
        except csv.Error:
            return [record]
        return [field.encode("latin-1") for field in row]


class RepeatedHeaders:
    """Finds where a file begins again, because several were joined into one."""

    def __init__(self, header: bytes, title: bytes, delimiter: str) -> None:
        fields = [field.strip(b' "') for field in Records(delimiter, None).fields(header)]
        fields = [field for field in fields if field or delimiter != " "]
        words = [field for field in fields if re.search(rb"[^-+\d.eE]", field)]
        # A row could spell a header of numbers, or of a single word.
        self._clue = max(words, key=len) if words and len(fields) > 1 else None
        between = rb"[ \t]+" if delimiter == " " else b" *%s *" % re.escape(delimiter).encode()
        names = between.join(b'"?%s"?' % re.escape(field) for field in fields)
        self._pattern = re.compile(
            rb"\n(?:%s)?(?:%s)? *%s *(?=\r?\n|\r?\Z)" % (codecs.BOM_UTF8, re.escape(title), names)
        )

    def blank(self, chunk: bytes) -> bytes:
        """The chunk with blank lines in place of each such header, and of its title."""
        if self._clue is None or self._clue not in chunk:
            return chunk
        return self._pattern.sub(lambda found: b"\n" * found[0].count(b"\n"), b"\n" + chunk)[1:]
