"""Stochastic optimization: sections 3.2.2 and 3.2.3 of Zhang, Lee and Dobriban (2025)."""

import itertools
import time
import warnings
from collections import defaultdict

import numpy as np
from scipy import optimize, special, stats

import fastsketch as fs

from .inference_tally import ALPHA, Tally, print_header, print_row

METHODS = ("subrandomization", "plug_in")
WARMUP = 1000
THETA = np.linspace(0, 1, 5)

# The paper's Table 4: the middle of its interval for the coverage, and the mean length.
TABLE_4 = {
    40_000: {"subrandomization": (0.83, 0.071), "plug_in": (0.88, 0.064)},
    640_000: {"subrandomization": (0.87, 0.011), "plug_in": (0.90, 0.011)},
}
PAPER_SECONDS = {40_000: 0.403, 640_000: 6.207}

SHARES = np.array([0.2, 0.8])
LABELS = np.array([1.0, -1.0])
MEANS = np.array([[1.0, 1, 1, 0, 0], [0, 0, 1, 1, 1]])
NOISE = 0.5**0.5
# The paper's text gives a step of 0.3; its Figure 4 and the authors' code use 0.4.
SCHEDULES = {
    f"decay {decay}": {"decay": decay, "step": 0.4, "warmup": 0} for decay in (0.55, 0.65, 0.75)
} | {"our defaults": {}}


def logistic_data(rng, rows):
    X = rng.standard_normal((rows, len(THETA)))
    return X, X @ THETA + rng.logistic(size=rows) > 0


def logistic(trials: int, steps: int) -> None:
    rng, tallies = np.random.default_rng(steps), defaultdict(Tally)
    for trial in range(trials):
        X, y = logistic_data(rng, steps + WARMUP)
        for by in METHODS:
            result = fs.inference.stochastic_descent(
                X, y, loss="logistic", by=by, rng=trial, threads=1
            )
            tallies[by].add(result, THETA)
    print_header(
        f"Logistic regression with averaging: {steps:,} steps, our defaults, first coefficient",
        *("By", "Coverage", "Paper", "Length", "Paper", "Coverage of all five"),
    )
    for by, tally in tallies.items():
        coverage, length = TABLE_4[steps][by]
        ours = f"{tally.coverage:.3f}", f"{coverage:.2f}", f"{tally.length:.4f}"
        print_row(by, *ours, length, f"{tally.overall:.3f}")


def logistic_time(trials: int) -> None:
    print_header(
        "Logistic regression with averaging: median seconds a trial, on one thread",
        *("Steps", "Inference", "With making the data", "Paper, on other hardware"),
    )
    rng = np.random.default_rng(0)
    for steps, paper in PAPER_SECONDS.items():
        times = []
        for _ in range(min(trials, 21)):
            start = time.perf_counter()
            X, y = logistic_data(rng, steps + WARMUP)
            made = time.perf_counter()
            fs.inference.stochastic_descent(X, y, loss="logistic", rng=rng, threads=1).conf_int()
            end = time.perf_counter()
            times.append((end - made, end - start))
        print_row(f"{steps:,}", *(f"{seconds:.3f}" for seconds in np.median(times, axis=0)), paper)


def hinge_minimizer():
    """Within a class the margin is normal, so the expected loss has a closed form."""

    def expected_loss(theta):
        spread = NOISE * np.linalg.norm(theta[1:])
        z = (1 - LABELS * (theta[0] + MEANS @ theta[1:])) / spread
        return spread**2 * SHARES @ ((1 + z**2) * stats.norm.cdf(z) + z * stats.norm.pdf(z))

    return optimize.minimize(expected_loss, np.full(6, 0.1), tol=1e-10).x


def support_vectors(trials: int, optimizer: str) -> None:
    m, b, runs = 10_000, 600, 50
    rng, truth = np.random.default_rng(0), hinge_minimizer()
    tallies, warned = defaultdict(lambda: Tally(coordinate=1)), defaultdict(list)
    for trial in range(trials):
        classes = rng.choice(2, WARMUP + m + runs * b, p=SHARES)
        X = MEANS[classes] + NOISE * rng.standard_normal((len(classes), 5))
        for name, by in itertools.product(SCHEDULES, METHODS):
            with warnings.catch_warnings(record=True, action="always") as caught:
                result = fs.inference.stochastic_descent(
                    X,
                    LABELS[classes],
                    loss="squared_hinge",
                    optimizer=optimizer,
                    by=by,
                    m=m,
                    intercept=True,
                    rng=trial,
                    threads=1,
                    **SCHEDULES[name],
                )
            tallies[name, by].add(result, truth)
            warned[name].append(bool(caught))
    print_header(
        f"Squared-hinge SVM, {optimizer}: m = {m:,}, b = {b}, K = {runs}, first slope; coverage "
        "(length).\nThe paper only plots these: coverage falls below 0.90 at large decays, "
        "most for plain SGD.",
        *("Schedule", *METHODS, "Plug-in, all six", "Warned"),
    )
    for name in SCHEDULES:
        row = (tallies[name, by] for by in METHODS)
        cells = (f"{tally.coverage:.3f} ({tally.length:.3f})" for tally in row)
        print_row(
            name, *cells, f"{tallies[name, 'plug_in'].overall:.3f}", f"{np.mean(warned[name]):.2f}"
        )


def adam_runs(X, y, copies: int):
    """The manual's Adam as run(size, rng), in independent copies that each fill a row."""

    def run(size, rng):
        theta, mean, square = np.zeros((3, copies, X.shape[1]))
        for t in range(1, size + 1):
            rows = rng.integers(len(y), size=(copies, 8))
            batch = X.take(rows, axis=0)
            slopes = special.expit((batch @ theta[..., None])[..., 0]) - y[rows]
            gradient = (slopes[:, None] @ batch)[:, 0] / 8
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            direction = mean / (1 - 0.9**t) / (np.sqrt(square / (1 - 0.999**t)) + 1e-8)
            theta -= 0.5 / t**0.6 * direction
        return theta

    return run


def adam_coverage(copies: int, m: int = 10_000, b: int = 1000) -> dict:
    """For each method: whether each copy's intervals hold the minimizer, and their lengths."""
    X, y = logistic_data(np.random.default_rng(0), 20_000)
    minimizer = fs.fit(X, y, family="binomial", estimator="exact").params
    run, known, found = adam_runs(X, y, copies), {}, {}

    # Both methods see the same runs.
    def remembered(size, rng):
        key = rng.random()
        if key not in known:
            known[key] = run(size, rng)
        return known[key]

    for by in METHODS:
        infer = getattr(fs.inference, by)
        result = infer(remembered, m, b, runs=19, rate=lambda size: size**0.3, rng=0)
        low, high = np.moveaxis(result.conf_int(ALPHA), -1, 0)
        found[by] = (low <= minimizer) & (minimizer <= high), high - low
    return found


def adam(trials: int) -> None:
    print_header(
        "Logistic regression by Adam: m = 10,000, b = 1,000, K = 19, all five coefficients",
        *("By", "Coverage", "Length"),
    )
    for by, (hits, lengths) in adam_coverage(trials).items():
        print_row(by, f"{hits.mean():.3f}", f"{lengths.mean():.3f}")
