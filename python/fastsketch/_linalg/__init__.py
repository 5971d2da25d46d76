"""Algebra on small matrices: triangular factors, rank decisions and conjugate gradients."""
