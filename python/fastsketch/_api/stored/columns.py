"""What the columns of a stored sketch mean, and whether another's mean the same."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ..._base.checks import suggest
from ..._base.text import listed
from ..._sources.source import Design

Scalar: TypeAlias = str | int | float | bool | None

_LEVELS_SHOWN = 60


@dataclass(frozen=True)
class Formula:
    """A record of the formula that made the columns. Nothing in it is ever evaluated.

    Attributes
    ----------
    terms
        The term behind each column of X.
    levels
        For each categorical factor, its levels in order.
    state
        For each factor that depends on more than its row, the values that it was given.
    """

    text: str
    weights: str | None
    terms: tuple[str, ...]
    levels: Mapping[str, tuple[Scalar, ...]] = field(default_factory=dict)
    state: Mapping[str, tuple[Scalar, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Columns:
    """`names` are those of X; they are made up unless the user `labelled` the columns."""

    names: tuple[Hashable, ...]
    response: Hashable
    labelled: bool
    formula: Formula | None = None

    @classmethod
    def of(cls, design: Design, formula: Formula | None = None) -> "Columns":
        if design.absorbed or design.instruments:
            raise ValueError(
                "a stored sketch holds no absorbed effects or instruments; write '+ C(g)' in place "
                "of '| g', or fit the data themselves"
            )
        if len(design.responses) != 1:
            raise ValueError(f"y must be one column, not {len(design.responses)}")
        if not design.names:
            raise ValueError("X has no columns; add a regressor")
        names = tuple(map(_storable, design.names))
        return cls(names, _storable(design.responses[0]), design.labelled, formula)

    def order_in(self, other: "Columns") -> list[int]:
        """Where each column of our [1 | X | y] is in the other's; an error unless they match."""
        _check_meaning(self.formula, other.formula)
        if self.labelled != other.labelled:
            raise ValueError(
                "the columns have names on one side only, so they cannot be matched; "
                "pass frames throughout, or arrays"
            )
        if not self.labelled and len(self.names) != len(other.names):
            raise ValueError(
                f"one X has {len(self.names):,} columns and the other {len(other.names):,}"
            )
        ours, theirs = set(self.names), {name: j for j, name in enumerate(other.names)}
        odd = [n for n in self.names if n not in theirs] + [n for n in theirs if n not in ours]
        if odd:
            raise ValueError(f"only one side has the columns {listed(odd)}; give both the same")
        if self.response != other.response:
            raise ValueError(
                f"the response is {self.response!r} on one side and {other.response!r} on the "
                "other; if they are the same, name them alike"
            )
        return [0, *(1 + theirs[name] for name in self.names), 1 + len(self.names)]

    def select(self, wanted: Iterable[Hashable]) -> list[int]:
        """The places in X of these names or terms, or without names, of these indices."""
        keys = self.names if self.labelled else range(len(self.names))
        places: dict[Hashable, list[int]] = {}
        for j, term in enumerate(self.formula.terms if self.formula else ()):
            places.setdefault(term, []).append(j)
        places.update({key: [j] for j, key in enumerate(keys)})
        chosen: list[int] = []
        for name in wanted:
            # True equals 1, so a mask would pass for indices.
            is_mask = isinstance(name, bool | np.bool_) and not isinstance(keys[0], bool)
            if is_mask or not isinstance(name, Hashable) or name not in places:
                hint = f"; its columns have no names, so give indices from 0 to {len(keys) - 1}"
                if self.labelled:
                    hint = suggest(name, places) or f"; it has {listed(self.names)}"
                raise ValueError(f"the sketch has no column {name!r}{hint}")
            chosen += places[name]
        if len(set(chosen)) < len(chosen):
            twice = next(j for j in chosen if chosen.count(j) > 1)
            raise ValueError(f"the column {keys[twice]!r} is listed twice")
        return chosen


def _storable(name: object) -> Hashable:
    if isinstance(name, tuple):
        return tuple(map(_storable, name))
    if isinstance(name, np.number | np.bool_ | np.str_):
        name = name.item()
    if name is None or isinstance(name, str | int):
        return name
    if isinstance(name, float) and math.isfinite(name):
        return name
    raise TypeError(
        f"the column name {name!r} cannot be stored; use text or numbers, as in "
        "X.rename(columns=str)"
    )


def _check_meaning(ours: Formula | None, theirs: Formula | None) -> None:
    """Columns of one name can differ in their baseline, or in the numbers inside a transform."""
    if ours is None or theirs is None:
        if (only := ours or theirs) and (names := [*only.levels, *only.state]):
            raise ValueError(
                f"one side made {names[0]} from a formula and the other has no formula, so its "
                "columns may mean something else; make both in the same way"
            )
        return
    if set(ours.terms) != set(theirs.terms) and ours.text != theirs.text:
        raise ValueError(f"the formulas differ: {ours.text!r} and {theirs.text!r}")
    if ours.weights != theirs.weights:
        raise ValueError(f"the weights differ: {ours.weights!r} and {theirs.weights!r}")
    for name in {**ours.levels, **theirs.levels}:
        _check_levels(name, ours.levels.get(name), theirs.levels.get(name))
    for name in {**ours.state, **theirs.state}:
        one, other = ours.state.get(name, ()), theirs.state.get(name, ())
        if len(one) != len(other) or not all(map(_agree, one, other)):
            raise ValueError(
                f"{name} means something else on each side, since it takes numbers from the data "
                "or from variables; put them in the formula, as in scale(x, center=10, scale=2), "
                "poly(x, 2, raw=True) or bs(x, knots=[1], lower_bound=0, upper_bound=3)"
            )


def _agree(one: Scalar, other: Scalar) -> bool:
    """Up to the rounding in which two machines may differ."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-13)
    return one == other


def _check_levels(
    name: str, ours: tuple[Scalar, ...] | None, theirs: tuple[Scalar, ...] | None
) -> None:
    if ours is None or theirs is None:
        raise ValueError(f"{name} is categorical on one side only; give it one type")
    if ours == theirs:
        return
    union = list({str(level): level for level in (*theirs, *ours)}.values())
    union.sort(
        key=lambda level: (0, level, "") if isinstance(level, int | float) else (1, 0, str(level))
    )
    shared = set(ours) & set(theirs)
    odd = [level for level in union if level not in shared]
    difference = f"only one side has {listed(odd)}" if odd else "they come in another order"
    inner = name[2:-1].partition(", levels=")[0] if name.startswith("C(") else name
    raise ValueError(
        f"the levels of {name} differ: {difference}; sketch every part with all the levels "
        f"listed, as in C({inner}, levels=[{listed(union, _LEVELS_SHOWN)}])"
    )
