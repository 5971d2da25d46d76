import numpy as np
import pytest
import scipy.sparse as sp

import fastsketch as fs
from method_support import each_method
from support import assert_mean

product = fs.sketches.approximate_product


def pair(n=600):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(n, 3)) + 0.5
    return A, A[:, :2] + rng.normal(size=(n, 2))


@each_method
def test_the_estimated_error_is_the_real_one(method):
    A, B = pair(512)
    runs = [product(A, B, k=100, method=method, rng=seed, threads=1) for seed in range(100)]
    ratios = [np.sum((run.estimate - A.T @ B) ** 2) / run.error**2 for run in runs]
    assert_mean(ratios, 1, slack=0.03)
    assert_mean([run.estimate[0, 0] for run in runs], A[:, 0] @ B[:, 0])


def test_norm_sampling_has_the_error_of_drineas_kannan_and_mahoney():
    A, B = pair()
    A[:20] *= 30
    best = np.linalg.norm(A, axis=1) @ np.linalg.norm(B, axis=1)
    expected = np.sqrt((best**2 - np.sum((A.T @ B) ** 2)) / 20_000)
    found = product(A, B, k=20_000, method="row_norm", rng=0)
    assert found.error == pytest.approx(expected, rel=0.01)


def test_it_is_the_product_of_the_sketches_in_the_shape_of_matmul():
    A, B = pair()
    SA, SB = (fs.sketch(M, 50, rng=4) for M in (A, B))
    np.testing.assert_allclose(product(sp.csr_array(A), B, k=50, rng=4).estimate, SA.T @ SB)
    np.testing.assert_allclose(product(A, k=50, rng=4).estimate, SA.T @ SA)
    assert product(A, B[:, 0], k=50).standard_errors.shape == (3,)
    assert product(A[:, 0], k=50).estimate.shape == ()
    huge = product(A * 1e120, B * 1e120, k=50, rng=4)
    assert huge.error == pytest.approx(product(A, B, k=50, rng=4).error * 1e240)


def test_messages_name_the_argument():
    A, B = pair()
    with pytest.raises(ValueError, match="A has 600 rows, but B has 599"):
        product(A, B[1:], k=10)
    B[7, 1] = np.nan
    with pytest.raises(ValueError, match="column 1 of B has NaN at row 7"):
        product(A, B, k=10, method="row_norm")
