"""The methods of Zhang, Lee and Dobriban (2025), as pure functions of finished runs."""

from dataclasses import dataclass

from .._base.checks import check_integer
from .._base.typing import Floats
from ._errors import Errors, SampledErrors, StudentErrors
from ._layout import Layout
from ._result import Inference

MOST_RUNS = 1_000_000


@dataclass(frozen=True)
class Experiment:
    """The sizes and seed of a set of runs, and the layout of what each returns."""

    m: int | None
    b: int | None
    runs: int
    seed: int
    layout: Layout

    def conclude(self, by: str, estimate: Floats, errors: Errors) -> Inference:
        return Inference(by, self.m, self.b, self.runs, self.seed, estimate, errors, self.layout)

    def compare(self, by: str, large: Floats, small: Floats, ratio: float) -> Inference:
        """Sub-randomization or plug-in inference, where `ratio` is τ_b/τ_m."""
        if by == "subrandomization":
            return self.conclude(by, large, SampledErrors((small - large) * (ratio / (1 - ratio))))
        return self.conclude(by, large, _scatter(small, ratio**2))

    def aggregate(self, small: Floats) -> Inference:
        return self.conclude("aggregation", small.mean(axis=0), _scatter(small, 1 / len(small)))


def check_runs(runs: object) -> int:
    return check_integer("runs", runs, minimum=2, maximum=MOST_RUNS)


def check_sizes(by: str, m: int, b: int) -> None:
    if b > m or (b == m and by == "subrandomization"):
        raise ValueError(
            f"b, the size of the small runs, must be less than m, but b={b:,} and m={m:,}"
        )


def _scatter(small: Floats, multiplier: float) -> StudentErrors:
    deviations = small - small.mean(axis=0)
    df = len(small) - 1
    return StudentErrors(deviations.T * (multiplier / df) ** 0.5, df, True)
