"""What a formula and its roles ask of each row."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._base.roles import ROLES
from .expression import Expression
from .syntax import Product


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


class Carried(NamedTuple):
    """One column of a role. Labels may have several variables, whose every combination counts."""

    role: str
    variables: tuple[Factor, ...]

    @property
    def name(self) -> str:
        return "^".join(variable.expression.name for variable in self.variables)


@dataclass(frozen=True)
class Model:
    """`terms` are the exogenous ones, and `factors` holds the operands of all four kinds."""

    terms: tuple[Product, ...]
    responses: tuple[Product, ...]
    factors: Mapping[str, Factor]
    missing: str = "drop"
    endogenous: tuple[Product, ...] = ()
    instruments: tuple[Product, ...] = ()
    carried: tuple[Carried, ...] = ()
    formula: str | None = None

    @property
    def columns(self) -> list[str]:
        """Every column in use."""
        return list(dict.fromkeys([*self.value_columns, *self.label_columns]))

    @property
    def label_columns(self) -> list[str]:
        """The columns used as labels, whatever they hold."""
        names = [f.expression.column for f in self.every_factor() if f.categorical]
        return [name for name in dict.fromkeys(names) if name is not None]

    @property
    def value_columns(self) -> list[str]:
        """The columns whose type matters."""
        names = [
            name
            for factor in self.every_factor()
            if not (factor.categorical and factor.expression.column)
            for name in factor.expression.columns.values()
        ]
        return list(dict.fromkeys(names))

    def every_factor(self) -> Iterator[Factor]:
        yield from self.factors.values()
        for carried in self.carried:
            yield from carried.variables

    def names_of(self, role: str) -> tuple[str, ...]:
        return tuple(carried.name for carried in self.carried if carried.role == role)

    def for_new_rows(self, *, response: bool, without: Container[str] = ()) -> "Model":
        """What a prediction needs, and a residual if `response`, but for the roles `without`."""
        responses = self.responses if response else ()
        used = factor_names([*responses, *self.terms, *self.endogenous])
        return replace(
            self,
            responses=responses,
            factors={name: self.factors[name] for name in used},
            missing="drop_infinite",
            instruments=(),
            carried=tuple(
                c for c in self.carried if ROLES[c.role].predicts and c.role not in without
            ),
        )

    def with_expressions(self, expressions: Iterable[Expression]) -> "Model":
        changed = {e.name: replace(self.factors[e.name], expression=e) for e in expressions}
        return replace(self, factors={**self.factors, **changed})


def factor_names(terms: Iterable[Product]) -> list[str]:
    return list(dict.fromkeys(name for term in terms for name in term.factors))
