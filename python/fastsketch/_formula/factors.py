"""The values of one factor on one batch."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.utils.cast import as_columns
from numpy.typing import NDArray

from .._base.batch import Batch, Column
from .code import names_in
from .columns import Labels, kind_of, to_floats, to_labels, to_series
from .expression import Expression
from .model import Factor

_PROBE_ROWS = 8


@dataclass(frozen=True)
class Numbers:
    """Float columns by name. `redundant` names one that adds nothing to an intercept."""

    columns: Mapping[str, NDArray[Any]]
    redundant: str | None = None


Values: TypeAlias = Numbers | Labels


def evaluate_factor(factor: Factor, batch: Batch) -> tuple[Values, dict[str, Any]]:
    """The factor's values, and the Series that its code saw, if it has code."""
    expression = factor.expression
    if expression.column is not None:
        return _column_values(factor, batch.columns[expression.column], batch), {}
    try:
        result, inputs = run_on(expression, expression.code, batch, floats=not factor.categorical)
    except ValueError:
        # A column with no values has no type either, and code that expects one fails.
        columns = inputs_of(expression, expression.code, batch).values()
        if not expression.sees_missing and any(series.isna().all() for series in columns):
            return Numbers({expression.name: np.full(batch.rows, np.nan)}), {}
        raise
    return _result_values(factor, result, inputs, batch), inputs


def inputs_of(
    expression: Expression, code: str, batch: Batch, *, floats: bool = True
) -> dict[str, Any]:
    """The Series for each placeholder in the code."""
    inputs = {}
    for key in sorted(names_in(code) & expression.columns.keys()):
        inputs[key] = to_series(batch.columns[expression.columns[key]], floats=floats)
        if batch.index is not None:
            inputs[key].index = batch.index
    return inputs


def run_on(
    expression: Expression, code: str, batch: Batch, *, floats: bool = True
) -> tuple[Any, dict[str, Any]]:
    """Evaluate code on a batch. Numbers are tried as `floats` says, and then the other way."""
    failures = []
    for attempt in floats, not floats:
        inputs = inputs_of(expression, code, batch, floats=attempt)
        try:
            return expression.run(code, inputs), inputs
        except MemoryError:
            raise
        except Exception as error:
            failures.append(error)
    is_text = ".dt." in code and any(kind_of(series) == "label" for series in inputs.values())
    raise ValueError(
        f"{expression.name} cannot be evaluated: {type(failures[0]).__name__}: {failures[0]}"
        + "; dates held as text, as in a CSV file, need pd.to_datetime(...) first" * is_text
    ) from failures[0]


def _column_values(factor: Factor, column: Column, batch: Batch) -> Values:
    name = factor.expression.name
    if factor.categorical:
        with as_labels(name):
            return to_labels(column)
    kind = kind_of(column.values)
    if kind == "label":
        return to_labels(column)
    if kind == "number":
        return Numbers({name: to_floats(column.values)})
    raise _unusable(name, kind, column.values, batch)


@contextmanager
def as_labels(name: str) -> Iterator[None]:
    """Explain a failure to tell the values of a column apart."""
    try:
        yield
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"the values of {name} cannot serve as labels: {error}") from error


def _unusable(name: str, kind: str, values: Any, batch: Batch) -> Exception:
    code = name if name.isidentifier() or "(" in name else f"`{name}`"
    if kind == "date":
        return TypeError(
            f"{name!r} holds dates or times; convert it to a number, as in "
            f"I(({code} - {code}.min()).dt.days), or to categories, as in C({code}.dt.month)"
        )
    if kind == "duration":
        return TypeError(
            f"{name!r} holds durations; convert it to a number, as in I({code}.dt.total_seconds())"
        )
    if isinstance(values, pd.Series) and values.dtype == object:
        for row, value in enumerate(values):
            if isinstance(value, str):
                return TypeError(
                    f"{name!r} mixes text, such as {value!r} at {batch.locate(row)}, with other "
                    f"values; convert it with pandas.to_numeric, or write C({code}) for categories"
                )
    dtype = values.dtype if isinstance(values, pd.Series) else values.type
    return TypeError(f"{name!r} has the type {dtype}; convert it to real numbers or to text")


