"""Intervals for the leading singular values of a tall matrix, from sketches made in one pass."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import svdvals

from .._base.checks import check_choice, check_flag, check_integer
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._passes.products import NormalProducts
from .._sources.models import caller_variables, formula_missing, open_source
from ..sketches import Method
from ..sketches._api import resolve_method
from ..sketches._law import Law
from ._layout import Layout
from ._methods import Experiment, check_runs, check_sizes
from ._result import Inference
from ._runs import Job, small_jobs
from ._sketching import Sketcher, effective_size

# The share of its own standard deviation by which a small run's value may be biased.
_LARGEST_BIAS = 0.5


def singular_values(
    A: Any,
    data: Any = None,
    *,
    count: int = 1,
    center: bool = False,
    by: str = "subrandomization",
    m: int | None = None,
    b: int | None = None,
    runs: int | None = None,
    method: str | Method = "countsketch",
    missing: str = "drop",
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Inference:
    """The largest singular values of a sketch, with intervals for those of the whole matrix.

    Parameters
    ----------
    A, data
        A matrix, as for `fastsketch.sketch`; or a formula and its data, as for `fastsketch.ols`,
        which stand for the matrix of regressors. It needs no response: ``"0 + a + b"``.
    count : int
        How many values to estimate, from the largest down.
    center : bool
        Whether to subtract the exact mean of each column, as for principal components. The values
        divided by √(n − 1) are then the standard deviations of the components.
    by : {"subrandomization", "plug_in"}
    m : int, optional
        The rows of the large sketch. By default a tenth of the data, up to about 20,000.
    b : int, optional
        The rows of each small sketch. By default m/10, and at least p + 100 and 2p.
    runs : int, optional
        The number of small sketches: by default 100 for "subrandomization", and 50 for "plug_in".
    method : str or Method
        The sketch.
    missing, csv, storage_options, rng, threads, progress
        As for `fastsketch.ols`.

    Returns
    -------
    Inference

    Warns
    -----
    SketchWarning
        If a value lies so close to others that sketching pushes them apart.

    Examples
    --------
    >>> import numpy as np
    >>> import fastsketch as fs
    >>> A = np.random.default_rng(0).standard_normal((90_000, 3)) * [4, 2, 1]
    >>> result = fs.inference.singular_values(A, count=2, rng=0)
    >>> (result.conf_int() / 300).round()
    array([[4., 4.],
           [2., 2.]])
    """
    check_choice("by", by, ("subrandomization", "plug_in"))
    method = resolve_method(method)
    center = check_flag("center", center)
    runs = (100 if by == "subrandomization" else 50) if runs is None else check_runs(runs)
    if data is not None and not isinstance(A, str):
        raise TypeError("the second argument is the data for a formula; did you mean count=?")
    source = open_source(
        A,
        data,
        caller_variables(),
        missing=formula_missing(A, missing),
        csv=csv,
        storage_options=storage_options,
        threads=threads,
        progress=progress,
        name="A",
        needs_response=False,
    )
    sketcher = Sketcher.of(source, method, rng)
    p = sketcher.columns
    count = check_integer("count", count, maximum=p)
    least = sketcher.smallest_advised if b is None else sketcher.check_size("b", b)
    m = sketcher.check_size("m", sketcher.default_size(4 * least) if m is None else m)
    b = sketcher.check_size("b", max(m // 10, least)) if b is None else least
    check_sizes(by, m, b)

    jobs = [Job("large", 0, m), *small_jobs(b, runs)]
    values, law = draw_spectra(sketcher.prepare("m", m), jobs, center)
    sketcher.check_saving("m", m)

    small_size, large_size = effective_size(law, b), effective_size(law, m)
    _warn_if_crowded(values[0], count, small_size)
    experiment = Experiment(m, b, runs, sketcher.seed, Layout((count,)))
    ratio = math.sqrt(small_size / large_size)
    return experiment.compare(by, values[0, :count], values[1:, :count], ratio)


def draw_spectra(sketcher: Sketcher, jobs: list[Job], center: bool) -> tuple[Floats, Law]:
    """One pass: the singular values of each job's sketch, as a row."""
    p = sketcher.columns
    # The product with the column of ones holds n, then the sum of each column.
    totals = partial(NormalProducts, np.eye(1, sketcher.source.design.width + 1))
    passes, sums = sketcher.draw(jobs, totals)
    means = center * sums.products[0, 1 : p + 1] / sums.products[0, 0]
    values = np.zeros((len(jobs), p))
    for row, done in zip(values, passes, strict=True):
        # A Bernoulli sample may have fewer rows than columns.
        if len(done.matrix):
            row[: len(done.matrix)] = svdvals(
                done.matrix[:, 1 : p + 1] - done.matrix[:, :1] * means
            )
    return values, passes[0].law


def _warn_if_crowded(values: Floats, count: int, size: float) -> None:
    """To second order, a sketch moves λⱼ = σⱼ² by λⱼ/size · Σᵢ λᵢ/(λⱼ − λᵢ). Its noise is
    λⱼ·√(2/size). Pushes from the two sides are not allowed to cancel."""
    for index, value in enumerate(values[:count]):
        if value <= 1e-13 * values[0]:
            warn(f"singular value {index + 1} is zero but for rounding; lower count")
            return
        others = (np.delete(values, index) / value) ** 2
        with np.errstate(divide="ignore"):
            bias = np.sum(others / np.abs(1 - others)) / math.sqrt(2 * size)
        if bias > _LARGEST_BIAS:
            warn(
                f"singular value {index + 1} is so close to others that sketches of this size "
                "are biased, and its interval may miss; lower count, or raise b and m"
            )
            return
