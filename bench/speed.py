"""fastsketch beside each peer, in turn in one run. Prints the table of docs/performance.md.

    python -m bench.speed [GROUP ...] [--workloads ABC]

All groups take about 10 minutes and 16 GB of memory. Run nothing else meanwhile.
"""

import argparse
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import clarkson_woodruff_transform
from tests.support import flights

import fastsketch as fs
from fastsketch._base.native import core
from fastsketch._passes.products import gradients
from fastsketch._sources.arrays import open_arrays

from . import peers
from .memory import extra_memory
from .timing import race, show_seconds
from .workloads import WORKLOADS, genotypes, make_ill_conditioned, regression

THREADS = fs.show_config()["threads"]


def report(work, seconds, peer):
    """A row of the table. Against a read or one response the ratio is of times; else, of speeds."""
    ours, theirs = seconds["ours"], seconds[peer]
    of_times = peer in ("read", "one response")
    ratio = f"{ours / theirs:.2f}× the time" if of_times else f"{theirs / ours:.3g}× as fast"
    print(
        f"| {work} | {show_seconds(ours)} | {peer} | {show_seconds(theirs)} | {ratio} |", flush=True
    )


def describe(fit):
    return f"{fit.estimator}, {fit.passes} pass" + "es" * (fit.passes > 1)


def read(X):
    return lambda: core.read_sum(X.ravel(order="K"), THREADS)


def check_sketches(A, *sketches):
    """Sketches are random, but each keeps the length of every column."""
    lengths = sp.linalg.norm(A, axis=0) if sp.issparse(A) else np.sqrt(np.einsum("ij,ij->j", A, A))
    for sketch in sketches:
        norm = sp.linalg.norm if sp.issparse(sketch) else np.linalg.norm
        np.testing.assert_allclose(norm(sketch, axis=0), lengths, rtol=5 / np.sqrt(sketch.shape[0]))


def race_countsketch(A, k, **others):
    seconds, results = race(
        {
            "ours": lambda: fs.sketch(A, k, rng=0),
            **others,
            "SciPy": lambda: clarkson_woodruff_transform(A, k, 0),
        },
        repeats=9,
        budget=6,
    )
    check_sketches(A, results["ours"], results["SciPy"])
    return seconds


def countsketch(name, X, y):
    k = WORKLOADS[name].k
    seconds = race_countsketch(X, k, read=read(X))
    report(f"CountSketch, C order, {name}", seconds, "SciPy")
    report(f"CountSketch, C order, {name}", seconds, "read")
    by_columns = X.reshape(X.shape[::-1]).T
    report(f"CountSketch, Fortran order, {name}", race_countsketch(by_columns, k), "SciPy")


def refinement(name, X, y):
    source = open_arrays(X, y, threads=THREADS)
    params = np.ones((1, X.shape[1]))
    seconds, results = race({"ours": lambda: gradients(source, params), "read": read(X)}, 9)
    np.testing.assert_allclose(results["ours"][0][0], (y - X @ params[0]) @ X, rtol=1e-9)
    report(f"one refinement pass, {name}", seconds, "read")


def race_fit(name, X, y, rivals):
    contenders = {peer: partial(run, X, y) for peer, run in rivals.items()}
    seconds, results = race({"ours": lambda: fs.fit(X, y, rng=0), **contenders}, 7)
    ours = results["ours"]
    for peer in rivals:
        params = results[peer][0] if peer == "statsmodels" else results[peer]
        assert np.all(np.abs(ours.params - params) < 0.1 * ours.bse)
        report(f"`fs.fit`, {name} ({describe(ours)})", seconds, peer)


def fit(name, X, y):
    race_fit(name, X, y, {"normal equations": peers.normal_equations})


def fit_slow_peers(name, X, y):
    rivals = {"`numpy.linalg.lstsq`": peers.numpy_lstsq}
    if name != "C":
        rivals["statsmodels"] = peers.statsmodels_ols
    race_fit(name, X, y, rivals)


def robust(name, X, y):
    if name != "B":
        return
    peer = "a NumPy sandwich"
    seconds, results = race(
        {"ours": lambda: fs.fit(X, y, cov_type="HC1", rng=0), peer: lambda: peers.sandwich(X, y)}, 7
    )
    np.testing.assert_allclose(results["ours"].bse, results[peer][1], rtol=0.04)
    report(f"HC1, {name} ({describe(results['ours'])})", seconds, peer)


def running(name, X, y):
    seconds, results = race(
        {"ours": lambda: fs.fit(X, y, estimator="running", rng=0), "read": read(X)}, 9
    )
    ours, exact = results["ours"], fs.fit(X, y, estimator="exact")
    assert np.all(np.abs(ours.params - exact.params) < 5 * ours.sketch_bse)
    report(f"`running`, {name}", seconds, "read")


