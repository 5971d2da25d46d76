"""The cells of a chunk as columns. Each keeps the kind and unit that its first cells show."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from ..._base.batch import Column
from ..datafile import Request
from .cells import Cells, as_plain_numbers, check_text, judge_kind, read_labels, read_truths
from .doubts import Markers
from .numbers import Notation
from .units import find_unit


@dataclass(frozen=True)
class Chunk:
    """Some whole records. `reread` gives any columns, by position, with NA and its like as text."""

    text: bytes
    cells: Mapping[str, Cells]
    positions: Mapping[str, int]
    width: int
    reread: Callable[[Sequence[int]], list[Cells]]


@dataclass
class _Settled:
    """What is known of a column, from all files so far."""

    kind: str | None = None
    unit: str = ""
    markers: Markers = field(default_factory=Markers)


class ColumnReader:
    """Reads the chunks of one file."""

    def __init__(
        self, request: Request, delimiter: str, values: Sequence[str], labels: Sequence[str]
    ) -> None:
        self._request, self._values, self._labels = request, values, labels
        self._notation = Notation(request, delimiter)
        self._forced = request.csv.text_columns or ()
        self._settled: dict[str, _Settled] = {
            name: request.settled.setdefault(name, _Settled()) for name in (*values, *labels)
        }

    def read(self, chunk: Chunk) -> dict[str, Column]:
        @functools.cache
        def text(name: str) -> Any:
            return read_labels(chunk.cells[name], self._request.csv)

        for name in self._values:
            if self._settled[name].kind is None:
                self._settle(chunk.cells[name], text)
        kinds = {name: self._settled[name].kind for name in self._values}
        numeric = [chunk.cells[name] for name, kind in kinds.items() if kind == "number"]
        self._notation.observe(numeric, lambda: chunk.reread(range(chunk.width)))

        columns = {}
        for name, cells in chunk.cells.items():
            spelled = None
            if name in self._labels or kinds.get(name) == "text":
                spelled = pa.chunked_array([self._notation.respell(text(name))])
            if name in self._labels or kinds[name] in ("text", None):
                self._doubt_markers(name, text(name), chunk)
            values = self._read_values(cells, kinds.get(name), text)
            columns[name] = Column(pa.chunked_array([values]), declared=False, text=spelled)
        return columns

    def _settle(self, cells: Cells, text: Callable[[str], Any]) -> None:
        name, settled = cells.name, self._settled[cells.name]
        if cells.raw.null_count == len(cells.raw):
            return
        if name in self._forced:
            settled.kind = "text"
        elif as_plain_numbers(cells.raw) is not None:
            settled.kind = "number"
        else:
            settled.unit = find_unit(text(name))
            settled.kind = "number" if settled.unit else judge_kind(text(name))
        if settled.unit == "%":
            self._request.remark(f"The percentages in {name!r} were read as fractions: 5% is 0.05.")
        elif settled.unit:
            self._request.remark(f"{name!r} was read as numbers, in units of {settled.unit!r}.")

    def _read_values(self, cells: Cells, kind: str | None, text: Callable[[str], Any]) -> Any:
        if kind == "number":
            return self._notation.read_numbers(cells, self._settled[cells.name].unit)
        if kind == "truth":
            return read_truths(cells, text(cells.name))
        if kind == "text":
            if cells.name not in self._forced:
                check_text(cells, text(cells.name))
            return text(cells.name)
        return pa.nulls(len(cells.raw))

    def _doubt_markers(self, name: str, labels: Any, chunk: Chunk) -> None:
        if self._request.csv.missing_values is None:
            markers = self._settled[name].markers
            markers.see(name, labels, chunk.text, lambda: chunk.reread([chunk.positions[name]])[0])
