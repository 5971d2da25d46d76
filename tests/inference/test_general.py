import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastsketch as fs
from fastsketch.inference import aggregation, pivotal, plug_in, subrandomization
from inference_support import assert_mean, assert_share, covers, length, normal_mean

MULTI_RUN = {
    "subrandomization": lambda run, **options: subrandomization(run, 400, 25, **options),
    "plug_in": lambda run, **options: plug_in(run, 400, 25, **options),
    "aggregation": lambda run, **options: aggregation(run, 25, **options),
}
each_method = pytest.mark.parametrize("infer", MULTI_RUN.values(), ids=MULTI_RUN)


class Recorded:
    def __init__(self, run):
        self.run, self.outputs = run, []

    def __call__(self, size, rng):
        self.outputs.append(self.run(size, rng))
        return self.outputs[-1]


def test_subrandomization_uses_order_statistics():
    run = Recorded(normal_mean)
    result = subrandomization(run, 400, 25, runs=59, rng=0)
    large, *small = run.outputs
    ordered = np.sort(5 * (np.array(small) - large), axis=0)
    expected = np.column_stack([large - ordered[-3] / 15, large - ordered[2] / 15])
    assert_array_equal(result.estimate, large)
    assert_allclose(result.conf_int(0.1), expected)
    assert_array_equal(result.conf_int(1 - 0.9), result.conf_int(0.1))


def test_plug_in_and_aggregation_match_scipy():
    run = Recorded(normal_mean)
    result = plug_in(run, 400, 25, runs=12, rng=0)
    large, *small = run.outputs
    expected = stats.t.interval(0.9, 11, large, np.std(small, axis=0, ddof=1) / 4)
    assert_allclose(result.conf_int(0.1).T, expected)
    expected = stats.ttest_1samp(small, 0).confidence_interval(0.9)
    assert_allclose(aggregation(normal_mean, 25, runs=12, rng=0).conf_int(0.1).T, expected)


@pytest.mark.parametrize(("runs", "expected"), [(20, 19 / 21), (50, 47 / 51), (100, 91 / 101)])
def test_subrandomization_covers_with_a_skewed_biased_limit(runs, expected):
    # Each coordinate is an independent trial.
    def run(size, rng):
        return rng.exponential(size=20_000) / size

    result = subrandomization(run, 100, 40, runs=runs, rate=float, rng=1)
    assert_share(covers(result, 0), expected)


@pytest.mark.parametrize(("name", "error"), [("plug_in", 1 / 20), ("aggregation", 1 / 5 / 8**0.5)])
def test_student_intervals_cover_with_few_runs(name, error):
    def run(size, rng):
        return rng.standard_normal(500) / math.sqrt(size)

    results = [MULTI_RUN[name](run, runs=8, rng=seed) for seed in range(20)]
    assert_share([covers(result, 0) for result in results], 0.9)
    expected = 2 * stats.t.ppf(0.95, 7) * error * stats.chi.mean(7) / math.sqrt(7)
    assert_mean([length(result) for result in results], expected)


def two_speeds(size, rng):
    """Errors shrink as 1/√size along one diagonal, and as 1/size along the other."""
    scale = np.diag([math.sqrt(size), size]) @ np.array([[1.0, 1.0], [3.0, -3.0]])
    return np.linalg.solve(scale, rng.exponential(size=2)), scale


def test_estimated_scale_follows_the_papers_formula():
    run = Recorded(two_speeds)
    result = subrandomization(run, 90, 30, runs=19, rate="estimated", rng=0)
    (large, large_scale), *small, (_, small_scale) = run.outputs
    errors = [
        np.linalg.solve(large_scale - small_scale, small_scale @ (s - large)) for s, _ in small
    ]
    expected = np.column_stack([large - np.max(errors, axis=0), large - np.min(errors, axis=0)])
    assert_allclose(result.conf_int(0.1), expected)
    assert result.runs == 19


