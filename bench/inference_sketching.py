"""Sketched least squares and PCA: sections 3.1.1, 3.3.1 and 3.4 of Zhang, Lee and Dobriban (2025).

Methods of inference share the sketches of a trial, as in the paper, so this reaches below the
public functions. The tests check that those give the same intervals.
"""

import math
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from unittest import mock

import formulaic
import numpy as np
from scipy import linalg, stats

import fastsketch as fs
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights
from fastsketch._io.formats import parquet
from fastsketch._sources.arrays import open_arrays
from fastsketch._sources.tables import open_table
from fastsketch.inference._iterative import iterate
from fastsketch.inference._layout import Layout
from fastsketch.inference._least_squares import SketchedFits
from fastsketch.inference._methods import Experiment
from fastsketch.inference._runs import Job, small_jobs
from fastsketch.inference._singular_values import draw_spectra
from fastsketch.inference._sketching import Sketcher

from .inference_tally import Tally, print_header, print_row

# The paper's Table 5, at b = 500.
TABLE_5 = (0.878, 0.898, 0.878, 0.900, 0.908, 0.930, 0.920, 0.934, 0.942, 0.944)


def case_1(n, p):
    """Noise alone."""
    rng = np.random.default_rng(1)
    return rng.standard_normal((n, p)), rng.random(n)


def case_2(n, p):
    """A close fit, with rows of high leverage."""
    rng = np.random.default_rng(2)
    shape = 2 * linalg.toeplitz(0.5 ** np.arange(p))
    left = np.linalg.qr(stats.multivariate_t(shape=shape, df=2).rvs(n, random_state=rng))[0]
    X = left * np.linspace(0.1, 1, p) @ stats.ortho_group.rvs(p, random_state=rng)
    coefficients = np.ones(p)
    coefficients[p // 5 : -(p // 5)] = 0.1
    return X, X @ coefficients + 0.01 * rng.standard_normal(n)


def least_squares(trials: int, case, method, estimator: str) -> None:
    n, p, m, b, runs = 4000, 20, 1000, 120, 100
    X, y = case(n, p)
    truth = linalg.lstsq(X, y)[0]
    ratio = math.sqrt((b - p) / (m - p))
    table_6 = {
        ("pivotal", 0): 1,
        ("subrandomization", runs): 1 / (1 - ratio),
        ("subrandomization", 20): 1 / (1 - ratio),
        ("plug_in", runs): 1,
        ("aggregation", runs): 1 / ratio / math.sqrt(runs),
        ("bootstrap", runs): math.nan,
    }
    tallies = defaultdict(Tally)
    for trial in range(trials):
        sketcher = Sketcher.of(open_arrays(X, y), method, trial).prepare("m", m)
        fits = SketchedFits.draw(sketcher, [Job("large", 0, m), *small_jobs(b, runs)], estimator)
        for by, count in table_6:
            tallies[by, count].add(fits.infer(by, count), truth)
    print_header(
        f"Least squares, {case.__name__}, {estimator}, {sketcher.method}: n = {n:,}, p = {p}, "
        f"m = {m:,}, b = {b}.\nThe paper plots coverage close to 0.90, and has 0.86 for "
        "sub-randomization at K = 20.",
        *("By", "K", "Coverage", "Length", "Over pivotal", "Paper's Table 6"),
    )
    for (by, count), tally in tallies.items():
        relative = tally.length / tallies["pivotal", 0].length
        ours = f"{tally.coverage:.3f}", f"{tally.length:.4f}", f"{relative:.2f}"
        print_row(by, count or "", *ours, f"{table_6[by, count]:.2f}".replace("nan", ""))


def iterative(trials: int, refresh: bool, last_step: int) -> None:
    X, y = case_2(5000, 10)
    truth = linalg.lstsq(X, y)[0]
    # A Gaussian sketch of QR has the same law as one of R, which is 450 times less work.
    R = np.linalg.qr(np.column_stack([X, y]), mode="r")
    tallies = defaultdict(Tally)
    for trial in range(trials):
        sketcher = Sketcher.of(open_arrays(R[:, :-1], R[:, -1]), "gaussian", trial)
        for state in iterate(sketcher, 1000, small_jobs(500, 50), last_step, refresh):
            for by in ("subrandomization", "pivotal"):
                tallies[state.steps, by].add(state.infer(by), truth)
    print_header(
        f"Iterative sketching, {'fresh' if refresh else 'reused'} Gaussian sketches: n = 5,000, "
        "p = 10, m = 1,000, b = 500, K = 50; coverage (length)",
        *("Steps", "subrandomization", "pivotal", "Paper's Table 5, reused sketches"),
    )
    for steps, paper in enumerate(TABLE_5[:last_step], 1):
        row = (tallies[steps, by] for by in ("subrandomization", "pivotal"))
        print_row(steps, *(f"{t.coverage:.3f} ({t.length:.1e})" for t in row), f"{paper:.3f}")


def flights_singular_values(trials: int) -> None:
    """Each trial has its own large sketch, and takes its small ones at random from a pool."""
    m, b, runs, count, pool_size = 5000, 500, 100, 3, 2 * trials + 100
    flights = load_flights()
    truth = linalg.svdvals(formulaic.model_matrix(FLIGHTS_FORMULA, flights).rhs)
    source, rng = open_table(FLIGHTS_FORMULA, flights), np.random.default_rng(0)

    def spectra(size, total):
        batches = []
        for first in range(0, total, 50):
            sketcher = Sketcher.of(source, "countsketch", rng)
            jobs = small_jobs(size, min(50, total - first))
            batches.append(draw_spectra(sketcher, jobs, center=False)[0])
        return np.concatenate(batches)[:, :count]

    pool, experiment = spectra(b, pool_size), Experiment(m, b, runs, 0, Layout((count,)))
    tallies = {by: [Tally(j) for j in range(count)] for by in ("subrandomization", "plug_in")}
    for large in spectra(m, trials):
        small = rng.choice(pool, runs, replace=False)
        for by, row in tallies.items():
            for tally in row:
                tally.add(experiment.compare(by, large, small, math.sqrt(b / m)), truth[:count])
    print_header(
        f"Singular values of the flights design, CountSketch: m = {m:,}, b = {b}, K = {runs} from "
        f"a pool of {pool_size:,}; coverage (length).\nThe paper has no experiment on these.",
        *("Exact value", *tallies),
    )
    for value, *row in zip(truth, *tallies.values(), strict=False):
        print_row(f"{value:,.0f}", *(f"{t.coverage:.3f} ({t.length:,.0f})" for t in row))


def parquet_reads(trials: int) -> None:
    """Rows are counted as Parquet hands them over, so one trial is enough."""
    flights, rows, read = load_flights(), [], parquet._pieces

    def counted(*args, **options):
        for batch in read(*args, **options):
            rows.append(len(batch))
            yield batch

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flights.parquet")
        flights.to_parquet(path)
        start = time.perf_counter()
        with mock.patch.object(parquet, "_pieces", counted):
            result = fs.inference.least_squares(FLIGHTS_FORMULA, path, rng=0, threads=1)
        seconds = time.perf_counter() - start
    print_header(
        "Sub-randomization on the flights model, from Parquet, on one thread",
        *("K", "Rows in the file", "Rows read", "Seconds"),
    )
    print_row(result.runs, f"{len(flights):,}", f"{sum(rows):,}", f"{seconds:.2f}")
