"""Sketches that pick rows and rescale them."""

from dataclasses import dataclass
from typing import Self

from .._base.checks import check_flag
from .._base.seeds import Key
from .._sources.source import Source
from ._base import Method, SketchPass
from ._counting import check_drawable, require_rereadable
from ._hashing import sturdy_method
from ._reservoir import EachByItself, Scorer, WithoutReplacement, WithReplacement
from ._row_scores import RowScorer, approximate_basis, exact_basis


class _Sample(Method):
    _mixes = False

    @property
    def mergeable(self) -> bool:
        return False

    def _sturdier(self, k: int) -> Method:
        return sturdy_method(k)

    def _rows_per_bucket(self, rows: int, k: int) -> float:
        return 1.0


@dataclass(frozen=True, kw_only=True)
class Uniform(_Sample):
    """k rows, each as likely as any other, scaled by √(n/k). It can miss a rare category.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> fs.sketch(np.ones(12), 3, method=fs.sketches.Uniform(replace=True), rng=0)
    array([2., 2., 2.])
    """

    name = "uniform"
    replace: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "replace", check_flag("replace", self.replace))

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        if not self.replace and source.rows is not None:
            check_drawable(k, source.rows, "method='uniform'")
        return self

    def _fitting_size(self, k: int, rows: int) -> int:
        return k if self.replace else min(k, rows)

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return (WithReplacement if self.replace else WithoutReplacement)(k, width, key, cross)


@dataclass(frozen=True)
class Bernoulli(_Sample):
    """Each row kept with probability k/n and scaled by √(n/k): k rows on average."""

    name = "bernoulli"

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        if source.rows is not None:
            check_drawable(k, source.rows, "method='bernoulli'")
        return self

    def _fitting_size(self, k: int, rows: int) -> int:
        return min(k, rows)

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return EachByItself(k, width, key, cross)


class _ByScore(_Sample):
    _scorer: Scorer

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return WithReplacement(k, width, key, cross, self._scorer)


@dataclass(frozen=True)
class RowNorm(_ByScore):
    """k rows with replacement, with probabilities πᵢ ∝ ‖xᵢ‖², scaled by 1/√(kπᵢ)."""

    name = "row_norm"

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        return self._knowing(_scorer=RowScorer.of(source))


@dataclass(frozen=True, kw_only=True)
class Leverage(_ByScore):
    """k rows with replacement, with probabilities πᵢ ∝ leverage in X, scaled by 1/√(kπᵢ).

    The scores take a pass of their own, so it cannot read a stream. Exact scores cost more than
    the Gram matrix; with `approximate=True` they come from a sketch.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> fs.sketch(np.array([0, 0, 6, 0, 0]), 4, method=fs.sketches.Leverage(), rng=0)
    array([3., 3., 3., 3.])
    """

    name = "leverage"
    approximate: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "approximate", check_flag("approximate", self.approximate))

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        require_rereadable(source, "method='leverage'", "a pass for the leverage scores")
        basis = approximate_basis(source, key) if self.approximate else exact_basis(source)
        return self._knowing(_scorer=RowScorer.of(source, basis))