def test_estimated_scale_covers_where_no_single_rate_exists():
    results = [
        subrandomization(two_speeds, 90, 30, runs=9, rate="estimated", rng=seed)
        for seed in range(400)
    ]
    for weights in ([1, 1], [1, -1]):
        assert_share([covers(result.contrast(weights), 0, 0.2) for result in results], 0.8)


@pytest.mark.parametrize("shape", [(), (3,)])
def test_a_scalar_or_diagonal_scale_equals_a_known_rate(shape):
    def run(size, rng):
        return normal_mean(size, rng), np.full(shape, 7 * math.sqrt(size))

    assert_allclose(
        subrandomization(run, 400, 25, rate="estimated", rng=3).conf_int(),
        subrandomization(normal_mean, 400, 25, rng=3).conf_int(),
    )


def test_pivotal_matches_scipy():
    def run(size, rng):
        return 3.0, 4.0

    assert_allclose(pivotal(run, 9).conf_int(0.1), stats.norm.interval(0.9, 3, 0.25))
    assert_allclose(pivotal(run, 9, df=4).conf_int(0.1), stats.t.interval(0.9, 4, 3, 0.25))
    for limit in (stats.expon(), lambda count, rng: rng.exponential(size=count)):
        errors = 4 * (3 - pivotal(run, 9, limit=limit, rng=0).conf_int(0.1))
        assert_allclose(stats.expon.cdf(errors), [0.95, 0.05], atol=3.5 * (0.0475 / 19_999) ** 0.5)


@pytest.mark.parametrize("limit", [None, stats.norm(), stats.multivariate_normal([0, 0])])
def test_pivotal_inverts_a_scale_matrix(limit):
    scale = np.array([[2.0, 1e9], [0.0, 3e9]])
    result = pivotal(lambda size, rng: (np.zeros(2), scale), 9, limit=limit, rng=0)
    expected = np.linalg.norm(np.linalg.inv(scale), axis=1)
    assert_allclose(result.bse, expected, rtol=3.5 / math.sqrt(2 * 19_999))


@each_method
def test_seed_repeats_and_runs_are_independent(infer):
    run = Recorded(lambda size, rng: rng.random())
    result = infer(run, runs=40)
    assert len(set(run.outputs)) == len(run.outputs)
    assert_array_equal(infer(run, runs=40, rng=result.seed).conf_int(), result.conf_int())
    assert_array_equal(pickle.loads(pickle.dumps(result)).conf_int(), result.conf_int())
    generator = np.random.default_rng(0)
    assert infer(run, rng=generator).estimate != infer(run, rng=generator).estimate


