"""Learning what transforms need of the whole data, from summaries of its batches.

In each round the batches are summarised, and the merged summary fixes some statistics.
A transform of a transform takes a round for each.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from .._base.batch import Batch
from .code import names_in
from .columns import kind_of, to_floats
from .expression import Expression, Statistic
from .factors import inputs_of, run_on
from .model import Model
from .rows import infinity_error
from .summaries import Gathered, Moments, recurrence

_SCALINGS = ("scale", "center", "standardize")
_SPLINES = ("bs", "cr", "cc")
_METHODS = (".mean", ".sum", ".min", ".max", ".var", ".std")


@dataclass(frozen=True)
class Statistics:
    """A summary for each statistic of this round, by factor and key."""

    summaries: Mapping[tuple[str, str], Any]

    def merge(self, other: "Statistics") -> "Statistics":
        merged = dict(self.summaries)
        for key, summary in other.summaries.items():
            if key in merged and type(summary) is not type(merged[key]):
                raise ValueError(f"the data in {key[0]} change type between batches")
            merged[key] = merged[key].merge(summary) if key in merged else summary
        return Statistics(merged)


@dataclass(frozen=True)
class _Task:
    """A statistic, with the name and options of its function if that is one we know."""

    expression: Expression
    statistic: Statistic
    function: str
    options: Mapping[str, Any]

    @property
    def needs_data(self) -> bool:
        options = self.options
        if self.function in _SCALINGS:
            return options["center"] is True or options["scale"] is True
        if self.function in _SPLINES:
            bounds = options["lower_bound"], options["upper_bound"]
            return self.inner_knots > 0 or any(bound is None for bound in bounds)
        return not (self.function == "poly" and options["raw"])

    @property
    def inner_knots(self) -> int:
        """How many knots are placed at quantiles."""
        options = self.options
        if self.function not in _SPLINES or not options["df"] or options["knots"] is not None:
            return 0
        if self.function == "bs":
            return int(options["df"] - options["degree"] - options["include_intercept"])
        return int(options["df"] - (1 if options["cyclic"] else 2))


def _tasks(model: Model) -> Iterator[_Task]:
    """The statistics that are not learned, and wait for no other."""
    for factor in model.factors.values():
        expression = factor.expression
        waiting = {s.key for s in expression.statistics} - expression.learned.keys()
        for statistic in expression.statistics:
            if statistic.key in waiting and names_in(statistic.call) & waiting <= {statistic.key}:
                yield _Task(expression, statistic, *_identify(expression, statistic))


def _identify(expression: Expression, statistic: Statistic) -> tuple[str, dict[str, Any]]:
    if not statistic.stateful:
        return statistic.function if statistic.function in _METHODS else "", {}
    function = expression.run(statistic.function, {})
    known = [name for name in (*_SCALINGS, *_SPLINES, "poly") if TRANSFORMS[name] is function]
    if not known or names_in(statistic.options) & expression.columns.keys():
        return "", {}

    def bind(*args: Any, **kwargs: Any) -> dict[str, Any]:
        bound = inspect.signature(function).bind(None, *args, **kwargs)
        bound.apply_defaults()
        return dict(bound.arguments)

    try:
        options = expression.run(statistic.options, {"_options": bind})
    except Exception as error:
        raise ValueError(f"{expression.name} cannot be evaluated: {error}") from error
    if known[0] in _SCALINGS:
        options = {"center": True, "scale": options.get("rescale", False), "ddof": 1, **options}
    return ("", {}) if options.get("constraints") is not None else (known[0], options)


def learn(model: Model, summarise: Callable[[Model], Statistics]) -> Model:
    """Fix every statistic. `summarise` merges `summarise_statistics` of all the batches."""
    model = _settle(model)
    while any(_tasks(model)):
        model = _learn_round(model, summarise(model))
    return model


def _settle(model: Model) -> Model:
    """Mark as learned the transforms whose options leave nothing to learn."""
    while task := next((task for task in _tasks(model) if not task.needs_data), None):
        model = _store(model, task, {})
    return model


def learners(model: Model) -> list[str]:
    """The factors that need a look at the whole data."""
    return list(dict.fromkeys(task.expression.name for task in _tasks(_settle(model))))


def summarise_statistics(model: Model, batch: Batch) -> Statistics:
    """What one batch contributes to this round."""
    summaries = {
        (task.expression.name, task.statistic.key): _summarise(task, batch, model.missing)
        for task in _tasks(model)
    }
    return Statistics({key: value for key, value in summaries.items() if value is not None})


def _summarise(task: _Task, batch: Batch, missing: str) -> Moments | Gathered | None:
    expression = task.expression
    inputs = inputs_of(expression, task.statistic.call, batch)
    if all(series.isna().all() for series in inputs.values()) and task.function:
        return None
    if task.function:
        data, _ = run_on(expression, task.statistic.argument, batch)
        if np.ndim(data) == 1 and kind_of(series := pd.Series(data)) == "number":
            values = to_floats(series).astype(np.float64, copy=False)
            if missing != "drop_infinite" and (infinite := np.isinf(values)).any():
                raise infinity_error(expression.name, batch.locate(int(infinite.argmax())))
            values = values[np.isfinite(values)]
            if task.inner_knots > 0:
                return Gathered(expression.name, ({"": pd.Series(values)},), len(values))
            return Moments.of(values, _degree(task) + 1 if task.function == "poly" else 2)
        if task.function in (".min", ".max") and kind_of(data) in ("date", "duration"):
            ends = [data.argmin(), data.argmax()] if data.notna().any() else []
            inputs = {key: series.iloc[ends] for key, series in inputs.items()}
    copies = {key: series.copy() for key, series in inputs.items()}
    return Gathered(expression.name, (copies,), sum(map(len, copies.values())))


def _degree(task: _Task) -> int:
    degree = task.options["degree"]
    if not isinstance(degree, int | np.integer) or not 1 <= degree <= 100:
        raise ValueError(f"the degree of {task.expression.name} must be an integer from 1 to 100")
    return int(degree)


def _learn_round(model: Model, statistics: Statistics) -> Model:
    """The model with this round's statistics fixed, given the summary of all the data."""
    for task in list(_tasks(model)):
        summary = statistics.summaries.get((task.expression.name, task.statistic.key))
        if summary is None or not summary.count:
            raise ValueError(f"there are no values from which to compute {task.expression.name}")
        if isinstance(summary, Moments):
            value = _from_moments(task, summary)
        else:
            value = _from_values(task, summary.joined())
        model = _store(model, task, value)
    return _settle(model)


