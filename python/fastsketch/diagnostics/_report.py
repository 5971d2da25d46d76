"""All the checks of one sketch, together."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from .._models.estimate import residual_dof
from .._models.least_squares.choose import checked_size
from .._models.least_squares.doubts import find_doubts, fits_exactly, residuals
from .._models.least_squares.sketched import Sketched, sketch_source
from .._sources.models import caller_variables, open_source
from ..sketches import Method
from ..sketches._api import resolve_method
from ..sketches._counting import require_rereadable
from ..sketches._protocol import rows_per_bucket
from ..sketches._row_scores import RowScorer, exact_basis
from ._leverage import LargestScore
from ._spectrum import eigenvalue_range

# The limit laws want every leverage small. From here on the partial estimator's errors are off.
_HIGH_LEVERAGE = 0.2
# D'Agostino and Pearson's test needs this many values.
_FEWEST_FOR_NORMALITY = 20


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `diagnose` found. Print it for a report.

    Attributes
    ----------
    distortion
        The measured ε of the sketch on the columns of X; see `distortion`.
    distortion_limit
        The ε that a Gaussian sketch of this size exceeds about once in a thousand draws.
    largest_leverage, largest_leverage_row
        The largest leverage in X, and where it is.
    residual_kurtosis, normality_pvalue
        The excess kurtosis of the sketched residuals, and D'Agostino and Pearson's test of their
        normality; NaN for a perfect fit or under 20 rows. A large sketch detects departures that
        do no harm, and the intervals from a sample need no normality.
    rows_per_bucket
        How many rows of the data a row of the sketch mixes, on average.
    rank, sketch_rank
        Of X, and of its sketch.
    doubts
        The reasons not to trust one-pass intervals from this sketch; empty if there are none.
    joint_normality_pvalue
        The test of Ahfock, Astle and Richardson that the rows of the sketch of [X y] are jointly
        normal: Kolmogorov and Smirnov's, of their squared Mahalanobis distances against χ². It
        rejects long before the intervals fail, and nearly always for a sample.
    """

    method: str
    k: int
    seed: int
    distortion: float
    distortion_limit: float
    largest_leverage: float
    largest_leverage_row: str
    residual_kurtosis: float
    normality_pvalue: float
    rows_per_bucket: float
    rank: int
    sketch_rank: int
    doubts: tuple[str, ...]
    joint_normality_pvalue: float = np.nan

    def __repr__(self) -> str:
        facts = {
            "Sketch": f"{self.method}, k = {self.k:,}, seed {self.seed}",
            "Distortion": f"{self.distortion:.2f} (sound up to {self.distortion_limit:.2f})",
            "Largest leverage": f"{self.largest_leverage:.2g} at {self.largest_leverage_row}",
            "Sketched residuals": f"excess kurtosis {self.residual_kurtosis:.2f}, "
            f"normality p = {self.normality_pvalue:.3f}",
            "Sketched rows": f"joint normality p = {self.joint_normality_pvalue:.3f}",
            "Rows per bucket": f"{self.rows_per_bucket:,.1f}",
            "Rank": f"{self.sketch_rank:,} of {self.rank:,}",
        }
        verdicts = [f"Doubt: {doubt}." for doubt in self.doubts] or ["No reason for doubt."]
        lines = [f"{name + ':':<20}{value}" for name, value in facts.items()]
        return "\n".join(lines + [textwrap.fill(verdict, 78) for verdict in verdicts])


