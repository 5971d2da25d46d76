"""`fastsketch fit`: a regression on data files, or on saved sketches."""

import argparse
import sys
from typing import Any

from .._api.dispatch import fit_source
from .._api.stored.envelope import starts_as_sketch
from .._api.stored.sketch import select_columns
from .._base.checks import check_probability
from .._models.options import COV_TYPES, ESTIMATORS, check_options
from .._results.fit import Fit
from . import options
from .merge import load_merged
from .output import FORMATS

_FOR_DATA = (
    *("k", "method", "seed", "weights", "missing", "tolerance", "cov_type", "groups"),
    *options.CSV_OPTIONS,
)
_FOR_SKETCHES = ("columns", "drop", "intercept")
_EXAMPLES = """The formula is run as Python code; use only formulas that you trust.

examples:
  fastsketch fit sales.csv "price ~ area + C(city)"
  fastsketch fit 'trips/*.parquet' "fare ~ miles" --groups driver --format json
  fastsketch fit year.fsk --drop "C(city)" """


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a formula to files, or a model to a saved sketch",
        usage="%(prog)s DATA... FORMULA [options]\n       %(prog)s SKETCH... [options]",
        description="Fit a linear regression, and print its coefficients with their errors.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="CSV, Parquet or Arrow files, globs, folders or -, then the formula; or sketch files",
    )
    add("--estimator", help=f"one of {', '.join(ESTIMATORS)} (default: auto)")
    add("--tolerance", type=float, help="of a refined fit, in standard errors (default: 0.1)")
    add("--cov-type", choices=COV_TYPES, help="default: nonrobust, or cluster with --groups")
    add("--groups", metavar="COLUMN", help="labels of the clusters")
    options.add_sketch_options(parser, stored=False)

    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--format", choices=FORMATS, default="table", help="default: table")
    add("--alpha", type=float, default=0.05, help="one minus the intervals' level (default: 0.05)")
    options.add_target_option(group, "what the errors and intervals are about")

    add = parser.add_argument_group("saved sketches").add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add("--columns", help="the columns or terms to keep; list Intercept too", **many)
    add("--drop", help="columns or terms to leave out", **many)
    add("--intercept", action="store_const", const=True, help="add a constant column")
    options.add_reader_options(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    check_probability("--alpha", args.alpha)
    paths, formula = options.split_inputs(args.inputs)
    sketches = [path for path in paths if path.endswith(".fsk") or starts_as_sketch(path)]
    if formula is None and not sketches:
        raise options.no_formula_error()
    if formula is not None and sketches:
        raise ValueError(
            f"{sketches[0]} is a sketch, whose columns are fixed, so it takes no formula; "
            "choose among them with --columns or --drop"
        )
    fit = _fit_sketches(args, paths) if formula is None else _fit_data(args, paths, formula)
    sys.stdout.write(FORMATS[args.format](fit, args.alpha, args.target))


def _fit_data(args: argparse.Namespace, paths: list[str], formula: str) -> Fit:
    _refuse(args, _FOR_SKETCHES, "is for saved sketches; with data, change the formula")
    chosen = check_options(
        k=args.k,
        method=args.method or "countsketch",
        estimator=args.estimator or "auto",
        tolerance=0.1 if args.tolerance is None else args.tolerance,
        cov_type=args.cov_type or ("nonrobust" if args.groups is None else "cluster"),
        grouped=args.groups is not None,
        rng=options.seed_of(args),
    )
    with options.open_data(args, paths, formula, args.groups) as source:
        return fit_source(source, chosen)


def _fit_sketches(args: argparse.Namespace, paths: list[str]) -> Fit:
    _refuse(args, _FOR_DATA, "needs the data, and does not apply to a saved sketch")
    sketch, columns = load_merged(paths), None
    if sketch.columns and (args.columns or args.drop):
        known = sketch.columns
        # Indices and other names that are not text are typed as text.
        typed = {str(name): name for name in known}
        kept, dropped = (
            select_columns(sketch, [typed.get(word, word) for word in words or ()])
            for words in (args.columns, args.drop)
        )
        columns = [known[j] for j in kept or range(len(known)) if j not in dropped]
    estimator = "complete" if args.estimator in (None, "auto") else args.estimator
    return sketch.fit(estimator, columns, intercept=bool(args.intercept))


def _refuse(args: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")
