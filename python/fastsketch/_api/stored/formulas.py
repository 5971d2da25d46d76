"""From a formula's plan to the plain values that say what its columns mean."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._formula.expression import Imported
from ..._formula.model import Factor
from ..._formula.terms import Term
from ..._sources.formulas.sources import FormulaSource
from ..._sources.source import Source
from .columns import Formula, Scalar

_MOST_VALUES = 1000


def record_formula(text: str, source: Source) -> Formula:
    assert isinstance(source, FormulaSource)
    if source.entangled:
        raise ValueError(
            f"{source.entangled[0]} depends on other rows than its own, so it would mean something "
            "else in each update; store it as a column"
        )
    plan = source.plan
    shapes = plan.shapes.items()
    return Formula(
        text,
        next(iter(plan.model.names_of("weights")), None),
        tuple(label for term in plan.terms for label in [_label(term)] * len(term.names)),
        {name: tuple(map(_scalar, shape)) for name, shape in shapes if isinstance(shape, tuple)},
        {name: state for name, f in plan.model.factors.items() if (state := _state(f))},
    )


def _label(term: Term) -> str:
    """As version 1 files spell it, which is not always as the formula does."""
    if not term.names:
        return ""
    factors = [name for name, _ in (*term.products[0], *term.categorical)]
    # Each factor's name starts the name of a column, or follows a colon in it.
    return ":".join(sorted(factors, key=lambda f: f":{term.names[0]}".find(f":{f}"))) or "Intercept"


def _state(factor: Factor) -> tuple[Scalar, ...]:
    expression = factor.expression
    # np.log(x) is the same whether or not the caller has imported NumPy.
    given = [value for value in expression.variables.values() if not isinstance(value, Imported)]
    # Other contrasts are told apart by the names of their columns.
    custom = getattr(factor.categorical and factor.categorical.contrasts, "contrasts", [])
    learned = [expression.learned[statistic.key] for statistic in expression.statistics]
    values = tuple(_leaves([learned, given, custom]))
    if len(values) <= _MOST_VALUES:
        return values
    return (hashlib.sha256(repr(values).encode(errors="replace")).hexdigest(),)


def _leaves(value: Any) -> Iterator[Scalar]:
    if isinstance(value, Mapping | pd.Series):
        for key, item in sorted(value.items(), key=lambda pair: str(pair[0])):
            if leaves := list(_leaves(item)):
                yield from (_scalar(key), *leaves)
    elif isinstance(value, np.ndarray | pd.DataFrame):
        yield from map(_scalar, np.ravel(value))
    elif isinstance(value, list | tuple | set | frozenset):
        for item in value if isinstance(value, list | tuple) else sorted(value, key=str):
            yield from _leaves(item)
    else:
        yield _scalar(getattr(value, "__qualname__", value))


def _scalar(value: Any) -> Scalar:
    if isinstance(value, np.number | np.bool_ | np.str_) and value.dtype.kind != "m":
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    return value if isinstance(value, float) and math.isfinite(value) else str(value)
