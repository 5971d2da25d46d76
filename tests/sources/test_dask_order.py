"""Dask does not keep the order of rows through a merge, a shuffle or `set_index`."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._sources.arrays import open_arrays
from fastsketch._sources.tables import open_table

N = 4000
RNG = np.random.default_rng(0)
FIRMS = pd.DataFrame({"firm": range(50), "z": RNG.normal(size=50)})
ROWS = pd.DataFrame({"x": RNG.normal(size=N), "firm": RNG.integers(50, size=N)}).merge(FIRMS)
ROWS["y"] = 2 * ROWS.x + 3 * ROWS.z + RNG.normal(size=N)
EXPECTED = np.linalg.lstsq(ROWS[["x", "z"]], ROWS.y, rcond=None)[0]
STEPS = {
    "merge": lambda f: f.drop(columns="z").merge(dd.from_pandas(FIRMS, 3), broadcast=False),
    "broadcast": lambda f: f.drop(columns="z").merge(dd.from_pandas(FIRMS, 2), broadcast=True),
    "shuffle": lambda f: f.shuffle("firm"),
    "by tasks": lambda f: f.shuffle("firm", shuffle_method="tasks"),
    "set_index": lambda f: f.set_index("firm", divisions=[0, 20, 49]),
    "sort": lambda f: f.sort_values("firm"),
}


@pytest.fixture(params=STEPS)
def frame(request):
    with dask.config.set(scheduler="threads", num_workers=3):
        yield STEPS[request.param](dd.from_pandas(ROWS, npartitions=4))


def test_columns_that_are_shuffled_apart_are_refused(frame):
    X, y = frame[["x", "z"]], frame.y
    pairs = [
        (X.values, y.values),
        (X.to_dask_array(lengths=True), y.to_dask_array(lengths=True)),
        (X, y.values),
        (X, ROWS.y.to_numpy()),
        (ROWS[["x", "z"]].to_numpy(), y),
    ]
    for pair in pairs:
        with pytest.raises(ValueError, match=r"persist\(\).*fs\.ols"):
            fs.fit(*pair)


def test_what_the_error_advises_gives_the_right_fit(frame):
    kept, whole = frame.persist(), frame[["x", "z", "y"]].values
    fits = [
        fs.ols("y ~ 0 + x + z", frame),
        fs.fit(frame[["x", "z"]], frame.y),
        fs.fit(frame[["x", "z"]].astype(float), frame.y.to_frame().y * 1, weights=frame.x * 0 + 1),
        fs.fit(kept[["x", "z"]].values, kept.y.values),
        fs.fit(kept[["x", "z"]], kept.y.compute().to_numpy()),
        fs.fit(whole[:, :2], whole[:, 2]),
    ]
    for fit in fits:
        assert_allclose(fit.params, EXPECTED, rtol=1e-10)


def test_passes_are_told_when_the_order_may_change(frame):
    assert not open_arrays(frame[["x", "z"]], frame.y).ordered
    assert not open_table("y ~ x", frame).ordered
    assert open_table("y ~ x", frame.persist()).ordered


def test_steps_that_keep_the_order_are_not_refused():
    frame = dd.from_pandas(ROWS.drop(columns="z"), 4).merge(FIRMS)
    X, y = frame[["x", "z"]].to_dask_array(lengths=True), frame.y.to_dask_array(lengths=True)
    order = np.random.default_rng(0).permutation(N)
    for pair in (X, y), (X[order], y.compute()[order]), (X.rechunk(700), y):
        assert_allclose(fs.fit(*pair).params, EXPECTED, rtol=1e-10)


def test_columns_of_one_frame_may_be_cut_anew():
    frame = dd.from_pandas(ROWS, npartitions=4)
    y = frame.y.repartition(divisions=[0, 10, 20, 30, N - 1])
    assert_allclose(fs.fit(frame[["x", "z"]], y).params, EXPECTED, rtol=1e-10)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
@pytest.mark.parametrize("estimator", ["complete", "one_step", "refined"])
def test_no_estimator_relies_on_the_order(estimator, cov_type):
    # Each reading has another order, as on a busy cluster.
    orders = np.random.default_rng(0)
    frame = dd.from_pandas(ROWS, npartitions=3).shuffle("firm")
    frame = frame.map_partitions(lambda t: t.iloc[orders.permutation(len(t))], meta=ROWS[:0])
    options = {"cov_type": cov_type, "groups": "firm" if cov_type == "cluster" else None}
    options |= {"estimator": estimator, "k": 1000, "rng": 0}
    with dask.config.set(scheduler="synchronous"):
        fit = fs.ols("y ~ 0 + x + z", frame, **options)
    assert (np.abs(fit.params - EXPECTED) <= 4 * fit.sketch_bse + 1e-9).all()
    assert_allclose(fit.bse, fs.ols("y ~ 0 + x + z", ROWS, **options).bse, rtol=0.2)
