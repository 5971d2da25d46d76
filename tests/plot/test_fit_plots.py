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
    first = fs.fit(X, y, k=800, estimator="complete", rng=0)
    true = [np.sqrt(np.mean(((f.params - exact.params) / exact.bse) ** 2)) for f in (first, fit)]
    assert_allclose(errors[[0, -1]], true, rtol=0.4)
    with pytest.raises(ValueError, match="not iterated"):
        fs.plot.error_by_pass(exact)
