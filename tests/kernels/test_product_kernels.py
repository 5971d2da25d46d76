"""Products, Gram matrices and triangles equal NumPy's."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastsketch._base.block import Block, Dense
from support import LAYOUTS, make_block

SHAPES = [(1, 1), (5, 3), (67, 4), (1001, 13), (9000, 50), (700, 141), (40_000, 7)]


@pytest.fixture(params=LAYOUTS)
def cases(request):
    def generate():
        for i, (n, width) in enumerate(SHAPES):
            for dtype, weighted, threads in [(np.float64, i % 2, 2), (np.float32, 1 - i % 2, 3)]:
                w = np.random.default_rng(i).random(n) if weighted else None
                block, A = make_block(request.param, n, width, dtype, i, weights=w)
                # A slice starts inside the arrays of a sparse part.
                skip = n // 7
                yield (
                    block.slice(skip, n),
                    A[skip:],
                    (np.ones(n) if w is None else w)[skip:],
                    threads,
                )

    return generate()


@pytest.mark.parametrize("count", [1, 7])
def test_products(core, cases, count):
    for block, A, w, threads in cases:
        V = np.random.default_rng(count).normal(size=(count, block.width))
        images = V @ A.T
        assert_allclose(core.multiply(block, V, threads), images, atol=1e-11)
        products, squares = np.ones_like(V), np.ones(count)
        core.add_normal_products(block, V, products, squares, threads)
        assert_allclose(products, 1 + (images * w) @ A, atol=1e-8)
        assert_allclose(squares, 1 + images**2 @ w, rtol=1e-12)
        sums = np.zeros((2, block.width))
        square = core.add_compensated_normal_product(block, V[0], sums, threads)
        assert_allclose(sums.sum(axis=0), (images[0] * w) @ A, atol=1e-8)
        assert_allclose(square, images[0] ** 2 @ w, rtol=1e-12, atol=1e-20)


def test_compensated_product_survives_cancellation(core):
    A = np.random.default_rng(0).normal(size=(150, 3)) + np.array([1e7, 1e7, 0])
    v = np.r_[-np.linalg.lstsq(A[:, :2], A[:, 2], rcond=None)[0], 1]
    rational = np.vectorize(Fraction)(A)
    expected = (rational.T @ (rational @ np.vectorize(Fraction)(v))).astype(float)
    sums = np.zeros((2, 3))
    core.add_compensated_normal_product(Block((Dense(A),), 150), v, sums, 1)
    assert_allclose(sums.sum(axis=0), expected, rtol=1e-12)
    assert not np.allclose(A.T @ (A @ v), expected, rtol=1e-6)


def test_gram_and_triangle(core, cases):
    for block, A, w, threads in cases:
        shift = np.concatenate([np.full(p.width, 0.5 * isinstance(p, Dense)) for p in block.parts])
        halves = np.zeros((2, block.width, block.width))
        core.add_gram(block, shift, halves, threads)
        half = halves.sum(axis=0)
        assert_allclose(half + half.T, ((A - shift).T * w) @ (A - shift), atol=1e-8)
        R = np.eye(block.width)
        core.update_triangle(block, R, threads)
        assert_array_equal(R, np.triu(R))
        assert_allclose(R.T @ R, np.eye(block.width) + (A.T * w) @ A, atol=1e-8)


def test_inspection(core, cases):
    for block, A, _, threads in cases:
        assert_allclose(core.densify(block, threads), A, rtol=1e-15)
        largest = np.zeros(block.width)
        core.raise_to_largest(block, largest, threads)
        assert_allclose(largest, np.abs(A).max(axis=0), rtol=1e-15)
        assert_allclose(core.read_sum(A.ravel(), threads), A.sum(), atol=1e-8)
