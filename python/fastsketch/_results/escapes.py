"""Cells for CSV and LaTeX. Names come from the data, and must stay text."""

import math
import re

from .._base.text import printable

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NUMBER = re.compile(r"-?[\d,]+(\.\d+)?(e[+-]\d+)?")
_LATEX = str.maketrans(
    {
        **{c: "\\" + c for c in "&%$#_{}"},
        # In braces, these neither start an argument of the \\ before them nor join in a ligature.
        **{c: f"{{{c}}}" for c in "[]*-`'"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r'\texttt{"}',
    }
)


def csv_text(text: str) -> str:
    """A cell that a spreadsheet will not run, nor a terminal obey."""
    text = printable(text)
    runs = text.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text)
    # Always quoted, it stays one cell in a spreadsheet that splits at semicolons too.
    return '"' + "'" * runs + text.replace('"', '""') + '"'


def csv_number(value: float) -> str:
    return repr(float(value)) if math.isfinite(value) else ""


def latex_text(text: str) -> str:
    return latex_number(text) if _NUMBER.fullmatch(text) else printable(text).translate(_LATEX)


def latex_number(digits: str) -> str:
    """With a true minus sign."""
    return "$-$" + digits[1:] if digits.startswith("-") else digits
