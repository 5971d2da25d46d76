"""The complete rows of a batch, with every factor evaluated and checked."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.batch import Batch
from .._base.typing import Floats, Indices
from .columns import Labels, kind_of, to_floats
from .factors import Numbers, Values, evaluate_factor, labels_of, treats_rows_alone
from .groups import number_groups
from .model import Model, factor_names

_ROWS_FOR_THREADS = 100_000


@dataclass(frozen=True)
class Rows:
    """The values of each factor on the `count` rows of a batch that have them all.

    Attributes
    ----------
    kept
        The positions of those rows in the batch, or None if they are all of it.
    undefined
        For each factor that made missing values out of present ones, how many.
    entangled
        The factors whose value in one row depends on other rows.
    """

    values: Mapping[str, Values]
    count: int
    dropped: int
    weights: Floats | None
    groups: NDArray[np.uint64] | None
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
    values: dict[str, Values] = {}
    undefined: dict[str, int] = {}
    entangled = []
    gaps = _Gaps(batch, model.missing)
    # The user's code stays on the user's thread.
    plain = [factor for factor in model.factors.values() if factor.expression.column is not None]
    ready = spread(lambda factor: evaluate_factor(factor, batch), plain)
    for name, factor in model.factors.items():
        has_code = factor.expression.column is None
        values[name], inputs = evaluate_factor(factor, batch) if has_code else next(ready)
        absent = gaps.add(name, values[name])
        if not treats_rows_alone(factor, values[name], inputs, batch):
            if not whole:
                raise ValueError(
                    f"{name} depends on other rows than its own, so it cannot be computed batch "
                    "by batch; store it as a column, or pass the data as one table"
                )
            entangled.append(name)
        elif absent is not None and inputs:
            columns = factor.expression.columns
            if count := _count_undefined(absent, {columns[k]: v for k, v in inputs.items()}, batch):
                undefined[name] = count

    weights = groups = None
    if model.weights is not None:
        weights = _read_weights(model.weights, batch)
        gaps.add(model.weights, Numbers({model.weights: weights}))
    if model.groups is not None:
        labels = labels_of(model.groups, batch.columns[model.groups])
        gaps.add(model.groups, labels)
        groups = number_groups(labels)

    kept = gaps.complete_rows()
    count = batch.rows if kept is None else len(kept)
    if kept is not None:
        taken = spread(lambda value: _take(value, kept), values.values())
        values = dict(zip(values, taken, strict=True))
        weights = None if weights is None else weights.take(kept)
        groups = None if groups is None else groups.take(kept)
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
        weights,
        groups,
        kept,
        batch.locate,
        undefined,
        tuple(entangled),
    )


def infinity_error(name: str, where: str) -> ValueError:
    return ValueError(
        f"{name!r} is infinite at {where}; remove that row, or mark the value as missing"
    )


class _Gaps:
    """One mask, by position, of the rows that lack a value."""

    def __init__(self, batch: Batch, missing: str) -> None:
        self.batch = batch
        self.refuse = missing == "raise"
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
            if counted.any():
                raise infinity_error(name, self.batch.locate(int(counted.argmax())))
        return None if self.absent is None else np.flatnonzero(~self.absent)


def _count_undefined(absent: NDArray[np.bool_], inputs: Mapping[str, Any], batch: Batch) -> int:
    unexplained = absent.copy()
    for series in inputs.values():
        unexplained &= series.notna().to_numpy()
    for name, series in inputs.items():
        if series.dtype.kind == "f" and (hit := unexplained & np.isinf(series.to_numpy())).any():
            raise infinity_error(name, batch.locate(int(hit.argmax())))
    return int(unexplained.sum())


def _read_weights(name: str, batch: Batch) -> Floats:
    values = batch.columns[name].values
    if kind_of(values) != "number":
        raise TypeError(f"the weights {name!r} must be numbers; convert that column")
    weights = to_floats(values).astype(np.float64, copy=False)
    if (negative := weights < 0).any():
        row = int(negative.argmax())
        raise ValueError(
            f"weights must not be negative, but {name!r} is {weights[row]:g} at {batch.locate(row)}"
        )
    return weights


def _take(values: Values, kept: Indices) -> Values:
    if isinstance(values, Labels):
        return replace(values, codes=values.codes.take(kept))
    return replace(values, columns={name: c.take(kept) for name, c in values.columns.items()})
