"""A plan for new rows as plain records. Turning them back into a plan runs none of its code.

Kinds and field names are a stored format; docs/formulas.md describes them.
"""

import datetime
import decimal
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.block import SparseRows
from .._base.plain import Unsaved, storable
from .expression import Expression, Imported
from .levels import NumericShape
from .model import Carried, Categorical, Factor, Model, factor_names
from .plan import UNFITTED, Plan
from .syntax import Product
from .terms import Shape, Term

_SCALARS = (type(None), bool, int, float, str, bytes, decimal.Decimal, np.datetime64)
_DATES = (datetime.date, datetime.time, datetime.timedelta, np.timedelta64)


@storable("formula_factor")
@dataclass(frozen=True)
class StoredFactor:
    """An `Expression`, with the `levels` of a categorical factor or the `outputs` of another."""

    name: str
    code: str
    columns: Mapping[str, str]
    variables: Mapping[str, Any]
    learned: Mapping[str, Any]
    compared: tuple[str, ...]
    elementwise: bool
    shifts: bool
    sees_missing: bool
    as_labels: bool
    levels: tuple[Any, ...] | None = None
    outputs: tuple[str, ...] | None = None

    def factor(self) -> Factor:
        expression = Expression(
            self.name,
            self.code,
            self.columns,
            _unwrapped(self.variables),
            learned=_unwrapped(self.learned),
            compared=self.compared,
            elementwise=self.elementwise,
            shifts=self.shifts,
            sees_missing=self.sees_missing,
        )
        return Factor(expression, Categorical() if self.as_labels else None)

    def shape(self) -> Shape:
        return NumericShape(self.outputs or (), None) if self.levels is None else self.levels


@storable("formula_term")
@dataclass(frozen=True)
class StoredTerm:
    """A `Term`, whose `coding` is the starts, columns, values and width of a CSR matrix."""

    names: tuple[str, ...]
    multiplier: float
    products: tuple[tuple[tuple[str, str], ...], ...]
    categorical: tuple[tuple[str, int], ...]
    coding: tuple[Any, Any, Any, int] | None
    places: Any

    @classmethod
    def of(cls, term: Term) -> "StoredTerm":
        coding = None if term.coding is None else term.coding[:]
        return cls(
            term.names, term.multiplier, term.products, term.categorical, coding, term.places
        )

    def term(self) -> Term:
        coding = None if self.coding is None else SparseRows(*self.coding)
        return Term(
            self.names, self.multiplier, self.products, self.categorical, coding, self.places
        )


def store_plan(plan: Plan) -> dict[str, Any]:
    """The arguments of `restore_plan`."""
    model = plan.model

    def stored(name: str, *, keeps_objects: bool) -> StoredFactor:
        return _store_factor(model.factors[name], plan.shapes[name], keeps_objects)

    in_x = factor_names((*model.terms, *model.endogenous))
    # A pickle must not fail to be made, or to open, for want of what only residuals need.
    in_y = [name for name in factor_names(model.responses) if name not in in_x]
    return {
        "factors": tuple(stored(name, keeps_objects=True) for name in in_x),
        "terms": tuple(map(StoredTerm.of, (*plan.terms, *plan.endogenous))),
        "response_factors": tuple(stored(name, keeps_objects=False) for name in in_y),
        "response_terms": tuple(map(StoredTerm.of, plan.responses)),
        "roles": tuple(
            (role, tuple(_store_factor(variable, None, True) for variable in variables))
            for role, variables in model.carried
        ),
    }


def restore_plan(
    factors: tuple[StoredFactor, ...],
    terms: tuple[StoredTerm, ...],
    response_factors: tuple[StoredFactor, ...] = (),
    response_terms: tuple[StoredTerm, ...] = (),
    roles: tuple[tuple[str, tuple[StoredFactor, ...]], ...] = (),
) -> Plan:
    every = (*response_factors, *factors)
    # Once the columns are fixed, a model's terms only tell which factors each side needs.
    model = Model(
        tuple(Product((stored.name,)) for stored in factors),
        tuple(Product((stored.name,)) for stored in response_factors),
        {stored.name: stored.factor() for stored in every},
        carried=tuple(Carried(role, tuple(v.factor() for v in own)) for role, own in roles),
    )
    return Plan(
        model,
        {stored.name: stored.shape() for stored in every},
        tuple(stored.term() for stored in terms),
        tuple(stored.term() for stored in response_terms),
        UNFITTED,
    )


def with_namespace(plan: Plan, namespace: Mapping[str, object]) -> Plan:
    """The plan with the variables that were not saved taken from `namespace`."""

    def supplied(factor: Factor) -> Factor:
        variables = {
            name: namespace.get(name, value) if isinstance(value, Unsaved) else value
            for name, value in factor.expression.variables.items()
        }
        return replace(factor, expression=replace(factor.expression, variables=variables))

    model = replace(
        plan.model,
        factors={name: supplied(factor) for name, factor in plan.model.factors.items()},
        carried=tuple(Carried(role, tuple(map(supplied, own))) for role, own in plan.model.carried),
    )
    return replace(plan, model=model)


def check_nothing_unsaved(model: Model) -> None:
    for factor in model.every_factor():
        name = factor.expression.name
        for variable, value in factor.expression.variables.items():
            if isinstance(value, Unsaved):
                remedy = "pass y=, or " * (name in factor_names(model.responses))
                raise ValueError(
                    f"{name} needs {variable!r}, which was not stored with the fit; {remedy}supply "
                    f"it with fastsketch.load(path, namespace={{{variable!r}: {variable}}})"
                )
        if any(isinstance(value, Unsaved) for value in factor.expression.learned.values()):
            raise ValueError(
                f"what {name} learned from the data could not be stored with the fit; "
                "make it a column of the data, and fit again"
            )


def _store_factor(factor: Factor, shape: Shape | None, keeps_objects: bool) -> StoredFactor:
    expression = factor.expression
    return StoredFactor(
        expression.name,
        expression.code,
        expression.columns,
        {name: _wrapped(value, keeps_objects) for name, value in expression.variables.items()},
        {key: _wrapped(value, keeps_objects) for key, value in expression.learned.items()},
        expression.compared,
        expression.elementwise,
        expression.shifts,
        expression.sees_missing,
        factor.categorical is not None,
        shape if isinstance(shape, tuple) else None,
        shape.names if isinstance(shape, NumericShape) else None,
    )


def _wrapped(value: Any, keeps_objects: bool) -> Any:
    if isinstance(value, Imported | Unsaved) or _is_plain(value):
        return value
    name = getattr(value, "__name__", None)
    if isinstance(name, str) and vars(np).get(name) is value:
        return Imported("numpy", name)
    return Unsaved(value if keeps_objects else None)


def _unwrapped(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: value.value if isinstance(value, Unsaved) and value.value is not None else value
        for name, value in values.items()
    }


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(map(_is_plain, value.items()))
    if type(value) is np.ndarray:
        return value.dtype.kind in "biufmMSU"
    is_numpy_scalar = isinstance(value, np.generic) and value.dtype.kind in "biufU"
    return type(value) in _SCALARS or is_numpy_scalar or isinstance(value, _DATES)
