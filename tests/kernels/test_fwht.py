import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

import fastsketch as fs


def by_matrix(x, axis):
    """The product with SciPy's matrix; for long axes, with its two Kronecker factors."""
    moved = np.moveaxis(np.asarray(x, dtype=float), axis, -1)
    length = moved.shape[-1]
    low = min(length, 1024)
    folded = moved.reshape(*moved.shape[:-1], length // low, low)
    product = hadamard(length // low, float) @ (folded @ hadamard(low, float))
    return np.moveaxis(product.reshape(moved.shape), -1, axis)


def whole_numbers(shape, dtype):
    # Sums of these are exact in either float type.
    return np.random.default_rng(0).integers(-4, 5, size=shape).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_length_and_alignment(core, dtype):
    for power in range(21):
        storage = whole_numbers(2**power + 16, dtype)
        x = storage[power % 5 :][: 2**power]
        expected = by_matrix(x, 0)
        for threads in (1, 3):
            out = np.empty_like(storage)[threads:][: 2**power]
            assert core.try_fwht(x, out, 0, 1.0, threads)
            assert_array_equal(out, expected)
        assert core.try_fwht(x, x, 0, 0.5, 2)
        assert_array_equal(x, expected / 2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "shape", [(3, 64, 1), (2, 16, 3), (1, 4096, 50), (5, 512, 9), (300, 1024, 1), (1, 4, 70_001)]
)
def test_middle_axis(core, dtype, shape):
    x = whole_numbers(shape, dtype)
    out = np.empty_like(x)
    assert core.try_fwht(x, out, 1, 1.0, 2)
    assert_array_equal(out, by_matrix(x, 1))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.data())
def test_any_view_of_any_type(data):
    shape = data.draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
    axis = data.draw(st.integers(-len(shape), len(shape) - 1))
    shape[axis] = 2 ** data.draw(st.integers(0, 7))
    steps = [data.draw(st.sampled_from([1, 1, 2, -1])) for _ in shape]
    dtype = data.draw(st.sampled_from(["f4", "f8", ">f8", ">f4", "i1", "i8", "?"]))
    base = whole_numbers([n * abs(s) for n, s in zip(shape, steps, strict=True)], dtype)
    x = np.array(base, order=data.draw(st.sampled_from("CF")))
    x = x[tuple(slice(None, None, step) for step in steps)]
    before, expected = x.copy(), by_matrix(x, axis)
    result = fs.fwht(x, axis=axis)
    assert result.dtype.itemsize == (4 if dtype.endswith("f4") else 8)
    assert_array_equal(result, expected)
    assert_array_equal(x, before)
    if x.dtype.kind == "f":
        assert fs.fwht(x, axis=axis, out=x) is x
        assert_array_equal(x, expected)


def test_norms():
    x = np.random.default_rng(0).normal(size=256)
    assert_allclose(fs.fwht(fs.fwht(x, norm="ortho"), norm="ortho"), x)
    assert_allclose(fs.fwht(x, norm="forward"), hadamard(256) @ x / 256)
    assert_array_equal(fs.fwht(x, norm=None), fs.fwht(x))


def test_output_that_overlaps_the_input():
    storage = whole_numbers(300, float)
    expected = by_matrix(storage[:256], 0)
    assert_array_equal(fs.fwht(storage[:256], out=storage[8:264]), expected)


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        (np.ones(6), {}, ValueError, "power of two, not 6; pad it with zeros to 8"),
        (np.ones(0), {}, ValueError, "power of two"),
        (np.float64(1), {}, ValueError, "one dimension"),
        (np.ones(4, complex), {}, TypeError, "real numbers"),
        (np.ones(4), {"axis": 1}, ValueError, "axis"),
        (np.ones(4), {"norm": "orto"}, ValueError, "did you mean 'ortho'"),
        (np.ones(4), {"threads": 0}, ValueError, "threads"),
        (np.ones(4), {"out": np.ones(8)}, ValueError, "shape"),
        (np.ones(4), {"out": np.ones(4, np.float32)}, TypeError, "float64"),
        (np.ones(4), {"out": np.broadcast_to(1.0, 4)}, ValueError, "read-only"),
    ],
)
def test_bad_arguments(x, options, error, message):
    with pytest.raises(error, match=message):
        fs.fwht(x, **options)
