"""A fit's report, as text and as HTML."""

import html
import textwrap
from dataclasses import dataclass
from itertools import zip_longest

from .._base.text import printable
from .._base.typing import Floats

_TITLE = "Least Squares Regression Results"
_LEAST_WIDTH = 78


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Print it, or let a notebook show it."""

    _facts: dict[str, str]
    _names: list[str]
    _columns: dict[str, Floats]
    _alpha: float
    _notes: tuple[str, ...]

    def as_text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in self._cells()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        width = max(sum(widths) + 2 * (len(widths) - 1), _LEAST_WIDTH)
        widths[0] += width - sum(widths) - 2 * (len(widths) - 1)
        header, *body = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        )
        notes = [line for note in self._notes for line in textwrap.wrap(note, width)]
        thick, thin = "=" * width, "-" * width
        lines = [_TITLE.center(width), thick, *self._fact_lines(width), thick, header, thin]
        return "\n".join(line.rstrip() for line in [*lines, *body, thick, *notes])

    def as_html(self) -> str:
        header, *body = ([html.escape(cell) for cell in row] for row in self._cells())
        facts = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(value)}</td></tr>"
            for name, value in self._facts.items()
        )
        head = "".join(f"<th>{cell}</th>" for cell in header)
        rows = "".join(
            f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
            for name, *cells in body
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{_TITLE}</caption>{facts}'
            f"</table><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>{notes}</div>"
        )

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()

    def _fact_lines(self, width: int) -> list[str]:
        half = (width - 3) // 2
        entries = [
            f"{name}: {printable(value).rjust(half - len(name) - 2)}"
            for name, value in self._facts.items()
        ]
        middle = (len(entries) + 1) // 2
        pairs = zip_longest(entries[:middle], entries[middle:], fillvalue="")
        return [left + "   " + right.rjust(width - half - 3) for left, right in pairs]

    def _cells(self) -> list[list[str]]:
        tail = self._alpha / 2
        header = ["", "coef", "std err", "sketch err", "t", "P>|t|", f"[{tail:g}", f"{1 - tail:g}]"]
        body = [
            [name, *map(_number, row[:3]), _number(row[3], 3), f"{row[4]:.3f}"]
            + [_number(limit) for limit in row[5:]]
            for name, *row in zip(self._names, *self._columns.values(), strict=True)
        ]
        return [header, *body]


def _number(value: float, decimals: int = 4) -> str:
    plain = value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 1e6
    return f"{value:.{decimals}f}" if plain else f"{value:.2e}"
