"""From the user's options to an estimator and its result."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

from ..._base.block import Block
from ..._base.checks import check_choice, check_positive
from ..._base.seeds import Key
from ..._base.warnings import warn
from ..._passes.combine import Both
from ..._passes.magnitudes import run_checked
from ..._sources.source import Source
from ...sketches import Method
from ...sketches._api import resolve_method
from ..covariance.sandwich import COV_TYPES
from ..estimate import Estimate, Request
from .exact import from_triangle, start_triangle
from .full import estimate_exact, estimate_refined
from .one_pass import (
    ONE_PASS,
    check_pairing,
    complete,
    estimate_one_pass,
    estimate_one_step,
    warn_of_unchecked_aliases,
)
from .sizing import FEWEST_SPARE, exact_is_cheaper, expected_rows, one_pass_size, refinement_plan
from .sketched import Sketched, first_pass_sizes, start_first_pass

ESTIMATORS: dict[str, Callable[[Source, Request], Estimate]] = {
    **{name: partial(estimate_one_pass, name) for name in ONE_PASS},
    "one_step": estimate_one_step,
    "refined": estimate_refined,
    "exact": estimate_exact,
}
# Up to this many rows per row of the sketch, sketching does not pay.
_ROWS_PER_BUCKET = 2


def check_options(
    method: str | Method, estimator: str, tolerance: float, cov_type: str, grouped: bool
) -> None:
    """The checks that need no data, so that a slip costs no read."""
    chosen = resolve_method(method)
    check_choice("estimator", estimator, ["auto", *ESTIMATORS])
    check_pairing(chosen, estimator, by_rule=True)
    check_positive("tolerance", tolerance)
    check_choice("cov_type", cov_type, COV_TYPES)
    if grouped != (cov_type == "cluster"):
        raise ValueError("cov_type='cluster' and groups go together; give both or neither")


def estimate(
    source: Source,
    k: int | None,
    method: str | Method,
    estimator: str,
    tolerance: float,
    cov_type: str,
    key: Key,
) -> Estimate:
    chosen, p = resolve_method(method), len(source.design.names)
    if p == 0:
        raise ValueError("X has no columns; add a regressor or an intercept")
    if k is not None:
        k = checked_size(chosen, k, p)
    rereads = estimator in ("refined", "one_step")
    if not source.rereadable and (cov_type != "nonrobust" or rereads):
        needs = f"estimator={estimator!r}" if rereads else f"cov_type={cov_type!r}"
        raise ValueError(
            f"{needs} reads the data more than once, and they are a stream that can be read only "
            "once; pass a file or a table instead"
        )

    automatic = estimator == "auto"
    if automatic and source.rereadable:
        if k is None:
            small = exact_is_cheaper(source, tolerance, robust=cov_type != "nonrobust")
        else:
            small = expected_rows(source) <= _ROWS_PER_BUCKET * k
        estimator = "exact" if small else "refined"
    if estimator == "exact":
        return estimate_exact(source, Request(0, chosen, tolerance, cov_type, key))
    if k is None:
        default = refinement_plan(source, tolerance)[0] if estimator == "refined" else None
        k = chosen._fitting_size(default or one_pass_size(source), expected_rows(source))
        k = checked_size(chosen, max(k, p + FEWEST_SPARE), p)
    request = Request(k, chosen, tolerance, cov_type, key, automatic)
    if estimator == "auto":
        return _with_size(_estimate_stream(source, request), k)
    if estimator != "refined" and source.rows is not None and source.rows <= k:
        raise ValueError(_too_few_rows(source.rows, k))
    result = ESTIMATORS[estimator](source, request)
    if estimator != "refined" and result.moments.nobs <= k:
        warn(_too_few_rows(result.moments.nobs, k))
    return _with_size(result, k)


def _with_size(result: Estimate, k: int) -> Estimate:
    """A Bernoulli sample has k rows only on average, and it takes k to repeat the fit."""
    return result if result.k is None else replace(result, k=k)


def checked_size(method: Method, k: object, p: int) -> int:
    size = method._check_size(k, p + 2)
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


def _estimate_stream(source: Source, request: Request) -> Estimate:
    """`complete`, or `exact` if the stream ends early. Its length is not known beforehand."""
    width, method = source.design.width, request.method._prepare(source, request.k, request.key)
    start = partial(
        Both,
        partial(start_first_pass, method, request.k, width, request.key, False),
        partial(_ShortStream, width, _ROWS_PER_BUCKET * request.k),
    )
    done = run_checked(source, start, lambda both: first_pass_sizes(both.first))
    if done.second.room >= 0:
        return estimate_exact(source, request, from_triangle(done.second.exact))
    sketched = Sketched.of(request.method, done.first, source.threads)
    warn_of_unchecked_aliases(sketched)
    return complete(sketched)
