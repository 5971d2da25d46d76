"""How near `refined`, `exact` and `lstsq` come to the right answer. See docs/estimators.md.

python -m bench.accuracy flights heavy coverage solver
python -m bench.accuracy census --data angrist-krueger.csv.gz
python -m bench.accuracy nist --data FOLDER_OF_DAT_FILES
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from tests import support
from tests.solver_support import backward_error, householder_solution, problem_with_known_solution

import fastsketch as fs

SEEDS = 20


def against_statsmodels(title, X, y, clusterings):
    """The largest errors over all seeds and coefficients."""
    plain = sm.OLS(y, X, hasconst=True).fit(method="qr")
    cases = {
        "classical": (plain, {}),
        "HC1": (plain.get_robustcov_results("HC1"), {"cov_type": "HC1"}),
    }
    for name, labels in clusterings.items():
        reference = plain.get_robustcov_results("cluster", groups=pd.factorize(labels)[0])
        cases[f"by {name}"] = reference, {"cov_type": "cluster", "groups": labels}
    for name, (reference, options) in cases.items():
        fits = [fs.fit(X, y, estimator="refined", rng=seed, **options) for seed in range(SEEDS)]
        gap = max(np.max(np.abs(fit.params - reference.params) / reference.bse) for fit in fits)
        error = max(np.max(np.abs(fit.bse / reference.bse - 1)) for fit in fits)
        passes = sorted({fit.passes for fit in fits})
        print(
            f"| {title} | {name} | {gap:.3f} | {error:.1%} | {passes} | {fits[0].method}",
            flush=True,
        )


def flights(_):
    frame, X, y = support.flights()
    against_statsmodels(
        "flights", X, y, frame[["tailnum", "dest", "carrier", "month"]].to_dict("series")
    )


def census(path):
    """The 1970 census extract of Angrist and Krueger (1991), as in the R package `sketching`."""
    frame = pd.read_csv(path)
    X = sm.add_constant(frame[["EDUC", *(f"YR{year}" for year in range(20, 29))]].to_numpy(float))
    against_statsmodels("census", X, frame["LWKLYWGE"].to_numpy(), {"schooling": frame["EDUC"]})


def heavy(_):
    """Rows are multivariate t with 3 degrees of freedom, and the noise grows with two columns."""
    rng, n, p = np.random.default_rng(0), 200_000, 500
    X = rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    X[:, 0] = 1
    groups = rng.integers(2000, size=n)
    noise = (0.5 + np.abs(X[:, 1]) + np.abs(X[:, 2])) * rng.standard_t(5, n)
    y = X @ rng.normal(size=p) + noise + rng.normal(size=2000)[groups]
    against_statsmodels("heavy tails", X, y, {"2,000 groups": groups})


def coverage(_, trials=1500, n=10_000, p=10, k=2000):
    """Of 95% intervals for the true coefficients."""
    rng, groups = np.random.default_rng(0), np.arange(n) % 200
    covered = {"homoskedastic": [], "heteroskedastic": [], "clustered": []}
    for seed in range(trials):
        X, e = rng.standard_normal((n, p)), rng.standard_normal(n)
        shared = rng.standard_normal((200, p + 1))[groups]
        cases = {
            "homoskedastic": (X, e, {}),
            "heteroskedastic": (X, e * np.abs(X[:, :3]).sum(axis=1), {"cov_type": "HC1"}),
            "clustered": (
                X + shared[:, 1:],
                e + shared[:, 0],
                {"cov_type": "cluster", "groups": groups},
            ),
        }
        for name, (design, noise, options) in cases.items():
            fit = fs.fit(
                design, design.sum(axis=1) + noise, estimator="refined", k=k, rng=seed, **options
            )
            lower, upper = fit.conf_int().T
            covered[name].append(np.mean((lower <= 1) & (upper >= 1)))
    for name, shares in covered.items():
        print(f"{name}: {np.mean(shares):.4f} ± {np.std(shares) / np.sqrt(trials):.4f}")


def solver(_):
    """The errors of `lstsq` over those of LAPACK's Householder QR, at worst over the seeds."""
    for n, p, seeds in [(20_000, 50, 3), (250_000, 50, 1)]:
        for condition in (1, 1e4, 1e8, 1e12):
            for residual in (1e-10, 1):
                ratios = []
                for seed in range(seeds):
                    X, y, truth = problem_with_known_solution(n, p, condition, residual, seed)
                    pair = fs.lstsq(X, y, rng=seed).x, householder_solution(X, y)
                    ours, theirs = (
                        [np.linalg.norm(x - truth), backward_error(X, y, x)] for x in pair
                    )
                    ratios.append(np.divide(ours, theirs))
                forward, backward = np.max(ratios, axis=0)
                print(f"{n} × {p}, condition {condition:g}, residual {residual:g}: "
                      f"forward {forward:.2g}, backward {backward:.2g}", flush=True)  # fmt: skip


def nist(folder):
    """Certified digits on NIST's Statistical Reference Datasets for linear regression."""
    for path in sorted(Path(folder).glob("*.dat")):
        lines = path.read_text().splitlines()
        found = [m for line in lines[30:60] if (m := re.match(r"\s*B(\d+)\s+(\S+)", line))]
        certified, data = np.array([float(m[2]) for m in found]), np.loadtxt(lines[60:])
        y, X = data[:, 0], sm.add_constant(data[:, 1:])
        if data.shape[1] == 2:
            X = data[:, 1:] ** np.array([int(m[1]) for m in found])
        for copies in (1, -(-100_000 // len(y))):
            A, b = np.tile(X, (copies, 1)), np.tile(y, copies)
            norms = np.linalg.norm(A, axis=0)
            solutions = {
                "QR": householder_solution(A / norms, b) / norms,
                "exact": fs.fit(A, b, estimator="exact").params,
                "lstsq": fs.lstsq(A, b, rng=0).x,
            }
            errors = {name: np.abs(x / certified - 1).max() for name, x in solutions.items()}
            digits = (f"{name} {-np.log10(max(e, 1e-15)):4.1f}" for name, e in errors.items())
            print(f"{path.stem:9}{len(b):7} rows: ", "  ".join(digits))


def main():
    topics = {f.__name__: f for f in (flights, census, heavy, coverage, solver, nist)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="+", choices=topics)
    parser.add_argument("--data", help="the file for census, or the folder for nist")
    args = parser.parse_args()
    if args.data is None and {"census", "nist"} & set(args.topics):
        parser.error("census and nist need --data")
    for topic in args.topics:
        topics[topic](args.data)


if __name__ == "__main__":
    main()
