"""Sketches that send each row to a few random buckets."""

from dataclasses import dataclass

from .._base.block import Block, last_column
from .._base.checks import check_integer
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from ._base import Method, SketchPass

_DEFAULT_NNZ = 8


class _HashingPass(SketchPass):
    def __init__(self, k: int, width: int, key: Key, cross: bool, bands: int) -> None:
        # The kernel gathers the exact products in the same read, in one more row.
        super().__init__(k + cross, width, key, cross=False)
        self._k, self._bands = k, bands

    @property
    def matrix(self) -> Floats:
        return self._sums[: self._k]

    @property
    def cross(self) -> Floats | None:
        return self._sums[-1] if len(self._sums) > self._k else None

    def _add(self, block: Block, threads: int) -> None:
        response = None if self.cross is None else last_column(block)
        core.add_countsketch(block, self._key, self._bands, response, self._sums, threads)


@dataclass(frozen=True)
class CountSketch(Method):
    """One ±1 in each column of S, in a uniform row. The fastest method: one read of the data."""

    name = "countsketch"

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _HashingPass(k, width, key, cross, bands=1)

    def _sturdier(self, k: int) -> Method:
        return sturdy_method(k)

    def _rows_per_bucket(self, rows: int, k: int) -> float:
        return rows / k


@dataclass(frozen=True, kw_only=True)
class SparseSign(Method):
    """`nnz` entries ±1/√nnz in each column of S, one in each of `nnz` bands of rows.

    Unlike CountSketch, it keeps rows of high leverage apart.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> S = fs.sketch(np.eye(3), 8, method=fs.sketches.SparseSign(nnz=4), rng=0)
    >>> np.count_nonzero(S, axis=0)
    array([4, 4, 4])
    """

    name = "sparse_sign"
    nnz: int = _DEFAULT_NNZ

    def __post_init__(self) -> None:
        object.__setattr__(self, "nnz", check_integer("nnz", self.nnz, maximum=1024))

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _HashingPass(k, width, key, cross, bands=self.nnz)

    def _check_size(self, k: object, width: int) -> int:
        size = super()._check_size(k, width)
        if size < self.nnz:
            raise ValueError(f"k = {size} is below nnz = {self.nnz}; raise k or lower nnz")
        return size

    def _sturdier(self, k: int) -> Method | None:
        nnz = max(2 * self.nnz, _DEFAULT_NNZ)
        return SparseSign(nnz=nnz) if nnz <= min(k, 4 * _DEFAULT_NNZ) else None

    def _rows_per_bucket(self, rows: int, k: int) -> float:
        return rows * self.nnz / k


def sturdy_method(k: int) -> Method:
    """A fast method that rows of high leverage do not defeat."""
    return SparseSign(nnz=min(_DEFAULT_NNZ, k))
