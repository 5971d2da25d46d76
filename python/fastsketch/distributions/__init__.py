"""The laws of the extreme eigenvalues of random matrices."""

from ._tracy_widom import tracy_widom
from ._wishart import wishart_extremes

__all__ = ["tracy_widom", "wishart_extremes"]
