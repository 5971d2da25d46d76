"""The rarer types of Arrow and polars, as the plain ones that every Arrow function accepts."""

import functools
import sys
import uuid
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_EXTENSION_NAME = b"ARROW:extension:name"
_PANDAS_TYPES = ("pandas.period", "pandas.interval")
_WIDEST_DECIMAL = 38


def plain_arrow(values: Any, field: Any = None) -> Any:
    """A chunked array of a plain type, or a Series where only pandas has the type.

    The `field` names an extension type that was unknown to Arrow when it read the column.
    """
    metadata = (field and field.metadata) or {}
    extension = getattr(values.type, "extension_name", metadata.get(_EXTENSION_NAME, b"").decode())
    if extension in _PANDAS_TYPES:
        return _as_pandas(values, field)
    if isinstance(values.type, pa.BaseExtensionType):
        chunks = [chunk.storage for chunk in values.chunks]
        values = pa.chunked_array(chunks, values.type.storage_type)
    if extension == "arrow.uuid":
        return _spell_uuids(values)
    if pa.types.is_run_end_encoded(values.type):
        return pc.run_end_decode(values)
    if pa.types.is_dictionary(values.type):
        return _plain_dictionary(values)
    if pa.types.is_string_view(values.type):
        return _cast(values, pa.large_string())
    if pa.types.is_binary_view(values.type) or pa.types.is_fixed_size_binary(values.type):
        return _cast(values, pa.large_binary())
    return values.cast(pa.float32()) if pa.types.is_float16(values.type) else values


def _cast(values: Any, plain: Any) -> Any:
    try:
        return values.cast(plain)
    except pa.ArrowNotImplementedError:
        # Older Arrow lacks the casts from views.
        return pa.chunked_array([values.to_pylist()], plain)


def _plain_dictionary(values: Any) -> Any:
    dtype = values.type
    categories = [plain_arrow(pa.chunked_array([chunk.dictionary])) for chunk in values.chunks]
    if not categories:
        return values
    if isinstance(categories[0], pd.Series):
        pieces = [
            pd.Categorical.from_codes(chunk.indices.fill_null(-1), labels, dtype.ordered)
            for chunk, labels in zip(values.chunks, categories, strict=True)
        ]
        return pd.concat(map(pd.Series, pieces), ignore_index=True)
    if categories[0].type == dtype.value_type and pa.types.is_signed_integer(dtype.index_type):
        return values
    # Older Arrow does not convert polars' unsigned codes to pandas.
    chunks = [
        pa.DictionaryArray.from_arrays(
            chunk.indices.cast(pa.int32()), labels.combine_chunks(), ordered=dtype.ordered
        )
        for chunk, labels in zip(values.chunks, categories, strict=True)
    ]
    return pa.chunked_array(chunks)


@functools.cache
def _register_pandas_types() -> None:
    """pandas tells Arrow of its types when it first converts one."""
    pa.array(pd.array([], dtype="period[D]"))


def _as_pandas(values: Any, field: Any) -> Any:
    if not isinstance(values.type, pa.BaseExtensionType):
        _register_pandas_types()
        dtype = pa.ipc.read_schema(pa.schema([field]).serialize()).types[0]
        values = pa.chunked_array([dtype.wrap_array(chunk) for chunk in values.chunks], dtype)
    return pd.Series(values.type.to_pandas_dtype().__from_arrow__(values))


def _spell_uuids(values: Any) -> Any:
    """As text, which is what a pandas column of UUID objects is compared by."""
    distinct = pc.unique(values).drop_null()
    text = pa.array([str(uuid.UUID(bytes=raw)) for raw in distinct.to_pylist()], pa.string())
    return pa.chunked_array([text]).take(pc.index_in(values, distinct))


def from_polars(series: Any) -> Any:
    """A polars Series as `plain_arrow` would give it."""
    polars = sys.modules["polars"]
    if series.dtype == polars.Object:
        return pd.Series(series.to_list(), dtype=object)
    if str(series.dtype) in ("Int128", "UInt128"):
        series = _narrowed(series, polars)
    table = series.to_frame().to_arrow()
    return plain_arrow(table.column(0), table.field(0))


def _narrowed(series: Any, polars: Any) -> Any:
    """Arrow has no integers of 128 bits. No digit is lost, since they may be labels."""
    for dtype in polars.Int64, polars.UInt64, polars.Decimal(_WIDEST_DECIMAL, 0):
        with suppress(polars.exceptions.PolarsError):
            return series.cast(dtype)
    return series.cast(polars.String)
