"""Coefficients and their intervals, of one fit or of several."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import check_choice, suggest
from .._results.base import design_of
from .._results.fit import Fit
from ._axes import resolve_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TERMS = 60
# With the colours, they tell fits apart in print too.
_MARKERS = "osD^vPX*<>"


def coefficients(
    fit: Fit | Sequence[Fit] | Mapping[Any, Fit],
    *,
    terms: Sequence[Hashable] | Mapping[Hashable, str] | None = None,
    alpha: float = 0.05,
    orientation: str = "horizontal",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot coefficients, with their intervals.

    For one sketched fit, the thin line is the interval for the true coefficient. Beside it are the
    part that sampling alone would give, and the interval for the full fit, from sketching alone.
    Several fits stand side by side, each with its whole interval.

    Parameters
    ----------
    fit
        A fit, a list of up to 10 fits, or a mapping from their labels to them.
    terms
        The coefficients to show, in this order; at most 60. A formula's term, such as ``"C(t)"``,
        stands for all its columns. A mapping also gives each coefficient a label. By default, all
        that are not aliased. A fit that lacks one leaves a gap.
    alpha
        One minus the level of the intervals.
    orientation
        Of the intervals. "vertical" runs the terms from left to right, as in an event study.
    ax
        Where to draw. By default, a new figure.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(1000, 3))
    >>> fits = {"short": fs.fit(X[:, :1], X[:, 2]), "long": fs.fit(X[:, :2], X[:, 2])}
    >>> ax = fs.plot.coefficients(fits, terms=["x2", "x1"], ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['x2', 'x1']
    """
    vertical = check_choice("orientation", orientation, ("horizontal", "vertical")) == "vertical"
    fits = _labelled(fit)
    tables = [each.to_frame(alpha) for _, each in fits]
    labels = _chosen([each for _, each in fits], tables, terms)
    canvas = _Canvas(resolve_axes(ax), vertical, list(labels))
    if isinstance(fit, Fit):
        legend = _draw_parts(canvas, tables[0], fit.to_frame(alpha, target="full_data"))
    else:
        legend = [
            (_draw_one_of(canvas, table, number, len(fits), label), label)
            for number, ((label, _), table) in enumerate(zip(fits, tables, strict=True))
        ]
    if ax is None:
        canvas.resize(len(fits))
    canvas.annotate(list(labels.values()), f"Coefficient, with {1 - alpha:.4g} intervals", legend)
    return canvas.axes


def _labelled(given: Any) -> list[tuple[str, Fit]]:
    if isinstance(given, Mapping):
        fits = [(str(label), fit) for label, fit in given.items()]
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        fits = [(f"({number})", fit) for number, fit in enumerate(listed, 1)]
    for _, fit in fits:
        if not isinstance(fit, Fit):
            raise TypeError(f"fit must be a fastsketch.Fit, or several, not {type(fit).__name__}")
    if not 1 <= len(fits) <= len(_MARKERS):
        raise ValueError(f"there are {len(fits):,} fits; give from 1 to {len(_MARKERS)}")
    return fits


def _chosen(fits: list[Fit], tables: list[Any], terms: Any) -> dict[Hashable, str]:
    """The label of each coefficient to show, in order."""
    if terms is None:
        terms = [name for table in tables for name in table.dropna(subset="coef").index]
    columns: dict[Hashable, list[Hashable]] = {}
    for design in map(design_of, fits):
        for term, places in design.terms.items():
            columns.setdefault(term, []).extend(design.names[j] for j in places)
    columns.update({name: [name] for table in tables for name in table.index})
    labels: dict[Hashable, str] = {}
    for term in [terms] if isinstance(terms, str) else terms:
        if term not in columns:
            raise ValueError(f"there is no term {term!r}{suggest(term, columns)}")
        is_renamed = isinstance(terms, Mapping) and len(set(columns[term])) == 1
        labels.update({name: str(terms[term] if is_renamed else name) for name in columns[term]})
    if not labels:
        raise ValueError("there are no coefficients to show")
    if len(labels) > _MOST_TERMS:
        raise ValueError(f"{len(labels):,} terms are too many to read; choose up to {_MOST_TERMS}")
    return labels


