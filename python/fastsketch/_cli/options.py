"""The options that several commands share."""

import argparse
import contextlib
import math
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from .._api.stored.envelope import starts_as_sketch
from .._sources.source import Source
from ..sketches._api import METHODS

CSV_OPTIONS = (
    "delimiter",
    "decimal",
    "thousands",
    "encoding",
    "skip_rows",
    "comment",
    "names",
    "missing_values",
    "text_columns",
)
# Programs that read JSON numbers as doubles keep this many bits.
_SEED_BITS = 53


def whole_number(text: str) -> int:
    """A whole number, which may be written as 1e7 or 1_000."""
    try:
        number = Decimal(text)
        if math.isfinite(number) and number == int(number):
            return int(number)
    except (InvalidOperation, ValueError):
        pass
    raise argparse.ArgumentTypeError(f"must be a whole number, not {text!r}")


def add_target_option(group: Any, meaning: str) -> None:
    group.add_argument(
        "--target",
        choices=("population", "full_data"),
        default="population",
        help=f"{meaning} (default: population)",
    )


def add_sketch_options(parser: argparse.ArgumentParser, *, stored: bool) -> None:
    """Options that are left out are None, so that a command can tell which were given."""
    methods = [name for name, kind in METHODS.items() if kind().mergeable or not stored]
    methods += ["exact"] * stored
    add = parser.add_argument
    size = f"rows of the sketch ({'not for exact' if stored else 'default: chosen from the data'})"
    add("-k", "--k", type=whole_number, help=size)
    add("--method", help=f"one of {', '.join(methods)} (default: countsketch)")
    add("--seed", "--rng", type=int, help="seed of the random draws (default: a new one)")
    add("--weights", metavar="COLUMN", help="weights, as for weighted least squares")
    add("--missing", choices=("drop", "raise"), help="for rows with gaps (default: drop)")
    add("--threads", type=int, help="the most threads to use")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: for long work on a terminal)",
    )


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("text files, where detection is wrong").add_argument
    add("--delimiter", metavar="CHAR", help="between cells; 'tab' for a tab")
    add("--decimal", metavar="CHAR", help="the decimal mark: . or ,")
    add("--thousands", metavar="CHAR", help="the mark between groups of digits")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--skip-rows", type=int, metavar="N", help="lines above the header")
    add("--comment", metavar="TEXT", help="what a line to ignore starts with")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--names", metavar="NAME", help="of the columns, for a file with no header", **many)
    add("--missing-values", metavar="TEXT", help="cells that stand for no value", **many)
    add("--text-columns", metavar="NAME", help="columns to read as labels", **many)


def seed_of(args: argparse.Namespace) -> int:
    return secrets.randbits(_SEED_BITS) if args.seed is None else int(args.seed)


def split_inputs(inputs: Sequence[str]) -> tuple[list[str], str | None]:
    """The paths, and the formula if there is one. It may come first or last."""
    for formula, paths in (inputs[-1], inputs[:-1]), (inputs[0], inputs[1:]):
        if "~" in formula and not (os.path.exists(formula) or formula.startswith("~/")):
            if not paths:
                raise ValueError("there is a formula but no data; give a file, glob or folder too")
            return list(paths), formula
    return list(inputs), None


def no_formula_error() -> ValueError:
    return ValueError('data need a formula after them, in quotes, as in "y ~ x + C(g)"')


@contextlib.contextmanager
def open_data(
    args: argparse.Namespace, paths: Sequence[str], formula: str, groups: str | None = None
) -> Iterator[Source]:
    """The rows of the files. "-" is standard input, kept in a file so that it can be reread."""
    import numpy as np
    import pandas as pd

    from .._sources.tables import open_table

    csv = {name: value for name in CSV_OPTIONS if (value := getattr(args, name)) is not None}
    with contextlib.ExitStack() as stack:
        if "-" in paths:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="fastsketch-"))
            with open(os.path.join(folder, "stdin"), "wb") as copy:
                shutil.copyfileobj(sys.stdin.buffer, copy)
            paths = [copy.name if path == "-" else path for path in paths]
        yield open_table(
            formula,
            list(paths),
            missing=args.missing or "drop",
            weights=args.weights,
            groups=groups,
            csv=csv,
            namespace={"np": np, "pd": pd},
            threads=args.threads,
            progress=args.progress,
        )


def add_output_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the sketch to write")


def check_output(path: str) -> None:
    """Fail before the work, and not after it. A slip must not cost the user a data file."""
    if not os.path.isdir(folder := os.path.dirname(os.path.abspath(path))):
        raise ValueError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {folder} is read-only")
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if os.path.exists(path) and not (is_empty or starts_as_sketch(path)):
        raise ValueError(
            f"{path} exists and is not a sketch; remove it, or choose another --output"
        )
