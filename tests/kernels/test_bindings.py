"""Whatever reaches the bindings gives a result or an exception, never a crash."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fastsketch._base.block import Block, Coded, Constant, Dense, SparseColumns, SparseRows
from fastsketch._base.native import core
from fastsketch._base.seeds import Key

KEY = Key(0)
SIZES = st.integers(0, 9)
ODD_TYPES = ["f2", ">f8", "i1", "i8", "c16", "O", "?", "U1"]


def usually(draw, right, *wrong):
    return draw(st.sampled_from([right] * 12 + list(wrong)))


def array(draw, shape, dtype="f8"):
    """Mostly what was asked for, in any strides; sometimes of another shape or type."""
    shape = usually(draw, shape, shape[1:], (*shape, 2), tuple(n + 1 for n in shape))
    steps = [usually(draw, 1, 2, -1, -3) for _ in shape]
    sizes = [n * abs(step) for n, step in zip(shape, steps, strict=True)]
    base = (np.arange(np.prod(sizes, dtype=int)) % 5).reshape(sizes)
    base = np.array(
        base.astype(usually(draw, dtype, *ODD_TYPES[:4], draw(st.sampled_from(ODD_TYPES)))),
        order=draw(st.sampled_from("CF")),
    )
    view = base[(..., *(slice(None, None, step) for step in steps))]
    return np.broadcast_to(view[:1], view.shape) if view.ndim and usually(draw, 0, 1) else view


def indices(draw, count, limit, dtype, ordered=False):
    extremes = [-1, limit, int(np.iinfo(dtype).max), int(np.iinfo(dtype).min)]
    values = draw(st.lists(st.integers(0, max(limit - 1, 0)), min_size=count, max_size=count))
    values = sorted(values) if ordered else values
    if values and usually(draw, 0, 1, 1):
        values[draw(st.integers(0, count - 1))] = draw(st.sampled_from(extremes))
    return np.array(values, dtype=dtype)


def compressed(draw, lines, limit, dtype, ordered=False):
    entries = draw(SIZES)
    starts = indices(draw, lines + 1, entries + 1, dtype, ordered=True)
    return starts, indices(draw, entries, limit, dtype, ordered), np.arange(1.0, entries + 1)


@st.composite
def blocks(draw):
    rows, parts = draw(SIZES), []
    for kind in draw(st.lists(st.integers(0, 4), max_size=3)):
        width, index = draw(SIZES), draw(st.sampled_from([np.int32, np.int64]))
        if kind == 0:
            parts.append(Constant())
        elif kind == 1:
            parts.append(Dense(array(draw, (rows, width), draw(st.sampled_from(["f4", "f8"])))))
        elif kind == 2:
            parts.append(SparseRows(*compressed(draw, rows, width, index), width))
        elif kind == 3:
            arrays = compressed(draw, width, rows, index, ordered=True)
            parts.append(SparseColumns(*arrays, usually(draw, 0, 3, -1, 2**62)))
        else:
            coding = SparseRows(*compressed(draw, 4, width, np.int64), width)
            parts.append(Coded(indices(draw, rows, 4, np.int32), coding))
    weights = array(draw, (rows,)) if draw(st.booleans()) else None
    position = usually(draw, 0, 2**63, 2**64 - 3, -1)
    return Block(tuple(parts), usually(draw, rows, -1, rows + 1), position, weights)


def attempt(call):
    try:
        call()
    except (ValueError, TypeError, RuntimeError):
        return False
    return True


def test_odd_blocks():
    outcomes = set()

    @settings(derandomize=True, max_examples=500, deadline=None, database=None)
    @given(blocks(), st.integers(0, 5), st.integers(-1, 3), st.integers(-1, 3))
    def check(block, k, bands, threads):
        width = sum(
            np.shape(p.values)[-1] if isinstance(p, Dense) else p.width for p in block.parts
        )
        out, square = np.zeros((k, width)), np.zeros((1, width, width))
        vectors, products, sampled = (
            np.ones((k, width)),
            np.zeros((k, width)),
            np.arange(k, dtype="u8"),
        )
        calls = [
            lambda: core.add_countsketch(block, KEY, bands, None, out, threads),
            lambda: core.add_hadamard_sketch(block, KEY, sampled, out, threads),
            lambda: core.add_iid_sketch(block, KEY, bands or None, out, threads),
            lambda: core.add_gram(block, np.zeros(width), square, threads),
            lambda: core.update_triangle(block, square[0], threads),
            lambda: core.raise_to_largest(block, np.zeros(width), threads),
            lambda: core.multiply(block, vectors, threads),
            lambda: core.add_compensated_normal_product(
                block, np.ones(width), np.zeros((2, width)), threads
            ),
        ]
        outcomes.update(map(attempt, calls))
        if attempt(lambda: core.densify(block, threads)):
            core.add_normal_products(block, vectors, products, np.zeros(k), threads)
            A, w = core.densify(block, 1), 1 if block.weights is None else block.weights
            assert_allclose(products, (vectors @ A.T * w) @ A)

    check()
    assert outcomes == {True, False}


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.data(), st.lists(st.sampled_from([0, 1, 2, 3, 8]), max_size=3), st.integers(-4, 4))
def test_odd_transforms(data, shape, axis):
    x, out = array(data.draw, tuple(shape)), array(data.draw, tuple(shape))
    before = out.copy()
    if core.try_fwht(x, out, axis, 1.0, 2):
        assert_allclose(np.sum(out**2), x.shape[axis] * np.sum(x**2))
    else:
        assert np.array_equal(out, before)
