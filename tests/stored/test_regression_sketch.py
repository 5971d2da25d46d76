import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._models.least_squares.one_pass import ONE_PASS
from fastsketch.sketches._api import METHODS
from stored_support import read_file, write_file
from support import assert_mean, covers, regression_data

N, K = 3000, 120
X, Y = regression_data(N, 4)
WEIGHTS = np.random.default_rng(1).uniform(0.5, 2, N) * (np.arange(N) % 7 > 0)
FRAME = pd.DataFrame(X, columns=list("abcd"))
TABLE = FRAME.assign(y=Y, w=WEIGHTS, g=np.resize(list("qrs"), N))
MERGEABLE = [name for name, kind in METHODS.items() if kind().mergeable]


def sketch_of(X=X, y=Y, k=K, **options):
    sketch = fs.RegressionSketch(k, **options)
    sketch.update(X, y)
    return sketch


def formula_sketch(formula, table, **options):
    sketch = fs.RegressionSketch(K, rng=options.pop("rng", None))
    sketch.update_formula(formula, table, **options)
    return sketch


def through_file(sketch, folder):
    sketch.save(folder / "s.fsk")
    return fs.RegressionSketch.load(folder / "s.fsk")


def assert_same(fit, other):
    assert (fit.nobs, fit.k, fit.method) == (other.nobs, other.k, other.method)
    assert fit.rsquared == pytest.approx(other.rsquared)
    assert_allclose(fit.to_frame(), other.to_frame(), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("estimator", ONE_PASS)
@pytest.mark.parametrize("method", [*MERGEABLE, fs.sketches.SparseSign(nnz=3)], ids=str)
def test_batches_across_a_save_give_the_fit_of_the_whole(method, estimator, tmp_path):
    sketch = fs.RegressionSketch(K, method=method, rng=4)
    for rows in slice(0, 1), slice(1, 1), slice(1, 1700), slice(1700, N):
        sketch = through_file(sketch, tmp_path)
        sketch.update(X[rows], Y[rows], WEIGHTS[rows])
    options = {"k": K, "method": method, "estimator": estimator, "weights": WEIGHTS, "rng": 4}
    assert_same(sketch.fit(estimator), fs.fit(X, Y, **options))
    submodel = sketch.fit(estimator, [3, 0], intercept=True)
    direct = fs.fit(X[:, [3, 0]], Y, intercept=True, **options)
    assert_same(submodel, direct)
    assert_allclose(submodel.predict(X[:5, [3, 0]]), direct.predict(X[:5, [3, 0]]))


def test_a_merge_is_least_squares_on_the_explicit_sketch():
    X, y = regression_data(600, 3)
    merged, other = sketch_of(X[:200], y[:200], 30, rng=1), sketch_of(X[200:], y[200:], 30, rng=2)
    merged.merge(other)
    S = np.hstack([fs.sketch(np.eye(200), 30, rng=1), fs.sketch(np.eye(400), 30, rng=2)])
    assert_allclose(merged.fit().params, np.linalg.lstsq(S @ X, S @ y, rcond=None)[0])
    partial = np.linalg.solve(X.T @ S.T @ S @ X, X.T @ y) * (30 - 3 - 1) / 30
    assert_allclose(merged.fit("partial").params, partial)
    assert (merged.nobs, other.nobs) == (600, 400)


@pytest.mark.parametrize("method", ["countsketch", "hadamard"])
def test_intervals_of_merged_shards_cover(method):
    # The shards hold the same X and errors, so any draw that they shared would show.
    exact, hits = np.linalg.lstsq(X[:800], Y[:800], rcond=None)[0], []
    for seed in range(400):
        total = sketch_of(X[:800], Y[:800], 60, method=method, rng=seed)
        total.merge(sketch_of(2 * X[:800], 2 * Y[:800], 60, method=method, rng=seed, shard=1))
        hits.append(covers(total.fit().conf_int(0.5, target="full_data"), exact).mean())
    assert_mean(hits, 0.5)


@pytest.mark.parametrize("method", MERGEABLE)
def test_rows_2_to_the_32_apart_get_independent_draws(method, tmp_path):
    def draws_from(position):
        header, numbers = read_file(
            sketch_of(0 * X, 0 * Y, 16, method=method, rng=3).__getstate__()
        )
        header["draws"][0]["stop"] = position
        (tmp_path / "s.fsk").write_bytes(write_file(header, numbers))
        columns = []
        sketch = fs.RegressionSketch.load(tmp_path / "s.fsk")
        for _ in range(50):
            sketch.update(np.eye(4), np.zeros(4))
            columns.append(sketch._state.sums.matrix[:, 1:-1])
        assert sketch._state.draws[0].stop == position + 200
        return np.hstack(np.diff(columns, axis=0, prepend=0))

    near, far = draws_from(N + 5), draws_from(2**32 + N + 5)
    assert_allclose(np.mean(np.sum(far**2, axis=0)), 1, atol=0.15)
    products = np.sum(near * far, axis=0)
    assert_mean(products, 0)
    assert np.mean(products**2) < 3 / 16


def test_rare_categories_that_collide_bring_a_warning():
    rare = sp.hstack([sp.eye(20_000, 300), np.ones((20_000, 1))], format="csr")
    y = np.random.default_rng(0).normal(size=20_000)
    with pytest.warns(fs.SketchWarning) as seen:
        sketch_of(rare, y, 2000, rng=0).fit()
    assert any("rare categories" in str(warning.message) for warning in seen)
    assert sketch_of(rare, y, 2000, rng=0, method="sparse_sign").fit().aliased == []


def test_the_same_seed_and_shard_are_refused(tmp_path):
    first, second = sketch_of(rng=7, shard=2), sketch_of(X[:9], Y[:9], rng=7, shard=2)
    for other in second, first, through_file(first, tmp_path):
        with pytest.raises(ValueError, match="seed 7, shard 2"):
            first.merge(other)
    assert first.nobs == N


STEPS = st.lists(st.tuples(st.sampled_from("uuummc"), st.integers(0, 3), st.integers(0, 3)))


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(STEPS)
def test_a_merge_is_refused_exactly_when_a_draw_would_serve_twice(steps):
    keys = [(1, 0), (1, 0), (1, 1), (2, 0)]
    sketches = [fs.RegressionSketch(12, rng=seed, shard=shard) for seed, shard in keys]
    used = [set() for _ in keys]
    for number, (step, i, j) in enumerate(steps):
        if step == "u":
            sketches[i].update(X[number : number + j], Y[number : number + j])
            start = sum(key == keys[i] for key, _ in used[i])
            used[i] |= {(keys[i], start + row) for row in range(j)}
        elif step == "c":
            sketches[i], keys[i], used[i] = (
                pickle.loads(pickle.dumps(sketches[j])),
                keys[j],
                {*used[j]},
            )
        elif used[i] & used[j]:
            with pytest.raises(ValueError, match="random draws"):
                sketches[i].merge(sketches[j])
        else:
            sketches[i].merge(sketches[j])
            used[i] |= used[j]
        assert [sketch.nobs for sketch in sketches] == list(map(len, used))


def test_the_same_rows_under_two_seeds_bring_a_warning():
    with pytest.warns(fs.SketchWarning, match="same rows"):
        sketch_of(rng=1).merge(sketch_of(rng=2))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: sketch_of(FRAME, k=K + 1), "k is 120 in one and 121"),
        (lambda: sketch_of(FRAME, method="gaussian"), "Gaussian"),
        (lambda: sketch_of(FRAME, method=fs.sketches.SparseSign(nnz=2)), "nnz=2"),
        (lambda: sketch_of(FRAME.rename(columns={"a": "e"})), "columns 'a', 'e'"),
        (lambda: sketch_of(X), "names on one side only"),
        (lambda: sketch_of(FRAME, pd.Series(Y, name="price")), "response is 'y' .* 'price'"),
        (lambda: formula_sketch("y ~ g - 1", TABLE), "other has no formula"),
        (lambda: "s.fsk", "must be a RegressionSketch"),
    ],
)
def test_sketches_that_do_not_match_are_refused(other, message):
    sketch = sketch_of(FRAME, method="sparse_sign" if "nnz" in message else "countsketch")
    before = pickle.dumps(sketch)
    with pytest.raises((ValueError, TypeError), match=message):
        sketch.merge(other())
    assert pickle.dumps(sketch) == before


