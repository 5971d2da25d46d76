import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats import multivariate

from fastsketch.inference import aggregation, pivotal, plug_in, subrandomization
from fastsketch.inference._errors import SampledErrors
from fastsketch.inference._layout import Layout
from fastsketch.inference._methods import Experiment
from inference_support import assert_share, normal_mean

MIXING = np.array([[1.0, 0, 0], [2, 1, 0], [0, -1, 0.3]])


def labelled(size, rng):
    return pd.Series(normal_mean(size, rng), index=["age", "income", "rent"])


def test_results_keep_the_shape_of_the_estimate():
    scalar = plug_in(lambda size, rng: rng.random(), 9, 4, rng=0)
    assert isinstance(scalar.estimate, float)
    assert scalar.conf_int().shape == (2,)
    assert scalar.region().contains(scalar.estimate)
    assert_allclose(scalar.region().bounds(), scalar.conf_int())
    matrix = plug_in(lambda size, rng: rng.random((2, 3)), 9, 4, rng=0)
    assert matrix.bse.shape == (2, 3)
    assert matrix.conf_int().shape == (2, 3, 2)
    assert matrix.contrast(np.eye(2, 3)).estimate == pytest.approx(np.trace(matrix.estimate))


def test_changing_an_output_leaves_the_result_alone():
    result = plug_in(normal_mean, 9, 4, rng=0)
    before = result.conf_int()
    result.estimate[:] = 0
    assert_array_equal(result.conf_int(), before)


@pytest.mark.parametrize("infer", [subrandomization, plug_in])
def test_a_contrast_equals_inference_on_the_combined_runs(infer):
    result = infer(normal_mean, 400, 25, rng=0)
    for weights in (MIXING[1], MIXING[:2]):
        direct = infer(lambda size, rng, w=weights: w @ normal_mean(size, rng), 400, 25, rng=0)
        assert_allclose(result.contrast(weights).conf_int(), direct.conf_int())


def test_labels_are_kept_and_matched_by_name():
    result = plug_in(labelled, 400, 25, rng=0)
    assert list(result.conf_int().index) == ["age", "income", "rent"]
    assert "income" in repr(result)
    expected = result.contrast([-1, 0, 2]).conf_int()
    shuffled = pd.Series({"rent": 2, "age": -1, "income": 0})
    assert_allclose(result.contrast({"rent": 2, "age": -1}).conf_int(), expected)
    assert_allclose(result.contrast(shuffled).conf_int(), expected)
    assert_allclose(result.contrast(shuffled.to_frame("gap").T).conf_int().loc["gap"], expected)
    assert result.region().contains(result.estimate[::-1])
    with pytest.raises(ValueError, match="did you mean 'income'"):
        result.contrast({"Income": 1})
    with pytest.raises(ValueError, match="must have the labels"):
        result.contrast(pd.Series([1, 2, 3]))


def test_the_ellipsoid_of_aggregation_is_hotellings():
    outputs = []

    def run(size, rng):
        outputs.append(MIXING @ normal_mean(size, rng))
        return outputs[-1]

    result = aggregation(run, 4, runs=9, rng=0)
    point = MIXING @ [1, 2, 3]
    pvalue = multivariate.test_mvmean(np.array(outputs), point).pvalue
    assert result.region(pvalue * 0.999).contains(point)
    assert not result.region(pvalue * 1.001).contains(point)


def test_pivotal_regions_have_their_textbook_radii():
    def run(size, rng):
        return np.zeros(3), 1.0

    normal, student = pivotal(run, 9), pivotal(run, 9, df=7)
    assert normal.region(0.1).radius ** 2 == pytest.approx(stats.chi2.ppf(0.9, 3))
    assert student.region(0.1).radius ** 2 == pytest.approx(3 * stats.f.ppf(0.9, 3, 7))
    side = normal.region(0.1, shape="box").bounds()[0, 1]
    assert (2 * stats.norm.cdf(side) - 1) ** 3 == pytest.approx(0.9)
    ball = student.region(0.1, shape="ball").radius
    assert stats.f.cdf(ball**2 / 3, 3, 7) == pytest.approx(0.9, abs=3.5 * (0.09 / 20_000) ** 0.5)


@pytest.mark.parametrize("shape", ["ellipsoid", "box", "ball"])
def test_subrandomization_regions_cover_when_b_is_near_m(shape):
    rng = np.random.default_rng(0)
    experiment = Experiment(100, 49, 29, 0, Layout((3,)))
    hits = []
    for _ in range(1200):
        errors = rng.exponential(size=(30, 3)) @ MIXING.T
        result = experiment.compare("subrandomization", errors[0] / 10, errors[1:] / 7, 0.7)
        hits.append(result.region(0.2, shape=shape).contains(np.zeros(3)))
    assert_share(hits, 0.8)


@pytest.mark.parametrize("shape", ["ellipsoid", "box", "ball"])
def test_the_radius_measures_each_draw_against_the_others(shape):
    draws = np.random.default_rng(1).standard_normal((19, 3)) @ MIXING.T
    distances = []
    for index, draw in enumerate(draws):
        others = np.delete(draws, index, axis=0)
        offset = draw - others.mean(axis=0)
        distances.append(
            {
                "ellipsoid": np.sqrt(offset @ np.linalg.solve(np.cov(others.T), offset)),
                "box": np.abs(offset / others.std(axis=0, ddof=1)).max(),
                "ball": np.linalg.norm(offset),
            }[shape]
        )
    assert SampledErrors(draws).enclose(0.1, shape).radius == pytest.approx(sorted(distances)[-2])


def test_the_bounds_of_an_ellipsoid_touch_it():
    region = subrandomization(lambda s, rng: MIXING @ normal_mean(s, rng), 99, 9, rng=0).region()
    covariance = region.factor @ region.factor.T
    reach = covariance[1] / covariance[1, 1] * (region.bounds()[1, 1] - region.center[1])
    assert region.contains(region.center + 0.999 * reach)
    assert not region.contains(region.center + 1.001 * reach)


def test_too_few_runs_for_the_level_are_refused():
    assert subrandomization(normal_mean, 9, 4, runs=39, rng=0).conf_int(0.05).shape == (3, 2)
    with pytest.raises(ValueError, match="at least 39 runs"):
        subrandomization(normal_mean, 9, 4, runs=38, rng=0).conf_int(0.05)


@pytest.mark.parametrize("infer", [subrandomization, plug_in])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.conf_int(95), "alpha"),
        (lambda result: result.contrast([1, 2]), "weights must have shape"),
        (lambda result: result.contrast([1, 2, np.nan]), "NaN"),
        (lambda result: result.region(shape="cube"), "shape must be one of"),
        (lambda result: result.region().contains([1, 2]), "point must have shape"),
        (lambda result: result.region().contains([1, 2, np.nan]), "NaN"),
        (lambda result: result.contrast([[1, 0, 0], [2, 0, 0]]).region(), "fixed by the others"),
        (lambda result: result.contrast(np.ones((30, 3))).region(), "needs at least 3. runs"),
    ],
)
def test_bad_input_is_explained(infer, call, message):
    with pytest.raises(ValueError, match=message):
        call(infer(normal_mean, 9, 4, runs=20, rng=0))
