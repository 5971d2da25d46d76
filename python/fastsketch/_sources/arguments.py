"""The vectors given for roles, as one flat argument per column."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._base.optional import is_instance
from .._base.roles import ROLES, given_roles

# A longer list of vectors is taken for rows.
_MOST_LISTED = 9


def role_of(argument: str) -> str:
    """The role of "groups[1]" is "groups"."""
    return argument.partition("[")[0]


def flatten(roles: Mapping[str, Any]) -> dict[str, Any]:
    """One entry per column: "weights" and "groups", or "groups[0]" and "groups[1]" for two."""
    flat = {}
    for name, value in given_roles(roles).items():
        columns = _columns_of(value) if ROLES[name].holds_labels else [value]
        ROLES[name].check_count(len(columns))
        for number, column in enumerate(columns):
            flat[name if len(columns) == 1 else f"{name}[{number}]"] = column
    return flat


def _is_vector(value: Any) -> bool:
    return bool(getattr(value, "shape", ())) or is_instance(
        value, "pyarrow", "Array", "ChunkedArray"
    )


def _columns_of(labels: Any) -> Sequence[Any]:
    if isinstance(labels, list | tuple):
        # A tuple can be a label, and a vector cannot.
        are_vectors = all(isinstance(item, list) or _is_vector(item) for item in labels)
        return labels if 0 < len(labels) <= _MOST_LISTED and are_vectors else [labels]
    if len(getattr(labels, "shape", ())) != 2:
        return [labels]
    if hasattr(labels, "iloc"):
        return [labels.iloc[:, j] for j in range(len(labels.columns))]
    if hasattr(labels, "columns"):
        return [labels[name] for name in getattr(labels, "column_names", labels.columns)]
    return [labels[:, 0], labels[:, 1]] if labels.shape[1] == 2 else [labels]
