"""Plots. They need Matplotlib, which the `plot` extra installs."""

from ._planning import convergence_probability, embedding_probability

__all__ = ["convergence_probability", "embedding_probability"]
