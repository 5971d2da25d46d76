"""The sketching methods. Pass one as `method=` where its name alone does not say enough."""

from ._base import Method
from ._hadamard import Hadamard
from ._hashing import CountSketch, SparseSign
from ._iid import Gaussian

__all__ = ["CountSketch", "Gaussian", "Hadamard", "Method", "SparseSign"]
