"""GLMs with absorbed effects against statsmodels' GLM with a dummy for each level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import qr

import fastsketch as fs
from fastsketch._models.absorb import glm
from panel_support import assert_same_fit, clustered, dummies, random_panel, without_singletons

COUNTS = "count ~ x1 + x2 | a + b"
families, links = sm.families, sm.families.links


def without_constant_levels(frame, factors, y, bounds=(0,)):
    def on_a_bound(rows, factor):
        return np.any([(rows[y] == at).groupby(rows[factor]).transform("all") for at in bounds], 0)

    return without_singletons(frame, factors, on_a_bound)


def dummy_glm(rows, factors, y, family, **options):
    levels = dummies(rows, factors)
    independent = qr(levels, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(levels)]
    design = np.hstack([rows[["x1", "x2"]], levels[:, independent]])
    return sm.GLM(rows[y].to_numpy(), design, family, **options).fit(tol=1e-13)


@pytest.mark.parametrize("seed", range(9))
def test_poisson_on_random_panels(seed):
    factors = "abc"[: 1 + seed % 3]
    frame = random_panel(seed, rows=500, levels=(70, 6, 4), islands=1 + seed % 2)
    rows = without_constant_levels(frame, factors, "count")
    truth = dummy_glm(rows, factors, "count", families.Poisson(), exposure=rows.w.to_numpy())
    model = f"count ~ x1 + x2 | {' + '.join(factors)}"
    fit = fs.glm(model, frame, family="poisson", exposure="w")
    assert fit.nobs == len(rows)
    assert_allclose(fit.params, truth.params[:2], rtol=1e-8)
    assert_allclose(fit.bse, truth.bse[:2], rtol=2e-6)
    assert_allclose(fit.predict(rows), truth.mu, rtol=1e-5)
    assert_allclose(
        [fit.deviance, fit.llf, fit.null_deviance], [truth.deviance, truth.llf, truth.null_deviance]
    )
    assert_allclose(fit.pearson_chi2, truth.pearson_chi2, rtol=1e-5)
    assert fit.converged

    influence = truth.model.score_obs(truth.params) @ truth.normalized_cov_params[:, :2]
    k = 3 + sum(rows[name].nunique() - 1 for name in factors)
    for groups in (["b"], ["g", "a"]):
        fit = fs.glm(
            model, frame, family="poisson", exposure="w", cov_type="cluster", groups=groups
        )
        expected = clustered(influence, rows, factors, groups, k)
        assert_allclose(fit.bse, np.sqrt(np.diag(expected)), rtol=1e-5)


OTHERS = {
    "logit": ("event", {"family": "binomial"}, families.Binomial()),
    "probit": (
        "event",
        {"family": "binomial", "link": "probit"},
        families.Binomial(links.Probit()),
    ),
    "cloglog": (
        "event",
        {"family": "binomial", "link": "cloglog"},
        families.Binomial(links.CLogLog()),
    ),
    "gamma": ("size", {"family": "gamma"}, families.Gamma(links.Log())),
    "tweedie": ("count", {"family": "tweedie", "var_power": 1.4}, families.Tweedie(var_power=1.4)),
    "gaussian": ("y", {"family": "gaussian"}, families.Gaussian()),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.filterwarnings("ignore:.*incidental parameter")
def test_other_families_with_weights_and_an_offset(name):
    y, options, family = OTHERS[name]
    frame = random_panel(1, rows=900, levels=(60, 5))
    frame = frame.assign(size=np.exp(frame.y / 3), o=frame.g / 20)
    rows = without_constant_levels(frame, "ab", y, (0, 1) if y == "event" else (0,))
    truth = dummy_glm(
        rows, "ab", y, family, var_weights=rows.w.to_numpy(), offset=rows.o.to_numpy()
    )
    fit = fs.glm(f"{y} ~ x1 + x2 | a + b", frame, weights="w", offset="o", **options)
    assert (fit.nobs, fit.df_resid) == (len(rows), truth.df_resid)
    assert_allclose(fit.params, truth.params[:2], rtol=1e-6)
    assert_allclose(fit.bse, truth.bse[:2], rtol=1e-5)
    assert_allclose([fit.deviance, fit.scale], [truth.deviance, truth.scale], rtol=1e-6)


def test_a_logit_warns_of_its_bias_in_short_panels_only():
    rng = np.random.default_rng(0)
    x, a = rng.normal(size=40_000), np.arange(40_000) // 2
    frame = pd.DataFrame({"x": x, "a": a, "long": a % 5, "y": x / 2 > rng.logistic(size=len(x))})
    with pytest.warns(fs.SketchWarning, match="2.0 rows for each.*roughly 100%"):
        short = fs.glm("y ~ x | a", frame, family="binomial")
    # With two rows a level, the estimate tends to exactly twice the truth.
    assert abs(short.params["x"] - 1) < 4 * np.sqrt(2) * short.bse["x"]
    long = fs.glm("y ~ x | long", frame, family="binomial")
    assert abs(long.params["x"] - 0.5) < 4 * long.bse["x"]


def test_dropping_a_single_row_may_leave_a_level_of_zeros():
    frame = without_constant_levels(random_panel(2), "ab", "count")
    common = frame.b.mode()[0]
    extra = frame.head(5).assign(
        a=[900, 900, 900, 901, 901], b=[900, common, 901, 901, common], count=[3, 0, 0, 2, 1]
    )
    fit = fs.glm(COUNTS, pd.concat([frame, extra]), family="poisson")
    assert_allclose(fit.bse, fs.glm(COUNTS, frame, family="poisson").bse)
    assert (fit.nobs, fit.singletons) == (len(frame), 3)
    assert "2 rows in absorbed levels whose effects are infinite" in str(fit.summary())


@pytest.mark.parametrize("with_effect", [False, True])
def test_a_regressor_that_separates_has_no_estimate(with_effect):
    frame = without_constant_levels(random_panel(3, rows=800), "ab", "count")
    separated = (frame["count"] == 0) & (frame.index % 9 == 0)
    frame = frame.assign(
        d=separated * (1 + frame.w / 3) + with_effect * (np.sin(frame.b) + frame.x2)
    )
    with pytest.warns(fs.SketchWarning) as caught:
        fit = fs.glm("count ~ x1 + x2 + d | a + b", frame, family="poisson")
    assert any("'d' can have no finite estimate" in str(each.message) for each in caught)
    rest = fs.glm(COUNTS, frame[~separated], family="poisson")
    assert np.isnan(fit.params["d"])
    assert (fit.nobs, fit.converged) == (rest.nobs, True)
    assert_allclose(fit.params[:2], rest.params, rtol=1e-7)


def test_effects_that_separate_together():
    # Two islands are joined by zeros alone, so their effects would drift apart for ever.
    frame = without_constant_levels(random_panel(4, levels=(15, 4), islands=2), "ab", "count")
    bridges = frame[frame.a < 15].head(3).assign(b=5, count=0)
    with pytest.warns(fs.SketchWarning, match="separation"):
        fit = fs.glm(COUNTS, pd.concat([frame, bridges]), family="poisson")
    assert_same_fit(fit, fs.glm(COUNTS, frame, family="poisson"))


def test_huge_counts_far_regressors_and_aliases():
    frame = random_panel(5)
    plain = fs.glm(COUNTS, frame, family="poisson", cov_type="HC0")
    far = frame.assign(count=frame["count"] * 1.5e9, x1=frame.x1 + 1.7e9, z=1e6 + np.sin(frame.b))
    with pytest.warns(fs.SketchWarning, match="NaN: 'z'"):
        fit = fs.glm("count ~ x1 + z + x2 | a + b", far, family="poisson", cov_type="HC0")
    assert_allclose(fit.params.dropna(), plain.params, rtol=1e-5)
    assert_allclose(fit.bse.dropna(), plain.bse, rtol=1e-5)


def test_effects_alone_give_each_levels_mean():
    frame = without_constant_levels(random_panel(6), "a", "count")
    fit = fs.glm("count ~ 1 | a", frame, family="poisson")
    assert_allclose(fit.fixed_effects()["a"], np.log(frame.groupby("a")["count"].mean()), atol=1e-8)
    assert not hasattr(fit, "rsquared_within")


def test_files_and_dask_give_the_fit_of_the_frame(tmp_path):
    import dask.dataframe as dd

    frame = random_panel(7, levels=(90, 8))
    frame.loc[:120, "w"] = 0
    frame.to_parquet(tmp_path / "panel.parquet", row_group_size=50)
    options = {"family": "poisson", "weights": "w", "cov_type": "cluster", "groups": "b"}
    plain = fs.glm(COUNTS, frame, **options)
    for data in (tmp_path / "panel.parquet", dd.from_pandas(frame, npartitions=4)):
        assert_same_fit(fs.glm(COUNTS, data, **options), plain)


def test_a_fit_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(glm, "_MOST_PASSES", 1)
    with pytest.warns(fs.SketchWarning, match="did not converge"):
        assert not fs.glm(COUNTS, random_panel(8), family="poisson").converged


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda f: f.assign(count=f["count"].mask(f.index == 7, -1)),
            {},
            "'count' has -1 at row 7",
        ),
        (lambda f: f.assign(count=0), {}, "0 in every row"),
        (lambda f: f.assign(a=f.index), {}, "none is left"),
        (lambda f: f.assign(x2=f.x2 * 1e200), {}, "x2.*rescale"),
        (lambda f: f.assign(count=f.x1 > 0), {"family": "binomial"}, "predict every row exactly"),
        (lambda f: f, {"estimator": "complete"}, "estimator='complete'"),
    ],
)
def test_refusals_name_their_cause(change, options, message):
    with pytest.raises(ValueError, match=message):
        fs.glm(COUNTS, change(random_panel(9)), **{"family": "poisson", **options})