def _store(model: Model, task: _Task, value: Any) -> Model:
    expression = model.factors[task.expression.name].expression
    learned = {**expression.learned, task.statistic.key: value}
    return model.with_expressions([replace(expression, learned=learned)])


def _from_moments(task: _Task, moments: Moments) -> Any:
    options, name = task.options, task.expression.name
    if task.function in _SPLINES:
        bounds = {"lower_bound": moments.low, "upper_bound": moments.high}
        return {key: value for key, value in bounds.items() if options[key] is None}
    if task.function == "poly":
        degree = _degree(task)
        diagonal, beside = recurrence(moments.points, moments.weights, degree + 1)
        if len(diagonal) <= degree:
            raise ValueError(f"{name} needs more than {degree} distinct values; lower the degree")
        norms = moments.count * np.cumprod([1.0, *beside**2])
        return {"alpha": dict(enumerate(diagonal)), "norms2": dict(enumerate(norms))}
    if task.function in _SCALINGS:
        state = {"center": moments.mean} if options["center"] is True else {}
        if options["scale"] is True:
            if moments.low == moments.high and state:
                raise ValueError(f"{name} cannot be computed, since its data are constant")
            squares = moments.squares_about(state.get("center", float(options["center"])))
            state["scale"] = np.sqrt(squares / max(moments.count - options["ddof"], 1))
        return state
    variance = moments.squares_about(moments.mean) / max(moments.count - 1, 1)
    results = moments.mean, moments.total, moments.low, moments.high, variance, np.sqrt(variance)
    return np.float64(results[_METHODS.index(task.function)])


def _from_values(task: _Task, inputs: dict[str, Any]) -> Any:
    expression, statistic = task.expression, task.statistic
    code, state = statistic.call, dict[str, Any]()
    if "" in inputs:
        # A handful of points with the same quantiles spares building the basis for every row.
        points, state = _knot_points(task, inputs.pop("").to_numpy())
        inputs["_points"] = points
        code = code.replace(f"({statistic.argument}", "(_points", 1)
    try:
        value = expression.run(code, {**inputs, statistic.key: state})
    except Exception as error:
        raise ValueError(f"{expression.name} cannot be evaluated: {error}") from error
    return state if statistic.stateful else value


def _knot_points(task: _Task, values: Any) -> tuple[Any, dict[str, Any]]:
    low, high = task.options["lower_bound"], task.options["upper_bound"]
    low, high = values.min() if low is None else low, values.max() if high is None else high
    if task.function != "bs":
        values = np.unique(values)
    if task.function != "bs" or task.options["extrapolation"] != "extend":
        values = values[(low <= values) & (values <= high)]
    if not len(values):
        raise ValueError(f"{task.expression.name} has no data between its bounds")
    points = np.quantile(values, np.linspace(0, 1, task.inner_knots + 2))
    return points, {"lower_bound": float(low), "upper_bound": float(high)}
