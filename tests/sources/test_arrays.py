"""Arrays as users really have them, through each kind of estimator."""

import multiprocessing
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import fastsketch as fs
from fastsketch._sources import array_rows, matrices
from support import regression_data


@pytest.fixture(params=["complete", "refined", "exact"])
def fit(request):
    def run(X, y, **options):
        # A pilot depends on how the rows are split, so only a full refinement forgets that.
        defaults = {"estimator": request.param, "k": 100, "rng": 1, "tolerance": 1e-10}
        return fs.fit(X, y, **{**defaults, **options})

    run.estimator = request.param
    return run


def assert_same(first, second, rtol=1e-9):
    assert_allclose(first.params, second.params, rtol=rtol)
    assert_allclose(first.bse, second.bse, rtol=rtol)
    assert_allclose(first.rsquared, second.rsquared, rtol=rtol)
    assert first.nobs == second.nobs


def unaligned(X):
    shifted = np.zeros(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    shifted[:] = X
    return shifted


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


FORMS = {
    "read-only": read_only,
    "strided": lambda X: np.repeat(np.repeat(X[::-1], 2, axis=0), 2, axis=1)[::-2, ::2],
    "reversed rows": lambda X: X[::-1].copy()[::-1],
    "unaligned": unaligned,
    "big-endian": lambda X: X.astype(">f8"),
    "fortran": np.asfortranarray,
    **{name: lambda X, t=name: X.astype(t) for name in ("int8", "bool", "uint64", "f2", "f4", "O")},
    "list": np.ndarray.tolist,
    "pandas": pd.DataFrame,
    "pandas, mixed": lambda X: pd.DataFrame(X).astype(
        {0: "Int64", 1: "boolean", 2: "float32[pyarrow]", 3: bool}
    ),
    "polars": lambda X: pl.DataFrame(X),
    "arrow": lambda X: pa.table(dict(zip("abcde", X.T, strict=True))),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_same_fit(fit, form, monkeypatch):
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(2000, 5)).astype(float), rng.normal(size=2000)
    clean = fit(X, y, intercept=True)
    monkeypatch.setattr(array_rows, "_COPIED_ENTRIES", 1500)
    given = FORMS[form](X)
    assert_same(fit(given, y, intercept=True), clean)
    assert_array_equal(np.asarray(given, dtype=float), X)


def test_memory_mapped_file(fit, tmp_path):
    X, y = regression_data()
    np.save(tmp_path / "X.npy", X)
    assert_same(fit(np.load(tmp_path / "X.npy", mmap_mode="r"), y), fit(X, y))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "sorted csc", "lil"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8])
def test_untidy_sparse_matrices(fit, form, dtype, monkeypatch):
    rng, n = np.random.default_rng(0), 1500
    rows, columns = rng.integers(n, size=4000), rng.integers(6, size=4000)
    values = rng.integers(1, 9 if form in ("lil", "sorted csc") else 120, size=4000).astype(dtype)
    dense = np.zeros((n, 6))
    np.add.at(dense, (rows, columns), values)
    X = sp.coo_array((values, (rows, columns)), shape=(n, 6))
    if form in ("csr", "csc"):
        major, minor = (rows, columns) if form == "csr" else (columns, rows)
        order = np.argsort(major, kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(major, minlength=n if form == "csr" else 6))]
        X = getattr(sp, f"{form}_array")((values[order], minor[order], starts), shape=(n, 6))
    elif form != "coo":
        X = X.asformat(form[-3:])
    y, options = rng.normal(size=n), {"weights": rng.random(n), "intercept": True}
    expected, before = fit(dense, y, **options), X.data.copy()
    monkeypatch.setattr(array_rows, "_COPIED_ENTRIES", 1000)
    monkeypatch.setattr(matrices, "_BAND_ENTRIES", 1000)
    assert_same(fit(X, y, **options), expected)
    assert_array_equal(X.data, before)


def test_corrupt_sparse_indices_are_refused():
    X = sp.csr_array(np.ones((500, 2)))
    X.indices[7] = 9
    with pytest.raises(ValueError, match="out of range"):
        fs.sketch(X, 20)


def test_more_than_two_billion_elements():
    # Pages of zeros that are never written take no memory.
    rows, width = 2**22 + 8, 512
    X = np.zeros((rows, width), np.float32)
    X[-3, -1], X[5, 0] = 3, 2
    sparse = sp.coo_array(([3.0, 2.0], ([rows - 3, 5], [width - 1, 0])), shape=X.shape)
    result = fs.sketch(X, 16, rng=0)
    assert_array_equal(result, fs.sketch(sparse, 16, rng=0))
    assert np.abs(result).sum() == 5


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("container", [np.asarray, sp.csc_array, pd.DataFrame])
def test_a_bad_cell_is_named(fit, value, container):
    X, y = regression_data()
    X[4321, 2] = X[4400, 1] = value
    word = "NaN" if np.isnan(value) else "infinity"
    with pytest.raises(ValueError, match=f"column 2 of X has {word} at row 4321"):
        fit(container(X), y, intercept=True)
    y[3] = value
    with pytest.raises(ValueError, match=f"y has {word} at row 3"):
        fit(container(X), y)


