"""Triangular factors of small matrices, which pass over columns that depend on earlier ones."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._base.typing import Floats, Indices

# A pivot above this is independent, however large the coefficients that would cancel it.
_SURELY_INDEPENDENT = 1e-4
_FEW_SIDES = 32


def householder(matrix: Floats) -> Floats:
    """R of a QR factorization, made square by rows of zeros. Overwrites a Fortran-order matrix."""
    rows, width = matrix.shape
    triangle = np.zeros((width, width))
    if rows and width:
        # The recursive QR is several times as fast as the usual one on tall matrices.
        factored = lapack.dgeqrt(min(rows, width, 64), matrix, overwrite_a=True)[0]
        triangle[:rows] = np.triu(factored[:width])
    return triangle


def cholesky(gram: Floats) -> Floats | None:
    """The upper factor, or None if the matrix is not positive definite."""
    factor, failure = lapack.dpotrf(gram, clean=True)
    return None if failure else np.asarray(factor)


def cholesky_and_inverse(gram: Floats) -> tuple[Floats, Floats] | None:
    """The upper factor of a symmetric matrix and that factor's inverse, if it has one."""
    # LAPACK's order is that of the transpose, which is copied much faster.
    factor = cholesky(gram.T)
    return None if factor is None else (factor, invert(factor))


def row_norms(matrix: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", matrix, matrix)))


def inverse_gram_norm(triangle: Floats) -> float:
    """An estimate of ‖(RᵀR)⁻¹‖₁. For unit columns, it is the factor by which Cholesky errs."""
    if not triangle.size:
        return 0.0
    reciprocal = float(lapack.dpocon(triangle, 1.0)[0])
    return 1 / reciprocal if reciprocal > 0 else np.inf


def invert(triangle: Floats) -> Floats:
    return np.asarray(lapack.dtrtri(triangle)[0]) if triangle.size else triangle


def back_substitute(triangle: Floats, right: Floats) -> Floats:
    if not right.size:
        return right
    # With a matrix on the right, BLAS wakes its threads, which go on spinning into the next pass.
    if right.ndim == 2 and right.shape[1] <= _FEW_SIDES:
        return np.column_stack([back_substitute(triangle, side) for side in right.T])
    return np.asarray(solve_triangular(triangle, right, check_finite=False))


def cholesky_in_order(gram: Floats, tolerance: float) -> Floats:
    """An upper factor of a semidefinite matrix whose diagonal holds ones and zeros.

    A column whose pivot is at most `tolerance` gets a row of zeros.
    """
    factor = np.zeros_like(gram)
    live = np.flatnonzero(np.diag(gram) > 0)
    attempt = cholesky(gram[np.ix_(live, live)]) if live.size else None
    if attempt is not None and np.diag(attempt).min() ** 2 > tolerance:
        factor[np.ix_(live, live)] = attempt
        return factor
    for j in live:
        row = gram[j, j:] - factor[:j, j] @ factor[:j, j:]
        if row[0] > tolerance:
            factor[j, j:] = row / np.sqrt(row[0])
    return factor


def independent_columns(triangle: Floats, tolerances: Floats) -> tuple[Indices, Floats]:
    """Among the first len(tolerances) unit columns of R, those independent of the ones before.

    A column is dependent if some combination v with earlier columns has ‖Rv‖ ≤ tolerance·‖v‖.
    Returns their indices, and R rotated so that they alone form a triangle in its first rows.
    """
    count = len(tolerances)
    if np.all(np.abs(np.diag(triangle)[:count]) > _SURELY_INDEPENDENT):
        return np.arange(count), triangle
    work = np.array(triangle, order="C")
    kept: list[int] = []
    for j in range(count):
        rank = len(kept)
        below = work[rank : j + 1, j]
        pivot = float(np.linalg.norm(below))
        if pivot <= tolerances[j] or (
            pivot <= _SURELY_INDEPENDENT
            and pivot
            <= tolerances[j] * np.linalg.norm(back_substitute(work[:rank, kept], work[:rank, j]))
        ):
            below[:] = 0
            continue
        if len(below) > 1:
            mirror = below.copy()
            mirror[0] += np.copysign(pivot, mirror[0])
            mirror /= np.linalg.norm(mirror)
            rows = work[rank : j + 1, j:]
            rows -= 2 * np.outer(mirror, mirror @ rows)
            below[1:] = 0
        kept.append(j)
    return np.array(kept, dtype=np.intp), work
