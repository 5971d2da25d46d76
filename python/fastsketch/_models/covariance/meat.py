"""The meat of a sandwich, and the pass that gathers each kind of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..._base.checks import check_memory
from ..._base.typing import Floats
from ..._linalg.grams import gram_of, rough_gram_of, rough_is_enough
from ..._passes.clusters import ClusterSums
from ..._passes.gram import Gram, Triangle
from ..._passes.leverage import LeverageCorrected, Leverages
from ..._passes.scores import RowSquares, ScorePass, Scorer
from ..._passes.windows import WindowRows, Windows, WindowSketch
from ..._sources.source import Source
from ...sketches import CountSketch
from ...sketches._protocol import start_sketch
from ..options import Options
from .bread import Bread

# A sketch of the scores with this many rows leaves a standard error 0.5% off.
SCORE_ROWS = 20_000
_EXACT_CLUSTER_VALUES = 1 << 25
_LEVERAGE_POWERS = {"HC2": 0.5, "HC3": 1.0}
# Rounding errors in a Gram matrix may grow by this much in a core.
_MOST_LOSS = 1e4


@dataclass(frozen=True)
class Squares:
    """A sum of outer products of rows A: either `root`, with rootᵀ·root that sum, or their `gram`.

    Given a `shift`, `gram` is that of [1 | A − shift]. `sketch_rows` is infinite if they are exact.
    """

    root: Floats | None = None
    gram: Floats | None = None
    shift: Floats | None = None
    sketch_rows: float = np.inf
    # A second bread then costs no second product of the root with itself.
    _grams: dict[bool, Floats | None] = field(default_factory=dict)

    def core(self, loadings: Floats, threads: int) -> Floats:
        """The sum for the rows A·`loadings`, which apply to A's leading columns."""
        if self.root is None:
            assert self.gram is not None
            if self.shift is not None:
                loadings = np.vstack([self.shift[: len(loadings)] @ loadings, loadings])
            return loadings.T @ self.gram[: len(loadings), : len(loadings)] @ loadings
        width, lengths = len(loadings), np.sum(loadings**2, axis=1)
        precisions = (True, False) if self.sketch_rows < np.inf else (False,)
        for rough in precisions if len(self.root) > 2 * width else ():
            if rough not in self._grams:
                self._grams[rough] = (rough_gram_of if rough else gram_of)(self.root, threads)
            if (gram := self._grams[rough]) is not None:
                core: Floats = loadings.T @ gram[:width, :width] @ loadings
                loss = np.diag(gram)[:width] @ lengths / (np.trace(core) or 1.0)
                if rough_is_enough(np.sqrt(loss * len(core))) if rough else loss <= _MOST_LOSS:
                    return core
        rows = self.root[:, :width] @ loadings
        return rows.T @ rows


@dataclass(frozen=True)
class Meat:
    """The sum of `parts`, each times `scale`² and its small-sample factor.

    Attributes
    ----------
    clusters
        The clusters of each part: by each variable, then by their pairs.
    leverage, fitted, first_fitted
        For HC2 and HC3: the largest leverage, the rows at which it is 1, and the first of those.
    """

    parts: tuple[Squares, ...]
    scale: float = 1.0
    clusters: tuple[int, ...] = ()
    leverage: float = 0.0
    fitted: int = 0
    first_fitted: int = 0

    @classmethod
    def of_row_sketch(cls, sketch: Floats, scale: float = 1.0) -> "Meat":
        """From a CountSketch of the scores, independent of the bread."""
        return cls((Squares(root=sketch, sketch_rows=len(sketch)),), scale)


def check_source(source: Source, options: Options) -> None:
    """Refuse, before any pass, errors that these data cannot have."""
    if options.cov_type in _LEVERAGE_POWERS and options.absorbed_dof:
        raise ValueError(
            f"cov_type={options.cov_type!r} needs each row's leverage, which absorbed effects "
            "hide; use 'HC1' or clustered errors, or write the effects as C(...) terms"
        )
    if options.maxlags is None:
        return
    if not source.ordered:
        raise ValueError(
            "cov_type='HAC' takes the rows in their order, and these data may come in another on "
            "each read; sort them and then persist or collect them, or write them to a file"
        )
    if source.rows is not None and options.maxlags >= source.rows > 0:
        raise ValueError(f"maxlags = {options.maxlags:,} must be below the {source.rows:,} rows")
    needed = 32 * options.maxlags * source.design.width
    check_memory(needed, f"maxlags = {options.maxlags:,}", "use fewer lags")


