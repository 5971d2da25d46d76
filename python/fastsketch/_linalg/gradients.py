"""Conjugate gradients on the normal equations, preconditioned by a sketch.

In exact arithmetic the iterates are those of LSQR. This form needs no vector of length n, and one
fused read of the data per step.
"""

from collections.abc import Callable

import numpy as np

from .._base.typing import Floats

# From directions d, in rows, to Gd and dᵀGd for each: one pass over the data.
Multiply = Callable[[Floats], tuple[Floats, Floats]]


class BadSketchError(Exception):
    """The data show a spectrum that a sound sketch of this size would not have."""


class ConjugateGradients:
    """Solves G·x = g for each row g of `right`, starting from zero.

    The work is done in the coordinates of `basis`, where G is near the identity.

    Attributes
    ----------
    squares
        The squared length of each residual there: nearly the squared error in the norm of G.
    decrease
        How much each squared error has fallen so far.
    curvatures, lengths
        The Rayleigh quotient of G in the last direction, 1 for a perfect sketch; the step's length.
    """

    def __init__(self, multiply: Multiply, basis: Floats, right: Floats) -> None:
        self._multiply, self._basis = multiply, basis
        self.residuals = right @ basis
        self.squares: Floats = np.sum(self.residuals**2, axis=1)
        self.decrease = np.zeros(len(right))
        self.curvatures = self.lengths = np.ones(len(right))
        self._directions = self.residuals.copy()
        self._whitened = np.zeros_like(self.residuals)

    def advance(self) -> None:
        """Take one step, by one pass."""
        products, energies = self._multiply(self._directions @ self._basis.T)
        self.lengths = lengths = ratio(self.squares, energies)
        self.curvatures = ratio(energies, np.sum(self._directions**2, axis=1))
        self.decrease += lengths * self.squares
        self._whitened += lengths[:, None] * self._directions
        self.residuals = self.residuals - lengths[:, None] * (products @ self._basis)
        previous, self.squares = self.squares, np.sum(self.residuals**2, axis=1)
        momenta = ratio(self.squares, previous)
        self._directions = self.residuals + momenta[:, None] * self._directions

    def whitened(self, free_step: Floats | float = 0.0) -> Floats:
        """The solutions in the coordinates of the basis.

        A sketch's spectrum is known well enough to guess the next step's length without a pass;
        `free_step` is that guess.
        """
        steps: Floats = np.reshape(free_step, (-1, 1)) * self._directions
        return self._whitened + steps

    def solutions(self, free_step: Floats | float = 0.0) -> Floats:
        return self.whitened(free_step) @ self._basis.T


def free_step_length(rank: int, k: int) -> float:
    """The limit of the step lengths under the Marchenko–Pastur law."""
    return (1 - rank / k) ** 2


def ratio(above: Floats, below: Floats) -> Floats:
    """Zero where `below` is."""
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below > 0))
