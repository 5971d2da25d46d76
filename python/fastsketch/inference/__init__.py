"""Confidence intervals for any randomized algorithm, after Zhang, Lee and Dobriban (2025).

The target is the value that the algorithm would reach with unlimited effort.
"""

from ._descent import stochastic_descent
from ._general import aggregation, pivotal, plug_in, subrandomization
from ._iterative import iterative_sketching
from ._least_squares import least_squares
from ._result import Inference, Region
from ._singular_values import singular_values

__all__ = [
    "Inference",
    "Region",
    "aggregation",
    "iterative_sketching",
    "least_squares",
    "pivotal",
    "plug_in",
    "singular_values",
    "stochastic_descent",
    "subrandomization",
]
