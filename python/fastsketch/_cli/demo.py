"""`fastsketch demo`: the flights model, sketched and exact, side by side."""

import argparse
import time
from typing import Any

_ESTIMATORS: dict[str, dict[str, Any]] = {"complete": {"k": 5000}, "refined": {}, "exact": {}}
_SHOWN = 8


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser("demo", help="fit the New York flights three ways")
    parser.add_argument("--all", action="store_true", help="show every coefficient")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    from .._api.fit import ols
    from .._base.config import show_config
    from .flights import FLIGHTS_FORMULA, load_flights

    flights = load_flights()
    fits, seconds = {}, {}
    # The first round pays for imports; the second is the one that is timed.
    for name, options in [*_ESTIMATORS.items()] * 2:
        start = time.perf_counter()
        fits[name] = ols(FLIGHTS_FORMULA, flights, estimator=name, rng=0, **options)
        seconds[name] = time.perf_counter() - start

    config, exact = show_config(), fits["exact"]
    print(f"fastsketch {config['fastsketch']}: {config['simd']}, {config['threads']} threads")
    print(FLIGHTS_FORMULA)
    print(
        f"{exact.nobs:,} flights, {len(exact.params)} coefficients (standard errors in brackets)\n"
    )

    def line(label: str, cells: list[str]) -> None:
        print(f"{label:<24}" + "".join(f"{cell:>22}" for cell in cells))

    line("", list(fits))
    for term in exact.params.index[: None if args.all else _SHOWN]:
        line(term, [f"{fit.params[term]:.5f} ({fit.bse[term]:.5f})" for fit in fits.values()])
    if not args.all:
        print(f"... {len(exact.params) - _SHOWN} more with --all")
    print()
    gaps = [((fit.params - exact.params).abs() / exact.bse).max() for fit in fits.values()]
    line("largest gap, in std err", [f"{gap:.3f}" for gap in gaps])
    line("rows in the sketch", [f"{fit.k:,}" if fit.k else "-" for fit in fits.values()])
    line("passes", [str(fit.passes) for fit in fits.values()])
    line("time", [f"{1000 * elapsed:.0f} ms" for elapsed in seconds.values()])
