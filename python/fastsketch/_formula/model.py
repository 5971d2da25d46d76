"""A formula, parsed and matched with the columns of the data."""

import ast
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize
from formulaic.transforms.contrasts import Contrasts, CustomContrasts

from .._base.batch import find_column
from .._base.checks import check_choice
from .._base.warnings import warn
from .expression import Expression, parse_code, rewrite


@dataclass(frozen=True)
class Categorical:
    """The options of `C(...)`."""

    contrasts: Any = None
    levels: tuple[Any, ...] | None = None
    spans_intercept: bool = True


@dataclass(frozen=True)
class Factor:
    """One operand of a term. `categorical` is set if the formula wraps it in `C(...)`."""

    expression: Expression
    categorical: Categorical | None = None


@dataclass(frozen=True)
class Model:
    """What to compute from each row. `terms` and `responses` hold formulaic's terms."""

    terms: tuple[Any, ...]
    responses: tuple[Any, ...]
    factors: Mapping[str, Factor]
    missing: str = "drop"
    weights: str | None = None
    groups: str | None = None

    @property
    def columns(self) -> list[str]:
        """Every column in use."""
        return list(dict.fromkeys([*self.value_columns, *self.label_columns]))

    @property
    def label_columns(self) -> list[str]:
        """The columns used as labels, whatever they hold."""
        names = [f.expression.column for f in self.factors.values() if f.categorical]
        return [name for name in dict.fromkeys([*names, self.groups]) if name is not None]

    @property
    def value_columns(self) -> list[str]:
        """The columns whose type matters."""
        names = [
            name
            for factor in self.factors.values()
            if not (factor.categorical and factor.expression.column)
            for name in factor.expression.columns.values()
        ]
        return [name for name in dict.fromkeys([*names, self.weights]) if name is not None]

    def predictors(self) -> "Model":
        """The right-hand side alone."""
        return Model(
            self.terms, (), {name: self.factors[name] for name in factor_names(self.terms)}
        )

    def with_expressions(self, expressions: Iterable[Expression]) -> "Model":
        changed = {e.name: replace(self.factors[e.name], expression=e) for e in expressions}
        return replace(self, factors={**self.factors, **changed})


def factor_names(terms: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(factor.expr for factor in _variable_factors(terms)))


def _variable_factors(terms: Iterable[Any]) -> list[Any]:
    return [f for term in terms for f in term.factors if f.eval_method.value != "literal"]


def words_of(formula: object) -> list[str]:
    """Whatever in a formula may name a column."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'y ~ x', not {type(formula).__name__}")
    pattern = r"""`([^`]+)`|Q\(\s*["']([^"']+)["']|([^\W\d]\w*)(?![\w(])"""
    words = ["".join(groups) for groups in re.findall(pattern, formula)]
    return list(dict.fromkeys(words + re.findall(r"\w+(?:\.\w+)+", formula)))


def parse_model(
    formula: str,
    columns: Sequence[str],
    *,
    missing: str = "drop",
    weights: str | None = None,
    groups: str | None = None,
    namespace: Mapping[str, object] | None = None,
    vectors: Sequence[str] = (),
    needs_response: bool = True,
) -> Model:
    """Parse a formula for data with these columns. `vectors` are variables that count as such."""
    check_choice("missing", missing, ("drop", "raise"))
    for option, name in ("weights", weights), ("groups", groups):
        if name is not None:
            if not isinstance(name, str):
                raise TypeError(
                    f"with a formula, {option} must be the name of a column, "
                    f"not {type(name).__name__}"
                )
            find_column(name, columns)
    # A dot stands for every column that has no other role, such as a saved pandas index.
    named = [name for name in columns if name and not name.startswith("__index_level_")]
    others = [name for name in named if name not in (weights, groups)]
    responses, terms = _parse_sides(formula, others, needs_response)
    factors = {
        factor.expr: _parse_factor(factor, columns, vectors, namespace or {})
        for factor in _variable_factors([*responses, *terms])
    }
    return Model(terms, responses, factors, missing, weights, groups)


def _parse_sides(
    formula: str, columns: Sequence[str], needs_response: bool
) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    words_of(formula)
    try:
        parsed = Formula(formula, _context={"__formulaic_variables_available__": columns})
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise ValueError(f"the formula {formula!r} cannot be parsed: {reason}") from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if isinstance(parsed, SimpleFormula) and not needs_response:
        left, right = SimpleFormula([]), parsed
    elif left is None or (isinstance(left, SimpleFormula) and not _variable_factors(left)):
        raise ValueError(f"the formula {formula!r} has no response; write it as 'y ~ x'")
    if not (isinstance(left, SimpleFormula) and isinstance(right, SimpleFormula)):
        raise ValueError(
            f"the formula {formula!r} has several parts; write '+ C(g)' in place of '| g'"
        )
    if not right:
        raise ValueError(f"the formula {formula!r} has no terms on its right-hand side")
    _warn_of_idle_powers(formula)
    return tuple(left), tuple(right)


def _warn_of_idle_powers(formula: str) -> None:
    """Outside a call, a power crosses terms, and a lone term crossed with itself is itself."""
    for base, operator in itertools.pairwise(tokenize(formula)):
        if operator.token in ("^", "**") and base.token != ")":
            warn(
                f"in a formula, a power of {base.token} is {base.token} itself; "
                f"for its square, write I({base.token}**2)"
            )


def _parse_factor(
    factor: Any, columns: Sequence[str], vectors: Sequence[str], namespace: Mapping[str, Any]
) -> Factor:
    name = factor.expr
    tree = ast.Name(name, ast.Load()) if factor.eval_method.value == "lookup" else parse_code(name)
    categorical = None
    match tree:
        case ast.Call(ast.Name("C"), [data, *arguments], keywords):
            options = ast.Call(ast.Name("_options", ast.Load()), arguments, keywords)
            categorical = _categorical_options(name, options, columns, namespace)
            tree = data
    columns = [*columns, *vectors]
    if isinstance(tree, ast.Name):
        find_column(tree.id, columns)
    return Factor(rewrite(name, tree, columns, namespace), categorical)


def _categorical_options(
    name: str, call: ast.Call, columns: Sequence[str], namespace: Mapping[str, Any]
) -> Categorical:
    def options(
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

    options.__qualname__ = "C"
    # A column may be called Treatment, as the contrast is.
    visible = [column for column in columns if column not in ("Treatment", "Sum", "Diff", "Poly")]
    expression = rewrite(name, call, visible, {**namespace, "_options": options})
    if expression.columns:
        raise ValueError(f"the options of {name} must not depend on the data; list the levels")
    try:
        categorical: Categorical = expression.run(expression.code, {})
    except Exception as error:
        raise ValueError(f"the options of {name} are not valid: {error}") from error
    return categorical
