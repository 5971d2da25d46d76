"""The source behind `fit`, `lstsq` and `sketch`: X and y as arrays, sparse matrices or frames."""

from typing import Any

from .._base.checks import check_choice
from .._base.optional import is_dask
from .._base.roles import MISSING
from .arguments import flatten
from .array_encoder import ArrayEncoder
from .memory import INTERCEPT, open_local
from .source import Reading, Source

# Pickles of release 0.1.0 look for the encoder here.
__all__ = ["INTERCEPT", "ArrayEncoder", "open_arrays"]


def open_arrays(
    X: Any,
    y: Any = None,
    *,
    intercept: bool = False,
    endog: Any = None,
    instruments: Any = None,
    missing: str = "raise",
    name: str = "X",
    threads: int | None = None,
    progress: bool | None = None,
    **roles: Any,
) -> Source:
    """The source of [X | endog | instruments | y]. y may have several columns, or be None.

    `name` is what X is called, and `roles` are those of `ROLES`, such as weights.
    """
    reading = Reading.of(threads, progress)
    check_choice("missing", missing, MISSING)
    if (endog is None) != (instruments is None):
        raise ValueError("endog and instruments go together; give both or neither")
    others = {"endog": endog, "instruments": instruments, "y": y}
    arguments = {name: X, **{k: v for k, v in others.items() if v is not None}, **flatten(roles)}
    if any(map(is_dask, arguments.values())):
        from .dask.arrays import open_dask_arrays

        return open_dask_arrays(arguments, intercept, missing, reading)
    return open_local(arguments, intercept, missing, reading)
