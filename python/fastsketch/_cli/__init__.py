"""The command line. Each subcommand is a module whose `register` adds its parser."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from .._config import __version__
from . import demo, plan

_COMMANDS = (plan, demo)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="fastsketch", description="Least squares on very tall data through random sketches."
    )
    parser.add_argument("--version", action="version", version=f"fastsketch {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.register(subparsers)
    args = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _report("error", str(error) or type(error).__name__)
        return 1
    return 0


def _report(kind: str, message: object) -> None:
    print(f"fastsketch: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
