"""The meat of a sandwich, and the pass that gathers each kind of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import check_memory
from ..._base.typing import Floats
from ..._linalg.grams import gram_of
from ..._passes.clusters import ClusterSums
from ..._passes.gram import Gram, Triangle
from ..._passes.leverage import LeverageCorrected, Leverages
from ..._passes.scores import RowSquares, ScorePass, Scorer
from ..._passes.windows import MovingSums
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


class Squares(NamedTuple):
    """A sum of outer products of rows A: either `root`, with rootᵀ·root that sum, or their `gram`.

    Given a `shift`, `gram` is that of [1 | A − shift]. `sketch_rows` is infinite if they are exact.
    """

    root: Floats | None = None
    gram: Floats | None = None
    shift: Floats | None = None
    sketch_rows: float = np.inf

    def core(self, loadings: Floats, threads: int) -> Floats:
        """The sum for the rows A·`loadings`, which apply to A's leading columns."""
        if self.root is None:
            assert self.gram is not None
            if self.shift is not None:
                loadings = np.vstack([self.shift[: len(loadings)] @ loadings, loadings])
            return loadings.T @ self.gram[: len(loadings), : len(loadings)] @ loadings
        root = self.root[:, : len(loadings)]
        if len(root) > 2 * len(loadings):
            gram = gram_of(root, threads)
            core: Floats = loadings.T @ gram @ loadings
            if np.diag(gram) @ np.sum(loadings**2, axis=1) <= _MOST_LOSS * np.trace(core):
                return core
        rows = root @ loadings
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

    @classmethod
    def of_matrix(cls, matrix: Floats, sketch_rows: float = np.inf, scale: float = 1.0) -> "Meat":
        """From the Gram matrix of the scores, or of a sketch of them."""
        return cls((Squares(gram=matrix, sketch_rows=sketch_rows),), scale)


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
        if isinstance(sums, MovingSums):
            squares = self._squares(sums.finish(self._source.threads))
            return Meat((squares,), self._scale / np.sqrt((self._options.maxlags or 0) + 1))
        if isinstance(sums, LeverageCorrected):
            meat = Meat((self._squares(sums.inner.inner),), self._scale, leverage=sums.largest)
            return replace(meat, fitted=sums.fitted, first_fitted=sums.first_fitted)
        return Meat((self._squares(sums.inner),), self._scale)

    def _sums(self) -> Callable[[], Any]:
        options, width = self._options, self._source.design.width
        if options.cov_type == "cluster":
            capacity = max(SCORE_ROWS, _EXACT_CLUSTER_VALUES // width if self._exact else 0)
            ways = len(self._source.design.clusters)
            return partial(ClusterSums, ways, width, capacity, options.key.child("clusters"))
        if options.maxlags is not None:
            return partial(MovingSums, self._row_pass(), width, options.maxlags)
        squares = partial(RowSquares, self._row_pass())
        if options.cov_type not in _LEVERAGE_POWERS:
            return squares
        vectors = np.ascontiguousarray(self._bread.padded_loadings(width).T)
        key = options.key.child("leverage probes")
        leverages = Leverages(vectors) if self._exact else Leverages.screened(vectors, key)
        return partial(LeverageCorrected, squares, leverages, _LEVERAGE_POWERS[options.cov_type])

    def _row_pass(self) -> Callable[[], Any]:
        width, rows = self._source.design.width, self._source.rows
        if not self._exact and (rows is None or rows > 2 * SCORE_ROWS):
            key = self._options.key.child("scores")
            return partial(start_sketch, CountSketch(), SCORE_ROWS, width, key)
        return partial(Triangle if self._bread.by_qr else Gram, width)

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
