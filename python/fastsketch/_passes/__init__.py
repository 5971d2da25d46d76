"""Passes: accumulators over blocks, each a thin layer on a kernel."""
