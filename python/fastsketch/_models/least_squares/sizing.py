"""Choosing k and the estimator by their cost.

Costs are in units of the time to read one value from memory. They are fixed numbers, so that a
seed gives the same fit on every machine.
"""

import math

from ..._sources.source import Source
from .refinement import error_multiple

# Standard errors have a relative error of 1/√(2(k − p)); this makes it 0.5%.
SPARE_ROWS = 20_000
# A sketch needs this many more rows than columns for its variances to be finite.
FEWEST_SPARE = 6
# Multiply-adds of a matrix product in the time of one read.
_FLOPS_PER_READ = 10.0
_MOST_SKETCH_VALUES = 1 << 25
# Beyond this even a narrow sketch leaves the cache, and each row costs several times more.
_MOST_SKETCH_ROWS = 100_000
_ASSUMED_ROWS = 10**7
# The squared errors of a running pilot's predictors sum to about this many variances per column.
_PILOT_GAP = 2.2


def expected_rows(source: Source) -> int:
    rows = source.rows if source.rows is not None else source.rows_hint
    return _ASSUMED_ROWS if rows is None else rows


def one_pass_size(source: Source) -> int:
    """A tenth of the rows, up to the size at which standard errors are steady."""
    p, n = len(source.design.names), expected_rows(source)
    return max(min(n // 10, max(p + SPARE_ROWS, 10 * p)), min(10 * p + 100, n // 2), p + 10)


def running_size(source: Source) -> int:
    """Half the rows, up to the size at which standard errors are steady."""
    p, n = len(source.design.names), expected_rows(source)
    return max(min(n // 2, max(p + SPARE_ROWS, 10 * p)), p + 10)


def sandwich_size(source: Source) -> int:
    """For errors with a pass of their own. G⁻¹ enters them twice, and so does a sketch's noise."""
    p, n = len(source.design.names), expected_rows(source)
    return min(p + 2 * SPARE_ROWS, _MOST_SKETCH_VALUES // (p + 2), n // 4)


def refinement_plan(source: Source, tolerance: float, piloted: bool = True) -> tuple[int, float]:
    """The k that reaches the tolerance soonest, and the cost of getting there."""
    p, n = len(source.design.names), max(expected_rows(source), 1)
    least = max(p + SPARE_ROWS, 5 * p)
    most = max(least, min(_MOST_SKETCH_VALUES // (p + 2), n // 8, _MOST_SKETCH_ROWS))
    # The squared distance from what is sketched to the full fit, in units of the noise's variance.
    gap = min(n, _PILOT_GAP * (p + 4)) if piloted else n
    plans = []
    for passes in range(1, 60):
        # After that many more passes the error is √(gap/k)·((p + 1)/k)^(passes/2) standard errors.
        excess = math.log(gap) + 2 * math.log(1.15 * error_multiple(p) / min(tolerance, 1e6))
        needed = (excess + passes * math.log(p + 1)) / (passes + 1)
        k = max(least, math.ceil(math.exp(min(needed, 40))))
        if k <= most:
            plans.append((_sketch_cost(source, k) + passes * _pass_cost(source), k))
    cost, k = min(plans, default=(math.inf, most))
    return k, cost


def solver_size(source: Source) -> int:
    """The k at which a QR of the sketch and the passes to full precision cost least together."""
    p, width = len(source.design.names), source.design.width

    def cost(k: int) -> float:
        passes = 2 * math.log(1e11) / math.log(k / (p + 4))
        return passes * _pass_cost(source) + k * width * (100 + 2.5 * width / _FLOPS_PER_READ)

    least = 16 * p + 100
    most = max(least, min(_MOST_SKETCH_VALUES // width, _MOST_SKETCH_ROWS))
    sizes = [round(least * 1.25**step) for step in range(40)]
    return min((k for k in sizes if k <= most), key=cost)


def exact_is_cheaper(source: Source, tolerance: float, cov_type: str) -> bool:
    by_row = cov_type in ("HC0", "HC1")
    exact = _gram_cost(source) * (1 if cov_type == "nonrobust" else 2)
    if not source.rereadable:
        # One pass leaves a sketch some error, so the exact fit is worth a few times its cost.
        return exact <= 4 * _sketch_cost(source, running_size(source)) * (1 + by_row)
    more = 0 if cov_type == "nonrobust" else 0.7 if by_row else 3
    return exact <= refinement_plan(source, tolerance)[1] + more * _pass_cost(source)


def gram_is_affordable(source: Source, k: int) -> bool:
    """Whether forming XᵀX costs at most twice a sparse sign sketch and the passes after it."""
    return _gram_cost(source) <= 2 * (_sketch_cost(source, k) + 10 * _pass_cost(source))


def solving_beats_gram(source: Source, vectors: int) -> bool:
    """Whether a pass that carries `vectors` vectors, and sometimes two, beat forming XᵀX."""
    arithmetic = expected_rows(source) * source.entries_per_row * vectors * 2 / _FLOPS_PER_READ
    return 1.2 * (_pass_cost(source) + arithmetic) < _gram_cost(source)


def _pass_cost(source: Source) -> float:
    return expected_rows(source) * (source.entries_per_row + 4) * source.read_cost


def _sketch_cost(source: Source, k: int) -> float:
    width = source.design.width + 1
    return 1.5 * _pass_cost(source) + k * width * (70 + width / (2 * _FLOPS_PER_READ))


def _gram_cost(source: Source) -> float:
    entries = source.entries_per_row
    # Sparse entries are multiplied one pair at a time, but their passes are slower than a read too.
    rate = _FLOPS_PER_READ if entries > 0.75 * source.design.width else 1.5
    return _pass_cost(source) + expected_rows(source) * entries**2 / (2 * rate)
