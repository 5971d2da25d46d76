"""From the user's options to an estimator and its result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

from ..._base.block import Block
from ..._base.warnings import warn
from ..._passes.combine import Both
from ..._passes.magnitudes import run_checked
from ..._sources.source import Source
from ...sketches import Method
from ...sketches._protocol import check_sketch_size, fitting_size, prepare_method
from ..estimate import Estimate
from ..options import Options
from .exact import from_triangle, start_triangle
from .full import estimate_exact, estimate_refined
from .one_pass import (
    ONE_PASS,
    complete,
    estimate_one_pass,
    estimate_one_step,
    warn_of_unchecked_aliases,
)
from .sizing import FEWEST_SPARE, exact_is_cheaper, expected_rows, one_pass_size, refinement_plan
from .sketched import Sketched, first_pass_sizes, start_first_pass

ESTIMATORS: dict[str, Callable[[Source, Options], Estimate]] = {
    **{name: partial(estimate_one_pass, name) for name in ONE_PASS},
    "one_step": estimate_one_step,
    "refined": estimate_refined,
    "exact": estimate_exact,
}
# Up to this many rows per row of the sketch, sketching does not pay.
_ROWS_PER_BUCKET = 2


def estimate_least_squares(source: Source, options: Options) -> Estimate:
    method, estimator, p = options.method, options.estimator, len(source.design.names)
    if p == 0:
        raise ValueError("X has no columns; add a regressor or an intercept")
    if options.k:
        checked_size(method, options.k, p)
    robust, rereads = options.cov_type != "nonrobust", estimator in ("refined", "one_step")
    if not source.rereadable and (robust or rereads):
        needs = f"estimator={estimator!r}" if rereads else f"cov_type={options.cov_type!r}"
        raise ValueError(
            f"{needs} reads the data more than once, and they are a stream that can be read only "
            "once; pass a file or a table instead"
        )

    if options.automatic and source.rereadable:
        if options.k:
            small = expected_rows(source) <= _ROWS_PER_BUCKET * options.k
        else:
            small = exact_is_cheaper(source, options.tolerance, robust)
        estimator = "exact" if small else "refined"
    if estimator == "exact":
        return estimate_exact(source, options)
    k = options.k or _default_size(source, options, estimator)
    options = replace(options, k=k)
    if estimator == "auto":
        return _with_size(_estimate_stream(source, options), k)
    if estimator != "refined" and source.rows is not None and source.rows <= k:
        raise ValueError(_too_few_rows(source.rows, k))
    result = ESTIMATORS[estimator](source, options)
    if estimator != "refined" and result.moments.nobs <= k:
        warn(_too_few_rows(result.moments.nobs, k))
    return _with_size(result, k)


def _default_size(source: Source, options: Options, estimator: str) -> int:
    p, refined = len(source.design.names), estimator == "refined"
    k = refinement_plan(source, options.tolerance)[0] if refined else one_pass_size(source)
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


class _ShortStream:
    """The exact fit's pass, given up once the stream proves long."""

    def __init__(self, width: int, most_rows: int) -> None:
        self.exact = start_triangle(width)
        self.room = self._most_rows = most_rows

    def update(self, block: Block, threads: int) -> None:
        self.room -= block.rows
        if self.room >= 0:
            self.exact.update(block, threads)

    def merge(self, other: Self) -> None:
        self.room -= self._most_rows - other.room
        self.exact.merge(other.exact)


def _estimate_stream(source: Source, options: Options) -> Estimate:
    """`complete`, or `exact` if the stream ends early. Its length is not known beforehand."""
    width, method = (
        source.design.width,
        prepare_method(options.method, source, options.k, options.key),
    )
    start = partial(
        Both,
        partial(start_first_pass, method, options.k, width, options.key, False),
        partial(_ShortStream, width, _ROWS_PER_BUCKET * options.k),
    )
    done = run_checked(source, start, lambda both: first_pass_sizes(both.first))
    if done.second.room >= 0:
        return estimate_exact(source, options, from_triangle(done.second.exact))
    sketched = Sketched.of(options.method, done.first, source.threads)
    warn_of_unchecked_aliases(sketched)
    return complete(sketched)
