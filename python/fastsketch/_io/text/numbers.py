"""The cells of a text file as numbers, whichever marks it writes them with."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.spellings import DATE, parse_label
from ..datafile import Request
from .cells import (
    MISSING_NUMBERS,
    Cells,
    as_plain_numbers,
    first_true,
    matches,
    read_labels,
    without,
)
from .units import strip_unit

_PLAIN = r"(?i)^-?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"
# In threes, or as in India: 12,34,567.
_GROUPED = r"^-?[1-9](\d{{0,2}}([{0}]\d{{3}})+|\d?(,\d\d)+,\d{{3}})([{1}]\d*)?$"
# These can only group digits.
_SPACING = r" '’\x{a0}\x{202f}"
_OTHER_MARK = {".": ",", ",": "."}
_ASCII_FORMS = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")
_FIRST_CELLS = 256


class Notation:
    """How one file writes numbers. Its marks are fixed by the first cells that show them.

    Attributes
    ----------
    proved
        Whether `decimal` is certain, so that the other mark can only group digits.
    """

    def __init__(self, request: Request, delimiter: str) -> None:
        self.request, self.options = request, request.csv
        self.decimal = self.options.decimal or _OTHER_MARK.get(self.options.thousands or "")
        self.proved = self.decimal is not None
        self._delimiter = delimiter
        self._grouped: set[str] = set()

    def observe(self, columns: list[Cells], all_columns: Callable[[], Iterable[Cells]]) -> None:
        """Look for the decimal mark in these numeric columns, and if in doubt in the others."""
        if self.proved:
            return
        marked = [(cells, mark) for cells in columns for mark in ".," if cells.contain(mark)]
        if not marked:
            return
        votes: Counter[str] = Counter()
        if len({mark for _, mark in marked}) == 1:
            # With no rival, the first cells most often settle it.
            votes = _votes((cells.raw[:_FIRST_CELLS], mark) for cells, mark in marked)
        votes = votes or _votes((cells.raw, mark) for cells, mark in marked)
        if not votes and (doubt := next(filter(None, (self._doubt(*m) for m in marked)), None)):
            votes = self._witnesses(all_columns())
            if len(votes) != 1:
                raise doubt
        if votes:
            winner = max(".,", key=votes.__getitem__)
            self.decimal = self.decimal or winner
            self.proved = self.decimal == winner
        elif any(mark == "." for _, mark in marked):
            self.decimal = self.decimal or "."

    def _doubt(self, cells: Cells, mark: str) -> ValueError | None:
        """A lone point marks decimals, unless something hints that 1.200 is above a thousand."""
        row = first_true(matches(cells.raw, _either(mark)))
        if row is None:
            return None
        if mark == "." and self._delimiter != ";":
            padded, whole = r"\.\d\d0\D*$", r"^\D*[1-9]\d*\D*$"
            is_mixed = all(matches(cells.raw, form).true_count for form in (padded, whole))
            if not is_mixed and not any(map(cells.contain, "$€£")):
                return None
        return cells.error(
            row,
            f"where {mark!r} may mark decimals or thousands; set the csv option "
            f"decimal={mark!r} or thousands={mark!r}",
        )

    def _witnesses(self, columns: Iterable[Cells]) -> Counter[str]:
        """Columns out of use count only if they hold plain decimals, and no lists or addresses."""
        # Among semicolons, 12.30 is as likely a time.
        marks = "," if self._delimiter == ";" else ".,"
        forms = {m: rf"^\s*(-?[\d{_OTHER_MARK[m]}]*\d([{m}]\d+)?|N/?A|NaN|nan)?\s*$" for m in marks}
        return _votes(
            (cells.raw, mark)
            for cells in columns
            for mark, form in forms.items()
            if not matches(cells.raw, form).false_count
        )

    def read_numbers(self, cells: Cells, unit: str) -> Any:
        numbers = None if unit else self._read_plain(cells)
        numbers = self._read_spelled(cells, unit) if numbers is None else numbers
        # A code such as -999 is saved as -999.00 among decimals.
        words = self.options.missing_values or ()
        parsed = [parse_label(word.replace(self.decimal or ".", ".")) for word in words]
        if codes := [float(code) for code in parsed if type(code) in (int, float)]:
            numbers = pc.if_else(pc.is_in(numbers, pa.array(codes)), None, numbers)
        return pc.divide(numbers, 100.0) if unit == "%" else numbers

    def _read_plain(self, cells: Cells) -> Any:
        if self.decimal != ",":
            return as_plain_numbers(cells.raw)
        if cells.contain("."):
            return None
        return as_plain_numbers(pc.replace_substring(cells.raw, ",", "."))

    def _read_spelled(self, cells: Cells, unit: str) -> Any:
        """Each distinct cell is cleaned once."""
        decimal = self.decimal or "."
        labels = read_labels(cells, self.options)
        words = labels.dictionary
        if self.options.missing_values is None:
            words = without(words, MISSING_NUMBERS)
        if unit:
            words, lacking = strip_unit(pc.replace_substring(words, "−", "-"), unit)
            if (row := first_true(lacking.take(labels.indices))) is not None:
                raise cells.error(
                    row,
                    f"though its other cells have {unit!r}; correct it, or list it in the csv "
                    "option missing_values",
                )
        words = self._ungroup(cells, self._with_leading_minus(cells, _in_ascii(words)), decimal)
        wrong = pc.match_substring(words, _OTHER_MARK[decimal])
        words = pc.replace_substring(words, decimal, ".")
        wrong = pc.or_(wrong, pc.invert(matches(words, _PLAIN)))
        if (row := first_true(wrong.take(labels.indices))) is not None:
            raise cells.error(row, self._explain(cells.name, labels[row].as_py(), decimal))
        return words.cast(pa.float64()).take(labels.indices)

    def _with_leading_minus(self, cells: Cells, words: Any) -> Any:
        """Accountants write -5 as (5) or 5-. Beside a plain -5, those may mean something else."""
        if cells.contain("+"):
            words = pc.replace_substring_regex(words, r"^\+([\d.,])", r"\1")
        if pc.starts_with(words, "-").true_count:
            return words
        for end, form, example in (")", r"^\(([\d.,].*)\)$", "(5)"), ("-", r"^(.*\d)-$", "5-"):
            if pc.ends_with(words, end).true_count:
                self.request.remark(f"In {cells.name!r}, a cell such as {example} was read as -5.")
                return pc.replace_substring_regex(words, form, r"-\1")
        return words

    def _ungroup(self, cells: Cells, words: Any, decimal: str) -> Any:
        other = _OTHER_MARK[decimal]
        if cells.name not in self._grouped and cells.contain(other):
            if self.options.thousands == other or matches(words, _two_marks(other)).true_count:
                self._grouped.add(cells.name)
            # Among numbers with three decimals, 1,234 may be a slip for 1.234.
            elif self.proved and not matches(words, rf"[{decimal}]\d{{3}}$").true_count:
                self._grouped.add(cells.name)
                self.request.remark(
                    f"In {cells.name!r}, {other!r} was read as a thousands mark, since the "
                    f"file's decimal mark is {decimal!r}."
                )
        marks = _SPACING + other * (cells.name in self._grouped)
        grouped = matches(words, _GROUPED.format(marks, decimal))
        if not grouped.true_count:
            return words
        return pc.if_else(grouped, pc.replace_substring_regex(words, f"[{marks}]", ""), words)

    def _explain(self, name: str, text: str, decimal: str) -> str:
        other = _OTHER_MARK[decimal]
        if re.fullmatch(rf"-?[\d.,]*[{other}][\d.,]*", text) and not DATE.fullmatch(text):
            return (
                f"though the file's decimal mark is {decimal!r}; correct the cell, or set the csv "
                f"option thousands={other!r} or decimal={other!r}"
            )
        if text in self.request.hints:
            return "which looks like a second header, unlike the first; pass the files one by one"
        return (
            "which is not a number; correct it, list it in the csv option missing_values, or, "
            f"for categories, write C({name}) or list the column in text_columns"
        )

    def respell(self, labels: Any) -> Any:
        """Labels with a point for a decimal comma, so that they sort as numbers."""
        if self.decimal != ",":
            return labels
        words = pc.replace_substring_regex(labels.dictionary, r"^(-?\d+),(\d+)$", r"\1.\2")
        return pa.DictionaryArray.from_arrays(labels.indices, words)


def _either(mark: str) -> str:
    """Cells in which the mark could have either meaning."""
    return rf"^\D*[1-9]\d{{0,2}}[{mark}]\d{{3}}\D*$"


def _two_marks(mark: str) -> str:
    """Cells in which the mark can only group digits, since another follows."""
    return rf"\d[{mark}]\d{{3}}[.,]\d|\d[{mark}]\d\d[{mark}]\d{{3}}"


def _votes(marked: Iterable[tuple[Any, str]]) -> Counter[str]:
    """For each mark, the number of cells that prove it to be the decimal one."""
    votes: Counter[str] = Counter()
    for raw, mark in marked:
        last = matches(raw, rf"^[^{mark}]*[{mark}]\d+([eE][-+]?\d+)?\D*$")
        votes[mark] += pc.and_not(last, matches(raw, _either(mark))).true_count
        votes[_OTHER_MARK[mark]] += matches(raw, rf"\d[{mark}]\d\d\d?[{mark}]\d{{3}}\b").true_count
        if mark == ",":
            # Where the sign of dollars or pounds comes first, so does a comma.
            votes["."] += matches(
                raw, r"^[ (-]*(\$|\xc2?\xa3) *[1-9]\d{0,2},\d{3}\)? *$"
            ).true_count
    return +votes


def _in_ascii(words: Any) -> Any:
    """Without the typographic minus and full-width digits."""
    foreign = pc.invert(pc.string_is_ascii(words)).fill_null(False)
    plain = [word.translate(_ASCII_FORMS) for word in words.filter(foreign).to_pylist()]
    return pc.replace_with_mask(words, foreign, pa.array(plain, pa.string()))
