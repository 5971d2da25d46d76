"""Columns that spaces line up, as in a printed table. They are rewritten with tabs."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

_QUOTED_OR_SPACES = re.compile(rb'("[^"\n]*")|[ \t]+')
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?|NaN|NA")
_SPACE, _TAB = ord(" "), ord("\t")
# Lines of one table have much the same length.
_MOST_PADDING = 4


@dataclass(frozen=True)
class Alignment:
    """`gaps` are the spans of blank characters between columns, if all lines share them.

    They tell a space within a cell from one between cells. Without them, every run of spaces
    that is not in quotes ends a cell.
    """

    gaps: tuple[tuple[int, int], ...] = ()

    def with_tabs(self, text: bytes) -> bytes:
        """The same lines, with a tab between cells and no spaces around them."""
        if self.gaps and (page := _Page.of(text)) is not None:
            blank = page.blank_columns()
            # Later cells may be wider than those that showed the gaps.
            free = [start + np.flatnonzero(blank[start:stop]) for start, stop in self.gaps]
            cuts = [int(at[0]) for at in free if len(at)]
            beyond = [start for start, _ in self.gaps if start >= len(blank)]
            if len(cuts) + len(beyond) == len(self.gaps):
                return page.cut(cuts, len(beyond))
        if b'"' in text:
            text = _QUOTED_OR_SPACES.sub(lambda match: match[1] or b"\t", text)
            return re.sub(rb"(?m)^\t|\t(?=\r?$)", b"", text)
        return b"\n".join(b"\t".join(line.split()) for line in text.split(b"\n"))


class _Page:
    """Lines as a matrix of characters, padded with spaces."""

    def __init__(self, lines: Sequence[str], encoding: str) -> None:
        self._encoding = encoding
        self.codes = np.array(lines, str).reshape(-1, 1).view(np.uint32)
        self.codes[(self.codes == 0) | (self.codes == ord("\r"))] = _SPACE

    @classmethod
    def of(cls, text: bytes) -> Self | None:
        try:
            lines, encoding = text.decode().split("\n"), "utf-8"
        except UnicodeDecodeError:
            lines, encoding = text.decode("latin-1").split("\n"), "latin-1"
        is_ragged = max(map(len, lines)) * len(lines) > _MOST_PADDING * len(text)
        return None if is_ragged or b"\t" in text else cls(lines, encoding)

    def blank_columns(self) -> Any:
        return (self.codes == _SPACE).all(axis=0)

    def cut(self, cuts: Sequence[int], empty_cells: int) -> bytes:
        ends = np.array([_TAB] * empty_cells + [ord("\n")], np.uint32)
        is_blank = (self.codes == _SPACE).all(axis=1)
        codes = np.hstack([self.codes, np.broadcast_to(ends, (len(self.codes), len(ends)))])
        codes[:, cuts] = _TAB
        codes[is_blank, :-1] = _SPACE
        # A space stays only between two letters of one cell.
        for start, stop in itertools.pairwise([-1, *cuts, self.codes.shape[1]]):
            cell = codes[:, start + 1 : stop]
            is_space = cell == _SPACE
            cell[np.logical_and.accumulate(is_space, axis=1)] = 0
            cell[np.logical_and.accumulate(is_space[:, ::-1], axis=1)[:, ::-1]] = 0
        text: str = codes[codes != 0][:-1].astype("<u4").tobytes().decode("utf-32-le")
        return text.encode(self._encoding)


@dataclass(frozen=True)
class _Span:
    """Character columns that are not blank, and whether the header and the rows use them."""

    start: int
    stop: int
    named: bool
    filled: bool


def find_alignment(header: bytes, lines: Sequence[bytes]) -> Alignment | None:
    """The gaps that a header and the lines below it share, if they make a table."""
    page = _Page.of(b"\n".join([header, *lines]))
    if page is None or not lines:
        return None
    used = page.codes != _SPACE
    edges = np.flatnonzero(np.diff(used.any(axis=0), prepend=False, append=False)).tolist()
    spans = [
        _Span(start, stop, used[0, start:stop].any(), used[1:, start:stop].any())
        for start, stop in zip(edges[::2], edges[1::2], strict=True)
    ]

    def cells(span: _Span) -> list[str]:
        return ["".join(map(chr, row)).strip() for row in page.codes[1:, span.start : span.stop]]

    def is_numeric(span: _Span) -> bool:
        return all(_NUMBER.fullmatch(cell) for cell in cells(span) if cell)

    # Numbers without a name, before the first name, count the rows.
    counts_rows = len(spans) > 1 and not spans[0].named and any(map(is_numeric, spans[:2]))
    spans = spans[:counts_rows] + _joined(spans[counts_rows:])
    for cell in itertools.chain.from_iterable(map(cells, spans)):
        if len(words := cell.split()) > 1 and all(map(_NUMBER.fullmatch, words)):
            return None
    gaps = tuple((left.stop, right.start) for left, right in itertools.pairwise(spans))
    return Alignment(gaps) if gaps else None


def _joined(spans: list[_Span]) -> list[_Span]:
    """A word of a name with no cells below it, or the reverse, joins a neighbour one space away."""
    spans, at = list(spans), 0
    while at < len(spans):
        pairs = [left for left in (at, at - 1) if 0 <= left < len(spans) - 1]
        close = [left for left in pairs if spans[left + 1].start - spans[left].stop == 1]
        if (spans[at].named and spans[at].filled) or not close:
            at += 1
            continue
        at = close[0]
        left, right = spans[at], spans.pop(at + 1)
        named, filled = left.named or right.named, left.filled or right.filled
        spans[at] = replace(left, stop=right.stop, named=named, filled=filled)
    return spans
