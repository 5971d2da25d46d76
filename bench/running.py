"""The coverage and the precision of `running`: python -m bench.running [coverage] [precision]."""

import argparse
import warnings

import numpy as np
from tests.running_support import ARRIVALS, DESIGNS, coverages

import fastsketch as fs

from .workloads import WORKLOADS, regression


def coverage(trials):
    """Of 95% intervals for the true coefficients, and for the full fit."""
    print("| Data | " + " | ".join(ARRIVALS) + " |")
    worst = 0.0
    for design in DESIGNS:
        cells = []
        for arrival in ARRIVALS:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                shares = coverages(design, arrival, trials, n=40_000, p=20, k=4000)
            worst = max(worst, shares.std(axis=0).max() / np.sqrt(trials))
            cell = ", ".join(f"{share:.3f}" for share in shares.mean(axis=0))
            cells.append(cell + (f" ({len(caught)} warnings)" if caught else ""))
        print(f"| {design} | " + " | ".join(cells) + " |", flush=True)
    print(f"Each is within ± {worst:.3f}.")


def precision(_, seeds=10):
    """The root mean square distance from the full fit, in its standard errors."""
    for name, (n, p, _) in WORKLOADS.items():
        X, y = regression(n, p)
        exact = fs.fit(X, y, estimator="exact")
        for estimator in ("running", "complete"):
            fits = [fs.fit(X, y, estimator=estimator, rng=seed) for seed in range(seeds)]
            distance = np.sqrt(
                np.mean([((f.params - exact.params) / exact.bse) ** 2 for f in fits])
            )
            print(f"{name}, {estimator}, k = {fits[0].k:,}: {distance:.3f}", flush=True)


def main():
    topics = {f.__name__: f for f in (coverage, precision)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="+", choices=topics)
    parser.add_argument("--trials", type=int, default=400)
    arguments = parser.parse_args()
    for topic in arguments.topics:
        topics[topic](arguments.trials)


if __name__ == "__main__":
    main()