@pytest.mark.parametrize("n", [200, 100_000])
def test_time_stamps(fit, n):
    i = np.arange(float(n))
    y = 0.01 * i + np.random.default_rng(0).normal(size=n)
    raw, centred = (fit(t, y, intercept=True) for t in (1.7e9 + i, i - i.mean()))
    assert raw.aliased == []
    assert_allclose(raw.conf_int()[1], centred.conf_int()[1], rtol=1e-6)
    middle = raw.t_test([1, 1.7e9 + i.mean()])
    assert_allclose(
        [middle.effect[0], middle.sd[0]], [centred.params[0], centred.bse[0]], rtol=1e-5
    )


@pytest.mark.parametrize("scale", [1e-9, 1e9, 1e-120, 1e120])
def test_rescaling_a_column(fit, scale):
    X, y = regression_data(noise=100)
    plain, scaled = fit(X, y), fit(X * [1, scale, 1, 1], y)
    assert_allclose(scaled.params * [1, scale, 1, 1], plain.params, rtol=1e-9)
    assert_allclose(scaled.tvalues, plain.tvalues, rtol=1e-9)
    assert_allclose(scaled.pvalues, plain.pvalues, rtol=1e-8)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_values_that_cannot_be_squared(fit, scale):
    X, y = regression_data()
    with pytest.raises(ValueError, match=r"column 1 of X reach .* rescale"):
        fit(X * [1, scale, 1, 1], y)


@pytest.mark.parametrize("n", [200, 2_000_000])
def test_a_full_set_of_dummies(fit, n):
    rng = np.random.default_rng(0)
    X, y = np.eye(4, dtype=np.float32)[rng.integers(4, size=n)], rng.normal(size=n)
    for seed in range(20 if n == 200 else 2):
        with pytest.warns(fs.SketchWarning, match="'x4'"):
            result = fit(X, y, intercept=True, k=50, rng=seed)
        assert result.aliased == [4]
        assert_array_equal(np.isnan(result.params), [0, 0, 0, 0, 1])
    assert_allclose(result.params[:4], fit(X[:, :3], y, intercept=True, k=50, rng=seed).params)


def test_categories_with_one_row_each(fit):
    X = sp.hstack([sp.eye_array(20_000, 300), np.ones((20_000, 1))], format="csr")
    y = np.random.default_rng(0).normal(size=20_000)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*leverage", fs.SketchWarning)
        result = fit(X, y, k=3000)
    assert result.aliased == []
    assert np.isfinite(result.bse).all()


def test_exactly_linear_and_constant_responses(fit):
    X, _ = regression_data()
    linear = fit(X, X @ [1, 2, 3, 4])
    assert_allclose(linear.params, [1, 2, 3, 4], rtol=1e-13)
    assert linear.bse.max() < 1e-13
    assert linear.rsquared == 1
    for level in (0.0, 7.0):
        constant = fit(X, np.full(len(X), level), intercept=True)
        assert_allclose(constant.params, [level, 0, 0, 0, 0], atol=1e-13)
        assert np.isnan(constant.rsquared)
        assert "nan" in str(constant.summary())


def test_sizes_that_do_not_work(fit):
    X, y = regression_data(n=80)
    if fit.estimator == "complete":
        with pytest.raises(ValueError, match="lower k, or use estimator='exact'"):
            fit(X, y)
    else:
        reference = sm.OLS(y, X).fit()
        assert np.all(np.abs(fit(X, y).params - reference.params) < 0.1 * reference.bse)
    with pytest.raises(ValueError, match=r"k = 4 is too small .* at least 10"):
        fit(X, y, k=4)
    with pytest.raises(ValueError, match=r"no rows|0 rows"):
        fit(X[:0], y[:0])
    with pytest.raises(ValueError, match=r"degrees of freedom|3 rows"):
        fit(X[:3], y[:3])
    with pytest.raises(ValueError, match="no columns"):
        fit(X[:, :0], y)
    with pytest.raises(ValueError, match="every column of X is zero"):
        fit(0 * X, y, k=20)
    with pytest.raises(ValueError, match="GiB of memory"):
        fit(X, y, k=10**13)


