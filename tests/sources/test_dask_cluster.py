"""A real cluster of two worker processes on this machine."""

import logging
import os
import signal

import cloudpickle
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from distributed import Client, LocalCluster, SchedulerPlugin, wait
from fastsketch._passes.gram import Gram
from fastsketch._sources.arrays import open_arrays

CHUNKS, ROWS, P = 12, 20_000, 10


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    # Work stealing moves partitions when the machine is busy, which would blur the count of bytes.
    with dask.config.set({"distributed.scheduler.work-stealing": False}):
        cluster = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            silence_logs=logging.CRITICAL,
        )
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def data():
    rng = da.random.default_rng(0)
    X = rng.normal(size=(CHUNKS * ROWS, P), chunks=(ROWS, P))
    y = X @ np.arange(P) + rng.normal(size=CHUNKS * ROWS, chunks=ROWS)
    return X, y, *dask.compute(X, y)


def bytes_sent(client):
    def total(dask_worker):
        return dask_worker.transfer_outgoing_bytes_total

    return sum(client.run(total).values())


def test_the_fit_agrees_with_the_local_one_and_the_rows_stay_put(client, data):
    local_X, local_y = data[2:]
    workers = list(client.scheduler_info()["workers"])
    chunks = [
        client.scatter(chunk, workers=[workers[i % 2]])
        for i, chunk in enumerate(np.split(np.c_[local_X, local_y], CHUNKS))
    ]
    both = da.concatenate([da.from_delayed(c, (ROWS, P + 1), float) for c in chunks]).persist()
    X, y = both[:, :P], both[:, P]
    wait(both)
    before = bytes_sent(client)
    fit = fs.fit(X, y, estimator="refined", k=300, rng=0)
    sketch_bytes = 8 * 300 * (P + 2)
    assert sketch_bytes < bytes_sent(client) - before < local_X.nbytes / CHUNKS

    exact = np.linalg.lstsq(local_X, local_y, rcond=None)[0]
    assert np.all(np.abs(fit.params - exact) < 0.1 * fit.bse)
    sketched = [fs.fit(*rows, estimator="complete", k=300, rng=0) for rows in [(X, y), data[2:]]]
    assert_allclose(*(each.params for each in sketched), atol=1e-10)
    assert_allclose(fs.lstsq(X, y, rng=0).x, exact, atol=1e-11)


def test_a_formula_on_parquet_files(client, tmp_path, capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(8000, 2)), columns=["x", "y"])
    table["g"], table["firm"] = rng.choice(list("abc"), 8000), rng.integers(90, size=8000)
    for number in range(4):
        table[2000 * number : 2000 * (number + 1)].to_parquet(tmp_path / f"{number}.parquet")

    def squash(x):
        return np.tanh(x)

    formula = "y ~ scale(x) + squash(x) + C(g, Sum)"
    options = {"cov_type": "cluster", "groups": "firm", "estimator": "exact"}
    fit = fs.ols(formula, dd.read_parquet(tmp_path), progress=True, **options)
    pd.testing.assert_frame_equal(fit.to_frame(), fs.ols(formula, table, **options).to_frame())
    out, err = capsys.readouterr()
    assert (out, "Completed" in err) == ("", True)


@pytest.fixture(scope="module")
def panel():
    """Each firm's rows lie in every partition, and so do gaps."""
    n, rng = 3000, np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "z1", "z2", "e"]).assign(
        firm=rng.choice([f"firm {number}" for number in range(40)], n),
        year=rng.integers(25, size=n),
        w=rng.uniform(1, 2, n),
        d=lambda t: t.z1 + t.z2 + t.e,
        y=lambda t: t.x + t.d + t.e + t.year / 10,
        claims=lambda t: rng.poisson(t.w * np.exp(t.x / 2)),
    )
    table.loc[::97, "x"] = np.nan
    return table


BY_FIRM = {"cov_type": "cluster", "groups": "firm"}


