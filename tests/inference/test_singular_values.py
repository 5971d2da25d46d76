import math

import formulaic
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import fastsketch as fs
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights
from fastsketch.inference import singular_values
from inference_support import assert_mean, assert_share, batches, covers, sales_table

QUICK = {"m": 800, "b": 200, "runs": 39, "rng": 0}


@pytest.fixture(scope="module")
def matrix():
    return np.random.default_rng(0).standard_normal((3000, 5)) * [27, 9, 3, 1, 1]


@pytest.mark.parametrize(("by", "inflation"), [("subrandomization", 2), ("plug_in", 1)])
def test_intervals_cover_with_the_wishart_standard_error(matrix, by, inflation):
    truth = linalg.svdvals(matrix)[:3]
    results = [
        singular_values(matrix, count=3, by=by, m=800, b=200, runs=19, rng=seed)
        for seed in range(150)
    ]
    assert_share([covers(result, truth) for result in results], 0.9)
    expected = inflation / math.sqrt(2 * 800) * stats.chi.mean(18) / math.sqrt(18)
    assert_mean([result.bse / truth for result in results], expected)


def test_centring_uses_the_exact_means(matrix):
    assert_allclose(
        singular_values(matrix + 1e4, count=3, center=True, **QUICK).conf_int(),
        singular_values(matrix - matrix.mean(axis=0), count=3, **QUICK).conf_int(),
    )


def test_a_formula_on_a_stream_means_its_regressors():
    table = sales_table()
    design = np.column_stack([np.ones(len(table)), table.x])
    assert_allclose(
        singular_values("y ~ x", batches(table), count=2, **QUICK).conf_int(),
        singular_values(design, count=2, **QUICK).conf_int(),
    )


def test_the_flights_design():
    flights = load_flights().iloc[::10]
    truth = linalg.svdvals(formulaic.model_matrix(FLIGHTS_FORMULA, flights).rhs)[:3]
    result = singular_values(FLIGHTS_FORMULA, flights, count=3, by="plug_in", m=5000, rng=0)
    assert result.region(0.001).contains(truth)
    assert_allclose(result.bse, truth / 100, rtol=3.5 / math.sqrt(2 * 49))


def test_close_or_zero_values_warn(matrix):
    with pytest.warns(fs.SketchWarning, match="value 1 is so close"):
        singular_values(np.random.default_rng(0).standard_normal((3000, 20)), **QUICK)
    with pytest.warns(fs.SketchWarning, match="value 2 is zero"):
        singular_values(matrix[:, [0, 0]], count=2, **QUICK)


def test_bad_input_is_explained(matrix):
    with pytest.raises(ValueError, match="count must be at most 5"):
        singular_values(matrix, count=6)
    with pytest.raises(TypeError, match="did you mean count="):
        singular_values(matrix, 2)
    with pytest.raises(ValueError, match="column 0 of A has infinity at row 0"):
        singular_values(matrix + np.where(np.eye(3000, 5), np.inf, 0), **QUICK)