def test_named_columns_are_matched_by_name():
    def fit(order):
        sketch = sketch_of(FRAME[:1000], Y[:1000], rng=0)
        sketch.update(FRAME[order][1000:2000], Y[1000:2000])
        sketch.merge(sketch_of(FRAME[order][2000:], Y[2000:], rng=1))
        return sketch.fit("combined", ["d", "b"])

    assert_same(fit(list("bcda")), fit(list("abcd")))
    assert list(fit(list("bcda")).params.index) == ["d", "b"]


def test_a_failed_update_leaves_the_sketch_as_it_was():
    def interrupted():
        yield TABLE
        raise KeyboardInterrupt

    sketch = formula_sketch("y ~ a + b - 1", TABLE)
    before, good = pickle.dumps(sketch), FRAME[["a", "b"]]
    failures = {
        "NaN at row 2999": (good.mask(np.arange(N)[:, None] == [N - 1, -1]), Y),
        "only one side has the columns 'c'": (FRAME, Y),
        "y has 2,999": (good, Y[1:]),
        "not negative": (good, Y, -WEIGHTS),
        "y must be one column": (good, X),
        "rescale": (good * 1e200, Y),
    }
    for message, arguments in failures.items():
        with pytest.raises(ValueError, match=message):
            sketch.update(*arguments)
    with pytest.raises(KeyboardInterrupt):
        sketch.update_formula("y ~ a + b - 1", interrupted())
    assert pickle.dumps(sketch) == before


def test_updates_from_threads_lose_nothing():
    sketch = fs.RegressionSketch(K, rng=0)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: sketch.update(X, Y), range(16)))
    whole = fs.fit(np.tile(X, (16, 1)), np.tile(Y, 16), k=K, estimator="complete", rng=0)
    assert_same(sketch.fit(), whole)


