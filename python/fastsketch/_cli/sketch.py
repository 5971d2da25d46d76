"""`fastsketch sketch`: from data files to a saved sketch."""

import argparse
from typing import Any

from .._api.stored.sketch import RegressionSketch, take_in
from .._base.warnings import warn
from . import options
from .merge import save

_EXAMPLES = """The formula is run as Python code; use only formulas that you trust.
Sketches to be merged need the same formula, k and method, with the levels listed.

examples:
  fastsketch sketch jan.csv "y ~ a + b + c" --method exact -o jan.fsk
  fastsketch sketch jan.csv "y ~ x + C(g, levels=['a', 'b'])" -k 20000 -o jan.fsk"""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sketch",
        help="save a sketch of files, to merge and fit later",
        usage="%(prog)s DATA... FORMULA {-k K | --method exact} -o FILE [options]",
        description="Sketch the columns of a formula, and save the result.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help=options.DATA_HELP,
    )
    options.add_output_option(parser)
    options.add_sketch_options(parser, stored=True)
    parser.add_argument(
        "--shard", type=int, help="with --seed, a number of its own for each part to be merged"
    )
    options.add_reader_options(parser)
    parser.set_defaults(run=_run, refuse=parser.error)


def _run(args: argparse.Namespace) -> None:
    from .._api.stored.formulas import record_formula

    paths, formula = options.split_inputs(args.inputs)
    if formula is None:
        raise options.no_formula_error()
    if args.k is None and args.method != "exact":
        args.refuse("the following arguments are required: -k/--k, unless --method is exact")
    options.check_output(args.output)
    sketch = RegressionSketch(
        args.k,
        method=args.method or "countsketch",
        rng=options.seed_of(args),
        shard=args.shard or 0,
    )
    source = options.open_data(args, paths, formula)
    record = record_formula(formula, source)
    if record.state and args.shard is not None:
        warn(
            f"{next(iter(record.state))} takes numbers from these data, so this sketch will not "
            "merge with one of other data; put the numbers in the formula"
        )
    take_in(sketch, source, record)
    save(sketch, args.output)
