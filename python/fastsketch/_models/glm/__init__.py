"""Generalized linear models: a running pilot, then Newton steps that each take a pass."""
