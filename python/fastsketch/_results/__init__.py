"""The result of a fit: intervals, tests and summaries."""
