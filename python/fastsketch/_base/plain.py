"""Results as plain data, which name no module and so survive any change to the code's layout.

A record is a dict whose "@" entry is its kind. Kinds and field names are the stored format: a
field may be added with a default, but none may be renamed or dropped without a migration.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

KIND = "@"
T = TypeVar("T", bound=type)

_CLASSES: dict[str, Any] = {}
_KINDS: dict[type, str] = {}


class UnknownKindError(ValueError):
    """No imported module defines a record's kind."""


def storable(kind: str) -> Callable[[T], T]:
    """Mark a dataclass or named tuple, whose fields are then stored under this kind.

    Any class may say otherwise, by `to_stored(self) -> dict` and `from_stored(cls, **fields)`.
    Fields hold other such objects, tuples, lists, dicts, None, numbers, text, bytes, dates, NumPy
    arrays of numbers and Arrow arrays.
    """

    def register(cls: T) -> T:
        _CLASSES[kind], _KINDS[cls] = cls, kind
        return cls

    return register


@dataclasses.dataclass(frozen=True)
class Unsaved:
    """Something such as a user's function, which a pickle keeps and a saved file leaves out."""

    value: Any = None


def to_plain(value: Any) -> Any:
    """Values of any other type than those below are left as they are."""
    if type(value) is Unsaved:
        return {KIND: "unsaved", "value": value.value}
    if (kind := _KINDS.get(type(value))) is not None:
        return {KIND: kind, **{name: to_plain(field) for name, field in _fields(value).items()}}
    if type(value) in (list, tuple):
        return type(value)(map(to_plain, value))
    if isinstance(value, Mapping):
        return {KIND: "dict", "items": [to_plain(item) for item in value.items()]}
    return value


def from_plain(value: Any) -> Any:
    """The modules that define the kinds in `value` must have been imported."""
    if type(value) in (list, tuple):
        return type(value)(map(from_plain, value))
    if type(value) is not dict:
        return value
    if value[KIND] == "unsaved":
        return Unsaved(value.get("value"))
    fields = {name: from_plain(field) for name, field in value.items() if name != KIND}
    if value[KIND] == "dict":
        return dict(fields["items"])
    if (cls := _CLASSES.get(value[KIND])) is None:
        raise UnknownKindError(
            f"this holds a {value[KIND]!r}, which this fastsketch does not know; upgrade fastsketch"
        )
    return getattr(cls, "from_stored", cls)(**fields)


def _fields(value: Any) -> Mapping[str, Any]:
    if hasattr(value, "to_stored"):
        return dict(value.to_stored())
    if isinstance(value, tuple):
        return dict(zip(type(value).__match_args__, value, strict=True))  # type: ignore[attr-defined]
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
