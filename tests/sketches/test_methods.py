"""Every method on every kind of input, in every solver, and past its limits."""

import pickle
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import fastsketch as fs
from fastsketch._base.seeds import Key
from fastsketch._sources.arrays import open_arrays
from method_support import EVERY_METHOD, SAMPLES, as_table, batches, each_method
from support import LAYOUTS, make_block, regression_data

sketches = fs.sketches
NEED_CONSECUTIVE_ROWS = [sketches.Cosine(), sketches.Hadamard(replace=False)]
NEED_TWO_PASSES = [*NEED_CONSECUTIVE_ROWS, sketches.Leverage(), sketches.Leverage(approximate=True)]


def start(method, A, k):
    return partial(method._prepare(open_arrays(A), k, Key(1))._start, k, A.shape[1], Key(1), True)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(
    st.sampled_from(EVERY_METHOD),
    st.sampled_from(LAYOUTS),
    st.lists(st.integers(1, 699), max_size=4, unique=True),
)
def test_pickled_pieces_merge_to_the_sketch_of_the_weighted_matrix(method, layout, cuts):
    weights = np.random.default_rng(0).uniform(0.5, 2, 700)
    block, A = make_block(layout, 700, 5, weights=weights)
    A *= np.sqrt(weights)[:, None]
    make, ends = start(method, A, 24), [0, *sorted(cuts), 700]
    merged = make()
    for first, last in list(pairwise(ends))[::-1]:
        piece = pickle.loads(pickle.dumps(make))()
        piece.update(block.slice(first, last), 1)
        merged.merge(pickle.loads(pickle.dumps(piece)))
    np.testing.assert_allclose(merged.matrix, fs.sketch(A, 24, method=method, rng=1), atol=1e-9)
    np.testing.assert_allclose(merged.cross, A[:, -1] @ A, atol=1e-9)


@each_method
def test_rows_far_apart_are_sketched_or_refused(method):
    block, A = make_block("rows", 400, 2)
    sketch = start(method, np.vstack([A, A]), 300)()
    sketch.update(block, 1)
    later = replace(block, position=1 << 40)
    if method in NEED_CONSECUTIVE_ROWS:
        with pytest.raises(ValueError, match="numbered one after another"):
            sketch.update(later, 1)
    else:
        sketch.update(later, 1)
        assert np.sum(sketch.matrix**2) == pytest.approx(2 * np.sum(A**2), rel=0.25)


def test_which_methods_are_mergeable():
    names = [method.name for method in EVERY_METHOD if method.mergeable]
    assert names == [
        "countsketch",
        "sparse_sign",
        "hadamard",
        "gaussian",
        "rademacher",
        "sparse_projection",
    ]


@each_method
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_value_is_reported_though_its_row_is_not_sampled(method, value):
    X, y = regression_data(2000)
    X[1234, 2] = value
    for data in (X, np.asfortranarray(X), sp.csr_array(X), sp.csc_array(X)):
        with pytest.raises(ValueError, match=r"column 2 of A has .* at row 1234"):
            fs.sketch(data, 12, method=method, rng=0)
    with pytest.raises(ValueError, match=r"y has .* at row 1234"):
        fs.fit(X[:, :2], X[:, 2], k=12, method=method, estimator="complete", rng=0)
    with pytest.raises(ValueError, match="at row 1234"):
        fs.lstsq(X, y, k=40, method=method, rng=0)


@each_method
def test_the_solvers_reach_the_full_fit(method):
    X, y = regression_data(2000)
    exact = fs.fit(X, y, estimator="exact")
    refined = fs.fit(X, y, k=400, method=method, estimator="refined", rng=0)
    assert refined.method == method.name
    assert np.all(np.abs(refined.params - exact.params) < 0.1 * exact.bse)
    np.testing.assert_allclose(refined.bse, exact.bse, rtol=0.15)
    for solver in ("lsqr", "hessian"):
        solution = fs.lstsq(X, y, k=200, method=method, solver=solver, rng=0)
        np.testing.assert_allclose(solution.x, np.linalg.lstsq(X, y, rcond=None)[0], rtol=1e-11)


@each_method
def test_a_default_size_fits_small_data(method):
    X, y = regression_data(150)
    exact = fs.fit(X, y, estimator="exact")
    refined = fs.fit(X, y, method=method, estimator="refined", rng=0)
    np.testing.assert_allclose(refined.bse, exact.bse, rtol=0.06)
    assert fs.fit(X, y, method=method, estimator="complete", rng=0).k == 75


@each_method
def test_a_stream_gives_the_fit_of_the_arrays_or_is_refused(method):
    X, y = regression_data(1500)
    frame, formula = as_table(X, y)
    options = {"k": 150, "method": method, "estimator": "partial", "rng": 3}
    expected = fs.fit(X, y, intercept=True, **options)
    np.testing.assert_allclose(fs.ols(formula, frame, **options).bse, expected.bse, rtol=1e-8)
    if method in NEED_TWO_PASSES:
        with pytest.raises(ValueError, match="read only once"):
            fs.ols(formula, batches(frame, 400), **options)
        return
    streamed = fs.ols(formula, batches(frame, 400), **options)
    np.testing.assert_allclose(streamed.params, expected.params, rtol=1e-8)
    short = fs.ols(formula, batches(frame[:100], 40), k=150, method=method, rng=0)
    assert short.estimator == "exact"


@pytest.mark.parametrize("method", SAMPLES, ids=repr)
def test_rows_of_weight_zero_are_never_sampled(method):
    X, y = regression_data(2000)
    options = {"k": 200, "method": method, "estimator": "complete", "rng": 0}
    padded = fs.fit(X, y, weights=np.arange(2000) < 1000, **options)
    plain = fs.fit(X[:1000], y[:1000], **options)
    np.testing.assert_allclose(padded.params, plain.params)
    np.testing.assert_allclose(padded.bse, plain.bse)


def test_refinement_leaves_a_sample_that_would_misjudge_a_standard_error():
    X, y = regression_data(50_000)
    X[:, 0] = np.arange(50_000) % 500 == 0
    fit = fs.fit(X, y, k=5000, method="uniform", estimator="refined", rng=0)
    assert fit.method == "sparse_sign"
    np.testing.assert_allclose(fit.bse, fs.fit(X, y, estimator="exact").bse, rtol=0.04)


@pytest.mark.parametrize(
    ("shape", "k", "method", "message"),
    [
        ((10**6, 2), 5000, "haar", "limit of 100,000,000"),
        ((10**7, 100), 5000, "cosine", "limit of 250,000,000"),
        *(
            ((64, 2), 65, method, "without replacement from 64 rows")
            for method in ("haar", "cosine", "uniform", "bernoulli", NEED_CONSECUTIVE_ROWS[1])
        ),
    ],
)
def test_size_limits(shape, k, method, message):
    with pytest.raises(ValueError, match=message):
        fs.sketch(np.broadcast_to(1.0, shape), k, method=method)


@pytest.mark.parametrize("method", ["row_norm", "leverage"])
def test_scores_of_extreme_values(method):
    assert not fs.sketch(np.zeros((9, 2)), 3, method=method).any()
    for size in (1e-200, 1e200):
        with pytest.raises(ValueError, match="rescale"):
            fs.sketch(np.full((9, 2), size), 3, method=method)


def test_bad_parameters():
    with pytest.raises(ValueError, match="sparsity"):
        sketches.SparseProjection(sparsity=0.5)
    for method in (sketches.Uniform, sketches.Hadamard):
        with pytest.raises(TypeError, match="replace"):
            method(replace="no")
