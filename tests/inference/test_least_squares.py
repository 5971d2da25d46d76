import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse, stats

import fastsketch as fs
from fastsketch._sources.arrays import open_arrays
from fastsketch.inference import least_squares
from fastsketch.inference._least_squares import SketchedFits
from fastsketch.inference._runs import Job, small_jobs
from fastsketch.inference._sketching import Sketcher
from inference_support import (
    assert_mean,
    assert_share,
    batches,
    covers,
    length,
    regression_data,
    sales_table,
    whitener,
)

METHODS = ["subrandomization", "plug_in", "aggregation", "pivotal", "bootstrap"]
ESTIMATORS = ["complete", "partial"]
QUICK = {"m": 400, "b": 100, "runs": 39, "rng": 0}


@pytest.fixture(scope="module")
def data():
    return regression_data(2000, 3)


def draw(X, y, method, estimator, seed, m, b, runs):
    sketcher = Sketcher.of(open_arrays(X, y), method, seed).prepare("m", m)
    return SketchedFits.draw(sketcher, [Job("large", 0, m), *small_jobs(b, runs)], estimator)


def explicit_sketch(X, y, method, job, seed):
    sketch = fs.sketches._api.resolve_method(method)._start(job.size, X.shape[1] + 1, job.key(seed))
    sketch.update(next(open_arrays(X, y).blocks()), 1)
    return sketch.matrix[:, :-1], sketch.matrix[:, -1]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_coverage_and_the_lengths_of_the_papers_table_6(estimator):
    p, m, b, runs = 12, 412, 112, 20
    X, y, truth = regression_data(2000, p)
    weights = whitener(X)
    hits, lengths = {by: [] for by in METHODS}, {by: [] for by in METHODS}
    for seed in range(70):
        fits = draw(X, y, "countsketch", estimator, seed, m, b, runs)
        for by in METHODS:
            result = fits.infer(by, runs).contrast(weights)
            hits[by].append(covers(result, weights @ truth))
            lengths[by].append(length(result).mean())
    for by in METHODS[:-1]:
        assert_share(hits[by], 0.9)
    assert_share(hits["bootstrap"], 0.9, slack=0.02)
    # τ_b/τ_m is 1/2. The other factors are the price of 20 runs: their mean range, and Student's t.
    normal = 2 * stats.norm.ppf(0.95)
    student = 2 * stats.t.ppf(0.95, 19) * stats.chi.mean(19) / math.sqrt(19) / normal
    table_6 = {
        "subrandomization": 2 * 3.735 / normal,
        "plug_in": student,
        "aggregation": 2 / math.sqrt(runs) * student,
    }
    for by, expected in table_6.items():
        assert_mean(np.divide(lengths[by], lengths["pivotal"]), expected, slack=0.02)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("by", METHODS)
def test_each_method_alone_equals_it_on_shared_sketches(data, by, estimator):
    X, y, _ = data
    shared = draw(X, y, "countsketch", estimator, 0, 400, 100, 39).infer(by, 39)
    result = least_squares(X, y, by=by, estimator=estimator, **QUICK)
    assert_allclose(result.conf_int(), shared.conf_int())


@pytest.mark.parametrize("method", ["countsketch", "sparse_sign", "hadamard", "gaussian"])
def test_pivotal_intervals_are_those_of_statsmodels_on_the_sketch(data, method):
    X, y, _ = data
    sketched_X, sketched_y = explicit_sketch(X, y, method, Job("large", 0, 400), 0)
    result = least_squares(X, y, by="pivotal", method=method, **QUICK)
    assert_allclose(result.conf_int(), sm.OLS(sketched_y, sketched_X).fit().conf_int())


def test_subrandomization_is_the_general_method_at_the_papers_rate(data):
    X, y, _ = data
    jobs = iter([Job("large", 0, 400), *small_jobs(100, 39)])

    def run(size, rng):
        return np.linalg.lstsq(*explicit_sketch(X, y, "countsketch", next(jobs), 0), rcond=None)[0]

    general = fs.inference.subrandomization(run, 400, 100, runs=39, rate=lambda k: (k - 3) ** 0.5)
    assert_allclose(least_squares(X, y, **QUICK).conf_int(), general.conf_int())


