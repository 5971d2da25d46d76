"""From the encoder that release 0.1.0 pickled with a formula fit to today's."""

from dataclasses import replace
from typing import Any

from .._formula.expression import Imported
from .._formula.stored import StoredFactor, StoredTerm, restore_plan
from .._sources.formulas.encoder import FormulaEncoder
from .._sources.source import Design


def migrate_design(design: Design) -> Design:
    """Its encoder holds stand-ins, which have the attributes of the released classes."""
    old: Any = design.encoder
    if hasattr(old, "factor"):
        # The release kept only the name of the factor that rules out prediction.
        unknown = StoredFactor(old.factor, "None", {}, {}, {}, (), False, False, False, False)
        encoder = FormulaEncoder(restore_plan((unknown,), ()), entangled=(old.factor,))
        return replace(design, encoder=encoder)
    model = old.plan.model
    factors = tuple(_factor(model.factors[name], shape) for name, shape in old.plan.shapes.items())
    terms = tuple(map(StoredTerm.of, old.plan.terms))
    plan = restore_plan(factors, terms)
    labelled = [replace(term, label=_label(term, old.plan)) for term in plan.terms]
    columns = replace(plan, terms=tuple(labelled)).term_columns
    return replace(design, encoder=FormulaEncoder(plan, old.csv), terms=columns)


def _factor(factor: Any, shape: Any) -> StoredFactor:
    old = factor.expression
    is_categorical = isinstance(shape, tuple)
    return StoredFactor(
        old.name,
        old.code,
        old.columns,
        {name: _variable(value) for name, value in old.variables.items()},
        old.learned,
        old.compared,
        old.elementwise,
        old.shifts,
        old.sees_missing,
        factor.categorical is not None,
        shape if is_categorical else None,
        None if is_categorical else shape.names,
    )


def _variable(value: Any) -> Any:
    is_module = isinstance(value, tuple) and type(value).__name__ == "ModuleName"
    return Imported(value[0]) if is_module else value


def _label(term: Any, plan: Any) -> str:
    """The first term of the formula that has these numeric factors, and these categorical ones."""
    own = {name for name, _ in (*term.products[0], *term.categorical)}
    for parsed in plan.model.terms:
        names = [factor.expr for factor in parsed.factors if factor.expr in plan.shapes]
        if own <= set(names) and all(isinstance(plan.shapes[n], tuple) for n in set(names) - own):
            return ":".join(names) or "Intercept"
    return str(term.names[0])
