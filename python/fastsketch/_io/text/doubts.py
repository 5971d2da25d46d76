"""Warnings about cells and rows that are read in the usual way, and may not be meant so."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.batch import Column
from ..._base.warnings import warn
from .cells import MISSING, Cells, first_true, matches

_WORDS = [marker for marker in MISSING if marker.isalpha()]
_LABELS_KEPT = 200
# Beside these, NA is North America.
_REGIONS = {"EU", "EMEA", "APAC", "LATAM"}
_ANSWERS = {"yes", "no", "true", "false"}
_TOTAL = re.compile(rb"\W*(grand |sub)?(totals?|sum)\W*$", re.IGNORECASE)
_FEWEST_SUMMED = 4


class Markers:
    """Watches a column of labels for a marker of missing values that looks like one of them."""

    def __init__(self) -> None:
        self._labels: set[str] = set()
        self._found: dict[str, Callable[[], str]] = {}
        self._warned = False

    def see(self, name: str, labels: Any, text: bytes, reread: Callable[[], Cells]) -> None:
        """Labels and markers may be in different chunks, or files."""
        if self._warned:
            return
        if len(self._labels) < _LABELS_KEPT:
            self._labels.update(labels.dictionary[:_LABELS_KEPT].drop_null().to_pylist())
        if labels.null_count or labels.dictionary.null_count:
            self._search(text, reread)
        if marker := next(filter(self._could_be_label, self._found), None):
            self._warned = True
            alike = min(self._labels, key=lambda label: (_shape(label) != _shape(marker), label))
            warn(
                f"column {name!r} has {marker!r} at {self._found[marker]()}, which is read as "
                f"missing but looks like a label, as {alike!r} is; set the csv option "
                f"missing_values to [''] to keep it, or to [{marker!r}] if it is missing"
            )

    def _search(self, text: bytes, reread: Callable[[], Cells]) -> None:
        likely = [m for m in _WORDS if not self._labels or self._could_be_label(m)]
        for marker in likely:
            if marker in self._found or marker.encode() not in text or self._is_bare(marker, text):
                continue
            cells = reread()
            if (row := first_true(matches(cells.raw, rf'^[ "]*{marker}[ "]*$'))) is not None:
                self._found[marker] = functools.partial(cells.locate, row)

    def _is_bare(self, marker: str, text: bytes) -> bool:
        """R puts every label in quotes, and leaves a missing one without."""
        some = itertools.islice(self._labels, 3)
        quoted = any(f'"{label}"'.encode() in text for label in some)
        return quoted and f'"{marker}"'.encode() not in text

    def _could_be_label(self, marker: str) -> bool:
        if marker == "NA" and not _REGIONS.isdisjoint(self._labels):
            return True
        labels = [label for label in self._labels if label.lower() not in _ANSWERS]
        alike = sum(_shape(label) == _shape(marker) for label in labels)
        return bool(labels) and alike >= 0.8 * len(labels)


def _shape(word: str) -> str:
    return re.sub("[a-z]", "a", re.sub("[A-Z]", "A", word))


class Totals:
    """Watches for a last row that sums the others, whatever it is called."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = {}
        self._last: dict[str, Any] = {}
        self._rows = 0

    def see(self, columns: Mapping[str, Column], rows: int) -> None:
        self._rows += rows
        self._last = {n: c.values for n, c in columns.items() if c.values.type == pa.float64()}
        for name, values in self._last.items():
            self._sums[name] = self._sums.get(name, 0.0) + (pc.sum(values).as_py() or 0.0)

    def doubt(self, first_cell: bytes | None) -> str | None:
        """What is odd about the last row. Its `first_cell` is given if no other row has it."""
        last = {name: values[-1].as_py() for name, values in self._last.items()}
        if None in last.values():
            # The row is then left out, as any with a gap is.
            return None
        if first_cell and _TOTAL.match(first_cell):
            return f"is marked {first_cell.decode('latin-1')!r}"
        # The total was rounded as the cells were.
        sums = (math.isclose(2 * v, self._sums[name], rel_tol=1e-4) for name, v in last.items())
        if self._rows > _FEWEST_SUMMED and all(sums) and any(map(self._towers, last)):
            return "holds the sums of the others"
        return None

    def _towers(self, name: str) -> bool:
        """Among small integers of either sign, a sum may be matched by chance."""
        sizes = pc.abs(self._last[name])
        return bool(sizes[-1].as_py() > 2 * (pc.max(sizes[:-1]).as_py() or 0))