def diagnose(
    X: Any,
    y: Any,
    /,
    *,
    k: int,
    method: str | Method = "countsketch",
    intercept: bool = False,
    weights: Any = None,
    missing: str | None = None,
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Diagnosis:
    """Check a sketch against the data. It takes three or four passes, and O(np²) steps.

    Parameters
    ----------
    X, y
        As for `fastsketch.fit`; or a formula and its data, as for `fastsketch.ols`.
    k, method, intercept, weights, missing, csv, storage_options, rng, threads, progress
        As for those. With a fit's `k` and its `seed` as `rng`, this is the first sketch it drew.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(100_000, 3)), rng.normal(size=100_000)
    >>> X[1:, 0] = 0
    >>> report = fs.diagnostics.diagnose(X, y, k=500, method="uniform", rng=0)
    >>> report.sketch_rank, report.rank, report.largest_leverage_row
    (2, 3, 'row 0')
    """
    chosen, seed = resolve_method(method), resolve_seed(rng)
    source = open_source(
        X,
        y,
        caller_variables(),
        intercept=intercept,
        weights=weights,
        missing=missing,
        csv=csv,
        storage_options=storage_options,
        threads=threads,
        progress=progress,
    )
    require_rereadable(source, "diagnose", "a pass for the sketch")
    k = checked_size(chosen, k, len(source.design.names))
    sketched = sketch_source(source, chosen, k, Key(seed), cross=False)
    joint_basis = exact_basis(source, response=True)
    basis = joint_basis[:-1, joint_basis[-1] == 0]
    rank, sketch_rank = basis.shape[1], sketched.regression.factor.rank
    nobs = sketched.moments.nobs
    residual_dof(nobs, rank)
    largest = source.run(partial(LargestScore, RowScorer.of(source, basis)))
    leverage, row = min(largest.score, 1.0), source.describe_row(largest.position)
    low, high = eigenvalue_range(sketched.matrix[:, 1:-1], basis)
    epsilon, limit = max(1 - low, high - 1), _distortion_limit(k, rank)

    doubts = list(find_doubts(sketched)) if sketch_rank and sketched.spare > 1 else []
    if sketch_rank < rank:
        doubts.append(
            f"the sketch has lost rank, and tells apart only {sketch_rank:,} of {rank:,} columns; "
            "raise k, or use method='sparse_sign'"
        )
    elif epsilon > 1.5 * limit:
        doubts.append(
            "the sketch distorts lengths far more than a Gaussian one would; raise k, or use "
            "method='sparse_sign'"
        )
    if leverage > max(_HIGH_LEVERAGE, 10 * rank / nobs):
        doubts.append(
            f"{row} has a leverage of {leverage:.2f}, and the intervals assume that no row has a "
            "large one; check that row, or use estimator='refined'"
        )
    kurtosis, pvalue = _normality(sketched)
    return Diagnosis(
        method=chosen.name,
        k=k,
        seed=seed,
        distortion=epsilon,
        distortion_limit=limit,
        largest_leverage=leverage,
        largest_leverage_row=row,
        residual_kurtosis=kurtosis,
        normality_pvalue=pvalue,
        rows_per_bucket=float(rows_per_bucket(chosen, nobs, k)),
        rank=rank,
        sketch_rank=sketch_rank,
        doubts=tuple(doubts),
        joint_normality_pvalue=_joint_normality(sketched, joint_basis),
    )


def _distortion_limit(k: int, rank: int) -> float:
    from ..distributions import wishart_extremes

    return float(wishart_extremes(k, rank).largest.ppf(0.999)) - 1


def _normality(sketched: Sketched) -> tuple[float, float]:
    from scipy import stats

    if sketched.k < _FEWEST_FOR_NORMALITY or fits_exactly(sketched):
        return np.nan, np.nan
    values = residuals(sketched) / np.sqrt(sketched.regression.rss)
    if values.std() < 1e-6 * np.abs(values).max():
        return np.nan, np.nan
    return float(stats.kurtosis(values)), float(stats.normaltest(values).pvalue)


def _joint_normality(sketched: Sketched, basis: Floats) -> float:
    """`basis` whitens the data, so the rows' covariance is known and not estimated."""
    from scipy import stats

    if sketched.k < _FEWEST_FOR_NORMALITY:
        return np.nan
    distances = sketched.k * np.sum((sketched.matrix[:, 1:] @ basis) ** 2, axis=1)
    return float(stats.kstest(distances, "chi2", args=(basis.shape[1],)).pvalue)
