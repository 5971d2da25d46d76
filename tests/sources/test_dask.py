"""Dask collections on the local schedulers, against the same data in memory."""

import pickle
import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._models.least_squares.choose import ESTIMATORS
from fastsketch._sources.arrays import open_arrays
from fastsketch.sketches._api import METHODS
from support import regression_data

N = 6000
X, Y = regression_data(N, 3)
RNG = np.random.default_rng(1)
WEIGHTS = RNG.uniform(0.5, 2, N) * (RNG.random(N) > 0.1)
GROUPS = RNG.integers(150, size=N)
TABLE = pd.DataFrame(X, columns=list("abc")).assign(
    y=Y, w=WEIGHTS, firm=[f"f{g}" for g in GROUPS], g=RNG.choice(list("qrs"), N)
)
CHUNKS = (1000, 0, 7, 2493, 500, 500, 500, 400, 300, 300)
ONE_PASS = {"estimator": "complete", "k": 300, "rng": 3}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def chunked(values, chunks=CHUNKS):
    return da.from_array(values, chunks=(chunks, *values.shape[1:]))


def framed(table, chunks=CHUNKS):
    """Lengths and divisions are unknown."""
    ends = np.cumsum(chunks)
    pieces = [dask.delayed(table.iloc[a:b]) for a, b in zip(ends - chunks, ends, strict=True)]
    return dd.from_delayed(pieces, meta=table.iloc[:0], verify_meta=False)


def assert_same(fit, local):
    assert (fit.nobs, fit.estimator, fit.k) == (local.nobs, local.estimator, local.k)
    assert fit._design.names == local._design.names
    if fit.estimator in ("running", "refined"):
        # The sketch is the same, but each partition has a pilot of its own.
        errors = np.hypot(fit.sketch_bse, local.sketch_bse)
        assert np.all(np.abs(fit.params - local.params) <= 5 * errors)
        sampling = [each.bse**2 - each.sketch_bse**2 for each in (fit, local)]
        assert_allclose(*sampling, rtol=0.1 if fit.estimator == "running" else 2e-3)
        return
    assert_allclose(fit.params, local.params, rtol=1e-8, atol=1e-11)
    assert_allclose(fit.bse, local.bse, rtol=1e-8)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "cluster"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_and_covariance(estimator, cov_type):
    options = {"estimator": estimator, "cov_type": cov_type, "k": 400, "rng": 5}
    clustered = cov_type == "cluster"

    def fit(wrap):
        groups = wrap(GROUPS) if clustered else None
        return fs.fit(
            wrap(X), wrap(Y), weights=wrap(WEIGHTS), groups=groups, intercept=True, **options
        )

    def ols(wrap):
        groups = "firm" if clustered else None
        return fs.ols("y ~ a + b * g", wrap(TABLE), weights="w", groups=groups, **options)

    assert_same(fit(chunked), fit(np.asarray))
    assert_same(ols(framed), ols(pd.DataFrame))


