"""Error against time for every estimator and peer, on workload B: python -m bench.tradeoff

Writes docs/img/error_time.png.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastsketch as fs

from . import peers
from .timing import race
from .workloads import WORKLOADS, regression

# Exact solvers differ by rounding alone; they are drawn at this height.
FLOOR = 1e-5
SIZES = (2000, 6000, 20_000, 60_000)


def main():
    X, y = regression(*WORKLOADS["B"][:2])
    exact = fs.fit(X, y, estimator="exact")

    def ours(estimator, **options):
        return lambda: fs.fit(X, y, estimator=estimator, rng=0, **options).params

    curves = {
        **{
            name: [ours(name, k=k) for k in SIZES]
            for name in ("complete", "partial", "combined", "one_step", "running")
        },
        "refined": [ours("refined", tolerance=tolerance) for tolerance in (1, 0.1, 0.01, 0.001)],
        "exact": [ours("exact")],
        "fs.lstsq": [lambda: fs.lstsq(X, y, rng=0).x],
        "normal equations": [lambda: peers.normal_equations(X, y)],
        "numpy.linalg.lstsq": [lambda: peers.numpy_lstsq(X, y)],
    }
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    ax = figure.subplots()
    for (name, runs), marker in zip(curves.items(), "ooooooDDss", strict=True):
        seconds, results = race(dict(enumerate(runs)), repeats=3, budget=2)
        errors = [np.max(np.abs(results[i] - exact.params) / exact.bse) for i in seconds]
        ax.loglog(list(seconds.values()), np.maximum(errors, FLOOR), marker=marker, label=name)
    ax.axhline(0.1, color="grey", linestyle=":", label="default tolerance")
    ax.set(
        xlabel="Seconds",
        ylabel="Largest distance from the full fit, in standard errors",
        title="1,000,000 × 200; k from 2,000 to 60,000; tolerance from 1 to 0.001",
    )
    ax.legend(loc="upper right", ncols=2)
    figure.savefig(Path(__file__).parents[1] / "docs" / "img" / "error_time.png", dpi=110)


if __name__ == "__main__":
    main()
