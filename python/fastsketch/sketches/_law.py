"""What a family of sketches says of its own variance."""

from dataclasses import dataclass

import numpy as np

from .._base.typing import Floats


@dataclass(frozen=True)
class Law:
    """The facts about S on which the variance of any result from SA depends.

    Attributes
    ----------
    mixes
        Whether each row of S adds up many rows of A. If not, it picks one.
    population
        The number of rows that S draws from without replacement, if it does.
    fixed_size
        False where the number of rows of S is random.
    kurtosis
        Of the entries of S, where they are independent.
    """

    mixes: bool = True
    population: int | None = None
    fixed_size: bool = True
    kurtosis: float = 3.0

    @property
    def is_nearly_gaussian(self) -> bool:
        """Whether the Gaussian sketch's variances serve. If not, the rows of SA must tell them.

        Entries of a higher kurtosis add a variance that grows with the largest rows of A (Zhang,
        Lee and Dobriban 2025, Theorem 3.2).
        """
        return self.mixes and self.kurtosis <= 3

    def unsampled(self, k: int) -> float:
        """The finite-population factor."""
        return 1 - k / self.population if self.population else 1.0

    def debias(self, k: int, rank: int) -> float:
        """The factor that makes ((SA)ᵀSA)⁻¹ an unbiased estimate of (AᵀA)⁻¹."""
        n = self.population
        return (k - rank - 1) / k * (1 if n is None else n / max(n - rank - 1, 1))

    def product_variances(self, left: Floats, right: Floats) -> Floats:
        """The estimated variance of each entry of (SA)ᵀ(SB), given SA and SB."""
        k, products = len(left), left.T @ right
        if self.is_nearly_gaussian:
            lengths = np.outer(np.sum(left**2, axis=0), np.sum(right**2, axis=0))
            return np.asarray((lengths + products**2) * (self.unsampled(k) / k))
        squares = (left**2).T @ right**2
        if self.fixed_size:
            squares = np.maximum(k * squares - products**2, 0) / max(k - 1, 1)
        return np.asarray(squares * self.unsampled(k))
