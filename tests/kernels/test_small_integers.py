"""Kernels read int8 and uint8 as they read the same values in float64."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastsketch._base.block import Block, Constant, Dense
from fastsketch._base.seeds import Key


def results(core, values):
    block = Block((Constant(), Dense(values)), len(values))
    width, key = block.width, Key(0)
    vector = np.linspace(-1, 1, width)[None]
    products, halves, largest = np.zeros((1, width)), np.zeros((1, width, width)), np.zeros(width)
    core.add_normal_products(block, vector, products, np.zeros(1), 2)
    core.add_gram(block, np.zeros(width), halves, 2)
    core.raise_to_largest(block, largest, 2)
    sketches = np.zeros((3, 400, width))
    core.add_countsketch(block, key, 1, None, sketches[0], 2)
    core.add_countsketch(block, key, 8, None, sketches[1], 2)
    core.add_hadamard_sketch(block, key, np.arange(400, dtype=np.uint64), sketches[2], 2)
    return core.multiply(block, vector, 2), products, halves, largest, sketches


@pytest.mark.parametrize("dtype", [np.int8, np.uint8])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("width", [1, 6, 141])
def test_the_whole_range_is_read_in_place(core, dtype, order, width):
    limits = np.iinfo(dtype)
    values = np.random.default_rng(0).integers(limits.min, limits.max + 1, (1003, width))
    small, wide = (np.asarray(values, dtype=each, order=order) for each in (dtype, float))
    for actual, expected in zip(results(core, small), results(core, wide), strict=True):
        assert_allclose(actual, expected, rtol=1e-12, atol=1e-9)
