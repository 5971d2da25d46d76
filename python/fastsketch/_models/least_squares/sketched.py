"""The first pass of every sketched estimator, and recovery from a sketch that failed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..._base.blas import serial_blas
from ..._base.block import Block, Dense
from ..._base.native import core
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._linalg.factor import Factor, Regression, regress_sketch
from ..._passes.combine import Both, WithConstant
from ..._passes.magnitudes import column_sizes, run_checked
from ..._passes.moments import Moments
from ..._passes.products import gram_products
from ..._sources.source import Source
from ...sketches import Method
from ...sketches._base import SketchPass
from ...sketches._protocol import prepare_method, start_sketch
from ..covariance.bread import Bread
from ..estimate import require_rows
from .variances import Projection, Rule, rule_for

_PROBES = 8
_CANDIDATES = 100
# The accepted chance that two rows of high leverage share a bucket.
_COLLISION_RISK = 0.002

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


def sketch_source(source: Source, method: Method, k: int, key: Key, cross: bool) -> Sketched:
    method = prepare_method(method, source, k, key)
    start = partial(start_first_pass, method, k, source.design.width, key, cross)
    done = run_checked(source, start, partial(first_pass_sizes, threads=source.threads))
    return Sketched.of(method, done, source.threads)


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
    """Whether so many buckets hold a row of high leverage that two such rows may share one.

    A collision of two rows with leverage near one can leave the rank whole, and still move the
    standard errors of their categories by tens of percent.
    """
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
    found = np.count_nonzero(leverages > heavy)
    return bool(found * (found - 1) / (2 * sketched.k) > _COLLISION_RISK)
