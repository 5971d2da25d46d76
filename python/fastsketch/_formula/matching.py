"""Matching a formula, and the roles beside it, with the columns of the data."""

import ast
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from formulaic.transforms.contrasts import Contrasts, CustomContrasts

from .._base.batch import find_column
from .._base.checks import check_choice
from .._base.roles import MISSING, ROLES
from .._base.warnings import warn
from .code import mentions, unquoted_names, words_of
from .expression import rewrite
from .model import Carried, Categorical, Factor, Model, factor_names
from .syntax import Product, parse_crossed, parse_formula


def parse_model(
    formula: str,
    columns: Sequence[str],
    *,
    missing: str = "drop",
    roles: Mapping[str, Sequence[str]] | None = None,
    namespace: Mapping[str, object] | None = None,
    extras: Sequence[str] = (),
    levels: Sequence[str] = (),
    needs_response: bool = True,
) -> Model:
    """Parse a formula for data with these columns. `roles` names the columns of each role.

    `extras` and the `levels` of an index count as columns too, but a dot does not stand for them.
    Inside code, a level gives way to the caller's variable of its name.
    """
    check_choice("missing", missing, MISSING)
    words_of(formula)
    matcher = _Matcher([*columns, *extras], levels, namespace or {})
    variables = [
        (role, matcher.variables_of(role, text))
        for role, texts in (roles or {}).items()
        for text in texts
    ]
    taken = {name for _, trees in variables for tree in trees.values() for name in mentions(tree)}
    # pandas saves an index that has no name as a column of this kind.
    free = [c for c in columns if c and c not in taken and not c.startswith("__index_level_")]
    unquoted = unquoted_names(formula, matcher.columns)
    try:
        parts = parse_formula(formula, free, needs_response=needs_response)
        terms = [*parts.responses, *parts.exogenous, *parts.endogenous, *parts.instruments]
        factors = {name: matcher.factor(name, parts.trees[name]) for name in factor_names(terms)}
        variables += [("absorbed", {n: parts.trees[n] for n in names}) for names in parts.absorbed]
        carried = tuple(matcher.carried(role, trees) for role, trees in variables)
    except ValueError as error:
        if unquoted:
            raise ValueError(f"{error}. {_backticks(unquoted[0])}") from None
        raise
    _check_misread(unquoted, matcher.columns, terms)
    model = Model(
        parts.exogenous,
        parts.responses,
        factors,
        missing,
        parts.endogenous,
        parts.instruments,
        carried,
        formula,
    )
    _check_sides(model)
    return model


def _backticks(name: str) -> str:
    return f"For the column {name!r}, write `{name}`, with the backticks"


def _check_misread(
    unquoted: Sequence[str], columns: Sequence[str], terms: Sequence[Product]
) -> None:
    """b-foo and 2020:x are valid formulas, but seldom meant so where those name columns."""
    for name in unquoted:
        if any(f"{term.multiplier:g}" == name for term in terms):
            warn(f"the formula reads {name} as a number. {_backticks(name)}")
        if "-" not in name or "(" in name:
            continue
        message = f"the formula reads {name} as a subtraction. {_backticks(name)}"
        if not set(words_of(name)) <= set(columns):
            raise ValueError(message)
        warn(message)


def _check_sides(model: Model) -> None:
    if not model.endogenous:
        return
    sides = {
        "the response": model.responses,
        "exogenous": model.terms,
        "endogenous": model.endogenous,
        "an instrument": model.instruments,
    }
    for (first, ours), (second, theirs) in itertools.combinations(sides.items(), 2):
        for one, other in itertools.product(ours, theirs):
            if _identity(model, one) == _identity(model, other):
                hint = "; exogenous regressors are their own instruments" * (
                    (first, second) == ("exogenous", "an instrument")
                )
                raise ValueError(
                    f"{other.label!r} is both {first} and {second}; list it once{hint}"
                )
    for endogenous, other in itertools.product(
        model.endogenous, (*model.terms, *model.instruments)
    ):
        if (needed := _inputs(model, endogenous)) and needed <= _inputs(model, other):
            warn(
                f"{other.label!r} is taken as exogenous, though it is computed from the data of "
                f"{endogenous.label!r}; if it is endogenous too, list it so, with an instrument"
            )


