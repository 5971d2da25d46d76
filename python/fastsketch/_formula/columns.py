"""Columns of any container as numbers, as labels, or as the Series that expressions see."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._base.batch import Column

# Integers within this span are their own codes, which spares hashing them.
_DIRECT_SPAN = 2**14
_SAMPLE_STEP = 61
_INFERRED_KINDS = {
    **dict.fromkeys(
        ["integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"], "number"
    ),
    **dict.fromkeys(["string", "bytes", "interval"], "label"),
    **dict.fromkeys(["date", "datetime", "datetime64", "time", "period"], "date"),
    **dict.fromkeys(["timedelta", "timedelta64"], "duration"),
}


@dataclass(frozen=True)
class Labels:
    """Row i has the label `uniques[codes[i]]`, or none if its code is -1. Some may be unused.

    Attributes
    ----------
    declared
        Whether `uniques` is the column's own list of categories.
    untyped
        Whether the labels are cells of a text file, which may spell numbers.
    """

    codes: NDArray[Any]
    uniques: Any
    declared: bool = False
    untyped: bool = False

    def used(self) -> NDArray[np.intp]:
        """The codes that occur, given that no label is missing."""
        # Most often a small sample shows every label already.
        counts = np.bincount(self.codes[::_SAMPLE_STEP], minlength=len(self.uniques))
        if not counts.all():
            counts = np.bincount(self.codes, minlength=len(self.uniques))
        return np.flatnonzero(counts)


def kind_of(values: Any) -> str:
    """One of "number", "label", "date", "duration" and "other"."""
    if isinstance(values, pd.Series):
        dtype = values.dtype
        if isinstance(dtype, pd.ArrowDtype):
            return _arrow_kind(dtype.pyarrow_dtype)
        if isinstance(dtype, pd.CategoricalDtype | pd.StringDtype):
            return "label"
        if dtype.kind in "biuf":
            return "number"
        inferred = pd.api.types.infer_dtype(values, skipna=True)
        if inferred.startswith("mixed") and inferred not in _INFERRED_KINDS:
            inferred = pd.api.types.infer_dtype(values.dropna())
        return _INFERRED_KINDS.get(inferred, "other")
    return _arrow_kind(values.type)


def _arrow_kind(dtype: Any) -> str:
    types = pa.types
    numeric = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null
    textual = types.is_string, types.is_large_string, types.is_binary, types.is_large_binary
    if any(test(dtype) for test in numeric):
        return "number"
    if types.is_dictionary(dtype) or any(test(dtype) for test in textual):
        return "label"
    if types.is_duration(dtype):
        return "duration"
    return "date" if types.is_temporal(dtype) else "other"


def to_floats(values: Any) -> NDArray[Any]:
    """A contiguous float32 or float64 array, NaN where missing; a view where that can be."""
    if isinstance(values, pd.Series):
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
            array = values.to_numpy()
        else:
            array = values.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        if pa.types.is_decimal(values.type):
            # The direct cast is not correctly rounded.
            values = values.cast(pa.string())
        if not pa.types.is_floating(values.type):
            values = values.cast(pa.float64(), safe=False)
        array = one_chunk(values).to_numpy(zero_copy_only=False)
    dtype = np.float32 if array.dtype == np.float32 else np.float64
    return np.require(array, dtype, ["C", "A"])


def to_labels(column: Column) -> Labels:
    """Factorize a column of any type."""
    if column.text is not None:
        return _arrow_labels(column.text, declared=False, untyped=True)
    values = column.values
    if not isinstance(values, pd.Series):
        return _arrow_labels(values, column.declared and pa.types.is_dictionary(values.type))
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Labels(values.array.codes, values.dtype.categories, declared=True)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        return _integer_labels(values.to_numpy())
    if isinstance(values.array, pd.arrays.ArrowExtensionArray):
        return _arrow_labels(pa.chunked_array(values.array.__arrow_array__()), declared=False)
    return Labels(*pd.factorize(values))


def _integer_labels(values: NDArray[Any]) -> Labels:
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    if high - low > min(_DIRECT_SPAN, len(values)) or max(-low, high) >= 2**31:
        codes, uniques = pd.factorize(values)
        return Labels(codes, pd.Index(uniques))
    codes = np.subtract(values, low, dtype=np.int32, casting="unsafe")
    return Labels(codes, pd.RangeIndex(low, high + 1))


def _arrow_labels(values: Any, declared: bool, untyped: bool = False) -> Labels:
    if values.null_count == len(values):
        return Labels(np.full(len(values), -1, np.int32), pd.Index([]), untyped=untyped)
    if pa.types.is_integer(values.type) and not values.null_count:
        return _integer_labels(one_chunk(values).to_numpy())
    if not pa.types.is_dictionary(values.type):
        values = pc.dictionary_encode(values)
    elif declared:
        first = values.chunk(0).dictionary
        declared = all(chunk.dictionary.equals(first) for chunk in values.chunks[1:])
    if values.num_chunks > 1:
        # Narrow indices may not reach across the union of the dictionaries.
        values = values.cast(pa.dictionary(pa.int32(), values.type.value_type))
    array = one_chunk(values)
    indices = array.indices.cast(pa.int32())
    codes = (indices.fill_null(-1) if indices.null_count else indices).to_numpy()
    uniques = pd.Index(array.dictionary.to_pandas())
    if uniques.hasnans:
        absent = uniques.isna()
        codes = np.append(np.where(absent, -1, np.cumsum(~absent) - 1), -1)[codes]
        uniques = uniques[~absent]
    return Labels(codes, uniques, declared, untyped)


def one_chunk(values: Any) -> Any:
    return values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()


def to_series(column: Column, *, floats: bool) -> Any:
    """A Series with a plain index whose type does not depend on the container.

    With `floats`, every number is float64, so that arithmetic cannot overflow. Without,
    integers become 64 bits wide and booleans stay as they are.
    """
    values = column.values
    if kind_of(values) == "number":
        dtype = None if floats else _exact_type(values)
        if dtype is None:
            return pd.Series(to_floats(values).astype(np.float64, copy=False), copy=False)
        if not isinstance(values, pd.Series):
            values = values.to_pandas(types_mapper=pd.ArrowDtype)
        values = values.astype(dtype[values.hasnans])
    elif not isinstance(values, pd.Series):
        if pa.types.is_dictionary(values.type) and not column.declared:
            values = values.cast(values.type.value_type)
        values = values.to_pandas(date_as_object=False)
    return pd.Series(values.array, copy=False)


def _exact_type(values: Any) -> tuple[str, str] | None:
    """The types of a column of integers or booleans, without and with missing values."""
    if isinstance(values, pd.Series):
        inferred = pd.api.types.infer_dtype(values, skipna=True)
        integer, boolean = inferred == "integer", inferred == "boolean"
    else:
        integer, boolean = pa.types.is_integer(values.type), pa.types.is_boolean(values.type)
    return ("int64", "Int64") if integer else ("bool", "boolean") if boolean else None
