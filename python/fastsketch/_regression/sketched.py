"""The first pass of every sketched estimator, and recovery from a sketch that failed."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._passes.combine import Both, WithConstant
from .._passes.magnitudes import column_sizes, run_checked
from .._passes.moments import Moments
from .._passes.products import gram_products
from .._seeds import Key
from .._sources.source import Source
from .._typing import Floats
from ..sketches import Method
from ..sketches._base import SketchPass
from ..sketches._rules import Projection, Rule
from .estimate import require_rows
from .factor import Factor, Regression, regress_sketch

_LEVERAGE_PROBES = 32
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
        return cls(method, sketch.matrix, cross, done.second, regression, sketch.rule)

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


def start_first_pass(method: Method, k: int, width: int, key: Key, cross: bool) -> FirstPass:
    return Both(partial(WithConstant, partial(method._start, k, width + 1, key, cross)), Moments)


def first_pass_sizes(done: FirstPass, threads: int = 1) -> Floats:
    return column_sizes(done.first.inner.matrix, threads)[1:]


def sketch_source(source: Source, method: Method, k: int, key: Key, cross: bool) -> Sketched:
    method = method._prepare(source, k, key)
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


def risks_collisions(sketched: Sketched, key: Key) -> bool:
    """Whether so many buckets hold a row of high leverage that two such rows may share one.

    A collision of two rows with leverage near one can leave the rank whole, and still move the
    standard errors of their categories by tens of percent.
    """
    factor = sketched.regression.factor
    # Four times the mean leverage is out of reach of chance, for 32 probes.
    heavy = 0.08 + 4 * factor.rank / sketched.k
    probes = factor.basis
    if factor.rank > _LEVERAGE_PROBES:
        signs = key.child("leverage").generator().choice([-1, 1], (factor.rank, _LEVERAGE_PROBES))
        probes = probes @ (signs / np.sqrt(_LEVERAGE_PROBES))
    images = sketched.matrix @ np.pad(probes, [(1, 1), (0, 0)])
    count = np.count_nonzero(np.einsum("ij,ij->i", images, images) > heavy)
    return bool(count * (count - 1) / (2 * sketched.k) > _COLLISION_RISK)
