"""The findings of the papers on one-pass estimators, and the flights model.

Run `python -m bench.papers`, or name some experiments to run those alone.
"""

import argparse
import warnings

import numpy as np
from formulaic import model_matrix
from scipy import stats
from threadpoolctl import threadpool_limits

import fastsketch as fs
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights


class Trial:
    """Repeated sketches of one data set, judged against its full fit."""

    def __init__(self, X, y):
        self.X, self.y, self.gram = X, y, X.T @ X
        self.full = np.linalg.solve(self.gram, y @ X)
        self.rss = float(np.sum((y - X @ self.full) ** 2))

    @classmethod
    def normal(cls, n, p, rsquared):
        rng = np.random.default_rng(0)
        X = rng.normal(size=(n, p))
        noise = rng.normal(size=n) * np.sqrt(p * (1 - rsquared) / rsquared)
        return cls(X, X.sum(axis=1) + noise)

    def fits(self, runs, **options):
        return [fs.fit(self.X, self.y, rng=seed, threads=1, **options) for seed in range(runs)]

    def error(self, fits):
        return mean_and_error([np.sum((fit.params - self.full) ** 2) for fit in fits], ".4g")

    def coverage(self, fits):
        limits = np.array([fit.conf_int(target="full_data") for fit in fits])
        hits = (limits[..., 0] <= self.full) & (self.full <= limits[..., 1])
        return mean_and_error(hits.mean(axis=1), ".3f")

    def theory(self, k, estimator, n=None):
        model = k, self.gram, self.full, self.rss
        return f"{fs.planning.mean_squared_error(*model, estimator=estimator, n=n):.4g}"

    def report(self, runs, k, method, estimator, n=None):
        fits = self.fits(runs, k=k, method=method, estimator=estimator)
        print(
            f"  {method:12}{estimator:10} k = {k:<5} coverage {self.coverage(fits)}   "
            f"MSE {self.error(fits)}, theory {self.theory(k, estimator, n)}",
            flush=True,
        )


def mean_and_error(values, form):
    return f"{np.mean(values):{form}} ± {stats.sem(values):.2g}"


def bias():
    """The uncorrected partial estimator is too large by k/(k − p − 1): n = 5000, p = 50, k = 150"""
    trial = Trial.normal(5000, 50, 0.5)
    for method in ("gaussian", "hadamard", "countsketch"):
        for estimator, factor in [("partial_uncorrected", 150 / 99), ("partial", 1)]:
            fits = trial.fits(300, k=150, method=method, estimator=estimator)
            slopes = [fit.params @ trial.full / (trial.full @ trial.full) for fit in fits]
            print(
                f"  {method:12}{estimator:20}{mean_and_error(slopes, '.3f')}, theory {factor:.3f}"
            )


def combined():
    """The combined estimator halves the error of its parts at R² = 0.5: n = 20,000, p = 30"""
    trial = Trial.normal(20_000, 30, 0.5)
    for estimator in ("complete", "partial", "combined"):
        trial.report(300, 1000, "countsketch", estimator)


def one_step():
    """One Newton step loses at small k/p and wins at large: n = 20,000, p = 30"""
    trial = Trial.normal(20_000, 30, 0.5)
    for k in (60, 150, 3000):
        for estimator in ("complete", "one_step"):
            trial.report(200, k, "countsketch", estimator)


def haar():
    """Haar's coverage at n = 2000, p = 500, on Case 2 of Zhang, Lee and Dobriban"""
    rng, n, p = np.random.default_rng(0), 2000, 500
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    left = np.linalg.qr(stats.multivariate_t(shape=2 * 0.5**lags, df=2).rvs(n, rng))[0]
    X = left * np.linspace(0.1, 1, p) @ stats.ortho_group.rvs(p, random_state=rng)
    trial = Trial(X, X @ np.repeat([1, 0.1, 1], [100, 300, 100]) + 0.01 * rng.normal(size=n))
    for estimator in ("complete", "partial"):
        trial.report(40, 800, "haar", estimator, n)


def rare_dummy():
    """Sketches that lose rank on a dummy with 50 ones: n = 100,000, k = 1000"""
    rng, n, k, runs = np.random.default_rng(0), 100_000, 1000, 300
    X = np.column_stack([np.ones(n), rng.normal(size=n), np.arange(n) < 50])
    for method in ("uniform", "bernoulli", "leverage", "countsketch"):
        sketches = (fs.sketch(X, k, method=method, rng=seed, threads=1) for seed in range(runs))
        print(f"  {method:12}{np.mean([np.linalg.matrix_rank(S) < 3 for S in sketches]):.3f}")
    print(
        f"  a uniform sample misses all 50 with probability {stats.hypergeom.pmf(0, n, 50, k):.3f}"
    )


def pooling():
    """Lee and Ng's pooled tests at the 5% level: n = 10⁶, p = 3, k = 2000, J = 10"""
    rng, n, runs = np.random.default_rng(0), 10**6, 1000
    # Their Pearson law, with skewness 1 and kurtosis 5, is of type IV. This one has those moments.
    X = stats.norminvgauss(4.5 * np.sqrt(2), 4.5).rvs((n, 3), rng)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    mean, noise = X.sum(axis=1), rng.normal(size=n + runs)
    rejections = {"coefficients": [], "statistics": []}
    for seed in range(runs):
        # A shift pairs every row with another error, which saves drawing a million new ones.
        fit = fs.pool(X, mean + noise[seed : seed + n], k=2000, sketches=10, rng=seed, threads=1)
        for average, found in rejections.items():
            found.append(fit.pooled_test("x3 = 1, x3 = 1.02", average=average).pvalue < 0.05)
    skewness, kurtosis = stats.skew(X[:, 2]), stats.kurtosis(X[:, 2], fisher=False)
    print(f"  regressors: skewness {skewness:.2f}, kurtosis {kurtosis:.2f}")
    for average, found in rejections.items():
        size, power = (mean_and_error(column, ".3f") for column in np.transpose(found) * 1.0)
        print(f"  mean of the {average:13} size {size}, power against a shift of 0.02 {power}")


def flights(method):
    y, X = model_matrix(FLIGHTS_FORMULA, load_flights(), output="numpy")
    trial = Trial(np.ascontiguousarray(X, dtype=float), np.asarray(y, dtype=float).ravel())
    for estimator in ("complete", "partial"):
        trial.report(300, 5000, method, estimator)


def flights_countsketch():
    """The flights model, 300 sketches"""
    flights("countsketch")


def flights_hadamard():
    """The flights model, 300 sketches"""
    flights("hadamard")


EXPERIMENTS = {
    run.__name__: run
    for run in (
        bias,
        combined,
        one_step,
        haar,
        rare_dummy,
        pooling,
        flights_countsketch,
        flights_hadamard,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    names = parser.parse_args().names or EXPERIMENTS
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"unknown experiments: {', '.join(sorted(unknown))}")
    for name in names:
        print(EXPERIMENTS[name].__doc__)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            EXPERIMENTS[name]()
        if caught:
            print(f"  {len(caught)} warnings, the first: {caught[0].message}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
