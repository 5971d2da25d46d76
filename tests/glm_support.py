"""Data from each family, and statsmodels' fit of them."""

import warnings

import numpy as np
import statsmodels.api as sm

from fastsketch._models.glm.families import check_family

LINKS = sm.families.links
# Our arguments, and statsmodels' family.
MODELS = {
    "gaussian": ({"family": "gaussian"}, sm.families.Gaussian()),
    "logit": ({"family": "binomial"}, sm.families.Binomial()),
    "probit": ({"family": "binomial", "link": "probit"}, sm.families.Binomial(LINKS.Probit())),
    "cloglog": ({"family": "binomial", "link": "cloglog"}, sm.families.Binomial(LINKS.CLogLog())),
    "poisson": ({"family": "poisson"}, sm.families.Poisson()),
    "gamma": ({"family": "gamma"}, sm.families.Gamma(LINKS.Log())),
    "tweedie": ({"family": "tweedie", "var_power": 1.4}, sm.families.Tweedie(var_power=1.4)),
    "quasipoisson": ({"family": "tweedie", "var_power": 1}, sm.families.Tweedie(var_power=1)),
}


def family_of(model):
    return check_family(**MODELS[model][0])


def draw_response(model, linear, rng, trials=None):
    """A y with this predictor. With `trials`, a binomial y is a proportion."""
    mean = MODELS[model][1].link.inverse(np.clip(linear, -700, 700))
    if model == "gaussian":
        return mean + rng.normal(size=len(mean))
    if model == "gamma":
        return rng.gamma(2, mean / 2)
    if model == "tweedie":
        return rng.gamma(1.5 * rng.poisson(mean**0.6), mean**0.4 / 1.5)
    if model.endswith("poisson"):
        return rng.poisson(mean).astype(float)
    trials = np.ones(len(mean), dtype=int) if trials is None else trials
    return rng.binomial(trials, mean) / trials


def simulate(model, n, p, seed=0, intercept=-0.5, spread=0.7):
    """X with a leading column of ones, y, and the true coefficients."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.normal(size=(n, p - 1))])
    truth = np.r_[intercept, rng.choice([-1, 1], p - 1) * spread / np.sqrt(p - 1)]
    return X, draw_response(model, X @ truth, rng), truth


def reference(model, X, y, weights=None, offset=None, exposure=None, **covariance):
    """statsmodels' fit, iterated until its coefficients stand still."""
    glm = sm.GLM(y, X, MODELS[model][1], var_weights=weights, offset=offset, exposure=exposure)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.tools.sm_exceptions.SpecificationWarning)
        return glm.fit(tol=1e-11, tol_criterion="params", **covariance)


def assert_near_exact(fit, exact, tolerance=0.1, errors=0.03):
    """Coefficients within the tolerance, in standard errors, and those within a share."""
    assert fit.converged
    assert np.array_equal(np.isnan(fit.params), np.isnan(exact.params))
    assert np.nanmax(np.abs(fit.params - exact.params) / exact.bse) < tolerance
    assert np.nanmax(np.abs(fit.bse / exact.bse - 1)) < errors
