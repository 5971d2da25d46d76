"""Each sketch kernel equals an explicit S @ A."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import explicit
from fastsketch._base import native
from fastsketch._base.seeds import Key
from support import LAYOUTS, make_block

KEY = Key(11, 3, 5)
FAR = 2**32 - 77


def cases(layout, shapes):
    """Blocks with their matrices W^½A, over types, weights, positions and thread counts."""
    for i, (n, width, k) in enumerate(shapes):
        for dtype, weighted, threads in [
            (np.float64, i % 2, 1 + i % 3),
            (np.float32, 1 - i % 2, 2),
        ]:
            weights = np.random.default_rng(i).random(n) if weighted else None
            block, A = make_block(
                layout, n, width, dtype, i, position=FAR * (i % 2), weights=weights
            )
            yield block, A * np.sqrt(weights)[:, None] if weighted else A, k, threads


# These reach each strategy: private copies, shared slabs, gathered long rows, several chunks.
HASHING_SHAPES = [
    (1, 1, 8), (17, 3, 40), (1000, 5, 8), (3000, 37, 100), (70_000, 6, 50), (2500, 131, 64),
    (1500, 263, 9), (6000, 70, 20_000),
    (9000, 45, 1500), (16_000, 200, 7000),
]  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("bands", [1, 3])
def test_hashing(core, layout, bands):
    for block, A, k, threads in cases(layout, HASHING_SHAPES):
        out = np.ones((k, block.width))
        core.add_countsketch(block, KEY, bands, None, out, threads)
        S = explicit.hashing(KEY, k, block.position, block.rows, bands)
        assert_allclose(out, 1 + S @ A, atol=1e-11)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_hashing_gathers_exact_products(core, layout):
    for block, A, k, threads in cases(layout, HASHING_SHAPES[1:6]):
        y = np.random.default_rng(1).normal(size=block.rows)
        out = np.zeros((k + 1, block.width))
        core.add_countsketch(block, KEY, 1, y, out, threads)
        assert_allclose(
            out[:k], explicit.hashing(KEY, k, block.position, block.rows) @ A, atol=1e-11
        )
        root = 1 if block.weights is None else np.sqrt(block.weights)
        assert_allclose(out[k], (root * y) @ A, atol=1e-10)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_hadamard(core, layout):
    shapes = [
        (1, 1, 1),
        (63, 9, 5),
        (1000, 3, 700),
        (3000, 17, 33),
        (2100, 300, 40),
        (9000, 140, 8),
    ]
    for block, A, k, threads in cases(layout, shapes):
        sampled = np.random.default_rng(k).integers(2**64, size=k, dtype=np.uint64)
        out = np.ones((k, block.width))
        core.add_hadamard_sketch(block, KEY, sampled, out, threads)
        S = explicit.hadamard(KEY, sampled, block.position, block.rows)
        assert_allclose(out, 1 + S @ A, atol=1e-10)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("sparsity", [None, 3.0])
def test_independent_entries(core, layout, sparsity):
    for block, A, k, threads in cases(
        layout, [(1, 1, 1), (130, 9, 65), (400, 30, 450), (8300, 2, 7)]
    ):
        out = np.ones((k, block.width))
        core.add_iid_sketch(block, KEY, sparsity, out, threads)
        S = explicit.iid(KEY, k, block.position, block.rows, sparsity)
        # Each normal may be off by a few units in the last place of a float32.
        error = 1e-11 if sparsity else 2e-6 * np.sqrt(block.rows / k)
        assert_allclose(out, 1 + S @ A, atol=2 * error)


def test_explicit_philox_matches_the_published_vectors():
    assert explicit.philox([[0]] * 4, [0, 0]) == [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]
    pi = explicit.philox(
        [[0x243F6A88], [0x85A308D3], [0x13198A2E], [0x03707344]], [0xA4093822, 0x299F31D0]
    )
    assert pi == [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1]


def test_normals_are_the_same_at_every_instruction_set(core):
    block, _ = make_block("rows", 500, 5)
    outs = np.zeros((2, 300, 5))
    core.add_iid_sketch(block, KEY, None, outs[0], 1)
    native.load(native.usable_levels()[0]).add_iid_sketch(block, KEY, None, outs[1], 2)
    assert_allclose(*outs, atol=1e-13, rtol=0)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_chosen_buckets(core, layout):
    block, A = make_block(layout, 3000, 140)
    rng = np.random.default_rng(0)
    buckets, multipliers = rng.integers(12, size=3000, dtype=np.uint32), rng.normal(size=3000)
    out = np.zeros((12, block.width))
    core.add_to_buckets(block, buckets, multipliers, out, 2)
    assert_allclose(out, (np.eye(12)[buckets].T * multipliers) @ A, atol=1e-11)
    with pytest.raises(ValueError, match="out of range"):
        core.add_to_buckets(block, buckets, multipliers, out[:11], 2)
