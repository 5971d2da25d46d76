"""Intervals for the minimizer that stochastic gradient descent is heading for."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any

import numpy as np

from .._base.checks import check_choice, check_flag, check_integer, check_positive, check_real
from .._base.seeds import Key, resolve_seed
from .._base.threads import resolve_threads
from .._base.typing import Floats, Indices, Rng
from .._base.warnings import warn
from .._descent import Descent, Loss, Optimizer
from ._convergence import AMPLE_PROGRESS, LEAST_PROGRESS, MOST_COLUMNS, LocalModel
from ._examples import Examples
from ._finite_runs import Schedule, error_law, scale_to_large_run
from ._methods import Experiment, check_runs, check_sizes
from ._result import Inference
from ._runs import Job, small_jobs

# The largest second derivative of each loss in the linear predictor.
_CURVATURE = {"squared": 1.0, "logistic": 0.25, "squared_hinge": 1.0}
_OPERATIONS_PER_THREAD = 200_000
_FEWEST_DEFAULT_STEPS = 100_000
_LARGE_OVER_SMALL_STEPS = 12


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

    For up to 500 columns, the small runs are scaled to the large one by the variances that runs of
    those lengths have at the loss's curvature, and the intervals count what the large run keeps of
    its start. Past that, the rate of the limit law is used, which is right only for long runs.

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
        Steps of each small run: by default at least 600, or for "averaged" 400 and more where the
        loss is too flat for that. On long data, they share a twelfth of the steps.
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
        If a sample of rows shows that the large run is still far from the minimizer, or that
        the runs are too short to forget their start. This is checked for up to 500 columns.

    Examples
    --------
    >>> import numpy as np
    >>> import fastsketch as fs
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((400_000, 2))
    >>> y = X @ [0.5, -1] + rng.logistic(size=400_000) > 0
    >>> fs.inference.stochastic_descent(X, y, loss="logistic", rng=0).conf_int().round(1)
    array([[ 0.5,  0.5],
           [-1. , -1. ]])
    """
    check_choice("loss", loss, _CURVATURE)
    averaged = check_choice("optimizer", optimizer, Optimizer.__members__) == "averaged"
    check_choice("by", by, ("plug_in", "subrandomization"))
    check_choice("target", target, ("population", "full_data"))
    adapt_b = b is None
    b = (400 if averaged else 600) if b is None else check_integer("b", b, minimum=2)
    m = None if m is None else check_integer("m", m)
    runs, warmup = check_runs(runs), check_integer("warmup", warmup, minimum=0)
    decay = (0.505 if averaged else 0.55) if decay is None else check_real("decay", decay)
    if not 0.5 < decay < 1:
        raise ValueError(f"decay must lie strictly between 0.5 and 1, not {decay}")
    seed, threads = resolve_seed(rng), resolve_threads(threads)
    examples = Examples(X, y, check_flag("intercept", intercept), classes=loss != "squared")
    budget = _Budget(m, runs, warmup, examples.count, target == "population")
    check_sizes(by, budget.large(b), b)
    if step is None:
        step = min(0.5 if averaged else 0.4, 2 / (_CURVATURE[loss] * examples.mean_square))
    elif check_positive("step", step) > 1 and optimizer == "heavy_ball":
        raise ValueError(f"step must be at most 1, as the momentum is 1 − step, not {step}")
    checked = examples.layout.size <= MOST_COLUMNS

    # Rows that are used once are shuffled, because files are often sorted.
    order = Key(seed).child("row order").generator().permutation(budget.rows * budget.once)
    runner = _Runner(examples, loss, "sgd", step, decay, _check_start(start, examples), seed)
    origin = runner.run(Job("warm-up", 0, warmup), order[:warmup])
    if adapt_b:
        b = max(b, budget.ample_small())
    if adapt_b and averaged and checked:
        model = LocalModel.at(origin, examples, loss, seed)
        if model.steps_for(LEAST_PROGRESS, step, decay) > b:
            b = max(b, int(min(model.steps_for(AMPLE_PROGRESS, step, decay), budget.most_small())))
    m = budget.large(b)
    runner = replace(runner, optimizer=optimizer, start=origin)
    estimates = runner.run_all([Job("large", 0, m), *small_jobs(b, runs)], order[warmup:], threads)

    large, small = estimates[0], estimates[1:]
    schedule = Schedule(optimizer, step, decay)
    experiment = Experiment(m, b, runs, seed, examples.layout)
    if not checked:
        return experiment.compare(by, large, small, schedule.limit_ratio(b, m))

    model = LocalModel.at(large, examples, loss, seed)
    bias, noise = scale_to_large_run(schedule, model.hessian, m, b, large, small)
    # A short average says little of a long one. For a last iterate the danger is in the large run.
    name, steps = ("b", b) if averaged else ("m", m)
    if gap := model.describe_gap(noise.std(axis=0), examples.names):
        warn(
            f"the optimizer has not converged: {gap}; standardize the columns, or change "
            "step, warmup or m"
        )
    elif model.steps_for(LEAST_PROGRESS, step, decay) > steps:
        warn(
            f"runs of {name} = {steps:,} steps do not forget their start, so the intervals may "
            f"not cover; standardize the columns and drop collinear ones, or raise {name} "
            f"to about {model.steps_for(AMPLE_PROGRESS, step, decay):.2g}"
        )
    return experiment.conclude(by, large, error_law(by, bias, noise))


