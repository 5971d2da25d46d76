"""`fastsketch merge`: one sketch of all the rows of several."""

import argparse
import glob
import os
from collections.abc import Sequence
from typing import Any

from .._api.stored.sketch import RegressionSketch, method_name
from . import options


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "merge",
        help="merge saved sketches",
        description="Merge sketches of different rows into one sketch of them all.",
    )
    parser.add_argument("inputs", nargs="+", metavar="SKETCH", help="sketch files or globs")
    options.add_output_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    options.check_output(args.output)
    save(load_merged(args.inputs), args.output)


def load_merged(patterns: Sequence[str]) -> RegressionSketch:
    first, *others = (path for pattern in patterns for path in _matches(pattern))
    total = RegressionSketch.load(first)
    for before, path in enumerate(others):
        sketch = RegressionSketch.load(path)
        try:
            total.merge(sketch)
        except ValueError as error:
            earlier = f"the {before + 1:,} files before it" if before else first
            raise ValueError(f"{path} and {earlier}: {error}") from None
    return total


def _matches(pattern: str) -> list[str]:
    """Some shells leave globs to the program."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]


def save(sketch: RegressionSketch, path: str) -> None:
    sketch.save(path)
    kept = "an exact summary"
    if sketch.k is not None:
        kept = f"a {method_name(sketch)} sketch of k = {sketch.k:,}"
    print(f"{path}: {sketch.nobs:,} rows and {len(sketch.columns):,} columns in {kept}")
