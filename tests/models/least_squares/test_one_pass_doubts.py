"""The automatic warnings fire on data that break the intervals, and on no others."""

import numpy as np
import pytest

import fastsketch as fs
from method_support import as_table, batches
from support import regression_data


def fit(X, y, k, method="countsketch", rng=0):
    return fs.fit(X, y, intercept=True, k=k, method=method, estimator="complete", rng=rng)


@pytest.mark.parametrize("method", ["countsketch", "uniform", "leverage"])
@pytest.mark.parametrize("k", [30, 300, 4000])
def test_ordinary_data_raise_no_doubt(method, k):
    rng = np.random.default_rng(0)
    n = 10_000
    X = np.column_stack([rng.normal(size=n), rng.exponential(size=n), rng.random(n) < 0.4])
    for seed in range(15):
        y = X.sum(axis=1) + rng.standard_t(6, n) * (1 + X[:, 2])
        assert "Warning" not in str(fit(X, y, k, method, seed).summary())


def test_a_gross_outlier_makes_the_sketched_residuals_not_normal():
    X, y = regression_data(20_000)
    y[17] = 1000
    with pytest.warns(fs.SketchWarning, match="far from normal"):
        assert "Warning: the sketched residuals" in str(fit(X, y, 1000).summary())
    assert fit(X, y, 1000, "hadamard").method == "hadamard"


def test_mild_outliers_matter_beside_a_rare_category():
    X, y = regression_data(20_000)
    y[::500] += 25
    assert "Warning" not in str(fit(X, y, 2000).summary())
    X[:, 0] = np.arange(20_000) == 3
    with pytest.warns(fs.SketchWarning, match="far from normal"):
        fit(X, y, 2000)


@pytest.mark.parametrize(
    ("k", "method"), [(800, "countsketch"), (400, fs.sketches.SparseProjection(sparsity=700))]
)
def test_too_few_rows_per_bucket(k, method):
    with pytest.warns(fs.SketchWarning, match=r"mixes only 1\.\d rows"):
        fit(*regression_data(1000), k, method)


def rare_dummy(count):
    X, y = regression_data(20_000)
    X[:, 2] = np.arange(20_000) < count
    return X, y


def test_a_sample_loses_a_rare_dummy_that_countsketch_keeps():
    X, y = rare_dummy(3)
    with pytest.warns(fs.SketchWarning, match=r"sample has lost rank.*'x3'") as caught:
        sample = fit(X, y, 200, "uniform")
    assert (len(caught), sample.aliased, sample.method) == (1, [3], "uniform")
    assert fit(X, y, 200).aliased == fit(X, y, 200, "leverage").aliased == []


def test_a_stream_cannot_tell_why_rank_was_lost():
    frame, formula = as_table(*rare_dummy(3))
    with pytest.warns(fs.SketchWarning) as caught:
        fs.ols(formula, batches(frame, 5000), k=200, method="uniform", rng=0)
    assert "that the sample missed" in str(caught[0].message)


def test_a_coefficient_on_very_few_sampled_rows():
    with pytest.warns(fs.SketchWarning, match="rests on only about [1-4] of the sampled rows"):
        result = fit(*rare_dummy(50), 1000, "uniform")
    assert result.sketch_bse[3] > 0.1


def test_a_sample_of_nothing_but_zeros():
    with pytest.raises(ValueError, match=r"rank 0.*raise k"):
        fs.fit(np.eye(9000, 1), np.ones(9000), k=9, method="uniform", estimator="complete", rng=0)
