"""The sketching methods, and products through them.

Pass a method as `method=` where its name alone does not say enough.
"""

from ._base import Method
from ._hashing import CountSketch, SparseSign
from ._iid import Gaussian, Rademacher, SparseProjection
from ._orthogonal import Cosine, Haar, Hadamard
from ._product import ApproximateProduct, approximate_product
from ._sampling import Bernoulli, Leverage, RowNorm, Uniform, Weighted

__all__ = [
    "ApproximateProduct",
    "Bernoulli",
    "Cosine",
    "CountSketch",
    "Gaussian",
    "Haar",
    "Hadamard",
    "Leverage",
    "Method",
    "Rademacher",
    "RowNorm",
    "SparseProjection",
    "SparseSign",
    "Uniform",
    "Weighted",
    "approximate_product",
]
