"""Coverage and mean squared error, beside theory, of every pair of sketch and estimator.

Run `python -m bench.coverage`, or name some sketches to run those alone. Each run draws a new
sketch and new noise; one sketch serves every estimator and every R².
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fastsketch as fs
from fastsketch._base.seeds import Key
from fastsketch._linalg.factor import regress_sketch
from fastsketch._models.least_squares.one_pass import ONE_PASS, one_step
from fastsketch._models.least_squares.sketched import Sketched
from fastsketch._models.least_squares.variances import rule_for
from fastsketch._passes.moments import Moments
from fastsketch._results.hypotheses import t_test
from fastsketch._sources.arrays import open_arrays
from fastsketch.sketches._api import METHODS

N, P = 6000, 12
RATIOS = (1.5, 10, 100)
RSQUARED = (0.02, 0.5, 0.99)
BAND = (0.935, 0.965)
SKETCHES = {name: method() for name, method in METHODS.items()} | {
    "hadamard_distinct": fs.sketches.Hadamard(replace=False),
    "uniform_replace": fs.sketches.Uniform(replace=True),
}
POPULATIONS = {"haar": N, "cosine": N, "hadamard_distinct": 8192}
# A Haar matrix is costly, so it serves this many runs. Each permutes the rows and flips their
# signs in its own way, which leaves the law of S unchanged and the runs as good as independent.
HAAR_RUNS = 25


@dataclass(frozen=True)
class Model:
    """An intercept and correlated regressors with t(10) tails; the noise has variance 1."""

    X: np.ndarray
    gram: np.ndarray
    inverse: np.ndarray
    truths: np.ndarray

    @classmethod
    def draw(cls, rng):
        lags = np.abs(np.subtract.outer(np.arange(P - 1), np.arange(P - 1)))
        regressors = rng.standard_t(10, (N, P - 1)) @ np.linalg.cholesky(0.5**lags).T
        X, direction = np.column_stack([np.ones(N), regressors]), rng.normal(size=P)
        direction /= np.linalg.norm(X @ direction)
        truths = np.array([direction * np.sqrt(N * r / (1 - r)) for r in RSQUARED])
        return cls(X, X.T @ X, np.linalg.inv(X.T @ X), truths)


def sketch_runs(name, model, k, runs, rng):
    """For each run: S[1 | X | noise], the variance rule, and the noise."""
    copies = HAAR_RUNS if name == "haar" else 1
    method = SKETCHES[name]._prepare(open_arrays(model.X, np.zeros(N)), k, Key(0))
    for _ in range(-(-runs // copies)):
        noises = rng.normal(size=(copies, N))
        data = [np.column_stack([model.X[:, 0], model.X, noise]) for noise in noises]
        if copies > 1:
            data = [rng.permutation(rows) * rng.choice([-1, 1], (N, 1)) for rows in data]
        key = Key(int(rng.integers(2**63)))
        done = open_arrays(np.hstack(data)).run(partial(method._start, k, copies * (P + 2), key))
        for matrix, noise in zip(np.hsplit(done.matrix, copies), noises, strict=True):
            yield matrix, rule_for(done.law), noise


def estimates(method, matrix, rule, model, truth, noise):
    """The full fit, and every estimate, for y = X·truth + noise."""
    y = model.X @ truth + noise
    matrix = np.column_stack([matrix[:, :-1], matrix[:, 1:-1] @ truth + matrix[:, -1]])
    cross, moments = y @ model.X, Moments(N, N, y.mean(), N * y.var())
    sketched = Sketched(method, matrix, cross, moments, regress_sketch(matrix, 1), rule)
    errors = y - model.X @ sketched.regression.params
    found = [estimator(sketched) for estimator in ONE_PASS.values()]
    return model.inverse @ cross, [*found, one_step(sketched, errors @ model.X, errors @ errors)]


def coverage(estimate, covariance, target):
    return np.mean(t_test(estimate.params, target, *covariance.variances_and_dofs()).pvalue > 0.05)


def theory(name, estimator, model, k, truth):
    """The expected squared error about the full fit, over the noise too."""
    # The error is quadratic in the full fit, so these 2p points average it exactly.
    steps = np.sqrt(P) * np.linalg.cholesky(model.inverse).T
    fits = np.vstack([truth + steps, truth - steps])
    if not SKETCHES[name]._mixes:
        return np.mean([sampling_theory(name, estimator, model, k, full) for full in fits])
    error = partial(fs.planning.mean_squared_error, estimator=estimator, n=POPULATIONS.get(name))
    return np.mean([error(k, model.gram, full, N - P) for full in fits])


def sampling_theory(name, estimator, model, k, full):
    """To first order in 1/k, with the k − p − 1 and the bias that normal rows would have."""
    influences = model.X @ model.inverse
    leverages = np.sum(influences * model.X, axis=1)
    scores = {"leverage": leverages, "row_norm": np.sum(model.X**2, axis=1)}.get(name, np.ones(N))
    weights = np.sum(influences**2, axis=1) * scores.sum() / scores
    unsampled = 1 - k / N if name in ("uniform", "bernoulli") else 1
    scale, centred = unsampled / (k - P - 1), name != "bernoulli"
    complete = scale * weights.sum()
    partial = scale * (weights @ (model.X @ full) ** 2 - centred * full @ full)
    bias = unsampled * (P + 1) / (k - P - 1)
    if estimator == "one_step":
        # The step is an uncorrected partial estimate of the complete estimator's error.
        covariance = scale * influences.T @ (influences * (scores.sum() / scores)[:, None])
        fitted = np.sum(model.X @ covariance * model.X, axis=1)
        return (1 + bias) ** 2 * scale * (
            weights @ fitted - centred * complete
        ) + bias**2 * complete
    return {
        "complete": complete,
        "partial": partial,
        "partial_uncorrected": (1 + bias) ** 2 * partial + bias**2 * (full @ full),
        "combined": complete * partial / (complete + partial),
    }[estimator]


def measure(name, model, k, runs, rng):
    """For each estimator and R², a row a run: both coverages, the squared error, any warning."""
    results = defaultdict(list)
    for matrix, rule, noise in sketch_runs(name, model, k, runs, rng):
        # A small Bernoulli sample can have too few rows, which `fit` refuses.
        if len(matrix) < P + 2:
            continue
        for level, truth in enumerate(model.truths):
            full, found = estimates(SKETCHES[name], matrix, rule, model, truth, noise)
            for each in found:
                results[each.estimator, level].append(
                    [
                        coverage(each, each.sketching, full),
                        coverage(each, each.sketching + each.sampling, truth),
                        np.sum((each.params - full) ** 2),
                        bool(each.doubts),
                    ]
                )
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sketches", nargs="*", metavar="SKETCH", help=", ".join(SKETCHES))
    parser.add_argument("--runs", type=int, default=500)
    arguments = parser.parse_args()
    if unknown := set(arguments.sketches) - set(SKETCHES):
        parser.error(f"unknown sketches: {', '.join(sorted(unknown))}")
    model, misses = Model.draw(np.random.default_rng(0)), 0
    print(f"n = {N}, p = {P}, {arguments.runs} runs; * marks coverage outside {BAND}")
    print(
        f"{'sketch':18}{'estimator':20}{'k/p':>4}{'R²':>6}{'full_data':>10}{'population':>11}"
        f"{'MSE':>11}{'theory':>11}{'ratio':>6}{'warned':>7}"
    )
    for name in arguments.sketches or SKETCHES:
        rng = np.random.default_rng(list(name.encode()))
        for ratio in RATIOS:
            k = round(ratio * P)
            results = measure(name, model, k, arguments.runs, rng)
            for (estimator, level), rows in sorted(results.items()):
                full, population, error, warned = np.mean(rows, axis=0)
                expected = theory(name, estimator, model, k, model.truths[level])
                missed = not all(BAND[0] <= share <= BAND[1] for share in (full, population))
                misses += missed and ratio >= 10
                print(
                    f"{name:18}{estimator:20}{ratio:4g}{RSQUARED[level]:6}{full:10.3f}"
                    f"{population:11.3f}{error:11.3g}{expected:11.3g}{error / expected:6.2f}"
                    f"{warned:7.3f}{' *' * missed}",
                    flush=True,
                )
    print(f"{misses} rows with k/p ≥ 10 are outside the band")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
