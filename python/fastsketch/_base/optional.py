"""Packages that need not be installed."""

import importlib
import sys
from typing import Any


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance`, without importing a package that the user has not."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c) for c in classes))


def is_dask(value: object) -> bool:
    return type(value).__module__.partition(".")[0] in ("dask", "dask_expr")


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra installs it. `purpose` is such as "reading a URL"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}; install the {extra} extra, with "
            f'pip install ".[{extra}]" in a clone of fastsketch'
        ) from error
