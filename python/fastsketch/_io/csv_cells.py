"""The cells of a text file as numbers or labels. Nothing doubtful is guessed."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._base.spellings import DATE, parse_label
from .csv_bytes import decode_cell
from .csv_options import CsvOptions

_MISSING = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "\\N")
# These may be labels, but they are not numbers.
_MISSING_NUMBERS = ("None", ".", "na", "Null")
_PLAIN = r"(?i)^-?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)$"
_NUMERAL = r"^[-+−(]? ?[$€£¥]? ?-?[.,]?\d[\d.,'’ \x{a0}\x{202f}]*([eE][-+]\d+)? ?[%$€£]?\)?$"
_GROUPED = r"^-?[1-9]\d{{0,2}}([{0}]\d{{3}})+([{1}]\d*)?$"
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Cells:
    """One column of one chunk, as an Arrow array of bytes."""

    name: str
    raw: Any
    locate: Callable[[int], str]

    def contain(self, mark: str) -> bool:
        """Whether any cell has this character. One search of their joint bytes is quickest."""
        data = self.raw.buffers()[2]
        found = data is not None and mark.encode() in data.to_pybytes()
        return found and pc.index(pc.match_substring(self.raw, mark), True).as_py() >= 0

    def error(self, row: int, problem: str) -> ValueError:
        cell = self.raw[row].as_py()
        text = decode_cell(cell) or cell.decode(errors="replace")
        return ValueError(
            f"column {self.name!r} has {text[:60]!r} at {self.locate(row)}, {problem}"
        )


def missing_values(options: CsvOptions) -> list[str]:
    return ["", *(_MISSING if options.missing_values is None else options.missing_values)]


def read_labels(cells: Cells, options: CsvOptions) -> Any:
    """A dictionary array of trimmed text. Its dictionary may hold nulls and repeats."""
    encoded = pc.dictionary_encode(cells.raw)
    try:
        labels = encoded.dictionary.cast(pa.string())
    except pa.ArrowInvalid:
        decoded = [decode_cell(cell) for cell in encoded.dictionary.to_pylist()]
        if None in decoded:
            raise cells.error(
                pc.index(encoded.indices, decoded.index(None)).as_py(),
                "which is not UTF-8 and does not read as Windows-1252; name the file's encoding "
                "with the csv option encoding",
            ) from None
        labels = pa.array(decoded, pa.string())
    if pc.string_is_ascii(labels).false_count:
        # An accent may be stored with its letter or apart from it.
        labels = pa.array([unicodedata.normalize("NFC", label) for label in labels.to_pylist()])
    # After a space, the parser takes quotes for text.
    labels = pc.replace_substring_regex(labels, r'^ +"(.*)" *$', r"\1")
    labels = _without(pc.utf8_trim_whitespace(pc.utf8_rtrim(labels, "\0")), missing_values(options))
    return pa.DictionaryArray.from_arrays(encoded.indices, labels)


def _without(text: Any, values: list[str]) -> Any:
    return pc.if_else(pc.is_in(text, pa.array(values, pa.string())), None, text)


def _matches(text: Any, pattern: str) -> Any:
    return pc.match_substring_regex(text, pattern)


def _first(mask: Any) -> int | None:
    row: int = pc.index(mask, True).as_py()
    return None if row < 0 else row


def as_plain_numbers(cells: Cells) -> Any:
    """The cells as float64 if they need no cleaning, else None."""
    try:
        # A failing cast is slow to fail on a long column.
        cells.raw.slice(0, 256).view(pa.string()).cast(pa.float64())
        return cells.raw.view(pa.string()).cast(pa.float64())
    except (pa.ArrowInvalid, UnicodeDecodeError):
        return None


def judge_kind(labels: Any) -> str | None:
    """One of "number", "truth" and "text"; None if all cells are missing. One number is enough."""
    words = _without(labels.dictionary, list(_MISSING_NUMBERS)).drop_null()
    if not len(words):
        return None
    if _numerals(words).true_count:
        return "number"
    return "truth" if not _matches(words, "(?i)^(true|false)$").false_count else "text"


def _numerals(words: Any) -> Any:
    """Which words are numbers in some notation."""
    date = _matches(words, r"^\d\d?\.\d\d?\.(\d\d|\d{4})( |$)")
    return pc.and_not(pc.or_(_matches(words, _NUMERAL), _matches(words, r"^\d+[eE]\d+$")), date)


def check_text(cells: Cells, labels: Any) -> None:
    """Refuse numbers in a column that began as text."""
    if (row := _first(_numerals(labels.dictionary).take(labels.indices))) is not None:
        raise cells.error(
            row,
            "though it began with text; list that text in the csv option missing_values, or, if "
            f"these are categories, write C({cells.name})",
        )


def read_truths(cells: Cells, labels: Any) -> Any:
    words = pc.utf8_lower(_without(labels.dictionary, list(_MISSING_NUMBERS))).take(labels.indices)
    if (row := _first(pc.invert(_matches(words, "^(true|false)$")))) is not None:
        raise cells.error(row, f"among true and false; correct it, or write C({cells.name})")
    return pc.equal(words, "true")


class Notation:
    """How one file writes numbers. Its marks are fixed by the first cells that show them."""

    def __init__(self, options: CsvOptions, delimiter: str) -> None:
        self.options = options
        self.decimal = options.decimal or _OTHER_MARK.get(options.thousands or "")
        self._delimiter = delimiter
        self._grouped: set[str] = set()

    def observe(self, columns: list[Cells]) -> None:
        """Look for the decimal mark in these numeric columns, unless it is known."""
        if self.decimal is not None:
            return
        marked = [(cells, mark) for cells in columns for mark in ".," if cells.contain(mark)]
        if self._delimiter == "," and {mark for _, mark in marked} == {"."}:
            self.decimal = "."
            return
        votes = {".": 0, ",": 0}
        doubtful = None
        for cells, mark in marked:
            last = _matches(cells.raw, rf"^[^{mark}]*[{mark}]\d+([eE][-+]?\d+)?\s*$")
            either = _matches(cells.raw, rf"^\D*[1-9]\d{{0,2}}[{mark}]\d{{3}}\s*$")
            votes[mark] += pc.and_not(last, either).true_count
            votes[_OTHER_MARK[mark]] += _matches(cells.raw, rf"\d([{mark}]\d{{3}}){{2}}").true_count
            row = _first(either)
            if row is not None and not doubtful and (mark == "," or self._doubts_point(cells)):
                doubtful = cells.error(
                    row,
                    f"where {mark!r} may mark decimals or thousands; set the csv option "
                    f"decimal={mark!r} or thousands={mark!r}",
                )
        if doubtful and not any(votes.values()):
            raise doubtful
        if any(votes.values()) or any(mark == "." for _, mark in marked):
            self.decimal = max(votes, key=votes.__getitem__)

    def _doubts_point(self, cells: Cells) -> bool:
        """Semicolons hint that 1.200 is above a thousand, and so does a plain 15 beside it."""
        if self._delimiter == ";":
            return True
        return all(_matches(cells.raw, form).true_count for form in (r"\.\d\d0$", r"^[1-9]\d*$"))

    def read_numbers(self, cells: Cells) -> Any:
        numbers = self._parse(cells)
        # A code such as -999 is saved as -999.00 among decimals.
        words = self.options.missing_values or ()
        parsed = [parse_label(word.replace(self.decimal or ".", ".")) for word in words]
        if codes := [float(code) for code in parsed if type(code) in (int, float)]:
            return pc.if_else(pc.is_in(numbers, pa.array(codes)), None, numbers)
        return numbers

    def _parse(self, cells: Cells) -> Any:
        decimal = self.decimal or "."
        if decimal == "." and (numbers := as_plain_numbers(cells)) is not None:
            return numbers
        other = _OTHER_MARK[decimal]
        if decimal == "," and not cells.contain("."):
            swapped = Cells(cells.name, pc.replace_substring(cells.raw, ",", "."), cells.locate)
            if (numbers := as_plain_numbers(swapped)) is not None:
                return numbers

        labels = read_labels(cells, self.options)
        words = labels.dictionary
        if self.options.missing_values is None:
            words = _without(words, list(_MISSING_NUMBERS))
        words = pc.replace_substring_regex(
            pc.replace_substring(words, "−", "-"), r"^\+([\d.,])", r"\1"
        )
        # Spaces and apostrophes can only group digits. The other mark must prove that it does.
        marks = r" '’\x{a0}\x{202f}"
        proof = rf"\d[{other}]\d{{3}}[.,]"
        if self.options.thousands == other or _matches(words, proof).true_count:
            self._grouped.add(cells.name)
        marks += other * (cells.name in self._grouped)
        bare = pc.replace_substring_regex(words, f"[{marks}]", "")
        words = pc.if_else(_matches(words, _GROUPED.format(marks, decimal)), bare, words)
        wrong = pc.match_substring(words, other)
        words = pc.replace_substring(words, decimal, ".")
        wrong = pc.or_(wrong, pc.invert(_matches(words, _PLAIN)))
        if (row := _first(wrong.take(labels.indices))) is not None:
            raise cells.error(row, self._explain(cells.name, labels[row].as_py(), decimal))
        return words.cast(pa.float64()).take(labels.indices)

    def _explain(self, name: str, text: str, decimal: str) -> str:
        other = _OTHER_MARK[decimal]
        if re.fullmatch(rf"-?[\d.,]*[{other}][\d.,]*", text) and not DATE.fullmatch(text):
            return (
                f"though the file's decimal mark is {decimal!r}; correct the cell, or set the csv "
                f"option thousands={other!r} or decimal={other!r}"
            )
        if text == name:
            return "which looks like a second header; remove that line"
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
