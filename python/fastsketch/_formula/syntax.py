"""The text of a formula, as its parts and their terms.

    responses ~ exogenous | absorbed | endogenous ~ instruments

Operands are read here. formulaic does the algebra of terms, on stand-in names.
"""

import ast
import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from formulaic import Formula
from formulaic.errors import FormulaicError

from .._base.warnings import warn
from .code import QUOTED, is_plain_name, mentions, parse_code

_TOKEN = re.compile(rf"{QUOTED.pattern}|[\w.]+|%in%|\*\*|\S")
# What may follow a call in one piece of code, as in np.log(x).abs().
_LINK = re.compile(r"[(\[]|\.[^\W\d]\w*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_STAND_IN = re.compile(r"\b_operand_(\d+)\b")


class Product(NamedTuple):
    """A term: some factors, by name, times a number. The intercept has no factors."""

    factors: tuple[str, ...] = ()
    multiplier: float = 1.0

    @property
    def label(self) -> str:
        return ":".join(self.factors) or "Intercept"


@dataclass(frozen=True)
class Parts:
    """`absorbed` has the variables of each factor, and `trees` the code of every operand."""

    responses: tuple[Product, ...]
    exogenous: tuple[Product, ...]
    endogenous: tuple[Product, ...]
    instruments: tuple[Product, ...]
    absorbed: tuple[tuple[str, ...], ...]
    trees: Mapping[str, ast.expr]


class _Token(NamedTuple):
    """`tree` is set for an operand, whose `text` is then its name."""

    text: str
    tree: ast.expr | None = None


_DOT = _Token(".")


def parse_formula(formula: str, columns: Sequence[str], *, needs_response: bool = True) -> Parts:
    """A dot stands for those of `columns` that have no other role in the formula."""
    try:
        return _parse(formula, columns, needs_response)
    except SyntaxError as error:
        raise ValueError(f"the formula {formula!r} cannot be parsed: {error.msg}") from None


def parse_crossed(text: str) -> dict[str, ast.expr]:
    """The variables of a factor such as a^b."""
    try:
        return {token.text: token.tree for token in _crossed(list(_tokenize(text))) if token.tree}
    except SyntaxError as error:
        raise ValueError(f"{text!r} cannot be parsed: {error.msg}") from None


def _parse(formula: str, columns: Sequence[str], needs_response: bool) -> Parts:
    tokens = list(_tokenize(formula))
    trees = {token.text: token.tree for token in tokens if token.tree}
    rest, stages = _lift_stages(tokens)
    main, *others = _split(rest, "|")
    stages += [part for part in others if len(_split(part, "~")) > 1]
    effects = [part for part in others if len(_split(part, "~")) == 1]
    if len(effects) > 1 or len(stages) > 1:
        raise SyntaxError(
            "it has too many parts; the fullest form is 'y ~ x | firm + year | d1 + d2 ~ z1 + z2', "
            "and clusters go in groups="
        )
    left, right = _sides(main)
    endogenous, instruments = _sides(stages[0]) if stages else ([], [])
    elsewhere = [*left, *endogenous, *instruments, *itertools.chain(*effects)]
    taken = {name for token in elsewhere if token.tree for name in mentions(token.tree)}
    dot = [name for name in columns if name not in taken]
    if _DOT in tokens:
        trees = {**{name: ast.Name(name, ast.Load()) for name in dot}, **trees}
    parts = Parts(
        _products(left, dot, intercept=False),
        _products(right, dot, intercept=True),
        _products(endogenous, dot, intercept=False),
        _products(instruments, dot, intercept=False),
        _absorbed(effects[0]) if effects else (),
        trees,
    )
    if not parts.responses and (needs_response or left):
        raise ValueError(f"the formula {formula!r} has no response; write it as 'y ~ x'")
    if stages and not (parts.endogenous and parts.instruments):
        raise SyntaxError("name both the endogenous columns and their instruments, as in 'd ~ z'")
    if not (parts.exogenous or parts.endogenous or parts.absorbed):
        raise ValueError(f"the formula {formula!r} has no terms on its right-hand side")
    return parts


def _tokenize(formula: str) -> Iterator[_Token]:
    position = 0
    while match := _TOKEN.search(formula, position):
        text, position = match.group(), match.end()
        if text in ("`", '"', "'"):
            raise SyntaxError(f"a {text} is not closed")
        if text == "{":
            position = _after_brackets(formula, match.start())
            yield _Token(*parse_code(formula[match.end() : position - 1]))
        elif text[0] == "`":
            yield _Token(text[1:-1], ast.Name(text[1:-1], ast.Load()))
        elif not is_plain_name(text):
            yield _Token(text)
        elif formula.startswith(("(", "["), position):
            while link := _LINK.match(formula, position):
                is_member = link[0].startswith(".")
                position = link.end() if is_member else _after_brackets(formula, position)
            yield _Token(*parse_code(formula[match.start() : position]))
        else:
            yield _Token(text, ast.Name(text, ast.Load()))


def _after_brackets(formula: str, start: int) -> int:
    depth = 0
    for match in _TOKEN.finditer(formula, start):
        depth += (match.group() in _CLOSERS) - (match.group() in _CLOSERS.values())
        if not depth:
            return match.end()
    raise SyntaxError(f"a {formula[start]} is not closed")


def _depths(tokens: Sequence[_Token]) -> list[int]:
    """How many brackets are open after each token."""
    marks = ["" if token.tree else token.text for token in tokens]
    return list(itertools.accumulate((m in _CLOSERS) - (m in _CLOSERS.values()) for m in marks))


def _split(tokens: Sequence[_Token], *operators: str) -> list[list[_Token]]:
    """The stretches between the operators that stand outside all brackets."""
    stretches: list[list[_Token]] = [[]]
    for token, depth in zip(tokens, _depths(tokens), strict=True):
        if not depth and not token.tree and token.text in operators:
            stretches.append([])
        else:
            stretches[-1].append(token)
    return stretches


def _lift_stages(tokens: list[_Token]) -> tuple[list[_Token], list[list[_Token]]]:
    """The tokens without any `[d ~ z]`, and what those brackets hold."""
    depths = _depths(tokens)
    inner = [at for at, token in enumerate(tokens) if token == _Token("~") and depths[at] > 0]
    if not inner or 0 not in depths[inner[0] :]:
        return tokens, []
    start = max((at + 1 for at in range(inner[0]) if not depths[at]), default=0)
    stop = depths.index(0, inner[0])
    before, after = tokens[:start], tokens[stop + 1 :]
    leads, follows = [_Token(t) for t in "+|~"], [_Token(t) for t in "+-|"]
    if not before or before[-1] not in leads or (after and after[0] not in follows):
        raise SyntaxError("instruments must be a term of their own, as in 'y ~ x + [d ~ z]'")
    rest, stages = _lift_stages(
        [*before, _Token("1"), *after] if before[-1].text == "~" else before[:-1] + after
    )
    return rest, [tokens[start + 1 : stop], *stages]


def _sides(tokens: Sequence[_Token]) -> tuple[list[_Token], list[_Token]]:
    *left, right = _split(tokens, "~")
    if len(left) > 1:
        raise SyntaxError("it has a second ~; write instruments as in 'y ~ x | d ~ z'")
    return left[0] if left else [], right


def _absorbed(tokens: Sequence[_Token]) -> tuple[tuple[str, ...], ...]:
    if tokens in ([_Token("0")], [_Token("1")]):
        return ()
    factors: dict[frozenset[str], tuple[str, ...]] = {}
    for stretch in _split(tokens, "+"):
        variables = tuple(dict.fromkeys(token.text for token in _crossed(stretch)))
        factors.setdefault(frozenset(variables), variables)
    return tuple(factors.values())


def _crossed(tokens: Sequence[_Token]) -> list[_Token]:
    stretches = _split(tokens, "^", ":")
    if any(len(stretch) != 1 or not stretch[0].tree for stretch in stretches):
        raise SyntaxError(
            "a factor of labels is a column, or columns joined by ^, as in '| firm + origin^year'"
        )
    for (token,) in stretches:
        if isinstance(token.tree, ast.Subscript) and isinstance(token.tree.slice, ast.Name):
            slopes = f"C({ast.unparse(token.tree.value)}):{token.tree.slice.id}"
            raise SyntaxError(f"slopes cannot be absorbed; put {slopes} among the regressors")
    return [token for (token,) in stretches]


def _products(
    tokens: Sequence[_Token], dot: Collection[str], *, intercept: bool
) -> tuple[Product, ...]:
    _warn_of_idle_powers(tokens)
    numbers: dict[str | None, int] = {}

    def stand_in(name: str | None) -> str:
        return f"_operand_{numbers.setdefault(name, len(numbers))}"

    def spell(token: _Token) -> str:
        if token == _DOT:
            # None holds the place of a dot that stands for nothing.
            return "(" + (" + ".join(map(stand_in, dot)) or stand_in(None)) + ")"
        if token in (_Token("|"), _Token("~")):
            raise SyntaxError(f"{token.text} cannot stand inside these brackets")
        return stand_in(token.text) if token.tree else token.text

    text = " ".join(map(spell, tokens))
    names = list(numbers)
    try:
        terms = Formula(text) if intercept else Formula(f"{text} ~ 1").lhs if text else []
    except FormulaicError as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise SyntaxError(_STAND_IN.sub(lambda m: names[int(m[1])] or ".", reason)) from None
    products = []
    for term in terms:
        operands = [_STAND_IN.fullmatch(factor.expr) for factor in term.factors]
        factors = [names[int(operand[1])] for operand in operands if operand]
        scale = math.prod(float(f.expr) for f in term.factors if not _STAND_IN.fullmatch(f.expr))
        if None not in factors and (factors or intercept):
            products.append(Product(tuple(map(str, factors)), float(scale)))
    return tuple(products)


def _warn_of_idle_powers(tokens: Sequence[_Token]) -> None:
    """Outside a call, a power crosses terms, and a lone term crossed with itself is itself."""
    for base, operator, power in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if base.tree and operator in (_Token("^"), _Token("**")) and not power.tree:
            warn(
                f"in a formula, a power of {base.text} is {base.text} itself; "
                f"for its square, write I({base.text}**2)"
            )
