"""A key for each label, the same in every batch, process and container."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from .._base.batch import Column
from .._base.keys import Keys, KeyValues, Origin, integer_keys
from .._base.native import core
from .columns import Labels, kind_of, one_chunk, to_labels


def to_keys(column: Column) -> tuple[Keys, NDArray[np.bool_] | None]:
    """The keys of a column, and its rows without a label if there are any."""
    untyped = column.text is not None
    if (text := _as_arrow_text(column.text if untyped else column.values)) is not None:
        # Hashing every row costs less than finding the distinct labels.
        labels = pd.Index(pd.arrays.ArrowExtensionArray(text), copy=False)
        origin = Origin(np.arange(len(text)), labels, untyped)
        absent = text.is_null().to_numpy(zero_copy_only=False) if text.null_count else None
        return Keys(_text_keys(text, untyped), (origin,)), absent
    if not untyped and (whole := _whole_numbers(column.values)) is not None:
        numbers, absent = whole
        return integer_keys(numbers), absent if absent is not None and absent.any() else None
    return keys_of_labels(to_labels(column))


def keys_of_labels(labels: Labels) -> tuple[Keys, NDArray[np.bool_] | None]:
    table = np.append(_keys_of_distinct(labels.uniques, labels.untyped), np.uint64(0))
    keys = Keys(table.take(labels.codes), (Origin(labels.codes, labels.uniques, labels.untyped),))
    return keys, labels.codes < 0 if labels.codes.min(initial=0) < 0 else None


def _as_arrow_text(values: Any) -> Any:
    """One Arrow array, if the column is text that Arrow holds; else None."""
    if isinstance(values, pd.Series):
        if not isinstance(values.array, pd.arrays.ArrowExtensionArray):
            return None
        values = pa.chunked_array(values.array.__arrow_array__())
    if not (pa.types.is_string(values.type) or pa.types.is_large_string(values.type)):
        return None
    return one_chunk(values.cast(pa.large_string()))


def _text_keys(text: Any, untyped: bool) -> KeyValues:
    """A file often spells a column of integers with gaps as 7.0, so for `untyped` that is 7."""
    if not len(text):
        return np.zeros(0, np.uint64)
    _, starts, letters = text.buffers()
    starts = np.frombuffer(starts, np.int64, len(text) + 1, 8 * text.offset)
    letters = np.frombuffer(letters or b"", np.uint8)
    return core.text_keys(np.require(starts, requirements="A"), letters, untyped, 1)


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


def _keys_of_distinct(uniques: Any, untyped: bool) -> KeyValues:
    values = pd.Series(uniques)
    if (whole := _whole_numbers(values)) is not None:
        return integer_keys(whole[0]).values
    inferred = pd.api.types.infer_dtype(values)
    if kind_of(values) == "date" and inferred in ("date", "datetime", "datetime64"):
        instants = pd.DatetimeIndex(pd.to_datetime(values, utc=True)).tz_localize(None).to_numpy()
        seconds = instants.astype("datetime64[s]")
        fraction = (instants - seconds).astype("timedelta64[ns]")
        return np.asarray(seconds.view(np.uint64) * np.uint64(10**9) + fraction.view(np.uint64))
    if (text := _as_arrow_text(values)) is None:
        spelled = values.tolist() if inferred == "string" else map(_spell, values.tolist())
        text = pa.array([s.encode(errors="surrogatepass") for s in spelled], pa.large_binary())
    return _text_keys(text, untyped)


def _spell(value: Any) -> str:
    value = float(value) if isinstance(value, np.floating) else value
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite():
        # Files differ in how many zeros they pad a decimal with.
        text = f"{value:f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(value)
