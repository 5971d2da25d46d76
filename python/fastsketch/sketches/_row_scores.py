"""A number for each row, by which rows are sampled: its norm, its leverage, or a given one."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.block import Block, Dense, Part, SparseRows
from .._base.checks import check_memory
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from .._linalg.factor import ALIAS_TOLERANCE, solve_by_qr, solve_sketch
from .._linalg.triangular import cholesky, inverse_gram_norm, invert
from .._passes.gram import Gram, Triangle
from .._passes.magnitudes import column_sizes, run_checked
from .._sources.source import Source
from ._base import pieces
from ._counting import check_consecutive
from ._hashing import SparseSign

# Pieces of this many values stay in cache.
_PIECE_VALUES = 1 << 17
# Past this, a Gram matrix leaves the scores fewer than ten digits.
_SAFE_FOR_CHOLESKY = 1e5
# Each approximate score has a relative error of about √(2/probes).
_PROBES = 32


@dataclass(frozen=True, eq=False)
class RowScorer:
    """wᵢ‖xᵢ·basis‖², or wᵢ‖xᵢ‖² without a basis. X is the p columns before the last `responses`."""

    p: int
    responses: int
    basis: Floats | None = None

    @classmethod
    def of(cls, source: Source, basis: Floats | None = None) -> "RowScorer":
        """On as many leading columns as `basis` has rows, or else on all but the responses."""
        p = _scored_columns(source, response=False) if basis is None else len(basis)
        return cls(p, source.design.width - p, basis)

    def __call__(self, block: Block, threads: int) -> Floats:
        first = block.width - self.responses - self.p
        scores = np.zeros(block.rows)
        if self.basis is None:
            for part in block.parts:
                columns = slice(max(first, 0), min(first + self.p, part.width))
                if columns.start < columns.stop:
                    scores += _squared_norms(part, block.rows, columns)
                first -= part.width
        elif self.basis.size:
            basis = np.pad(self.basis, [(first, self.responses), (0, 0)])
            vectors, step = np.ascontiguousarray(basis.T), max(_PIECE_VALUES // block.width, 512)
            dense = sum(part.width for part in block.parts if isinstance(part, Dense))
            for piece in pieces(block, step):
                if 4 * dense >= block.width:
                    images = (core.densify(piece, 1) @ basis).T
                else:
                    images = core.multiply(piece, vectors, threads)
                start = piece.position - block.position
                np.einsum("ij,ij->j", images, images, out=scores[start : start + step])
        return scores if block.weights is None else scores * block.weights


@dataclass(frozen=True, eq=False)
class GivenScores:
    """The score at each row's position; zero for a row of weight zero."""

    scores: Floats

    def __call__(self, block: Block, threads: int) -> Floats:
        check_consecutive(block, len(self.scores), "Weighted")
        scores = self.scores[block.position : block.position + block.rows]
        return scores if block.weights is None else scores * np.sign(block.weights)


def _squared_norms(part: Part, rows: int, columns: slice) -> Floats:
    if isinstance(part, Dense):
        values = part.values[:, columns]
        return np.asarray(np.einsum("ij,ij->i", values, values, dtype=np.float64))
    if isinstance(part, SparseRows):
        from scipy.sparse import csr_array

        held = slice(part.starts[0], part.starts[-1])
        arrays = part.values[held].astype(np.float64), part.columns[held].copy()
        matrix = csr_array((*arrays, part.starts - part.starts[0]), shape=(rows, part.width))
        matrix.sum_duplicates()
        return np.asarray(matrix[:, columns].power(2).sum(axis=1)).ravel()
    step = max(_PIECE_VALUES // max(part.width, 1), 512)
    dense = (core.densify(piece, 1)[:, columns] for piece in pieces(Block((part,), rows), step))
    return np.concatenate([np.einsum("ij,ij->i", values, values) for values in dense])


def _scored_columns(source: Source, response: bool) -> int:
    return source.design.width - (0 if response else len(source.design.responses))


def exact_basis(source: Source, *, response: bool = False) -> Floats:
    """T for which XT is an orthonormal basis of X. One pass; two if X is ill-conditioned.

    With `response`, X takes in y. T is triangular, so its first columns are a basis without y.
    """
    width, p = source.design.width, _scored_columns(source, response)
    check_memory(64 * width**2, f"exact leverages of {p:,} columns", "use fewer columns")
    gram = run_checked(source, partial(Gram, width), _gram_sizes)
    unshift = np.eye(width + 1)[:, 1 : p + 1]
    unshift[0] = gram.shift[1 : p + 1]
    matrix = unshift.T @ gram.matrix() @ unshift
    norms = np.sqrt(np.maximum(np.diag(matrix), 0))
    root = cholesky(matrix / norms / norms[:, None]) if p and norms.all() else None
    if root is not None and inverse_gram_norm(root) <= _SAFE_FOR_CHOLESKY:
        return np.asarray(invert(root) / norms[:, None])
    triangle = source.run(partial(Triangle, width)).matrix
    return solve_by_qr(triangle, slice(0, p), ALIAS_TOLERANCE).factor.basis


def _gram_sizes(gram: Gram) -> Floats:
    return np.asarray(np.sqrt(gram.diagonal()) + np.abs(gram.shift))[1:]


def approximate_basis(source: Source, key: Key, *, response: bool = False) -> Floats:
    """T for which ‖xᵢT‖² is the leverage on average (Drineas and others 2012). One pass."""
    width, p = source.design.width, _scored_columns(source, response)
    method = SparseSign()
    k = method._check_size(8 * p + 2000, width)
    start = partial(method._start, k, width, key.child("leverage sketch"))
    done = run_checked(source, start, lambda sketch: column_sizes(sketch.matrix, source.threads))
    factor = solve_sketch(done.matrix, slice(0, p), source.threads).factor
    basis: Floats = factor.basis * np.sqrt(done.law.debias(k, factor.rank))
    if factor.rank <= _PROBES:
        return basis
    normals = key.child("leverage probes").generator().normal(size=(factor.rank, _PROBES))
    return np.asarray(basis @ np.linalg.qr(normals)[0] * np.sqrt(factor.rank / _PROBES))
