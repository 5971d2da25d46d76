"""Opening a regression that may be given as arrays or as a formula."""

from collections.abc import Mapping
from types import FrameType
from typing import Any

from .._threads import resolve_threads
from .arrays import open_arrays
from .source import Source


def open_model(
    X: Any,
    y: Any,
    *,
    intercept: bool,
    weights: Any,
    csv: Mapping[str, object] | None,
    threads: int | None,
    caller: FrameType,
) -> Source:
    """(X, y) as for `fit`, or (formula, data) as for `ols`, with the names known to `caller`."""
    if isinstance(X, str):
        from .tables import open_table

        if intercept:
            raise ValueError("a formula has its own intercept; leave out intercept=True")
        names = {**caller.f_globals, **caller.f_locals}
        source = open_table(
            X, y, missing="drop", weights=weights, groups=None, csv=csv, namespace=names
        )
    elif y is None:
        raise TypeError("y must be an array, not None")
    elif csv is not None:
        raise ValueError("csv is for a formula and a text file, not for arrays")
    else:
        source = open_arrays(X, y, intercept=intercept, weights=weights)
    if len(source.design.responses) != 1:
        raise ValueError(f"y must be one column, not {len(source.design.responses)}")
    if not source.design.names:
        raise ValueError("X has no columns; add a regressor or an intercept")
    source.threads = resolve_threads(threads)
    return source