@pytest.mark.parametrize("estimator", ["exact", "refined"])
@pytest.mark.parametrize(
    ("model", "formula", "options"),
    [
        (fs.ols, "y ~ x + d", {"cov_type": "cluster", "groups": ["firm", "year"]}),
        (fs.ols, "y ~ x + d", {"cov_type": "HAC", "maxlags": 4}),
        (fs.ols, "y + claims ~ x + d", {"cov_type": "HC3"}),
        (fs.ols, "y ~ x + d | firm + year", BY_FIRM),
        (fs.glm, "I(y > 0) ~ x + d", {"family": "binomial", "cov_type": "HC1"}),
        (fs.glm, "claims ~ x | firm + year", {"family": "poisson", "exposure": "w", **BY_FIRM}),
        (fs.iv, "y ~ x | firm | d ~ z1 + z2", BY_FIRM),
    ],
    ids=["two-way", "HAC", "responses", "absorbed", "logit", "absorbed Poisson", "instruments"],
)
def test_every_model_gives_the_fit_in_memory(client, panel, model, formula, options, estimator):
    options = {**options, "weights": "w"}
    found = model(formula, dd.from_pandas(panel, 3), estimator=estimator, rng=0, **options)
    expected = model(formula, panel, estimator="exact", **options)
    if isinstance(found, fs.Fits):
        found, expected = found["claims"], expected["claims"]
    # In standard errors, and as a share of them.
    gap, error = (1e-5, 1e-5) if estimator == "exact" else (0.1, 0.04)
    assert (found.nobs, found.df_resid) == (expected.nobs, expected.df_resid)
    assert (np.abs(found.params - expected.params) < gap * expected.bse).all()
    assert_allclose(found.bse, expected.bse, rtol=error)


def test_a_persisted_frame(client):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(900, 3)), columns=list("aby"))
    frame, local = dd.from_pandas(table, npartitions=3).persist(), fs.ols("y ~ a + b - 1", table)
    assert_allclose(fs.ols("y ~ a + b - 1", frame).params, local.params)
    assert_allclose(fs.fit(frame[["a", "b"]], frame.y).params, local.params)
    assert_allclose(fs.fit(frame[["a", "b"]], dd.from_pandas(table.y, 2).persist()).bse, local.bse)


def test_a_large_constant_travels_once_and_not_with_each_task(client):
    table, sizes = np.random.default_rng(0).normal(size=250_000), []
    scheduler = client.cluster.scheduler

    class Watch(SchedulerPlugin):
        def transition(self, key, start, finish, *args, **options):
            if finish == "processing":
                sizes.append(len(cloudpickle.dumps(scheduler.tasks[key].run_spec)))

    def start_pass():
        return Gram(2 if len(table) else 0)

    scheduler.add_plugin(Watch(), name="watch")
    before = bytes_sent(client)
    assert open_arrays(da.ones((400, 2), chunks=(10, 2))).run(start_pass).nobs == 400
    scheduler.remove_plugin("watch")
    # To one worker, and from there to the other.
    assert table.nbytes < sum(sizes) + bytes_sent(client) - before < 2.5 * table.nbytes


def test_an_error_on_a_worker_reaches_the_user(client):
    with pytest.raises(ValueError, match=r"in partition 1: weights must .* row 2 has -1"):
        fs.fit(da.arange(10, chunks=5), np.ones(10), weights=np.r_[np.ones(7), -1, 1, 1])


@pytest.mark.parametrize(("family", "passes_before"), [("gaussian", 0), ("binomial", 1)])
def test_killing_a_worker_changes_nothing(client, data, tmp_path, family, passes_before):
    # Late in a pass, when the worker holds sums that nobody else has.
    X, y, fatal_read = *data[:2], (passes_before + 1) * CHUNKS - 3
    if family == "binomial":
        y = 1.0 * (X[:, 1] + y - X @ np.arange(P) > 0)
    options = {"family": family, "estimator": "refined", "cov_type": "HC1", "k": 1000, "rng": 0}
    client.wait_for_workers(2, timeout=60)
    undisturbed = fs.fit(X, y, **options)
    workers = set(client.run(os.getpid).values())

    def read(chunk):
        # Each read claims the next number, and one of them ends its own worker.
        for number in range(10_000):
            try:
                with open(tmp_path / str(number), "x") as claim:
                    claim.write(str(os.getpid()))
                break
            except FileExistsError:
                continue
        if number == fatal_read and os.getpid() in workers:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return chunk

    fit = fs.fit(X.map_blocks(read, meta=np.empty((0, 0))), y, **options)
    client.wait_for_workers(2, timeout=60)
    assert workers - set(client.run(os.getpid).values()) == {
        int((tmp_path / str(fatal_read)).read_text())
    }
    assert np.array_equal(fit.params, undisturbed.params)
    assert np.array_equal(fit.bse, undisturbed.bse)
