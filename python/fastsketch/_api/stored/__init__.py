"""Sketches that outlive their data: `RegressionSketch` and its file."""
