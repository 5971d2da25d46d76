"""Absorbed factors, instruments and several responses in a formula."""

import numpy as np
import pytest
from formulaic import model_matrix

import fastsketch as fs
from fastsketch._base.block import Coded
from fastsketch._sources.tables import open_table
from table_support import densify, make_frame

FRAME = make_frame().assign(d=lambda f: f.x + f.z, k=np.arange(120) % 5)


def design(formula, **options):
    return open_table(formula, FRAME, **options).design


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x | d ~ z + C(h)",
        "y ~ x + [d ~ z + C(h)]",
        "y ~ [d ~ z + C(h)] + x",
        "y~1+[d~z+C(h)]+x",
        "y ~ x | 0 | (d ~ z + C(h))",
    ],
)
def test_the_spellings_of_instruments(formula):
    source = open_table(formula, FRAME)
    (block,) = source.blocks()
    expected = model_matrix("x + d + z + C(h) + y", FRAME)
    assert list(source.design.columns) == list(expected.columns)
    assert source.design.names == ("Intercept", "x", "d")
    assert source.design.endogenous == ("d",)
    np.testing.assert_array_equal(densify(block), expected)
    assert isinstance(block.parts[-2], Coded)


def test_instruments_add_only_what_the_exogenous_terms_lack():
    source = open_table("y ~ C(h) | d ~ C(k):C(h)", FRAME)
    (block,) = source.blocks()
    Z = np.delete(densify(block), [4, -1], axis=1)
    assert Z.shape[1] == 20
    assert np.linalg.matrix_rank(Z) == len(FRAME.groupby(["h", "k"]))
    assert len(design("y ~ 0 | d ~ g").instruments) == 3


@pytest.mark.parametrize("start", ["", "1 +", "0 +"])
def test_absorbed_factors_take_the_place_of_the_intercept(start):
    found = design(f"y ~ {start} x + g | h + k^b + b:k + C(h)^I(z > 3)")
    assert found.names == ("x", "g[T.north]", "g[T.south]")
    assert found.absorbed == ("h", "k^b", "C(h)^I(z > 3)")
    assert design(f"y ~ {start} 1 | h").names == ()


def test_a_dot_leaves_out_every_other_role():
    assert design("y ~ . | g^h | d ~ z", groups="k").names == ("x", "b", "d")


def test_several_responses():
    assert design("y + np.log(z) ~ x").responses == ("y", "np.log(z)")


def test_terms_map_to_their_columns():
    terms = design("y ~ poly(x, 2) + g:C(h) | d ~ z").terms
    assert terms == {
        "Intercept": (0,),
        "poly(x, 2)": (1, 2),
        "g:C(h)": tuple(range(3, 14)),
        "d": (14,),
    }


@pytest.mark.parametrize(
    "term",
    ["I((x > 0) | b)", "I((x > 0) ^ b)", "I(~b)", "{(x > 0) | b}", "I(g == '|~')", "[x + z]^2"],
)
def test_operators_inside_calls_keep_their_meaning(term):
    (block,) = open_table(f"y ~ {term}", FRAME).blocks()
    expected = model_matrix(term, FRAME)
    np.testing.assert_array_equal(densify(block)[:, :-1], expected)
    assert list(design(f"y ~ {term}").names) == list(expected.columns)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x + d | d ~ z", "'d' is both exogenous and endogenous"),
        ("y ~ x | d ~ z + d", "'d' is both endogenous and an instrument"),
        ("y ~ g | d ~ z + C(g)", r"'C\(g\)' is both exogenous and an instrument"),
        ("y ~ x | d ~ y", "'y' is both the response and an instrument"),
        ("y ~ x | d ~ 1", "name both"),
        ("y ~ x ~ z", "second ~"),
        ("y ~ x:[d ~ z]", "a term of their own"),
        ("y ~ [x ~ k] + [d ~ z]", "too many parts"),
        ("y ~ x + (1 | g)", "cannot stand inside"),
        ("y ~ x | g*h", r"joined by \^"),
        ("y ~ x |", r"joined by \^"),
        ("y ~ x | g[z]", r"C\(g\):z among"),
        ("y ~ x | C(h, levels=[8])", "every level"),
        ("y ~ x + offset(z)", "pass offset="),
        ("y ~ x | gg", "no column 'gg'.*'g'"),
        ("y ~ x | I(z > z.mean())", "store it as a column"),
    ],
)
def test_mistakes_are_named(formula, message):
    with pytest.raises(ValueError, match=message):
        design(formula)


def test_a_function_of_an_endogenous_column_is_doubted():
    with pytest.warns(fs.SketchWarning, match="'x:d' is taken as exogenous"):
        design("y ~ x + x:d | d ~ z")


def test_too_many_levels_suggest_absorbing():
    frame = {"y": np.zeros(60_000), "id": np.arange(60_000)}
    with pytest.raises(ValueError, match=r"'y ~ x \| id'"):
        open_table("y ~ C(id)", frame)
    frame = {"y": np.zeros(300), "a": np.arange(300), "b": np.arange(300)}
    with pytest.raises(ValueError, match=r"'y ~ x \| a\^b'"):
        open_table("y ~ 0 + C(a):C(b)", frame)
