"""The plan: all that is needed to turn any batch into a block. It can be pickled."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block, make_block
from .._base.checks import suggest
from .._base.spellings import parse_label
from .._base.text import listed
from .columns import Labels
from .factors import Numbers
from .levels import NumericShape, SeenLabels, Survey, choose_levels
from .model import Model
from .rows import Rows
from .syntax import Product
from .terms import Shape, Term, build_terms

UNFITTED = "the fit has no coefficient for it"


@dataclass(frozen=True)
class Plan:
    """A model with its levels and the state of its transforms fixed.

    `terms` are the exogenous ones. `remedy` ends the message about an unknown level.
    """

    model: Model
    shapes: Mapping[str, Shape]
    terms: tuple[Term, ...]
    responses: tuple[Term, ...]
    remedy: str
    endogenous: tuple[Term, ...] = ()
    instruments: tuple[Term, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The columns of X."""
        return names_of((*self.terms, *self.endogenous))

    @property
    def every_term(self) -> tuple[Term, ...]:
        return (*self.terms, *self.endogenous, *self.instruments, *self.responses)

    @property
    def entries_per_row(self) -> float:
        return sum(term.entries_per_row for term in self.every_term)

    @property
    def term_columns(self) -> dict[str, tuple[int, ...]]:
        labels = [term.label for term in (*self.terms, *self.endogenous) for _ in term.names]
        columns: dict[str, list[int]] = {}
        for column, label in enumerate(labels):
            columns.setdefault(label, []).append(column)
        return {label: tuple(own) for label, own in columns.items()}

    def for_new_rows(self, *, response: bool, without: Container[str] = ()) -> "Plan":
        """The plan for X, and for y if `response`."""
        model = self.model.for_new_rows(response=response, without=without)
        shapes = {name: self.shapes[name] for name in model.factors}
        responses = self.responses if response else ()
        return Plan(model, shapes, self.terms, responses, UNFITTED, self.endogenous)

    def for_response(self, column: int) -> "Plan":
        """The plan with one column of y."""
        term, name, product = [
            (term, name, product)
            for term in self.responses
            for name, product in zip(term.names, term.products, strict=True)
        ][column]
        model = replace(self.model, responses=(Product(tuple(factor for factor, _ in product)),))
        response = replace(term, names=(name,), products=(product,))
        return replace(self, model=model, responses=(response,)).for_new_rows(response=True)

    def encode(self, rows: Rows, position: int = 0) -> Block:
        """The block of [X | y]. One without rows has no parts."""
        if not rows.count:
            return Block((), 0, position)
        codes = {}
        for name, shape in self.shapes.items():
            values = rows.values[name]
            if isinstance(shape, tuple) and isinstance(values, Labels):
                codes[name] = self._recode(name, shape, values, rows)
            elif not (
                isinstance(shape, NumericShape)
                and isinstance(values, Numbers)
                and shape.names == tuple(values.columns)
            ):
                expected = "text or categories" if isinstance(shape, tuple) else "numbers"
                raise TypeError(
                    f"{name!r} held {expected} when the model was set up, but holds something "
                    f"else at {rows.locate(0)}; give it one type"
                )
        parts = (p for term in self.every_term for p in term.parts(rows.values, codes, rows.count))
        return make_block(parts, rows.count, position, rows.carried)

    def _recode(
        self, name: str, levels: tuple[Any, ...], labels: Labels, rows: Rows
    ) -> NDArray[np.int32]:
        known = {level: code for code, level in enumerate(levels)}
        uniques = labels.uniques.tolist()
        found = [known.get(label, -1) for label in uniques]
        if labels.untyped:
            found = [
                known.get(parse_label(label), -1) if code < 0 else code
                for label, code in zip(uniques, found, strict=True)
            ]
        table = np.array(found, np.int32)
        if np.array_equal(table, np.arange(len(table))):
            return np.ascontiguousarray(labels.codes, np.int32)
        codes = table.take(labels.codes)
        if table.min() < 0 and codes.min() < 0:
            row = int(codes.argmin())
            label = uniques[labels.codes[row]]
            options = self.model.factors[name].categorical
            remedy = (
                "add it to levels="
                if options and options.levels and self.remedy != UNFITTED
                else ""
            )
            raise ValueError(
                f"{name} has the level {label!r} at {rows.locate(row)}, which is not among "
                f"{listed(levels)}; {remedy or self.remedy}"
                + (suggest(label, levels) if isinstance(label, str) else "")
            )
        return codes


def names_of(terms: Iterable[Term]) -> tuple[str, ...]:
    return tuple(name for term in terms for name in term.names)


def make_plan(model: Model, seen: Survey, *, complete: bool = True) -> Plan:
    """Fix the columns. `complete` is false if the survey covers only the start of a stream."""
    if not seen.rows:
        raise ValueError(
            f"each of the {seen.dropped:,} rows lacks a value in one of "
            f"{', '.join(map(repr, model.columns))}; look for a column that is empty"
            if seen.dropped
            else "the data have no rows"
        )
    shapes: dict[str, Shape] = {
        name: choose_levels(model.factors[name], shape, complete=complete)
        if isinstance(shape, SeenLabels)
        else shape
        for name, shape in seen.factors.items()
    }
    # Absorbed effects span the intercept.
    absorbs = bool(model.names_of("absorbed"))
    implied = (Product(),) if absorbs else ()
    exogenous = [term for term in model.terms if term not in implied]
    terms = build_terms(exogenous, model, shapes, implied)
    endogenous = build_terms(model.endogenous, model, shapes, (*implied, *exogenous))
    instruments = build_terms(model.instruments, model, shapes, (*implied, *exogenous))
    if not (terms or endogenous or absorbs):
        raise ValueError("the right-hand side of the formula gives no columns")
    if model.endogenous and not endogenous:
        raise ValueError(f"{model.endogenous[0].label} has one level, and so gives no columns")
    for name, count in Counter(names_of((*terms, *endogenous, *instruments))).most_common(1):
        if count > 1:
            raise ValueError(f"two columns of the model would be named {name!r}; rename one")
    remedy = (
        "the data changed while they were read"
        if complete
        else "a stream's levels come from its first batch, so list them all, as in "
        "C(g, levels=['a', 'b']), or pass files or a list of tables"
    )
    responses = build_terms(model.responses, model, shapes)
    return Plan(model, shapes, terms, responses, remedy, endogenous, instruments)
