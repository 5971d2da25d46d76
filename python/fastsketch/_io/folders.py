"""Which files of a folder or zip file are the data. None that may be is left out in silence."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import PurePath

from .._base.text import listed
from .datafile import Request
from .formats import FORMATS, format_of, open_file
from .formats.arrow import ArrowFile
from .formats.parquet import ParquetFile
from .locations import Location, Member
from .text.file import TextFile

PACKED = r"(\.(gz|bz2|xz|zst|lz4|zip))?$"
_PLAIN_SUFFIXES = (*ParquetFile.suffixes, *ArrowFile.suffixes, *TextFile.suffixes, "zip")
_LOOSE_TEXT_SUFFIXES = ("txt", "dat", "tab", "psv")
_NOTES = re.compile(
    r"read_?me|licen[cs]e|notice|notes?\b|codebook|changelog|citation|manifest|makefile|\w*sums\b",
    re.IGNORECASE,
)
_NEVER_DATA = re.compile(
    r"(\.(md|rst|pdf|docx?|odt|rtf|pptx?|html?|tex|bib|png|jpe?g|gif|svg|py|pyc|ipynb|r|rmd|qmd|do"
    r"|sas|sps|sas7bcat|sql|sh|log|crc|md5|sha\d+|lock|toml|ya?ml|ini|cfg|fsk)|^thumbs\.db)$",
    re.IGNORECASE,
)
# Small files of these kinds describe the data; large ones may be data.
_DESCRIPTIONS = (".json", ".xml")
_DESCRIPTION_BYTES = 2**16
_SPARE_COPY = re.compile(
    r"(\.(bak|backup|old|orig|te?mp|part|partial|crdownload|inprogress|_copying_)|~)$",
    re.IGNORECASE,
)
_PRIVATE_FOLDERS = ("_temporary", "_delta_log", "_spark_metadata", "__MACOSX", "__pycache__")


@dataclass(frozen=True)
class Found:
    """A file, and its path below the folder or pattern that the user gave."""

    location: Location
    relative: str

    @property
    def name(self) -> str:
        return os.path.basename(self.relative)


def _ends_in(name: str, suffixes: Iterable[str]) -> re.Match[str] | None:
    return re.search(rf"\.({'|'.join(suffixes)}){PACKED}", name, re.IGNORECASE)


def _data_ending(name: str) -> re.Match[str] | None:
    known = [suffix for kind in FORMATS for suffix in kind.suffixes]
    return _ends_in(name, [*known, *_LOOSE_TEXT_SUFFIXES, "zip"])


def stem_of(name: str) -> str:
    """The name without the endings that tell its format and compression."""
    ending = _data_ending(name) or re.search(PACKED, name)
    return name[: ending.start()] if ending else name


def is_private(name: str) -> bool:
    """Whether a file or folder is some program's own."""
    return (name.startswith((".", "~$")) and name != "..") or name in _PRIVATE_FOLDERS


def visible(
    paths: Iterable[str], request: Request, folder: str, pattern: Sequence[str] = ()
) -> list[str]:
    """Without private names and those that start with _, unless the `pattern` spells them."""
    spelled = [part for part in pattern if part.startswith((".", "_", "~$"))]
    shown, set_aside = [], []
    for path in paths:
        parts = [p for p in PurePath(path).parts if not any(fnmatch(p, s) for s in spelled)]
        if any(map(is_private, parts)):
            continue
        if not any(part.startswith("_") and "=" not in part for part in parts):
            shown.append(path)
        elif _data_ending(path) and not _NOTES.match(os.path.basename(path).lstrip("_")):
            set_aside.append(os.path.join(folder, path))
    _warn_of_unread(set_aside, "a name that starts with _ is taken for a program's own", request)
    return shown


def choose_data(files: Sequence[Found], request: Request) -> list[Found]:
    """The files of the likeliest kind, and any others that match them, in order."""
    files = in_order(f for f in files if _may_be_data(f))
    plain = [file for file in files if _ends_in(file.name, _PLAIN_SUFFIXES)]
    if len(plain) == len(files):
        return files
    plain_names = {file.relative for file in plain}
    others = [f for f in files if f.relative not in plain_names and f.location.head]
    usable = [file for file in others if not _SPARE_COPY.search(file.name)]
    kinds = [kind for kind in (plain, *_by_kind(usable)) if kind]
    chosen = max(kinds, key=lambda kind: len(_hinted(kind[0], request)), default=[])
    if not chosen:
        return []

    family, needed = _family(chosen[0]), _hinted(chosen[0], request)
    stems = {stem_of(file.relative) for file in chosen}
    chosen = chosen + [
        file
        for file in usable
        if stem_of(file.relative) not in stems
        and _family(file) == family
        and (family != TextFile.family or (needed and needed <= _hinted(file, request)))
    ]
    taken = {file.relative for file in chosen}
    unread = [f for f in (*plain, *others) if f.relative not in taken and not _NOTES.match(f.name)]
    reason = f"only the files that match {chosen[0].name!r} in format and columns are taken"
    _warn_of_unread([file.location.name for file in unread], reason, request)
    return in_order(chosen)


def _may_be_data(file: Found) -> bool:
    is_small = file.location.size < _DESCRIPTION_BYTES
    return not _NEVER_DATA.search(file.name) and not (
        is_small and file.name.lower().endswith(_DESCRIPTIONS)
    )


def _by_kind(files: Sequence[Found]) -> list[list[Found]]:
    """Files by family, with text under a name that suits a table apart from other text."""
    families: dict[str | None, list[Found]] = {kind.family: [] for kind in FORMATS}
    for file in files:
        families.setdefault(_family(file), []).append(file)
    families.pop(None, None)
    text = [file for file in families.pop(TextFile.family) if not _NOTES.match(file.name)]
    tables = [f for f in text if "." not in stem_of(f.name) or _data_ending(f.name)]
    return [families.pop(ParquetFile.family), tables, *families.values(), text]


def _family(file: Found) -> str | None:
    kind = format_of(file.location)
    return kind.family if kind else TextFile.family if file.location.members else None


def _hinted(file: Found, request: Request) -> set[str]:
    """Which of the formula's names a file has."""
    trial = Request(request.hints, request.csv)
    try:
        first = open_archive(file, trial)[0]
        return set(request.hints).intersection(open_file(first.location, trial).names)
    except (ValueError, ImportError):
        return set()


def _warn_of_unread(names: Sequence[str], reason: str, request: Request) -> None:
    if names:
        request.warn_once(
            f"{listed(names, 3)} may hold data and {'is' if len(names) == 1 else 'are'} not read, "
            f"since {reason}; to settle it, pass a list of the files, or a narrower glob"
        )


def open_archive(file: Found, request: Request) -> list[Found]:
    """The data within a zip file, which is read like a folder. Other files stand for themselves."""
    archive = file.location.unpacked
    if (sizes := archive.members) is None or format_of(archive):
        return [file]
    folder = os.path.dirname(file.relative)
    members = [
        Found(Member(archive, name, sizes[name]), os.path.join(folder, name))
        for name in visible(sizes, request, archive.name)
    ]
    if not (chosen := choose_data(members, request)):
        raise ValueError(f"{archive} holds no CSV file, nor other data")
    return [member for member in chosen if member.location.size] or chosen


def in_order(files: Iterable[Found]) -> list[Found]:
    """Sorted so that part-2 comes before part-10."""

    def key(file: Found) -> tuple[list[str | int], str]:
        pieces = re.split("([0-9]+)", file.relative)
        return [int(p) if at % 2 else p for at, p in enumerate(pieces)], file.relative

    return sorted(files, key=key)