def _identity(model: Model, term: Product) -> frozenset[str]:
    """The same for g and C(g), and for a:b and b:a."""
    return frozenset(model.factors[name].expression.column or name for name in term.factors)


def _inputs(model: Model, term: Product) -> set[str]:
    """The columns that a term takes from its own row."""
    expressions = (model.factors[name].expression for name in term.factors)
    return {column for e in expressions if not e.shifts for column in e.columns.values()}


class _Matcher:
    def __init__(
        self, columns: Sequence[str], levels: Sequence[str], namespace: Mapping[str, Any]
    ) -> None:
        self.columns, self._namespace = [*columns, *levels], namespace
        self._in_code = [*columns, *(level for level in levels if level not in namespace)]

    def variables_of(self, role: str, text: str) -> dict[str, ast.expr]:
        """An argument is the name of a column, or else code, or labels crossed by ^."""
        if text in self.columns:
            return {text: ast.Name(text, ast.Load())}
        holds_labels = ROLES[role].holds_labels
        try:
            trees = parse_crossed(text)
        except ValueError:
            trees = {}
        if len(trees) == 1 or (trees and holds_labels):
            return trees
        if (words := words_of(text)) and set(words) <= set(self.columns):
            form = repr(words) if holds_labels else repr(f"I({text})")
            raise ValueError(f"there is no column {text!r} in the data; write {role}={form}")
        return {text: ast.Name(text, ast.Load())}

    def carried(self, role: str, trees: Mapping[str, ast.expr]) -> Carried:
        variables = []
        for name, tree in trees.items():
            factor = self.factor(name, tree)
            expression = factor.expression
            if factor.categorical and factor.categorical.levels is not None:
                raise ValueError(
                    f"{name} would use every level whatever levels= says; leave it out"
                )
            if expression.statistics:
                raise ValueError(
                    f"{name} depends on the whole data, which only terms may do; "
                    "store it as a column"
                )
            variables.append(
                Factor(expression, Categorical() if ROLES[role].holds_labels else None)
            )
        return Carried(role, tuple(variables))

    def factor(self, name: str, tree: ast.expr) -> Factor:
        categorical = None
        match tree:
            case ast.Call(ast.Name("C"), arguments, keywords):
                data = [*arguments[:1], *(word.value for word in keywords if word.arg == "data")]
                if len(data) != 1:
                    raise ValueError(f"{name} must be given one column")
                others = [word for word in keywords if word.arg != "data"]
                categorical = self._options(name, arguments[1:], others)
                tree = data[0]
        if is_bare := isinstance(tree, ast.Name):
            find_column(tree.id, self.columns)
        columns = self.columns if is_bare else self._in_code
        return Factor(rewrite(name, tree, columns, self._namespace), categorical)

    def _options(
        self, name: str, arguments: list[ast.expr], keywords: list[ast.keyword]
    ) -> Categorical:
        call = ast.Call(ast.Name("_options", ast.Load()), arguments, keywords)
        # A column may be called Treatment, as the contrast is.
        visible = [c for c in self._in_code if c not in ("Treatment", "Sum", "Diff", "Poly")]
        expression = rewrite(name, call, visible, {**self._namespace, "_options": _categorical})
        if expression.columns:
            raise ValueError(f"the options of {name} must not depend on the data; list the levels")
        try:
            categorical: Categorical = expression.run(expression.code, {})
        except Exception as error:
            reason = str(error).replace("_categorical()", "C()")
            raise ValueError(f"the options of {name} are not valid: {reason}") from error
        return categorical


def _categorical(
    contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Categorical:
    if isinstance(contrasts, type):
        contrasts = contrasts()
    if contrasts is not None and not isinstance(contrasts, Contrasts):
        contrasts = CustomContrasts(contrasts)
    if levels is not None:
        levels = tuple(levels)
        if len(set(levels)) < len(levels):
            raise ValueError("a level is listed twice")
    return Categorical(contrasts, levels, spans_intercept)
