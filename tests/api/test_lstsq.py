import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._models.least_squares import iterations
from solver_support import backward_error, householder_solution, problem_with_known_solution
from support import regression_data


@pytest.mark.parametrize("compensated", [True, False])
@pytest.mark.parametrize("condition", [1, 1e4, 1e8, 1e12])
@pytest.mark.parametrize("residual", [1e-12, 1e-3, 10])
def test_as_accurate_as_householder(monkeypatch, compensated, condition, residual):
    if not compensated:
        monkeypatch.setattr(iterations, "_COMPENSATED_VALUES", 0)
    errors = []
    for seed in range(3):
        X, y, truth = problem_with_known_solution(6000, 30, condition, residual, seed)
        result = fs.lstsq(X, y, k=600, rng=seed)
        assert (result.converged, result.rank) == (True, 30)
        pair = result.x, householder_solution(X, y)
        errors.append([[np.linalg.norm(x - truth), backward_error(X, y, x)] for x in pair])
    ours, lapack = np.mean(errors, axis=0)
    assert np.all(ours <= 10 * lapack)


@pytest.mark.parametrize("container", [np.asarray, np.asfortranarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("k", [None, 300])
@pytest.mark.parametrize("columns", [1, 3, 8])
def test_several_right_hand_sides(container, k, columns):
    X, _ = regression_data(p=12)
    Y = np.random.default_rng(1).normal(size=(len(X), columns)) * 100.0 ** np.arange(columns)
    Y[:, 1:2] = 0
    expected = np.linalg.lstsq(X, Y, rcond=None)[0]
    result = fs.lstsq(container(X), Y, k=k, rng=0)
    assert_allclose(result.x, expected, rtol=1e-10)
    assert_allclose(result.residual_norm, np.linalg.norm(Y - X @ expected, axis=0), rtol=1e-12)


@pytest.mark.parametrize(
    ("n", "p", "rank", "k"),
    [(5000, 20, 12, 400), (5000, 20, 12, None), (8, 20, 8, None), (1, 1, 1, None)],
)
@pytest.mark.parametrize("solver", ["lsqr", "fixed", "hessian"])
def test_minimum_norm(n, p, rank, k, solver):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, p)) * rng.uniform(0.1, 10, p)
    X[:, 3:4] = 0
    y = rng.normal(size=n)
    result = fs.lstsq(X, y, k=k, solver=solver, rng=0)
    assert (result.rank, result.converged) == (rank, True)
    assert_allclose(result.x, np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-11)


def test_zero_matrix():
    result = fs.lstsq(np.zeros((50, 2)), np.ones(50))
    assert (result.rank, result.x.tolist()) == (0, [0, 0])
    assert_allclose(result.residual_norm, np.sqrt(50))


def test_a_sketch_that_loses_rank_is_replaced():
    X, y = sp.eye_array(4000, 100, format="csr"), np.arange(4000.0)
    result = fs.lstsq(X, y, k=400, method="countsketch", rng=0)
    assert result.rank == 100
    assert_allclose(result.x, y[:100], atol=1e-10)


@pytest.mark.parametrize("solver", ["fixed", "hessian"])
@pytest.mark.parametrize("condition", [1, 1e8])
def test_plain_iterations_converge(solver, condition):
    X, y, truth = problem_with_known_solution(6000, 10, condition, 1e-4, 0)
    result = fs.lstsq(X, y, k=500, solver=solver, rng=0)
    assert result.converged
    assert np.linalg.norm(result.x - truth) <= 10 * np.linalg.norm(
        householder_solution(X, y) - truth
    )


def test_the_fixed_iteration_converges_as_the_smallest_eigenvalue_says():
    X, y = regression_data(n=3000, p=10)
    basis = scipy.linalg.orth(X)
    outcomes = set()
    for seed in range(16):
        smallest = (
            scipy.linalg.svdvals(fs.sketch(basis, 90, method="sparse_sign", rng=seed))[-1] ** 2
        )
        if smallest > 0.53:
            assert fs.lstsq(X, y, k=90, solver="fixed", rng=seed).converged
        elif smallest < 0.5:
            with pytest.warns(fs.SketchWarning, match="diverges"):
                assert not fs.lstsq(X, y, k=90, solver="fixed", rng=seed).converged
        outcomes.add(smallest > 0.5)
    assert outcomes == {True, False}


def test_the_hessian_iteration_says_when_it_diverges():
    with pytest.warns(fs.SketchWarning, match="diverges"):
        assert not fs.lstsq(*regression_data(p=20), k=30, solver="hessian", rng=0).converged


def test_tol_and_maxiter():
    X, y = regression_data(p=20)
    truth = np.linalg.lstsq(X, y, rcond=None)[0]
    rough, fine = (fs.lstsq(X, y, k=300, tol=tol, rng=0) for tol in (1e-5, None))
    assert 1e-8 < np.linalg.norm(X @ (rough.x - truth)) / np.linalg.norm(X @ truth) < 1e-5
    assert rough.iterations < fine.iterations / 2
    with pytest.warns(fs.SketchWarning, match="no convergence in 3"):
        assert not fs.lstsq(X, y, k=300, maxiter=3, rng=0).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 4}, "k = 4"),
        ({"solver": "cg"}, "solver"),
        ({"tol": 0}, "tol"),
        ({"maxiter": 0}, "maxiter"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fs.lstsq(*regression_data(), **options)


def test_nan_is_located():
    X, y = regression_data()
    X[17, 2] = np.nan
    with pytest.raises(ValueError, match="column 2 of X has NaN at row 17"):
        fs.lstsq(X, y, k=200)


@pytest.mark.parametrize("k", [None, 300])
@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9])
def test_minimum_norm_with_columns_of_unlike_scale(k, scale):
    X, y = regression_data(p=2)
    first, second = np.linalg.lstsq(X, y, rcond=None)[0]
    result = fs.lstsq(X[:, [0, 0, 1]] * [scale, 2 * scale, 1 / scale], y, k=k, rng=0)
    assert_allclose(result.x, [first / 5 / scale, first * 2 / 5 / scale, second * scale], rtol=1e-9)


def test_a_wide_system_of_unlike_scales_is_solved():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(10, 40)) * 10 ** rng.uniform(-8, 8, 40), rng.normal(size=10)
    assert_allclose(X @ fs.lstsq(X, y).x, y, atol=1e-11)


def test_the_residual_comes_before_the_shortest_solution():
    Z, y = regression_data(p=2)
    X = np.column_stack([Z[:, 0], Z[:, 0] + 1e-11 * Z[:, 1], 1e-11 * Z[:, 1]])
    with pytest.warns(fs.SketchWarning, match="not the shortest"):
        result = fs.lstsq(X, y, rng=0)
    assert_allclose(X @ result.x, Z @ np.linalg.lstsq(Z, y, rcond=None)[0], atol=1e-10)


@pytest.mark.parametrize("method", ["countsketch", "uniform"])
@pytest.mark.parametrize("background", [1e-3, 1e-6, 1e-9])
def test_a_sketch_that_nearly_loses_rank_is_replaced(method, background):
    X, y = regression_data(n=2000, p=30)
    X = np.eye(2000, 30) + background * X
    for seed in range(3):
        result = fs.lstsq(X, y, k=200, method=method, rng=seed)
        assert_allclose(result.x, np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-10)