def test_a_copy_goes_its_own_way():
    sketch = sketch_of()
    twin = copy.copy(sketch)
    twin.update(X, Y)
    assert (sketch.nobs, twin.nobs, twin.columns) == (N, 2 * N, [0, 1, 2, 3])
    assert "6,000 rows and 4 columns" in repr(twin)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.RegressionSketch(0), "k must be at least 1"),
        (lambda: fs.RegressionSketch(10**15), "GiB"),
        (lambda: fs.RegressionSketch(9, shard=-1), "shard must be at least 0"),
        (lambda: fs.RegressionSketch(9, method="uniform"), "cannot be updated or merged"),
        (lambda: fs.RegressionSketch(9, method=fs.sketches.Hadamard(replace=False)), "merged"),
        (lambda: fs.RegressionSketch(9).fit(), "no rows"),
        (lambda: sketch_of(k=9), "too small for 4 columns"),
        (lambda: sketch_of(y=None), "not None"),
        (lambda: sketch_of().update(X[:, :3], Y), "4 columns and the other 3"),
        (lambda: sketch_of(FRAME.set_axis(pd.date_range("2020", periods=4), axis=1)), "stored"),
        (lambda: sketch_of().fit("refined"), "needs the data"),
        (lambda: sketch_of().fit("parital"), "did you mean 'partial'"),
        (lambda: sketch_of().fit(columns=[4]), "indices from 0 to 3"),
        (lambda: sketch_of().fit(columns=[True, False]), "no column True"),
        (lambda: sketch_of().fit(columns=[1, 1]), "listed twice"),
        (lambda: sketch_of().fit(columns=[]), "columns is empty"),
        (lambda: sketch_of(FRAME).fit(columns=["A"]), "did you mean 'a'"),
        (lambda: sketch_of(FRAME).fit(columns="ab"), "must be a list"),
        (lambda: formula_sketch("y ~ a.rank()", TABLE), "depends on other rows"),
        (lambda: formula_sketch("y.rank() ~ a", TABLE), "depends on other rows"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_too_few_rows_bring_a_warning():
    with pytest.warns(fs.SketchWarning, match="holds 100 rows"):
        sketch_of(X[:100], Y[:100], rng=0).fit()


def test_a_formula_in_parts_and_its_submodels(tmp_path):
    formula = "y ~ scale(a, center=1, scale=2) + b * C(g, levels=['q', 'r', 's']) + np.exp(c)"
    table = TABLE.sort_values("g").assign(b=lambda t: t.b.mask(t.index < 10))
    sketch = through_file(formula_sketch(formula, table[:900], weights="w", rng=5), tmp_path)
    sketch.update_formula(formula, table[900:], weights="w")
    options = {"k": K, "estimator": "combined", "weights": "w", "rng": 5}
    assert_same(sketch.fit("combined"), fs.ols(formula, table, **options))
    assert "10 rows with missing values" in str(sketch.fit().summary())

    factor = "C(g, levels=['q', 'r', 's'])"
    by_terms = sketch.fit("combined", ["Intercept", "b", factor, f"b:{factor}"])
    assert_same(by_terms, fs.ols(f"y ~ b * {factor}", table, **options))
    line = sketch.fit(columns=["Intercept", "b"])
    assert_allclose(line.predict(TABLE), line.params["Intercept"] + line.params["b"] * TABLE.b)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ scale(a)", r"scale\(a\) means something else"),
        ("y ~ poly(a, 2)", "means something else"),
        ("y ~ bs(a, df=4)", "means something else"),
        ("y ~ I(a - a.mean())", "means something else"),
        ("scale(y) ~ a", "means something else"),
        # Both sides have the one column g[T.s], against different baselines.
        ("y ~ g", r"only one side has 'q', 'r'.* C\(g, levels=\['q', 'r', 's'\]\)"),
    ],
)
def test_columns_of_one_name_and_two_meanings_are_refused(formula, message, tmp_path):
    sketch = through_file(formula_sketch(formula, TABLE[TABLE.g != "q"]), tmp_path)
    with pytest.raises(ValueError, match=message):
        sketch.merge(formula_sketch(formula, TABLE[TABLE.g != "r"]))
    with pytest.raises(ValueError, match=message):
        sketch.update_formula(formula, TABLE[TABLE.g != "r"])


def test_variables_weights_and_formulas_must_agree():
    def shifted(cut, rows, **options):
        sketch = fs.RegressionSketch(K)
        sketch.update_formula("y ~ I(a > cut)", TABLE[rows], **options)
        return sketch

    sketch = shifted(0.5, slice(1000))
    sketch.merge(shifted(0.5, slice(1000, None)))
    with pytest.raises(ValueError, match="means something else"):
        sketch.merge(shifted(0.6, slice(9)))
    with pytest.raises(ValueError, match="weights differ"):
        sketch.merge(shifted(0.5, slice(99), weights="w"))
    with pytest.raises(ValueError, match="formulas differ"):
        sketch.merge(formula_sketch("y ~ b", TABLE))
