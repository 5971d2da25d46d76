"""`fastsketch demo`: three models of the New York flights, and a wide one that a sketch wins."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._api.fit import fit, ols
from .._api.glm import glm
from .._base.config import show_config
from .._results.fit import Fit
from .flights import FLIGHTS_FORMULA, load_flights

_MODELS: list[tuple[str, str, Callable[..., Any]]] = [
    ("Least squares", FLIGHTS_FORMULA, ols),
    (
        "Logit: will it be late?",
        "I(arr_delay > 15) ~ distance + sched_dep_time + C(carrier) + C(origin) + C(month)",
        partial(glm, family="binomial"),
    ),
    (
        "An effect for each aircraft and each day, with errors clustered by aircraft",
        "arr_delay ~ dep_delay + distance | tailnum + month^day",
        partial(ols, cov_type="cluster", groups="tailnum"),
    ),
]
_SHOWN = 2
_FEATURES = 500
_FEATURE_INPUTS = ["month", "day", "sched_dep_time", "sched_arr_time", "distance", "flight"]
_FEATURE_ROWS = 200_000


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser("demo", help="fit and time four models of the New York flights")
    parser.add_argument("--all", action="store_true", help="show every coefficient")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    flights, config = load_flights(), show_config()
    print(f"fastsketch {config['fastsketch']}: {config['simd']}, {config['threads']} threads")
    print(f"The {len(flights):,} flights that left New York in 2013")
    for title, formula, model in _MODELS:
        result, seconds = _timed(partial(model, formula, flights, rng=0))
        print(f"\n{title}\n  {formula}")
        print(f"  {result.nobs:,} rows, {result.nobs - result.df_resid:,} parameters: ", end="")
        print(_cost(result, seconds))
        _print_coefficients(result, args.all)
    _compare_on_wide_data(flights)


def _timed(call: Callable[[], Any]) -> tuple[Fit, float]:
    """The first call pays for imports, so the second is the one that is timed."""
    call()
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def _cost(result: Fit, seconds: float) -> str:
    passes = f"{result.passes} pass{'es' * (result.passes > 1)}"
    return f"{1000 * seconds:,.0f} ms ({result.estimator}, {passes})"


def _print_coefficients(result: Fit, everything: bool) -> None:
    table = result.to_frame()
    if not everything:
        table = table.drop(index="Intercept", errors="ignore")[:_SHOWN]
    for name, row in table.iterrows():
        print(f"    {name:<20}{row['coef']:>14.6g} ± {row['std_err']:.2g}")


def _compare_on_wide_data(flights: Any) -> None:
    X, y = _random_features(flights)
    print(f"\nWide: the delays of {len(y):,} flights on {_FEATURES} random features of each")
    fits, times = {}, {}
    for name in "exact", "refined":
        fits[name], times[name] = _timed(partial(fit, X, y, intercept=True, estimator=name, rng=0))
        print(f"  {_cost(fits[name], times[name])}")
    gap = np.max(np.abs(fits["refined"].params - fits["exact"].params) / fits["exact"].bse)
    print(
        f"  The sketch is {times['exact'] / times['refined']:.1f} times as fast, and no "
        f"coefficient is more than {gap:.2g} standard errors from the exact one."
    )


def _random_features(flights: Any) -> tuple[Any, Any]:
    """Cosines of random mixes of a few columns, which can fit any smooth function of them."""
    rows = flights[[*_FEATURE_INPUTS, "arr_delay"]].dropna().sample(_FEATURE_ROWS, random_state=0)
    inputs, rng = rows[_FEATURE_INPUTS], np.random.default_rng(0)
    standard = ((inputs - inputs.mean()) / inputs.std()).to_numpy(np.float32)
    angles = standard @ rng.standard_normal((len(_FEATURE_INPUTS), _FEATURES), np.float32)
    angles += 2 * np.pi * rng.random(_FEATURES, np.float32)
    return np.cos(angles, out=angles), rows["arr_delay"].to_numpy()
