"""Plots. They need Matplotlib, which the `plot` extra installs."""

from ._fits import coefficients, error_by_pass
from ._planning import convergence_probability, embedding_probability

__all__ = ["coefficients", "convergence_probability", "embedding_probability", "error_by_pass"]
