"""Tables and files against their peers: python -m bench.tables TOPIC.

`parquet`, `queries` and `files` write their data once, and keep them if --folder is given.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset
import pyarrow.parquet as pq

import fastsketch as fs
from fastsketch._base.seeds import Key
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights
from fastsketch._models.least_squares.sketched import start_first_pass
from fastsketch._passes.products import gradients
from fastsketch._sources.tables import open_table
from fastsketch.sketches import CountSketch

from .memory import apart

FILE_ROWS = 5_000_000
FIRMS = 10_000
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


def timed_fit(formula, data, model=fs.ols, **options):
    fs.ols("y ~ x", {"y": [1.0, 3.0, 2.0], "x": [1.0, 2.0, 4.0]})
    return best_of(1, lambda: model(formula, data, rng=0, **options))


def fit_parquet(estimator, logit, paths):
    model, y = (partial(fs.glm, family="binomial"), "I(y > 1)") if logit else (fs.ols, "y")
    seconds, fit = timed_fit(f"{y} ~ " + " + ".join(COLUMNS[1:]), paths, model, estimator=estimator)
    return seconds, fit.passes, fit.estimator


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
        for rows in options.rows or [10_000_000, 100_000_000]:
            paths = write_parquet(Path(options.folder or scratch), rows)
            reads = bare_reads(paths)
            print(f"{rows:,} rows; bare reads:", {name: round(t, 2) for name, t in reads.items()})
            (seconds, passes, estimator), peak = apart(
                fit_parquet, options.estimator, options.logit, paths
            )
            print(
                f"  {estimator}: {passes} passes of {seconds / passes:.2f} s, "
                f"{seconds / passes / min(reads.values()):.2f} times the best bare read; "
                f"peak memory {peak / 1e6:.0f} MB"
            )


def sales(rows, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((3, rows)).round(4)
    firm = rng.integers(0, FIRMS, rows)
    y = (x.sum(axis=0) + np.sin(firm) + rng.standard_normal(rows)).round(4)
    return pd.DataFrame({"y": y, "x0": x[0], "x1": x[1], "x2": x[2], "firm": firm})


def query(engine, paths):
    """A filter that keeps nearly every row, and a join with a table of the firms."""
    firms = pa.table({"firm": np.arange(FIRMS), "size": np.arange(FIRMS) % 7})
    if engine == "polars":
        import polars as pl

        rows = pl.scan_parquet(paths).filter(pl.col("x0") > -5)
        return rows.join(pl.from_arrow(firms).lazy(), on="firm")
    import duckdb

    connection = duckdb.connect()
    connection.execute("set enable_progress_bar = false")
    rows = connection.read_parquet(paths).filter("x0 > -5")
    return rows.join(connection.from_arrow(firms), "firm")


def fit_query(engine, paths):
    data = query(engine, paths)
    seconds, fit = timed_fit("y ~ x0 + x1 + x2 + size", data, cov_type="cluster", groups="firm")
    return seconds, fit.passes, fit.nobs, fit.bse["size"]


def run_query(engine, paths):
    data = query(engine, paths)

    def drain():
        is_polars = engine == "polars"
        batches = (
            data.collect_batches(chunk_size=2**18) if is_polars else data.to_arrow_reader(2**18)
        )
        return sum(map(len, batches))

    return best_of(1, drain)[0]


def queries(options):
    with tempfile.TemporaryDirectory() as scratch:
        for rows in options.rows or [10_000_000, 50_000_000]:
            folder = Path(options.folder or scratch)
            paths = [str(folder / f"sales-{n}.parquet") for n in range(rows // FILE_ROWS)]
            for number, path in enumerate(paths):
                if not Path(path).exists():
                    sales(FILE_ROWS, number).to_parquet(path)
            errors = []
            for engine in "polars", "duckdb":
                bare, bare_peak = apart(run_query, engine, paths)
                (seconds, passes, nobs, error), peak = apart(fit_query, engine, paths)
                print(
                    f"{engine}, {nobs:,} rows: {passes} passes in {seconds:.1f} s, each "
                    f"{seconds / passes / bare:.2f} times the bare query; peak memory "
                    f"{peak / 1e6:.0f} MB (bare {bare_peak / 1e6:.0f} MB)"
                )
                errors.append(error)
            np.testing.assert_allclose(*errors, rtol=1e-6)


def fit_file(path):
    return timed_fit("y ~ x0 + x1 + x2", path)[0]


def load_file(path):
    read = {".csv": pd.read_csv, ".dta": pd.read_stata, ".sav": pd.read_spss}[Path(path).suffix]
    return best_of(1, lambda: read(path))[0]


def files(options):
    """A whole fit, against pandas' loading of the same file."""
    import pyreadstat

    writers = {
        "a.csv": lambda frame, path: pyarrow.csv.write_csv(pa.table(frame), path),
        "a.dta": lambda frame, path: frame.to_stata(path, write_index=False),
        "a.sav": pyreadstat.write_sav,
    }
    with tempfile.TemporaryDirectory() as scratch:
        for rows in options.rows or [5_000_000]:
            for name, write in writers.items():
                path = Path(options.folder or scratch, f"{rows}-{name}")
                if not path.exists():
                    write(sales(rows, 0), path)
                ours, peak = apart(fit_file, str(path))
                theirs, their_peak = apart(load_file, str(path))
                print(
                    f"{name}, {rows:,} rows: {ours:.2f} s, {ours / theirs:.2f} times pandas' load; "
                    f"peak memory {peak / 1e6:.0f} MB (pandas {their_peak / 1e6:.0f} MB)"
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
        width = source.design.width
        first = start_first_pass(CountSketch(), 22_000, width, Key(0), False)
        sketch, _ = best_of(3, lambda: source.run(lambda: first))
        refinement, _ = best_of(3, lambda: gradients(source, np.ones((1, width - 1))))
        return np.array([encoding, sketch, refinement]) / rows * 1e9

    for formula in "y ~ x + z", "y ~ x + C(g)":
        report = "{}: ns a row: encoding {:.1f}, sketch {:.1f}, refinement {:.1f}"
        print(report.format(formula, *nanoseconds(formula)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    topics = {topic.__name__: topic for topic in (parquet, queries, files, flights, levels)}
    parser.add_argument("topic", choices=topics)
    parser.add_argument("--rows", type=int, nargs="+")
    parser.add_argument("--estimator", default="auto")
    parser.add_argument("--logit", action="store_true", help="for parquet")
    parser.add_argument("--folder")
    options = parser.parse_args()
    topics[options.topic](options)


if __name__ == "__main__":
    main()
