"""fastsketch beside each peer, in turn in one run. Prints the table of docs/performance.md.

    python -m bench.speed [GROUP ...] [--workloads ABC]

All groups take about 10 minutes and 16 GB of memory. Run nothing else meanwhile.
"""

import argparse

import numpy as np
import scipy.sparse as sp
from scipy.linalg import clarkson_woodruff_transform
from tests.support import flights

import fastsketch as fs
from fastsketch._base.native import core
from fastsketch._passes.products import gradients
from fastsketch._sources.arrays import open_arrays

from . import peers
from .timing import race, show_seconds
from .workloads import WORKLOADS, make_ill_conditioned, regression

THREADS = fs.show_config()["threads"]


def report(work, seconds, peer, target):
    """A row of the table. Against a read the ratio is of times; against a peer, of speeds."""
    ours, theirs = seconds["ours"], seconds[peer]
    if peer == "read":
        ratio, met, wanted = f"{ours / theirs:.2f}× the time", ours / theirs <= target, "≤"
    else:
        ratio, met, wanted = f"{theirs / ours:.3g}× as fast", theirs / ours >= target, "≥"
    cells = [work, show_seconds(ours), peer, show_seconds(theirs), ratio, f"{wanted} {target:g}"]
    print("| " + " | ".join(cells) + (" |" if met else ", missed |"), flush=True)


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
    report(f"CountSketch, C order, {name}", seconds, "SciPy", 2.5)
    report(f"CountSketch, C order, {name}", seconds, "read", 2 if name == "C" else 1.5)
    by_columns = X.reshape(X.shape[::-1]).T
    report(f"CountSketch, Fortran order, {name}", race_countsketch(by_columns, k), "SciPy", 20)


def refinement(name, X, y):
    source = open_arrays(X, y, threads=THREADS)
    params = np.ones((1, X.shape[1]))
    seconds, results = race({"ours": lambda: gradients(source, params), "read": read(X)}, 9)
    np.testing.assert_allclose(results["ours"][0][0], (y - X @ params[0]) @ X, rtol=1e-9)
    report(f"one refinement pass, {name}", seconds, "read", 1.3)


def race_fit(name, X, y, rivals):
    contenders = {peer: lambda run=run: run(X, y) for peer, (run, _) in rivals.items()}
    seconds, results = race({"ours": lambda: fs.fit(X, y, rng=0), **contenders}, 7)
    ours = results["ours"]
    for peer, (_, target) in rivals.items():
        params = results[peer][0] if peer == "statsmodels" else results[peer]
        assert np.all(np.abs(ours.params - params) < 0.1 * ours.bse)
        report(f"`fs.fit`, {name} ({ours.estimator})", seconds, peer, target)


def fit(name, X, y):
    target = {"A": 2, "B": 4, "C": 6}[name]
    race_fit(name, X, y, {"normal equations": (peers.normal_equations, target)})


def fit_slow_peers(name, X, y):
    rivals = {"`numpy.linalg.lstsq`": (peers.numpy_lstsq, 25)}
    if name != "C":
        rivals["statsmodels"] = (peers.statsmodels_ols, 100)
    race_fit(name, X, y, rivals)


def lstsq(name, X, y):
    if name == "A":
        return
    make_ill_conditioned(X, 1e8)
    peer = "`numpy.linalg.lstsq`"
    seconds, results = race(
        {"ours": lambda: fs.lstsq(X, y, rng=0).x, peer: lambda: peers.numpy_lstsq(X, y)}, 3
    )
    assert np.linalg.norm(results["ours"] - results[peer]) < 1e-6 * np.linalg.norm(results[peer])
    report(f"`fs.lstsq`, condition 1e8, {name}", seconds, peer, 8)


def race_hadamard(name, A, k):
    columns, peer = np.ascontiguousarray(A.T), "padded `fht-cpu`"
    seconds, results = race(
        {
            "ours": lambda: fs.sketch(A, k, method="hadamard", rng=0),
            peer: lambda: peers.padded_hadamard(columns, k),
        }
    )
    check_sketches(A, *results.values())
    report(f"Hadamard sketch, {name}", seconds, peer, 4)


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
    report("CountSketch, CSR, k = 10,000", race_countsketch(A, 10_000), "SciPy", 3)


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
    report("Gaussian sketch, flights", seconds, peer, 5)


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
            report(f"`fwht`, {dtype.__name__}, 2^{power}", each, "`fht-cpu`", 1.3)


# In this order, because lstsq overwrites the workload.
ON_WORKLOADS = {
    f.__name__: f for f in (countsketch, hadamard, refinement, fit, fit_slow_peers, lstsq)
}
ALONE = {f.__name__: f for f in (sparse, gaussian, fwht)}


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
    print("| Work | Time | Against | Its time | Ratio | Target |\n|---|---|---|---|---|---|")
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
