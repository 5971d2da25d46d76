"""Rows for stochastic gradients. These need random access, which a source does not give."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from .._base.typing import Floats, Indices
from ._layout import Layout, is_frame, is_series

# A batch stays in cache between being gathered and being used.
_BATCH_ENTRIES = 2**16


class Examples:
    """Checked data, from which any rows can be taken as float64. Classes come out as ±1.

    Attributes
    ----------
    mean_square
        The mean squared length of a row.
    batch
        How many rows to take at once.
    """

    def __init__(self, X: Any, y: Any, intercept: bool, *, classes: bool) -> None:
        self._X = X.tocsr() if sparse.issparse(X) else _as_array(X, "X")
        self._y = _as_array(y, "y")
        self._intercept, self._classes = intercept, classes
        if self._X.ndim != 2 or 0 in self._X.shape:
            raise ValueError(f"X must be a matrix with rows and columns, not shape {self._X.shape}")
        if self._X.dtype.kind not in "biuf":
            raise TypeError(f"X must hold real numbers, not {self._X.dtype}")
        self.count, width = self._X.shape
        if self._y.shape not in ((self.count,), (self.count, 1)):
            raise ValueError(f"y must have shape ({self.count},), to match X, not {self._y.shape}")
        self._y = self._y.reshape(self.count)
        if is_frame(X) and (is_series(y) or is_frame(y)) and not X.index.equals(y.index):
            raise ValueError("X and y have different indexes; align them, as by y.loc[X.index]")
        self._columns: tuple[Hashable, ...] = tuple(X.columns if is_frame(X) else range(width))
        self.names = ("const", *self._columns) if intercept else self._columns
        self.layout = Layout((len(self.names),), self.names if is_frame(X) else None)
        self.batch = max(_BATCH_ENTRIES // width, 16)
        self.mean_square = self._sum_squares() / self.count + intercept
        if self.mean_square == 0:
            raise ValueError("X is all zeros")
        self._check_response()

    def take(self, rows: Indices) -> tuple[Floats, Floats]:
        if sparse.issparse(self._X):
            X = self._X[rows].toarray()
        elif self._X.flags.c_contiguous and self._X.flags.aligned:
            X = self._X.take(rows, axis=0)  # Faster than indexing, but copies any other layout.
        else:
            X = self._X[rows]
        if self._intercept:
            X = np.column_stack([np.ones(len(rows)), X])
        y = 2.0 * (self._y[rows] > 0) - 1 if self._classes else self._y[rows]
        return np.ascontiguousarray(X, np.float64), np.ascontiguousarray(y, np.float64)

    def _sum_squares(self) -> float:
        total = 0.0
        for first in range(0, self.count, self.batch):
            rows = self._X[first : first + self.batch]
            values = np.asarray(rows.data if sparse.issparse(rows) else rows, np.float64).ravel("K")
            total += float(np.einsum("i,i", values, values))
            if not np.isfinite(total):
                bad = np.argwhere(~np.isfinite(rows.toarray() if sparse.issparse(rows) else rows))
                if not bad.size:
                    raise ValueError("the squares of X overflow; standardize its columns")
                raise ValueError(
                    f"X is NaN or infinite in row {first + bad[0, 0]}, column "
                    f"{self._columns[bad[0, 1]]!r}; drop or fill such rows"
                )
        return total

    def _check_response(self) -> None:
        y = self._y
        if not (finite := np.isfinite(y)).all():
            raise ValueError(f"y is NaN or infinite in row {finite.argmin()}; drop such rows")
        if self._classes:
            low, high = y.min(), y.max()
            if low not in (0, -1) or high != 1 or ((y != low) & (y != high)).any():
                raise ValueError(
                    "this loss needs two classes in y, coded 0 and 1 or -1 and 1, but its values "
                    f"begin {np.unique(y)[:5].tolist()}"
                )


def _as_array(values: Any, name: str) -> Any:
    if is_frame(values) or is_series(values):
        types = list(values.dtypes) if is_frame(values) else [values.dtype]
        for position, dtype in enumerate(types):
            if dtype.kind not in "biuf":
                where = f"column {values.columns[position]!r} of " if is_frame(values) else ""
                raise TypeError(f"{where}{name} holds {dtype}; code it as numbers first")
        if len(set(types)) == 1 and isinstance(types[0], np.dtype):
            return values.to_numpy()
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.ma.isMaskedArray(values) and values.mask.any():
        raise ValueError(f"{name} has masked entries; drop or fill their rows")
    if hasattr(values, "dask"):
        raise TypeError(f"{name} must allow random access; load it, as by {name}.compute()")
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not {values!r:.80}")
    return array
