"""Places that hold files under names: this machine, and whatever fsspec reaches."""

import errno
import functools
import glob
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, Protocol

from .._base.checks import suggest
from .._base.optional import is_instance, require
from .locations import LocalFile, Location, TemporaryFile, pieces_of

_URL = re.compile(r"(\w+::)*[a-zA-Z][\w+.-]+://")
_BUFFER_BYTES = 2**18


class Storage(Protocol):
    """`wildcards` are the characters that make a path a pattern."""

    wildcards: str

    def kind(self, path: str) -> str | None:
        """Either "file" or "folder", or None if there is no such thing."""

    def walk(self, folder: str, skip: Callable[[str], bool]) -> list[str]:
        """The files at any depth. A folder whose name is to `skip` may stand for its files."""

    def glob(self, pattern: str) -> list[str]: ...

    def absolute(self, path: str) -> str: ...

    def locate(self, path: str) -> Location: ...

    def not_found(self, path: str) -> Exception: ...


def storage_of(item: Any, options: Mapping[str, Any] | None) -> tuple[Storage, str]:
    """The storage of a path, a URL or an fsspec object, and the path within it."""
    if is_fsspec_path(item):
        return RemoteStorage(item.fs), item.path
    path = os.fsdecode(item)
    if not _URL.match(path):
        return LocalStorage(), os.path.expanduser(path)
    fsspec = require("fsspec", "remote", "reading a URL")
    if re.search(r"(^|::)https?://", path):
        require("aiohttp", "remote", "reading over HTTP")
    system, inner = fsspec.core.url_to_fs(path, **(options or {}))
    return RemoteStorage(system), inner


def is_fsspec_path(item: object) -> bool:
    """Such as the result of `fsspec.open`, which carries its own options."""
    if isinstance(item, str) or "fs" not in dir(item):
        return False
    return is_instance(getattr(item, "fs", None), "fsspec", "AbstractFileSystem") and isinstance(
        getattr(item, "path", None), str
    )


class LocalStorage:
    wildcards = "*?["

    def kind(self, path: str) -> str | None:
        return "folder" if os.path.isdir(path) else "file" if os.path.exists(path) else None

    def walk(self, folder: str, skip: Callable[[str], bool]) -> list[str]:
        def fail(error: OSError) -> None:
            raise error

        def entries() -> Iterator[str]:
            for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
                yield from (os.path.join(parent, n) for n in (*names, *filter(skip, folders)))
                folders[:] = [name for name in folders if not skip(name)]

        return list(entries())

    def glob(self, pattern: str) -> list[str]:
        return glob.glob(pattern, recursive=True)

    def absolute(self, path: str) -> str:
        return os.path.abspath(path)

    def locate(self, path: str) -> Location:
        mode = os.stat(path).st_mode
        if stat.S_ISFIFO(mode):
            with open(path, "rb") as pipe:
                return TemporaryFile(path, pieces_of(pipe))
        if not stat.S_ISREG(mode):
            raise ValueError(f"{path} is not a regular file; save its data to one")
        return LocalFile(path)

    def not_found(self, path: str) -> Exception:
        folder, name = os.path.split(path)
        near = os.listdir(folder or os.curdir) if os.path.isdir(folder or os.curdir) else []
        return FileNotFoundError(f"there is no file or folder {path[:200]!r}{suggest(name, near)}")


class RemoteStorage:
    """A file system of fsspec's."""

    def __init__(self, system: Any) -> None:
        self.system = system
        self.is_http = "http" in system.protocol
        # In a web address, ? begins the query.
        self.wildcards = "*" if self.is_http else "*?["
        self._details: dict[str, Mapping[str, Any]] = {}
        self._refusal = ""

    def kind(self, path: str) -> str | None:
        if path not in self._details:
            try:
                self._details[path] = self.system.info(path)
            except FileNotFoundError as error:
                # Over HTTP, every failure comes as this error.
                self._refusal = _reason(error.__cause__) if error.__cause__ else ""
                return None
        return "folder" if self._details[path]["type"] == "directory" else "file"

    def walk(self, folder: str, skip: Callable[[str], bool]) -> list[str]:
        found = self.system.find(folder, detail=True)
        self._details.update(found)
        # Object stores mark folders by empty objects.
        return [path for path in found if not path.endswith("/")]

    def glob(self, pattern: str) -> list[str]:
        try:
            found = self.system.glob(pattern, detail=True)
        except FileNotFoundError:
            return []
        self._details.update(found)
        return list(found)

    def absolute(self, path: str) -> str:
        return path

    def locate(self, path: str) -> Location:
        kind = _WebFile if self.is_http else _RemoteFile
        return kind(self, path, self._details[path].get("size") or 0)

    def not_found(self, path: str) -> Exception:
        reason = f" ({self._refusal})" if self.is_http and self._refusal else ""
        message = f"Nothing can be read at this address with these storage_options{reason}"
        return FileNotFoundError(errno.ENOENT, message, self.shown(path))

    def shown(self, path: str) -> str:
        """The address without a password or a signed query."""
        if self.is_http:
            return re.sub(r"(?<=://)[^/]*@|\?.*", "", path)
        return str(self.system.unstrip_protocol(path))


class _RemoteFile(Location):
    is_remote = True

    def __init__(self, storage: RemoteStorage, path: str, size: int) -> None:
        super().__init__(storage.shown(path), size)
        self._system, self._path = storage.system, path

    @property
    def identity(self) -> object:
        return self._system, self._path

    @contextmanager
    def _open(self, **options: Any) -> Iterator[Any]:
        # Without a cache, no more is fetched than is asked for.
        file = self._system.open(self._path, "rb", cache_type="none", **options)
        # Readers of memory:// would share one position.
        with io.BytesIO(file.getvalue()) if isinstance(file, io.BytesIO) else file as own:
            yield own

    @contextmanager
    def open(self) -> Iterator[Any]:
        with self._open_stream() as file, io.BufferedReader(file, _BUFFER_BYTES) as buffered:
            yield buffered

    def _open_stream(self) -> AbstractContextManager[Any]:
        return self._open()

    def open_seekable(self) -> AbstractContextManager[Any]:
        return self._open()

    def _open_head(self) -> AbstractContextManager[Any]:
        return self._open()


class _WebFile(_RemoteFile):
    """A server need not give parts of a file. If it does not, the file is copied to disk."""

    @contextmanager
    def _open(self, **options: Any) -> Iterator[Any]:
        aiohttp = sys.modules["aiohttp"]
        try:
            with super()._open(**options) as file:
                yield file
        except aiohttp.ClientPayloadError as error:
            raise EOFError("the server stopped before its end") from error
        except aiohttp.ClientError as error:
            raise ConnectionError(f"{self} could not be fetched ({_reason(error)})") from error

    def _open_stream(self) -> AbstractContextManager[Any]:
        """One request for the whole file."""
        return self._open(block_size=0)

    def open_seekable(self) -> AbstractContextManager[Any]:
        return self._open(size=self.size) if self._gives_parts else self.on_disk.open_seekable()

    def _open_head(self) -> AbstractContextManager[Any]:
        return self.open_seekable() if self._gives_parts else self.open()

    @functools.cached_property
    def _gives_parts(self) -> bool:
        if self.size < 2:
            return False
        with suppress(ValueError), self._open(size=self.size) as file:
            file.seek(1)
            return len(file.read(1)) == 1
        return False


def _reason(error: BaseException) -> str:
    """Not the error's own text, which has the whole address."""
    status = getattr(error, "status", None)
    return f"status {status}" if status else type(error).__name__
