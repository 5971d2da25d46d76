"""Matplotlib, imported only when a plot is drawn."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def resolve_axes(ax: "Axes | None") -> "Axes":
    """The user's axes, or those of a new figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "plots need Matplotlib; install the plot extra: pip install 'fastsketch[plot]'"
        ) from error
    if ax is None:
        # Importing pyplot picks a backend, which users who bring their own axes may not want.
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes or None, not {type(ax).__name__}")
    return ax
