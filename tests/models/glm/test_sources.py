"""GLMs on files, streams and Dask."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fastsketch as fs
from glm_support import MODELS, assert_near_exact, draw_response
from support import assert_mean

FORMULA = "y ~ x + z + g"


def table(model, n, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.exponential(size=n)})
    codes = rng.integers(4, size=n)
    frame["g"] = pd.Categorical.from_codes(codes, list("abcd"))
    frame["w"], frame["shift"] = rng.integers(1, 4, n), rng.uniform(-0.3, 0.3, n)
    linear = 0.6 * frame.x - 0.3 * frame.z + 0.3 * codes - 0.5 + frame["shift"]
    return frame.assign(y=draw_response(model, linear.to_numpy(), rng, frame.w.to_numpy()))


def options_for(model, **more):
    return MODELS[model][0] | {"weights": "w", "offset": "shift"} | more


def stream(frame, rows=40_000):
    return (frame.iloc[start : start + rows] for start in range(0, len(frame), rows))


@pytest.fixture
def few_kept_rows(monkeypatch):
    """So that a short stream counts as long."""
    monkeypatch.setattr("fastsketch._models.glm.kept._MOST_ROWS", 4000)


@pytest.mark.parametrize("order", [None, "g", "y"])
@pytest.mark.parametrize("cached", [False, True])
def test_files_in_any_order_give_the_fit_of_the_frame(tmp_path, monkeypatch, order, cached):
    frame = table("poisson", 300_000)
    frame = frame.sort_values(order) if order else frame
    for number, part in enumerate(stream(frame, 100_000)):
        part.to_parquet(tmp_path / f"{number}.parquet", index=False)
    if not cached:
        monkeypatch.setattr("fastsketch._models.glm.estimate._read_cost", lambda source: 1e3)
    fit = fs.glm(FORMULA, tmp_path, **options_for("poisson"))
    assert_near_exact(fit, fs.glm(FORMULA, frame, **options_for("poisson", estimator="exact")))
    assert fit.passes <= (7 if order == "y" else 3)


@pytest.mark.parametrize(
    "more",
    [{"estimator": "exact", "cov_type": "cluster", "groups": "w"}, {"k": 20_000, "rng": 0}, {}],
)
def test_dask_gives_the_fit_of_the_frame_and_finds_its_separation(more):
    dd = pytest.importorskip("dask.dataframe")
    frame = table("logit", 120_000).sort_values("g", ignore_index=True)
    frame.loc[frame.g == "c", "y"] = 0
    frame.loc[::1000, "x"] = np.nan
    fits = []
    for data, own in ((dd.from_pandas(frame, 5), {}), (frame, {"estimator": "exact"})):
        with pytest.warns(fs.SketchWarning, match="separation"):
            fits.append(fs.glm(FORMULA, data, **options_for("logit", **more | own)))
    assert_near_exact(*fits, *((1e-6, 1e-6) if "groups" in more else ()))
    assert_allclose(fits[0].llnull, fits[1].llnull)


@pytest.mark.parametrize("errors", ["nonrobust", "HC1"])
def test_a_short_stream_is_fitted_exactly(errors):
    frame, options = table("gamma", 5000), options_for("gamma", cov_type=errors)
    fit, exact = fs.glm(FORMULA, stream(frame, 700), **options), fs.glm(FORMULA, frame, **options)
    assert (fit.estimator, fit.passes) == ("exact", 1)
    assert_allclose([fit.params, fit.bse], [exact.params, exact.bse], rtol=1e-7)


@pytest.mark.usefixtures("few_kept_rows")
@pytest.mark.parametrize("model", ["gaussian", "logit", "probit", "poisson", "tweedie"])
@pytest.mark.parametrize("errors", ["nonrobust", "HC0"])
def test_one_pass_over_a_long_stream_comes_close(model, errors):
    frame, options = table(model, 200_000), options_for(model, cov_type=errors)
    fit = fs.glm(FORMULA, stream(frame), rng=0, **options)
    exact = fs.glm(FORMULA, frame, estimator="exact", **options)
    assert (fit.estimator, fit.passes) == ("running", 1)
    assert_near_exact(fit, exact)
    assert abs(fit.deviance - exact.deviance) < exact.scale
    assert_allclose([fit.llf, fit.pearson_chi2], [exact.llf, exact.pearson_chi2], rtol=5e-3)


@pytest.mark.usefixtures("few_kept_rows")
def test_the_sketching_error_of_one_pass_is_its_distance_from_the_full_fit():
    frame, options = table("logit", 140_000), options_for("logit")
    exact, squares = fs.glm(FORMULA, frame, estimator="exact", **options), []
    for seed in range(30):
        fit = fs.glm(FORMULA, frame, estimator="running", rng=seed, **options)
        squares.append(np.mean(((fit.params - exact.params) / fit.sketch_bse) ** 2))
    assert_mean(squares, 1.0)


@pytest.mark.usefixtures("few_kept_rows")
@pytest.mark.parametrize("model", ["logit", "poisson"])
@pytest.mark.parametrize("order", ["x", "g", "y"])
def test_a_sorted_stream_is_close_or_warns(model, order):
    frame = table(model, 300_000).sort_values(order)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fs.glm(FORMULA, stream(frame), rng=0, **options_for(model))
    assert [str(each.message)[:23] for each in caught] == ["one pass did not settle"] * (
        order == "y"
    )
    assert fit.converged == (order != "y")
    if fit.converged:
        exact = fs.glm(FORMULA, frame, estimator="exact", **options_for(model))
        assert np.all(np.abs(fit.params - exact.params) < 4 * fit.sketch_bse + 0.02 * exact.bse)
        assert_allclose(fit.bse, exact.bse, rtol=0.04)


@pytest.mark.usefixtures("few_kept_rows")
def test_a_long_stream_names_what_is_separated_or_rests_on_few_rows():
    frame = table("logit", 150_000)
    frame["few"] = 1.0 * (np.arange(len(frame)) % 30_000 == 7)
    frame["never"] = 1.0 * ((frame.y == 0) & (frame.z > 6))
    with pytest.warns(fs.SketchWarning) as caught:
        fit = fs.glm("y ~ x + few + never", stream(frame), family="binomial")
    separated, unsettled = (str(each.message) for each in caught)
    assert "by 'never' (separation)" in separated
    assert "did not settle 'few'," in unsettled
    assert list(fit.params.isna()) == [False, False, False, True]


@pytest.mark.usefixtures("few_kept_rows")
def test_partitions_each_run_a_pilot_of_their_own():
    dd = pytest.importorskip("dask.dataframe")
    frame, options = table("poisson", 100_000), options_for("poisson", cov_type="HC0")
    fit = fs.glm(FORMULA, dd.from_pandas(frame, 6), estimator="running", rng=0, **options)
    assert fit.passes == 1
    assert_near_exact(fit, fs.glm(FORMULA, frame, estimator="exact", **options))


@pytest.mark.usefixtures("few_kept_rows")
def test_memory_does_not_follow_the_length_of_a_stream():
    frame, peaks = table("tweedie", 70_000), []
    for copies in (12, 36):
        tracemalloc.start()
        fs.glm(FORMULA, (frame for _ in range(copies)), **options_for("tweedie"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_a_stream_refuses_what_needs_another_pass():
    frame = table("logit", 100)
    with pytest.raises(ValueError, match="estimator='running'"):
        fs.glm(FORMULA, stream(frame), family="binomial", estimator="exact")
    with pytest.raises(ValueError, match="needs a second pass"):
        fs.glm(FORMULA, stream(frame), family="binomial", cov_type="cluster", groups="g")
