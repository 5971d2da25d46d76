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
from .exact import EXACT, ExactState
from .state import State, check_mergeable
from .submodel import fit_submodel


class RegressionSketch:
    """A sketch of X and y that grows by updates, merges with others, and can be saved.

    It fits any model on a subset of its columns without the data: in one-pass precision, or
    with ``method="exact"`` as the full fit would.

    Parameters
    ----------
    k
        The rows of the sketch. It takes 8·k·(p + 2) bytes. Leave it out for "exact".
    method
        A name, or an object from `fastsketch.sketches` that is `mergeable`. "exact" keeps a
        square summary of 8·(p + 2)² bytes, at a cost of p² for each row where a sketch's is p.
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
    >>> exact = fs.RegressionSketch(method="exact")
    >>> exact.update(X, y)
    >>> np.allclose(exact.fit(columns=[1]).params, fs.fit(X[:, 1], y).params)
    True
    """

    __module__ = "fastsketch"
    _state: State | ExactState
    _lock: threading.Lock

    def __init__(
        self,
        k: int | None = None,
        *,
        method: str | Method = "countsketch",
        rng: Rng = None,
        shard: int = 0,
    ) -> None:
        shard = check_integer("shard", shard, minimum=0, maximum=2**64 - 1)
        if method == EXACT:
            if k is not None:
                raise ValueError("method='exact' takes no k: its size follows from the columns")
            self._adopt(ExactState(resolve_seed(rng), shard))
            return
        chosen = check_mergeable(resolve_method(method))
        if k is None:
            raise TypeError("a sketch needs k, its number of rows; or use method='exact'")
        self._adopt(State(check_sketch_size(chosen, k, 3), chosen, resolve_seed(rng), shard))

    @property
    def k(self) -> int | None:
        """The rows of the sketch; None for an exact one."""
        return self._state.k if isinstance(self._state, State) else None

    @property
    def method(self) -> Method | str:
        """The method, with its parameters; or "exact"."""
        return self._state.method if isinstance(self._state, State) else EXACT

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
        take_in(self, open_arrays(X, y, weights=weights, threads=threads), None)

    def update_formula(
        self,
        formula: str,
        data: Any,
        *,
        missing: str = "drop",
        csv: Mapping[str, object] | None = None,
        storage_options: Mapping[str, object] | None = None,
        weights: Any = None,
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
            storage_options=storage_options,
            namespace=caller_variables(),
            threads=threads,
            progress=progress,
        )
        take_in(self, source, record_formula(formula, source))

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
                self._state = _merged(self._state, other._state)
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
            One that needs a single pass: "complete", "partial" or "combined". From an exact
            summary, each is the same as "exact".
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
            f"k={self.k}, method={method_name(self)!r}, seed={self.seed}, shard={self.shard}>"
        )

    # A pickle holds the bytes of the file, so it lasts as long.
    def __getstate__(self) -> bytes:
        return b"".join(encode(self._state))

    def __setstate__(self, state: bytes) -> None:
        self._adopt(decode(io.BytesIO(state), "the pickled sketch"))

    def _adopt(self, state: State | ExactState) -> None:
        self._state = state
        # Two updates at once would use the same draws, and one of them would be lost.
        self._lock = threading.Lock()


def method_name(sketch: RegressionSketch) -> str:
    return sketch.method if isinstance(sketch.method, str) else sketch.method.name


def select_columns(sketch: RegressionSketch, wanted: Iterable[Hashable]) -> list[int]:
    """The places among the sketch's columns of these names, terms or indices."""
    sums = sketch._state.sums
    return [] if sums is None else sums.columns.select(wanted)


def take_in(sketch: RegressionSketch, source: Source, formula: Formula | None) -> None:
    columns = Columns.of(source.design, formula)
    with sketch._lock:
        sketch._state = sketch._state.updated(source, columns)


def _merged(ours: State | ExactState, theirs: State | ExactState) -> State | ExactState:
    if isinstance(ours, State) and isinstance(theirs, State):
        return ours.merged(theirs)
    if isinstance(ours, ExactState) and isinstance(theirs, ExactState):
        return ours.merged(theirs)
    raise ValueError("one is exact and the other is not; use one method")


def _file_name(path: str | os.PathLike[str]) -> str:
    return os.path.expanduser(os.fsdecode(path))
