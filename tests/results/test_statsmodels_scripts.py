"""Scripts written for statsmodels give the same numbers once their fitting line is changed."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs

TERMS = "x + np.log(z) + C(g) + x:z"


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(0), 600
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.uniform(1, 3, n)})
    frame = frame.assign(g=rng.choice(list("abc"), n), firm=rng.integers(30, size=n))
    linear = 0.2 + 0.4 * frame.x - 0.3 * np.log(frame.z) + 0.3 * (frame.g == "b")
    return frame.assign(
        w=rng.uniform(0.5, 2, n),
        y=linear + frame.z * rng.normal(size=n),
        late=1.0 * (rng.random(n) < 1 / (1 + np.exp(-linear))),
        visits=rng.poisson(np.exp(linear)),
        cost=rng.gamma(2, np.exp(linear) / 2),
    ).set_axis(np.arange(n)[::-1])


def common_script(res, new):
    table = pd.DataFrame({"b": res.params, "se": res.bse, "t": res.tvalues, "p": res.pvalues})
    table[["low", "high"]] = res.conf_int(alpha=0.1)
    contrast = res.t_test("x = 0.3")
    joint = res.f_test("x = 0.3, x:z = 0")
    wald = res.wald_test("x = 0.3, x:z = 0", scalar=True)
    assert "np.log(z)" in res.summary().as_text()
    return {
        "table": table.sort_index(),
        "covariance": res.cov_params().sort_index().sort_index(axis=1),
        "sizes": [res.nobs, res.df_model, res.df_resid],
        "likelihood": [res.llf, res.aic, res.scale],
        "contrast": contrast.summary_frame(),
        "joint": [joint.fvalue, joint.pvalue, joint.df_num, joint.df_denom],
        "wald": [wald.statistic, wald.pvalue],
        "terms": res.wald_test_terms(scalar=True).table.sort_index(),
        "predictions": res.predict(new),
        "intervals": res.get_prediction(new).summary_frame(alpha=0.1),
        "limits": res.get_prediction(new).conf_int(alpha=0.2),
    }


def least_squares_script(res, new):
    fit = [res.rsquared, res.rsquared_adj, res.ssr, res.fvalue, res.f_pvalue, res.bic]
    forecast = res.get_prediction(new, weights=new["w"])
    return {**common_script(res, new), "fit": fit, "forecast": forecast.conf_int(obs=True)}


def glm_script(res, new):
    fit = [res.deviance, res.null_deviance, res.pearson_chi2, res.converged]
    return {**common_script(res, new), "fit": fit, "linear": res.predict(new, which="linear")}


def assert_same_output(ours, theirs, rtol):
    for name, expected in theirs.items():
        if isinstance(expected, pd.DataFrame):
            assert list(ours[name].columns) == list(expected.columns), name
        values = np.asarray(ours[name], dtype=float), np.asarray(expected, dtype=float)
        assert_allclose(*values, rtol=rtol, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
def test_least_squares(table, cov_type, weights):
    groups = "firm" if cov_type == "cluster" else None
    theirs = smf.wls(f"y ~ {TERMS}", table, weights=table[weights] if weights else 1.0).fit(
        cov_type=cov_type, cov_kwds=groups and {"groups": table[groups]}, use_t=True
    )
    ours = fs.ols(
        f"y ~ {TERMS}", table, weights=weights, cov_type=cov_type, groups=groups, estimator="exact"
    ).fit()
    found, expected = (least_squares_script(res, table[:20]) for res in (ours, theirs))
    if groups:
        # statsmodels tests with G − 1 degrees of freedom, but predicts with n − p. We keep G − 1.
        for output in found, expected:
            output["intervals"] = output["intervals"][["mean", "mean_se"]]
            del output["limits"], output["forecast"]
    assert_same_output(found, expected, 1e-9)
    pd.testing.assert_series_equal(ours.residuals(table), theirs.resid, check_names=False)


@pytest.mark.parametrize(
    ("response", "family", "their_family"),
    [
        ("late", "binomial", sm.families.Binomial()),
        ("visits", "poisson", sm.families.Poisson()),
        ("cost", "gamma", sm.families.Gamma(sm.families.links.Log())),
    ],
)
def test_glm(table, response, family, their_family):
    theirs = smf.glm(f"{response} ~ {TERMS}", table, family=their_family).fit(tol=1e-13)
    ours = fs.glm(f"{response} ~ {TERMS}", table, family=family, estimator="exact").fit()
    assert_same_output(*(glm_script(res, table[:20]) for res in (ours, theirs)), 1e-6)
    assert_allclose(ours.residuals(table), theirs.resid_response, atol=1e-7)
    for member in "rsquared", "fvalue", "ssr":
        with pytest.raises(AttributeError, match=f"{member} has no meaning"):
            getattr(ours, member)


@pytest.mark.parametrize("columns", [["x", "one", "z"], ["x", "z"], ["a", "x", "b", "c"]])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_the_overall_test_finds_the_constant_in_an_array(table, columns, cov_type):
    X = table.assign(one=5.0, **{g: 1.0 * (table.g == g) for g in "abc"})[columns].to_numpy(
        copy=True
    )
    ours = fs.fit(X, table.y.to_numpy(), cov_type=cov_type, estimator="exact")
    # statsmodels has no robust test where the constant is implied, so it gets an explicit one.
    X[:, 0] = 1 if "a" in columns else X[:, 0]
    theirs = sm.OLS(table.y.to_numpy(), X).fit(cov_type=cov_type, use_t=True)
    for name in "df_model", "rsquared_adj", "fvalue", "f_pvalue", "aic":
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    ("habit", "error", "message"),
    [
        (lambda t: fs.ols("y ~ x", t).resid, AttributeError, r"residuals\(data\)"),
        (lambda t: fs.ols("y ~ x", t).fittedvalues, AttributeError, r"predict\(data\)"),
        (lambda t: fs.ols("y ~ x", t).fit(cov_type="HC1"), TypeError, "call that has the data"),
        (lambda t: fs.ols("y ~ x", t).fit(cov_kwds={}), TypeError, "groups="),
        (lambda t: fs.ols("y ~ x", t, cov_kwds={"groups": t.firm}), TypeError, "groups="),
        (lambda t: fs.ols("y ~ x", t, covtype="HC1"), TypeError, "did you mean 'cov_type'"),
        (lambda t: fs.fit(t.y, t[["x", "z"]]), ValueError, "takes the regressors first"),
        (lambda t: fs.fit("y ~ x", t), TypeError, "fastsketch.ols"),
    ],
)
def test_habits_get_an_answer(table, habit, error, message):
    with pytest.raises(error, match=message):
        habit(table)
