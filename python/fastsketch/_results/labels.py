"""Names and levels that JSON has no type for, as records of text and numbers."""

import datetime
import decimal
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.optional import is_instance
from .._base.plain import KIND

# Those that are read back from one string. A datetime is also a date, so it comes first.
_TEXTUAL: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "text": (str, str.__str__, str),
}
_OTHERS = ("scalar", "timestamp", "timedelta", "period", "interval")


def is_label(record: dict[str, Any]) -> bool:
    return record[KIND] in _TEXTUAL or record[KIND] in _OTHERS


def encode_label(value: Any) -> dict[str, Any]:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {KIND: "scalar", "value": np.asarray(value)}
    if is_instance(value, "pandas", "Timestamp"):
        zone = None if value.tz is None else str(value.tz)
        return {KIND: "timestamp", "utc": value.asm8, "zone": zone}
    if is_instance(value, "pandas", "Timedelta"):
        return {KIND: "timedelta", "value": value.asm8}
    if isinstance(value, datetime.timedelta):
        return {KIND: "timedelta", "value": np.timedelta64(value)}
    if is_instance(value, "pandas", "Period"):
        return {KIND: "period", "ordinal": value.ordinal, "frequency": value.freqstr}
    if is_instance(value, "pandas", "Interval"):
        return {KIND: "interval", "left": value.left, "right": value.right, "closed": value.closed}
    for kind, (cls, write, _) in _TEXTUAL.items():
        if isinstance(value, cls):
            return {KIND: kind, "text": write(value)}
    raise TypeError(
        f"a name or level of the type {type(value).__name__} ({value!r}) cannot be saved; turn it "
        "into text before fitting, or pickle the fit"
    )


def decode_label(record: dict[str, Any]) -> Any:
    kind = record[KIND]
    if kind in _TEXTUAL:
        return _TEXTUAL[kind][2](record["text"])
    if kind == "scalar":
        return record["value"][()]
    import pandas as pd

    match kind:
        case "timestamp":
            moment, zone = pd.Timestamp(record["utc"]), record["zone"]
            return moment if zone is None else moment.tz_localize("UTC").tz_convert(zone)
        case "timedelta":
            return pd.Timedelta(record["value"])
        case "period":
            return pd.Period(ordinal=record["ordinal"], freq=record["frequency"])
    return pd.Interval(record["left"], record["right"], record["closed"])
