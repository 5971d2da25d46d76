"""The time of each kind of robust error on workload B, beside HC1, and its distance from exact.

Run `python -m bench.covariances`. The noise is heteroskedastic, and shared within firms and days.
"""

import argparse
from functools import partial

import numpy as np

import fastsketch as fs

from .timing import race, show_seconds
from .workloads import WORKLOADS, regression


def kinds(firm, day, year):
    return {
        "HC1": {"cov_type": "HC1"},
        "HC2": {"cov_type": "HC2"},
        "HC3": {"cov_type": "HC3"},
        "HAC, 4 lags": {"cov_type": "HAC", "maxlags": 4},
        "HAC, 1,000 lags": {"cov_type": "HAC", "maxlags": 1000},
        "50,000 firms": {"cov_type": "cluster", "groups": firm},
        "firms and 1,000 days": {"cov_type": "cluster", "groups": [firm, day]},
        "firms and 20 years": {"cov_type": "cluster", "groups": [firm, year]},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimator", default="auto")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-exact", action="store_true", help="leave out the exact fits")
    args = parser.parse_args()
    n, p, _ = WORKLOADS["B"]
    X, y = regression(n, p)
    rng = np.random.default_rng(1)
    firm, day = np.arange(n) // 20, rng.integers(1000, size=n)
    y += X[:, 0] * rng.normal(size=n) + rng.normal(size=50_000)[firm] + rng.normal(size=1000)[day]
    options = kinds(firm, day, day // 50)
    fit = partial(fs.fit, X, y, estimator=args.estimator, rng=0)
    contenders = {name: partial(fit, **kind) for name, kind in options.items()}
    seconds, fits = race(contenders, args.repeats)
    print("| Errors | Estimator | Passes | Time | Over HC1 | Largest gap to exact |")
    print("|---|---|---|---|---|---|")
    for name, ours in fits.items():
        gap = ""
        if not args.no_exact:
            gap = f"{np.abs(ours.bse / fit(estimator='exact', **options[name]).bse - 1).max():.1%}"
        ratio = seconds[name] / seconds["HC1"]
        cells = name, ours.estimator, ours.passes, show_seconds(seconds[name]), f"{ratio:.1f}", gap
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