def test_the_partial_estimate_is_debiased(data):
    X, y, _ = data
    sketched_X, _ = explicit_sketch(X, y, "countsketch", Job("large", 0, 400), 0)
    expected = np.linalg.solve(sketched_X.T @ sketched_X, X.T @ y) * (400 - 3 - 1) / 400
    assert_allclose(least_squares(X, y, estimator="partial", **QUICK).estimate, expected)


@pytest.mark.parametrize(
    ("method", "estimator"),
    [
        (fs.sketches.Hadamard(replace=False), "complete"),
        (fs.sketches.Hadamard(replace=False), "partial"),
        ("cosine", "complete"),
        ("uniform", "complete"),
        ("bernoulli", "complete"),
    ],
)
def test_the_rate_allows_for_drawing_without_replacement(method, estimator):
    # At m = 0.8n, the rate of independent rows would make the intervals twice too long.
    X, y, truth = regression_data(512, 10)
    weights = whitener(X)
    hits = {by: [] for by in METHODS[:-1]}
    for seed in range(50):
        fits = draw(X, y, method, estimator, seed, 410, 110, 9)
        for by, outcomes in hits.items():
            outcomes.append(covers(fits.infer(by, 9).contrast(weights), weights @ truth, 0.2))
    for outcomes in hits.values():
        assert_share(outcomes, 0.8)


@pytest.mark.parametrize("method", fs.sketches._api.METHODS)
def test_every_sketch_serves_every_algorithm(method):
    X, y, truth = regression_data(700, 2)
    options = {"method": method, "m": 200, "b": 100, "runs": 19, "rng": 0}
    for result, target in [
        (least_squares(X, y, by="plug_in", **options), truth),
        (least_squares(X, y, by="pivotal", **options), truth),
        (fs.inference.iterative_sketching(X, y, steps=2, **options), truth),
        (fs.inference.singular_values(X, by="plug_in", **options), np.linalg.norm(X, 2)),
    ]:
        assert np.all(np.abs(result.estimate - target) < 5 * result.bse)


def test_a_wild_residual_warns(data):
    X, y, _ = data
    with pytest.warns(fs.SketchWarning, match="far from normal"):
        least_squares(X, y + 1e4 * np.eye(1, 2000)[0], **QUICK)


def test_defaults_follow_the_paper():
    X, y, _ = regression_data(8000, 3)
    result = least_squares(X, y, rng=0)
    assert (result.by, result.m, result.b, result.runs) == ("subrandomization", 800, 103, 100)
    assert least_squares(*regression_data(1000, 110)[:2], by="aggregation", runs=2).b == 220


def test_every_source_gives_the_same_result(tmp_path):
    table = sales_table()
    X = np.column_stack([table.x, table.shop == "b", table.shop == "c"])
    expected = least_squares(X, table.y.to_numpy(), intercept=True, **QUICK).conf_int()
    assert_allclose(
        least_squares(sparse.csr_array(X), table.y, intercept=True, **QUICK).conf_int(), expected
    )
    table.to_parquet(tmp_path / "sales.parquet", row_group_size=700)
    table.to_csv(tmp_path / "sales.csv", index=False)
    for source in (table, tmp_path / "sales.parquet", tmp_path / "sales.csv", batches(table)):
        result = pickle.loads(pickle.dumps(least_squares("y ~ x + shop", source, **QUICK)))
        assert list(result.estimate.index) == ["Intercept", "x", "shop[T.b]", "shop[T.c]"]
        assert_allclose(result.conf_int(), expected)


def test_dask_partitions_merge_to_the_same_result(data):
    da = pytest.importorskip("dask.array")
    X, y, _ = data
    chunked = da.from_array(X, chunks=(700, 3)), da.from_array(y, chunks=700)
    for infer in (least_squares, fs.inference.iterative_sketching):
        assert_allclose(infer(*chunked, **QUICK).conf_int(), infer(X, y, **QUICK).conf_int())


def test_a_formula_sees_the_callers_variables():
    table = sales_table()

    def halve(values):
        return values / 2

    halved = least_squares("y ~ halve(x)", table, **QUICK).estimate.iloc[1]
    assert halved == pytest.approx(2 * least_squares("y ~ x", table, **QUICK).estimate["x"])


