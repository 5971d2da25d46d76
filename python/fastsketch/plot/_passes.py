"""How an iteration converged."""

from typing import TYPE_CHECKING

import numpy as np

from .._api.lstsq import LstsqResult
from .._results.base import estimate_of
from .._results.fit import Fit
from ._axes import resolve_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def error_by_pass(
    result: Fit | LstsqResult, *, label: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot how the estimated error fell with each pass over the data.

    Parameters
    ----------
    result
        A refined fit, whose error is in classical standard errors, or the result of `lstsq`.
    label
        A name for the legend, to compare several results on one plot.
    ax
        Where to draw. By default, a new figure.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(10_000, 6))
    >>> result = fs.lstsq(X[:, :5], X[:, 5], k=200, rng=0)
    >>> fs.plot.error_by_pass(result, ax=Figure().subplots()).get_yscale()
    'log'
    """
    if isinstance(result, LstsqResult):
        errors, quantity = result.errors, "Estimated ‖X(x − x*)‖"
    elif isinstance(result, Fit):
        errors = np.array(estimate_of(result).errors_by_pass)
        quantity = "Typical error, in standard errors"
    else:
        raise TypeError(f"result must come from fit, ols or lstsq, not be {type(result).__name__}")
    if not np.any(errors > 0):
        raise ValueError("this result was not iterated; fit with estimator='refined', or use lstsq")
    axes = resolve_axes(ax)
    axes.semilogy(np.arange(len(errors)), errors, marker="o", label=label)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Passes after the sketch", ylabel=quantity)
    if label is not None:
        axes.legend()
    return axes
