"""Intervals for the minimizer that stochastic gradient descent is heading for."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from threading import Event
from typing import Any

import numpy as np

from .._checks import check_choice, check_flag, check_integer, check_positive, check_real
from .._descent import Descent, Loss, Optimizer, derivatives
from .._seeds import Key, resolve_seed
from .._threads import resolve_threads
from .._typing import Floats, Indices, Rng
from .._warnings import warn
from ._examples import Examples
from ._methods import Experiment, check_runs, check_sizes
from ._result import Inference
from ._runs import Job, small_jobs

# The largest second derivative of each loss in the linear predictor.
_CURVATURE = {"squared": 1.0, "logistic": 0.25, "squared_hinge": 1.0}
_OPERATIONS_PER_THREAD = 200_000
_CHECKED_ROWS = 10_000
_MOST_CHECKED_COLUMNS = 500
_SUSPICIOUS_DISTANCE = 5.0


def stochastic_descent(
    X: Any,
    y: Any,
    *,
    loss: str = "squared",
    optimizer: str = "averaged",
    by: str = "plug_in",
    target: str = "population",
    m: int | None = None,
    b: int | None = None,
    runs: int = 50,
    step: float | None = None,
    decay: float | None = None,
    start: Any = None,
    warmup: int = 1000,
    intercept: bool = False,
    rng: Rng = None,
    threads: int | None = None,
) -> Inference:
    """Fit a linear model by stochastic gradients, with intervals for the true minimizer.

    Each step uses one row. Step t, counted from 0, has length ``step / (t + 1) ** decay``.
    Standardize the columns first: these optimizers are slow on badly scaled data.

    Parameters
    ----------
    X : array_like, DataFrame or sparse matrix, shape (n, p)
    y : array_like, shape (n,)
        For the logistic and squared hinge losses, two classes, coded 0 and 1 or −1 and 1.
    loss : {"squared", "logistic", "squared_hinge"}
        With u = xᵀθ and classes ±1: (y − u)²/2, log(1 + exp(−yu)), or max(0, 1 − yu)²/2.
    optimizer : {"averaged", "sgd", "heavy_ball"}
        The Polyak–Ruppert average of SGD, its last iterate, or the last iterate with momentum.
    by : {"plug_in", "subrandomization"}
    target : {"population", "full_data"}
        "population" aims at the minimizer of the expected loss: rows are shuffled, and none is
        used twice. "full_data" aims at the minimizer on these rows, and draws with replacement.
    m : int, optional
        Steps of the large run. By default all rows that remain, or for "full_data" the larger
        of n and 100,000.
    b : int, optional
        Steps of each small run: by default 400 for "averaged", and otherwise 600.
    runs : int
        The number of small runs.
    step : float, optional
        By default 0.5 for "averaged" and otherwise 0.4, lowered if that would overshoot on a row
        of average length.
    decay : float, optional
        Strictly between 0.5 and 1: by default 0.505 for "averaged", and otherwise 0.55.
    start : array_like, optional
        Where the warm-up begins; zero by default.
    warmup : int
        Steps of plain SGD, whose end is the start of every run.
    intercept : bool
        Whether to put a constant before the columns of X.
    rng : None, int or numpy.random.Generator
    threads : int, optional
        Spreads the runs. The result does not depend on it.

    Returns
    -------
    Inference

    Warns
    -----
    SketchWarning
        If a Newton step on a sample of rows shows that the large run is still far from the
        minimizer. This is checked for up to 500 columns.

    Examples
    --------
    >>> import numpy as np
    >>> import fastsketch as fs
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((400_000, 2))
    >>> y = X @ [1, -2] + rng.logistic(size=400_000) > 0
    >>> fs.inference.stochastic_descent(X, y, loss="logistic", rng=0).conf_int().round(1)
    array([[ 1.,  1.],
           [-2., -2.]])
    """
    check_choice("loss", loss, _CURVATURE)
    averaged = check_choice("optimizer", optimizer, Optimizer.__members__) == "averaged"
    check_choice("by", by, ("plug_in", "subrandomization"))
    check_choice("target", target, ("population", "full_data"))
    b = (400 if averaged else 600) if b is None else check_integer("b", b, minimum=2)
    runs, warmup = check_runs(runs), check_integer("warmup", warmup, minimum=0)
    decay = (0.505 if averaged else 0.55) if decay is None else check_real("decay", decay)
    if not 0.5 < decay < 1:
        raise ValueError(f"decay must lie strictly between 0.5 and 1, not {decay}")
    seed, threads = resolve_seed(rng), resolve_threads(threads)
    examples = Examples(X, y, check_flag("intercept", intercept), classes=loss != "squared")
    m = _choose_length(m, b, runs, warmup, examples.count, target)
    check_sizes(by, m, b)
    if step is None:
        step = min(0.5 if averaged else 0.4, 2 / (_CURVATURE[loss] * examples.mean_square))
    elif check_positive("step", step) > 1 and optimizer == "heavy_ball":
        raise ValueError(f"step must be at most 1, as the momentum is 1 − step, not {step}")

    jobs = [Job("warm-up", 0, warmup), Job("large", 0, m), *small_jobs(b, runs)]
    shares = _deal_rows(jobs, examples.count, seed) if target == "population" else {}
    origin = _check_start(start, examples)
    runner = _Runner(examples, loss, "sgd", step, decay, origin, seed, shares, Event())
    runner = replace(runner, optimizer=optimizer, start=runner.run(jobs[0]))
    estimates = runner.run_all(jobs[1:], threads)

    ratio = (b / m) ** (0.5 if averaged else decay / 2)
    experiment = Experiment(m, b, runs, seed, examples.layout)
    result = experiment.compare(by, estimates[0], estimates[1:], ratio)
    spread = ratio * estimates[1:].std(axis=0, ddof=1)
    _warn_if_far(examples, loss, estimates[0], spread, seed)
    return result


@dataclass(frozen=True)
class _Runner:
    """Runs that share their data, settings and start. Jobs without a share draw their rows."""

    examples: Examples
    loss: str
    optimizer: str
    step: float
    decay: float
    start: Floats
    seed: int
    shares: dict[Job, Indices]
    abandoned: Event

    def run(self, job: Job) -> Floats:
        descent = Descent(
            Loss.__members__[self.loss],
            Optimizer.__members__[self.optimizer],
            self.step,
            self.decay,
            self.start,
        )
        generator = None if self.shares else job.key(self.seed).generator()
        for first in range(0, job.size, self.examples.batch):
            if self.abandoned.is_set():
                break
            count = min(self.examples.batch, job.size - first)
            if generator is None:
                rows = self.shares[job][first : first + count]
            else:
                rows = generator.integers(self.examples.count, size=count, dtype=np.intp)
            descent.update(*self.examples.take(rows))
        estimate = descent.estimate()
        # Written so that NaN fails too. Beyond this size, variances would overflow.
        if not np.abs(estimate).max() < 1e100:
            raise ValueError(
                f"{job} diverged with step={self.step:g}; lower step, or standardize the columns"
            )
        return estimate

    def run_all(self, jobs: list[Job], threads: int) -> Floats:
        if threads == 1 or jobs[-1].size * self.start.size < _OPERATIONS_PER_THREAD:
            return np.array([self.run(job) for job in jobs])
        with ThreadPoolExecutor(threads) as pool:
            try:
                return np.array(list(pool.map(self.run, jobs)))
            finally:
                # After Ctrl-C or a failure, the pool must not wait for a long run.
                self.abandoned.set()


def _choose_length(m: int | None, b: int, runs: int, warmup: int, rows: int, target: str) -> int:
    if m is not None:
        m = check_integer("m", m)
    if target == "full_data":
        return max(rows, 100_000) if m is None else m
    others = warmup + runs * b
    needed = others + (b + 1 if m is None else m)
    if needed > rows:
        raise ValueError(
            f"target='population' uses each row once, so warmup + runs·b + m needs {needed:,} "
            f"rows, and X has {rows:,}; lower these, or use target='full_data'"
        )
    return rows - others if m is None else m


def _deal_rows(jobs: list[Job], rows: int, seed: int) -> dict[Job, Indices]:
    """Disjoint rows for each job. They are shuffled because files are often sorted."""
    ends = np.cumsum([job.size for job in jobs])
    order = Key(seed).child("row order").generator().choice(rows, int(ends[-1]), replace=False)
    return dict(zip(jobs, np.split(order.astype(np.intp, copy=False), ends[:-1]), strict=True))


def _check_start(start: Any, examples: Examples) -> Floats:
    if start is None:
        return np.zeros(examples.layout.size)
    values = examples.layout.align(start, "start")
    if values.shape != examples.layout.shape or not np.isfinite(values).all():
        raise ValueError(f"start must hold {examples.layout.size} finite numbers, one per column")
    return values


def _warn_if_far(
    examples: Examples, loss: str, estimate: Floats, spread: Floats, seed: int
) -> None:
    """Runs that all stall in the same place agree with each other, so only the data can tell."""
    if estimate.size > _MOST_CHECKED_COLUMNS:
        return
    generator = Key(seed).child("convergence check").generator()
    X, y = examples.take(generator.integers(examples.count, size=_CHECKED_ROWS, dtype=np.intp))
    slopes, curvatures = derivatives(Loss.__members__[loss], X @ estimate, y)
    hessian = X.T @ (curvatures[:, None] * X)
    lengths = np.sqrt(np.diag(hessian))
    lengths[lengths == 0] = 1
    inverse = np.linalg.pinv(hessian / np.outer(lengths, lengths), 1e-13, hermitian=True)
    influence = (slopes[:, None] * X / lengths) @ inverse / lengths
    distance = np.abs(influence.sum(axis=0))
    noise = np.sqrt(spread**2 + _CHECKED_ROWS * influence.var(axis=0))
    rounding = 1e-12 * np.abs(estimate).max()
    if (distance > _SUSPICIOUS_DISTANCE * noise + rounding).any():
        worst = int(np.argmax(distance - _SUSPICIOUS_DISTANCE * noise))
        warn(
            f"the optimizer has not converged: coefficient {examples.names[worst]!r} is about "
            f"{distance[worst]:.2g} from the minimizer, with a standard error of "
            f"{spread[worst]:.2g}; standardize the columns, or change step, warmup or m"
        )
