"""Dask arrays and frames. Each pass is a map over partitions and a tree of merges."""

try:
    import dask  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Dask collections need the dask extra: pip install 'fastsketch[dask]'"
    ) from error
