"""A stored fit as a file: a ZIP archive of JSON and arrays, in which nothing is code.

docs/fit-format.md is the specification.
"""

import io
import json
import math
import os
import zipfile
from typing import Any

import numpy as np

from .._base.config import __version__
from .._base.files import write_atomically
from .._base.optional import is_instance
from .._base.plain import KIND
from .base import FitBase
from .labels import decode_label, encode_label, is_label
from .stored import check_version, stored_fields

FORMAT = "fastsketch fit"
_HEADER = "fit.json"
_NUMERIC_KINDS = "biufcmMSU"


def write_fit(fit: FitBase, path: str | os.PathLike[str]) -> None:
    members: dict[str, bytes] = {}
    fields = {name: _encode(value, members) for name, value in stored_fields(fit).items()}
    header = {"format": FORMAT, "writer": __version__, "fit": fields}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        # Members have no date, so that equal fits give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, allow_nan=False))
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    write_atomically(os.fspath(path), [buffer.getbuffer()])


def is_saved_fit(path: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _HEADER in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_fit(path: str) -> dict[str, Any]:
    """The stored form. A file that is not sound raises whatever its fault leads to."""
    with zipfile.ZipFile(path) as archive:
        # Nothing is compressed, so reading takes no more memory than the file's size.
        if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
            raise ValueError("it has compressed members")
        header = json.loads(archive.read(_HEADER))
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        check_version(header["fit"]["version"])
        return {name: _decode(value, archive) for name, value in header["fit"].items()}


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = value.item()
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return value if math.isfinite(value) else {KIND: "float", "text": str(value)}
    if type(value) is dict:
        fields = {KIND: "unsaved"} if value[KIND] == "unsaved" else value
        return {name: _encode(field, members) for name, field in fields.items()}
    if type(value) is list:
        return [_encode(item, members) for item in value]
    if type(value) is tuple:
        return {KIND: "tuple", "items": _encode(list(value), members)}
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
        return _add_member(members, "npy", _npy_bytes(value))
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return {KIND: "objects", "items": _encode(value.tolist(), members)}
    if is_instance(value, "pyarrow", "Array", "ChunkedArray"):
        return _add_member(members, "arrow", _arrow_bytes(value))
    return {name: _encode(field, members) for name, field in encode_label(value).items()}


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if type(value) is list:
        return [_decode(item, archive) for item in value]
    if type(value) is not dict:
        return value
    fields = {name: _decode(field, archive) for name, field in value.items()}
    match fields[KIND]:
        case "float":
            return float(fields["text"])
        case "tuple":
            return tuple(fields["items"])
        case "objects":
            return np.fromiter(fields["items"], dtype=object)
        case "npy":
            content = io.BytesIO(archive.read(fields["member"]))
            return np.lib.format.read_array(content, allow_pickle=False)
        case "arrow":
            return _read_arrow(archive.read(fields["member"]))
    return decode_label(fields) if is_label(fields) else fields


def _add_member(members: dict[str, bytes], kind: str, content: bytes) -> dict[str, str]:
    name = f"{len(members)}.{kind}"
    members[name] = content
    return {KIND: kind, "member": name}


def _npy_bytes(array: Any) -> bytes:
    content = io.BytesIO()
    np.save(content, array, allow_pickle=False)
    return content.getvalue()


def _arrow_bytes(array: Any) -> bytes:
    import pyarrow as pa

    table, content = pa.table({"values": array}), io.BytesIO()
    with pa.ipc.new_stream(content, table.schema) as writer:
        writer.write_table(table)
    return content.getvalue()


def _read_arrow(content: bytes) -> Any:
    import pyarrow as pa

    table = pa.ipc.open_stream(content).read_all()
    table.validate(full=True)
    return table.column(0).combine_chunks()
