"""Linear equations in the coefficients, read from text such as ``"a:b = -1, C(g)[T.b] = 2 * a"``.

A name can hold any character, so the text is split by looking for the known names first.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from .._base.checks import suggest
from .._base.typing import Floats

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SYMBOLS = frozenset("+-*/(),=")
# What may follow a name or a number.
_BOUNDARY = re.compile(r"\s*($|[-+*/),=])")

# A symbol, or a linear form: a multiple of each coefficient, and then a constant.
Token = str | Floats


def read_equations(text: str, names: Sequence[str]) -> Floats:
    """A row (r, c) for each equation r·β + c = 0. An expression by itself is set to zero."""
    try:
        with np.errstate(all="ignore"):
            return _Parser(list(_tokens(text, names))).everything()
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"cannot read the hypotheses {text!r} ({error}); write them as 'x1 = 0, x2 = 2 * x3'"
        ) from None


def _tokens(text: str, names: Sequence[str]) -> Iterator[Token]:
    size = len(names) + 1
    # A name that looks like a number is a name only in backticks.
    spellings = {name: j for j, name in enumerate(names) if name and not _NUMBER.fullmatch(name)}
    spellings |= {f"`{name}`": j for j, name in enumerate(names)}
    longest_first = sorted(spellings, key=len, reverse=True)
    while text := text.lstrip():
        starting = (s for s in longest_first if text.startswith(s))
        name = next((s for s in starting if _BOUNDARY.match(text, len(s))), None)
        number = _NUMBER.match(text)
        if name is not None:
            yield np.eye(1, size, spellings[name])[0]
            text = text[len(name) :]
        elif number and _BOUNDARY.match(text, number.end()):
            yield np.r_[np.zeros(len(names)), float(number[0])]
            text = text[number.end() :]
        elif text[0] in _SYMBOLS:
            yield text[0]
            text = text[2 if text.startswith("==") else 1 :]
        else:
            word = re.split("[,=]" if "(" in text else "[-+*/,=]", text)[0].strip()
            raise ValueError(f"no coefficient is called {word!r}{suggest(word, names)}")


class _Parser:
    """Recursive descent. Each rule gives a row per linear form: several only for a list."""

    def __init__(self, tokens: list[Token]) -> None:
        self._stack = tokens[::-1]

    def everything(self) -> Floats:
        rows = self._list()
        if self._stack:
            raise ValueError("an operator is missing, or a bracket is not matched")
        return rows

    def _take(self, symbols: str) -> str | None:
        token = self._stack[-1] if self._stack else None
        if not (isinstance(token, str) and token in symbols):
            return None
        self._stack.pop()
        return token

    def _list(self) -> Floats:
        rows = [self._equation()]
        while self._take(","):
            rows.append(self._equation())
        return np.vstack(rows)

    def _equation(self) -> Floats:
        sides = [self._sum()]
        while self._take("="):
            sides.append(self._sum())
        return np.vstack([left - right for left, right in pairwise(sides)] or sides)

    def _sum(self) -> Floats:
        total = self._product()
        while sign := self._take("+-"):
            total = total + self._product() if sign == "+" else total - self._product()
        return total

    def _product(self) -> Floats:
        left = self._factor()
        while operator := self._take("*/"):
            right = self._factor()
            if operator == "*" and right[:, :-1].any():
                left, right = right, left
            if right[:, :-1].any():
                raise ValueError("they must be linear in the coefficients")
            left = left * right[:, -1:] if operator == "*" else left / right[:, -1:]
        return left

    def _factor(self) -> Floats:
        if sign := self._take("+-"):
            return self._factor() if sign == "+" else -self._factor()
        if self._take("("):
            rows = self._list()
            if not self._take(")"):
                raise ValueError("a bracket is not closed")
            return rows
        token = self._stack.pop() if self._stack else ""
        if isinstance(token, str):
            raise ValueError("a name or a number is missing")
        return token[None]
