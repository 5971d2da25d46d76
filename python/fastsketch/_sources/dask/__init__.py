"""Dask arrays and frames. Each pass is a map over partitions and a tree of merges."""

from ..._base.optional import require

require("dask", "dask", "a Dask collection")
