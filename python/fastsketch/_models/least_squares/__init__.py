"""Least squares: from what passes return to coefficients and their covariances."""
