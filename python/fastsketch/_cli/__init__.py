"""The command line. Each subcommand is a module whose `register` adds its parser."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .._base.config import __version__
from .._base.text import printable
from . import demo, fit, merge, plan, sketch

_COMMANDS = (fit, sketch, merge, plan, demo)
# How the library's messages name an option.
_KEYWORD = re.compile(
    r"\b(estimator|method|cov_type|missing|decimal|thousands|intercept|family|link|var_power)="
    r"""('[\w.,]+'|"\w+"|True|\d(?:\.\d+)?)"""
    r"|the csv option (\w+)\b(?!=)|the csv option "
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _report("error", f"{message}; see '{self.prog} --help'")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(
        prog="fastsketch", description="Regression on very tall data through random sketches."
    )
    parser.add_argument("--version", action="version", version=f"fastsketch {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in _COMMANDS:
        command.register(subparsers)
    if not (sys.argv[1:] if argv is None else argv):
        parser.print_help(sys.stderr)
        return 2
    args, rest = parser.parse_known_args(argv)
    if rest:
        # Inputs may stand on both sides of an option, and argparse takes only the first run.
        if not hasattr(args, "inputs") or any(word.startswith("-") for word in rest if word != "-"):
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        args.inputs += rest
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Files get every name whatever the locale, and a console escapes what it cannot show.
        fixed = sys.stdout.isatty() or os.environ.get("PYTHONIOENCODING")
        sys.stdout.reconfigure(encoding=None if fixed else "utf-8", errors="backslashreplace")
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
    except OSError as error:
        _report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        _report("error", str(error) or type(error).__name__)
        return 1
    return 0


def _report(kind: str, message: object) -> None:
    line = _KEYWORD.sub(_as_flag, " ".join(str(message).split()))
    line = re.sub(r"\bstorage_options\b=?", "--storage-option", line)
    print(f"fastsketch: {kind}: {printable(line)}", file=sys.stderr)


def _as_flag(match: re.Match[str]) -> str:
    name, value = match[1] or match[3], match[2]
    if name is None:
        return ""
    return f"--{name.replace('_', '-')}" + ("" if value in (None, "True") else f" {value}")
