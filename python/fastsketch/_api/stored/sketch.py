"""`fastsketch.RegressionSketch`."""

import io
import os
import threading
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

from ..._base.checks import check_flag, check_integer
from ..._base.files import write_atomically
from ..._base.seeds import resolve_seed
from ..._base.typing import Rng
from ..._results.fit import Fit
from ..._sources.arrays import open_arrays
from ..._sources.models import caller_variables
from ..._sources.source import Source
from ...sketches import Method
from ...sketches._api import resolve_method
from ...sketches._protocol import check_sketch_size
from .codec import decode, encode
from .columns import Columns, Formula
from .state import State, check_mergeable
from .submodel import fit_submodel


class RegressionSketch:
    """A sketch of X and y that grows by updates, merges with others, and can be saved.

    It fits any model on a subset of its columns without the data, in one-pass precision.

    Parameters
    ----------
    k
        The rows of the sketch. It takes 8·k·(p + 2) bytes.
    method
        A name, or an object from `fastsketch.sketches` that is `mergeable`.
    rng
        None, a seed or a `numpy.random.Generator`.
    shard
        Sketches with one seed can be merged only if each has its own shard number.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100_000, 2))
    >>> y = 1 + X @ [2, 3] + rng.normal(size=100_000)
    >>> first, second = (fs.RegressionSketch(5000, rng=1, shard=shard) for shard in (0, 1))
    >>> first.update(X[:60_000], y[:60_000])
    >>> second.update(X[60_000:], y[60_000:])
    >>> first.merge(second)
    >>> first.fit(intercept=True).params.round(1)
    array([1., 2., 3.])
    """

    __module__ = "fastsketch"
    _state: State
    _lock: threading.Lock

    def __init__(
        self, k: int, *, method: str | Method = "countsketch", rng: Rng = None, shard: int = 0
    ) -> None:
        chosen = check_mergeable(resolve_method(method))
        shard = check_integer("shard", shard, minimum=0, maximum=2**64 - 1)
        self._adopt(State(check_sketch_size(chosen, k, 3), chosen, resolve_seed(rng), shard))

    @property
    def k(self) -> int:
        """The rows of the sketch."""
        return self._state.k

    @property
    def method(self) -> Method:
        """The method, with its parameters."""
        return self._state.method

    @property
    def seed(self) -> int:
        """The seed of the draws for this sketch's own updates."""
        return self._state.seed

    @property
    def shard(self) -> int:
        """The shard of the draws for this sketch's own updates."""
        return self._state.shard

    @property
    def nobs(self) -> int:
        """The number of rows taken in, not counting those of weight zero."""
        sums = self._state.sums
        return 0 if sums is None else sums.moments.nobs

    @property
    def columns(self) -> list[Hashable]:
        """The columns of X: their names, or without names their indices."""
        if (sums := self._state.sums) is None:
            return []
        names = sums.columns.names
        return list(names if sums.columns.labelled else range(len(names)))

    def update(self, X: Any, y: Any, weights: Any = None, *, threads: int | None = None) -> None:
        """Take in more rows, given as for `fastsketch.fit`. Named columns are matched by name.

        If it fails, or is interrupted, the sketch is as it was.
        """
        if y is None:
            raise TypeError("y must be an array, not None")
        self._take_in(open_arrays(X, y, weights=weights, threads=threads), None)

    def update_formula(
        self,
        formula: str,
        data: Any,
        *,
        missing: str = "drop",
        csv: Mapping[str, object] | None = None,
        weights: str | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        """Take in the rows that a formula makes of data, both given as for `fastsketch.ols`.

        Every update, and every sketch merged in, must have the same levels and the same state of
        transforms, so write those in the formula: ``C(g, levels=["a", "b"])``, and
        ``scale(x, center=10, scale=2)``. Otherwise it is refused, and the sketch is as it was.
        """
        from ..._sources.tables import open_table
        from .formulas import record_formula

        progress = None if progress is None else check_flag("progress", progress)
        source = open_table(
            formula,
            data,
            missing=missing,
            weights=weights,
            csv=csv,
            namespace=caller_variables(),
            threads=threads,
            progress=progress,
        )
        self._take_in(source, record_formula(formula, source))

    def merge(self, other: "RegressionSketch") -> None:
        """Take in the rows of another sketch, which is left as it is.

        Raises
        ------
        ValueError
            If the two differ in k, method or columns, or have used the same random draws.
        """
        if not isinstance(other, RegressionSketch):
            raise TypeError(f"other must be a RegressionSketch, not {type(other).__name__}")
        with self._lock:
            try:
                self._state = self._state.merged(other._state)
            except ValueError as error:
                raise ValueError(f"the sketches cannot be merged: {error}") from None

    def fit(
        self,
        estimator: str = "complete",
        columns: Iterable[Hashable] | None = None,
        *,
        intercept: bool = False,
    ) -> Fit:
        """Regress y on some or all of the columns, without the data.

        Parameters
        ----------
        estimator
            One that needs a single pass: "complete", "partial" or "combined".
        columns
            Names, or indices where there are none; all by default. A term of a formula, such as
            ``"C(g)"``, stands for all its columns, and "Intercept" is a column like any other.
        intercept
            Whether to put a column of ones, named "const", first. Every sketch holds one.
        """
        return fit_submodel(self._state, estimator, columns, intercept)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that every later release can read. It appears whole or not at all."""
        write_atomically(_file_name(path), encode(self._state))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved sketch, to fit, merge or update it. Nothing in the file is evaluated.

        Raises
        ------
        ValueError
            If the file is truncated, altered, or of a newer format.
        """
        sketch, name = cls.__new__(cls), _file_name(path)
        with open(name, "rb") as file:
            sketch._adopt(decode(file, name))
        return sketch

    def __repr__(self) -> str:
        return (
            f"<RegressionSketch of {self.nobs:,} rows and {len(self.columns):,} columns: "
            f"k={self.k}, method={self.method.name!r}, seed={self.seed}, shard={self.shard}>"
        )

    # A pickle holds the bytes of the file, so it lasts as long.
    def __getstate__(self) -> bytes:
        return b"".join(encode(self._state))

    def __setstate__(self, state: bytes) -> None:
        self._adopt(decode(io.BytesIO(state), "the pickled sketch"))

    def _adopt(self, state: State) -> None:
        self._state = state
        # Two updates at once would use the same draws, and one of them would be lost.
        self._lock = threading.Lock()

    def _take_in(self, source: Source, formula: Formula | None) -> None:
        columns = Columns.of(source.design, formula)
        with self._lock:
            self._state = self._state.updated(source, columns)


def _file_name(path: str | os.PathLike[str]) -> str:
    return os.path.expanduser(os.fsdecode(path))
