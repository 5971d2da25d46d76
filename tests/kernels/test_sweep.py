"""The sweep equals its definition, written out with an explicit S."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import explicit
from fastsketch._base.block import Block, Dense
from fastsketch._base.seeds import Key
from fastsketch._passes.rows import by_rows, last_columns, take_rows
from fastsketch._passes.sweep import Runs, stages
from support import LAYOUTS, make_block

U = np.uint64


def explicit_runs(runs, first, n):
    """Which rows are read, and the matrices S for the data and for the scores."""
    number, within = np.divmod(explicit.positions(first, n), U(runs.length))
    bits = explicit.bits(runs.key, number)
    place = ((bits >> U(12)) + 0.5) * 2.0**-52
    read = (place >= runs.start) & (place < runs.stop)
    groups = runs.buckets // runs.length
    edges = runs.buckets * np.arange(groups + 1) // groups
    start = (place * runs.buckets).astype(int)
    group = np.searchsorted(edges, start, side="right") - 1
    bucket = edges[group] + (start - edges[group] + within.astype(int)) % np.diff(edges)[group]
    matrices = []
    for which in range(2):
        words = explicit.bits(runs.key, bits + U(2) * (within // U(64)) + U(which))
        signs = explicit.signs(words >> within % U(64)) * read
        matrices.append(sp.csr_array((signs, (bucket, np.arange(n))), shape=(runs.buckets, n)))
    return read, *matrices


def with_responses(block, A, m):
    Y = np.random.default_rng(m).normal(size=(len(A), m))
    return Block((*block.parts, Dense(Y)), block.rows, block.position, block.weights), Y


@pytest.mark.parametrize("layout", [each for each in LAYOUTS if "csc" not in each])
@pytest.mark.parametrize(
    ("n", "width", "k", "dtype", "m"),
    [
        (1, 1, 7, np.float64, 1),
        (700, 3, 50, np.float32, 1),
        (3001, 13, 333, np.float64, 1),
        (30_000, 41, 4201, np.float64, 1),
        (5000, 70, 4201, np.float32, 1),
        (9000, 18, 1000, np.float64, 2),
        (6000, 33, 4201, np.float32, 7),
    ],
)
def test_sweep(core, layout, n, width, k, dtype, m):
    w = np.random.default_rng(0).integers(0, 4, n) / 2 if width % 3 else None
    block, X = make_block(layout, n, width, dtype, position=2**33 + 77, weights=w)
    block, Y = with_responses(block, X, m)
    w, p = np.ones(n) if w is None else w, X.shape[1]
    params = np.random.default_rng(1).normal(size=(m, p))
    Z = X @ params.T
    for runs, threads in [(Runs.of(Key(3), k), 3), (Runs.of(Key(4), k).share(0.2, 0.7), 2)]:
        read, S, T = explicit_runs(runs, block.position, n)
        scores = (w * read)[:, None] * (Y - Z)
        expected = {
            "sketch": S @ (np.sqrt(w)[:, None] * np.c_[np.ones(n), X, Y, Z]),
            "scores": T @ (scores[:, :1] * X),
            "predictors": Z * read[:, None],
        }
        choices = [["sketch", "predictors"], []] + [["scores"], ["sketch", "scores"]] * (m == 1)
        for wanted in choices:
            outputs = {name: np.zeros_like(expected[name]) for name in wanted}
            rows, gradients, totals = core.sweep(block, runs, params, threads=threads, **outputs)
            assert rows == read.sum()
            assert_allclose(gradients, scores.T @ X, atol=1e-8)
            assert_allclose(totals[:, 0], np.sum(scores * (Y - Z), axis=0), rtol=1e-11)
            for name, actual in outputs.items():
                assert_allclose(actual, expected[name], atol=1e-9)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.int8, np.uint8])
def test_bytes_an_offset_and_a_response_in_the_same_part(core, order, dtype):
    rng, n = np.random.default_rng(0), 2500
    A = np.asarray(rng.integers(0, 256, (n, 76)).astype(dtype), order=order)
    params, offset, runs = rng.normal(size=(1, 75)), rng.normal(size=n), Runs.of(Key(0), 600)
    sketch = np.zeros((600, 78))
    block = Block((Dense(A),), n)
    gradients = core.sweep(block, runs, params, offset=offset, sketch=sketch, threads=2)[1]
    z = A[:, :-1] @ params[0]
    assert_allclose(gradients[0], (A[:, -1] - z - offset) @ A[:, :-1], rtol=1e-10)
    assert_allclose(sketch, explicit_runs(runs, 0, n)[1] @ np.c_[np.ones(n), A, z], atol=1e-8)


def test_two_rows_share_a_bucket_as_often_as_in_countsketch():
    k, trials = 100, 400
    shared = 0
    for seed in range(trials):
        S = abs(explicit_runs(Runs(Key(seed), k, 3), 0, 30)[1])
        shared = shared + (S.T @ S).toarray()
    apart = np.arange(30)[:, None] // 3 != np.arange(30) // 3
    assert_array_equal(shared[~apart & ~np.eye(30, dtype=bool)], 0)
    # 45 pairs of runs meet in a group with probability 1/33: about 545 meetings in all.
    assert shared[apart].mean() / trials == pytest.approx(1 / k, rel=4 / np.sqrt(545))


def test_a_sweep_refuses_arguments_that_do_not_match(core):
    block, params = Block((Dense(np.ones((9, 3))),), 9), np.ones((1, 2))
    for runs, outputs in [
        (Runs(Key(0), 4, 8), {}),
        (Runs(Key(0), 8, 0), {}),
        (Runs(Key(0), start=0.5, stop=0.2), {}),
        (Runs(Key(0)), {"sketch": np.zeros((128, 4))}),
        (Runs(Key(0)), {"predictors": np.zeros((8, 1))}),
    ]:
        with pytest.raises(ValueError, match="must"):
            core.sweep(block, runs, params, threads=1, **outputs)


@pytest.mark.parametrize("width", [1, 17, 150])
def test_rough_gram(core, width):
    A = np.random.default_rng(0).normal(size=(2100, width))
    # Unscaled, these columns' products would not fit in single precision.
    units = np.geomspace(1e-30, 1e30, width)
    gram = core.rough_gram(A * units, 1 / units, 2)
    assert_allclose(gram / np.outer(units, units), A.T @ A, 1e-6, 1e-3)


def test_total_weights(core):
    weights = np.r_[0, 5e-324, 1e300, np.random.default_rng(0).lognormal(0, 9, 2000), 0]
    positive, logs = core.total_weights(weights)
    assert positive == 2002
    assert logs == pytest.approx(np.log(weights[1:-1]).sum(), abs=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_taking_rows_and_columns(core, layout):
    block, A = make_block(layout, 300, 6, weights=np.arange(300.0))
    block, A, rows = block.slice(20, 290), A[20:290], np.array([5, 0, 269, 5])
    taken = take_rows(block, rows)
    assert_allclose(core.densify(taken, 1), A[rows])
    assert_array_equal(taken.weights, rows + 20)
    assert_allclose(np.vstack([core.densify(piece, 1) for piece in by_rows(block)]), A)
    assert_allclose(core.densify(last_columns(block, 4), 1), A[:, -4:])


def test_stages_cover_the_rest_of_a_block_and_grow():
    starts, stops = np.transpose(list(stages(0.1, 0.1, 1.0, 1.25)))
    assert_array_equal(np.r_[starts, 1.0], np.r_[0.1, stops])
    assert_allclose(stops[:-1] / starts[:-1], 1.25)
