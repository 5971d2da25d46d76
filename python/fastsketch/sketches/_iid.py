"""Sketches whose entries are independent."""

from dataclasses import dataclass

from .._base.block import Block
from .._base.checks import check_real
from .._base.native import core
from .._base.seeds import Key
from ._base import Method, SketchPass
from ._hashing import sturdy_method
from ._law import Law

_MOST_SPARSITY = 1e6


class _IidPass(SketchPass):
    def __init__(self, k: int, width: int, key: Key, cross: bool, sparsity: float | None) -> None:
        super().__init__(k, width, key, cross)
        self._sparsity = sparsity

    @property
    def law(self) -> Law:
        return Law() if self._sparsity is None else Law(kurtosis=self._sparsity)

    def _add(self, block: Block, threads: int) -> None:
        core.add_iid_sketch(block, self._key, self._sparsity, self.matrix, threads)


@dataclass(frozen=True)
class Gaussian(Method):
    """Entries N(0, 1/k). The theory is exact for it, and it costs k steps per value of the data."""

    name = "gaussian"

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _IidPass(k, width, key, cross, sparsity=None)


@dataclass(frozen=True)
class Rademacher(Method):
    """Entries ±1/√k. It costs k steps per value of the data."""

    name = "rademacher"

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _IidPass(k, width, key, cross, sparsity=1.0)


@dataclass(frozen=True, kw_only=True)
class SparseProjection(Method):
    """Entries ±√(s/k), each with probability 1/(2s), and otherwise zero; s is `sparsity`.

    It costs as much as `Rademacher`. `SparseSign` is the sparse method that is fast.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> S = fs.sketch(np.eye(50), 4, method=fs.sketches.SparseProjection(sparsity=16), rng=0)
    >>> np.unique(np.abs(S))
    array([0., 2.])
    """

    name = "sparse_projection"
    sparsity: float = 3.0

    def __post_init__(self) -> None:
        sparsity = check_real("sparsity", self.sparsity)
        if not 1 <= sparsity <= _MOST_SPARSITY:
            raise ValueError(f"sparsity must lie between 1 and a million, not {self.sparsity}")
        object.__setattr__(self, "sparsity", sparsity)

    def _start(self, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
        return _IidPass(k, width, key, cross, self.sparsity)

    def _sturdier(self, k: int) -> Method:
        return sturdy_method(k)

    def _rows_per_bucket(self, rows: int, k: int) -> float:
        return rows / self.sparsity
