"""Least squares on a small matrix: a sketch, or an exact root of the Gram matrix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from .._base.blas import serial_blas
from .._base.block import Block, Dense
from .._base.native import core
from .._base.typing import Floats, Indices
from .grams import gram_of, rough_gram_of, rough_is_enough
from .triangular import (
    back_substitute,
    cholesky_and_inverse,
    householder,
    independent_columns,
    inverse_gram_norm,
    invert,
    row_norms,
)

# Rounding in the sums over many rows leaves a true alias a residual of up to about this size.
ALIAS_TOLERANCE = 3e-13
# Cholesky then leaves the standard errors at least eight digits.
_SAFE_FOR_CHOLESKY = 3e3
# Each gains at least three digits.
_ROUGH_CORRECTIONS = 6


@dataclass(frozen=True)
class Factor:
    """X̃ᵀX̃ = RᵀR on the kept columns.

    Attributes
    ----------
    norms
        The length of each column of X̃.
    triangle
        R, for the kept columns in the order of `kept`.
    basis
        T: p × rank, R⁻¹ in the kept rows and zero in the others. X̃T is orthonormal, and
        W = (X̃ᵀX̃)⁻¹ = TTᵀ.
    null
        A row v with X̃v = 0 for each aliased column, where v is 1.
    """

    kept: Indices
    norms: Floats
    triangle: Floats
    basis: Floats
    null: Floats

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def aliased(self) -> Indices:
        return np.delete(np.arange(len(self.norms)), self.kept)

    @property
    def condition(self) -> float:
        """‖R⁻¹‖_F once the columns have unit length."""
        return math.hypot(*self.unit_errors * self.norms)

    @cached_property
    def unit_errors(self) -> Floats:
        """√diag(W)."""
        return row_norms(self.basis)

    def solve(self, gradients: Floats) -> Floats:
        """W times each row."""
        return gradients @ self.basis @ self.basis.T

    def whiten(self, params: Floats) -> Floats:
        """The coordinates z with β = Tz, for each row β."""
        return params[..., self.kept] @ self.triangle.T


@dataclass(frozen=True)
class Solution:
    """A row of `params` (zero where aliased) and a residual sum of squares for each response."""

    factor: Factor
    params: Floats
    rss: Floats


@dataclass(frozen=True)
class Regression:
    """The fit of y on X from the rows of [1 | X | y]. X·`constant` is 1, if the columns span it."""

    factor: Factor
    params: Floats
    rss: float
    constant: Floats | None

    @property
    def has_constant(self) -> bool:
        return self.constant is not None

    @classmethod
    def from_solution(cls, solution: Solution, ones: Floats) -> "Regression":
        return cls.all_of(solution, ones)[0]

    @classmethod
    def all_of(cls, solution: Solution, ones: Floats) -> list["Regression"]:
        """From a solution whose first response is `ones`."""
        constant = solution.params[0] if solution.rss[0] <= 1e-18 * np.sum(ones**2) else None
        pairs = zip(solution.params[1:], solution.rss[1:], strict=True)
        return [cls(solution.factor, params, float(rss), constant) for params, rss in pairs]


def regress_sketch(matrix: Floats, threads: int) -> Regression:
    """Fit a sketch of [1 | X | y]."""
    return regressions_on_sketch(matrix, 1, threads)[0]


def regress_root(root: Floats, tolerances: Floats | float = ALIAS_TOLERANCE) -> Regression:
    """Fit any matrix with the Gram matrix of [1 | X | y], by QR."""
    return regressions_on_root(root, 1, tolerances)[0]


def regressions_on_sketch(
    matrix: Floats, responses: int, threads: int, *, rough: bool = False
) -> list[Regression]:
    solution = solve_sketch(matrix, slice(1, matrix.shape[1] - responses), threads, rough=rough)
    return Regression.all_of(solution, matrix[:, 0])


def regressions_on_root(
    root: Floats, responses: int, tolerances: Floats | float = ALIAS_TOLERANCE
) -> list[Regression]:
    solution = solve_by_qr(root, slice(1, root.shape[1] - responses), tolerances)
    return Regression.all_of(solution, root[:, 0])


def solve_sketch(
    matrix: Floats,
    regressors: slice,
    threads: int,
    *,
    tolerance: float = ALIAS_TOLERANCE,
    pivot: bool = False,
    rough: bool = False,
) -> Solution:
    """Regress each other column on `regressors`: by Cholesky where that is safe, else by QR.

    With `rough`, the factor may have as few as three digits; the solutions still have many.
    """
    with serial_blas(matrix.shape[1]):
        if rough and (gram := rough_gram_of(matrix, threads)) is not None:
            factor = _factor_of(gram[regressors, regressors])
            if factor is not None and rough_is_enough(factor.condition):
                return _solved(matrix, gram, regressors, factor, _ROUGH_CORRECTIONS, threads)
        gram = gram_of(matrix, threads)
        if (factor := _factor_of(gram[regressors, regressors])) is not None:
            return _solved(matrix, gram, regressors, factor, 1, threads)
    return solve_by_qr(matrix, regressors, tolerance, pivot=pivot)


def _factor_of(gram: Floats) -> Factor | None:
    """By Cholesky, if that is safe."""
    if (found := cholesky_and_inverse(gram)) is None:
        return None
    p = len(gram)
    factor = Factor(np.arange(p), np.sqrt(np.diag(gram)), *found, np.zeros((0, p)))
    return factor if factor.condition <= _SAFE_FOR_CHOLESKY else None


def _solved(
    matrix: Floats, gram: Floats, regressors: slice, factor: Factor, corrections: int, threads: int
) -> Solution:
    """Corrections from the true residuals give the accuracy of QR; one, if the factor is exact."""
    responses = np.delete(np.arange(len(gram)), regressors)
    params = factor.solve(gram[responses, regressors])
    vectors, block = np.eye(len(gram))[responses], Block((Dense(matrix),), len(matrix))
    for _ in range(corrections):
        vectors[:, regressors] = -params
        products, squares = np.zeros_like(vectors), np.zeros(len(vectors))
        core.add_normal_products(block, vectors, products, squares, threads)
        step = factor.solve(products[:, regressors])
        gains = np.sum(step * products[:, regressors], axis=1)
        params, rss = params + step, np.maximum(squares - gains, 0)
        if np.all(gains <= 1e-3 * rss + 1e-26 * np.diag(gram)[responses]):
            break
    return Solution(factor, params, rss)


def solve_by_qr(
    matrix: Floats, regressors: slice, tolerances: Floats | float, *, pivot: bool = False
) -> Solution:
    """Of dependent columns the last is aliased; with `pivot`, the best set is kept instead."""
    columns = np.arange(matrix.shape[1])
    p = len(columns[regressors])
    triangle = householder(_reordered(matrix, regressors))
    norms = np.linalg.norm(triangle[:, :p], axis=0)
    scales = np.where(norms > 0, norms, 1.0)
    triangle[:, :p] /= scales
    limits = np.broadcast_to(tolerances, p)
    order = np.arange(p)
    if pivot and not inverse_gram_norm(triangle[:p, :p]) < (100 * limits.max()) ** -2:
        order = qr(triangle[:p, :p], mode="r", pivoting=True, check_finite=False)[1].astype(np.intp)
        triangle = householder(triangle[:, np.r_[order, p : len(columns)]])

    places, rotated = independent_columns(triangle, limits)
    rank, kept = len(places), order[places]
    skipped = np.setdiff1d(np.arange(p), places)
    square = rotated[:rank, places]
    inverse = invert(square)
    basis = np.zeros((p, rank))
    basis[kept] = inverse / scales[kept, None]
    null = np.zeros((p - rank, p))
    null[:, kept] = -back_substitute(square, rotated[:rank, skipped]).T / scales[kept]
    null *= scales[order[skipped], None]
    null[np.arange(p - rank), order[skipped]] = 1
    params = np.zeros((len(columns) - p, p))
    params[:, kept] = back_substitute(square, rotated[:rank, p:]).T / scales[kept]
    factor = Factor(kept, norms, square * scales[kept], basis, null)
    return Solution(factor, params, np.sum(rotated[rank:, p:] ** 2, axis=0))


def _reordered(matrix: Floats, first: slice) -> Floats:
    """A Fortran-order copy with these columns first, made in pieces that stay in cache."""
    start, stop, _ = first.indices(matrix.shape[1])
    copy = np.empty(matrix.shape, order="F")
    for top in range(0, len(matrix), 256):
        rows = slice(top, top + 256)
        copy[rows, : stop - start] = matrix[rows, first]
        copy[rows, stop - start : stop] = matrix[rows, :start]
        copy[rows, stop:] = matrix[rows, stop:]
    return copy
