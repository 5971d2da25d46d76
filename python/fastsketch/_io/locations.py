"""Where a file's bytes are: on disk, in memory, compressed or in a zip file."""

import bz2
import codecs
import functools
import gzip
import io
import lzma
import os
import re
import tempfile
import weakref
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import pyarrow as pa

_HEAD_BYTES = 4096
_COPY_BYTES = 2**20
_USUAL_COMPRESSION = 3
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    rb"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
}
_DAMAGE = EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowInvalid
_SYSTEM_ERRORS = ConnectionError, FileNotFoundError, PermissionError, TimeoutError


class Location(ABC):
    """Bytes that can be read any number of times.

    Attributes
    ----------
    name
        What messages call them.
    size
        Their number, or a guess at it.
    part
        What followed "#" in the user's path: the sheet of a workbook.
    """

    part: str | None = None
    is_remote = False

    def __init__(self, name: str, size: int) -> None:
        self.name, self.size = name, size

    def __str__(self) -> str:
        return self.name

    @property
    def identity(self) -> object:
        """Equal for two ways to the same bytes."""
        return self

    @abstractmethod
    def open(self) -> AbstractContextManager[Any]:
        """A binary file to read from start to end."""

    def open_seekable(self) -> AbstractContextManager[Any]:
        """A binary file to read in any order."""
        return self.on_disk.open_seekable()

    @functools.cached_property
    def on_disk(self) -> "LocalFile":
        """The bytes as a file with a path, for libraries that need one."""
        with self.reading(), self.open() as file:
            return TemporaryFile(self.name, pieces_of(file))

    @functools.cached_property
    def head(self) -> bytes:
        """The first bytes, which tell the format."""
        with self.reading(), self._open_head() as file:
            return bytes(file.read(_HEAD_BYTES))

    def _open_head(self) -> AbstractContextManager[Any]:
        return self.open()

    @functools.cached_property
    def unpacked(self) -> "Location":
        """The bytes without their compression, if they have any."""
        for pattern, opener in _COMPRESSIONS.items():
            if re.match(pattern, self.head):
                return _Unpacked(self, opener)
        return self

    @functools.cached_property
    def members(self) -> dict[str, int] | None:
        """The size of each file within, if this is a zip file."""
        if not self.head.startswith((b"PK\3\4", b"PK\5\6")):
            return None
        with self.reading(), self.open_seekable() as file, zipfile.ZipFile(file) as archive:
            return {e.filename: e.file_size for e in archive.infolist() if not e.is_dir()}

    def reading(self, *damage: type[Exception]) -> AbstractContextManager[None]:
        return naming_damage(self.name, *damage)


@contextmanager
def naming_damage(name: str, *damage: type[Exception]) -> Iterator[None]:
    """Name the file in errors of damage, to which a library's own may be added."""
    try:
        yield
    except (*_DAMAGE, *damage) as error:
        # A system's error, such as a full disk or a lost connection, says nothing of the file.
        if isinstance(error, _SYSTEM_ERRORS) or getattr(error, "errno", None):
            raise
        raise ValueError(f"{name} is cut short or damaged: {error}") from error


class LocalFile(Location):
    def __init__(self, path: str, name: str | None = None) -> None:
        super().__init__(name or path, os.path.getsize(path))
        self.path = path

    @property
    def identity(self) -> object:
        return os.path.realpath(self.path)

    def open(self) -> AbstractContextManager[Any]:
        return open(self.path, "rb")

    def open_seekable(self) -> AbstractContextManager[Any]:
        file: AbstractContextManager[Any] = pa.OSFile(self.path)
        return file

    @property
    def on_disk(self) -> "LocalFile":
        return self


class TemporaryFile(LocalFile):
    """A copy that only the user can read, which is deleted with this object."""

    def __init__(self, name: str, pieces: Iterator[bytes]) -> None:
        descriptor, path = tempfile.mkstemp(prefix="fastsketch-")
        weakref.finalize(self, _remove, path)
        with open(descriptor, "wb") as copy:
            copy.writelines(pieces)
        super().__init__(path, name)


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)


class InMemory(Location):
    def __init__(self, name: str, content: bytes) -> None:
        super().__init__(name, len(content))
        self._content = content

    def open(self) -> AbstractContextManager[Any]:
        return io.BytesIO(self._content)

    def open_seekable(self) -> AbstractContextManager[Any]:
        file: AbstractContextManager[Any] = pa.BufferReader(self._content)
        return file


class Member(Location):
    """A file in a zip file."""

    def __init__(self, archive: Location, member: str, size: int) -> None:
        super().__init__(f"{member} in {archive}", size)
        self._archive, self._member, self.is_remote = archive, member, archive.is_remote

    @contextmanager
    def open(self) -> Iterator[Any]:
        with self._archive.open_seekable() as file, zipfile.ZipFile(file) as archive:
            try:
                member = archive.open(self._member)
            except RuntimeError as error:
                raise ValueError(f"{self} is locked, or packed in a rare way: {error}") from error
            with member:
                yield member


class _Unpacked(Location):
    def __init__(self, packed: Location, opener: Callable[[Any], Any]) -> None:
        super().__init__(packed.name, packed.size * _USUAL_COMPRESSION)
        self._packed, self._opener = packed, opener
        self.is_remote, self.part = packed.is_remote, packed.part

    @contextmanager
    def open(self) -> Iterator[Any]:
        with self._packed.open() as file, self._opener(file) as unpacked:
            yield unpacked


def pieces_of(file: Any) -> Iterator[bytes]:
    """The rest of an open file. Text becomes UTF-8, with a mark that overrides other encodings."""
    piece = file.read(_COPY_BYTES)
    if isinstance(piece, str) and piece and not piece.startswith("\ufeff"):
        yield codecs.BOM_UTF8
    while piece:
        yield piece.encode(errors="replace") if isinstance(piece, str) else piece
        piece = file.read(_COPY_BYTES)
