"""The options that override what is detected of a text file."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from .._base.checks import check_choice, check_integer


@dataclass(frozen=True)
class CsvOptions:
    """None stands for detection. docs/files.md describes each."""

    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    comment: str | None = None
    names: tuple[str, ...] | None = None
    missing_values: tuple[str, ...] | None = None
    text_columns: tuple[str, ...] | None = None


def parse_options(csv: Mapping[str, object] | None) -> CsvOptions:
    if csv is None:
        return CsvOptions()
    if not isinstance(csv, Mapping):
        raise TypeError(f"csv must be a dict of options, not {type(csv).__name__}")
    known = [field.name for field in fields(CsvOptions)]
    for name in csv:
        check_choice("a key of csv", name, known)
    options = CsvOptions(**{k: _check(k, v) for k, v in csv.items() if v is not None})
    if options.decimal is not None and options.decimal == options.thousands:
        raise ValueError("the csv options decimal and thousands must differ")
    return options


def _check(name: str, value: Any) -> Any:
    label = f"the csv option {name}"
    if name == "skip_rows":
        return check_integer(label, value, minimum=0)
    if name in ("names", "missing_values", "text_columns"):
        items = [value] if isinstance(value, str) else value
        if not isinstance(items, list | tuple | set) or not all(isinstance(i, str) for i in items):
            raise TypeError(f"{label} must be a list of strings, not {value!r}")
        return tuple(items)
    if not isinstance(value, str):
        raise TypeError(f"{label} must be a string, not {value!r}")
    if name == "decimal":
        return check_choice(label, value, (".", ","))
    if name == "thousands":
        return check_choice(label, value, (",", ".", " ", "'"))
    if name == "encoding":
        try:
            "".encode(value)
            return codecs.lookup(value).name
        except LookupError:
            raise ValueError(f"{label} must name a text encoding, not {value!r}") from None
    if name == "delimiter":
        # A tab is hard to type in a shell.
        value = {"\\t": "\t", "tab": "\t"}.get(value, value)
        if len(value) != 1 or not value.isascii() or value in '"\r\n\0':
            raise ValueError(f"{label} must be one ASCII character, not {value!r}")
    if not value:
        raise ValueError(f"{label} must not be empty")
    return value
