"""The complete rows of a batch, with every factor evaluated and checked."""

import functools
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.batch import Batch
from .._base.block import RoleColumn
from .._base.keys import Keys
from .._base.roles import ROLES
from .._base.typing import Floats, Indices
from .columns import Labels, kind_of
from .factors import Numbers, Values, as_labels, evaluate_factor, treats_rows_alone
from .keying import keys_of_labels, to_keys
from .model import Carried, Factor, Model, factor_names

_ROWS_FOR_THREADS = 100_000


@dataclass(frozen=True)
class Rows:
    """The values of each factor on the `count` rows of a batch that have them all.

    Attributes
    ----------
    carried
        Each role with each of its columns.
    kept
        The positions of those rows in the batch, or None if they are all of it.
    undefined
        For each factor that made missing values out of present ones, how many.
    entangled
        The factors whose value in one row depends on other rows, unless on purpose as in `lag(x)`.
    """

    values: Mapping[str, Values]
    count: int
    dropped: int
    carried: tuple[tuple[str, RoleColumn], ...]
    kept: Indices | None
    origin: Callable[[int], str]
    undefined: Mapping[str, int]
    entangled: tuple[str, ...]

    def locate(self, row: int) -> str:
        return self.origin(int(row if self.kept is None else self.kept[row]))


def evaluate(model: Model, batch: Batch, *, whole: bool = False, threads: int = 1) -> Rows:
    """Evaluate a model whose statistics are learned. A `whole` batch is all the data."""
    if threads == 1 or batch.rows < _ROWS_FOR_THREADS:
        return _evaluate(model, batch, whole, map)
    with ThreadPoolExecutor(threads, "fastsketch-encode") as pool:
        return _evaluate(model, batch, whole, pool.map)


def _evaluate(
    model: Model, batch: Batch, whole: bool, spread: Callable[..., Iterator[Any]]
) -> Rows:
    evaluator = _Evaluator(batch, model.missing, whole)
    # The user's code stays on the user's thread.
    plain = [factor for factor in model.factors.values() if factor.expression.column is not None]
    ready = spread(lambda factor: evaluate_factor(factor, batch), plain)
    values = {
        name: evaluator.read(factor, None if factor.expression.column is None else next(ready))
        for name, factor in model.factors.items()
    }
    carried = [(column.role, evaluator.read_carried(column)) for column in model.carried]

    kept = evaluator.gaps.complete_rows()
    count = batch.rows if kept is None else len(kept)
    if kept is not None:
        taken = spread(lambda value: _take(value, kept), values.values())
        values = dict(zip(values, taken, strict=True))
        carried = [(role, column[kept]) for role, column in carried]
    for name in factor_names(model.responses):
        if count and isinstance(value := values[name], Labels):
            level = value.uniques[value.codes[:1]].tolist()[0]
            raise TypeError(
                f"the response {name!r} holds text or categories; convert it to numbers, "
                f"or model one level, as in I({name} == {level!r})"
            )
    return Rows(
        values,
        count,
        batch.rows - count,
        tuple(carried),
        kept,
        batch.locate,
        evaluator.undefined,
        tuple(evaluator.entangled),
    )


