"""The probability of success against the size of the sketch."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import planning
from .._base.checks import check_positive
from ._axes import resolve_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 120
_SHOWN = (0.001, 0.999)


def embedding_probability(
    d: int, eps: float, *, k: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot the probability of an `eps`-embedding against the size of the sketch.

    Parameters
    ----------
    d : int
        The dimension of the subspace.
    eps : float
        The largest relative distortion of a squared length.
    k : array of int, optional
        The sizes to show. By default, those over which the probability rises.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastsketch as fs
    >>> from matplotlib.figure import Figure
    >>> ax = fs.plot.embedding_probability(47, 0.2, ax=Figure().subplots())
    >>> ax = fs.plot.embedding_probability(47, 0.25, ax=ax)
    >>> [line.get_label() for line in ax.lines]
    ['d = 47, ε = 0.2', 'd = 47, ε = 0.25']
    """
    eps = check_positive("eps", eps)
    sizes = _sizes(k, partial(planning.size_for_embedding, d, eps))
    chances = planning.embedding_probability(sizes, d, eps)
    return _draw(ax, sizes, chances, f"d = {d}, ε = {eps:g}", "Probability of an ε-embedding")


def convergence_probability(
    d: int, *, k: ArrayLike | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot the probability that the plain iteration converges against the size of the sketch.

    Parameters
    ----------
    d : int
        The rank of X.
    k, ax
        As for `embedding_probability`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import fastsketch as fs
    >>> from matplotlib.figure import Figure
    >>> fs.plot.convergence_probability(47, ax=Figure().subplots()).get_ylabel()
    'Probability of convergence'
    """
    sizes = _sizes(k, partial(planning.size_for_convergence, d))
    chances = planning.convergence_probability(sizes, d)
    return _draw(ax, sizes, chances, f"d = {d}", "Probability of convergence")


def _sizes(k: ArrayLike | None, size_for: Callable[..., int]) -> ArrayLike:
    if k is None:
        first, last = (size_for(probability=chance) for chance in _SHOWN)
        return np.unique(np.linspace(first, last, _POINTS).round().astype(np.int64))
    if np.ndim(k) > 1 or np.size(k) == 0:
        raise ValueError(f"k must be a list of sizes, not an array of shape {np.shape(k)}")
    return np.sort(np.atleast_1d(k))


def _draw(
    ax: "Axes | None", sizes: ArrayLike, chances: ArrayLike, label: str, quantity: str
) -> "Axes":
    axes = resolve_axes(ax)
    axes.plot(sizes, chances, label=label, marker="o" if np.size(sizes) < 20 else None)
    axes.set(xlabel="Rows of the sketch, k", ylabel=quantity, ylim=(-0.02, 1.02))
    axes.legend(loc="lower right")
    return axes
