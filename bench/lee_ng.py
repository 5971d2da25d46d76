"""Tables 1 and 2 of Lee and Ng (2020), with our results beside theirs.

Run `python -m bench.lee_ng`, or name `table_1` or `table_2`.
"""

import argparse
import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import fastsketch as fs
from fastsketch._base.seeds import Key
from fastsketch._linalg.factor import regress_sketch
from fastsketch._models.least_squares.pooling import pool_sketches
from fastsketch._models.least_squares.several import fit_sketches
from fastsketch._sources.arrays import open_arrays

N, SIZES, COUNTS, PAPER_TRIALS = 10**6, (500, 1000, 2000, 5000), (1, 5, 10), 1000
CELLS = list(itertools.product(SIZES, COUNTS))
METHODS = {
    "uniform": fs.sketches.Uniform(),
    "hadamard": fs.sketches.Hadamard(),
    "countsketch": fs.sketches.CountSketch(),
    "leverage": fs.sketches.Leverage(response=True),
}
# In thousandths, for each of CELLS; by the number of regressors and the method.
PAPER_SIZES = {
    (3, "uniform"): [50, 35, 39, 48, 24, 41, 45, 34, 40, 53, 26, 45],
    (3, "hadamard"): [40, 29, 51, 44, 46, 35, 52, 22, 43, 46, 18, 46],
    (3, "countsketch"): [62, 21, 53, 50, 32, 44, 58, 35, 38, 40, 26, 36],
    (3, "leverage"): [63, 45, 37, 52, 23, 42, 55, 25, 53, 47, 19, 54],
    (9, "uniform"): [49, 38, 32, 52, 36, 33, 43, 25, 41, 51, 21, 33],
    (9, "countsketch"): [67, 29, 39, 41, 27, 42, 50, 28, 44, 57, 37, 44],
}
PAPER_POWERS = {
    (3, "uniform"): [81, 114, 276, 101, 221, 461, 136, 436, 763, 298, 835, 987],
    (3, "hadamard"): [69, 115, 258, 101, 218, 454, 142, 432, 761, 322, 832, 993],
    (3, "countsketch"): [71, 123, 265, 85, 233, 452, 147, 451, 767, 275, 829, 989],
    (3, "leverage"): [104, 185, 345, 113, 320, 617, 189, 545, 902, 399, 930, 999],
    (9, "uniform"): [76, 129, 241, 99, 219, 461, 143, 411, 782, 260, 839, 988],
    (9, "countsketch"): [79, 120, 268, 87, 214, 484, 128, 400, 773, 292, 813, 990],
}
# At k = 161, on normal and on exponential columns.
PAPER_DISTORTIONS = {
    "uniform": (0.189, 0.263),
    "countsketch": (0.188, 0.188),
    "leverage": (0.158, 0.158),
}


def table_1(trials):
    print("‖σ(SA)/σ(A) − 1‖ at n = 20,000, d = 5, k = 161; the paper's figure in brackets")
    rng, found = np.random.default_rng(0), defaultdict(list)
    for _ in range(trials):
        exponential = rng.exponential(size=(20_000, 5))
        matrices = rng.normal(size=(20_000, 5)), exponential, exponential - 1
        for kind, A in enumerate(matrices):
            values = np.sqrt(linalg.eigvalsh(A.T @ A))[::-1]
            for method in PAPER_DISTORTIONS:
                sketched = linalg.svdvals(fs.sketch(A, 161, method=method, rng=rng, threads=1))
                found[method, kind].append(linalg.norm(sketched / values - 1))
    print(f"{'':12}{'normal':16}{'exponential':16}{'less its mean':16}")
    for method, (normal, exponential) in PAPER_DISTORTIONS.items():
        papers = enumerate([normal, exponential, exponential])
        cells = (f"{np.mean(found[method, kind]):.3f} ({paper:.3f})   " for kind, paper in papers)
        print(f"{method:12}{''.join(cells)}")
    error = max(np.std(values) for values in found.values()) / np.sqrt(trials)
    print(f"Standard errors are at most {error:.3f}.")


