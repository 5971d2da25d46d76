"""Each model, covariance and output of `fastsketch fit`, against statsmodels where it has one."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import fastsketch as fs

N = 1500
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(N, 4)), columns=["x", "z1", "z2", "e"]).assign(
    firm=RNG.integers(30, size=N),
    year=RNG.integers(20, size=N),
    years=RNG.uniform(1, 3, N),
    d=lambda t: t.z1 + t.z2 + t.e + RNG.normal(size=N),
    y=lambda t: t.x + t.d + t.e + t.firm / 10,
    claims=lambda t: RNG.poisson(t.years * np.exp(t.x / 2)),
    late=lambda t: 1 * (t.x + t.e > 0),
)
FAMILIES = sm.families


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_parquet("t.parquet")


@pytest.fixture
def report(run):
    return lambda *words: json.loads(run("fit", "t.parquet", *words, "--format=json"))


def assert_reports(report, peer):
    table = pd.DataFrame(report["coefficients"]).set_index("name")
    assert_allclose(table.coef, peer.params[table.index], rtol=1e-6)
    assert_allclose(table.std_err, peer.bse[table.index], rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "flags", "options"),
    [
        ("late ~ x", "binomial", {"family": FAMILIES.Binomial()}),
        (
            "late ~ x",
            "binomial --link probit --offset z1",
            {"family": FAMILIES.Binomial(FAMILIES.links.Probit()), "offset": TABLE.z1},
        ),
        (
            "claims ~ x",
            "poisson --exposure years",
            {"family": FAMILIES.Poisson(), "exposure": TABLE.years},
        ),
        ("claims ~ x", "tweedie --var-power 1.5", {"family": FAMILIES.Tweedie(var_power=1.5)}),
    ],
)
def test_families(report, formula, flags, options):
    found = report(formula, "--estimator=exact", "--family", *flags.split())
    assert_reports(found, peer := smf.glm(formula, TABLE, **options).fit(tol=1e-13))
    assert (found["rsquared"], found["converged"]) == (None, True)
    assert found["deviance"] == pytest.approx(peer.deviance)


@pytest.mark.parametrize(
    ("flags", "cov_type", "keywords"),
    [
        ("--cov-type HC2", "HC2", None),
        ("--cov-type HC3", "HC3", None),
        ("--maxlags 3", "HAC", {"maxlags": 3}),
        ("--groups firm --groups year", "cluster", {"groups": TABLE[["firm", "year"]].to_numpy()}),
    ],
)
def test_covariances(report, flags, cov_type, keywords):
    found = report("y ~ x", *flags.split())
    assert_reports(found, smf.ols("y ~ x", TABLE).fit(cov_type=cov_type, cov_kwds=keywords))
    assert found["cov_type"] == cov_type


def test_absorbed_effects(report):
    found = report("y ~ x | firm + year")
    assert_reports(found, peer := smf.ols("y ~ x + C(firm) + C(year)", TABLE).fit())
    assert (found["absorbed"], found["df_resid"]) == (["firm", "year"], peer.df_resid)


def test_instruments(report):
    found, first = report("y ~ x | d ~ z1 + z2"), smf.ols("d ~ x + z1 + z2", TABLE).fit()
    second = smf.ols("y ~ x + d", TABLE.assign(d=first.fittedvalues)).fit()
    assert_allclose([each["coef"] for each in found["coefficients"]], second.params)
    assert found["first_stage"][0]["fvalue"] == pytest.approx(first.f_test("z1, z2").fvalue)
    assert 0 < found["sargan"]["pvalue"] < 1


def test_the_running_estimator(report):
    found = report("y ~ x", "--estimator=running", "-k200", "--seed=0", "--target=full_data")
    table, full = pd.DataFrame(found["coefficients"]), smf.ols("y ~ x", TABLE).fit().params
    assert (found["estimator"], found["passes"]) == ("running", 1)
    assert "llf" not in found
    assert (np.abs(table.coef - full.to_numpy()) <= 4 * table.std_err + 1e-9).all()


def test_several_responses(run, report):
    peers = [smf.ols(f"{name} ~ x", TABLE).fit() for name in "yd"]
    for found, peer in zip(report("y + d ~ x", "--save=m.fsfit"), peers, strict=True):
        assert_reports(found, peer)
    assert_allclose(fs.load("m-2.fsfit").params, peers[1].params)
    table = pd.read_csv(io.StringIO(run("fit", "t.parquet", "y + d ~ x", "--format=csv")))
    assert table.response.tolist() == list("yydd")
    assert_allclose(table.coef, np.concatenate([peer.params for peer in peers]))
    assert run("fit", "t.parquet", "y + d ~ x").count("Dep. Variable") == 2


def test_infinite_values_are_dropped_when_asked(error, report):
    assert "--missing" in error("fit", "t.parquet", "y ~ np.log(claims)")
    found = report("y ~ np.log(claims)", "--missing=drop_infinite")
    assert_reports(found, smf.ols("y ~ np.log(claims)", TABLE[TABLE.claims > 0]).fit())
    assert found["dropped"] == (TABLE.claims == 0).sum()


def test_a_saved_fit_predicts_and_prints_again(run):
    text = run("fit", "t.parquet", "y ~ x + C(year)", "--save", "m")
    assert run("fit", "m") == text
    assert_allclose(fs.load("m").predict(TABLE), smf.ols("y ~ x + C(year)", TABLE).fit().predict())
    summary = fs.load("m").summary(0.1)
    for name, expected in ("latex", summary.as_latex()), ("html", summary.as_html()):
        assert run("fit", "m", "--alpha=0.1", "--f", name).strip() == expected.strip()


def test_other_kinds_of_file(run):
    pytest.importorskip("pyreadstat")
    fsspec = pytest.importorskip("fsspec")
    TABLE.to_stata("t.dta", write_index=False)
    fsspec.filesystem("memory").pipe("/~me/t.parquet", Path("t.parquet").read_bytes())
    for words in ["t.dta"], ["memory://~me/t.parquet", "--storage-option=skip_instance_cache=true"]:
        found = json.loads(run("fit", "y ~ x", *words, "--format=json"))
        assert_reports(found, smf.ols("y ~ x", TABLE).fit())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["y ~ x", "--save=t.parquet"], "exists and is not a saved fit"),
        (["y ~ x", "--save=no/m"], "there is no folder"),
        (["y ~ x", "--family=logit"], "--family 'binomial', --link 'logit'"),
        (["y ~ x", "--family=poisson"], "zero or positive"),
        (["y ~ x", "--cov-type=HAC"], "maxlags"),
        (["y ~ x", *["--groups=firm"] * 3], "from 1 to 2"),
        (["y ~ x", "--storage-option=secret"], "KEY=VALUE; see"),
    ],
)
def test_errors(error, words, message):
    assert message in error("fit", "t.parquet", *words)


def test_a_saved_fit_cannot_be_changed(error):
    fs.ols("y ~ x", TABLE).save("m.fsfit")
    assert "--cov-type cannot change a saved fit" in error("fit", "m.fsfit", "--cov-type=HC1")
