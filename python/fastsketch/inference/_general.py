"""Inference for any randomized algorithm, given as a function run(size, rng)."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .._base.checks import check_choice, check_integer, check_memory, check_positive
from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from ._errors import Errors, SampledErrors, StudentErrors
from ._layout import Layout, as_floats
from ._methods import MOST_RUNS, Experiment, check_runs, check_sizes
from ._result import Inference
from ._runs import (
    Executor,
    Job,
    Run,
    execute,
    scale_matrix,
    small_jobs,
    split_scale,
    stack_estimates,
    warn_if_constant,
)

_LARGEST_CONDITION = 1e14


def subrandomization(
    run: Run,
    m: int,
    b: int,
    *,
    runs: int = 100,
    rate: Callable[[int], float] | Literal["estimated"] = math.sqrt,
    rng: Rng = None,
    executor: Executor | None = None,
) -> Inference:
    """Learn the error of one large run from the scatter of many small runs around it.

    The scaled error, ``rate(size) * (estimate - target)``, must have nearly the same law at both
    sizes. That law need not be known, normal or centred.

    Parameters
    ----------
    run : callable
        ``run(size, rng)`` returns a number, an array or a Series. It must take all its random
        numbers from `rng`, a `numpy.random.Generator` that no other run shares.
    m, b : int
        The sizes of the large run and of the small ones, with b < m. Intervals are
        ``rate(m) / (rate(m) - rate(b))`` times as long as if the law were known.
    runs : int
        The number of small runs. An interval at level alpha needs at least 2/alpha − 1.
    rate : callable or "estimated"
        ``rate(size)`` grows as fast as the error shrinks. With "estimated", `run` returns a tuple
        ``(estimate, scale)``, such that ``scale @ (estimate - target)`` has the same law at both
        sizes; `scale` is a matrix, its diagonal, or a number. One more small run supplies it.
    rng : None, int or numpy.random.Generator
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Spreads the runs. The result is the same without it.

    Returns
    -------
    Inference

    Raises
    ------
    ValueError
        If a run returns NaN or infinity. An exception in a run is passed on, with a note that
        names the run.

    Examples
    --------
    The largest of `size` uniform numbers has an exponential error, which shrinks as 1/size.

    >>> import fastsketch as fs
    >>> def run(size, rng):
    ...     return rng.uniform(0, 7, size).max()
    >>> result = fs.inference.subrandomization(run, 10_000, 200, rate=lambda size: size, rng=0)
    >>> low, high = result.conf_int(0.05)
    >>> bool(result.estimate < low < 7 < high < 7.01)
    True
    """
    if isinstance(rate, str):
        check_choice("rate, if not a function,", rate, ["estimated"])
        return _subrandomize_with_scales(run, m, b, runs, rng, executor)
    return _compare_sizes("subrandomization", run, m, b, runs, rate, rng, executor)


def plug_in(
    run: Run,
    m: int,
    b: int,
    *,
    runs: int = 50,
    rate: Callable[[int], float] = math.sqrt,
    rng: Rng = None,
    executor: Executor | None = None,
) -> Inference:
    """Student intervals around one large run, with the variance taken from small runs.

    The error must be nearly normal and centred. Where it is, these intervals are shorter than
    those of `subrandomization`, and need fewer runs.

    Parameters
    ----------
    run, m, b, runs, rng, executor
        As in `subrandomization`, except that b may equal m.
    rate : callable
        ``rate(size)`` grows as fast as the error shrinks.

    Returns
    -------
    Inference

    Examples
    --------
    >>> import fastsketch as fs
    >>> def run(size, rng):
    ...     return 4 * ((rng.random((size, 2)) ** 2).sum(axis=1) < 1).mean()
    >>> low, high = fs.inference.plug_in(run, 200_000, 1000, rng=0).conf_int(0.01)
    >>> bool(3.1 < low < 3.14159 < high < 3.2)
    True
    """
    return _compare_sizes("plug_in", run, m, b, runs, rate, rng, executor)


def aggregation(
    run: Run, b: int, *, runs: int = 50, rng: Rng = None, executor: Executor | None = None
) -> Inference:
    """The mean of independent runs, with Student intervals.

    No rate is needed, but the bias of a run must be small beside the standard error of the mean.
    The runs themselves cannot reveal a bias.

    Parameters
    ----------
    run, b, runs, rng, executor
        As in `subrandomization`.

    Returns
    -------
    Inference

    Examples
    --------
    Hutchinson's estimator of a trace has no bias.

    >>> import numpy as np
    >>> import fastsketch as fs
    >>> A = np.ones((30, 30))
    >>> def run(size, rng):
    ...     probes = rng.choice([-1, 1], (30, size))
    ...     return (probes * (A @ probes)).sum() / size
    >>> low, high = fs.inference.aggregation(run, 200, rng=0).conf_int(0.01)
    >>> bool(27 < low < 30 < high < 33)
    True
    """
    b, runs, seed = check_integer("b", b), check_runs(runs), resolve_seed(rng)
    jobs = small_jobs(b, runs)
    small, layout = stack_estimates(execute(run, jobs, seed, executor), jobs, seed)
    warn_if_constant(small)
    return Experiment(None, b, runs, seed, layout).aggregate(small)


def pivotal(
    run: Run,
    m: int,
    *,
    df: float | None = None,
    limit: Any = None,
    draws: int = 19_999,
    rng: Rng = None,
) -> Inference:
    """Intervals from one run that estimates its own scale, where the law of the error is known.

    Parameters
    ----------
    run : callable
        ``run(size, rng)`` returns a tuple ``(estimate, scale)``, such that
        ``scale @ (estimate - target)`` follows the limit law. `scale` is a matrix, its diagonal,
        or a number: for a single estimate, one over its standard error. Contrasts and regions
        need the matrix, unless the coordinates are independent.
    m : int
        The size of the run.
    df : float, optional
        Makes the limit Student's law with these degrees of freedom. By default it is standard
        normal.
    limit : frozen scipy.stats distribution or callable, optional
        Any other limit. A univariate law is used for each coordinate, independently.
        ``limit(count, rng)`` returns `count` draws, each shaped like the estimate.
    draws : int
        How many values of `limit` to simulate.
    rng : None, int or numpy.random.Generator

    Returns
    -------
    Inference

    Examples
    --------
    >>> import fastsketch as fs
    >>> def run(size, rng):
    ...     sample = rng.normal(5, 2, size)
    ...     return sample.mean(), size**0.5 / sample.std(ddof=1)
    >>> low, high = fs.inference.pivotal(run, 400, df=399, rng=0).conf_int(0.01)
    >>> bool(4.4 < low < 5 < high < 5.6)
    True
    """
    job, seed = Job("large", 0, check_integer("m", m)), resolve_seed(rng)
    draws = check_integer("draws", draws, minimum=2, maximum=10 * MOST_RUNS)
    if df is not None and limit is not None:
        raise ValueError("df chooses Student's law as the limit; give df or limit, not both")
    if not (limit is None or callable(limit) or hasattr(limit, "rvs")):
        raise TypeError(
            f"limit must be a frozen scipy.stats law or a function limit(count, rng), not {limit!r}"
        )
    freedom = math.inf if df is None else check_positive("df", df)
    estimate, scale = split_scale(execute(run, [job], seed, None)[0], job)
    estimates, layout = stack_estimates([estimate], [job], seed)
    _check_scale_fits(layout)
    inverse = _invert(scale_matrix(scale, layout, job), f"the scale of {job}")
    errors: Errors
    if limit is None:
        errors = StudentErrors(inverse, freedom, False)
    else:
        generator = Key(seed).child("limit law").generator()
        errors = SampledErrors(_draw_limit(limit, draws, layout, generator)).transform(inverse)
    return Experiment(job.size, None, 0, seed, layout).conclude("pivotal", estimates[0], errors)


def _compare_sizes(
    by: str,
    run: Run,
    m: int,
    b: int,
    runs: int,
    rate: Callable[[int], float],
    rng: Rng,
    executor: Executor | None,
) -> Inference:
    jobs = _plan(by, m, b, runs)
    m, b, seed = jobs[0].size, jobs[1].size, resolve_seed(rng)
    if not callable(rate):
        raise TypeError(f"rate must be a function of the size, such as math.sqrt, not {rate!r}")
    large_rate, small_rate = (check_positive(f"rate({size})", rate(size)) for size in (m, b))
    if b < m and small_rate >= large_rate:
        raise ValueError(
            f"rate must grow with the size, as the error shrinks, but rate({b}) = {small_rate:g} "
            f"and rate({m}) = {large_rate:g}"
        )
    estimates, layout = stack_estimates(execute(run, jobs, seed, executor), jobs, seed)
    warn_if_constant(estimates[1:])
    experiment = Experiment(m, b, len(jobs) - 1, seed, layout)
    return experiment.compare(by, estimates[0], estimates[1:], small_rate / large_rate)


def _subrandomize_with_scales(
    run: Run, m: int, b: int, runs: int, rng: Rng, executor: Executor | None
) -> Inference:
    jobs = _plan("subrandomization", m, b, runs)
    m, b, seed = jobs[0].size, jobs[1].size, resolve_seed(rng)
    jobs.append(Job("scaling", 0, b))
    outputs = execute(run, jobs, seed, executor)
    pairs = [split_scale(output, job) for output, job in zip(outputs, jobs, strict=True)]
    estimates, layout = stack_estimates([estimate for estimate, _ in pairs], jobs, seed)
    _check_scale_fits(layout)
    large_scale, small_scale = (scale_matrix(pairs[i][1], layout, jobs[i]) for i in (0, -1))
    ratio = _invert(large_scale, f"the scale of {jobs[0]}") @ small_scale
    if np.abs(np.linalg.eigvals(ratio)).max() >= 1 - 1e-12:
        raise ValueError(
            f"the scale must grow with the size, but in some direction it is no larger at m={m:,} "
            f"than at b={b:,}; return the inverse of the error's scale, or move m and b apart"
        )
    large, small = estimates[0], estimates[1:-1]
    warn_if_constant(small)
    # (T_m − T_b)⁻¹ T_b, with the ratio T_m⁻¹ T_b.
    gain = np.linalg.solve(np.eye(layout.size) - ratio, ratio)
    errors = SampledErrors(small - large).transform(np.asarray(gain, dtype=np.float64))
    return Experiment(m, b, len(small), seed, layout).conclude("subrandomization", large, errors)


def _plan(by: str, m: int, b: int, runs: int) -> list[Job]:
    m, b = check_integer("m", m), check_integer("b", b)
    check_sizes(by, m, b)
    return [Job("large", 0, m), *small_jobs(b, check_runs(runs))]


def _invert(matrix: Floats, name: str) -> Floats:
    # Coordinates in very different units are no reason to call a matrix singular.
    lengths = np.abs(matrix).max(axis=0)
    if not lengths.all() or np.linalg.cond(matrix / lengths) > _LARGEST_CONDITION:
        raise ValueError(f"{name} is singular; leave out coordinates that the others determine")
    return np.asarray(np.linalg.inv(matrix / lengths) / lengths[:, None])


def _draw_limit(limit: Any, count: int, layout: Layout, generator: np.random.Generator) -> Floats:
    shape = (count, *layout.shape)
    check_memory(24 * count * layout.size, f"{count:,} draws of the limit", "lower draws")
    if not hasattr(limit, "rvs"):
        sample = limit(count, generator)
    else:
        joint = np.ndim(limit.rvs(size=2, random_state=generator)) > 1
        sample = limit.rvs(size=count if joint else shape, random_state=generator)
    values = as_floats(sample, "the output of limit")
    if values.shape != shape:
        raise ValueError(f"limit must give draws of shape {shape}, not {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError("limit gave NaN or infinity")
    return values.reshape(count, layout.size)


def _check_scale_fits(layout: Layout) -> None:
    check_memory(
        24 * layout.size**2,
        f"a scale matrix for {layout.size:,} coordinates",
        "return fewer, or use a method with a known rate",
    )
