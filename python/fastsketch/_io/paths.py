"""The files behind a path, URL, glob or folder."""

import errno
import os
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatch
from pathlib import PurePath
from typing import Any

from .datafile import Request
from .folders import PACKED, Found, choose_data, in_order, is_private, open_archive, visible
from .formats.workbook import Sheet
from .open_files import is_open_file, locate_open_file
from .storage import Storage, is_fsspec_path, storage_of

# These formats keep replaced and deleted rows in their files, and a log says which count.
_TABLE_LOGS = {
    "Delta Lake": "_delta_log",
    "Hudi": ".hoodie",
    "Iceberg": os.path.join("metadata", "*.metadata.json"),
}
_WITH_SHEET = re.compile(rf"(.*?\.(?:{'|'.join(Sheet.suffixes)})(?:\?[^#]*)?)#(.+)", re.IGNORECASE)


def is_file_like(item: object) -> bool:
    return isinstance(item, str | os.PathLike) or is_fsspec_path(item) or is_open_file(item)


def find_files(
    items: Sequence[Any], request: Request, storage_options: Mapping[str, Any] | None
) -> list[Found]:
    """Each file that holds rows, in order."""
    places = {
        number: storage_of(item, storage_options)
        for number, item in enumerate(items)
        if is_fsspec_path(item) or not is_open_file(item)
    }
    # A shell turns a glob into a list of files, which should keep their partitions.
    root = _common_folder([storage.absolute(path) for storage, path in places.values()])
    found = []
    for number, item in enumerate(items):
        if number in places:
            found += _expand_sheets(*places[number], root, request)
        else:
            found.append(Found(locate_open_file(item), ""))
    _refuse_repeats(found)
    # Spark and others write empty files for empty partitions.
    found = [file for file in found if file.location.head] or found
    return [inner for file in found for inner in open_archive(file, request)]


def _common_folder(paths: Sequence[str]) -> str:
    """Unlike ``os.path.commonpath``, this takes URLs, and paths on several drives."""
    first, last = min(paths, default=""), max(paths, default="")
    while not last.startswith(first):
        first = first[:-1]
    return os.path.dirname(first)


def _expand_sheets(storage: Storage, path: str, root: str, request: Request) -> list[Found]:
    named = _WITH_SHEET.fullmatch(path)
    if not named or os.path.exists(path):
        return _expand(storage, path, root, request)
    found = _expand(storage, named[1], root, request)
    for file in found:
        file.location.part = named[2]
    return found


def _expand(storage: Storage, path: str, root: str, request: Request) -> list[Found]:
    kind = storage.kind(path)
    if kind == "file":
        return [Found(storage.locate(path), storage.absolute(path).removeprefix(root))]
    if kind == "folder":
        found = choose_data(_search(storage, path, path, request), request)
        if not found:
            raise ValueError(f"the folder {path} holds no Parquet, Arrow, CSV or other data files")
        return found
    if wild := re.search(f"[{re.escape(storage.wildcards)}]", path):
        return _match(storage, path, os.path.dirname(path[: wild.start()]), request)
    raise storage.not_found(path)


def _search(storage: Storage, folder: str, root: str, request: Request) -> list[Found]:
    paths = {_below(folder, path): path for path in storage.walk(folder, is_private)}
    for kind, log in _TABLE_LOGS.items():
        if any(fnmatch(f"/{p}/", f"*/{log}/*") for p in paths):
            raise _logged_table_error(folder, kind)
    return _located(storage, [paths[p] for p in visible(paths, request, folder)], root)


def _match(storage: Storage, pattern: str, root: str, request: Request) -> list[Found]:
    for kind, log in _TABLE_LOGS.items():
        if storage.glob(os.path.join(root, log)):
            raise _logged_table_error(root or os.curdir, kind)
    matches = {_below(root, match): match for match in storage.glob(pattern)}
    shown = [matches[p] for p in visible(matches, request, root, PurePath(pattern).parts)]
    folders = [match for match in shown if storage.kind(match) == "folder"]
    files = _located(storage, list(set(shown) - set(folders)), root)
    # Matches are taken as they are, unless the pattern says nothing of their names.
    is_vague = not os.path.basename(pattern).strip("*.")
    # With ** the files of a folder are matches themselves.
    inner = [
        file
        for folder in (folders if "**" not in pattern or not files else ())
        for file in _search(storage, folder, root, request)
    ]
    inner = list({file.relative: file for file in inner}.values())
    found = choose_data(files + inner, request) if is_vague else files + choose_data(inner, request)
    if not found:
        raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", pattern)
    return in_order(found)


def _below(root: str, path: str) -> str:
    return path.removeprefix(root).lstrip("/" + os.sep)


def _located(storage: Storage, paths: Sequence[str], root: str) -> list[Found]:
    return [Found(storage.locate(path), _below(root, path)) for path in paths]


def _logged_table_error(folder: str, kind: str) -> ValueError:
    return ValueError(
        f"{folder} is a table in the {kind} format, whose files may hold outdated rows; "
        "open it with that format's library, and pass an Arrow dataset or a LazyFrame"
    )


def _refuse_repeats(found: Sequence[Found]) -> None:
    seen = set()
    names = {file.location.name for file in found}
    for location in (file.location for file in found):
        if (location.identity, location.part) in seen:
            raise ValueError(f"{location} is among the files twice, which would repeat its rows")
        seen.add((location.identity, location.part))
        bare = re.sub(PACKED, "", location.name)
        if bare != location.name and (copies := names & {bare, f"{bare}.csv"}):
            raise ValueError(
                f"{location} seems to be a copy of {min(copies)}, which would repeat its rows; "
                "choose the files with a glob such as '*.csv', or rename one"
            )
