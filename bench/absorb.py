"""Absorbed effects against fixest and pyfixest: python -m bench.absorb {peers,growth,parquet}.

`peers` times fixest too if Rscript is on the PATH. `parquet` writes its data under --folder once,
and keeps them if a folder is named.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fastsketch as fs
from fastsketch._base.threads import resolve_threads

from .memory import apart
from .timing import race, show_seconds

WORKERS, YEARS, WORKERS_PER_FIRM = 200_000, 10, 23
THREE = "x1 + x2 | worker + firm + year"
# The panel, the model, and the fastest of pyfixest's demeaners on it.
CASES = {
    "two": ("mixed", "y ~ x1 + x2 | worker + year", "default"),
    "mixed": ("mixed", f"y ~ {THREE}", "default"),
    "ring": ("ring", f"y ~ {THREE}", "lsmr"),
    "local": ("local", f"y ~ {THREE}", "lsmr"),
    "poisson": ("mixed", f"count ~ {THREE}", "default"),
}
FIXEST = """
arguments <- commandArgs(TRUE)
suppressMessages(library(fixest))
setFixest_nthreads(as.integer(arguments[3]))
setFixest_notes(FALSE)
panel <- data.table::fread(arguments[1])
model <- if (startsWith(arguments[2], "count")) fepois else feols
seconds <- c()
while (length(seconds) < 3 && sum(seconds) < 4) {
  took <- system.time(fit <- model(as.formula(arguments[2]), panel, cluster = ~firm))
  seconds <- c(seconds, took[["elapsed"]])
}
cat(sprintf("%.15g", c(min(seconds), coef(fit)[[1]], se(fit)[[1]])))
"""


def make_panel(kind, workers=WORKERS, first=0, all_workers=None):
    """Workers from `first` on, of a panel that has `all_workers`, each for ten years in order."""
    firms = (all_workers or workers) // WORKERS_PER_FIRM
    firm_effects = np.random.default_rng(0).normal(size=firms)
    rng = np.random.default_rng([1, first])
    rows = first * YEARS + np.arange(workers * YEARS)
    if kind == "local":
        moves = rng.integers(-20, 21, (workers, YEARS)) * (rng.random((workers, YEARS)) < 0.05)
        moves[:, 0] = rng.integers(firms, size=workers)
        firm = moves.cumsum(axis=1).ravel() % firms
    else:
        firm = rows % firms if kind == "ring" else rng.integers(firms, size=len(rows))
    of_worker, of_firm = np.repeat(rng.normal(size=workers), YEARS), firm_effects[firm]
    x1 = rng.normal(size=len(rows)) + (of_worker + of_firm) / 2
    x2 = rng.normal(size=len(rows)) + (of_worker - of_firm) / 3
    linear = x1 - x2 / 2 + of_worker + of_firm + rows % YEARS / 10
    columns = {"worker": rows // YEARS, "firm": firm, "year": 2010 + rows % YEARS}
    columns |= {"x1": x1, "x2": x2, "y": linear + rng.normal(size=len(rows))}
    return pd.DataFrame(columns | {"count": rng.poisson(np.exp(linear / 4)).astype(float)})


def ours(formula, data):
    model = partial(fs.glm, family="poisson") if formula.startswith("count") else fs.ols
    fit = model(formula, data, cov_type="cluster", groups="firm")
    return fit.params.iloc[0], fit.bse.iloc[0]


def pyfixest(formula, frame, demeaner):
    import pyfixest as pf

    options = {"demeaner": pf.LsmrDemeaner()} if demeaner == "lsmr" else {}
    model = pf.fepois if formula.startswith("count") else pf.feols
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = model(
            formula,
            frame,
            vcov={"CRV1": "firm"},
            lean=True,
            store_data=False,
            copy_data=False,
            **options,
        )
    return fit.coef().iloc[0], fit.se().iloc[0]


def fixest(formula, frame):
    """The seconds that the fit takes inside R, and its first slope and standard error."""
    import pyarrow as pa
    import pyarrow.csv

    with tempfile.TemporaryDirectory() as folder:
        script, path = Path(folder) / "fit.R", Path(folder) / "panel.csv"
        script.write_text(FIXEST)
        pyarrow.csv.write_csv(pa.table(frame), path)
        command = ["Rscript", script, path, formula, str(resolve_threads(None))]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    seconds, *result = map(float, output.split())
    return seconds, result


def against_peers(cases):
    for case in cases:
        kind, formula, demeaner = CASES[case]
        frame = make_panel(kind)
        pyfixest(formula, make_panel("mixed", 2000), demeaner)
        contenders = {
            "fastsketch": partial(ours, formula, frame),
            "pyfixest": partial(pyfixest, formula, frame, demeaner),
        }
        seconds, results = race(contenders, budget=4)
        if shutil.which("Rscript"):
            seconds["fixest"], results["fixest"] = fixest(formula, frame)
        print(f"{case}: {formula}")
        for name, (slope, error) in results.items():
            ratio = seconds[name] / seconds["fastsketch"]
            took = show_seconds(seconds[name])
            print(f"  {name:<11}{took:>8} {ratio:6.1f}×   {slope:.9f} ± {error:.9f}", flush=True)


def growth(cases):
    for case in cases:
        kind, formula, _ = CASES[case]
        frames = {times: make_panel(kind, times * WORKERS) for times in (1, 10)}
        seconds, _ = race({n: partial(ours, formula, f) for n, f in frames.items()}, 2, budget=6)
        print(
            f"{case}: {show_seconds(seconds[1])}, and {show_seconds(seconds[10])} at ten times the "
            f"rows and levels: {seconds[10] / seconds[1]:.1f}×",
            flush=True,
        )


def write_parquet(folder, workers, per_file=500_000):
    for first in range(0, workers, per_file):
        path = folder / f"local-{workers}-{first:010}.parquet"
        if not path.exists():
            frame = make_panel("local", min(per_file, workers - first), first, workers)
            frame.drop(columns="count").to_parquet(path, index=False, use_dictionary=["year"])
    return str(folder / f"local-{workers}-*.parquet")


def fit_files(pattern):
    start = time.perf_counter()
    fit = fs.ols(f"y ~ {THREE}", pattern, cov_type="cluster", groups="firm")
    seconds = time.perf_counter() - start
    return fit.nobs, fit.passes, seconds, fit.params.round(5).to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["peers", "growth", "parquet"])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--workers", type=int, default=10_000_000)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    if arguments.what == "parquet":
        with tempfile.TemporaryDirectory() as scratch:
            pattern = write_parquet(arguments.folder or Path(scratch), arguments.workers)
            (nobs, passes, seconds, slopes), peak = apart(fit_files, pattern)
        print(f"{nobs:,} rows in {passes} passes: {seconds:.1f} s, {peak / 1e9:.2f} GB; {slopes}")
    else:
        (against_peers if arguments.what == "peers" else growth)(arguments.cases)


if __name__ == "__main__":
    main()