def test_weights_scale_the_rows(data):
    X, y, _ = data
    roots = np.arange(2000) % 3
    assert_allclose(
        least_squares(X, y, weights=roots**2, **QUICK).conf_int(),
        least_squares(X * roots[:, None], y * roots, **QUICK).conf_int(),
    )


@pytest.mark.parametrize("by", METHODS)
def test_an_aliased_column_is_nan_and_changes_nothing_else(data, by):
    X, y, _ = data
    with pytest.warns(fs.SketchWarning, match="'x4'"):
        result = least_squares(np.column_stack([X, X[:, 0] - X[:, 2]]), y, by=by, **QUICK)
    plain = least_squares(X, y, by=by, **QUICK)
    assert_allclose(result.conf_int(), [*plain.conf_int(), [np.nan, np.nan]])
    assert_allclose(result.region().bounds()[:3], plain.region().bounds())
    assert_allclose(result.contrast([1, 1, 0, 0]).conf_int(), plain.contrast([1, 1, 0]).conf_int())
    with pytest.raises(ValueError, match="zero for aliased"):
        result.contrast([0, 0, 0, 1])


@pytest.mark.parametrize("by", ["subrandomization", "plug_in", "pivotal"])
def test_a_time_stamp_costs_no_accuracy(data, by):
    y, time = data[1], np.arange(2000.0)
    centred = least_squares(time, y, intercept=True, by=by, **QUICK)
    stamped = least_squares(1.7e9 + time, y, intercept=True, by=by, **QUICK)
    moved = stamped.contrast([[1, 1.7e9], [0, 1]])
    assert_allclose(moved.conf_int(), centred.conf_int(), rtol=1e-5)
    assert stamped.region().contains(stamped.region().center)


@pytest.mark.parametrize("options", [QUICK, {"by": "pivotal", "m": 60, "rng": 0}])
def test_rare_categories_that_collide_get_a_sturdier_sketch(data, options):
    X, y = np.column_stack([data[0], np.eye(2000, 30)]), data[1]
    result = least_squares(X, y, **options)
    assert np.isfinite(result.conf_int()).all()
    assert_allclose(
        result.conf_int(), least_squares(X, y, method="sparse_sign", **options).conf_int()
    )
    with pytest.raises(ValueError, match="by uniform lost columns"):
        least_squares(X, y, method="uniform", **options)


def test_rare_categories_that_collide_in_a_stream_are_refused():
    table = sales_table().assign(rare=np.minimum(np.arange(6000), 30))
    with pytest.raises(ValueError, match=r"\d+ of 40 sketches by countsketch lost columns"):
        least_squares("y ~ C(rare)", batches(table), **QUICK)


def test_a_short_stream_warns():
    with pytest.warns(fs.SketchWarning, match="saves nothing"):
        least_squares("y ~ x", batches(sales_table(300)), **QUICK)


def test_bad_data_are_explained(data):
    X, y, _ = data
    holed = X.copy()
    holed[77, 1] = np.nan
    with pytest.raises(ValueError, match="column 1 of X has NaN at row 77"):
        least_squares(holed, y, **QUICK)
    with pytest.raises(ValueError, match="y must be one column"):
        least_squares(X, X, **QUICK)
    with pytest.raises(ValueError, match="no rows"):
        least_squares(X[:0], y[:0], **QUICK)
    with pytest.raises(ValueError, match="every column of X is zero"):
        least_squares(0 * X, y, **QUICK)
    with pytest.raises(ValueError, match="leave out intercept"):
        least_squares("y ~ x", pd.DataFrame({"x": y, "y": y}), intercept=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "plugin"}, "did you mean 'plug_in'"),
        ({"estimator": "refined"}, "estimator must be one of"),
        ({"b": 8}, "b = 8 is too small for 3 columns"),
        ({"b": 400}, "less than m"),
        ({"method": "uniform", "estimator": "partial"}, "samples rows"),
        ({"method": "cosine", "runs": 50_000}, "a copy of the data for each"),
        ({"m": 2000}, "saves nothing"),
        ({"missing": "raise"}, "go with a formula"),
    ],
)
def test_bad_options_are_explained(data, options, message):
    with pytest.raises(ValueError, match=message):
        least_squares(*data[:2], **QUICK | options)
