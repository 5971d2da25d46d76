"""Matplotlib, imported only when a plot is drawn."""

from typing import TYPE_CHECKING

from .._base.optional import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def resolve_axes(ax: "Axes | None") -> "Axes":
    """The user's axes, or those of a new figure."""
    require("matplotlib.axes", "plot", "a plot")
    from matplotlib.axes import Axes

    if ax is None:
        # Importing pyplot picks a backend, which users who bring their own axes may not want.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes or None, not {type(ax).__name__}")
    return ax