@pytest.fixture(scope="module", params=["threads", "processes", "dask", "dask executor"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("distributed")
        with distributed.Client(
            processes=False, n_workers=1, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as client:
            yield client if request.param == "dask" else client.get_executor()


@each_method
def test_an_executor_changes_nothing(infer, executor):
    spread = infer(normal_mean, runs=19, rng=5, executor=executor)
    assert_array_equal(spread.conf_int(0.1), infer(normal_mean, runs=19, rng=5).conf_int(0.1))


@each_method
@pytest.mark.parametrize("threads", [False, True])
def test_a_failing_run_is_named(infer, threads):
    def run(size, rng):
        if size == 25 and rng.random() < 0.2:
            raise ZeroDivisionError("no pivot")
        return rng.random()

    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError) as caught:
        infer(run, rng=8, executor=pool if threads else None)
    assert caught.match(r"small run \d+ \(size 25\); rng=8 repeats it")


@each_method
@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_runs_that_are_not_finite_are_counted(infer, bad):
    run = Recorded(lambda size, rng: bad if rng.random() < 0.2 else rng.random())
    with pytest.raises(ValueError, match="runs returned NaN or infinity") as caught:
        infer(run, rng=0)
    assert str(caught.value).startswith(f"{sum(output is bad for output in run.outputs)} of")


@each_method
def test_a_run_that_ignores_rng_warns(infer):
    with pytest.warns(fs.SketchWarning, match="random numbers from rng"):
        infer(lambda size, rng: np.random.default_rng(0).random(size).mean())


@each_method
def test_a_reused_buffer_is_copied(infer):
    buffer = np.empty(3)

    def run(size, rng):
        buffer[:] = normal_mean(size, rng)
        return buffer

    assert_array_equal(infer(run, rng=0).conf_int(), infer(normal_mean, rng=0).conf_int())


@each_method
@settings(derandomize=True, max_examples=10, deadline=None)
@given(shift=st.floats(-100, 100), factor=st.floats(0.01, 100), sign=st.sampled_from([-1, 1]))
def test_intervals_follow_an_affine_map(infer, shift, factor, sign):
    moved = infer(lambda size, rng: shift + sign * factor * normal_mean(size, rng), rng=0)
    expected = np.sort(shift + sign * factor * infer(normal_mean, rng=0).conf_int())
    assert_allclose(moved.conf_int(), expected, atol=1e-9)


def scaled(scale):
    return lambda size, rng: (rng.random(2), scale)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: subrandomization(normal_mean, 10, 10), ValueError, "less than m"),
        (lambda: plug_in(normal_mean, 10, 11), ValueError, "less than m"),
        (lambda: plug_in(normal_mean, 10.5, 2), TypeError, "m must be an integer"),
        (lambda: aggregation(normal_mean, 5, runs=1), ValueError, "runs must be at least 2"),
        (lambda: aggregation(normal_mean, 5, runs=10**9), ValueError, "runs must be at most"),
        (lambda: aggregation(3, 5), TypeError, "run must be a function"),
        (lambda: aggregation(normal_mean, 5, executor=4), TypeError, "executor must be"),
        (lambda: plug_in(normal_mean, 9, 4, rate=0.5), TypeError, "rate must be a function"),
        (lambda: plug_in(normal_mean, 9, 4, rate=lambda s: 1 / s), ValueError, "must grow"),
        (lambda: plug_in(normal_mean, 9, 4, rate=lambda s: s - 4), ValueError, r"rate\(4\)"),
        (lambda: subrandomization(normal_mean, 9, 4, rate="sqrt"), ValueError, "'estimated'"),
        (lambda: plug_in(lambda s, rng: rng.random(s), 9, 4), ValueError, "returned shape"),
        (lambda: plug_in(lambda s, rng: pd.Series({s: 1.0}), 9, 4), ValueError, "labels"),
        (lambda: plug_in(lambda s, rng: None, 9, 4), TypeError, "real number"),
        (lambda: plug_in(lambda s, rng: 1j, 9, 4), TypeError, "real number"),
        (lambda: plug_in(lambda s, rng: [], 9, 4), ValueError, "is empty"),
        (lambda: pivotal(normal_mean, 9), TypeError, r"\(estimate, scale\)"),
        (lambda: pivotal(scaled(np.ones((2, 2))), 9), ValueError, "singular"),
        (lambda: pivotal(scaled(np.ones(3)), 9), ValueError, "or have shape"),
        (lambda: pivotal(scaled(-1), 9), ValueError, "must be positive"),
        (lambda: pivotal(scaled(np.nan), 9), ValueError, "NaN"),
        (lambda: pivotal(scaled(1), 9, df=3, limit=stats.norm()), ValueError, "not both"),
        (lambda: pivotal(scaled(1), 9, limit="normal"), TypeError, "limit must be"),
        (lambda: pivotal(scaled(1), 9, limit=lambda n, rng: [1]), ValueError, "draws of shape"),
        (lambda: subrandomization(scaled(2), 9, 4, rate="estimated"), ValueError, "must grow"),
    ],
)
def test_bad_input_is_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_labelled_scale_is_matched_by_label():
    def run(size, rng):
        return pd.Series({"a": 0.0, "b": 0.0}), pd.Series({"b": 10.0, "a": 1.0})

    assert pivotal(run, 10, rng=0).bse.to_dict() == pytest.approx({"a": 1, "b": 0.1})


def test_frames_whose_order_varies_are_refused():
    def run(size, rng):
        return pd.DataFrame([rng.normal(size=2)], columns=rng.permutation(["a", "b"]))

    with pytest.raises(ValueError, match="another order"):
        plug_in(run, 100, 10, rng=0)
