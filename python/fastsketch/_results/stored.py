"""The one stored form of a `Fit`, which pickles and saved files share.

docs/fit-format.md is the specification.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from .._base.plain import UnknownKindError, from_plain, to_plain
from .._legacy.fits import migrate_fields
from .base import FitBase

VERSION = 1
_PUBLIC_FIELDS = ("seed", "passes", "cov_type")


class NewerFormatError(ValueError):
    """A later release stored this."""


def stored_fields(fit: FitBase) -> dict[str, Any]:
    fields = {f.name.lstrip("_"): to_plain(getattr(fit, f.name)) for f in dataclasses.fields(fit)}
    return {"version": VERSION, **fields}


def restore_fields(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of the `Fit` that was stored, by this release or an earlier one."""
    if "version" not in stored:
        return migrate_fields(stored)
    check_version(stored["version"])
    return {
        name if name in _PUBLIC_FIELDS else f"_{name}": _restored(value)
        for name, value in stored.items()
        if name != "version"
    }


def check_version(version: int) -> None:
    if version > VERSION:
        raise NewerFormatError(
            f"this fit has the newer format version {version}, and this fastsketch reads up to "
            f"version {VERSION}; upgrade fastsketch"
        )


def _restored(value: Any) -> Any:
    try:
        return from_plain(value)
    except UnknownKindError:
        # Formulas bring pandas and formulaic with them, so they are imported only when needed.
        from .._sources.formulas import encoder  # noqa: F401

        return from_plain(value)
