"""The Gaussian sketch's predictions against real sketches of the flights design matrix."""

from pathlib import Path

import formulaic
import numpy as np
from matplotlib.figure import Figure

import fastsketch as fs
from fastsketch._cli.flights import FLIGHTS_FORMULA, load_flights

PICTURE = Path("docs/img/planning_flights.png")
METHODS = {"hadamard": ("Hadamard", "C0", "o"), "countsketch": ("CountSketch", "C1", "s")}
EMBEDDING_SIZE = 5000
EMBEDDING_SKETCHES = 500
CONVERGENCE_SIZES = np.arange(420, 601, 30)
CONVERGENCE_SKETCHES = 300
# The iteration runs for 2**DOUBLINGS steps, by squaring its matrix.
DOUBLINGS = 11


def orthonormal_problem():
    """Sketching an orthonormal basis of X changes neither the distortion nor the iteration."""
    y, design = formulaic.model_matrix(FLIGHTS_FORMULA, load_flights())
    basis = np.ascontiguousarray(np.linalg.qr(np.asarray(design, dtype=float)).Q)
    return basis, basis.T @ np.asarray(y, dtype=float).ravel()


def sketched_grams(basis, method, k, count):
    sketches = (fs.sketch(basis, k, method=method, rng=1000 * k + i) for i in range(count))
    return np.array([sketch.T @ sketch for sketch in sketches])


def distortions(grams):
    return np.sort(np.abs(np.linalg.eigvalsh(grams) - 1).max(axis=1))


def convergence_rate(grams, solution):
    """The share of sketches whose iteration, started from zero, shrinks the error at the end."""
    step = np.eye(len(solution)) - np.linalg.inv(grams)
    leap = step
    for _ in range(DOUBLINGS):
        # The iteration is linear, so rescaling avoids overflow and changes nothing else.
        leap = leap @ leap
        leap /= np.linalg.norm(leap, axis=(1, 2), keepdims=True)
    error = leap @ solution[:, None]
    return np.mean(np.linalg.norm(step @ error, axis=1) < np.linalg.norm(error, axis=1))


def kolmogorov_gap(predicted):
    """The largest gap to the empirical distribution, from the predictions at a sorted sample."""
    steps = np.linspace(0, 1, len(predicted) + 1)
    return max(np.max(steps[1:] - predicted), np.max(predicted - steps[:-1]))


def draw_predictions(ax, x, predict):
    ax.plot(x, predict("auto"), "k", label='Predicted, "auto"')
    ax.plot(x, predict("tracy_widom"), "--", color="0.5", label='Predicted, "tracy_widom"')


def embedding_panel(ax, basis):
    k, d = EMBEDDING_SIZE, basis.shape[1]

    def predict(eps, approximation):
        return fs.planning.embedding_probability(k, d, eps, approximation=approximation)

    grid = np.linspace(0.165, 0.235, 200)
    draw_predictions(ax, grid, lambda approximation: predict(grid, approximation))
    for method, (name, colour, _) in METHODS.items():
        eps = distortions(sketched_grams(basis, method, k, EMBEDDING_SKETCHES))
        auto, paper = (kolmogorov_gap(predict(eps, how)) for how in ("auto", "tracy_widom"))
        print(f"embedding, {method}: largest gap {auto:.3f} (tracy_widom: {paper:.3f})")
        ax.ecdf(eps, color=colour, label=f"{name}, largest gap {auto:.3f}")
    ax.set(xlabel="Distortion, ε", ylabel="Probability", xlim=grid[[0, -1]])
    ax.set_title(f"Embedding at k = {k:,}, over {EMBEDDING_SKETCHES} sketches")


def convergence_panel(ax, basis, solution):
    sizes, count = CONVERGENCE_SIZES, CONVERGENCE_SKETCHES

    def predict(k, approximation):
        return fs.planning.convergence_probability(k, basis.shape[1], approximation=approximation)

    grid = np.arange(sizes[0] - 10, sizes[-1] + 11)
    draw_predictions(ax, grid, lambda approximation: predict(grid, approximation))
    for method, (name, colour, marker) in METHODS.items():
        batches = (sketched_grams(basis, method, k, count) for k in sizes.tolist())
        rates = np.array([convergence_rate(grams, solution) for grams in batches])
        auto, paper = (np.abs(rates - predict(sizes, how)).max() for how in ("auto", "tracy_widom"))
        print(f"convergence, {method}: largest gap {auto:.3f} (tracy_widom: {paper:.3f})")
        margin = 2 * np.sqrt(rates * (1 - rates) / count)
        style = {"color": colour, "fmt": marker, "markersize": 4, "capsize": 2}
        ax.errorbar(sizes, rates, margin, label=f"{name}, largest gap {auto:.3f}", **style)
    ax.set(xlabel="Rows of the sketch, k")
    ax.set_title(f"Convergence, over {count} sketches a point (± 2 s.e.)")


def main():
    basis, solution = orthonormal_problem()
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    embedding_panel(left, basis)
    convergence_panel(right, basis, solution)
    for ax in (left, right):
        ax.legend(loc="lower right", fontsize="small")
        ax.set_ylim(-0.02, 1.02)
    figure.suptitle("New York flights, n = {:,}, d = {}".format(*basis.shape))
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
