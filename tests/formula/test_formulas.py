"""Blocks against formulaic's own model matrices."""

import pickle
import warnings

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastsketch._base.block import Coded, Constant, Dense
from fastsketch._base.warnings import SketchWarning
from fastsketch._formula import summaries
from fastsketch._sources.tables import open_table
from table_support import Collect, assert_same, densify, make_frame, matrix, pieces, read

FRAME = make_frame()
FORMULAS = [
    "y ~ x + z",
    "y ~ 1",
    "y ~ .",
    "y + z ~ x",
    "np.log(z) ~ x + b",
    "y ~ 0 + g + C(h)",
    "y ~ g * C(h)",
    "y ~ g:C(h)",
    "y ~ (x + g + C(h) + C(b))**3",
    "y ~ x:z + x:g + z:x:C(h)",
    "y ~ g / x",
    "y ~ 2:x + 3:g",
    "y ~ C(g, contr.sum) * C(h, contr.poly)",
    "y ~ C(h, contr.helmert) + C(g, contr.diff):x",
    "y ~ C(g, Treatment('south')) + C(h, contr.SAS)",
    "y ~ C(g, levels=['south', 'north', 'east'])",
    "y ~ C(g, {'a': [1, 0, -1], 'b': [0.5, -1, 0.5]})",
    "y ~ C(g, spans_intercept=False)",
    "y ~ C(h // 2) + C(x > 0) + C(g.str[0])",
    "y ~ I(x**2) + {x * z} + I(g == 'east') + I(~b) + np.where(x > 0, z, 0)",
    "y ~ scale(x) + center(z) + standardize(h)",
    "y ~ scale(x, center=False) + scale(z, center=2, ddof=0) + scale(h, 1, 2)",
    "y ~ poly(x, 4) + poly(z, 2, raw=True) + poly(h, degree=3)",
    "y ~ bs(x, df=5) + bs(z, knots=[4], degree=2)",
    "y ~ bs(x, df=6, include_intercept=True) + bs(z, df=3)",
    "y ~ bs(x, df=5, lower_bound=-1, upper_bound=1, extrapolation='clip')",
    "y ~ cr(x, df=4) + cc(z, df=3) + cr(z, df=3, constraints='center')",
    "y ~ poly(scale(x), 2) + bs(center(z), df=4) + scale(poly(z, 2))",
    "y ~ poly(x, 2) * g",
    "y ~ g * poly(x, 2)",
    "y ~ g:poly(x, 2):C(h, contr.sum):bs(z, df=3)",
    "y ~ I(x - x.mean()) + I(z / z.std()) + I(h - np.median(h)) + I(x / len(x))",
    "y ~ I((x - x.min()) / (x.max() - x.min())) + x.clip(upper=x.quantile(0.9))",
]


def reference(formula, frame, **context):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        y, X = formulaic.model_matrix(formula, frame, context=context)
    return pd.concat([pd.DataFrame(X), pd.DataFrame(y)], axis=1)


def encoded(source, data):
    blocks, _ = pickle.loads(pickle.dumps(source.design.encoder)).encode(data)
    return np.vstack([densify(block) for block in blocks])


@pytest.mark.parametrize("formula", FORMULAS)
def test_matches_formulaic_whole_in_batches_and_on_new_rows(formula):
    expected = reference(formula, FRAME)
    assert_same(matrix(formula, pieces(FRAME, 31)), expected)
    source = open_table(formula, FRAME)
    assert_same(read(source), expected)
    X = expected.to_numpy(float)[5:9, : len(source.design.names)]
    np.testing.assert_allclose(encoded(source, FRAME.iloc[5:9]), X, atol=1e-11)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    terms=st.lists(
        st.lists(
            st.sampled_from(["x", "g", "C(h)", "C(b, contr.sum)", "poly(z, 2)"]),
            min_size=1,
            max_size=3,
            unique=True,
        ).map(":".join),
        min_size=1,
        max_size=4,
    ),
    intercept=st.sampled_from(["0", "1"]),
    size=st.integers(20, 120),
    container=st.sampled_from([pd.DataFrame, pa.table, pl.from_pandas]),
)
def test_any_terms_in_any_container_and_batch_size(terms, intercept, size, container):
    formula = f"y ~ {intercept} + " + " + ".join(terms)
    batches = [container(piece) for piece in pieces(FRAME, size)]
    assert_same(matrix(formula, batches), reference(formula, FRAME))


