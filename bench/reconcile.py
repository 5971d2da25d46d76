"""Our standard errors beside fixest's and statsmodels': python -m bench.reconcile.

It needs Rscript on the PATH, with the package fixest, which also supplies the trade data. It fails
if a coefficient, standard error or R² differs from fixest's by more than a millionth of itself.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

import fastsketch as fs

FOUR = "Origin + Destination + Product + Year"
PAIRS = "Origin^Year + Destination^Year + Product"
# The response, the factors, our cov_type, and the cluster variables.
CASES = [
    ("log(Euros)", FOUR, "nonrobust", ()),
    ("log(Euros)", FOUR, "HC1", ()),
    ("log(Euros)", FOUR, "cluster", ("Origin",)),
    ("log(Euros)", FOUR, "cluster", ("Origin", "Product")),
    ("log(Euros)", PAIRS, "cluster", ("pair",)),
    ("Euros", FOUR, "nonrobust", ()),
    ("Euros", FOUR, "HC1", ()),
    ("Euros", FOUR, "cluster", ("Origin",)),
]
PREAMBLE = """
suppressMessages(library(fixest))
data(trade)
trade$pair <- paste(trade$Origin, trade$Destination)
write.csv(trade, commandArgs(TRUE)[1], row.names = FALSE)
show <- function(fit) {
  squares <- if (fit$method == "feols") r2(fit, c("r2", "wr2"))
  cat(sprintf("%.15g", c(coef(fit), se(fit), squares)), "\\n")
}
"""


def in_r(response, factors, cov_type, groups):
    vcov = "~" + "+".join(groups) if groups else {"nonrobust": "'iid'", "HC1": "'HC1'"}[cov_type]
    model, closer = "feols", "fixef.tol = 1e-10"
    if response == "Euros":
        # Its errors use the weights of its last step but one, which its default leaves rough.
        model, closer = "fepois", f"{closer}, glm.tol = 1e-12"
        closer += ", ssc = ssc(K.adj = FALSE)" * (cov_type == "nonrobust")
    formula = f"{response} ~ log(dist_km) | {factors}"
    return f"show({model}({formula}, trade, vcov = {vcov}, {closer}))\n"


def fixest():
    """The trade data, and the figures for each case."""
    with tempfile.TemporaryDirectory() as folder:
        script, path = Path(folder) / "fit.R", Path(folder) / "trade.csv"
        script.write_text(PREAMBLE + "".join(in_r(*case) for case in CASES))
        done = subprocess.run(["Rscript", script, path], check=True, capture_output=True, text=True)
        lines = done.stdout.splitlines()
        return pd.read_csv(path), [np.array(line.split(), float) for line in lines]


def ours(trade, response, factors, cov_type, groups):
    formula = f"{response} ~ log(dist_km) | {factors}".replace("log(", "np.log(")
    options = {"cov_type": cov_type, "groups": list(groups) or None}
    if response == "Euros":
        fit = fs.glm(formula, trade, family="poisson", **options)
        return np.r_[fit.params, fit.bse]
    fit = fs.ols(formula, trade, **options)
    return np.r_[fit.params, fit.bse, fit.rsquared, fit.rsquared_within]


def statsmodels_error(trade, response, factors, cov_type, groups):
    """With a dummy for each level. Those of pairs are collinear, so they are left out."""
    if "^" in factors:
        return np.nan
    terms = " + ".join(f"C({name})" for name in factors.split(" + "))
    formula = f"{response} ~ log(dist_km) + {terms}".replace("log(", "np.log(")
    codes = [pd.factorize(trade[name])[0] for name in groups]
    keywords = {"groups": np.squeeze(np.transpose(codes))} if groups else None
    model = smf.glm(formula, trade, family=Poisson()) if response == "Euros" else None
    fit = (model or smf.ols(formula, trade)).fit(cov_type=cov_type, cov_kwds=keywords)
    return fit.bse["np.log(dist_km)"]


def main():
    trade, references = fixest()
    worst = 0.0
    for case, reference in zip(CASES, references, strict=True):
        found = ours(trade, *case)
        difference = np.abs(found / reference - 1).max()
        worst = max(worst, difference)
        print(f"{case[0]} | {case[1]}, {case[2]} {' and '.join(case[3])}")
        print("  ours  ", *(f"{value:.10g}" for value in found))
        print("  fixest", *(f"{value:.10g}" for value in reference), f"({difference:.0e} apart)")
        print(f"  statsmodels' error {statsmodels_error(trade, *case):.10g}")
    sys.exit(not worst <= 1e-6)


if __name__ == "__main__":
    main()
