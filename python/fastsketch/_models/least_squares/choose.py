"""From the user's options to an estimator and its result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..._base.warnings import warn
from ..._sources.source import Source
from ...sketches import Method
from ...sketches._protocol import check_sketch_size, fitting_size, mixes_rows
from ..estimate import Estimate
from ..options import Options
from .errors import BY_ROW
from .full import estimate_exact, estimate_refined
from .one_pass import ONE_PASS
from .one_sketch import estimate_one_pass, estimate_one_step
from .running import estimate_running
from .sizing import (
    FEWEST_SPARE,
    exact_is_cheaper,
    expected_rows,
    one_pass_size,
    refinement_plan,
    running_size,
    sandwich_size,
)
from .streams import LongStream, ShortStreamError

# Each gives an estimate for every response, from passes that they share.
ESTIMATORS: dict[str, Callable[[Source, Options], list[Estimate]]] = {
    **{name: partial(estimate_one_pass, name) for name in ONE_PASS},
    "one_step": estimate_one_step,
    "running": estimate_running,
    "refined": estimate_refined,
    "exact": estimate_exact,
}
# Up to this many rows per row of the sketch, sketching does not pay.
_ROWS_PER_BUCKET = 2


def estimate_responses(source: Source, options: Options) -> list[Estimate]:
    p = len(source.design.names)
    if p == 0:
        raise ValueError("X has no columns; add a regressor or an intercept")
    if options.k:
        checked_size(options.method, options.k, p)
    estimator = _chosen(source, options) if options.automatic else options.estimator
    if not source.rereadable:
        _check_one_pass(estimator, options)
    if estimator == "exact":
        return estimate_exact(source, options)
    k = options.k or _default_size(source, options, estimator)
    options = replace(options, k=k)
    if options.automatic and not source.rereadable:
        # Its length is not known beforehand, so its first rows are held.
        try:
            results = ESTIMATORS[estimator](LongStream(source, _ROWS_PER_BUCKET * k), options)
        except ShortStreamError as short:
            return estimate_exact(short.held, options)
        return [_with_size(result, k) for result in results]
    if estimator != "refined" and source.rows is not None and source.rows <= k:
        raise ValueError(_too_few_rows(source.rows, k))
    results = ESTIMATORS[estimator](source, options)
    if estimator != "refined" and results[0].moments.nobs <= k:
        warn(_too_few_rows(results[0].moments.nobs, k))
    return [_with_size(result, k) for result in results]


def _chosen(source: Source, options: Options) -> str:
    if options.k:
        exact = source.rereadable and expected_rows(source) <= _ROWS_PER_BUCKET * options.k
    else:
        exact = exact_is_cheaper(source, options.tolerance, options.cov_type)
    if exact or source.rereadable:
        return "exact" if exact else "refined"
    return "running" if mixes_rows(options.method) else "complete"


def _check_one_pass(estimator: str, options: Options) -> None:
    if estimator in ("refined", "one_step"):
        needs, instead = f"estimator={estimator!r}", "use estimator='running', or "
    elif options.cov_type not in ("nonrobust", *BY_ROW):
        needs, instead = f"cov_type={options.cov_type!r}", "use 'HC1', or "
    elif options.cov_type in BY_ROW and estimator not in ("running", "exact"):
        needs = f"cov_type={options.cov_type!r} with estimator={estimator!r}"
        instead = "use estimator='running' or 'exact', or "
    else:
        return
    raise ValueError(
        f"{needs} reads the data more than once, and they are a stream that can be read only "
        f"once; {instead}pass a file or a table instead"
    )


def _default_size(source: Source, options: Options, estimator: str) -> int:
    p = len(source.design.names)
    if estimator == "refined":
        k = refinement_plan(source, options.tolerance, mixes_rows(options.method))[0]
        if options.cov_type not in ("nonrobust", *BY_ROW):
            k = max(k, sandwich_size(source))
    else:
        k = running_size(source) if estimator == "running" else one_pass_size(source)
    k = fitting_size(options.method, k, expected_rows(source))
    return checked_size(options.method, max(k, p + FEWEST_SPARE), p)


def _with_size(result: Estimate, k: int) -> Estimate:
    """A Bernoulli sample has k rows only on average, and it takes k to repeat the fit."""
    return result if result.k is None else replace(result, k=k)


def checked_size(method: Method, k: object, p: int) -> int:
    size = check_sketch_size(method, k, p + 2)
    if size < p + FEWEST_SPARE:
        raise ValueError(
            f"k = {size:,} is too small for {p:,} columns: it must be at least "
            f"{p + FEWEST_SPARE:,}, and {10 * p + 100:,} or more works well"
        )
    return size


def _too_few_rows(rows: int, k: int) -> str:
    return (
        f"the data have {rows:,} rows, so a sketch of k = {k:,} saves nothing and adds noise; "
        "lower k, or use estimator='exact'"
    )
