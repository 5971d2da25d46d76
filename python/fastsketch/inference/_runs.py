"""Calling a user's algorithm: a generator for each run, an executor, and checks of the output."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .._base.seeds import Key
from .._base.typing import Floats
from .._base.warnings import warn
from ._layout import Layout, as_floats, flatten, is_frame, is_series

Run: TypeAlias = Callable[[int, np.random.Generator], Any]


class Executor(Protocol):
    """What `concurrent.futures` executors and a Dask client have in common."""

    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any: ...


class Job(NamedTuple):
    """One run. Its draws depend on its role and number alone, so more runs extend fewer."""

    role: str
    number: int
    size: int

    def key(self, seed: int) -> Key:
        return Key(seed).child(f"{self.role} run", self.number)

    def __str__(self) -> str:
        name = f"small run {self.number}" if self.role == "small" else f"the {self.role} run"
        return f"{name} (size {self.size:,})"


def small_jobs(b: int, runs: int) -> list[Job]:
    return [Job("small", number, b) for number in range(runs)]


def execute(run: Run, jobs: Sequence[Job], seed: int, executor: Executor | None) -> list[Any]:
    """The output of each job, in order. The first exception stops the rest, and is raised."""
    if not callable(run):
        raise TypeError(f"run must be a function run(size, rng), not {run!r:.80}")
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r:.80}"
        )
    futures: list[Any] = []
    outputs = []
    try:
        if executor is not None:
            for job in jobs:
                futures.append(executor.submit(_call, run, job.size, *job.key(seed)))
        for index, job in enumerate(jobs):
            try:
                outputs.append(
                    futures[index].result() if futures else _call(run, job.size, *job.key(seed))
                )
            except Exception as error:
                error.add_note(f"This came from {job}; rng={seed} repeats it.")
                raise
    finally:
        for future in futures[len(outputs) :]:
            future.cancel()
    return outputs


def _call(run: Run, size: int, *key: int) -> Any:
    # A run may return a buffer that its next call overwrites.
    return copy.deepcopy(run(size, Key(*key).generator()))


def stack_estimates(
    outputs: Sequence[Any], jobs: Sequence[Job], seed: int
) -> tuple[Floats, Layout]:
    """A row for each run. Refuses runs that disagree in layout or are not finite."""
    flat = [flatten(out, f"the estimate of {job}") for out, job in zip(outputs, jobs, strict=True)]
    layout = flat[0][1]
    for (_, other), output, job in zip(flat, outputs, jobs, strict=True):
        if other.shape != layout.shape:
            raise ValueError(
                f"{job} returned shape {other.shape}, and {jobs[0]} returned {layout.shape}; "
                "every run must estimate the same quantities"
            )
        if other != layout or _frame_labels(output) != _frame_labels(outputs[0]):
            raise ValueError(f"{job} and {jobs[0]} returned different labels, or another order")
    estimates = np.array([values for values, _ in flat])
    failed = np.flatnonzero(~np.isfinite(estimates).all(axis=1))
    if failed.size:
        raise ValueError(
            f"{failed.size:,} of {len(jobs):,} runs returned NaN or infinity, first "
            f"{jobs[failed[0]]}; rng={seed} repeats it. Leaving them out would bias the "
            "intervals: mend the algorithm, or use a size at which it always succeeds"
        )
    return estimates, layout


def _frame_labels(output: Any) -> list[list[Any]]:
    return [list(axis) for axis in output.axes] if is_frame(output) else []


def warn_if_constant(small: Floats) -> None:
    if (small == small[0]).all():
        warn(
            "every small run gave the same estimate, so the intervals have no width; "
            "run(size, rng) must take its random numbers from rng"
        )


def split_scale(output: Any, job: Job) -> tuple[Any, Any]:
    if not isinstance(output, tuple) or len(output) != 2:
        raise TypeError(f"run must return a tuple (estimate, scale), but {job} gave {output!r:.80}")
    return output


def scale_matrix(scale: Any, layout: Layout, job: Job) -> Floats:
    """A number, a value for each coordinate or a matrix, as a matrix."""
    name = f"the scale of {job}"
    values = layout.align(scale, name) if is_series(scale) else as_floats(scale, name)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or infinity")
    if values.shape in ((), layout.shape):
        if (values <= 0).any():
            raise ValueError(f"{name} must be positive")
        return np.diag(np.broadcast_to(values, layout.shape).ravel())
    if values.shape != (layout.size, layout.size):
        raise ValueError(
            f"{name} must be a number, or have shape {layout.shape} or "
            f"{(layout.size, layout.size)}, not {values.shape}"
        )
    return values
