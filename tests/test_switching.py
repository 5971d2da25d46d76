"""Each pair of calls in docs/switching.md gives the same fit."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs

PAGE = (Path(__file__).parents[1] / "docs" / "switching.md").read_text("utf-8")
PAIRS = re.findall(r"^(.+)\n(fs\..+)$", PAGE, re.M)


@pytest.fixture(scope="module")
def variables():
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(2, 600))
    x = z + rng.normal(size=600)
    df = pd.DataFrame({"x": x, "z": z, "y": x + noise * z, "w": rng.uniform(0.5, 2, 600)})
    df["g"], df["t"] = rng.integers(20, size=600), rng.integers(3, size=600)
    df["n"], df["won"] = rng.poisson(np.exp(x / 3)), 1 * (x > rng.logistic(size=600))
    columns = {name: df[name].to_numpy() for name in ("y", "n", "won", "w")}
    return {"fs": fs, "sm": sm, "smf": smf, "df": df, "X": df[["x", "z"]].to_numpy(), **columns}


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pyfixest")
@pytest.mark.filterwarnings("ignore:.*singleton fixed effect:UserWarning")
@pytest.mark.parametrize(("theirs", "ours"), PAIRS)
def test_the_calls_agree(variables, theirs, ours):
    """pyfixest and glum come with the `bench` extra. Without them, only our call is tried."""
    fit = eval(ours, variables)
    assert (np.asarray(fit.bse) > 0).all()
    if theirs.startswith("sm"):
        other = eval(theirs, variables)
        assert_allclose(fit.params, other.params, rtol=1e-6)
        # Probit's errors come from the observed information, and a GLM's from the expected.
        assert_allclose(fit.bse, other.bse, rtol=0.03 if "probit" in theirs else 1e-5)
    elif theirs.startswith("pf"):
        other = eval(theirs, {"pf": pytest.importorskip("pyfixest"), **variables})
        assert_allclose([fit.params, fit.bse], [other.coef(), other.se()], rtol=1e-4)
    else:
        other = eval(theirs, {**vars(pytest.importorskip("glum")), **variables})
        assert_allclose(fit.params, [other.intercept_, *other.coef_], atol=1e-3)
