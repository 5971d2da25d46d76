"""Confidence intervals for any randomized algorithm, after Zhang, Lee and Dobriban (2025).

The target is the value that the algorithm would reach with unlimited effort.
"""

from ._descent import stochastic_descent
from ._general import aggregation, pivotal, plug_in, subrandomization
from ._result import Inference, Region

__all__ = [
    "Inference",
    "Region",
    "aggregation",
    "pivotal",
    "plug_in",
    "stochastic_descent",
    "subrandomization",
]
