"""estimator="exact" against statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs
from glm_support import MODELS, draw_response, reference, simulate

STATISTICS = ("deviance", "null_deviance", "pearson_chi2", "scale", "llf", "llnull", "aic")
COMPARED = [name for name in MODELS if name != "quasipoisson"]
N = 600


def data(model, weighted, shifted):
    rng = np.random.default_rng(5)
    X, _, truth = simulate(model, N, 4)
    roles = {"weights": rng.integers(1, 5, N)} if weighted else {}
    linear = X @ truth
    if shifted:
        roles["offset"] = rng.uniform(-0.5, 0.5, N)
        linear += roles["offset"]
    if shifted and model in ("poisson", "gamma", "tweedie"):
        roles["exposure"] = rng.uniform(0.5, 3, N)
        linear += np.log(roles["exposure"])
    return X, draw_response(model, linear, rng, roles.get("weights")), roles


@pytest.mark.parametrize("model", COMPARED)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shifted", [False, True])
def test_coefficients_errors_and_statistics(model, weighted, shifted):
    X, y, roles = data(model, weighted, shifted)
    fit = fs.fit(X, y, estimator="exact", **MODELS[model][0], **roles)
    theirs = reference(model, X, y, **roles)
    for member in ("params", "bse", "tvalues", *STATISTICS):
        assert_allclose(getattr(fit, member), getattr(theirs, member), rtol=1e-6, err_msg=member)
    assert_allclose(fit.conf_int(), theirs.conf_int(), rtol=1e-6)
    assert_allclose(np.log(fit.pvalues), np.log(theirs.pvalues), rtol=1e-6)
    assert_allclose(fit.bic, theirs.bic_llf, rtol=1e-6)
    for kind in ("cs", "mcf"):
        assert_allclose(fit.pseudo_rsquared(kind), theirs.pseudo_rsquared(kind), rtol=1e-6)
    assert (fit.nobs, fit.df_model, fit.df_resid) == (N, theirs.df_model, theirs.df_resid)
    assert fit.converged
    assert not fit.sketch_bse.any()


FIRMS, YEARS = np.arange(N) // 15, np.arange(N) % 25
COVARIANCES = [
    ("HC0", {}, {}),
    ("HC1", {}, {}),
    ("HAC", {"maxlags": 3}, {"maxlags": 3}),
    ("cluster", {"groups": FIRMS}, {"groups": FIRMS}),
    ("cluster", {"groups": [FIRMS, YEARS]}, {"groups": np.column_stack([FIRMS, YEARS])}),
]


@pytest.mark.parametrize("model", COMPARED)
@pytest.mark.parametrize(("cov_type", "ours", "kwds"), COVARIANCES)
def test_robust_errors(model, cov_type, ours, kwds):
    X, y, roles = data(model, True, True)
    fit = fs.fit(X, y, estimator="exact", cov_type=cov_type, **MODELS[model][0], **roles, **ours)
    theirs = reference(model, X, y, **roles, cov_type=cov_type, cov_kwds=kwds)
    assert_allclose(fit.cov_params(), theirs.cov_params(), rtol=1e-6)
    assert_allclose(fit.conf_int(), theirs.conf_int(), rtol=1e-6)


@pytest.mark.parametrize("model", ["logit", "probit", "poisson"])
@pytest.mark.parametrize(("cov_type", "power"), [("HC2", 0.5), ("HC3", 1.0)])
def test_hc2_and_hc3_divide_by_the_leverages_that_statsmodels_gives(model, cov_type, power):
    X, y, roles = data(model, True, False)
    fit = fs.fit(X, y, estimator="exact", cov_type=cov_type, **MODELS[model][0], **roles)
    theirs = reference(model, X, y, **roles)
    leverages = theirs.get_hat_matrix_diag(observed=True)
    scores = theirs.model.score_obs(theirs.params) / (1 - leverages[:, None]) ** power
    bread = np.linalg.inv(theirs.model.hessian(theirs.params))
    assert_allclose(fit.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-6)


def test_a_power_of_one_is_poisson_with_an_estimated_scale():
    X, y, _ = simulate("poisson", N, 3)
    fit = fs.fit(X, 3 * y, family="tweedie", var_power=1)
    theirs = reference("poisson", X, 3 * y, scale="X2")
    assert theirs.scale > 2
    for member in ("params", "bse", "scale", "deviance", "llf"):
        assert_allclose(getattr(fit, member), getattr(theirs, member), rtol=1e-6)


@pytest.mark.parametrize("model", ["logit", "poisson", "gamma"])
def test_a_model_without_a_constant(model):
    X, y, _ = simulate(model, N, 4, intercept=0.3 if model == "gamma" else 1.5)
    fit, theirs = fs.fit(X[:, 1:], y, **MODELS[model][0]), reference(model, X[:, 1:], y)
    for member in ("params", "bse", "df_model", *STATISTICS):
        assert_allclose(getattr(fit, member), getattr(theirs, member), rtol=1e-6)


def test_rows_of_weight_zero_do_not_count_even_if_their_y_would_not_do():
    X, y, _ = simulate("gamma", N, 3)
    weights = np.arange(N) % 3
    fit = fs.fit(X, y * (weights > 0), family="gamma", weights=weights)
    theirs = reference("gamma", X[weights > 0], y[weights > 0], weights[weights > 0])
    for member in ("params", "bse", "nobs", *STATISTICS):
        assert_allclose(getattr(fit, member), getattr(theirs, member), rtol=1e-6)


def test_a_saturated_table_has_the_textbook_odds_ratio():
    fit = fs.fit([0, 1], [10 / 40, 30 / 50], intercept=True, family="binomial", weights=[40, 50])
    assert_allclose(np.exp(fit.params[1]), (30 / 20) / (10 / 30))
    assert_allclose(fit.bse[1] ** 2, 1 / 10 + 1 / 30 + 1 / 30 + 1 / 20)
    assert fit.df_resid == 0
    assert fit.deviance == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "convert",
    [np.asfortranarray, sp.csr_array, sp.csc_array, pd.DataFrame, np.float32, np.int8],
)
def test_every_kind_of_matrix_gives_the_same_fit(convert):
    rng = np.random.default_rng(0)
    X = rng.binomial(2, 0.1, (25_000, 9)).astype(float)
    y = draw_response("logit", X @ rng.normal(0, 0.3, 9) - 1, rng)
    expected = fs.fit(X, y, intercept=True, family="binomial", estimator="exact")
    fit = fs.fit(convert(X), y.astype(bool), intercept=True, family="binomial", estimator="exact")
    assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-8)


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(7)
    table = pd.DataFrame(
        {"x": rng.normal(size=N), "g": rng.choice(list("abc"), N), "years": rng.uniform(1, 3, N)}
    )
    table["y"] = rng.poisson(table.years * np.exp(0.3 * table.x - (table.g == "b")))
    return table


def test_a_statsmodels_script_needs_only_its_fitting_line_changed(claims, tmp_path):
    formula, new = "y ~ C(g) + x + I(x**2)", claims.head(9)
    theirs = smf.glm(formula, claims, family=sm.families.Poisson(), exposure=claims.years).fit()
    fit = fs.glm(formula, claims, family="poisson", exposure="years")
    fit.save(tmp_path / "fit")
    for ours in (fit, fs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=1e-5)
        assert_allclose(ours.aic, theirs.aic)
        for which in ("mean", "linear"):
            expected = theirs.predict(new, exposure=new.years, which=which)
            assert_allclose(ours.predict(new, which=which), expected, rtol=1e-6)
    frame = theirs.get_prediction(new, exposure=new.years).summary_frame()
    assert_allclose(fit.get_prediction(new).summary_frame(), frame, rtol=1e-5)
    assert_allclose(fit.residuals(claims), theirs.resid_response, atol=1e-6)
    test = theirs.wald_test(np.eye(5)[1:3], scalar=True)
    assert_allclose(fit.wald_test(np.eye(5)[1:3]).pvalue, test.pvalue, rtol=1e-4)


def test_the_summary_and_members_suit_the_model(claims):
    fit = fs.glm("y ~ x", claims, family="poisson")
    text = str(fit.summary())
    assert all(word in text for word in ("Poisson Regression", "Deviance", "P>|z|", "AIC"))
    assert "R-squared" not in text
    with pytest.raises(AttributeError, match="rsquared has no meaning"):
        _ = fit.rsquared
    with pytest.raises(AttributeError, match="deviance is defined only for a generalized"):
        _ = fs.ols("y ~ x", claims).deviance
