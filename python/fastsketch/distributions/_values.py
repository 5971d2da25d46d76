"""Arguments and results that are a number or an array of numbers."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.typing import Floats

Values: TypeAlias = float | Floats


def as_floats(name: str, values: ArrayLike) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, not {values!r}")
    return array.astype(np.float64, copy=False)


def unwrap(array: Floats) -> Values:
    return float(array) if np.ndim(array) == 0 else array
