"""Opening a regression that may be given as arrays or as a formula."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from .._base.checks import check_flag
from .arrays import open_arrays
from .source import Source

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def caller_variables() -> dict[str, object]:
    """What a formula may refer to: the variables of whoever called into this package."""
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals}


def formula_missing(X: Any, missing: str) -> str | None:
    """For a call whose result does not count dropped rows, and so takes complete arrays only."""
    if missing != "drop" and not isinstance(X, str):
        raise ValueError("options for missing values go with a formula; arrays must be complete")
    return missing if isinstance(X, str) else None


def open_source(
    X: Any,
    y: Any,
    namespace: Mapping[str, object],
    *,
    intercept: bool = False,
    weights: Any = None,
    missing: str | None = None,
    csv: Mapping[str, object] | None,
    storage_options: Mapping[str, object] | None = None,
    threads: int | None,
    progress: bool | None = None,
    name: str = "X",
    needs_response: bool = True,
) -> Source:
    """The source of arrays X and y, or of a formula X on the table y.

    By default, as in `fit` and `ols`, arrays must be complete and a formula drops missing values.
    """
    if not isinstance(X, str):
        if csv is not None or storage_options is not None:
            raise ValueError("csv and storage_options go with a formula and its files")
        if y is None and needs_response:
            raise TypeError("y must be an array, not None")
        source = open_arrays(
            X,
            y,
            intercept=intercept,
            weights=weights,
            missing="raise" if missing is None else missing,
            name=name,
            threads=threads,
            progress=progress,
        )
    elif y is None:
        raise TypeError("a formula needs the data as the second argument")
    elif check_flag("intercept", intercept):
        raise ValueError("a formula has an intercept unless it says '- 1'; leave out intercept=")
    else:
        from .tables import open_table

        source = open_table(
            X,
            y,
            missing="drop" if missing is None else missing,
            weights=weights,
            csv=csv,
            storage_options=storage_options,
            namespace=namespace,
            threads=threads,
            progress=progress,
            needs_response=needs_response,
        )
    if source.design.absorbed or source.design.instruments:
        raise ValueError(
            "this function takes no absorbed effects or instruments; write '+ C(g)' in place of "
            "'| g', or use fastsketch.ols or fastsketch.iv"
        )
    if not source.design.names:
        raise ValueError(f"{name} has no columns")
    if needs_response and len(source.design.responses) != 1:
        raise ValueError(f"y must be one column, not {len(source.design.responses)}")
    return source
