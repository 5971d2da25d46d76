"""Two-stage least squares on the census model of Angrist and Krueger (1991), beside its peers.

Run `python -m bench.iv [--data FILE] [--rscript PATH]`. FILE is a CSV with their 1970 extract, as
the R package `sketching` has it, with the columns LWKLYWGE, EDUC, QOB and YOB. Without one, the
rows are simulated in its shape. fixest is timed if an Rscript that has it is named.
"""

import argparse
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest
from linearmodels.iv import IV2SLS

import fastsketch as fs

from .timing import race, show_seconds

FIXEST = """
suppressMessages(library(fixest)); setFixest_nthreads(2); setFixest_notes(FALSE)
d <- read.csv(commandArgs(TRUE)[1]); vcov <- commandArgs(TRUE)[2]
for (year in c("i(YOB)", "1 | YOB")) {
  model <- as.formula(paste("LWKLYWGE ~", year, "| EDUC ~ i(cell, ref = 0)"))
  times <- sapply(1:3, function(i) system.time(found <<- feols(model, d, vcov = vcov))[[3]])
  cat(min(times), sprintf("%.12f", unlist(coeftable(found)["fit_EDUC", 1:2])), "\\n")
}
"""
# As we, pyfixest and fixest, and linearmodels name them.
ERRORS = [("nonrobust", "iid", "unadjusted"), ("HC1", "hetero", "robust")]


def simulated(n=247_199):
    rng = np.random.default_rng(0)
    quarter, year, ability = rng.integers(1, 5, n), rng.integers(20, 30, n), rng.normal(size=n)
    schooling = np.round(11 + 0.06 * quarter + ability + 3 * rng.normal(size=n))
    wage = 4.2 + 0.08 * schooling + 0.1 * ability + 0.6 * rng.normal(size=n)
    return pd.DataFrame({"LWKLYWGE": wage, "EDUC": schooling, "QOB": quarter, "YOB": year})


def contenders(table, ours, theirs, linear):
    """Each gives EDUC's coefficient and standard error. The peers get their dummies ready made."""
    cells = pd.get_dummies(table.cell, prefix="z", drop_first=True, dtype=float)
    years = pd.get_dummies(table.YOB, prefix="y", dtype=float)
    wide, instruments = table.join(cells), " + ".join(cells)

    def fastsketch():
        fit = fs.iv("LWKLYWGE ~ C(YOB) | EDUC ~ C(QOB):C(YOB)", table, cov_type=ours)
        return fit.params["EDUC"], fit.bse["EDUC"]

    def by_pyfixest():
        fit = pyfixest.feols(f"LWKLYWGE ~ 1 | YOB | EDUC ~ {instruments}", wide, vcov=theirs)
        return fit.coef()["EDUC"], fit.se()["EDUC"]

    def linearmodels():
        fit = IV2SLS(table.LWKLYWGE, years, table.EDUC, cells).fit(cov_type=linear, debiased=True)
        return fit.params["EDUC"], fit.std_errors["EDUC"]

    return {"fastsketch": fastsketch, "pyfixest": by_pyfixest, "linearmodels": linearmodels}


def fixest(rscript, table, vcov):
    """Its best time, with the year as dummies or absorbed, and the coefficient and its error."""
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "census.csv"), Path(folder, "census.R")
        table.to_csv(data, index=False)
        script.write_text(FIXEST)
        done = subprocess.run([rscript, script, data, vcov], capture_output=True, check=True)
    seconds, *result = min(tuple(map(float, line.split())) for line in done.stdout.splitlines())
    return seconds, result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--rscript")
    args = parser.parse_args()
    table = pd.read_csv(args.data)[["LWKLYWGE", "EDUC", "QOB", "YOB"]] if args.data else simulated()
    table["cell"] = np.where(table.QOB < 4, 100 * table.QOB + table.YOB, 0)
    # These instruments are famously weak.
    warnings.simplefilter("ignore")
    print("| Errors | Package | Time | Over ours | Coefficient | Standard error |")
    print("|---|---|---|---|---|---|")
    for names in ERRORS:
        seconds, results = race(contenders(table, *names), budget=2.5)
        if args.rscript:
            seconds["fixest"], results["fixest"] = fixest(args.rscript, table, names[1])
        for name, (coefficient, error) in results.items():
            speed = f"{show_seconds(seconds[name])} | {seconds[name] / seconds['fastsketch']:.0f}"
            print(f"| {names[0]} | {name} | {speed} | {coefficient:.10f} | {error:.10f} |")


if __name__ == "__main__":
    main()
