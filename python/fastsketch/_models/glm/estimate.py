"""From the user's options to a fitted GLM."""

from ..._base.checks import check_memory
from ..._sources.source import Source
from ...sketches import CountSketch
from ..covariance.meat import check_source
from ..estimate import Estimate
from ..least_squares.choose import checked_size
from ..least_squares.sizing import SPARE_ROWS, expected_rows
from ..options import Options
from .families import Family
from .full import estimate_full
from .running import estimate_running

_ESTIMATORS = ("auto", "refined", "exact", "running")
# Costs are per row, in reads of a value from memory.
_PRODUCTS_PER_READ = 10.0
_FAMILY_COST = 20.0
# A pass that costs less than this in all takes a few milliseconds.
_CHEAP_PASS = 5e6


def check_glm_call(family: Family, options: Options, has_exposure: bool) -> None:
    """The checks that need no data."""
    if has_exposure and family.link != "log":
        raise ValueError(
            f"an exposure multiplies the mean, which takes the log link and not {family.link!r}; "
            "to add its logarithm to the predictor, pass that as offset="
        )
    if options.estimator not in _ESTIMATORS:
        listed = ", ".join(map(repr, _ESTIMATORS))
        raise ValueError(
            f"estimator={options.estimator!r} is for least squares; a GLM takes {listed}"
        )
    if not isinstance(options.method, CountSketch):
        raise ValueError(
            f"method={options.method.name!r} is for least squares; a GLM takes its curvature from "
            "a CountSketch, or exactly where that would not serve, so leave out method="
        )


def estimate_glm(source: Source, options: Options, family: Family) -> Estimate:
    check_glm_call(family, options, "exposure" in source.design.roles)
    p = len(source.design.names)
    if p == 0:
        raise ValueError("X has no columns; add a regressor or an intercept")
    check_memory(96 * (p + 2) ** 2, f"a GLM of {p:,} columns", "use fewer, or absorb the effects")
    if options.k:
        checked_size(options.method, options.k, p)
    if options.estimator == "running" or (options.automatic and not source.rereadable):
        return estimate_running(source, options, family)
    if not source.rereadable:
        raise ValueError(
            f"estimator={options.estimator!r} reads the data more than once, and they are a stream "
            "that can be read only once; pass a file or a table, or use estimator='running'"
        )
    check_source(source, options)
    rows, read, gram = expected_rows(source), _read_cost(source), _gram_cost(source)
    small = rows <= 2 * options.k if options.k else rows * (read + gram) <= _CHEAP_PASS
    exact = options.estimator == "exact" or (options.automatic and small)
    k = None if exact else options.k or _sketch_size(source)
    # Where reading is what takes the time, the pilot may as well see all that is read.
    whole = source.read_cost > 1 and gram < read / 2
    return estimate_full(source, options, family, exact=exact, k=k, whole=whole)


def _sketch_size(source: Source) -> int | None:
    """None where the Gram matrix is cheaper than a sketch and the pass that it may add."""
    width = source.design.width
    k = max(width - 1 + SPARE_ROWS, 5 * (width - 1))
    factoring = k * width * (70 + width / (2 * _PRODUCTS_PER_READ)) / max(expected_rows(source), 1)
    return k if factoring + _read_cost(source) < _gram_cost(source) else None


def _read_cost(source: Source) -> float:
    return (source.entries_per_row + 4) * source.read_cost + _FAMILY_COST


def _gram_cost(source: Source) -> float:
    """Sparse entries go one pair at a time."""
    entries = source.entries_per_row
    rate = _PRODUCTS_PER_READ if entries > 0.75 * source.design.width else 1.5
    return entries**2 / (2 * rate)