def test_categories_are_codes_and_numbers_are_views():
    frame = FRAME.assign(z=FRAME.z.astype("float32"))
    source = open_table("y ~ x + z + g + g:C(h) + x:g", frame)
    (block,) = source.run(Collect).blocks
    assert [type(part) for part in block.parts] == [Constant, Dense, Dense, *[Coded] * 3, Dense]
    assert np.shares_memory(block.parts[1].values, frame.x.to_numpy())
    assert np.shares_memory(block.parts[2].values, frame.z.to_numpy())
    assert (source.rows, source.entries_per_row, source.rereadable) == (120, 7, True)


@pytest.mark.parametrize("size", [1, 30])
@pytest.mark.parametrize("term", ["scale(x)", "poly(x, 2)", "bs(x, df=5)", "I(x - x.mean())"])
def test_state_comes_from_the_whole_of_a_short_stream(term, size):
    frame = FRAME.iloc[: 12 * size]
    assert_same(matrix(f"y ~ {term}", iter(pieces(frame, size))), reference(f"y ~ {term}", frame))


def test_state_is_accurate_far_from_zero():
    frame = FRAME.assign(t=1.7e9 + np.arange(120.0) ** 2)
    actual = matrix("y ~ scale(t) + poly(t, 5)", pieces(frame, 17))
    expected = reference("y ~ scale(t) + poly(t, 5)", frame.assign(t=frame.t - 1.7e9))
    np.testing.assert_allclose(actual, expected, atol=1e-8)


def test_state_skips_missing_values():
    frame = FRAME.assign(x=FRAME.x.mask(FRAME.index < 40))
    formula = "y ~ scale(x) + poly(x, 2) + bs(x, df=4)"
    assert_same(matrix(formula, pieces(frame, 30)), reference(formula, frame.dropna()))


def test_quantiles_of_too_many_values_are_refused(monkeypatch):
    monkeypatch.setattr(summaries.Gathered, "MOST_VALUES", 100)
    with pytest.raises(ValueError, match=r"bs\(x, df=5\) needs a whole column.*knots="):
        open_table("y ~ bs(x, df=5)", pieces(FRAME, 30))
    assert open_table("y ~ scale(x) + poly(x, 3) + bs(x, knots=[0])", pieces(FRAME, 30))


def demean(values):
    return values - values.mean()


def trim(values):
    return values.clip(upper=values.quantile(0.99))


ENTANGLED = ["demean(x)", "trim(z)", "x.cumsum()", "z.rank()", "x.groupby(g).transform('mean')"]
NAMESPACE = {"demean": demean, "trim": trim, "pd": pd}


@pytest.mark.parametrize("term", [*ENTANGLED, "C(pd.qcut(z, 3))", "lag(x)"])
def test_code_that_mixes_rows_needs_one_table(term):
    formula = f"y ~ I({term})" if term.startswith(("x.", "z.")) else f"y ~ {term}"
    source = open_table(formula, FRAME, namespace=NAMESPACE)
    assert_same(read(source), reference(formula, FRAME, **NAMESPACE))
    with pytest.raises(ValueError, match="depends on other rows"):
        matrix(formula, pieces(FRAME, 30), namespace=NAMESPACE)
    if term == "lag(x)":
        np.testing.assert_array_equal(encoded(source, FRAME[:3])[:, 1], [np.nan, *FRAME.x[:2]])
    else:
        with pytest.raises(ValueError, match="something else on new data"):
            encoded(source, FRAME)


