"""The files behind a path, glob or folder."""

import errno
import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

from .._base.checks import suggest

_PACKED = r"(\.(gz|bz2|xz|zst|lz4|zip))?$"
_DATA = re.compile(rf"\.(parquet|pq|parq|arrows?|feather|ipc|csv|tsv|zip){_PACKED}", re.IGNORECASE)
_MAYBE_DATA = re.compile(rf"(^[^.]*|\.(txt|dat|tab|psv)){_PACKED}", re.IGNORECASE)
_NOTES = re.compile(r"readme|licen[cs]e|notice", re.IGNORECASE)
# These formats keep replaced and deleted rows in their files, and a log says which count.
_TABLE_LOGS = {
    "Delta Lake": "_delta_log",
    "Hudi": ".hoodie",
    "Iceberg": os.path.join("metadata", "*.metadata.json"),
}


def expand(items: Sequence[Any]) -> list[tuple[str, dict[str, str | None]]]:
    """Each file in order, with the values that folders named key=value give its rows."""
    paths = [os.path.expanduser(os.fsdecode(item)) for item in items]
    # A shell turns a glob into a list of files, which should keep their partitions.
    # Unlike commonpath, commonprefix accepts paths on several drives.
    root = os.path.dirname(os.path.commonprefix(list(map(os.path.abspath, paths))))  # noqa: RUF071
    found = [entry for path in paths for entry in _expand(path, root)]
    seen = set()
    for path, _ in found:
        if (real := os.path.realpath(path)) in seen:
            raise ValueError(f"{path} is among the files twice, which would repeat its rows")
        seen.add(real)
    _refuse_packed_copies([path for path, _ in found])
    # Spark and others write empty files for empty partitions.
    return [entry for entry in found if os.path.getsize(entry[0])] or found


def _refuse_packed_copies(paths: Sequence[str]) -> None:
    known = set(paths)
    for path in paths:
        bare = re.sub(_PACKED, "", path)
        for other in (bare, f"{bare}.csv") if bare != path else ():
            if other in known:
                raise ValueError(
                    f"{path} seems to be a copy of {other}, which would repeat its rows; "
                    "choose the files with a glob such as '*.csv', or rename one"
                )


def _expand(path: str, root: str) -> list[tuple[str, dict[str, str | None]]]:
    if os.path.isfile(path):
        return [(path, _partition(os.path.abspath(path).removeprefix(root)))]
    if os.path.isdir(path):
        root, files = path, _folder(path)
    elif os.path.exists(path):
        raise ValueError(f"{path} is not a regular file; save its data to one, so it can be reread")
    elif re.match(r"\w\w+://", path):
        raise ValueError(
            f"{path} is an address, and only local files are read; "
            "download it, or pass a pyarrow.dataset.Dataset"
        )
    elif wild := re.search(r"[*?[]", path):
        root = os.path.dirname(path[: wild.start()]) or os.curdir
        _refuse_logged_table(root)
        matches = [m for m in glob.glob(path, recursive=True) if not _hidden_by_wildcard(m, path)]
        # With ** the files of a folder are matches themselves.
        files = [m for m in matches if os.path.isfile(m)] or [
            file for match in matches if os.path.isdir(match) for file in _folder(match)
        ]
        if not files:
            raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", path)
    else:
        folder, name = os.path.split(path)
        near = os.listdir(folder or os.curdir) if os.path.isdir(folder or os.curdir) else []
        raise FileNotFoundError(f"there is no file or folder {path[:200]!r}{suggest(name, near)}")
    return [(file, _partition(os.path.relpath(file, root))) for file in in_order(files)]


def _hidden(name: str) -> bool:
    return name.startswith((".", "_", "~$")) and "=" not in name


def _hidden_by_wildcard(match: str, pattern: str) -> bool:
    """Whether a match has a part, such as Spark's _temporary, that the pattern does not name."""
    named = list(filter(_hidden, PurePath(pattern).parts))
    hidden = filter(_hidden, PurePath(match).parts)
    return not all(any(fnmatch(part, name) for name in named) for part in hidden)


def _refuse_logged_table(folder: str) -> None:
    for kind, log in _TABLE_LOGS.items():
        if glob.glob(log, root_dir=folder):
            raise ValueError(
                f"{folder} is a table in the {kind} format, whose files may hold outdated rows; "
                "open it with that format's library, and pass an Arrow dataset or table"
            )


def _folder(folder: str) -> list[str]:
    def fail(error: OSError) -> None:
        raise error

    def walk() -> Iterator[str]:
        for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
            _refuse_logged_table(parent)
            folders[:] = [name for name in folders if not _hidden(name)]
            yield from (os.path.join(parent, name) for name in names)

    files = choose_data(list(walk()))
    if not files:
        raise ValueError(f"the folder {folder} holds no Parquet, Arrow or CSV files")
    return files


def choose_data(paths: Sequence[str]) -> list[str]:
    """The data among the files of a folder or archive: notes and markers are left out."""
    names = {path: os.path.basename(path) for path in paths}
    visible = {path: name for path, name in names.items() if name and not _hidden(name)}
    return [path for path, name in visible.items() if _DATA.search(name)] or [
        path
        for path, name in visible.items()
        if _MAYBE_DATA.search(name) and not _NOTES.match(name)
    ]


def in_order(paths: Iterable[str]) -> list[str]:
    """Sorted so that part-2 comes before part-10."""

    def key(path: str) -> tuple[list[Any], str]:
        pieces = re.split("([0-9]+)", path)
        return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], path

    return sorted(paths, key=key)


def _partition(relative: str) -> dict[str, str | None]:
    pairs = [folder.partition("=") for folder in relative.split(os.sep)[:-1]]
    return {
        unquote(key): None if value in ("__HIVE_DEFAULT_PARTITION__", "") else unquote(value)
        for key, equals, value in pairs
        if equals
    }