def test_clustered_errors_match_statsmodels():
    fit = fs.ols("y ~ a + g", framed(TABLE), cov_type="cluster", groups="firm")
    peer = smf.ols("y ~ a + g", TABLE).fit(cov_type="cluster", cov_kwds={"groups": GROUPS})
    assert_allclose(fit.params, peer.params[fit.params.index], rtol=1e-9)
    assert_allclose(fit.bse, peer.bse[fit.params.index], rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_means_one_sketch(method):
    local = fs.sketch(X, 40, method=method, rng=2)
    for data in chunked(X), framed(TABLE[list("abc")]):
        assert_allclose(fs.sketch(data, 40, method=method, rng=2), local, atol=1e-8)


def test_vectors_and_sparse_chunks():
    assert_allclose(fs.sketch(chunked(Y), 40, rng=2), fs.sketch(Y, 40, rng=2), atol=1e-9)
    assert fs.sketch(framed(TABLE).y, 40).shape == (40,)
    sparse = chunked(X).map_blocks(sp.csr_array, meta=sp.csr_array((0, 0)))
    assert_same(fs.fit(sparse, Y, **ONE_PASS), fs.fit(X, Y, **ONE_PASS))


@pytest.mark.parametrize("solver", ["lsqr", "fixed", "hessian"])
def test_lstsq(solver):
    responses = np.c_[Y, X[:, 0] ** 2]
    result = fs.lstsq(chunked(X), chunked(responses), k=600, solver=solver, rng=0)
    assert_allclose(result.x, np.linalg.lstsq(X, responses, rcond=None)[0], atol=1e-11)


CUTS = st.lists(st.integers(0, N), max_size=5).map(
    lambda cuts: tuple(np.diff([0, *sorted(cuts), N]).tolist())
)
FORMS = st.sampled_from(["local", "array", "unknown", "frame"])


def in_form(values, form, chunks):
    if form == "frame":
        return framed((pd.Series if values.ndim == 1 else pd.DataFrame)(values), chunks)
    if form == "unknown":
        return chunked(values, chunks)[chunked(np.ones(N, bool), chunks)]
    return values if form == "local" else chunked(values, chunks)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(FORMS, CUTS, FORMS, CUTS)
def test_rows_pair_up_however_they_are_cut(x_form, x_chunks, y_form, y_chunks):
    data = in_form(X, x_form, x_chunks), in_form(Y, y_form, y_chunks)
    assert_allclose(fs.fit(*data, **ONE_PASS).params, fs.fit(X, Y, **ONE_PASS).params, rtol=1e-9)


def test_columns_of_parquet_files_stay_together(tmp_path):
    # Dask joins files into fewer partitions, the more so the fewer columns it reads.
    dd.from_pandas(TABLE, npartitions=12).to_parquet(tmp_path)
    frame, local = dd.read_parquet(tmp_path), fs.fit(TABLE[list("abc")], TABLE.y, **ONE_PASS)
    for y in frame.y, dd.read_parquet(tmp_path, columns=["y"]).y, dd.from_pandas(TABLE.y, 12):
        assert_same(fs.fit(frame[list("abc")], y, **ONE_PASS), local)


def test_a_frame_whose_order_is_never_the_same_keeps_its_rows_whole():
    frame = framed(TABLE).shuffle("firm").map_partitions(lambda t: t.sample(frac=1))
    frame = frame.reset_index(drop=True)
    fit = fs.fit(frame[list("abc")], frame.y, weights=frame.w, estimator="exact")
    assert_same(fit, fs.fit(TABLE[list("abc")], TABLE.y, weights=TABLE.w, estimator="exact"))


def test_chunks_across_columns():
    data = da.from_array(X, chunks=(1100, 2))
    assert_same(fs.fit(data, list(Y), **ONE_PASS), fs.fit(X, Y, **ONE_PASS))


def test_text_labels_name_the_same_cluster_in_each_partition():
    frame, options = framed(TABLE), {"cov_type": "cluster", "estimator": "exact"}
    fit = fs.fit(frame[["a", "b"]], frame.y, groups=frame.firm, **options)
    assert_same(fit, fs.fit(TABLE[["a", "b"]], TABLE.y, groups=GROUPS, **options))


@pytest.mark.parametrize(
    "formula", ["y ~ a + b", "y ~ scale(a) + poly(b, 2) + bs(c, df=5)", "y ~ I(a - a.mean()) * g"]
)
@pytest.mark.parametrize("chunks", [CHUNKS, (0, 50, 0, N - 50), (N,)])
def test_empty_partitions_gaps_late_levels_and_transforms(formula, chunks):
    table = TABLE.sort_values("a", ignore_index=True)
    table.loc[:60, "y"] = table.loc[3000:3010, "b"] = np.nan
    table.loc[N - 200 :, "g"] = "first"
    fit, local = (
        fs.ols(formula, framed(table, chunks), **ONE_PASS),
        fs.ols(formula, table, **ONE_PASS),
    )
    assert_same(fit, local)
    assert fit._dropped == local._dropped > 0
    copy = pickle.loads(pickle.dumps(fit))
    assert_allclose(copy.predict(table[:5]), local.predict(table[:5]))


def test_categories_are_matched_by_label_and_undefined_rows_reported_once():
    frame = framed(TABLE).map_partitions(
        lambda t: t.assign(g=pd.Categorical(t.g, categories=t.g.dropna().unique()))
    )
    with pytest.warns(fs.SketchWarning, match=f"undefined in {(TABLE.a < 0).sum():,} rows") as seen:
        fit = fs.ols("y ~ np.sqrt(a) + g", frame, k=200, estimator="refined", rng=0)
    assert len(seen) == 1
    local = fs.ols("y ~ np.sqrt(a) + g", TABLE[TABLE.a >= 0], k=200, estimator="refined", rng=0)
    assert_same(fit, local)


def test_an_exact_fit_reads_only_its_columns_and_only_once():
    reads = []

    def read(number, columns=None):
        reads.append((number, columns))
        return TABLE.iloc[1000 * number : 1000 * (number + 1)][columns or TABLE.columns]

    frame = dd.from_map(read, range(6), meta=TABLE.iloc[:0])
    reads.clear()
    fs.ols("y ~ a + b", frame, estimator="exact")
    # The first partition is also looked at beforehand, for the types of the terms.
    assert sorted(number for number, _ in reads) == [0, 0, 1, 2, 3, 4, 5]
    assert {tuple(sorted(columns)) for _, columns in reads} == {("a", "b", "y")}


def test_rare_categories_keep_their_rank():
    table = TABLE.assign(g=[f"r{i}" if i < 300 else "common" for i in range(N)])
    assert fs.ols("y ~ a + g", framed(table), estimator="complete", k=2000, rng=0).aliased == []


def test_reading_costs_less_once_persisted():
    for data in chunked(X) + 1, framed(TABLE[["a", "b"]]):
        assert 1 < open_arrays(data.persist()).read_cost < open_arrays(data).read_cost


def test_progress_goes_to_standard_error(capsys):
    fs.fit(chunked(X), Y, progress=True)
    out, err = capsys.readouterr()
    assert (out, "pass 1" in err) == ("", True)


def test_a_stored_sketch_takes_dask_data():
    sketch, local = (fs.RegressionSketch(200, rng=1) for _ in range(2))
    for _ in range(2):
        sketch.update_formula("y ~ a + g", framed(TABLE))
        local.update_formula("y ~ a + g", TABLE)
    assert_same(sketch.fit(), local.fit())


def spoiled(values, row, value):
    values = values.copy()
    values[row] = value
    return values


def shuffled_y():
    return framed(TABLE.y.iloc[np.r_[0:1000, 1001, 1000, 1002:N]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.fit(chunked(spoiled(X, (4321, 2), np.nan)), Y), "column 2 of X .* row 4321"),
        (lambda: fs.fit(chunked(X), Y[1:]), "X has 6,000 rows, but y has 5,999"),
        (lambda: fs.fit(framed(TABLE).a, framed(TABLE[:-1]).y), "6,000 rows, but y has 5,999"),
        (lambda: fs.fit(chunked(X), Y, weights=spoiled(WEIGHTS, 1002, -1)), "partition 2.*row 2"),
        (lambda: fs.fit(framed(TABLE)[["a"]], shuffled_y()), "indexes of X and y differ"),
        (lambda: fs.fit(framed(TABLE)[["a"]], TABLE.y[::-1]), "indexes of X and y differ"),
        (lambda: fs.fit(TABLE[["a"]], shuffled_y()), "indexes of X and y differ"),
        (lambda: fs.fit(framed(TABLE)[["a", "g"]], Y), "column 'g' of X must hold real numbers"),
        (lambda: fs.fit(da.ones((4, 4, 4)), Y), "one or two dimensions"),
        (lambda: fs.fit(dask.delayed(X), Y), "must be a Dask array or frame"),
        (lambda: fs.fit(chunked(X)[:0], Y[:0]), "no rows"),
        (lambda: fs.fit(chunked(X).map_blocks(lambda x: x[::2]), chunked(Y)[::1]), "partition"),
        (lambda: fs.sketch(chunked(X).map_blocks(lambda x: x[::2]), 9), "should have 1,000 rows"),
        (lambda: fs.ols("y ~ A", framed(TABLE)), "did you mean 'a'"),
        (lambda: fs.ols("y ~ a", chunked(X)), "must be a DataFrame"),
        (lambda: fs.ols("y ~ a", framed(TABLE[:0], (0, 0))), "no rows"),
        (lambda: fs.ols("y ~ a.cumsum()", framed(TABLE)), "depends on other rows"),
        (lambda: fs.ols("y ~ a", framed(TABLE), csv={"delimiter": ";"}), "for text files"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_without_dask_the_rest_works_and_the_feature_names_its_extra():
    code = (
        "import sys; sys.modules['dask'] = None; import fastsketch as fs;"
        "fs.fit([1, 2, 4], [1, 2, 3]); print('fitted'); import fastsketch._sources.dask"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "fitted\n"
    assert 'pip install ".[dask]"' in done.stderr
