"""Plots of a fit and of an iteration."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._api.lstsq import LstsqResult
from .._base.checks import suggest
from .._results.base import estimate_of
from .._results.fit import Fit
from ._axes import resolve_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TERMS = 60


def coefficients(
    fit: Fit,
    *,
    terms: Sequence[Hashable] | None = None,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot coefficients, with their sampling and sketching errors apart.

    The thin line is the interval for the true coefficient. Above it is the part that sampling
    alone would give, and below it the interval for the full fit, from sketching alone.

    Parameters
    ----------
    fit
        The result of `fit` or `ols`.
    terms
        The coefficients to show, at most 60. By default, all that are not aliased.
    alpha
        One minus the level of the intervals.
    ax
        Where to draw. By default, a new figure.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(1000, 3))
    >>> ax = fs.plot.coefficients(fs.fit(X[:, :2], X[:, 2]), ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['x1', 'x2']
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be a fastsketch.Fit, not {type(fit).__name__}")
    total = fit.to_frame(alpha)
    names = list(total.dropna(subset="coef").index if terms is None else terms)
    if isinstance(terms, str):
        names = [terms]
    for name in names:
        if name not in total.index:
            raise ValueError(f"the fit has no term {name!r}{suggest(name, total.index)}")
    if len(names) > _MOST_TERMS:
        raise ValueError(f"{len(names):,} terms are too many to read; choose up to {_MOST_TERMS}")
    total, sketching = total.loc[names], fit.to_frame(alpha, target="full_data").loc[names]
    share = np.sqrt((1 - (total["sketch_err"] / total["std_err"]) ** 2).clip(lower=0))
    sampling = share * (total["upper"] - total["coef"])

    axes, rows, centre = resolve_axes(ax), np.arange(len(names)), total["coef"]
    if ax is None:
        axes.figure.set_figheight(max(3.0, 1.4 + 0.3 * len(names)))
    axes.hlines(rows, total["lower"], total["upper"], "black", linewidth=1, label="both")
    axes.hlines(rows - 0.17, centre - sampling, centre + sampling, "C0", lw=3, label="sampling")
    axes.hlines(rows + 0.17, sketching["lower"], sketching["upper"], "C1", lw=3, label="sketching")
    axes.plot(centre, rows, "o", color="black", markersize=4)
    # Names come from the data, and a pair of dollar signs would be read as mathematics.
    axes.set_yticks(rows, [str(name) for name in names], parse_math=False)
    axes.set(xlabel=f"Coefficient, with {1 - alpha:.4g} intervals", ylim=(len(names) - 0.4, -0.6))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return axes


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
