"""The error of a run of stochastic gradients after a finite number of steps.

The limit law's rate is reached slowly: at 600 steps it can overstate a standard error by a
quarter. Near the minimizer the loss is quadratic, and along each axis of its Hessian a run is a
linear recursion, whose variance and memory of its start can be computed at any length.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.typing import Floats
from ._errors import Errors, SampledErrors, StudentErrors

# Steps are taken as constant over stretches, of which this many double the time.
_STRETCHES_PER_DOUBLING = 12
# Where the large run keeps more than this of the small runs' bias, that bias cannot be told.
_MOST_KEPT = 0.8


class Response(NamedTuple):
    """Along each axis: the share of the start's error that is left, and the spread of the run.

    The spread is for gradient noise of variance 1.
    """

    memory: Floats
    spread: Floats


@dataclass(frozen=True)
class Schedule:
    optimizer: str
    step: float
    decay: float

    def limit_ratio(self, b: int, m: int) -> float:
        """τ_b/τ_m, by the rate of the limit law."""
        return float((b / m) ** (0.5 if self.optimizer == "averaged" else self.decay / 2))

    def response(self, curvatures: Floats, steps: int) -> Response:
        count = int(_STRETCHES_PER_DOUBLING * np.log2(steps + 1)) + 1
        edges = np.unique(np.rint(np.geomspace(1, steps + 1, count)).astype(np.int64))
        rates = self.step * ((edges[:-1] + edges[1:] - 1) / 2) ** -self.decay
        stretches = self._one_step(rates[:, None], curvatures).repeated(np.diff(edges))
        move, noise = stretches.in_turn()
        if self.optimizer == "averaged":
            return Response(move[:, 2, 0] / steps, np.sqrt(noise[:, 2, 2]) / steps)
        return Response(move[:, 0, 0], np.sqrt(noise[:, 0, 0]))

    def _one_step(self, rates: Floats, curvatures: Floats) -> "_Transition":
        """For the state (iterate, velocity, sum of iterates)."""
        # A step that overshoots leaves the region where the loss is quadratic.
        pull = np.minimum(rates * curvatures, 1.0)
        move, kick = np.zeros((*pull.shape, 3, 3)), np.zeros((*pull.shape, 3))
        if self.optimizer == "heavy_ball":
            move[..., 1, 0], move[..., 1, 1], kick[..., 1] = pull, 1 - rates, rates
            move[..., 0, 0], move[..., 0, 1] = 1 - rates * pull, -rates * (1 - rates)
            kick[..., 0] = -(rates**2)
        else:
            move[..., 0, 0] = move[..., 2, 0] = 1 - pull
            move[..., 2, 2] = 1
            kick[..., 0] = kick[..., 2] = -rates
        return _Transition(move, kick[..., :, None] * kick[..., None, :])


class _Transition(NamedTuple):
    """state ← move·state + noise, with the covariance `noise`; for each stretch and each axis."""

    move: Floats
    noise: Floats

    def then(self, later: "_Transition") -> "_Transition":
        carried = later.move @ self.noise @ later.move.swapaxes(-1, -2)
        return _Transition(later.move @ self.move, carried + later.noise)

    def repeated(self, counts: np.ndarray) -> "_Transition":
        """Each stretch taken as often as its count says, by repeated squaring."""
        total = _Transition(np.zeros_like(self.move) + np.eye(3), np.zeros_like(self.noise))
        power = self
        for bit in range(int(counts.max()).bit_length()):
            chosen = (counts >> bit & 1).astype(bool)
            more = total.select(chosen).then(power.select(chosen))
            total.move[chosen], total.noise[chosen] = more
            power = power.then(power)
        return total

    def in_turn(self) -> "_Transition":
        """All the stretches, one after another."""
        total = self.select(0)
        for index in range(1, len(self.move)):
            total = total.then(self.select(index))
        return total

    def select(self, stretches: int | np.ndarray) -> "_Transition":
        return _Transition(self.move[stretches], self.noise[stretches])


def scale_to_large_run(
    schedule: Schedule, hessian: Floats, m: int, b: int, large: Floats, small: Floats
) -> tuple[Floats, Floats]:
    """The large run's bias, and a draw of its noise from each small run with the same start.

    The bias is what the run keeps of its start. It is read from the small runs' mean, and not
    from the start itself, where the loss may be far from quadratic.
    """
    curvatures, axes = np.linalg.eigh(hessian)
    long, short = (schedule.response(np.maximum(curvatures, 0), steps) for steps in (m, b))
    kept = np.clip(long.memory / np.where(short.memory > 0, short.memory, np.inf), 0, _MOST_KEPT)
    mean = small.mean(axis=0)
    bias = axes @ (kept / (1 - kept) * ((mean - large) @ axes))
    noise = ((small - mean) @ axes * (long.spread / short.spread)) @ axes.T
    return bias, noise * np.sqrt(len(small) / (len(small) - 1))


def error_law(by: str, bias: Floats, noise: Floats) -> Errors:
    if by == "subrandomization":
        # The bias is known too roughly to shift an interval, so it widens it on both sides.
        return SampledErrors(noise + np.outer(np.resize([1, -1], len(noise)), bias))
    return StudentErrors(
        np.column_stack([noise.T / np.sqrt(len(noise)), bias]), len(noise) - 1, True
    )
