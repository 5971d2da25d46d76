"""The cells of a text file as labels or truth values, and what kind of thing they spell."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..csv_options import CsvOptions
from .decoding import decode_cell

MISSING = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "\\N")
# These may be labels, but they are not numbers.
MISSING_NUMBERS = ("None", ".", "na", "Null")
CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN)"
_SPACE = r" \x{a0}\x{202f}"
_NUMERAL = (
    rf"^[-+−(]? ?{CURRENCY}?[{_SPACE}]*[-(]?[.,]?\d[\d.,'’{_SPACE}]*([eE][-+]\d+)?"
    rf"(%|{CURRENCY})?\)?$"
)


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
    return ["", *(MISSING if options.missing_values is None else options.missing_values)]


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
    if (foreign := pc.invert(pc.string_is_ascii(labels))).true_count:
        # An accent may be stored with its letter or apart from it.
        joined = [unicodedata.normalize("NFC", text) for text in labels.filter(foreign).to_pylist()]
        labels = pc.replace_with_mask(labels, foreign, pa.array(joined, pa.string()))
    if cells.contain('"'):
        # After a space, the parser takes quotes for text.
        labels = pc.replace_substring_regex(labels, r'^ +"(.*)" *$', r"\1")
    labels = without(pc.utf8_trim_whitespace(pc.utf8_rtrim(labels, "\0")), missing_values(options))
    return pa.DictionaryArray.from_arrays(encoded.indices, labels)


def without(text: Any, values: Any) -> Any:
    return pc.if_else(pc.is_in(text, pa.array(values, pa.string())), None, text)


def matches(text: Any, pattern: str) -> Any:
    return pc.match_substring_regex(text, pattern)


def first_true(mask: Any) -> int | None:
    row: int = pc.index(mask, True).as_py()
    return None if row < 0 else row


def as_plain_numbers(raw: Any) -> Any:
    """The cells as float64 if they need no cleaning but of spaces around them, else None."""
    text = raw.view(pa.string())
    for clean in (lambda cells: cells), pc.ascii_trim_whitespace:
        try:
            # A failing cast is slow to fail on a long column.
            clean(text.slice(0, 256)).cast(pa.float64())
            return clean(text).cast(pa.float64())
        except (pa.ArrowInvalid, UnicodeDecodeError):
            continue
    return None


def judge_kind(labels: Any) -> str | None:
    """One of "number", "truth" and "text"; None if all cells are missing. One number is enough."""
    words = without(labels.dictionary, MISSING_NUMBERS).drop_null()
    if not len(words):
        return None
    if numerals(words).true_count:
        return "number"
    return "truth" if not matches(words, "(?i)^(true|false)$").false_count else "text"


def numerals(words: Any) -> Any:
    """Which words are numbers in some notation."""
    date = matches(words, r"^\d\d?\.\d\d?\.(\d\d|\d{4})( |$)")
    return pc.and_not(pc.or_(matches(words, _NUMERAL), matches(words, r"^\d+[eE]\d+$")), date)


def check_text(cells: Cells, labels: Any) -> None:
    """Refuse numbers in a column that began as text."""
    if (row := first_true(numerals(labels.dictionary).take(labels.indices))) is not None:
        raise cells.error(
            row,
            "though it began with text; list that text in the csv option missing_values, or, if "
            f"these are categories, write C({cells.name})",
        )


def read_truths(cells: Cells, labels: Any) -> Any:
    words = pc.utf8_lower(without(labels.dictionary, MISSING_NUMBERS)).take(labels.indices)
    if (row := first_true(pc.invert(matches(words, "^(true|false)$")))) is not None:
        raise cells.error(row, f"among true and false; correct it, or write C({cells.name})")
    return pc.equal(words, "true")
