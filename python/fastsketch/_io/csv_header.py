"""The delimiter and header of a text file, found with the help of the formula's names."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .csv_bytes import decode_cell
from .csv_options import CsvOptions
from .csv_records import Records

_DELIMITERS = ",;\t| "
_RECORDS_TRIED = 200


@dataclass(frozen=True)
class Header:
    """`offset` counts the bytes before the first row. Odd encodings are not `legible`."""

    delimiter: str
    names: list[str]
    offset: int
    legible: bool = True


def find_header(head: bytes, hints: Sequence[str], options: CsvOptions) -> Header | None:
    """Of all delimiters and early records, the pair that shows the most hinted names."""
    declared = re.match(rb'"?sep=([\t -~])"?\r?\n', head)
    start = declared.end() if declared else 0
    delimiters = options.delimiter or (declared[1].decode() if declared else _DELIMITERS)
    wanted = set(map(_fold, hints))
    best = None
    best_score: tuple[int, ...] = (-1,)
    for delimiter in delimiters:
        records = Records(delimiter, None)
        rows = _early_rows(records, head[start:], options.comment if options.names else None)
        if not rows:
            continue
        usual = Counter(len(fields) for fields, _ in rows).most_common(1)[0][0]
        if options.names is not None:
            fits = len(options.names) == usual
            score: tuple[int, ...] = (fits,)
            if score > best_score:
                best, best_score = Header(delimiter, list(options.names), start), score
            continue
        for number, (fields, end) in enumerate(rows if options.skip_rows is None else rows[:1]):
            names = _names(fields, wanted)
            hits = len(wanted.intersection(map(_fold, names)))
            # A title may mention the same words, but it is not as wide as the rows below it.
            below = [len(later) for later, _ in rows[number + 1 : number + 4]] or [len(names)]
            fits = min(abs(width - len(names)) for width in below) <= 1 < len(names)
            plain = delimiter != " " or (usual == len(names) and best_score[0] <= 0)
            filled = sum(map(bool, names))
            score = (hits * plain, fits and plain, 2 * filled > len(names), plain * (usual > 1))
            if score > best_score:
                # Some programs end each row, but not the header, with a delimiter.
                if _all_end_blank([later for later, _ in rows[number + 1 :]], len(names) + 1):
                    names.append("")
                legible = all(decode_cell(field) is not None for field in fields)
                best, best_score = Header(delimiter, names, start + end, legible), score
    return best


def _early_rows(
    records: Records, text: bytes, comment: str | None
) -> list[tuple[list[bytes], int]]:
    rows = (
        (records.fields(record), end)
        for _, end, record in itertools.islice(records.walk(text), _RECORDS_TRIED)
        if not (comment and record.startswith(comment.encode()))
    )
    return [(fields, end) for fields, end in rows if any(field.strip() for field in fields)]


def _all_end_blank(rows: Sequence[list[bytes]], width: int) -> bool:
    whole = rows[:-1] or rows
    return bool(whole) and all(len(row) == width and not row[-1].strip() for row in whole)


def _names(fields: Sequence[bytes], wanted: set[str]) -> list[str]:
    names = [decode_cell(field) or field.decode("cp1252", "replace") for field in fields]
    # Padding around every delimiter is a style. A lone space is part of the name.
    if len(names) > 1 and all(
        left.endswith(" ") or right.startswith(" ") for left, right in itertools.pairwise(names)
    ):
        names = [name.strip().strip('"') for name in names]
    # NumPy writes its header as a comment.
    if names[0].startswith("# ") and _fold(names[0]) not in wanted:
        names[0] = names[0][2:]
    return names


def _fold(name: str) -> str:
    return "".join(name.casefold().split())
