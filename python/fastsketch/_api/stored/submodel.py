"""A fit to some of the columns of a stored sketch."""

from collections.abc import Hashable, Iterable

from ..._base.checks import check_choice, check_flag
from ..._base.threads import resolve_threads
from ..._base.warnings import warn
from ..._linalg.factor import regress_root, regress_sketch
from ..._models.estimate import Estimate, require_rows
from ..._models.least_squares.exact import ExactFit
from ..._models.least_squares.full import classical_estimate
from ..._models.least_squares.one_pass import ONE_PASS
from ..._models.least_squares.sketched import Sketched, warn_of_unchecked_aliases
from ..._results.fit import Fit, make_fit
from ..._sources.arrays import INTERCEPT, ArrayEncoder
from ..._sources.source import Design
from .columns import Columns
from .exact import ExactState
from .state import State
from .sums import Sums

_NEED_DATA = ("one_step", "running", "refined", "exact")


def fit_submodel(
    state: State | ExactState, estimator: str, wanted: Iterable[Hashable] | None, intercept: bool
) -> Fit:
    if isinstance(state, ExactState):
        check_choice("estimator", estimator, ("exact", *ONE_PASS))
    elif estimator in _NEED_DATA:
        raise ValueError(
            f"estimator={estimator!r} needs the data, and a sketch does not hold them; "
            f"use one of {', '.join(map(repr, ONE_PASS))}, or sketch with method='exact'"
        )
    else:
        check_choice("estimator", estimator, ONE_PASS)
    sums = state.sums
    require_rows(0 if sums is None else sums.moments.nobs)
    assert sums is not None
    if wanted is None:
        chosen = list(range(len(sums.columns.names)))
    elif isinstance(wanted, str) or not isinstance(wanted, Iterable):
        raise TypeError(f"columns must be a list, as in [{wanted!r}]")
    else:
        chosen = sums.columns.select(wanted)
    design = _design(sums.columns, chosen, check_flag("intercept", intercept))

    places = [0] * intercept + [1 + j for j in chosen]
    if isinstance(state, ExactState):
        regression = regress_root(sums.matrix.take([0, *places, -1], axis=1))
        estimate = classical_estimate(ExactFit(regression, sums.moments, by_qr=True))
    else:
        estimate = _from_sketch(state, sums, places, estimator)
    return make_fit(estimate, design, "nonrobust", seed=state.seed, passes=1, dropped=sums.dropped)


def _from_sketch(state: State, sums: Sums, places: list[int], estimator: str) -> Estimate:
    matrix = sums.matrix.take([0, *places, -1], axis=1)
    regression = regress_sketch(matrix, resolve_threads(None))
    sketched = Sketched(state.method, matrix, sums.cross[places], sums.moments, regression)
    estimate = ONE_PASS[estimator](sketched)
    warn_of_unchecked_aliases(sketched)
    if sums.moments.nobs <= state.k:
        warn(
            f"the sketch holds {sums.moments.nobs:,} rows, so k = {state.k:,} saves nothing and "
            "adds noise; add rows, or fit the data themselves"
        )
    return estimate


def _design(columns: Columns, chosen: list[int], intercept: bool) -> Design:
    names = tuple(columns.names[j] for j in chosen)
    if not (names or intercept):
        raise ValueError("columns is empty; name a column, or pass intercept=True")
    if intercept and INTERCEPT in names:
        raise ValueError(f"the sketch has a column named {INTERCEPT!r}; leave out intercept=True")
    # A formula is never evaluated, so new data must hold its columns; the ones can be added.
    implied = not intercept and columns.formula is not None and names[0] == "Intercept"
    given = names[implied:]
    encoder = ArrayEncoder(len(given), given if columns.labelled else None, intercept or implied)
    return Design((INTERCEPT,) * intercept + names, (columns.response,), columns.labelled, encoder)
