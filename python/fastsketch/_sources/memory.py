"""Arrays, sparse matrices and numeric frames in this process, as a source."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from .._base.block import Block
from .._base.checks import check_flag
from .._base.roles import ROLES
from .arguments import role_of
from .array_encoder import ArrayEncoder
from .array_rows import ArrayRows
from .source import Design, LocalSource, Reading

INTERCEPT = "const"
_MOST_COLUMNS = 1 << 24


def open_local(
    arguments: Mapping[str, Any],
    intercept: bool,
    missing: str,
    reading: Reading,
    *,
    portable: bool = False,
) -> "ArraySource":
    """`arguments` is as from `open_arrays`. `portable` keys agree with those of other data."""
    rows = ArrayRows(arguments, check_flag("intercept", intercept), missing, portable=portable)
    return ArraySource(rows, missing, reading)


class ArraySource(LocalSource):
    def __init__(self, rows: ArrayRows, missing: str, reading: Reading) -> None:
        design = _design(rows)
        self._rows = rows
        self._kept = None if missing == "raise" else rows.complete(missing == "drop_infinite")
        count = rows.count if self._kept is None else int(self._kept.sum())
        if rows.count and not count and not rows.portable:
            raise ValueError(
                f"each of the {rows.count:,} rows lacks a value; look for a column that is empty"
            )
        entries = rows.intercept + sum(matrix.entries for matrix in rows.matrices.values())
        super().__init__(design, reading, rows=count, entries_per_row=entries)
        self.dropped = rows.count - count

    def blocks(self) -> Iterator[Block]:
        return self._rows.blocks(self._kept)

    def describe_row(self, position: int) -> str:
        return f"row {position if self._kept is None else np.flatnonzero(self._kept)[position]}"

    def describe_column(self, column: int) -> str:
        column -= self._rows.intercept
        for argument, matrix in self._rows.matrices.items():  # noqa: B007
            if column < matrix.width:
                break
            column -= matrix.width
        if argument == "y":
            return "y" if matrix.width == 1 else f"column {column} of y"
        own = column if not matrix.names else matrix.names[column] if column >= 0 else INTERCEPT
        return f"column {own!r} of {argument}"


def _design(rows: ArrayRows) -> Design:
    first = next(iter(rows.matrices))
    names: dict[str, tuple[Hashable, ...]] = {}
    for argument, matrix in rows.matrices.items():
        if matrix.width > _MOST_COLUMNS:
            raise ValueError(
                f"{argument} has {matrix.width:,} columns, past the limit of {_MOST_COLUMNS:,}; a "
                f"fit would need at least {8 * matrix.width**2 >> 30:,} GiB of memory"
            )
        stem = {first: "x", "instruments": "instrument"}.get(argument, argument)
        alone = stem == "y" and matrix.width == 1
        made_up = (stem if alone else f"{stem}{j + 1}" for j in range(matrix.width))
        names[argument] = tuple(matrix.names or made_up)
    responses = names.pop("y", ())
    exogenous, endogenous = names[first], names.get("endog", ())
    names[first] = (INTERCEPT,) * rows.intercept + exogenous
    _check_distinct(names, rows.intercept)

    regressors = [matrix for name, matrix in rows.matrices.items() if name in (first, "endog")]
    named = [matrix.names is not None for matrix in regressors if matrix.width]
    roles = tuple(dict.fromkeys(map(role_of, rows.carried)))
    encoder = ArrayEncoder(
        len(exogenous + endogenous),
        exogenous + endogenous if named and all(named) else None,
        rows.intercept,
        tuple(role for role in roles if ROLES[role].predicts),
        responses if responses and rows.matrices["y"].names else (),
    )
    return Design(
        names[first] + endogenous,
        responses,
        named[0] if named else regressors[0].names is not None,
        encoder,
        endogenous=endogenous,
        instruments=names.get("instruments", ()),
        clusters=tuple(rows.titles[name] for name in rows.carried if role_of(name) == "groups"),
        roles=roles,
    )


def _check_distinct(names: Mapping[str, tuple[Hashable, ...]], intercept: bool) -> None:
    for argument, own in names.items():
        for repeated, count in Counter(own).most_common(1):
            if count > 1:
                added = " once the intercept is added" * (intercept and repeated == INTERCEPT)
                raise ValueError(
                    f"{argument} has {count} columns named {repeated!r}{added}; rename them"
                )
    for (first, ours), (second, theirs) in itertools.combinations(names.items(), 2):
        # Frames made from arrays all number their columns from 0; only coefficients must differ.
        shared = [n for n in set(ours) & set(theirs) if isinstance(n, str) or second == "endog"]
        if shared:
            raise ValueError(
                f"both {first} and {second} have a column {min(shared, key=str)!r}; "
                "give it once, or rename one if they differ"
            )
