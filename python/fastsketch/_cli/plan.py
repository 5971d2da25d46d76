"""`fastsketch plan`: the size of sketch that each goal needs."""

import argparse
import warnings
from collections.abc import Iterator

from .options import add_target_option, whole_number

# Each goal, with the options that it cannot do without.
_NEEDS = {
    "embedding": (),
    "convergence": (),
    "countsketch": (),
    "thin-tails": (),
    "moments": ("moments",),
    "uniform": ("leverage",),
    "t-statistic": ("t",),
    "power": ("effect", "se", "pilot_size"),
    "width": ("width", "se"),
}
_EXAMPLES = """examples:
  fastsketch plan -n 327346 -p 47
  fastsketch plan -n 1e7 -p 10 --goal embedding --eps 0.05 -k 20000
  fastsketch plan -n 1e7 -p 10 --pilot-size 1000 --se 0.03 --effect 0.01 --width 0.02"""


def register(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "plan",
        help="choose the size of a sketch",
        description="Print the size of sketch that each goal needs.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("-n", "--n", type=whole_number, required=True, help="rows of the data")
    add("-p", "--p", type=whole_number, required=True, help="regressors, the intercept included")
    add("-k", "--k", type=whole_number, help="also print the chances of success at this size")
    add(
        "--goal",
        action="append",
        choices=_NEEDS,
        metavar="GOAL",
        help=f"one of {', '.join(_NEEDS)}; may be repeated (default: all that the options allow)",
    )

    add = parser.add_argument_group("embedding and convergence").add_argument
    add("--eps", type=float, default=0.1, help="distortion of squared lengths (default: 0.1)")
    add("--probability", type=float, default=0.95, help="chance of success (default: 0.95)")

    add = parser.add_argument_group("uniform sampling").add_argument
    add("--moments", type=float, help="order of the regressors' highest finite moment")
    add("--leverage", type=float, help="largest leverage of a row")
    add(
        "--sketches",
        type=whole_number,
        default=1,
        help="samples that must all succeed (default: 1)",
    )

    group = parser.add_argument_group("tests and intervals from one pass")
    add = group.add_argument
    add("-t", "--t", type=float, help="t statistic expected of a fit to all the rows")
    add("--effect", type=float, help="distance from the null hypothesis to detect")
    add("--width", type=float, help="wanted width of an interval")
    add("--se", type=float, help="standard error in the pilot fit, or else on all the rows")
    add("--pilot-size", type=whole_number, help="rows of the pilot's sketch")
    add("--alpha", type=float, default=0.05, help="level of the test or interval (default: 0.05)")
    add("--power", type=float, default=0.8, help="of the one-sided test (default: 0.8)")
    add_target_option(group, "what the interval is for")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from .._base.warnings import SketchWarning
    from ..planning._sizes import check_tall

    check_tall(args.n, args.p)
    with warnings.catch_warnings():
        # The table itself marks the sizes that are no smaller than the data.
        warnings.simplefilter("ignore", SketchWarning)
        rows = [_row(goal, args) for goal in _goals(args)]
    rows.insert(0, ("goal", "k", "of n", "meaning"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"n = {args.n:,}, p = {args.p:,}", ""]
    lines += [
        f"{goal:<{widths[0]}}  {size:>{widths[1]}}  {share:>{widths[2]}}  {meaning}"
        for goal, size, share, meaning in rows
    ]
    if args.k is not None:
        lines += ["", *_chances(args)]
    print("\n".join(lines))


def _goals(args: argparse.Namespace) -> list[str]:
    def given(option: str) -> bool:
        return getattr(args, option) is not None

    # A goal's first option belongs to it alone, so giving that option asks for the goal.
    implied = [goal for goal, needs in _NEEDS.items() if needs and given(needs[0])]
    usual = [goal for goal, needs in _NEEDS.items() if not needs]
    goals = list(dict.fromkeys((args.goal or usual) + implied))
    for goal in goals:
        missing = [f"--{option.replace('_', '-')}" for option in _NEEDS[goal] if not given(option)]
        if missing:
            raise ValueError(f"the goal {goal} also needs {' and '.join(missing)}")
    if (given("se") or given("pilot_size")) and not {"power", "width"} & set(goals):
        raise ValueError("--se and --pilot-size need --effect or --width")
    return goals


def _answer(goal: str, args: argparse.Namespace) -> tuple[int, str]:
    """The size that a goal needs, and what that size achieves."""
    from .. import planning

    n, p, eps, chance, alpha = args.n, args.p, args.eps, args.probability, args.alpha
    power = f"power {args.power} at one-sided level {alpha}"
    match goal:
        case "embedding":
            size = planning.size_for_embedding(p, eps, probability=chance)
            return size, f"squared lengths within 1 +/- {eps}, with probability {chance}"
        case "convergence":
            size = planning.size_for_convergence(p, probability=chance)
            return size, f"the plain iteration converges, with probability {chance}"
        case "countsketch":
            size = planning.size_for_countsketch(p, eps, probability=chance)
            return size, f"CountSketch within 1 +/- {eps} on the worst data"
        case "thin-tails":
            size = planning.size_for_thin_tails(n, p)
            return size, "rough rule for uniform sampling of thin-tailed data"
        case "moments":
            size = planning.size_for_moments(n, p, args.moments)
            return size, f"rough rule for uniform sampling with {args.moments:g} finite moments"
        case "uniform":
            size = planning.size_for_uniform_sampling(
                n, p, eps, args.leverage, probability=chance, sketches=args.sketches
            )
            return size, f"uniform sampling within 1 +/- {eps} at leverage {args.leverage:g}"
        case "t-statistic":
            size = planning.size_for_t_statistic(n, args.t, alpha=alpha, power=args.power)
            return size, f"{power}, if all the rows give t = {args.t:g}"
        case "power":
            size = planning.size_for_power(
                args.pilot_size, args.se, args.effect, alpha=alpha, power=args.power
            )
            return size, f"{power}, for an effect of {args.effect:g}"
        case _:
            options = {"pilot_size": args.pilot_size, "alpha": alpha, "target": args.target}
            size = planning.size_for_width(n, p, args.se, args.width, **options)
            return size, f"a {100 * (1 - alpha):g}% interval {args.width:g} wide"


def _row(goal: str, args: argparse.Namespace) -> tuple[str, str, str, str]:
    size, meaning = _answer(goal, args)
    # The rules for power do not know that a fit needs more rows than regressors.
    size = max(size, args.p + 1)
    share = f"{100 * size / args.n:.3g}%" if size < args.n else "use all"
    return goal, f"{size:,}", share, meaning


def _chances(args: argparse.Namespace) -> Iterator[str]:
    from .. import planning

    if args.k < args.p:
        raise ValueError(f"k must be at least p = {args.p:,}, not {args.k:,}")
    yield f"At k = {args.k:,}, the probability"
    embeds = planning.embedding_probability(args.k, args.p, args.eps)
    yield f"  of squared lengths within 1 +/- {args.eps} is {embeds:.3f}"
    yield f"  of convergence is {planning.convergence_probability(args.k, args.p):.3f}"
    if args.leverage is not None:
        bound = planning.uniform_embedding_bound(args.k, args.n, args.p, args.eps, args.leverage)
        yield f"  of such lengths from one uniform sample is at least {bound:.3f}"
    if args.effect is not None:
        power = planning.power(args.k, args.pilot_size, args.se, args.effect, alpha=args.alpha)
        yield f"  of detecting an effect of {args.effect:g} is {power:.3f}"
