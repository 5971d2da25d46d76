"""Intervals for the full least-squares fit, after some steps of iterative Hessian sketching."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import check_choice, check_flag, check_integer
from .._base.seeds import Key
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._linalg.factor import Factor, solve_sketch
from .._models.least_squares.sizing import expected_rows
from .._passes.products import NormalProducts
from .._sources.models import caller_variables, formula_missing, open_source
from ..sketches import Method
from ..sketches._api import resolve_method
from ..sketches._law import Law
from ..sketches._protocol import mixes_rows
from ._contraction import contract, log_contraction
from ._errors import SampledErrors
from ._methods import Experiment, check_runs, check_sizes
from ._result import Inference
from ._runs import Job, small_jobs
from ._sketching import Sketcher, effective_size

_MOST_STEPS = 50
_PIVOTAL_DRAWS = 1999
_EPSILON = float(np.finfo(np.float64).eps)


def iterative_sketching(
    X: Any,
    y: Any,
    *,
    steps: int = 3,
    refresh: bool = True,
    by: str = "subrandomization",
    m: int | None = None,
    b: int | None = None,
    runs: int = 50,
    method: str | Method = "countsketch",
    intercept: bool = False,
    weights: Any = None,
    missing: str = "drop",
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Inference:
    """Newton steps from zero with a sketched XᵀX, with intervals for the fit on all rows.

    A step is β ← β + (X̃ᵀX̃)⁻¹Xᵀ(y − Xβ). It takes one pass, which serves every run.

    Parameters
    ----------
    X, y
        Arrays, as for `fastsketch.fit`; or a formula and its data, as for `fastsketch.ols`.
    steps : int
        Each shrinks the error by about √(p/m).
    refresh : bool
        Whether each step draws a new sketch, or all reuse the first.
    by : {"subrandomization", "pivotal"}
        "pivotal" simulates the error of a Gaussian sketch, and needs no small runs. It holds for
        other projections where no row has a large leverage.
    m : int, optional
        The rows of the large run's sketches. By default a tenth of the data, up to about 20,000,
        and at least 100p if the data have twice that.
    b : int, optional
        The rows of the small runs' sketches; m/2 by default. Below about 12p, a reused sketch
        makes the iteration diverge.
    runs : int
        The number of small runs.
    method : str or Method
        The sketch.
    intercept, weights, missing, csv, storage_options, rng, threads, progress
        As for `fastsketch.fit` and `fastsketch.ols`.

    Returns
    -------
    Inference
        Aliased coefficients are NaN.

    Warns
    -----
    SketchWarning
        If the iteration diverges, or has come so close that rounding is the larger error.

    Examples
    --------
    >>> import numpy as np
    >>> import fastsketch as fs
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((50_000, 2))
    >>> y = X @ [2, 3] + rng.standard_normal(50_000)
    >>> result = fs.inference.iterative_sketching(X, y, steps=4, rng=0)
    >>> exact = np.linalg.lstsq(X, y, rcond=None)[0]
    >>> bool(np.abs(result.conf_int().T - exact).max() < 1e-4)
    True
    """
    check_choice("by", by, ("subrandomization", "pivotal"))
    steps = check_integer("steps", steps, maximum=_MOST_STEPS)
    refresh, runs = check_flag("refresh", refresh), check_runs(runs)
    method = resolve_method(method)
    if by == "pivotal" and not mixes_rows(method):
        raise ValueError(
            "by='pivotal' needs a sketch that mixes rows, and this method samples them; use "
            "by='subrandomization', or method='countsketch'"
        )
    source = open_source(
        X,
        y,
        caller_variables(),
        intercept=intercept,
        weights=weights,
        missing=formula_missing(X, missing),
        csv=csv,
        storage_options=storage_options,
        threads=threads,
        progress=progress,
    )
    if steps > 1 and not source.rereadable:
        raise ValueError(
            "each step reads the data, and they are a stream that can be read only once; "
            "pass a file or a table, or use least_squares"
        )
    sketcher = Sketcher.of(source, method, rng)
    if m is None:
        m = sketcher.default_size(min(100 * sketcher.columns, expected_rows(source) // 2))
    m = sketcher.check_size("m", m)
    small = []
    if by == "subrandomization":
        b = sketcher.check_size("b", m // 2 if b is None else b)
        check_sizes(by, m, b)
        small = small_jobs(b, runs)
    last = sketcher.prepare("m", m).at_full_rank(
        small[0].size if small else m,
        lambda ready: deque(iterate(ready, m, small, steps, refresh), maxlen=1)[0],
    )
    sketcher.check_saving("m", m)
    sketcher.warn_of_aliases(last.scale)
    result = last.infer(by)
    last.warn_of_doubts(np.asarray(result.bse))
    return result


@dataclass(frozen=True)
class Iterates:
    """Every run after some steps; the large one is first.

    Attributes
    ----------
    scale
        The factor of a sketch of size m that no run uses, which makes it independent of them.
    growing
        Whether each run's latest step was longer than its first.
    """

    sketcher: Sketcher
    jobs: list[Job]
    steps: int
    refresh: bool
    params: Floats
    law: Law
    scale: Factor
    rss: float
    growing: NDArray[np.bool_]

    def infer(self, by: str) -> Inference:
        sketcher, m = self.sketcher, self.jobs[0].size
        params = self.params.copy()
        params[:, self.scale.aliased] = np.nan
        if by == "pivotal":
            experiment = Experiment(m, None, 0, sketcher.seed, sketcher.layout)
            return experiment.conclude(by, params[0], self._simulate_errors())
        b = self.jobs[1].size
        large, small = (
            log_contraction(self.scale.rank, effective_size(self.law, k), self.steps, self.refresh)
            for k in (m, b)
        )
        experiment = Experiment(m, b, len(params) - 1, sketcher.seed, sketcher.layout)
        return experiment.compare(by, params[0], params[1:], math.exp(large - small))

    def warn_of_doubts(self, spread: Floats) -> None:
        if self.growing[0] or self.growing.mean() > 0.5:
            name, size = ("m", self.jobs[0].size) if self.growing[0] else ("b", self.jobs[1].size)
            warn(
                f"the iteration diverges with {name} = {size:,}, so the intervals are not to be "
                f"trusted; make {name} at least {40 * self.scale.rank:,}"
            )
        fitted = np.linalg.norm(self.scale.whiten(self.params[0]))
        noise = self.scale.unit_errors * (fitted + np.sqrt(self.rss))
        if (spread < _EPSILON * (4 * np.abs(self.params[0]) + noise)).any():
            warn(
                f"after {self.steps} steps the sketching error may be below that of rounding, "
                "which the intervals leave out; the estimate is as good as exact"
            )

    def _simulate_errors(self) -> SampledErrors:
        m, generator = self.jobs[0].size, Key(self.sketcher.seed).child("limit law").generator()
        start = -self.scale.whiten(self.params[0])
        errors = contract(start, m, self.steps, self.refresh, _PIVOTAL_DRAWS, generator)
        errors *= (m / effective_size(self.law, m)) ** (self.steps / 2)
        draws = errors @ self.scale.basis.T
        draws[:, self.scale.aliased] = np.nan
        return SampledErrors(draws)


def iterate(
    sketcher: Sketcher, m: int, small: list[Job], steps: int, refresh: bool
) -> Iterator[Iterates]:
    """The runs after each step. A pass makes their gradients and any new sketches together."""
    source, p = sketcher.source, sketcher.columns
    jobs = [Job("large", 0, m), *small]
    params = np.zeros((len(jobs), p))
    for step in range(1, steps + 1):
        # All runs start at zero, so one gradient serves the first step.
        points = params[:1] if step == 1 else params
        residuals = np.column_stack([-points, np.ones(len(points))])
        if step == 1 or refresh:
            wanted = [job._replace(role=f"{job.role} step {step}") for job in jobs]
            wanted += [Job("scaling", 0, m)] * (step == 1)
            beside = partial(NormalProducts, np.pad(residuals, [(0, 0), (1, 0)]))
            passes, sums = sketcher.draw(wanted, beside)
            matrices, law = [done.matrix for done in passes], passes[0].law
            gradients = sums.products[:, 1:-1]
            factors = [solve_sketch(a, slice(1, p + 1), source.threads).factor for a in matrices]
            if step == 1:
                scale = factors.pop()
                sketcher.check_aliases(scale)
            sketcher.check_same_rank(factors, scale)
        else:
            sums = source.run(partial(NormalProducts, residuals))
            gradients = sums.products[:, :-1]

        gradients = np.broadcast_to(gradients, params.shape)
        moves = np.array(
            [f.solve(gradient) for f, gradient in zip(factors, gradients, strict=True)]
        )
        params = params + moves
        if not np.abs(scale.whiten(params)).max() < 1e140:
            raise ValueError(f"the iteration diverged; make m and b at least {40 * p:,}")
        lengths = np.linalg.norm(scale.whiten(moves), axis=1)
        if step == 1:
            first_lengths = lengths
        rss, growing = float(sums.squares[0]), lengths > first_lengths
        yield Iterates(sketcher, jobs, step, refresh, params, law, scale, rss, growing)
