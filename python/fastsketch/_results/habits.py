"""Answers to what statsmodels' users type out of habit."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, ParamSpec, TypeVar

import numpy as np

from .._base.checks import suggest

P = ParamSpec("P")
T = TypeVar("T")

_NO_DATA = "a fit holds no data; call "
_MEMBERS = {
    "resid": _NO_DATA + "residuals(data)",
    "resid_response": _NO_DATA + "residuals(data)",
    "fittedvalues": _NO_DATA + "predict(data)",
    "mu": _NO_DATA + "predict(data)",
    "model": "a fit holds no data; the columns' names are params.index",
    "mse_resid": "it is called scale",
    "summary2": "call summary(), or to_frame() for a table",
    "get_robustcov_results": "a fit holds no data; fit again with cov_type=",
    **{f"HC{i}_se": f"fit again with cov_type='HC{i}', and take bse" for i in range(4)},
}
_KEYWORDS = {
    "cov_kwds": "give its entries as arguments, as in groups=... or maxlags=...",
    "use_t": "tests of least squares always use t, as with use_t=True",
    "var_weights": "it is called weights",
    "freq_weights": "weights= gives the same coefficients, but counts each row once in the errors",
    "sample_weight": "it is called weights",
    "exog": "the regressors are the first argument",
    "hasconst": "a constant is detected",
    "subset": "filter the data first",
    "vcov": "use cov_type=, with groups= for clusters",
    "random_state": "it is called rng",
    "seed": "it is called rng",
}


def missing_member(fit: object, name: str) -> AttributeError:
    hint = f": {_MEMBERS[name]}" if name in _MEMBERS else ""
    return AttributeError(f"{type(fit).__name__!r} object has no attribute {name!r}{hint}")


def refuse_refit(options: Mapping[str, object]) -> NoReturn:
    hints = [f"; in place of {name}=, {_KEYWORDS[name]}" for name in options if name in _KEYWORDS]
    names = ", ".join(f"{name}=" for name in options)
    raise TypeError(
        f"this is already fitted, so fit() cannot apply {names}; options go in the call that has "
        f"the data, as in fs.ols(formula, data, cov_type='HC1'){''.join(hints)}"
    )


def explains_keywords(door: Callable[P, T]) -> Callable[P, T]:
    """Say what to write in place of a keyword that another package has."""
    known = inspect.signature(door).parameters

    @functools.wraps(door)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name not in known:
                hint = f": {_KEYWORDS[name]}" if name in _KEYWORDS else suggest(name, known)
                raise TypeError(f"{door.__name__}() has no argument {name!r}{hint}")
        return door(*args, **kwargs)

    return checked


def refuse_swapped(X: Any, y: Any) -> None:
    if isinstance(X, str):
        raise TypeError("fit() takes arrays; give a formula to fastsketch.ols, glm or iv")
    first, second = (
        np.shape(value) if isinstance(value, list) else _shape(value) for value in (X, y)
    )
    if len(first) == 1 and len(second) == 2 and second[1] > 1:
        raise ValueError(
            f"X is a vector and y has {second[1]:,} columns: unlike statsmodels, fit(X, y) takes "
            "the regressors first. For several responses on one regressor, give X as a column"
        )


def _shape(value: object) -> tuple[Any, ...]:
    """A delayed object has every attribute, and no value for any."""
    shape = getattr(value, "shape", None)
    return shape if isinstance(shape, tuple) else ()