def test_a_hidden_mean_is_caught_though_each_batch_is_constant():
    frame = FRAME.assign(x=FRAME.index // 30 * 1.0)
    with pytest.raises(ValueError, match="depends on other rows"):
        matrix("y ~ demean(x)", pieces(frame, 30), namespace=NAMESPACE)


def test_the_callers_variables():
    namespace = {"np": np, "power": 3, "v": np.arange(120.0), "x": "hidden", "C": 1, "big": FRAME}
    formula = "y ~ I(np.abs(x)**power) + v + C(g)"
    source = open_table(formula, FRAME, namespace=namespace)
    assert_same(read(source), reference(formula, FRAME, power=3, v=namespace["v"]))
    large = open_table(formula, make_frame(9000), namespace={**namespace, "v": np.arange(9000.0)})
    assert len(pickle.dumps(large.design.encoder)) == len(pickle.dumps(source.design.encoder))
    with pytest.raises(ValueError, match="another index"):
        open_table("y ~ s", FRAME, namespace={"s": FRAME.x[::-1]})
    with pytest.raises(ValueError, match="no column 'v'"):
        open_table("y ~ v", pieces(FRAME, 30), namespace=namespace)


def test_code_pairs_rows_with_the_callers_frame_by_label():
    df = FRAME.sample(frac=1, random_state=0)
    formula = "y ~ I(x * df.z) + I(h - np.median(x * df.z)) + log(df.z)"
    assert_same(matrix(formula, df, namespace={"df": df}), reference(formula, df, df=df))
    with pytest.raises(ValueError, match="another order"):
        open_table("y ~ I(x * df.z)", df, namespace={"df": FRAME})


def test_a_reduction_of_code_that_mixes_rows_sees_the_whole_data():
    formula = "y ~ I(x / z.cumsum().max()) + I(z - demean(x).std())"
    actual = matrix(formula, pieces(FRAME, 30), namespace=NAMESPACE)
    assert_same(actual, reference(formula, FRAME, **NAMESPACE))


def test_a_column_named_shift_is_not_a_lag():
    frame, formula = FRAME.assign(shift=FRAME.g), "y ~ np.where(shift == 'east', x, 0)"
    assert_same(matrix(formula, pieces(frame, 30)), reference(formula, frame))


def test_awkward_column_names():
    frame = FRAME.rename(columns={"x": "a b", "z": "scale", "g": "C", "h": "class"})
    actual = matrix(
        "y ~ `a b` + scale(scale) + C(C) + bs(`a b`, df=4) + I(Q('class') + `a b`)", frame
    )
    expected = matrix("y ~ x + scale(z) + C(g) + bs(x, df=4) + I(h + x)", FRAME)
    np.testing.assert_array_equal(actual, expected)
    assert actual.columns[1] == "a b"


def test_undefined_values_are_dropped_with_a_warning():
    with pytest.warns(SketchWarning, match=rf"log\(x\) is undefined in {(FRAME.x < 0).sum()} rows"):
        assert len(matrix("y ~ log(x)", pieces(FRAME, 30))) == (FRAME.x > 0).sum()


def test_a_comparison_with_a_missing_value_is_missing():
    frame = FRAME.assign(x=FRAME.x.mask(FRAME.index == 7))
    assert open_table("y ~ I(x > 0)", frame).dropped == 1
    assert open_table("y ~ C(x > 0)", frame).dropped == 1
    assert open_table("y ~ I(x.fillna(0) > 0)", frame).dropped == 0


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + z", "no response"),
        ("~ x", "no response"),
        ("y ~ 0", "no terms"),
        ("y ~ x +* (", "cannot be parsed"),
        ("y ~ x | g | h", "too many parts"),
        ("y ~ X", "no column 'X'.*did you mean 'x'"),
        ("y ~ log(Z)", "no column 'Z'.*did you mean 'z'"),
        ("y ~ sqrt(z)", r"np\.sqrt"),
        ("y ~ I(g + 1)", "cannot be evaluated"),
        ("y ~ I(x.mean())", "one value for each"),
        ("y ~ poly(b, 2)", "more than 2 distinct"),
        ("y ~ scale(0 * x)", "constant"),
        ("y ~ C(g, Treatment('west'))", "contrasts of"),
        ("y ~ C(g, levels=['north', 'south'])", "level 'east'.*add it to levels="),
        ("y ~ C(g, levels=g.unique())", "must not depend on the data"),
        ("y ~ hashed(g, 3)", "not supported"),
        ("y ~ C(x):C(z):C(y)", "limit is 50,000 columns"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(ValueError, match=message):
        open_table(formula, FRAME)