class MeatPlan:
    """`start` makes a pass, which may share a read with others; `finish` takes it when done.

    The meat is as exact as the bread, unless it is to be `exact` anyway.
    """

    def __init__(
        self,
        source: Source,
        options: Options,
        scorer: Scorer,
        bread: Bread,
        scale: float = 1.0,
        exact: bool = False,
    ) -> None:
        check_source(source, options)
        self._source, self._options, self._bread, self._scale = source, options, bread, scale
        self._exact = exact or bread.is_exact
        self.start = partial(ScorePass, self._sums(), scorer, scale)

    def gather(self) -> Meat:
        return self.finish(self._source.run(self.start))

    def finish(self, done: ScorePass[Any]) -> Meat:
        sums = done.sums
        if isinstance(sums, ClusterSums):
            return self._of_clusters(sums)
        if isinstance(sums, Windows):
            sums.finish(self._source.threads)
            squares = self._squares(sums.inner if isinstance(sums, WindowRows) else sums)
            return Meat((squares,), self._scale / np.sqrt((self._options.maxlags or 0) + 1))
        if isinstance(sums, LeverageCorrected):
            meat = Meat((self._squares(sums.inner.inner),), self._scale, leverage=sums.largest)
            return replace(meat, fitted=sums.fitted, first_fitted=sums.first_fitted)
        return Meat((self._squares(sums.inner),), self._scale)

    def _sums(self) -> Callable[[], Any]:
        options, width = self._options, self._source.design.width
        if options.cov_type == "cluster":
            ways = len(self._source.design.clusters)
            # Two ways add up the noise of several sketches.
            capacity = max(ways * SCORE_ROWS, _EXACT_CLUSTER_VALUES // width if self._exact else 0)
            return partial(ClusterSums, ways, width, capacity, options.key.child("clusters"))
        key, rows = options.key.child("scores"), self._source.rows
        sketching = not self._exact and (rows is None or rows > 2 * SCORE_ROWS)
        whole = partial(Triangle if self._bread.by_qr else Gram, width)
        if options.maxlags is not None and sketching:
            return partial(WindowSketch, SCORE_ROWS, key, width, options.maxlags)
        if options.maxlags is not None:
            return partial(WindowRows, whole, width, options.maxlags)
        sketch = partial(start_sketch, CountSketch(), SCORE_ROWS, width, key)
        squares: Callable[[], Any] = partial(RowSquares, sketch if sketching else whole)
        if options.cov_type not in _LEVERAGE_POWERS:
            return squares
        vectors = np.ascontiguousarray(self._bread.padded_loadings(width).T)
        key = options.key.child("leverage probes")
        leverages = Leverages(vectors) if self._exact else Leverages.screened(vectors, key)
        return partial(LeverageCorrected, squares, leverages, _LEVERAGE_POWERS[options.cov_type])

    def _squares(self, done: Any) -> Squares:
        if isinstance(done, Gram):
            return Squares(gram=done.matrix(), shift=done.shift[1:])
        if isinstance(done, Triangle):
            return Squares(root=done.matrix)
        return Squares(root=done.matrix, sketch_rows=len(done.matrix))

    def _of_clusters(self, sums: ClusterSums) -> Meat:
        counts = tuple(grouping.count for grouping in sums.groupings)
        if min(counts) < 2:
            which = "groups" if len(counts) == 1 else f"groups[{counts.index(min(counts))}]"
            raise ValueError(f"clustered errors need at least two clusters, and {which} has one")
        parts = tuple(
            Squares(each.matrix, sketch_rows=len(each.matrix) if each.hashed else np.inf)
            for each in sums.groupings
        )
        return Meat(parts, self._scale, counts)