@dataclass(frozen=True)
class _Budget:
    """The steps that the runs may take. With `once`, each step uses up one of the rows."""

    m: int | None
    runs: int
    warmup: int
    rows: int
    once: bool

    def large(self, b: int) -> int:
        if not self.once:
            return self.m or max(self.rows, _FEWEST_DEFAULT_STEPS)
        others = self.warmup + self.runs * b
        needed = others + (self.m or b + 1)
        if needed > self.rows:
            raise ValueError(
                f"target='population' uses each row once, so warmup + runs·b + m needs {needed:,} "
                f"rows, and X has {self.rows:,}; lower these, or use target='full_data'"
            )
        return self.m or self.rows - others

    def ample_small(self) -> int:
        """A b that is easily spared. Longer runs spend less time far from the minimizer."""
        return min(self.large(0) // (_LARGE_OVER_SMALL_STEPS * self.runs), self.most_small())

    def most_small(self) -> int:
        """The largest default b: a quarter of m, and no more rows than the large run leaves."""
        if not self.once:
            return self.large(0) // 4
        left = self.rows - self.warmup
        m = self.m or left // 2
        return min(m // 4, (left - m) // self.runs)


@dataclass(frozen=True)
class _Runner:
    """Runs that share their data, settings and start."""

    examples: Examples
    loss: str
    optimizer: str
    step: float
    decay: float
    start: Floats
    seed: int
    abandoned: Event = field(default_factory=Event)

    def run(self, job: Job, share: Indices) -> Floats:
        """Step through the rows in `share`; or, if it is empty, through rows drawn at random."""
        descent = Descent(
            Loss.__members__[self.loss],
            Optimizer.__members__[self.optimizer],
            self.step,
            self.decay,
            self.start,
        )
        generator = None if share.size else job.key(self.seed).generator()
        for first in range(0, job.size, self.examples.batch):
            if self.abandoned.is_set():
                break
            count = min(self.examples.batch, job.size - first)
            if generator is None:
                rows = share[first : first + count]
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

    def run_all(self, jobs: list[Job], order: Indices, threads: int) -> Floats:
        shares = np.split(order, np.cumsum([job.size for job in jobs]))[:-1]
        if threads == 1 or jobs[-1].size * self.start.size < _OPERATIONS_PER_THREAD:
            return np.array(list(map(self.run, jobs, shares)))
        with ThreadPoolExecutor(threads) as pool:
            try:
                return np.array(list(pool.map(self.run, jobs, shares)))
            finally:
                # After Ctrl-C or a failure, the pool must not wait for a long run.
                self.abandoned.set()


def _check_start(start: Any, examples: Examples) -> Floats:
    if start is None:
        return np.zeros(examples.layout.size)
    values = examples.layout.align(start, "start")
    if values.shape != examples.layout.shape or not np.isfinite(values).all():
        raise ValueError(f"start must hold {examples.layout.size} finite numbers, one per column")
    return values
