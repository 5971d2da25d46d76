"""Several sketches from one pass, and the mean of their estimates (Lee and Ng 2020)."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.checks import check_memory
from ..._base.plain import storable
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._linalg.factor import regress_sketch
from ..._sources.source import Source
from ...sketches import Method, Uniform
from ...sketches._protocol import held_values, prepare_method
from ..covariance.factored import Covariance
from ..estimate import Estimate
from .doubts import SKEWED
from .one_pass import ONE_PASS
from .several import bias_of_mean, fit_sketches, stack_sketches
from .sketched import Sketched, lost_rank, sketch_source, warn_of_unchecked_aliases
from .variances import RowWise


@storable("pooled")
@dataclass(frozen=True)
class Pooled:
    """The mean estimate, and what the pooled tests need.

    Attributes
    ----------
    spreads
        Each member's covariance that is independent of the others': about the true coefficients
        for disjoint samples, and otherwise about the full fit.
    unsampled
        The share of that covariance that remains about the full fit.
    bias
        What was taken from the mean of the members, if it was biased.
    """

    estimate: Estimate
    members: tuple[Estimate, ...]
    spreads: tuple[Covariance, ...]
    disjoint: bool
    unsampled: float
    bias: Floats | None = None


def pool_source(
    source: Source, method: Method, k: int, count: int, estimator: str, key: Key
) -> Pooled:
    width = source.design.width
    check_memory(24 * count * k * width, f"{count:,} sketches of {k:,} rows", "use fewer")
    disjoint = method == Uniform() and estimator == "complete"
    if disjoint:
        sketches = _disjoint_samples(source, k, count, key)
    else:
        sketches = _independent_sketches(source, method, k, count, estimator != "complete", key)
    if (nobs := sketches[0].moments.nobs) <= k:
        raise ValueError(f"the data have {nobs:,} rows, so a sketch of k = {k:,} saves nothing")
    return pool_sketches(
        _of_full_rank(source, sketches, key), k, estimator, disjoint, source.threads
    )


def pool_sketches(
    sketches: list[Sketched], k: int, estimator: str, disjoint: bool, threads: int
) -> Pooled:
    pooled = _average(sketches, k, estimator, disjoint)
    if not isinstance(sketches[0].rule, RowWise):
        return pooled
    whole = stack_sketches(sketches, [k] * len(sketches), threads, finite=not disjoint)
    stacked, mean = ONE_PASS[estimator](whole), pooled.estimate
    if np.array_equal(stacked.aliased, mean.aliased) and (
        size := bias_of_mean(mean.params, stacked, k)
    ):
        return _without_bias(pooled, stacked, size)
    # A mean is less skewed than its members.
    doubts = stacked.doubts or tuple(doubt for doubt in mean.doubts if doubt != SKEWED)
    return replace(pooled, estimate=replace(mean, doubts=doubts))


def _average(sketches: list[Sketched], k: int, estimator: str, disjoint: bool) -> Pooled:
    members = tuple(map(ONE_PASS[estimator], sketches))
    count, first = len(members), members[0]
    spreads = tuple(member.sketching for member in members)
    unsampled = 1.0
    if disjoint:
        spreads = tuple(spread * (1 / sketches[0].rule.unsampled(k)) for spread in spreads)
        # Not 1 − count·k/n: the mean of fits on all the rows still differs from the full fit.
        lost = sketches[0].regression.factor.rank + 1
        unsampled = 1 - count * (k - lost) / (first.moments.nobs - lost)
    spread = Covariance.mean(spreads) * (1 / count)
    if disjoint:
        sampling = spread * (1 - unsampled)
    else:
        sampling = Covariance.mean([member.sampling for member in members])
    doubtful = [member.doubts for member in members if member.doubts]
    has_constant = all(member.has_constant for member in members)
    kind = "disjoint samples" if disjoint else "sketches of the same rows"
    estimate = replace(
        first,
        params=np.mean([member.params for member in members], axis=0),
        sampling=sampling,
        sketching=spread * unsampled,
        rss=float(np.mean([member.rss for member in members])),
        has_constant=has_constant,
        constant=first.constant if has_constant else None,
        k=k,
        notes=(f"The estimate is the mean over {count:,} {kind}.",),
        # One unlucky member among many does little harm.
        doubts=doubtful[0] if 4 * len(doubtful) > count else (),
    )
    return Pooled(estimate, members, spreads, disjoint, unsampled)


def _without_bias(pooled: Pooled, stacked: Estimate, size: float) -> Pooled:
    """The fit on all the samples together takes the place of their mean."""
    count, mean, spread = len(pooled.members), pooled.estimate, stacked.sketching
    unsampled, sampling = 1.0, stacked.sampling
    if pooled.disjoint:
        assert stacked.k is not None
        unsampled = 1 - stacked.k / mean.moments.nobs
        sampling = spread * (1 - unsampled)
    note = (
        f"The mean over {count:,} samples was biased, by up to {size:.1f} standard errors, so the "
        "estimate is the fit on all of them together."
    )
    estimate = replace(
        stacked, sampling=sampling, sketching=spread * unsampled, k=mean.k, notes=(note,)
    )
    spreads, bias = (spread * count,) * count, mean.params - stacked.params
    return Pooled(estimate, pooled.members, spreads, pooled.disjoint, unsampled, bias)


def _disjoint_samples(source: Source, k: int, count: int, key: Key) -> list[Sketched]:
    def require(rows: int | None) -> None:
        if rows is not None and rows < count * k:
            raise ValueError(
                f"{count:,} disjoint samples of k = {k:,} need {count * k:,} rows, and the data "
                f"have {rows:,}; lower k or sketches"
            )

    require(source.rows)
    # A sample comes in random order, so its parts are samples too.
    whole = sketch_source(source, Uniform(), count * k, key, cross=False)
    require(whole.moments.nobs)
    parts = np.split(whole.matrix * np.sqrt(count), count)
    return [replace(whole, matrix=m, regression=regress_sketch(m, source.threads)) for m in parts]


def _independent_sketches(
    source: Source, method: Method, k: int, count: int, cross: bool, key: Key
) -> list[Sketched]:
    prepared, width = prepare_method(method, source, k, key), source.design.width + 1
    held = 8 * count * held_values(prepared, k, width)
    check_memory(held, f"{count:,} {method.name} sketches", "use fewer, or method='hadamard'")
    draws = [(k, key.child("pooled", j)) for j in range(count)]
    return fit_sketches(source, prepared, draws, cross=cross)


def _of_full_rank(source: Source, sketches: list[Sketched], key: Key) -> list[Sketched]:
    """Those that estimate the same coefficients as the full fit."""
    best = max(sketches, key=lambda sketched: sketched.regression.factor.rank)
    factor = best.regression.factor
    sound = [s for s in sketches if np.array_equal(s.regression.factor.kept, factor.kept)]
    if not source.rereadable:
        warn_of_unchecked_aliases(best)
    elif lost_rank(source, factor, key):
        sound = []
    remedy = "raise k, or use method='sparse_sign'"
    lost = f"{len(sketches) - len(sound):,} of the {len(sketches):,} sketches have lost rank"
    if len(sound) < 2:
        raise ValueError(f"{lost}, as happens with a rare category; {remedy}")
    if len(sound) < len(sketches):
        warn(f"{lost}, as happens with a rare category, and are left out; {remedy}")
    return sound