def _result_values(factor: Factor, result: Any, inputs: Mapping[str, Any], batch: Batch) -> Values:
    name = factor.expression.name
    metadata = getattr(result, "__formulaic_metadata__", None)
    if metadata is not None and metadata.encoder is not None:
        raise ValueError(
            f"{name} is not supported: categories must be marked by an outermost C(...)"
        )
    result = _unwrap(as_columns(result))
    values: Values
    if isinstance(result, dict):
        if factor.categorical:
            raise ValueError(f"{name} has several columns, and categories need one")
        form = "{name}[{field}]" if metadata is None else metadata.format
        columns = {}
        for field, column in result.items():
            if not str(field).startswith("__"):
                series = _as_series(name, column, batch)
                if kind_of(series) != "number":
                    raise TypeError(f"{name} has several columns, so all must hold numbers")
                columns[form.format(name=name, field=field)] = to_floats(series)
        values = Numbers(columns)
        if metadata is not None and metadata.spans_intercept:
            values = Numbers(columns, form.format(name=name, field=metadata.drop_field))
    else:
        values = _column_values(factor, Column(_as_series(name, result, batch)), batch)

    for code in factor.expression.compared:
        operand = inputs[code] if code in inputs else factor.expression.run(code, inputs)
        unknown = np.asarray(pd.isna(_unwrap(operand)))
        if unknown.shape != (batch.rows,) or not unknown.any():
            continue
        if isinstance(values, Labels):
            values = replace(values, codes=np.where(unknown, -1, values.codes))
        else:
            masked = {k: np.where(unknown, np.nan, v) for k, v in values.columns.items()}
            values = replace(values, columns=masked)
    return values


def _unwrap(value: Any) -> Any:
    return value.__wrapped__ if isinstance(value, FactorValues) else value


def _as_series(name: str, value: Any, batch: Batch) -> Any:
    value, rows = _unwrap(value), batch.rows
    if np.ndim(value) != 1 or len(value) != rows:
        raise ValueError(
            f"{name} must give one value for each of {rows:,} rows, "
            f"but its shape is {np.shape(value)}; make it a column of the data"
        )
    if not isinstance(value, pd.Series):
        return pd.Series(value, copy=False)
    if not value.index.equals(pd.RangeIndex(rows) if batch.index is None else batch.index):
        raise ValueError(
            f"{name} gives rows in another order or with other labels; make it a column of the data"
        )
    return value


def treats_rows_alone(
    factor: Factor, values: Values, inputs: Mapping[str, Any], batch: Batch
) -> bool:
    """Whether some rows keep their values in other company. Arbitrary code can only be tried."""
    expression = factor.expression
    if expression.elementwise or not batch.rows or (expression.columns and not inputs):
        return bool(expression.columns) or not batch.rows
    if expression.shifts or not inputs:
        return False
    picks = np.linspace(batch.rows - 1, 0, _PROBE_ROWS).astype(int).tolist()
    numeric = [key for key, series in inputs.items() if series.dtype.kind in "if"]
    for key in numeric:
        # Trimming and ranking show at the extremes.
        if inputs[key].notna().any():
            picks += [inputs[key].argmax(), inputs[key].argmin()]

    def agrees(rows: list[int], strangers: bool) -> bool:
        few = {key: series.iloc[rows * (1 + strangers)] for key, series in inputs.items()}
        few = {key: series.reset_index(drop=True) for key, series in few.items()}
        for key in numeric if strangers else ():
            few[key] = few[key].where(few[key].index < len(rows), 2 * few[key] + 1)
        size = len(rows) * (1 + strangers)
        try:
            result = expression.run(expression.code, few)
            again = _result_values(factor, result, few, replace(batch, rows=size, index=None))
        except Exception:
            # Made-up values may lie outside the code's domain, which proves nothing.
            return strangers
        return _same(values, rows, again)

    return agrees(picks, False) and agrees(picks[:3], False) and agrees(picks, True)


def _same(values: Values, rows: list[int], again: Values) -> bool:
    def cells(of: Values, at: list[int]) -> list[Any]:
        if isinstance(of, Labels):
            return [None if code < 0 else of.uniques[code] for code in of.codes[at]]
        return [None if np.isnan(x) else x for c in of.columns.values() for x in c[at].tolist()]

    first, second = cells(values, rows), cells(again, list(range(len(rows))))
    return len(first) == len(second) and all(
        a == b or (isinstance(a, float) and isinstance(b, float) and abs(a - b) <= 1e-9 * abs(a))
        for a, b in zip(first, second, strict=True)
    )
