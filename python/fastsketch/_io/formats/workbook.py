"""A sheet of an Excel or OpenDocument workbook.

People lay out a sheet as they do a CSV file, with titles, totals and numbers typed as text, so it
is written out as text and read as that.
"""

import csv
import functools
import io
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..._base.batch import Batch
from ..._base.checks import suggest
from ..._base.optional import require
from ..._base.text import listed
from ..datafile import DataFile
from ..locations import Location, TemporaryFile
from ..text.file import TextFile

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "[Content_Types].xml", "content.xml"}
_ROWS_AT_ONCE = 4096
_HEADER_ROWS = 200


class Sheet(DataFile):
    family = "Excel"
    suffixes = ("xlsx", "xlsm", "xlsb", "xls", "ods")
    read_cost = TextFile.read_cost
    takes_csv_options = True

    @classmethod
    def recognises(cls, location: Location) -> bool:
        is_old = location.head.startswith(_OLD_EXCEL_MARK)
        return is_old or not _WORKBOOK_PARTS.isdisjoint(location.members or ())

    @functools.cached_property
    def _text(self) -> TextFile:
        calamine = require("python_calamine", "excel", f"reading {self}")
        try:
            # By its bytes: given a path, the library goes by the extension.
            with self.location.on_disk.open() as file:
                book = calamine.CalamineWorkbook.from_filelike(file)
            name, sheet = self._choose(book, calamine)
        except calamine.CalamineError as error:
            raise ValueError(
                f"{self} cannot be read as a spreadsheet; it may be damaged or locked: {error}"
            ) from error
        text = TemporaryFile(f"sheet {name!r} of {self}", _as_text(sheet))
        options = replace(self.request.csv, delimiter="\t", encoding=None)
        return TextFile(text, replace(self.request, csv=options))

    def _choose(self, book: Any, calamine: Any) -> tuple[str, Any]:
        """The sheet that the path names, or else the one with most of the formula's columns."""
        if (name := self.location.part) is not None:
            if name not in book.sheet_names:
                hint = suggest(name, book.sheet_names) or f"; it has {listed(book.sheet_names)}"
                raise ValueError(f"there is no sheet {name!r} in {self}{hint}")
            return name, book.get_sheet_by_name(name)
        best: list[str] = []
        most = -1
        for about in book.sheets_metadata:
            is_shown = about.visible == calamine.SheetVisibleEnum.Visible
            if not is_shown or about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(about.name)
            if sheet.height and (hits := self._hits(sheet)) >= most:
                best = [*best, about.name] if hits == most else [about.name]
                chosen, most = sheet, hits
        if not best:
            raise ValueError(f"{self} is empty")
        if len(best) > 1:
            raise ValueError(
                f"{self} has several sheets that could be meant: {listed(best)}; name one after "
                f"the path, as in '{self}#{best[0]}', or pass a list of such paths"
            )
        return best[0], chosen

    def _hits(self, sheet: Any) -> int:
        hints = set(self.request.hints)
        rows = itertools.islice(sheet.iter_rows(), _HEADER_ROWS)
        return max(len(hints.intersection(str(_spell(c)).strip() for c in row)) for row in rows)

    @property
    def names(self) -> list[str]:
        return self._text.names

    @property
    def rows(self) -> int:
        return self._text.rows

    def batches(self, values: Sequence[str], labels: Sequence[str]) -> Iterator[Batch]:
        return self._text.batches(values, labels)


def _as_text(sheet: Any) -> Iterator[bytes]:
    """A line for each row from the first, so that messages give the sheet's own numbers."""
    rows = sheet.iter_rows()
    while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            map(_spell, row) for row in some
        )
        yield text.getvalue().encode()


def _spell(cell: Any) -> Any:
    if isinstance(cell, float):
        if cell.is_integer():
            return int(cell)
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell
