"""Tables and files against their peers: python -m bench.tables {parquet,flights,levels}.

`parquet` writes its data under --folder once, and keeps them if a folder is named.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq

import fastsketch as fs
from fastsketch._base.seeds import Key
from fastsketch._base.threads import resolve_threads
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights
from fastsketch._models.least_squares.sketched import start_first_pass
from fastsketch._passes.products import gradients
from fastsketch._sources.tables import open_table
from fastsketch.sketches import CountSketch

FILE_ROWS = 5_000_000
COLUMNS = ["y", *(f"x{j}" for j in range(9))]


def best_of(repeats, call):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def write_parquet(folder, rows):
    paths = [folder / f"part-{number}.parquet" for number in range(rows // FILE_ROWS)]
    for number, path in enumerate(paths):
        if not path.exists():
            values = np.random.default_rng(number).standard_normal((len(COLUMNS), FILE_ROWS))
            values[0] += values[1:].sum(axis=0)
            pq.write_table(pa.table(dict(zip(COLUMNS, values, strict=True))), path)
    return [str(path) for path in paths]


def fit_parquet(estimator, paths):
    """Runs in a process of its own, so that the peak memory is the fit's."""
    formula = "y ~ " + " + ".join(COLUMNS[1:])
    fs.ols(formula, pd.DataFrame(np.random.default_rng(0).random((99, 10)), columns=COLUMNS))
    seconds, fit = best_of(1, lambda: fs.ols(formula, paths, estimator=estimator, rng=0))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    status = Path("/proc/self/status")
    if status.exists():
        # Linux carries ru_maxrss over from the parent.
        peak = int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024
    print(json.dumps([seconds, fit.passes, fit.estimator, peak]))


def bare_reads(paths):
    def by_batches():
        for path in paths:
            for _ in pq.ParquetFile(path, pre_buffer=False).iter_batches(2**18, columns=COLUMNS):
                pass

    def by_dataset():
        scanner = pyarrow.dataset.dataset(paths).scanner(columns=COLUMNS, fragment_readahead=1)
        for _ in scanner.to_batches():
            pass

    def by_file():
        for path in paths:
            pq.read_table(path, columns=COLUMNS)

    return {read.__name__: best_of(1, read)[0] for read in (by_batches, by_dataset, by_file)}


def parquet(options):
    with tempfile.TemporaryDirectory() as scratch:
        for rows in options.rows:
            paths = write_parquet(Path(options.folder or scratch), rows)
            reads = bare_reads(paths)
            print(f"{rows:,} rows; bare reads:", {name: round(t, 2) for name, t in reads.items()})
            code = "import sys, bench.tables as b; b.fit_parquet(sys.argv[1], sys.argv[2:])"
            command = [sys.executable, "-c", code, options.estimator, *paths]
            seconds, passes, estimator, peak = json.loads(subprocess.check_output(command))
            print(
                f"  {estimator}: {passes} passes of {seconds / passes:.2f} s, "
                f"{seconds / passes / min(reads.values()):.2f} times the best bare read; "
                f"peak memory {peak / 1e6:.0f} MB"
            )


def flights(options):
    import pyfixest

    absorbed = "arr_delay ~ dep_delay + distance + dep_time | origin + month + day"
    used = ["arr_delay", "dep_delay", "distance", "dep_time", "origin", "month", "day"]
    once = load_flights()[used]
    frame = pd.concat([once] * 15, ignore_index=True)
    lean = {"vcov": "iid", "copy_data": False, "store_data": False, "lean": True}
    pyfixest.feols(absorbed, once, vcov="iid")
    ours, fit = best_of(3, lambda: fs.ols(FLIGHTS_FORMULA, frame, rng=0))
    theirs, peer = best_of(2, lambda: pyfixest.feols(absorbed, frame.copy(deep=False), **lean))
    gap = abs(fit.params["dep_delay"] - peer.coef()["dep_delay"]) / peer.se()["dep_delay"]
    print(
        f"{fit.nobs:,} rows: fastsketch {ours:.2f} s ({fit.estimator}, {fit.passes} passes), "
        f"pyfixest {theirs:.2f} s, {theirs / ours:.1f} times; dep_delay differs by {gap:.3f} s.e."
    )


def levels(options):
    """The work that grows with the rows. The sketch is allocated once, outside the best time."""
    rng = np.random.default_rng(0)
    rows = 10_000_000
    frame = pd.DataFrame({name: rng.standard_normal(rows) for name in ("y", "x", "z")})
    frame["g"] = rng.integers(0, 2000, rows)

    def nanoseconds(formula):
        encoding, source = best_of(3, lambda: open_table(formula, frame))
        source.threads, width = resolve_threads(None), source.design.width
        first = start_first_pass(CountSketch(), 22_000, width, Key(0), False)
        sketch, _ = best_of(3, lambda: source.run(lambda: first))
        refinement, _ = best_of(3, lambda: gradients(source, np.ones((1, width - 1))))
        return np.array([encoding, sketch, refinement]) / rows * 1e9

    for formula in "y ~ x + z", "y ~ x + C(g)":
        report = "{}: ns a row: encoding {:.1f}, sketch {:.1f}, refinement {:.1f}"
        print(report.format(formula, *nanoseconds(formula)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topic", choices=["parquet", "flights", "levels"])
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000_000, 100_000_000])
    parser.add_argument("--estimator", default="auto")
    parser.add_argument("--folder")
    options = parser.parse_args()
    {"parquet": parquet, "flights": flights, "levels": levels}[options.topic](options)


if __name__ == "__main__":
    main()