class _Evaluator:
    """Evaluates factors on a batch, and notes what is amiss with them."""

    def __init__(self, batch: Batch, missing: str, whole: bool) -> None:
        self._batch, self._whole = batch, whole
        self.gaps = _Gaps(batch, missing)
        self.undefined: dict[str, int] = {}
        self.entangled: list[str] = []
        self._keys: dict[str, Keys] = {}

    def read(self, factor: Factor, ready: tuple[Values, dict[str, Any]] | None = None) -> Values:
        name, batch = factor.expression.name, self._batch
        values, inputs = ready or evaluate_factor(factor, batch)
        absent = self.gaps.add(name, values)
        if not treats_rows_alone(factor, values, inputs, batch):
            if not self._whole:
                raise ValueError(
                    f"{name} depends on other rows than its own, so it cannot be computed batch "
                    "by batch; store it as a column, or pass the data as one table"
                )
            if not factor.expression.shifts:
                self.entangled.append(name)
        elif absent is not None and inputs:
            columns = {factor.expression.columns[key]: series for key, series in inputs.items()}
            if count := self.gaps.count_undefined(absent, columns):
                self.undefined[name] = count
        return values

    def read_carried(self, carried: Carried) -> RoleColumn:
        if ROLES[carried.role].holds_labels:
            return functools.reduce(Keys.paired, map(self._read_keys, carried.variables))
        return self._read_numbers(carried)

    def _read_keys(self, variable: Factor) -> Keys:
        name, column = variable.expression.name, variable.expression.column
        if name in self._keys:
            return self._keys[name]
        if column is None:
            labels = self.read(variable)
            if isinstance(labels, Numbers):
                # The code had no values to work on.
                labels = Labels(np.full(self._batch.rows, -1), [])
            keys, _ = keys_of_labels(labels)
        else:
            with as_labels(name):
                keys, absent = to_keys(self._batch.columns[column])
            self.gaps.add_absent(name, absent)
        self._keys[name] = keys
        return keys

    def _read_numbers(self, carried: Carried) -> Floats:
        role, (variable,), batch = ROLES[carried.role], carried.variables, self._batch
        column = variable.expression.column
        numeric = column is None or kind_of(batch.columns[column].values) == "number"
        values = self.read(variable) if numeric else None
        if not isinstance(values, Numbers) or len(values.columns) != 1:
            raise TypeError(
                f"the {role.name} {carried.name!r} must be numbers; convert that column"
            )
        numbers = next(iter(values.columns.values())).astype(np.float64, copy=False)
        if (row := role.first_too_low(numbers)) is not None:
            raise ValueError(
                f"{role.name} must {role.rule}, but {carried.name!r} is {numbers[row]:g} at "
                f"{batch.locate(row)}"
            )
        return numbers


def infinity_error(name: str, where: str) -> ValueError:
    return ValueError(
        f"{name!r} is infinite at {where}; pass missing='drop_infinite' to leave such rows out"
    )


class _Gaps:
    """One mask, by position, of the rows that lack a value."""

    def __init__(self, batch: Batch, missing: str) -> None:
        self.batch = batch
        self.refuse, self.drops_infinite = missing == "raise", missing == "drop_infinite"
        self.absent: NDArray[np.bool_] | None = None
        self.infinite: dict[str, NDArray[np.bool_]] = {}

    def add(self, name: str, values: Values) -> NDArray[np.bool_] | None:
        """Note the rows where these values are missing, and return them if there are any."""
        absent = None
        if isinstance(values, Labels):
            if values.codes.min(initial=0) < 0:
                absent = values.codes < 0
        else:
            for column in values.columns.values():
                # A finite sum is the cheapest proof that every value is finite.
                with np.errstate(all="ignore"):
                    if np.isfinite(np.einsum("i->", column)):
                        continue
                if (infinite := np.isinf(column)).any():
                    self.infinite[name] = infinite | self.infinite.get(name, False)
                absent = np.isnan(column) if absent is None else absent | np.isnan(column)
        return self.add_absent(name, absent)

    def add_absent(self, name: str, absent: NDArray[np.bool_] | None) -> NDArray[np.bool_] | None:
        if absent is None or not absent.any():
            return None
        if self.refuse:
            raise ValueError(
                f"{name!r} is missing at {self.batch.locate(int(absent.argmax()))}; "
                "fill it in, or pass missing='drop' to leave such rows out"
            )
        self.absent = absent if self.absent is None else self.absent | absent
        return absent

    def complete_rows(self) -> Indices | None:
        for name, infinite in self.infinite.items():
            counted = infinite if self.absent is None else infinite & ~self.absent
            if not counted.any():
                continue
            if not self.drops_infinite:
                raise infinity_error(name, self.batch.locate(int(counted.argmax())))
            self.add_absent(name, counted)
        return None if self.absent is None else np.flatnonzero(~self.absent)

    def count_undefined(self, absent: NDArray[np.bool_], inputs: Mapping[str, Any]) -> int:
        """How many of a factor's missing values come from inputs that are present."""
        unexplained = absent.copy()
        for series in inputs.values():
            unexplained &= series.notna().to_numpy()
        for name, series in inputs.items():
            if series.dtype.kind == "f":
                infinite = unexplained & np.isinf(series.to_numpy())
                if infinite.any() and not self.drops_infinite:
                    raise infinity_error(name, self.batch.locate(int(infinite.argmax())))
                unexplained &= ~infinite
        return int(unexplained.sum())


def _take(values: Values, kept: Indices) -> Values:
    if isinstance(values, Labels):
        return replace(values, codes=values.codes.take(kept))
    return replace(values, columns={name: c.take(kept) for name, c in values.columns.items()})
