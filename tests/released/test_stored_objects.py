"""What any release stored opens whole: sketch files, and saved and pickled fits."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

import fastsketch as fs
from released.observations import FIXTURES, TARGETS, assert_same_fit, recorded, regressors, table

# A later release may have doubts that this one had not.
pytestmark = pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")

FITS, SKETCHES = recorded("fits"), recorded("sketches")


def unpickle(name):
    raw = gzip.decompress((FIXTURES / f"{name}.pickle.gz").read_bytes())
    for module in np, pd:
        writer = recorded("versions")[f"{name.partition('/')[0]}/{module.__name__}"]
        is_older = int(module.__version__.split(".")[0]) < int(writer.split(".")[0])
        if is_older and module.__name__.encode() in raw:
            pytest.skip(f"{module.__name__} does not read pickles of a later major version")
    return pickle.loads(raw)


@pytest.mark.parametrize("name", FITS)
def test_a_pickled_fit_gives_the_same_results(name):
    fit = unpickle(name)
    assert isinstance(fit, fs.Fit)
    assert_same_fit(fit, FITS[name])
    assert_same_fit(pickle.loads(pickle.dumps(fit)), FITS[name])


@pytest.mark.parametrize("name", [name for name in FITS if not name.startswith("0.1.0/")])
def test_a_saved_fit_gives_the_same_results(name):
    assert_same_fit(fs.load(FIXTURES / f"{name}.fsfit"), FITS[name])


@pytest.mark.parametrize("name", FITS)
def test_a_pickled_fit_summarises_and_tests(name):
    fit, facts = unpickle(name), FITS[name]["facts"]
    for target in TARGETS:
        text = str(fit.summary(target=target))
        assert all(word in text for word in (f"{facts['nobs']:,}", facts["estimator"]))
    assert all(column[:20] in text for column in facts["names"])
    assert "<table" in fit.summary().as_html()
    assert f"{facts['nobs']:,}" in repr(fit)
    first_two = np.eye(len(fit.params))[:2]
    at_estimate = fit.f_test((first_two, np.asarray(fit.params)[:2]))
    assert (at_estimate.df_num, at_estimate.pvalue) == (2, pytest.approx(1))
    assert fit.f_test((first_two, [100, 100])).pvalue < 1e-6


@pytest.mark.parametrize("name", SKETCHES)
def test_a_sketch_file_gives_the_same_fit(name, tmp_path):
    sketch = fs.RegressionSketch.load(FIXTURES / f"{name}.fsk")
    assert_same_fit(sketch.fit(), SKETCHES[name])
    sketch.save(tmp_path / "again.fsk")
    assert_same_fit(fs.RegressionSketch.load(tmp_path / "again.fsk").fit(), SKETCHES[name])


@pytest.mark.parametrize("name", SKETCHES)
def test_a_sketch_file_takes_more_rows(name):
    old, rows = fs.RegressionSketch.load(FIXTURES / f"{name}.fsk"), table(500)
    new = fs.RegressionSketch(old.k, method=old.method, rng=99)
    for sketch in old, new:
        if name.endswith("/formula"):
            sketch.update_formula("y ~ x + C(g)", rows, weights="w")
        else:
            sketch.update(regressors(SKETCHES[name]["kind"], 500), rows["y"], rows["w"])
    old.merge(new)
    fit, then = old.fit(), SKETCHES[name]["numbers"]
    assert fit.nobs == SKETCHES[name]["facts"]["nobs"] + 1000
    assert (np.abs(fit.params - then["params"]) < 4 * np.array(then["bse"])).all()


@pytest.mark.parametrize("release", sorted(folder.name for folder in FIXTURES.glob("[0-9]*")))
def test_a_pickled_sketch_gives_the_same_fit(release):
    assert_same_fit(unpickle(f"{release}/sketch").fit(), SKETCHES[f"{release}/formula"])
