"""The error of the Wishart laws against simulation and the exact law, and the planner's speed."""

import argparse
import itertools
import time
from functools import partial

import numpy as np
from scipy import stats

from fastsketch import _laws, planning
from fastsketch.distributions import wishart_extremes

RATIOS = (1.5, 20, 1000)
LEVELS = np.linspace(0.025, 0.975, 39)
# Beyond this, dense matrices are too slow, and the bidiagonal model stands in for them.
LARGEST_DENSE = 20
BATCH = 10_000


def simulate(k, d, draws):
    if d > LARGEST_DENSE:
        return _laws.simulate_wishart_extremes(k, d, k, draws, 1)
    source, rng = stats.wishart(k, np.eye(d) / k), np.random.default_rng([k, d])
    batches = (source.rvs(BATCH, rng).reshape(BATCH, d, d) for _ in range(draws // BATCH))
    return np.concatenate([np.linalg.eigvalsh(batch)[:, [0, -1]] for batch in batches]).T


def against_simulation(dimensions, ratios, draws):
    print(f"largest gap in probability; a standard error is up to {0.5 / np.sqrt(draws):.4f}")
    print(f"{'d':>5}{'k':>9}{'embedding':>11}{'smallest':>10}{'largest':>9}{'paper':>8}")
    for d, ratio in itertools.product(dimensions, ratios):
        k = int(np.ceil(ratio * d))
        smallest, largest = simulate(k, d, draws)
        eps = np.quantile(np.maximum(1 - smallest, largest - 1), LEVELS)
        law = wishart_extremes(k, d)
        predictions = [
            planning.embedding_probability(k, d, eps),
            law.smallest.cdf(np.quantile(smallest, LEVELS)),
            law.largest.cdf(np.quantile(largest, LEVELS)),
            planning.embedding_probability(k, d, eps, approximation="tracy_widom"),
        ]
        gaps = np.abs(predictions - LEVELS).max(axis=1)
        print("{:>5}{:>9}{:>11.4f}{:>10.4f}{:>9.4f}{:>8.4f}".format(d, k, *gaps), flush=True)


def against_exact_law():
    for d in (51, 100, 200):
        gaps = {}
        for k in (d, d + 1, d + 10, d + 29, d + 30, *(int(ratio * d) for ratio in RATIOS)):
            law = wishart_extremes(k, d)
            low, high = law.smallest.isf(LEVELS[::2]), law.largest.ppf(LEVELS[::2])
            low, high = np.r_[low, 0 * low, low], np.r_[high + np.inf, high, high]
            exact = _laws.WishartLaw(k, d, _laws.WishartMethod.pfaffian).log_within(low, high, 1)
            gaps[k] = np.abs(law.within(low, high) - np.exp(exact)).max()
        print(f"d = {d}:", ", ".join(f"k = {k}: {gap:.5f}" for k, gap in gaps.items()))


def slowest_size_call():
    timings = []
    for d, eps in itertools.product((1, 10, 50, 51, 1000, 10**6), (None, 0.5, 0.1, 1e-4)):
        size_for = planning.size_for_convergence
        if eps is not None:
            size_for = partial(planning.size_for_embedding, eps=eps)
        start = time.perf_counter()
        size_for(d)
        timings.append((time.perf_counter() - start, d, eps))
    print("slowest size: {:.3f} s, at d = {}, eps = {}".format(*max(timings)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("simulation", "exact", "speed"))
    parser.add_argument("--d", type=int, nargs="+", default=(1, 2, 5, 20, 50, 51, 200, 1000))
    parser.add_argument("--ratios", type=float, nargs="+", default=RATIOS, help="values of k/d")
    parser.add_argument("--draws", type=int, default=250_000)
    args = parser.parse_args()
    parts = {
        "simulation": partial(against_simulation, args.d, args.ratios, args.draws),
        "exact": against_exact_law,
        "speed": slowest_size_call,
    }
    for name, part in parts.items():
        if args.only in (None, name):
            part()


if __name__ == "__main__":
    main()
