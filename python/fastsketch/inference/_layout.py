"""The shape and labels of an estimate. The methods themselves work on flat vectors."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.optional import is_instance
from .._base.typing import Floats


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    labels: tuple[Hashable, ...] | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def present(self, values: Floats) -> Any:
        """A flat vector as the user's kind of value: a float, an array or a Series."""
        if self.labels is not None:
            import pandas as pd

            return pd.Series(values, index=list(self.labels), copy=True)
        return values.reshape(self.shape).copy() if self.shape else float(values[0])

    def present_bounds(self, lower: Floats, upper: Floats) -> Any:
        if self.labels is not None:
            import pandas as pd

            return pd.DataFrame({0: lower, 1: upper}, index=list(self.labels))
        return np.stack([lower, upper], axis=-1).reshape(*self.shape, 2)

    def align(self, values: Any, name: str) -> Floats:
        """Numbers from the user, whose last axis, if it has labels, is put in our order."""
        if self.labels is not None and (is_series(values) or is_frame(values)):
            theirs = list(values.axes[-1])
            if len(theirs) != self.size or set(theirs) != set(self.labels):
                raise ValueError(f"{name} must have the labels {list(self.labels)}, not {theirs}")
            values = values[list(self.labels)]
        return as_floats(values, name)


def is_series(value: object) -> bool:
    return is_instance(value, "pandas", "Series")


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def as_floats(value: Any, name: str) -> Floats:
    """A float64 copy of real numbers, in which masked entries are NaN."""
    try:
        array = np.asanyarray(value)
    except ValueError:
        array = np.empty(0, dtype=object)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a real number or an array of them, not {value!r:.80}")
    return np.array(np.ma.filled(array.astype(np.float64), np.nan))


def flatten(value: Any, name: str) -> tuple[Floats, Layout]:
    array = as_floats(value, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    labels = tuple(value.index) if is_series(value) else None
    return array.ravel(), Layout(array.shape, labels)
