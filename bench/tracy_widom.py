"""Accuracy and speed of the Tracy–Widom laws, beside the PyPI package TracyWidom."""

import timeit

import numpy as np
from TracyWidom import TracyWidom

from fastsketch import _laws
from fastsketch.distributions import tracy_widom

PUBLISHED_MOMENTS = {
    1: (-1.2065335745820, 1.607781034581),
    2: (-1.771086807411, 0.8131947928329),
    4: (-2.306884893241, 0.5177237207726),
}
# The table was made with 80 nodes, so this also measures the quadrature's error.
NODES = 100


def accuracy(beta):
    law = tracy_widom(beta)
    s = np.linspace(-8.2 / np.sqrt(2) if beta == 4 else -8.2, 15, 200)
    cdf, sf = np.exp([_laws.tracy_widom_by_determinant(beta, point, NODES) for point in s]).T
    q = np.geomspace(1e-300, 0.999, 2000)
    return {
        "cdf, absolute": law.cdf(s) - cdf,
        "cdf, relative": law.cdf(s) / cdf - 1,
        "sf, relative": law.sf(s) / sf - 1,
        "mean and variance": np.subtract(law.stats(), PUBLISHED_MOMENTS[beta]),
        "cdf(ppf(q)) / q - 1": law.cdf(law.ppf(q)) / q - 1,
        "TracyWidom's cdf, absolute": TracyWidom(beta).cdf(s) - cdf,
    }


def seconds(law, s):
    return min(timeit.repeat(lambda: law.cdf(s), number=1, repeat=5))


def main():
    # Within the peer's table, where it is fastest.
    points = np.random.default_rng(0).uniform(-3.8, 0.6, 10**6)
    for beta in PUBLISHED_MOMENTS:
        print(f"beta = {beta}")
        for name, errors in accuracy(beta).items():
            print(f"  {name:<28}{np.abs(errors).max():.1e}")
        for order, s in [("shuffled", points), ("sorted", np.sort(points))]:
            ours, theirs = seconds(tracy_widom(beta), s), seconds(TracyWidom(beta), s)
            print(f"  a million {order:<18}{1e3 * ours:.0f} ms, {ours / theirs:.2f} of the peer's")


if __name__ == "__main__":
    main()
