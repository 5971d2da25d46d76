"""A file that the user has opened, as bytes that can be read again."""

import codecs
import io
import os
from contextlib import suppress
from typing import Any

from .locations import InMemory, LocalFile, Location, TemporaryFile, pieces_of


def is_open_file(value: object) -> bool:
    """Wrappers of files, such as tempfile's, share no base class."""
    return isinstance(value, io.IOBase) or all(hasattr(value, m) for m in ("read", "readline"))


def locate_open_file(file: Any) -> Location:
    """What lies after the file's position, which is left as it was if the file can seek."""
    label = getattr(file, "name", None)
    name = label if isinstance(label, str) and label else f"the {type(file).__name__}"
    if getattr(file, "closed", False):
        raise ValueError(f"{name} is closed; fit inside the with block, or pass its path")
    if isinstance(file, io.IOBase) and not file.readable():
        raise ValueError(f"{name} is not open for reading; close it, and pass its path")
    start = None
    with suppress(AttributeError, OSError):
        start = file.tell() if file.seekable() else None
    if start == 0 and _is_as_on_disk(file):
        return LocalFile(name)

    try:
        if isinstance(file, io.StringIO | io.BytesIO):
            location: Location = InMemory(name, b"".join(pieces_of(file)))
        else:
            location = TemporaryFile(name, pieces_of(file))
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name} was opened as {error.encoding}, which it is not; pass its path"
        ) from None
    if start is not None:
        # Some files claim to seek, and cannot go back.
        with suppress(OSError, ValueError):
            file.seek(start)
    if start and not location.size:
        raise ValueError(f"{name} is at its end; call its seek(0) first")
    return location


def _is_as_on_disk(file: Any) -> bool:
    """Whether reading the file by its name gives the same, which spares a copy."""
    if isinstance(file, io.TextIOWrapper):
        if codecs.lookup(file.encoding).name != "utf-8" or file.errors != "strict":
            return False
        file = file.buffer
    raw = getattr(file, "raw", file)
    if not isinstance(raw, io.FileIO) or not isinstance(raw.name, str):
        return False
    return os.path.isfile(raw.name) and os.path.samestat(os.fstat(raw.fileno()), os.stat(raw.name))
