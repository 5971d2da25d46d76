"""The options that several commands share."""

import argparse
import contextlib
import json
import math
import os
import re
import secrets
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from .._api.stored.envelope import starts_as_sketch
from .._base.roles import MISSING
from .._sources.source import Source
from ..sketches._api import METHODS

DATA_HELP = "data files, globs, folders, URLs or -, then the formula"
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
_PLAINLY_A_PATH = re.compile(r"~[/\\]|[\w:]+://")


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
    add("--missing", choices=MISSING, help="for rows with gaps or infinities (default: drop)")
    add("--threads", type=int, help="the most threads to use")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: for long work on a terminal)",
    )


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--storage-option",
        type=_key_and_value,
        action="append",
        metavar="KEY=VALUE",
        help="for fsspec, where the data are a URL; the value is JSON, or else text",
    )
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


def _key_and_value(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        # The text may be a secret, so it is not repeated.
        raise argparse.ArgumentTypeError("must have the form KEY=VALUE")
    with contextlib.suppress(ValueError):
        return key, json.loads(value)
    return key, value


def seed_of(args: argparse.Namespace) -> int:
    return secrets.randbits(_SEED_BITS) if args.seed is None else int(args.seed)


def split_inputs(inputs: Sequence[str]) -> tuple[list[str], str | None]:
    """The paths, and the formula if there is one. It may come first or last."""
    for formula, paths in (inputs[-1], inputs[:-1]), (inputs[0], inputs[1:]):
        if "~" in formula and not (os.path.exists(formula) or _PLAINLY_A_PATH.match(formula)):
            if not paths:
                raise ValueError("there is a formula but no data; give a file, glob or folder too")
            return list(paths), formula
    return list(inputs), None


def no_formula_error() -> ValueError:
    return ValueError('data need a formula after them, in quotes, as in "y ~ x + C(g)"')


def open_data(args: argparse.Namespace, paths: Sequence[str], formula: str, **roles: Any) -> Source:
    """The rows of the files. "-" is standard input."""
    import numpy as np
    import pandas as pd

    from .._sources.tables import open_table

    return open_table(
        formula,
        [sys.stdin.buffer if path == "-" else path for path in paths],
        missing=args.missing or "drop",
        csv={name: value for name in CSV_OPTIONS if (value := getattr(args, name)) is not None},
        storage_options=dict(args.storage_option) if args.storage_option else None,
        namespace={"np": np, "pd": pd},
        threads=args.threads,
        progress=args.progress,
        weights=args.weights,
        **roles,
    )


def add_output_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the sketch to write")


def check_output(
    path: str, kind: str = "sketch", is_of_kind: Callable[[str], bool] = starts_as_sketch
) -> None:
    """Fail before the work, and not after it. A slip must not cost the user a data file."""
    if not os.path.isdir(folder := os.path.dirname(os.path.abspath(path))):
        raise ValueError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {folder} is read-only")
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if os.path.exists(path) and not (is_empty or is_of_kind(path)):
        raise ValueError(f"{path} exists and is not a {kind}; remove it, or choose another name")
