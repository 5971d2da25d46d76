"""A key for each label, the same in every batch, process and container."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._base.batch import Column
from .._base.keys import Keys, Origin, integer_keys
from .columns import Labels, kind_of, to_labels

_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# A column of integers with gaps is often saved as 7.0.
_INTEGER_IN_FILE = r"^(0|-?[1-9]\d{0,17})(\.0*)?$"


def to_keys(column: Column) -> tuple[Keys, NDArray[np.bool_] | None]:
    """The keys of a column, and its rows without a label if there are any."""
    if column.text is None and (whole := _whole_numbers(column.values)) is not None:
        numbers, absent = whole
        return integer_keys(numbers), absent if absent is not None and absent.any() else None
    return keys_of_labels(to_labels(column))


def keys_of_labels(labels: Labels) -> tuple[Keys, NDArray[np.bool_] | None]:
    table = np.append(_number(labels.uniques, labels.untyped), np.uint64(0))
    keys = Keys(table.take(labels.codes), (Origin(labels.codes, labels.uniques, labels.untyped),))
    return keys, labels.codes < 0 if labels.codes.min(initial=0) < 0 else None


def _whole_numbers(values: Any) -> tuple[NDArray[Any], NDArray[np.bool_] | None] | None:
    """A column that needs no table of its labels, with zeros in its gaps; and those gaps."""
    absent = None
    if isinstance(values, pd.Series):
        if values.dtype.kind not in "biuf":
            return None
        if isinstance(values.dtype, np.dtype):
            numbers = values.to_numpy()
        else:
            absent = values.isna().to_numpy()
            numbers = values.to_numpy(values.dtype.numpy_dtype, na_value=0)
    elif pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        if values.null_count:
            absent, values = values.is_null().to_numpy(), values.fill_null(0)
        numbers = values.to_numpy()
    else:
        return None
    if numbers.dtype.kind != "f":
        return numbers, absent
    absent = np.isnan(numbers) if absent is None else absent | np.isnan(numbers)
    numbers = np.where(absent, np.float64(0), numbers)
    if not np.abs(numbers).max(initial=0) < 2.0**63:
        return None
    integers = numbers.astype(np.int64)
    return (integers, absent) if np.array_equal(integers, numbers) else None


def _number(uniques: Any, untyped: bool) -> NDArray[np.uint64]:
    values = pd.Series(uniques)
    inferred = pd.api.types.infer_dtype(values)
    if values.dtype.kind in "biu":
        return np.asarray(
            values.to_numpy(np.uint64 if values.dtype.kind == "u" else np.int64)
        ).view(np.uint64)
    if values.dtype.kind == "f":
        floats = values.to_numpy(np.float64)
        whole = (floats == np.floor(floats)) & (np.abs(floats) < 2.0**63)
        table = np.where(whole, floats, 0).astype(np.int64).view(np.uint64)
        table[~whole] = _hash([repr(value) for value in floats[~whole].tolist()])
        return table
    if kind_of(values) == "date" and inferred in ("date", "datetime", "datetime64"):
        instants = pd.DatetimeIndex(pd.to_datetime(values, utc=True)).tz_localize(None).to_numpy()
        seconds = instants.astype("datetime64[s]")
        fraction = (instants - seconds).astype("timedelta64[ns]")
        return np.asarray(seconds.view(np.uint64) * np.uint64(10**9) + fraction.view(np.uint64))
    if inferred != "string":
        values = pd.Series([_spell(value) for value in values], dtype=object)
    text = pa.chunked_array([pa.array(values.to_numpy(object), pa.large_string())]).chunk(0)
    pattern = _INTEGER_IN_FILE if untyped else _INTEGER
    is_whole = pc.match_substring_regex(text, pattern)
    whole = is_whole.to_numpy(zero_copy_only=False)
    table = np.empty(len(values), np.uint64)
    digits = pc.replace_substring_regex(text.filter(is_whole), r"\.0*$", "")
    table[whole] = digits.cast(pa.int64()).to_numpy().view(np.uint64)
    table[~whole] = _hash(values.to_numpy(object)[~whole])
    # Longer numbers may not fit, which Arrow's cast cannot tell one by one.
    long = pc.match_substring_regex(text, r"^-?[1-9]\d{18,19}$")
    for at in np.flatnonzero(long.to_numpy(zero_copy_only=False)):
        if -(2**63) <= (number := int(values.iloc[at])) < 2**64:
            table[at] = number % 2**64
    return table


def _spell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(value)


def _hash(text: Any) -> NDArray[np.uint64]:
    return np.asarray(pd.util.hash_array(np.asarray(text, dtype=object), categorize=False))
