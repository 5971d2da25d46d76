import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fastsketch as fs
from support import regression_data


def test_coefficients_show_each_error_apart():
    X, y = regression_data(p=3)
    frame = pd.DataFrame(X, columns=["a", r"$\oops$", "c"])
    fit = fs.fit(frame, y, k=2000, estimator="complete", rng=0)
    ax = fs.plot.coefficients(fit, ax=Figure().subplots())
    limits = {c.get_label(): np.array(c.get_segments())[:, :, 0] for c in ax.collections}
    assert_allclose(limits["both"], fit.conf_int())
    assert_allclose(limits["sketching"], fit.conf_int(target="full_data"))
    assert_allclose(np.diff(limits["sampling"]), np.diff(fs.fit(frame, y).conf_int()), rtol=0.07)
    ax.figure.savefig(io.BytesIO())
    with pytest.raises(ValueError, match="no term 'A'; did you mean 'a'"):
        fs.plot.coefficients(fit, terms=["A"])


def test_error_by_pass_ends_at_the_error_of_the_fit():
    X, y = regression_data(n=20_000, p=40)
    fit, exact = fs.fit(X, y, k=800, rng=0), fs.fit(X, y, estimator="exact")
    errors = fs.plot.error_by_pass(fit, ax=Figure().subplots()).lines[0].get_ydata()
    assert len(errors) == fit.passes
    first = fs.fit(X, y, k=800, estimator="running", rng=0)
    true = [np.sqrt(np.mean(((f.params - exact.params) / exact.bse) ** 2)) for f in (first, fit)]
    assert_allclose(errors[[0, -1]], true, rtol=0.4)
    with pytest.raises(ValueError, match="not iterated"):
        fs.plot.error_by_pass(exact)


@pytest.fixture(scope="module")
def fits():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(500, 3)), columns=list("xzy")).assign(
        t=np.arange(500) % 4
    )
    return {"_short": fs.ols("y ~ x + C(t)", table), "$long$": fs.ols("y ~ x + z + C(t)", table)}


@pytest.mark.parametrize("orientation", ["horizontal", "vertical"])
def test_several_fits_keep_the_chosen_terms_in_order(fits, orientation):
    ax = fs.plot.coefficients(
        fits, terms=["z", "C(t)", "x"], alpha=0.1, orientation=orientation, ax=Figure().subplots()
    )
    along = int(orientation == "vertical")
    names = ["z", "C(t)[T.1]", "C(t)[T.2]", "C(t)[T.3]", "x"]
    assert [t.get_text() for t in (ax.yaxis, ax.xaxis)[along].get_ticklabels()] == names
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(fits)
    for lines, fit in zip(ax.collections, fits.values(), strict=True):
        drawn = np.array([segment for segment in lines.get_segments() if len(segment)])
        shown = [name for name in names if name in fit.params]
        assert_allclose(drawn[:, :, along], fit.conf_int(0.1).loc[shown])
        assert_allclose(drawn[:, 0, 1 - along].round(), [names.index(name) for name in shown])
    ax.figure.savefig(io.BytesIO())


def test_terms_can_be_given_labels(fits):
    ax = fs.plot.coefficients([*fits.values()], terms={"z": "Size"}, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Size"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["(1)", "(2)"]


def test_what_cannot_be_plotted_is_refused(fits):
    with pytest.raises(ValueError, match="0 fits"):
        fs.plot.coefficients([])
    with pytest.raises(TypeError, match="not str"):
        fs.plot.coefficients([*fits])
    with pytest.raises(ValueError, match="no coefficients"):
        fs.plot.coefficients(fits, terms=[])
