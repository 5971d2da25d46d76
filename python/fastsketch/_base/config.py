"""What this installation runs on."""

import platform

from .native import core
from .threads import resolve_threads

__version__ = "0.2.0"


def show_config() -> dict[str, str | int]:
    """The instruction set and thread count in use, and the versions of what fastsketch needs.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.show_config()["simd"] in {"baseline", "avx2", "avx512"}
    True
    """
    from importlib.metadata import version

    return {
        "simd": core.simd,
        "threads": resolve_threads(None),
        "fastsketch": __version__,
        "python": platform.python_version(),
        "compiler": core.compiler,
        "eigen": core.eigen,
        **{name: version(name) for name in ("numpy", "scipy", "pandas", "pyarrow", "formulaic")},
    }