@pytest.mark.parametrize("p", [10**6, 10**9])
def test_an_absurd_width_is_refused_with_the_memory_it_needs(p):
    with pytest.raises(ValueError, match="GiB of memory"):
        fs.fit(sp.csr_array((1000, p)), np.ones(1000))


def test_weights(fit):
    X, y = regression_data()
    w = np.random.default_rng(1).random(len(y))
    assert_allclose(fit(X, y, weights=1e-6 * w).conf_int(), fit(X, y, weights=w).conf_int())
    root = np.sqrt(w)
    assert_allclose(fit(X, y, weights=w).conf_int(), fit(X * root[:, None], y * root).conf_int())
    w[2500:] = 0
    assert_same(fit(X, y, weights=w), fit(X[:2500], y[:2500], weights=w[:2500]))
    with pytest.raises(ValueError, match="no rows"):
        fit(X, y, weights=0 * w)
    w[77] = -1
    with pytest.raises(ValueError, match="row 77 has -1"):
        fit(X, y, weights=w)


def test_clusters_of_any_label(fit):
    X, y = regression_data()
    codes = np.arange(len(y)) % 4
    expected = fit(X, y, cov_type="cluster", groups=codes)
    for labels in (["a", "b", "c", "d"], [1, "1", (1, 2), 2.5], pd.date_range("2020", periods=4)):
        assert_same(fit(X, y, cov_type="cluster", groups=[labels[c] for c in codes]), expected)
    weighted = fit(X, y, cov_type="cluster", groups=codes, weights=codes > 0)
    assert weighted.t_test([1, 0, 0, 0]).df_denom[0] >= 2
    assert weighted._estimate.clusters == 3
    with pytest.raises(ValueError, match="no label at row 3"):
        fit(X, y, cov_type="cluster", groups=np.where(codes == 3, np.nan, codes))
    with pytest.raises(ValueError, match="two clusters"):
        fit(X, y, cov_type="cluster", groups=0 * codes)


def test_shuffled_labels_are_refused():
    X, y = regression_data()
    with pytest.raises(ValueError, match="indexes of X and y differ"):
        fs.fit(pd.DataFrame(X), pd.Series(y).sample(frac=1, random_state=0))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"X": np.ones((50, 2), complex)}, TypeError, "real numbers"),
        ({"X": pd.DataFrame({"when": pd.date_range("2020", periods=50)})}, TypeError, "'when'"),
        ({"X": pd.DataFrame({"g": ["1"] * 50})}, TypeError, "column 'g' of X"),
        ({"X": pd.DataFrame({"g": pd.Categorical([1] * 50)})}, TypeError, "categories"),
        ({"X": pd.DataFrame(np.ones((50, 2)), columns=["a", "a"])}, ValueError, "named 'a'"),
        ({"X": np.ma.masked_equal(np.eye(50, 2), 1)}, ValueError, "masked"),
        ({"X": np.ones((50, 2, 2))}, ValueError, "dimensions"),
        ({"X": object()}, TypeError, "array or a frame"),
        ({"X": "data.csv"}, TypeError, "takes arrays"),
        ({"y": np.ones(49)}, ValueError, "50 rows, but y has 49"),
        ({"y": np.ones((50, 2)), "family": "poisson"}, ValueError, "one column"),
        ({"groups": np.ones(50)}, ValueError, "go together"),
        ({"cov_type": "hc1"}, ValueError, "did you mean 'HC1'"),
        ({"method": "count_sketch"}, ValueError, "did you mean 'countsketch'"),
        ({"k": 20.5}, TypeError, "k must be an integer"),
        ({"rng": -1}, ValueError, "rng"),
        ({"tolerance": 0}, ValueError, "tolerance"),
    ],
)
def test_bad_arguments(change, error, message):
    X, y = regression_data(n=50)
    with pytest.raises(error, match=message):
        fs.fit(**{"X": X, "y": y, **change})


def threaded_fit():
    return fs.fit(*regression_data(n=200_000), estimator="refined", rng=0, threads=2).params


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_fits_too():
    expected = threaded_fit()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe()
    child = context.Process(target=lambda: sender.send(threaded_fit()), daemon=True)
    child.start()
    assert receiver.poll(60)
    assert_allclose(receiver.recv(), expected, rtol=1e-12)
    child.join()


def test_a_column_cut_from_a_sparse_array(fit):
    X, y = regression_data()
    column = sp.coo_array(y)
    if column.ndim != 1:
        pytest.skip("this SciPy has no one-dimensional sparse arrays")
    assert_same(fit(X, column), fit(X, y))
    assert_allclose(fit(X, y).predict(sp.coo_array(X[0])), fit(X, y).predict(X[:1]))
