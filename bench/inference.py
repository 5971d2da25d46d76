"""The experiments of Zhang, Lee and Dobriban (2025), with our results beside theirs.

Run all with `python -m bench.inference`, or name some. Every interval is at a nominal 0.90.
"""

import argparse
import math
from functools import partial

from threadpoolctl import threadpool_limits

from . import inference_descent as descent
from . import inference_sketching as sketching
from .inference_tally import ALPHA

EXPERIMENTS = {
    **{
        f"case-{number}-{estimator}": partial(
            sketching.least_squares, case=case, method="countsketch", estimator=estimator
        )
        for number, case in enumerate([sketching.case_1, sketching.case_2], 1)
        for estimator in ("complete", "partial")
    },
    "iterative-reused": partial(sketching.iterative, refresh=False, last_step=10),
    "iterative-fresh": partial(sketching.iterative, refresh=True, last_step=5),
    "singular-values": sketching.flights_singular_values,
    "parquet": sketching.parquet_reads,
    "logistic-short": partial(descent.logistic, steps=40_000),
    "logistic-long": partial(descent.logistic, steps=640_000),
    "logistic-time": descent.logistic_time,
    "adam": descent.adam,
    "svm-heavy-ball": partial(descent.support_vectors, optimizer="heavy_ball"),
    "svm-sgd": partial(descent.support_vectors, optimizer="sgd"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--trials", type=int, default=500)
    options = parser.parse_args()
    if unknown := set(options.names) - set(EXPERIMENTS):
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    if options.trials < 1:
        parser.error("--trials must be positive")
    error = math.sqrt(ALPHA * (1 - ALPHA) / options.trials)
    print(f"{options.trials} trials: a coverage of 0.90 has a standard error of {error:.3f}.")
    with threadpool_limits(1):
        for name in options.names or EXPERIMENTS:
            EXPERIMENTS[name](options.trials)


if __name__ == "__main__":
    main()
