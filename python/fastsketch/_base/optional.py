"""Recognizing the objects of packages that need not be installed."""

import sys


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance`, without importing a package that the user has not."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c) for c in classes))


def is_dask(value: object) -> bool:
    return type(value).__module__.partition(".")[0] in ("dask", "dask_expr")
