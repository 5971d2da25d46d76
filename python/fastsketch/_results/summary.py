"""A fit's report, as text, HTML, LaTeX and CSV."""

import html
import textwrap
from dataclasses import dataclass, field
from itertools import zip_longest

from .._base.text import printable
from .._base.typing import Floats
from .escapes import csv_number, csv_text, latex_number, latex_text

_LEAST_WIDTH = 78
_SKETCHING = "sketch err"
_ROW_HEAD = '<th style="text-align: left">'


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Print it, or let a notebook show it."""

    _facts: dict[str, str]
    _names: list[str]
    _columns: dict[str, Floats]
    _alpha: float
    _notes: tuple[str, ...]
    _title: str = "Least Squares Regression Results"
    _law: str = "t"
    _statistics: dict[str, str] = field(default_factory=dict)
    _is_exact: bool = False

    def as_text(self) -> str:
        """What `print` shows."""
        rows = [[printable(cell) for cell in row] for row in self._cells()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        width = max(sum(widths) + 2 * (len(widths) - 1), _LEAST_WIDTH)
        widths[0] += width - sum(widths) - 2 * (len(widths) - 1)
        header, *body = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        )
        notes = [line for note in self._notes for line in textwrap.wrap(printable(note), width)]
        thick, thin = "=" * width, "-" * width
        lines = [self._title.center(width), thick, *self._fact_lines(width), thick, header, thin]
        return "\n".join(line.rstrip() for line in [*lines, *body, thick, *notes])

    def as_html(self) -> str:
        """What a notebook shows."""
        header, *body = ([html.escape(cell) for cell in row] for row in self._cells())
        facts = "".join(
            "<tr>"
            + "".join(
                f"{_ROW_HEAD}{html.escape(name)}</th><td>{html.escape(value)}</td>"
                for name, value in pair
            )
            + "</tr>"
            for pair in self._fact_pairs()
        )
        head = "".join(f"<th>{cell}</th>" for cell in header)
        rows = "".join(
            f"<tr>{_ROW_HEAD}{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
            for name, *cells in body
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        table = '<table style="text-align: right; border-spacing: 0.8em 0.1em">'
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{table}'
            f"<caption>{html.escape(self._title)}</caption>{facts}</table>"
            f"{table}<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>{notes}</div>"
        )

    def as_latex(self) -> str:
        """Two tables and the notes, for a document that loads the booktabs package."""
        header, *body = self._cells()
        facts = [
            [latex_text(cell) for fact in pair for cell in fact] for pair in self._fact_pairs()
        ]
        rows = [[latex_text(name), *map(latex_number, cells)] for name, *cells in body]
        lines = [
            r"\begin{center}",
            rf"\textbf{{{latex_text(self._title)}}}\par\medskip",
            *_tabular("lrlr", facts),
            r"\par\medskip",
            *_tabular("l" + "r" * (len(header) - 1), [list(map(latex_text, header))], rows),
            r"\end{center}",
            *(rf"{{\footnotesize\noindent {latex_text(note)}\par}}" for note in self._notes),
        ]
        return "\n".join(lines) + "\n"

    def as_csv(self) -> str:
        """The title, facts, coefficients at full precision, and notes, with blank lines between.

        `Fit.to_frame` has the coefficients alone.
        """
        facts = [list(map(csv_text, fact)) for fact in (self._facts | self._statistics).items()]
        rows = [
            [csv_text(name), *map(csv_number, numbers)]
            for name, *numbers in zip(self._names, *self._columns.values(), strict=True)
        ]
        table = [list(map(csv_text, self._header())), *rows]
        parts = [[[csv_text(self._title)]], facts, table, [[csv_text(n)] for n in self._notes]]
        return "\n".join("".join(",".join(row) + "\n" for row in part) for part in parts if part)

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()

    def _fact_pairs(self) -> list[tuple[tuple[str, str], tuple[str, str]]]:
        """How the fit was made, beside how well it fits."""
        return list(zip_longest(self._facts.items(), self._statistics.items(), fillvalue=("", "")))

    def _fact_lines(self, width: int) -> list[str]:
        half = (width - 3) // 2

        def entry(name: str, value: str) -> str:
            return name and f"{printable(name)}: {printable(value).rjust(half - len(name) - 2)}"

        return [
            entry(*left).ljust(half) + "   " + entry(*right).rjust(width - half - 3)
            for left, right in self._fact_pairs()
        ]

    def _header(self) -> list[str]:
        tail, law = self._alpha / 2, self._law
        return [
            "",
            "coef",
            "std err",
            _SKETCHING,
            law,
            f"P>|{law}|",
            f"[{tail:g}",
            f"{1 - tail:g}]",
        ]

    def _cells(self) -> list[list[str]]:
        header = self._header()
        body = [
            [name, *map(_number, row[:3]), _number(row[3], 3), f"{row[4]:.3f}"]
            + [_number(limit) for limit in row[5:]]
            for name, *row in zip(self._names, *self._columns.values(), strict=True)
        ]
        shown = [j for j, name in enumerate(header) if not (self._is_exact and name == _SKETCHING)]
        return [[row[j] for j in shown] for row in (header, *body)]


def _tabular(alignment: str, *sections: list[list[str]]) -> list[str]:
    lines = [rf"\begin{{tabular}}{{{alignment}}}"]
    for rule, rows in zip([r"\toprule", r"\midrule"], sections, strict=False):
        lines += [rule, *(" & ".join(row) + r" \\" for row in rows)]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _number(value: float, decimals: int = 4) -> str:
    plain = value == 0 or 10.0 ** (1 - decimals) <= abs(value) < 1e6
    return f"{value:.{decimals}f}" if plain else f"{value:.2e}"
