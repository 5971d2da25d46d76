"""Sketches that keep some rows of a random orthogonal transform."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular

from .._base.block import Block, Dense
from .._base.checks import check_flag
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from .._sources.source import Source
from ._base import FinishedLater, Method, SketchPass, pieces
from ._counting import check_consecutive, check_drawable, count_rows
from ._law import Law

_MOST_COSINE_VALUES = 250_000_000
_MOST_HAAR_VALUES = 100_000_000
_TRANSFORMED_VALUES = 1 << 22
_IDENTITY_ROWS = 64
_HAAR_PIECE_ROWS = 1024


class _HadamardPass(SketchPass):
    def __init__(
        self, sampled: NDArray[np.uint64], width: int, key: Key, cross: bool, rows: int | None
    ) -> None:
        super().__init__(len(sampled), width, key, cross)
        self._sampled, self._rows = sampled, rows

    @property
    def law(self) -> Law:
        return Law(population=None if self._rows is None else _padded(self._rows))

    def _add(self, block: Block, threads: int) -> None:
        if self._rows is not None:
            check_consecutive(block, self._rows, "Hadamard(replace=False)")
        core.add_hadamard_sketch(block, self._key, self._sampled, self.matrix, threads)


def _padded(rows: int) -> int:
    return 1 << max(rows - 1, 0).bit_length()


@dataclass(frozen=True, kw_only=True)
class Hadamard(Method):
    """Random signs, then k rows of the Hadamard matrix.

    With `replace=False` the rows are distinct, which lowers the variance when k is near n. That
    needs n beforehand, so it cannot read a stream.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> S = fs.sketch(np.eye(8), 2, method=fs.sketches.Hadamard(replace=False), rng=0)
    >>> bool(np.allclose(S @ S.T, 4 * np.eye(2)))
    True
    """

    name = "hadamard"
    replace: bool = True
    _rows = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "replace", check_flag("replace", self.replace))

    @property
    def mergeable(self) -> bool:
        return self.replace

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        if self.replace:
            return self
        rows = count_rows(source, repr(self))
        check_drawable(k, _padded(rows), repr(self))
        return self._knowing(_rows=rows)

    def _fitting_size(self, k: int, rows: int) -> int:
        return k if self.replace else min(k, _padded(rows))

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        own = key.child("hadamard rows")
        if self.replace:
            # Rows of the matrix of order 2⁶⁴, so that S does not depend on n.
            sampled = core.random_bits(own, np.arange(k, dtype=np.uint64))
            return _HadamardPass(sampled, width, key, cross, None)
        sampled = own.generator().choice(_padded(self._rows), k, replace=False).astype(np.uint64)
        return _HadamardPass(sampled, width, key, cross, self._rows)


def _weighted_rows(block: Block, threads: int) -> Floats:
    rows = core.densify(block, threads)
    if block.weights is not None:
        rows *= np.sqrt(block.weights)[:, None]
    return rows


class _CosinePass(FinishedLater):
    def __init__(self, k: int, width: int, key: Key, cross: bool, rows: int) -> None:
        super().__init__(k, width, key, cross)
        self._rows, self._threads = rows, 1
        self._signed: dict[int, Floats] = {}

    @property
    def law(self) -> Law:
        return Law(population=self._rows)

    def _add(self, block: Block, threads: int) -> None:
        check_consecutive(block, self._rows, "method='cosine'")
        positions = np.arange(block.position, block.position + block.rows, dtype=np.uint64)
        rows = _weighted_rows(block, threads)
        rows *= 1 - 2.0 * (core.random_bits(self._key, positions) & np.uint64(1))[:, None]
        self._signed[block.position], self._threads = rows, threads

    def merge(self, other: Self) -> None:
        super().merge(other)
        self._signed.update(other._signed)

    def _finish(self) -> Floats:
        from scipy.fft import dct

        (k, width), n = self._sums.shape, self._rows
        sampled = self._key.child("cosine rows").generator().choice(n, k, replace=False)
        step = max(_TRANSFORMED_VALUES // n, self._threads)
        for first in range(0, width, step):
            columns = np.zeros((min(step, width - first), n))
            for position, rows in self._signed.items():
                columns[:, position : position + len(rows)] = rows[:, first : first + step].T
            mixed = dct(columns, norm="ortho", overwrite_x=True, workers=self._threads)
            self._sums[:, first : first + step] = np.sqrt(n / k) * mixed[:, sampled].T
        return self._sums


@dataclass(frozen=True)
class Cosine(Method):
    """Random signs, then k distinct rows of the orthogonal cosine transform (DCT-II).

    It cannot read a stream, and holds a dense copy of the data: at most 250 million values.
    """

    name = "cosine"
    _rows = 0

    @property
    def mergeable(self) -> bool:
        return False

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        rows, width = count_rows(source, "method='cosine'"), source.design.width
        check_drawable(k, rows, "method='cosine'")
        if rows * width > _MOST_COSINE_VALUES:
            raise ValueError(
                f"method='cosine' holds a dense copy of the data, and {rows:,} × {width:,} is past "
                f"its limit of {_MOST_COSINE_VALUES:,} values; use method='hadamard'"
            )
        return self._knowing(_rows=rows)

    def _held_values(self, k: int, width: int) -> int:
        return self._rows * width

    def _fitting_size(self, k: int, rows: int) -> int:
        return min(k, rows)

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _CosinePass(k, width, key, cross, self._rows)


class _HaarPass(FinishedLater):
    """For a Gaussian Z with ZZᵀ = LLᵀ, the rows of L⁻¹Z are uniformly random and orthonormal."""

    def __init__(self, k: int, width: int, key: Key, cross: bool) -> None:
        super().__init__(k, width, key, cross)
        self._gram = np.zeros((k, k))
        self._rows = 0

    @property
    def law(self) -> Law:
        return Law(population=self._rows)

    def _add(self, block: Block, threads: int) -> None:
        self._rows += block.rows
        _check_haar_size(self._rows, len(self._gram))
        for piece in pieces(block, _HAAR_PIECE_ROWS):
            normals = np.hstack([self._normals(part) for part in pieces(piece, _IDENTITY_ROWS)])
            self._gram += normals @ normals.T
            self._sums += normals @ _weighted_rows(piece, threads)

    def _normals(self, block: Block) -> Floats:
        """The columns of Z for these rows, as the Gaussian sketch of an identity matrix."""
        columns = np.zeros((len(self._gram), block.rows))
        identity = Block((Dense(np.eye(block.rows)),), block.rows, block.position)
        core.add_iid_sketch(identity, self._key, None, columns, 1)
        return columns

    def merge(self, other: Self) -> None:
        super().merge(other)
        self._gram += other._gram
        self._rows += other._rows

    def _finish(self) -> Floats:
        if not self._rows:
            return self._sums
        # A stream may end before it has k rows.
        k = min(len(self._gram), self._rows)
        lower = cholesky(self._gram[:k, :k], lower=True, check_finite=False)
        rows = solve_triangular(lower, self._sums[:k], lower=True, check_finite=False)
        return np.ascontiguousarray(np.sqrt(self._rows / k) * rows)


def _check_haar_size(rows: int, k: int) -> None:
    if rows * k > _MOST_HAAR_VALUES:
        raise ValueError(
            f"method='haar' orthogonalizes a dense n × k matrix, and {rows:,} × {k:,} is past its "
            f"limit of {_MOST_HAAR_VALUES:,} values; lower k, or use method='hadamard'"
        )


@dataclass(frozen=True)
class Haar(Method):
    """√(n/k) times k uniformly random orthonormal rows.

    It orthogonalizes a dense n × k matrix in nk² steps, so nk may be at most 100 million.
    """

    name = "haar"

    @property
    def mergeable(self) -> bool:
        return False

    def _prepare(self, source: Source, k: int, key: Key) -> Self:
        if source.rows is not None:
            check_drawable(k, source.rows, "method='haar'")
        _check_haar_size(source.rows or k, k)
        return self

    def _held_values(self, k: int, width: int) -> int:
        return k * k

    def _fitting_size(self, k: int, rows: int) -> int:
        return min(k, rows, _MOST_HAAR_VALUES // max(rows, 1))

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _HaarPass(k, width, key, cross)