@dataclass(frozen=True)
class _Canvas:
    """Axes with the coefficients `names` along one side, and their values along the other."""

    axes: "Axes"
    vertical: bool
    names: list[Hashable]

    def column(self, table: Any, heading: str) -> Any:
        values = dict(table[heading].items())
        return np.array([values.get(name, np.nan) for name in self.names])

    def intervals(self, shift: float, lower: Any, upper: Any, **style: Any) -> Any:
        draw = self.axes.vlines if self.vertical else self.axes.hlines
        return draw(np.arange(len(self.names)) + shift, lower, upper, **style)

    def points(self, shift: float, values: Any, **style: Any) -> Any:
        pair = np.arange(len(self.names)) + shift, values
        return self.axes.plot(*pair[:: 1 if self.vertical else -1], linestyle="", **style)[0]

    def resize(self, fits: int) -> None:
        length = 1.4 + len(self.names) * max(0.3, 0.13 * fits)
        if self.vertical:
            self.axes.figure.set_figwidth(max(6.4, length))
        else:
            self.axes.figure.set_figheight(max(3.0, length))

    def annotate(self, labels: list[str], quantity: str, legend: list[tuple[Any, str]]) -> None:
        from matplotlib.lines import Line2D

        axes, places, ends = self.axes, range(len(labels)), (-0.6, len(labels) - 0.4)
        # Names come from the data, and a pair of dollar signs would be read as mathematics.
        if self.vertical:
            slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            is_long = max(map(len, labels)) > 4
            axes.set_xticks(places, labels, parse_math=False, **(slant if is_long else {}))
            axes.set(ylabel=quantity, xlim=ends)
            zero = Line2D([0, 1], [0, 0], transform=axes.get_yaxis_transform())
        else:
            axes.set_yticks(places, labels, parse_math=False)
            axes.set(xlabel=quantity, ylim=ends[::-1])
            zero = Line2D([0, 0], [0, 1], transform=axes.get_xaxis_transform())
        # Unlike axvline, this does not stretch the axis to reach zero.
        axes.add_artist(zero).set(color="0.6", linewidth=0.8, zorder=0)
        if legend:
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
            # Matplotlib passes over a label that starts with an underscore.
            box = axes.legend([mark for mark, _ in legend], ["."] * len(legend), ncols=4, **place)
            for text, (_, label) in zip(box.get_texts(), legend, strict=True):
                text.set(text=label, parse_math=False)


def _draw_parts(canvas: _Canvas, total: Any, sketching: Any) -> list[tuple[Any, str]]:
    """Returns the legend, which a fit without sketching error does not need."""
    centre, lower, upper, error, sketch_error = (
        canvas.column(total, name) for name in ("coef", "lower", "upper", "std_err", "sketch_err")
    )
    with np.errstate(invalid="ignore"):
        sampling = np.sqrt((1 - (sketch_error / error) ** 2).clip(min=0)) * (upper - centre)
    lines = [canvas.intervals(0, lower, upper, color="black", linewidth=1, label="both")]
    canvas.points(0, centre, marker="o", color="black", markersize=4)
    if not (sketch_error > 0).any():
        return []
    about_full_fit = canvas.column(sketching, "lower"), canvas.column(sketching, "upper")
    lines += [
        canvas.intervals(
            -0.17, centre - sampling, centre + sampling, color="C0", lw=3, label="sampling"
        ),
        canvas.intervals(0.17, *about_full_fit, color="C1", lw=3, label="sketching"),
    ]
    return [(line, line.get_label()) for line in lines]


def _draw_one_of(canvas: _Canvas, table: Any, number: int, count: int, label: str) -> Any:
    shift, colour = (number - (count - 1) / 2) * min(0.2, 0.7 / count), f"C{number}"
    centre, lower, upper = (canvas.column(table, name) for name in ("coef", "lower", "upper"))
    canvas.intervals(shift, lower, upper, color=colour, linewidth=1.5, label=label)
    return canvas.points(shift, centre, marker=_MARKERS[number], color=colour, markersize=4.5)
