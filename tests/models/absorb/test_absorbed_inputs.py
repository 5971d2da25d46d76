"""Awkward panels, labels and containers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._base import checks
from panel_support import DummyFit, assert_same_fit, random_panel

MODEL = "y ~ x1 + x2 | a + b + c"


@pytest.fixture
def panel():
    return random_panel(0, rows=600)


def _of(codes, seed=0):
    return np.random.default_rng(seed).normal(size=codes.max() + 1)[codes]


ALIASES = {
    "near a million in the largest factor": lambda f: 1e6 + _of(f.a),
    "near a million in a small factor": lambda f: 1e6 + _of(f.c) / 10,
    "a sum of effects near a billion": lambda f: 1e9 + _of(f.a) + _of(f.b),
    "another column plus an effect": lambda f: 3 * f.x1 + 1e3 * _of(f.b),
    "a constant": lambda f: 0.1 + 0 * f.x1,
    "varying in dropped rows alone": lambda f: ~f.a.duplicated(keep=False) * f.x2,
}


@pytest.mark.parametrize("kind", ALIASES)
@pytest.mark.parametrize("options", [{}, {"estimator": "refined", "k": 200, "tolerance": 1e-9}])
def test_what_the_effects_explain_is_aliased(panel, kind, options):
    panel["z"] = ALIASES[kind](panel)
    with pytest.warns(fs.SketchWarning, match="NaN: 'z'"):
        fit = fs.ols("y ~ x1 + z + x2 | a + b + c", panel, weights="w", rng=0, **options)
    plain = fs.ols(MODEL, panel, weights="w")
    assert (fit.aliased, fit.df_resid) == (["z"], plain.df_resid)
    assert_allclose(fit.params.dropna(), plain.params, rtol=1e-7)


@pytest.mark.parametrize("factor", ["a", "b"])
def test_a_little_variation_beside_large_effects_is_not_aliased(panel, factor):
    plain = fs.ols(MODEL, panel)
    panel["x1"] += 1.7e9 + 1e6 * _of(panel[factor])
    assert_same_fit(fs.ols(MODEL, panel), plain, rtol=1e-5)


def test_columns_of_two_rows_are_not_lost_to_the_search_for_aliases():
    pairs = 150
    frame = pd.DataFrame(
        {"a": np.arange(1000) // 2, "y": np.random.default_rng(0).normal(size=1000)}
    )
    frame["b"] = np.where((frame.index % 2 == 1) & (frame.a < pairs), frame.a + 1, 0)
    fit = fs.ols("y ~ C(b) | a", frame)
    assert_allclose(fit.params, frame.y.diff()[1 : 2 * pairs : 2])


def test_the_only_regressor_may_be_aliased(panel):
    with pytest.warns(fs.SketchWarning, match="NaN: 'z'"):
        fit = fs.ols("y ~ z | a + b", panel.assign(z=1e6 + _of(panel.a)), cov_type="HC1")
    assert fit.params.isna().all()
    assert_allclose(fit.ssr, DummyFit(panel, "ab", ()).rss)


@pytest.mark.parametrize(
    "factors", ["a + coarse", "coarse + a", "a + b + coarse", "a + b + half", "a + b + same"]
)
def test_nested_factors_change_no_slope(panel, factors):
    panel = panel.assign(coarse=panel.a // 7, half=panel.b // 2, same=panel.b)
    truth = DummyFit(panel, factors.split(" + "))
    assert_allclose(fs.ols(f"y ~ x1 + x2 | {factors}", panel).params, truth.params, rtol=1e-9)


def test_dropping_one_row_may_leave_another_alone(panel):
    # A path hangs from the panel: each row is alone once the one before it has gone.
    steps = np.arange(21)
    path = panel.head(21).assign(a=1000 + (steps + 1) // 2, b=1000 + steps // 2, c=panel.c[0])
    path.loc[20, "b"] = panel.b.mode()[0]
    plain, fit = fs.ols(MODEL, panel), fs.ols(MODEL, pd.concat([panel, path]))
    assert (fit.singletons, fit.nobs) == (plain.singletons + 21, plain.nobs)
    assert_allclose(fit.bse, plain.bse)
    assert f"{fit.singletons} rows alone in an absorbed level were dropped" in str(fit.summary())


LABELS = {
    "text": lambda a: "firm " + a.astype(str),
    "categories": lambda a: pd.Categorical("f" + a.astype(str)),
    "dates": lambda a: pd.Timestamp("2020-01-01") + pd.to_timedelta(a, "D"),
    "above 2^53": lambda a: 2**60 + a,
    "above 2^63": lambda a: np.uint64(2**64 - 100) + a.astype(np.uint64),
    "either sign": lambda a: (a - 30) * 2**57,
    "fractions": lambda a: a / 7,
    "nullable": lambda a: (2**60 + a).astype("Int64"),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_any_type(panel, kind):
    plain, relabelled = fs.ols(MODEL, panel), panel.assign(a=LABELS[kind](panel.a))
    fit = fs.ols(MODEL, relabelled)
    assert_same_fit(fit, plain)
    rows = DummyFit(panel, "abc").frame.index
    assert_allclose(
        fit.fixed_effects()["a"].loc[list(relabelled.a[rows])],
        plain.fixed_effects()["a"].loc[panel.a[rows]],
    )


@pytest.mark.parametrize("kind", ["text", "dates", "fractions", "nullable"])
def test_rows_with_a_missing_label_are_dropped(panel, kind):
    missing = panel.index % 9 == 0
    fit = fs.ols(MODEL, panel.assign(a=LABELS[kind](panel.a).mask(missing)))
    assert_same_fit(fit, fs.ols(MODEL, panel[~missing]))


def test_very_many_levels_beside_a_few():
    # Their cross-table, were it dense, would take 1 GB.
    rng, levels = np.random.default_rng(0), 400_000
    x, noise = rng.normal(size=(2, levels, 2))
    b = rng.integers(300, size=(levels, 2))
    y = 2 * x + np.sin(b) + rng.normal(size=(levels, 1)) + 1e-6 * noise
    a = np.repeat(rng.integers(2**63, size=levels), 2)
    fit = fs.ols("y ~ x | b + a", {"y": y.ravel(), "x": x.ravel(), "a": a, "b": b.ravel()})
    assert fit.df_resid == levels - 300
    assert_allclose(fit.params, 2, atol=1e-8)
    assert_allclose(fit.scale, 1e-12, rtol=0.01)


def _containers(frame, folder):
    import dask.dataframe as dd

    frame.to_parquet(folder / "panel.parquet", row_group_size=70)
    frame.to_csv(folder / "panel.csv", index=False)
    yield folder / "panel.parquet"
    yield folder / "panel.csv"
    yield [frame[start : start + 90] for start in range(0, len(frame), 90)]
    yield dd.from_pandas(frame, npartitions=11)


def test_files_and_dask_give_the_fit_of_the_frame(tmp_path):
    # The rows are in no order, so each level's span the partitions; some of those have no weight.
    frame = random_panel(1, rows=700, levels=(150, 12, 4), islands=2)
    frame = frame.assign(a="w" + frame.a.astype(str), x2=frame.x2 + 1e5 + frame.index)
    frame.loc[:80, "w"] = 0
    frame.loc[::50, "x1"] = np.nan
    options = {"weights": "w", "cov_type": "cluster", "groups": "b"}
    model = "y ~ x1 + x2 | c + a + b"
    plain = fs.ols(model, frame, **options)
    assert plain.singletons > 20
    for data in _containers(frame, tmp_path):
        fit = fs.ols(model, data, **options)
        assert_same_fit(fit, plain)
        assert_allclose(
            [fit.rsquared, fit.rsquared_within], [plain.rsquared, plain.rsquared_within]
        )
        for name, effects in fit.fixed_effects(groups=True).items():
            expected = plain.fixed_effects(groups=True)[name]
            assert list(effects.index) == list(expected.index)
            assert_allclose(effects, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f, {"cov_type": "HC3"}, "leverage of each row"),
        (lambda f: iter([f]), {}, "read only once"),
        (lambda f: f.assign(a=f.index), {}, "each of the 600 rows is alone"),
        (
            lambda f: f.assign(a=f.index // 2, b=(f.index + 1) % 600 // 2),
            {},
            "no degrees of freedom",
        ),
        (lambda f: f.assign(w=0.0), {"weights": "w"}, "no rows to fit"),
        (lambda f: f.assign(x2=f.x2.mask(f.index == 7, np.inf)), {}, "x2.*infinit"),
        (lambda f: f.assign(x2=f.x2 * 1e200), {}, "x2.*rescale"),
    ],
)
def test_refusals_name_their_cause(panel, change, options, message):
    with pytest.raises(ValueError, match=message):
        fs.ols(MODEL, change(panel), **options)


def test_levels_that_memory_cannot_hold_are_refused(monkeypatch):
    frame = random_panel(0, rows=30_000, levels=(10_000, 5, 2))
    monkeypatch.setattr(checks, "usable_memory", lambda: 1 << 20)
    with pytest.raises(ValueError, match=r"absorbing 8,\d+ or more levels beside 3 columns"):
        fs.ols(MODEL, frame)
