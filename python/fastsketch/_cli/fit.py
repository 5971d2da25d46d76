"""`fastsketch fit`: a regression on data files, or on saved sketches."""

import argparse
import os
import sys
from typing import Any

from .._api.dispatch import fit_source
from .._api.load import load
from .._api.stored.envelope import starts_as_sketch
from .._api.stored.sketch import select_columns
from .._base.checks import check_probability
from .._models.glm.families import FAMILIES, check_family
from .._models.options import COV_TYPES, ESTIMATORS, check_options
from .._results.fit import Fit
from .._results.saved import is_saved_fit
from . import options
from .merge import load_merged
from .output import FORMATS

_FOR_DATA = (
    *("family", "link", "var_power", "offset", "exposure", "cov_type", "groups", "maxlags"),
    *("k", "method", "seed", "weights", "missing", "tolerance", "storage_option"),
    *options.CSV_OPTIONS,
)
_FOR_SKETCHES = ("columns", "drop", "intercept")
_EXAMPLES = """The formula is run as Python code; use only formulas that you trust.

examples:
  fastsketch fit sales.csv "price ~ area + C(city)"
  fastsketch fit 'trips/*.parquet' "fare ~ miles | driver" --groups driver --format json
  fastsketch fit claims.dta "claims ~ age" --family poisson --exposure years --save claims.fsfit
  fastsketch fit census.csv "wage ~ age | state | school ~ quarter" --cov-type HC1
  fastsketch fit year.fsk --drop "C(city)" """


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a formula to files, or a model to a saved sketch",
        usage="%(prog)s {DATA... FORMULA | SKETCH... | FIT} [options]",
        description="Fit a regression, and print its coefficients with their errors.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    inputs = f"{options.DATA_HELP}; or sketch files; or a saved fit to print again"
    add("inputs", nargs="+", metavar="INPUT", help=inputs)
    add("--estimator", help=f"one of {', '.join(ESTIMATORS)} (default: auto)")
    add("--tolerance", type=float, help="of a refined fit, in standard errors (default: 0.1)")
    options.add_sketch_options(parser, stored=False)

    add = parser.add_argument_group("generalized linear models").add_argument
    add("--family", help=f"one of {', '.join(FAMILIES)} (default: gaussian)")
    add("--link", help="for binomial: logit, probit or cloglog (default: the family's first)")
    add("--var-power", type=float, metavar="POWER", help="of the mean in tweedie's variance")
    add("--offset", metavar="COLUMN", help="added to the linear predictor")
    add("--exposure", metavar="COLUMN", help="its logarithm is added to the linear predictor")

    add = parser.add_argument_group("standard errors").add_argument
    add("--cov-type", choices=COV_TYPES, help="default: nonrobust, or what the next two imply")
    add("--groups", action="append", metavar="COLUMN", help="cluster labels; twice for two ways")
    add("--maxlags", type=int, metavar="N", help="the lags of HAC errors, in the files' order")

    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--format", choices=FORMATS, default="table", help="default: table")
    # This was short for --format before there was --family.
    add("--f", dest="format", choices=FORMATS, help=argparse.SUPPRESS)
    add("--alpha", type=float, default=0.05, help="one minus the intervals' level (default: 0.05)")
    options.add_target_option(group, "what the errors and intervals are about")
    add("--save", metavar="FILE", help="also write the fit, for fastsketch.load")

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
    _check_saving(args.save, 1)
    sketches = [path for path in paths if path.endswith(".fsk") or starts_as_sketch(path)]
    if formula is not None and sketches:
        raise ValueError(
            f"{sketches[0]} is a sketch, whose columns are fixed, so it takes no formula; "
            "choose among them with --columns or --drop"
        )
    if formula is not None:
        fits = _fit_data(args, paths, formula)
    elif sketches:
        fits = [_fit_sketches(args, paths)]
    elif all(path.endswith(".fsfit") or is_saved_fit(path) for path in paths):
        _refuse(args, (*_FOR_DATA, *_FOR_SKETCHES, "estimator"), "cannot change a saved fit")
        fits = [load(path) for path in paths]
    else:
        raise options.no_formula_error()
    # Printed first, the result outlives a failure to save it.
    sys.stdout.write(FORMATS[args.format](fits, args.alpha, args.target))
    for fit, path in zip(fits, _check_saving(args.save, len(fits)), strict=False):
        fit.save(path)


def _check_saving(path: str | None, count: int) -> list[str]:
    """The file for each of `count` fits: m.fsfit for one, or m-1.fsfit, m-2.fsfit and so on."""
    if path is None:
        return []
    stem, extension = os.path.splitext(path)
    paths = [path] if count == 1 else [f"{stem}-{n + 1}{extension}" for n in range(count)]
    for each in paths:
        options.check_output(each, "saved fit", is_saved_fit)
    return paths


def _fit_data(args: argparse.Namespace, paths: list[str], formula: str) -> list[Fit]:
    _refuse(args, _FOR_SKETCHES, "is for saved sketches; with data, change the formula")
    implied = "cluster" if args.groups else "nonrobust" if args.maxlags is None else "HAC"
    chosen = check_options(
        k=args.k,
        method=args.method or "countsketch",
        estimator=args.estimator or "auto",
        tolerance=0.1 if args.tolerance is None else args.tolerance,
        cov_type=args.cov_type or implied,
        grouped=args.groups is not None,
        maxlags=args.maxlags,
        rng=options.seed_of(args),
    )
    family = check_family(args.family or "gaussian", args.link, args.var_power)
    roles = {"groups": args.groups, "offset": args.offset, "exposure": args.exposure}
    source = options.open_data(args, paths, formula, **roles)
    _check_saving(args.save, len(source.design.responses))
    result = fit_source(source, chosen, None if family.name == "gaussian" else family)
    return [result] if isinstance(result, Fit) else list(result.values())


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
