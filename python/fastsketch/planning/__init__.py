"""How large a sketch? Probabilities of success at a size, and the sizes that reach a goal."""

from ._guarantees import size_for_distances, size_for_product, uniform_embedding_bound
from ._probabilities import (
    convergence_probability,
    embedding_probability,
    size_for_convergence,
    size_for_embedding,
)
from ._rules import (
    power,
    size_for_countsketch,
    size_for_moments,
    size_for_power,
    size_for_t_statistic,
    size_for_thin_tails,
    size_for_uniform_sampling,
)
from ._theory import (
    mean_squared_error,
    relative_efficiency,
    unconditional_covariance,
    worst_case_error,
)
from ._width import size_for_width

__all__ = [
    "convergence_probability",
    "embedding_probability",
    "mean_squared_error",
    "power",
    "relative_efficiency",
    "size_for_convergence",
    "size_for_countsketch",
    "size_for_distances",
    "size_for_embedding",
    "size_for_moments",
    "size_for_power",
    "size_for_product",
    "size_for_t_statistic",
    "size_for_thin_tails",
    "size_for_uniform_sampling",
    "size_for_width",
    "unconditional_covariance",
    "uniform_embedding_bound",
    "worst_case_error",
]
