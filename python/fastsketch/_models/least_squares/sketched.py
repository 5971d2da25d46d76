"""The first pass of every sketched estimator, and recovery from a sketch that failed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..._base.blas import serial_blas
from ..._base.block import Block, Dense
from ..._base.native import core
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._base.warnings import warn
from ..._linalg.factor import Factor, Regression, regress_sketch, regressions_on_sketch
from ..._passes.combine import Both, WithConstant
from ..._passes.magnitudes import column_sizes, run_checked
from ..._passes.moments import Moments, ResponseMoments
from ..._passes.products import NormalProducts, gram_products
from ..._sources.source import Source
from ...sketches import Method
from ...sketches._base import SketchPass
from ...sketches._protocol import mixes_rows, prepare_method, start_sketch, sturdier_method
from ..covariance.bread import Bread
from ..estimate import require_rows
from ..options import Options
from .variances import Projection, Rule, rule_for

_PROBES = 8
_CANDIDATES = 100
# The accepted chance that two rows of high leverage share a bucket.
MOST_COLLISION_RISK = 0.002

FirstPass = Both[WithConstant[SketchPass], Moments]


@dataclass(frozen=True)
class Sketched:
    """S[1 | X | y] and its fit. `cross` is the exact XᵀWy, if it was asked for."""

    method: Method
    matrix: Floats
    cross: Floats | None
    moments: Moments
    regression: Regression
    rule: Rule = field(default_factory=Projection)

    @classmethod
    def of(cls, method: Method, done: FirstPass, threads: int) -> "Sketched":
        require_rows(done.second.nobs)
        sketch = done.first.inner
        cross = None if sketch.cross is None else sketch.cross[1:-1]
        regression = regress_sketch(sketch.matrix, threads)
        return cls(method, sketch.matrix, cross, done.second, regression, rule_for(sketch.law))

    @property
    def k(self) -> int:
        return len(self.matrix)

    @property
    def spare(self) -> int:
        """k − p: the degrees of freedom of the sketch."""
        return self.k - self.regression.factor.rank

    @property
    def debias(self) -> float:
        """The factor that makes W an unbiased estimate of G⁻¹."""
        return self.rule.debias(self.k, self.regression.factor.rank)

    def bread(
        self,
        exact: Callable[[], Factor] | None = None,
        prefers_solving: Callable[[int], bool] | None = None,
        trusted: bool = True,
    ) -> Bread:
        return Bread.sketched(
            self.regression.factor,
            self.k,
            self.debias,
            unsampled=self.rule.unsampled(self.k),
            exact=exact,
            prefers_solving=prefers_solving,
            trusted=trusted,
        )


def start_first_pass(method: Method, k: int, width: int, key: Key, cross: bool) -> FirstPass:
    return Both(
        partial(WithConstant, partial(start_sketch, method, k, width + 1, key, cross)), Moments
    )


def first_pass_sizes(done: FirstPass, threads: int = 1) -> Floats:
    return column_sizes(done.first.inner.matrix, threads)[1:]


@dataclass(frozen=True)
class SharedSketch:
    """S[1 | X | Y], with a fit for each response. `crosses` has the exact XᵀWy of each, or None."""

    method: Method
    matrix: Floats
    crosses: Floats | None
    moments: list[Moments]
    regressions: list[Regression]
    rule: Rule

    def response(self, j: int) -> Sketched:
        """A view for the first response, and a copy for any other."""
        end = self.matrix.shape[1] - len(self.regressions)
        matrix = self.matrix[:, : end + 1]
        if j > 0:
            matrix = np.column_stack([self.matrix[:, :end], self.matrix[:, end + j]])
        cross = None if self.crosses is None else self.crosses[j]
        return Sketched(self.method, matrix, cross, self.moments[j], self.regressions[j], self.rule)


def sketch_responses(source: Source, method: Method, k: int, key: Key, cross: bool) -> SharedSketch:
    width, m, threads = source.design.width, len(source.design.responses), source.threads
    method = prepare_method(method, source, k, key)
    # A sketch gathers the products with its last column in the same read; others take their own.
    others = np.eye(width)[width - m : -1] if cross and m > 1 else np.zeros((0, width))
    sketch = partial(WithConstant, partial(start_sketch, method, k, width + 1, key, cross))
    beside = partial(Both, partial(ResponseMoments, m), partial(NormalProducts, others))
    done = run_checked(
        source,
        partial(Both, sketch, beside),
        lambda both: column_sizes(both.first.inner.matrix, threads)[1:],
    )
    made, moments = done.first.inner, done.second.first.members
    require_rows(moments[0].nobs)
    crosses = None
    if made.cross is not None:
        crosses = np.vstack([done.second.second.products, made.cross[1:]])[:, :-m]
    fits = regressions_on_sketch(made.matrix, m, threads)
    return SharedSketch(method, made.matrix, crosses, moments, fits, rule_for(made.law))


def sketch_source(source: Source, method: Method, k: int, key: Key, cross: bool) -> Sketched:
    """For a source with one response."""
    return sketch_responses(source, method, k, key, cross).response(0)


def sturdier(options: Options) -> Options:
    """The options for another try, after a sketch that lost columns."""
    method = sturdier_method(options.method, options.k)
    if method is None:
        raise ValueError(
            f"a {options.method.name} sketch of {options.k:,} rows loses columns that the data "
            "identify; raise k, or use estimator='exact'"
        )
    return replace(options, method=method, key=options.key.child("retry"))


def lost_rank(source: Source, factor: Factor, key: Key) -> bool:
    """Whether the data tell apart columns that the sketch does not. One pass, if any is aliased."""
    if not len(factor.null):
        return False
    lengths = np.linalg.norm(factor.null * factor.norms, axis=1)
    empty = lengths == 0
    # A random mix of null vectors is null only if each is. An empty column gives no scale.
    mix = key.child("null mix").generator().uniform(1, 2, len(lengths))
    probes = np.array([(mix * ~empty / (lengths + empty)) @ factor.null, mix * empty @ factor.null])
    squares = gram_products(source, probes)[1]
    return bool(np.sqrt(squares[0]) > 1e-10 * np.linalg.norm(mix) or squares[1] > 0)


def risks_collisions(sketched: Sketched, key: Key, threads: int) -> bool:
    return collision_risk(heavy_buckets(sketched, key, threads), sketched.k) > MOST_COLLISION_RISK


def collision_risk(heavy: int, k: int) -> float:
    """The chance that two of so many rows of high leverage share a bucket.

    A collision of two rows with leverage near one can leave the rank whole, and still move the
    standard errors of their categories by tens of percent.
    """
    return heavy * (heavy - 1) / (2 * k)


def heavy_buckets(sketched: Sketched, key: Key, threads: int) -> int:
    """How many buckets hold a row of high leverage; it counts no further than a hundred."""
    factor, rows = sketched.regression.factor, sketched.matrix
    # A few random probes find the likeliest buckets, whose leverage is then worth computing.
    signs = key.child("leverage").generator().choice([-1.0, 1.0], (_PROBES, factor.rank))
    with serial_blas(factor.rank):
        probes = np.pad(signs @ factor.basis.T, [(0, 0), (1, 1)])
        rough = np.sum(
            core.multiply(Block((Dense(rows),), len(rows)), probes, threads) ** 2, axis=0
        )
        count = min(_CANDIDATES, len(rows))
        candidates = rows[np.argpartition(rough, -count)[-count:], 1:-1]
        leverages = np.sum((candidates @ factor.basis) ** 2, axis=1)
    # Beyond what chance gives a bucket of ordinary rows.
    heavy = 0.08 + (factor.rank + 6 * np.sqrt(2 * factor.rank) + 10) / sketched.k
    return int(np.count_nonzero(leverages > heavy))


def warn_of_unchecked_aliases(sketched: Sketched) -> None:
    if len(sketched.regression.factor.null):
        fate = "collided" if mixes_rows(sketched.method) else "the sample missed"
        warn(
            "the sketch has lost rank, and the data cannot be read again to check it: the aliased "
            f"columns may be rare categories that {fate}; use method='sparse_sign' or a larger k"
        )
