"""Dask and stored sketches: python -m bench.distributed {cluster,rates,scheduler,stored}.

`cluster` compares fits on two worker processes with Dask's own solvers. `rates` and `scheduler`
measure what docs/distributed.md needs for its estimate.
"""

import argparse
import logging
import tempfile
import timeit
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np

import fastsketch as fs
from distributed import Client, LocalCluster, wait
from fastsketch._base.block import Block, Dense
from fastsketch._base.seeds import Key
from fastsketch._models.least_squares.sizing import refinement_plan
from fastsketch._models.least_squares.sketched import start_first_pass
from fastsketch._passes.gram import Gram
from fastsketch._passes.products import NormalProducts
from fastsketch._sources.arrays import open_arrays

P = 99
PARTITION_ROWS = 312_500


def seconds(call, repeats=3):
    return min(timeit.repeat(call, number=1, repeat=repeats))


def start_cluster():
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )


def bytes_sent(client):
    return sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())


def cluster():
    rng, rows = da.random.default_rng(0), 125_000
    X = rng.normal(size=(8 * rows, P), chunks=(rows, P))
    y = X @ np.ones(P) + rng.normal(size=8 * rows, chunks=rows)
    with start_cluster() as workers, Client(workers) as client:
        X, y = client.persist([X, y])
        wait([X, y])
        fits = {
            **{
                f"fs.fit, {name}": lambda name=name: fs.fit(X, y, estimator=name, rng=0).params
                for name in ("exact", "refined", "complete")
            },
            "normal equations in Dask": lambda: np.linalg.solve(*da.compute(X.T @ X, X.T @ y)),
            "dask.array.linalg.lstsq": lambda: da.linalg.lstsq(X, y)[0].compute(),
        }
        exact = fs.fit(X, y, estimator="exact")
        print(f"{X.shape[0]:,} × {P}, {X.nbytes / 1e6:.0f} MB, persisted on 2 workers")
        for name, fit in fits.items():
            elapsed, before = seconds(fit, 1 if "lstsq" in name else 3), bytes_sent(client)
            gap = np.max(np.abs(fit() - exact.params) / exact.bse)
            sent = (bytes_sent(client) - before) / 1e6
            print(f"{name:26} {elapsed:6.2f} s {sent:7.2f} MB between workers, {gap:.3f} se off")


def rates():
    rows = np.random.default_rng(0).normal(size=(PARTITION_ROWS, P + 1))
    block = Block((Dense(rows),), len(rows))
    lazy = da.zeros((4000 * PARTITION_ROWS, P + 1), chunks=(PARTITION_ROWS, P + 1))
    source = open_arrays(lazy[:, :P], lazy[:, P])
    print(f"k that refined chooses for a terabyte: {refinement_plan(source, 0.1)[0]:,}")
    passes = {"exact": partial(Gram, P + 1), "gradient": partial(NormalProducts, rows[:1])}
    for k in 20_099, refinement_plan(source, 0.1)[0]:
        method = fs.sketches.CountSketch()
        passes[f"sketch, k = {k:,}"] = partial(start_first_pass, method, k, P + 1, Key(0), False)
    for name, start in passes.items():
        one, other = start(), start()
        for accumulator in one, other:
            accumulator.update(block, 1)
        update = seconds(lambda start=start: start().update(block, 1))
        print(
            f"{name:22} {1000 * update:5.0f} ms for {rows.nbytes / 1e6:.0f} MB on one thread, "
            f"{1000 * seconds(partial(one.merge, other)):.1f} ms a merge"
        )


def scheduler():
    X = da.random.default_rng(0).normal(size=(1000 * 10, 2), chunks=(10, 2))
    with start_cluster() as workers, Client(workers):
        ours, peer = seconds(lambda: fs.sketch(X, 10), 2), seconds(X.sum().compute, 2)
    print(f"1,000 tiny partitions: {ours:.1f} s for a pass, {peer:.1f} s for X.sum()")


def stored():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1_000_000, P)), rng.normal(size=1_000_000)
    sketch = fs.RegressionSketch(20_000)

    def update_by(rows):
        sketch = fs.RegressionSketch(20_000)
        for start in range(0, len(y), rows):
            sketch.update(X[start : start + rows], y[start : start + rows])

    sketch.update(X, y)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sketch.fsk"
        steps = {
            "fs.fit, complete": lambda: fs.fit(X, y, k=20_000, estimator="complete"),
            **{f"updates of {n:,} rows": partial(update_by, n) for n in (10**6, 10**5, 10**4)},
            "save": lambda: sketch.save(path),
            "load": lambda: fs.RegressionSketch.load(path),
            "fit": sketch.fit,
        }
        for name, step in steps.items():
            print(f"{name:26} {1000 * seconds(step):6.0f} ms")
        print(f"file: {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cluster, rates, scheduler, stored)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
