import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._sources.arrays import open_arrays
from fastsketch.inference import iterative_sketching
from fastsketch.inference._iterative import iterate
from fastsketch.inference._runs import Job, small_jobs
from fastsketch.inference._sketching import Sketcher
from inference_support import assert_share, batches, covers, regression_data, sales_table

METHODS = ["subrandomization", "pivotal"]
QUICK = {"m": 600, "runs": 39, "rng": 0}


@pytest.fixture(scope="module")
def data():
    return regression_data(2000, 4)


@pytest.mark.parametrize("refresh", [True, False])
def test_the_estimate_follows_the_recursion(data, refresh):
    X, y, _ = data
    params = np.zeros(4)
    for step in (1, 2, 3):
        key = Job(f"large step {step if refresh else 1}", 0, 600).key(0)
        sketch = fs.sketches.CountSketch()._start(600, 4, key)
        sketch.update(next(open_arrays(X).blocks()), 1)
        params += np.linalg.solve(sketch.matrix.T @ sketch.matrix, X.T @ (y - X @ params))
    for by in METHODS:
        result = iterative_sketching(X, y, refresh=refresh, by=by, **QUICK)
        assert_allclose(result.estimate, params, rtol=1e-10)


@pytest.mark.parametrize(("refresh", "checked"), [(True, (3,)), (False, (1, 2, 7, 10))])
def test_intervals_cover_at_every_step(data, refresh, checked):
    X, y, truth = data
    hits = {(steps, by): [] for steps in checked for by in METHODS}
    for seed in range(200):
        sketcher = Sketcher.of(open_arrays(X, y), "countsketch", seed)
        for state in iterate(sketcher, 400, small_jobs(200, 7), max(checked), refresh):
            for by in METHODS if state.steps in checked else ():
                hits[state.steps, by].append(covers(state.infer(by), truth, 0.25)[seed % 4])
    for outcomes in hits.values():
        assert_share(outcomes, 0.75)


@pytest.mark.parametrize("by", METHODS)
@pytest.mark.parametrize("refresh", [True, False])
def test_a_step_takes_one_pass_for_all_runs(data, by, refresh):
    X, y, _ = data
    source = open_arrays(X, y)
    sketcher = Sketcher.of(source, "countsketch", 0)
    *_, last = iterate(sketcher, 600, small_jobs(300, 39), 3, refresh)
    assert source.passes == 3
    public = iterative_sketching(X, y, by=by, refresh=refresh, **QUICK)
    assert_allclose(last.infer(by).conf_int(), public.conf_int())


def test_a_file_gives_the_result_of_arrays(tmp_path):
    table = sales_table()
    table.to_parquet(tmp_path / "sales.parquet", row_group_size=700)
    assert_allclose(
        iterative_sketching("y ~ x", tmp_path / "sales.parquet", **QUICK).conf_int(),
        iterative_sketching(table[["x"]], table.y, intercept=True, **QUICK).conf_int(),
    )
    with pytest.raises(ValueError, match="each step reads the data"):
        iterative_sketching("y ~ x", batches(table), **QUICK)


@pytest.mark.parametrize("by", METHODS)
def test_an_aliased_column_is_nan(data, by):
    X, y, _ = data
    with pytest.warns(fs.SketchWarning, match="'x5'"):
        result = iterative_sketching(np.column_stack([X, 2 * X[:, 1]]), y, by=by, **QUICK)
    plain = iterative_sketching(X, y, by=by, **QUICK)
    assert_allclose(result.estimate, [*plain.estimate, np.nan])
    # The pivotal law is simulated, in a basis whose signs depend on the factorization.
    assert_allclose(result.bse, [*plain.bse, np.nan], rtol=0.15 if by == "pivotal" else 1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 11, "by": "pivotal"}, "diverges with m = 11"),
        ({"b": 11}, "diverges with b = 11"),
        ({"steps": 40}, "below that of rounding"),
    ],
)
def test_doubtful_results_warn(data, options, message):
    with pytest.warns(fs.SketchWarning, match=message):
        iterative_sketching(*data[:2], refresh=False, **QUICK | {"steps": 8} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "plug_in"}, "by must be one of"),
        ({"by": "pivotal", "method": "uniform"}, "mixes rows"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"b": 600}, "less than m"),
        ({"m": 5000}, "saves nothing"),
    ],
)
def test_bad_options_are_explained(data, options, message):
    with pytest.raises(ValueError, match=message):
        iterative_sketching(*data[:2], **QUICK | options)
