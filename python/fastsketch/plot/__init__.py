"""Plots. They need Matplotlib, which the `plot` extra installs."""

from ._coefficients import coefficients
from ._passes import error_by_pass
from ._planning import convergence_probability, embedding_probability

__all__ = ["coefficients", "convergence_probability", "embedding_probability", "error_by_pass"]