def pearson(shape, rng):
    """Pearson's law of mean 0, variance 1, skewness 1 and kurtosis 5, from its equation."""
    grid, step = np.linspace(-10, 60, 200_001, retstep=True)
    logs = np.cumsum(-(grid + 0.4) / (0.85 + 0.4 * grid + 0.05 * grid**2)) * step
    masses = np.cumsum(np.exp(logs - logs.max()))
    return np.interp(rng.random(shape), masses / masses[-1], grid)


def members(source, name, key):
    """Ten sketches of each size. They are cut from larger ones, which keeps their laws."""
    method, most = METHODS[name]._prepare(source, 50_000, key), max(COUNTS)
    if name == "countsketch":
        draws = [(10_000, key.child("member", j)) for j in range(most)]
    else:
        draws = [(most * max(SIZES), key)]
    drawn = fit_sketches(source, method, draws, cross=False)
    for k in SIZES:
        if name == "countsketch":
            parts = [each.matrix.reshape(10_000 // k, k, -1).sum(axis=0) for each in drawn]
        else:
            parts = np.split(drawn[0].matrix[: most * k] * np.sqrt(drawn[0].k / k), most)
        yield k, [replace(drawn[0], matrix=m, regression=regress_sketch(m, 1)) for m in parts]


def rejections(p, name, trials, rng):
    """For each cell, the shares of 5% tests that reject the true value 1 and the false one 1.02.

    The columns are alike and independent, so each coefficient counts as a trial.
    """
    X, runs = pearson((N, p), rng), -(-trials // p)
    mean, noise = X.sum(axis=1), rng.normal(size=N + runs)
    shell = fs.pool(X[:1000], noise[:1000], k=100, sketches=2, rng=0)
    hypotheses = np.vstack([np.eye(p)] * 2), np.repeat([1, 1.02], p)
    found = defaultdict(list)
    for run in range(runs):
        # A shift pairs every row with another error, which saves drawing a million new ones.
        source = open_arrays(X, mean + noise[run : run + N], threads=1)
        for k, sketches in members(source, name, Key(int(rng.integers(2**63)))):
            for count in COUNTS[1:]:
                pooled = pool_sketches(sketches[:count], k, "complete", name == "uniform", 1)
                fit = replace(shell, _estimate=pooled.estimate, _pooled=pooled)
                found[k, count].append(fit.pooled_test(hypotheses).pvalue)
            single = pooled.members[0]
            found[k, 1].append(replace(shell, _estimate=single).t_test(hypotheses).pvalue)
    return np.array([np.reshape(found[cell], (runs, 2, p)) < 0.05 for cell in CELLS]).mean((1, 3)).T


def table_2(trials):
    rng, gaps = np.random.default_rng(0), []
    for p, name in PAPER_SIZES:
        ours = rejections(p, name, trials, rng)
        theirs = np.array([PAPER_SIZES[p, name], PAPER_POWERS[p, name]]) / 1000
        both = (ours + theirs) / 2
        scores = (ours - theirs) / np.sqrt(both * (1 - both) * (1 / trials + 1 / PAPER_TRIALS))
        gaps.append(scores)
        print(f"\n{name}, p = {p}: k, J, size, power; the paper's figure in brackets")
        for (k, count), own, other in zip(CELLS, ours.T, theirs.T, strict=True):
            cells = (f"{a:.3f} ({b:.3f})" for a, b in zip(own, other, strict=True))
            print(f"{k:6}{count:4}  ", *cells)
        print(f"  in standard errors of the gap: largest {np.abs(scores).max():.1f}", flush=True)
    print(
        f"\nAll {np.size(gaps)} gaps: root mean square {np.sqrt(np.mean(np.square(gaps))):.2f}, "
        f"largest {np.abs(gaps).max():.1f} standard errors"
    )


def main():
    tables = {"table_1": table_1, "table_2": table_2}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables)
    parser.add_argument("--trials", type=int, default=PAPER_TRIALS)
    arguments = parser.parse_args()
    for name in [arguments.table] if arguments.table else tables:
        tables[name](arguments.trials)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
