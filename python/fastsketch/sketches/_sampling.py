"""Sketches that pick rows and rescale them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.checks import check_flag
from .._base.seeds import Key
from .._base.warnings import warn
from .._sources.source import Source
from ._base import Method, SketchPass
from ._counting import check_drawable, count_rows, require_rereadable
from ._hashing import sturdy_method
from ._reservoir import EachByItself, Scorer, WithoutReplacement, WithReplacement
from ._row_scores import GivenScores, RowScorer, approximate_basis, exact_basis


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
    the Gram matrix; with `approximate=True` they come from a sketch. With `response=True` they
    are the leverages in [X y], which favour rows with large residuals too.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> fs.sketch(np.array([0, 0, 6, 0, 0]), 4, method=fs.sketches.Leverage(), rng=0)
    array([3., 3., 3., 3.])
    """

    name = "leverage"
    approximate: bool = False
    response: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "approximate", check_flag("approximate", self.approximate))
        object.__setattr__(self, "response", check_flag("response", self.response))

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        require_rereadable(source, "method='leverage'", "a pass for the leverage scores")
        if self.approximate:
            basis = approximate_basis(source, key, response=self.response)
        else:
            basis = exact_basis(source, response=self.response)
        return self._knowing(_scorer=RowScorer.of(source, basis))


@dataclass(frozen=True, eq=False, repr=False)
class Weighted(_ByScore):
    """k rows with replacement, with your own probabilities πᵢ, scaled by 1/√(kπᵢ).

    `probabilities` has a number for each row, in any scale. They are matched to the rows by
    position, after any with missing values are dropped. It cannot read a stream.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> fs.sketch(np.array([1, 2, 2]), 4, method=fs.sketches.Weighted([1, 4, 4]), rng=0)
    array([1.5, 1.5, 1.5, 1.5])
    """

    name = "weighted"
    probabilities: Any

    def __post_init__(self) -> None:
        if np.ma.is_masked(self.probabilities):
            raise ValueError("probabilities has masked entries; fill them in")
        given = np.asarray(self.probabilities)
        if given.dtype.kind not in "biuf":
            raise TypeError(f"probabilities must be real numbers, not {given.dtype}")
        if given.ndim != 1:
            raise ValueError(f"probabilities must be a vector, not of shape {given.shape}")
        if (bad := np.flatnonzero(~(np.isfinite(given) & (given >= 0)))).size:
            raise ValueError(
                f"probabilities must be finite and at least 0, but row {bad[0]} has {given[bad[0]]}"
            )
        if not given.any():
            raise ValueError("probabilities must not all be zero")
        # The largest is taken out first, so that the sum cannot overflow.
        shares = given / np.float64(given.max())
        shares = np.asarray(shares / shares.sum(dtype=np.float64), dtype=np.float64)
        shares.flags.writeable = False
        object.__setattr__(self, "probabilities", shares)

    def __repr__(self) -> str:
        return f"Weighted(<{len(self.probabilities):,} probabilities>)"

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        if not source.ordered:
            raise ValueError(
                "Weighted matches its probabilities to the rows by position, and these data may "
                "come in any order; collect them into a frame first"
            )
        rows = count_rows(source, "Weighted")
        if rows != len(self.probabilities):
            dropped = f", once {source.dropped:,} with missing values are dropped"
            raise ValueError(
                f"there are {len(self.probabilities):,} probabilities, and the data have {rows:,} "
                f"rows{dropped if source.dropped else ''}; give one for each row"
            )
        if never := rows - np.count_nonzero(self.probabilities):
            warn(
                f"{never:,} rows have a probability of zero, so the sample and its errors leave "
                "them out; give each row a positive one, or drop those rows"
            )
        return self._knowing(_scorer=GivenScores(self.probabilities))