def responses(name, X, y, count=20):
    if name != "B":
        return
    rng, p = np.random.default_rng(1), X.shape[1]
    Y = X @ rng.standard_normal((p, count)) / np.sqrt(p) + rng.standard_normal((len(X), count))
    Y[:, 0] = y
    seconds, results = race(
        {"ours": lambda: fs.fit(X, Y, rng=0), "one response": lambda: fs.fit(X, y, rng=0)}, 7
    )
    first, alone = results["ours"][0], results["one response"]
    assert np.all(np.abs(first.params - alone.params) < 0.2 * alone.bse)
    report(f"{count} responses, {name} ({describe(first)})", seconds, "one response")


def small_integers():
    counts, y = genotypes(400_000, 1000)
    peer, copy = "a float64 copy", counts.astype(float)
    ours, theirs = (partial(fs.fit, X, y, intercept=True, rng=0) for X in (counts, copy))
    seconds, results = race({"ours": ours, peer: theirs})
    assert np.all(np.abs(results["ours"].params - results[peer].params) < 0.2 * results[peer].bse)
    extra = f"{extra_memory(ours) / 1e6:.0f} MB extra"
    report(f"int8 genotypes ({describe(results['ours'])}, {extra})", seconds, peer)


def lstsq(name, X, y):
    if name == "A":
        return
    make_ill_conditioned(X, 1e8)
    peer = "`numpy.linalg.lstsq`"
    seconds, results = race(
        {"ours": lambda: fs.lstsq(X, y, rng=0).x, peer: lambda: peers.numpy_lstsq(X, y)}, 3
    )
    assert np.linalg.norm(results["ours"] - results[peer]) < 1e-6 * np.linalg.norm(results[peer])
    report(f"`fs.lstsq`, condition 1e8, {name}", seconds, peer)


def race_hadamard(name, A, k):
    columns, peer = np.ascontiguousarray(A.T), "padded `fht-cpu`"
    seconds, results = race(
        {
            "ours": lambda: fs.sketch(A, k, method="hadamard", rng=0),
            peer: lambda: peers.padded_hadamard(columns, k),
        }
    )
    check_sketches(A, *results.values())
    report(f"Hadamard sketch, {name}", seconds, peer)


def hadamard(name, X, y):
    if name == "B":
        race_hadamard("flights", flights()[1], 5000)
        race_hadamard(name, X, WORKLOADS[name].k)


def sparse():
    n, p, rng = 5_000_000, 1000, np.random.default_rng(0)
    starts = np.r_[0, np.cumsum(rng.binomial(p, 0.01, n))].astype(np.int32)
    columns = rng.integers(p, size=starts[-1], dtype=np.int32)
    A = sp.csr_array((rng.standard_normal(starts[-1]), columns, starts), shape=(n, p))
    A.sum_duplicates()
    report("CountSketch, CSR, k = 10,000", race_countsketch(A, 10_000), "SciPy")


def gaussian():
    A, peer = flights()[1], "NumPy and BLAS"
    seconds, results = race(
        {
            "ours": lambda: fs.sketch(A, 5000, method="gaussian", rng=0),
            peer: lambda: peers.blocked_gaussian(A, 5000),
        },
        repeats=3,
    )
    check_sketches(A, *results.values())
    report("Gaussian sketch, flights", seconds, peer)


def fwht():
    import fht_cpu

    for dtype in (np.float64, np.float32):
        for power in range(10, 25):
            x = np.random.default_rng(0).integers(-1, 2, 2**power).astype(dtype)
            np.testing.assert_array_equal(fs.fwht(x), fht_cpu.fht(x, inplace=False))
            # Zeros cost the same as other values, and never overflow.
            x[:] = 0
            calls = range(max(1, 2**22 >> power))

            def ours(x=x, calls=calls):
                for _ in calls:
                    fs.fwht(x, out=x, threads=1)

            def theirs(x=x, calls=calls):
                for _ in calls:
                    fht_cpu.fht(x, num_threads=1)

            seconds, _ = race({"ours": ours, "`fht-cpu`": theirs}, repeats=15, pause=0)
            each = {name: total / len(calls) for name, total in seconds.items()}
            report(f"`fwht`, {dtype.__name__}, 2^{power}", each, "`fht-cpu`")


# In this order, because lstsq overwrites the workload.
ON_WORKLOADS = {
    f.__name__: f
    for f in (
        countsketch,
        hadamard,
        refinement,
        running,
        fit,
        robust,
        responses,
        fit_slow_peers,
        lstsq,
    )
}
ALONE = {f.__name__: f for f in (small_integers, sparse, gaussian, fwht)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    everything = [*ON_WORKLOADS, *ALONE]
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(everything))
    parser.add_argument("--workloads", default="ABC")
    args = parser.parse_args()
    groups = args.groups or everything
    if unknown := set(groups) - set(everything):
        parser.error(f"unknown groups: {', '.join(unknown)}")
    print(fs.show_config())
    print("| Work | Time | Against | Its time | Ratio |\n|---|---|---|---|---|")
    for name in args.workloads if set(groups) & set(ON_WORKLOADS) else "":
        data = regression(*WORKLOADS[name][:2])
        for group, run in ON_WORKLOADS.items():
            if group in groups:
                run(name, *data)
        del data
    for group, run in ALONE.items():
        if group in groups:
            run()


if __name__ == "__main__":
    main()
