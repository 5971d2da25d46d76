"""Absorbed least squares against the regression with a dummy for each level."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastsketch as fs
from fastsketch._models.absorb import sums
from panel_support import FACTORS, DummyFit, assert_same_fit, dummies, random_panel


def formula(factors, columns=("x1", "x2")):
    return f"y ~ {' + '.join(columns)} | {' + '.join(factors)}"


@pytest.mark.parametrize("seed", range(24))
def test_random_unbalanced_and_disconnected_panels(seed):
    rng = np.random.default_rng(seed)
    levels = rng.permutation([rng.integers(20, 70), rng.integers(2, 25), 5, 3][: 1 + seed % 4])
    factors = FACTORS[: len(levels)]
    frame = random_panel(seed, levels=levels, islands=1 + seed % 3)
    frame.loc[rng.random(len(frame)) < 0.1, "w"] = 0
    weights = "w" if seed % 5 < 2 else None
    truth = DummyFit(frame, factors, weights=weights)
    for cov_type, groups in [
        ("nonrobust", ()),
        ("HC0", ()),
        ("HC1", ()),
        ("cluster", ("a",)),
        ("cluster", ("g",)),
    ]:
        if groups and truth.frame[groups[0]].nunique() < 3:
            continue
        fit = fs.ols(
            formula(factors),
            frame,
            weights=weights,
            cov_type=cov_type,
            groups=groups[0] if groups else None,
        )
        assert_allclose(fit.params, truth.params, rtol=1e-9)
        assert_allclose(fit.cov_params(), truth.covariance(cov_type, groups), rtol=1e-7, atol=1e-12)
    assert (fit.nobs, fit.df_resid) == (truth.n, truth.n - truth.k)
    assert fit.singletons == (frame.w > 0 if weights else frame.w >= 0).sum() - truth.n
    assert_allclose(fit.predict(truth.frame), truth.fitted, atol=1e-7)

    y, w = truth.frame.y, truth.root**2
    assert_allclose(fit.rsquared, 1 - truth.rss / (w @ (y - np.average(y, weights=w)) ** 2))
    effects_alone = DummyFit(frame, factors, (), weights)
    assert_allclose(fit.rsquared_within, 1 - truth.rss / effects_alone.rss)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
def test_tests_have_fixests_degrees_of_freedom(cov_type):
    frame = random_panel(0, rows=150)
    truth = DummyFit(frame, "ab")
    fit = fs.ols(
        formula("ab"), frame, cov_type=cov_type, groups="g" if cov_type == "cluster" else None
    )
    dof = 11 if cov_type == "cluster" else truth.n - truth.k
    assert_allclose(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), dof))


@pytest.mark.parametrize("groups", [["a", "c"], ["b", "g"], ["coarse", "g"]])
def test_two_way_clusters_follow_fixest(groups):
    frame = random_panel(3, rows=900, levels=(60, 15, 9)).assign(coarse=lambda f: f.a // 4)
    fit = fs.ols(formula("abc"), frame, cov_type="cluster", groups=groups)
    assert_allclose(
        fit.cov_params(), DummyFit(frame, "abc").covariance("cluster", groups), rtol=1e-7
    )


def test_nesting_is_judged_without_the_dropped_rows():
    frame = random_panel(1).assign(g=lambda f: f.a // 5)
    stray = frame[frame.a == frame.a.mode()[0]].head(1).assign(b=999, g=77)
    fits = [
        fs.ols(formula("ab"), rows, cov_type="cluster", groups="g")
        for rows in (frame, pd.concat([frame, stray]))
    ]
    assert fits[1].singletons == fits[0].singletons + 1
    assert_allclose(fits[1].bse, fits[0].bse)


def test_newey_west_errors_are_those_of_the_dummy_regression():
    import statsmodels.api as sm

    frame = random_panel(2, levels=(8, 4))
    design = np.hstack([frame[["x1", "x2"]], dummies(frame, "ab")[:, :-1]])
    plain = fs.fit(design, frame.y.to_numpy(), cov_type="HAC", maxlags=3)
    fit = fs.ols(formula("ab"), frame, cov_type="HAC", maxlags=3)
    assert_allclose(fit.bse, plain.bse[:2])
    assert_allclose(fit.params, sm.OLS(frame.y, design).fit().params[:2])


def test_pairs_of_levels_and_categorical_regressors():
    frame = random_panel(4, rows=800).assign(pair=lambda f: f.b * 100 + f.c)
    coded = frame.join(pd.get_dummies(frame.g, prefix="g", dtype=float))
    truth = DummyFit(coded, ("a", "pair"), (*(f"g_{j}" for j in range(1, 12)), "x1"))
    fit = fs.ols("y ~ C(g) + x1 | a + b^c", frame)
    assert_allclose(fit.params, truth.params, rtol=1e-8)
    assert_allclose(fit.bse, np.sqrt(np.diag(truth.covariance())))


def test_effects_without_regressors():
    frame = random_panel(5)
    truth, fit = DummyFit(frame, "ab", ()), fs.ols("y ~ 1 | a + b", frame)
    assert len(fit.params) == 0
    assert_allclose(fit.ssr, truth.rss)
    assert_allclose(fit.predict(truth.frame), truth.fitted, atol=1e-8)
    assert "Absorbed a" in str(fit.summary())


def chain(kind, workers=1500, firms=500, years=4):
    """Firms that are connected only to their neighbours, where plain iterations crawl."""
    rng = np.random.default_rng(0)
    rows = workers * years
    steps = rng.integers(-2, 3, (workers, years))
    steps[:, 0] = np.arange(workers) // 3
    firm = np.arange(rows) if kind == "ring" else steps.cumsum(axis=1).ravel()
    frame = pd.DataFrame(
        {"a": np.arange(rows) // years, "b": firm % (firms - 1), "c": np.arange(rows) % years}
    )
    frame["x1"], frame["x2"] = rng.normal(size=(2, rows)) + np.sin(frame.b.to_numpy() / 40)
    return frame.assign(y=frame.x1 + np.cos(frame.b / 25) + rng.normal(size=rows))


@pytest.mark.parametrize("kind", ["ring", "local"])
def test_poorly_connected_panels_take_few_steps(kind, monkeypatch):
    frame = chain(kind)
    # Workers are balanced, so taking off their means leaves a small dummy regression.
    columns = pd.DataFrame(np.hstack([frame[["y", "x1", "x2"]], dummies(frame, "bc")]))
    y, *_ = (within := columns - columns.groupby(frame.a).transform("mean")).to_numpy().T
    design = within.to_numpy()[:, 1:]
    truth = np.linalg.lstsq(design.T @ design, design.T @ y, rcond=1e-12)[0][:2]
    monkeypatch.setattr(sums, "_MOST_STEPS", 60)
    assert_allclose(fs.ols(formula("abc"), frame).params, truth, rtol=1e-8, atol=1e-11)

    monkeypatch.setattr(sums, "_MOST_STEPS", 3)
    with pytest.warns(fs.SketchWarning, match="reached a relative error of .* in 3 steps"):
        fs.ols(formula("abc"), frame)


def test_threads_and_the_order_of_rows_and_factors_change_nothing():
    frame = random_panel(6, rows=300_000, levels=(9000, 400, 6)).sort_values("a")
    fit = fs.ols(formula("abc"), frame, threads=1, cov_type="cluster", groups="b")
    shuffled = frame.sample(frac=1, random_state=0)
    assert_same_fit(
        fs.ols(formula("cba"), shuffled, threads=3, cov_type="cluster", groups="b"), fit
    )
    again = [fs.ols(formula("abc"), shuffled, threads=2).params.to_numpy() for _ in range(2)]
    assert np.array_equal(*again)


def test_an_event_study_is_sketched_and_builds_no_matrix_of_its_rows():
    rng = np.random.default_rng(7)
    units, periods, dummies_wanted = 400, 200, 300
    frame = pd.DataFrame(
        {"a": np.repeat(np.arange(units), periods), "b": np.tile(np.arange(periods), units)}
    )
    since = frame.b - rng.integers(periods, size=units)[frame.a]
    frame["since"] = np.where(frame.a % 3 == 0, -150, np.clip(since, -150, 150))
    frame["y"] = (frame.since > 0) + rng.normal(size=units)[frame.a] + rng.normal(size=len(frame))
    exact = fs.ols("y ~ C(since) | a + b", frame, estimator="exact")
    tracemalloc.start()
    fit = fs.ols("y ~ C(since) | a + b", frame, estimator="refined", k=6000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(fit.params), fit.k) == (dummies_wanted, 6000)
    assert peak < 8 * len(frame) * dummies_wanted / 2
    assert np.max(np.abs(fit.params - exact.params) / exact.bse) < 0.1
    assert_allclose(fit.bse, exact.bse, rtol=0.06)


def test_a_sketched_fit_counts_the_absorbed_degrees_of_freedom():
    frame = random_panel(8, rows=60_000, levels=(20_000, 5))
    exact = fs.ols(formula("ab"), frame, estimator="exact")
    for estimator in ("refined", "complete"):
        fit = fs.ols(formula("ab"), frame, estimator=estimator, k=10_000, rng=0)
        # A sketch leaves a standard error about 1/√k off, and the levels move it by a fifth.
        assert_allclose(np.sqrt(fit.bse**2 - fit.sketch_bse**2), exact.bse, rtol=0.04)
        assert fit.df_resid == exact.df_resid


@pytest.mark.parametrize("regressors", ["x1 + x2", "1"])
@pytest.mark.parametrize("options", [{}, {"cov_type": "cluster", "groups": "b", "weights": "w"}])
def test_several_responses_share_their_passes(regressors, options):
    frame = random_panel(9)
    fits = fs.ols(f"y + count ~ {regressors} | a + b", frame, **options)
    rows = DummyFit(frame, "ab").frame
    for name, fit in fits.items():
        alone = fs.ols(f"{name} ~ {regressors} | a + b", frame, **options)
        assert_same_fit(fit, alone)
        assert fit.passes <= alone.passes + 1
        assert_allclose(fit.predict(rows), alone.predict(rows), atol=1e-8)
        assert_allclose(
            [fit.rsquared, fit.rsquared_within], [alone.rsquared, alone.rsquared_within], atol=1e-10
        )
