"""A number for each cluster label, the same in every batch, process and container."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .columns import Labels, kind_of

_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
# A column of integers with gaps is often saved as 7.0.
_INTEGER_IN_FILE = r"^(0|-?[1-9]\d{0,17})(\.0*)?$"


def number_groups(labels: Labels) -> NDArray[np.uint64]:
    """Whole numbers stand for themselves; other labels are hashed. Missing ones give 0."""
    table = np.append(_number(labels.uniques, labels.untyped), np.uint64(0))
    return table.take(labels.codes)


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
