"""Formulas, frames and arrays as people bring them give the fit of a clean frame."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from formulaic import model_matrix

import fastsketch as fs

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "x": np.sort(RNG.normal(size=200)),
        "z": RNG.uniform(1, 9, 200),
        "g": RNG.choice(["A", "b", "c"], 200),
        "b": RNG.integers(2, size=200).astype(float),
        "firm": RNG.integers(12, size=200),
        "day": pd.Timestamp("2020-01-25") + pd.to_timedelta(RNG.integers(9, size=200), "D"),
    }
).assign(y=lambda frame: frame.x + RNG.normal(size=200))
HALVES = [FRAME[:100], FRAME[100:]]


def assert_same_fit(fit, expected):
    assert fit.nobs == expected.nobs
    np.testing.assert_allclose(fit.params, expected.params, rtol=1e-8)
    np.testing.assert_allclose(fit.bse, expected.bse, rtol=1e-8)


@pytest.mark.parametrize(
    ("term", "plain"),
    [
        ("scale(data=x)", "scale(x)"),
        ("center(data=x)", "center(x)"),
        ("poly(degree=2, data=x)", "poly(x, 2)"),
        ("bs(x=x, df=4)", "bs(x, df=4)"),
        ("scale(x.map(lambda v: 2 * v))", "scale(x)"),
        ("C(data=firm)", "C(firm)"),
    ],
)
def test_a_transform_learns_once_however_it_gets_its_data(term, plain):
    fit, expected = fs.ols(f"y ~ {term}", HALVES), fs.ols(f"y ~ {plain}", FRAME)
    assert_same_fit(fit, expected)
    np.testing.assert_allclose(fit.predict(FRAME[:9]), expected.predict(FRAME[:9]))


def test_rows_mixed_in_a_keyword_are_noticed():
    with pytest.raises(ValueError, match="depends on other rows"):
        fs.ols("y ~ I(data=x.rank())", HALVES)


@pytest.mark.parametrize(
    "term", ["cr(x, df=4, cyclic=True)", "cc(x, df=4, cyclic=False)", "cs(x, df=3, cyclic=True)"]
)
def test_a_spline_may_be_made_cyclic(term):
    y, X = model_matrix(f"y ~ 0 + {term}", FRAME)
    assert_same_fit(fs.ols(f"y ~ 0 + {term}", HALVES), fs.fit(X, y))


@pytest.mark.parametrize(
    "term",
    [
        "I(g.str.isupper())",
        "I(day.dt.is_month_end)",
        "I(g.astype('category').cat.codes)",
        "I(np.logical_not(b))",
        "I(np.signbit(x))",
        "np.where(b, 1, 2)",
        "np.searchsorted([0, 1], x)",
        "I(x.apply(lambda v: 1 if v > 0 else 0))",
        "I([s == 'b' for s in g])",
        "C(b.map(str))",
    ],
)
def test_no_test_answers_for_a_missing_value(term):
    gaps = FRAME.mask(np.outer(FRAME.index < 10, FRAME.columns != "y"))
    assert_same_fit(fs.ols(f"y ~ {term}", gaps), fs.ols(f"y ~ {term}", FRAME[10:]))


@pytest.mark.parametrize(
    ("term", "rows"),
    [
        ("I(g.str.contains('b', na=False))", 200),
        ("I(x.map(lambda v: 0 if v != v else v))", 200),
        ("I(x.map(lambda v: 0 if pd.isna(v) else v))", 200),
        ("np.where(firm >= 0, z, day.dt.day)", 200),
        ("I((z > 5) & (np.log(z - 5) > 0))", 200),
        ("np.where(z > 5, np.log(z - 5), 0)", 200),
        ("I(high * (np.log(z - 5) > 0))", 200),
        ("I(lag(z) > 5)", 199),
    ],
)
def test_only_true_gaps_cost_rows(term, rows):
    gaps = FRAME.mask(np.outer(FRAME.index < 10, FRAME.columns.isin(["x", "g", "day"])))
    assert fs.ols(f"y ~ {term}", gaps.assign(high=gaps.z > 5)).nobs == rows


def test_a_test_of_an_undefined_value_is_missing():
    with pytest.warns(fs.SketchWarning, match="undefined in"):
        fit = fs.ols("y ~ I(g.map({'A': 1, 'b': 2}) > 1)", FRAME)
    assert_same_fit(fit, fs.ols("y ~ g", FRAME[FRAME.g != "c"]))


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
def test_a_repeated_truth_value_counts_once(layout):
    rows = np.repeat(np.flatnonzero(FRAME.b), 2)
    starts = np.searchsorted(rows, np.arange(201))
    ones, zeros = np.ones(len(rows), bool), np.zeros(len(rows), int)
    X = {
        "coo": sp.coo_array((ones, (rows, zeros)), shape=(200, 1)),
        "csr": sp.csr_array((ones, zeros, starts), shape=(200, 1)),
        "csc": sp.csc_array((ones, rows, [0, len(rows)]), shape=(200, 1)),
    }[layout]
    assert_same_fit(fs.fit(X, FRAME.y), fs.fit(X.toarray(), FRAME.y))
    assert X.nnz == len(rows)


@pytest.mark.parametrize("formula", ["y ~ .", "y ~ `0` + `1` + `2`"])
def test_columns_may_be_named_by_numbers(formula):
    numbered = FRAME[["x", "z", "b", "y"]].set_axis([0, 1, 2, "y"], axis=1)
    fit = fs.ols(formula, numbered)
    assert list(fit.params.index) == ["Intercept", "0", "1", "2"]
    assert_same_fit(fit, fs.ols("y ~ x + z + b", FRAME))


CLUSTERED = fs.ols(
    "y ~ x", FRAME.assign(w=1 / FRAME.z), weights="w", groups="firm", cov_type="cluster"
)


@pytest.mark.parametrize("form", [pd.Series, np.asarray, list, pl.from_pandas, pd.DataFrame])
def test_vectors_beside_a_formula(form):
    vectors = {"weights": form(1 / FRAME.z), "groups": form(FRAME.firm)}
    assert_same_fit(fs.ols("y ~ x", FRAME, cov_type="cluster", **vectors), CLUSTERED)


def test_other_ways_to_give_roles():
    listed = fs.ols("y ~ x", HALVES, weights="I(1 / z)", groups=["firm"], cov_type="cluster")
    assert_same_fit(listed, CLUSTERED)
    frame = dd.from_pandas(FRAME, npartitions=3)
    lazy = fs.ols("y ~ x", frame, weights=1 / frame.z, groups=frame.firm, cov_type="cluster")
    assert_same_fit(lazy, CLUSTERED)


def test_a_role_written_as_a_formula_gets_advice():
    with pytest.raises(ValueError, match=r"write weights='I\(1/z\)'"):
        fs.ols("y ~ x", FRAME, weights="1/z")
    with pytest.raises(ValueError, match=r"write groups=\['firm', 'g'\]"):
        fs.ols("y ~ x", FRAME, groups="firm + g", cov_type="cluster")


def test_exp10_raises_ten_to_a_power():
    assert_same_fit(fs.ols("y ~ exp10(x)", FRAME), fs.ols("y ~ I(10**x)", FRAME))


def test_a_vector_must_belong_to_the_rows():
    w = np.ones(200)
    with pytest.raises(ValueError, match="no column 'w'"):
        fs.ols("y ~ x", FRAME, weights="w")
    with pytest.raises(ValueError, match="'weights' has another index"):
        fs.ols("y ~ x", FRAME, weights=FRAME.z[::-1])
    with pytest.raises(ValueError, match="200 rows, but weights has 199"):
        fs.ols("y ~ x", FRAME, weights=np.ones(199))
    with pytest.raises(TypeError, match="read in batches, weights must be the name of a column"):
        fs.ols("y ~ x", HALVES, weights=w)


@pytest.mark.parametrize("container", ["frame", "list", "dask"])
def test_levels_of_the_index_are_columns(container):
    firm = "a variable of the caller's, which a name alone never means"  # noqa: F841
    indexed = FRAME.set_index("firm" if container == "dask" else ["firm", "z"])
    data = {
        "frame": indexed,
        "list": [indexed[:50], indexed[50:]],
        "dask": dd.from_pandas(FRAME.set_index("firm"), npartitions=3),
    }[container]
    formula, options = "y ~ x + np.log(z) + firm", {"cov_type": "cluster", "groups": "firm"}
    fit, expected = fs.ols(formula, data, **options), fs.ols(formula, FRAME, **options)
    assert_same_fit(fit, expected)
    np.testing.assert_allclose(fit.predict(indexed), expected.predict(FRAME))


def test_the_log_of_zero_can_be_dropped():
    zeros = FRAME.assign(z=FRAME.z.mask(FRAME.index < 7, 0))
    with pytest.raises(ValueError, match=r"infinite at row 0.*missing='drop_infinite'"):
        fs.ols("y ~ np.log(z)", zeros)
    for formula in "y ~ np.log(z)", "y ~ scale(np.log(z))", "np.log(z) ~ x":
        fit = fs.ols(formula, zeros, missing="drop_infinite")
        assert_same_fit(fit, fs.ols(formula, FRAME[7:]))
        assert "7 rows with" in str(fit.summary())
        assert list(fit.residuals(zeros).isna()) == list(zeros.z == 0)


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("unit.price", "np.log(unit.price)"),
        ("unit.price", "np.log(unit.price.abs()).abs()"),
        ("class", "np.log(`class`)"),
        ("p", "np.log(np.exp(np.log(`p`)))"),
        ("price (net)", "np.log(`price (net)` * `price (net)` / `price (net)`)"),
    ],
)
def test_any_name_may_stand_in_code(name, term):
    fit = fs.ols(f"y ~ {term}", FRAME.rename(columns={"z": name}))
    assert list(fit.params.index) == ["Intercept", term]
    assert_same_fit(fit, fs.ols("y ~ np.log(z)", FRAME))


@pytest.mark.parametrize(
    ("name", "term"),
    [
        *((name, name) for name in ("unit price", "b-foo", "price ($)", "km/h", "2020")),
        ("class", "np.log(class)"),
        ("unit price", "np.log(unit price)"),
    ],
)
def test_the_error_shows_the_backticks_to_add(name, term):
    with pytest.raises(ValueError, match="with the backticks") as caught:
        fs.ols(f"y ~ x + {term}", FRAME.rename(columns={"z": name}))
    assert f"`{name}`" in str(caught.value)


@pytest.mark.parametrize(("name", "term"), [("b-x", "b-x"), ("2020", "2020:x")])
def test_a_name_that_is_also_a_formula_warns(name, term):
    with pytest.warns(fs.SketchWarning, match=f"`{name}`"):
        fs.ols(f"y ~ {term}", FRAME.rename(columns={"z": name}))


def test_one_row_can_be_predicted():
    fit = fs.ols("y ~ x + g + C(firm) + I(day.dt.day)", FRAME)
    pd.testing.assert_series_equal(fit.predict(FRAME.iloc[3]), fit.predict(FRAME[3:4]))
