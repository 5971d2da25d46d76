"""Helpers for the tests of files and other sources of rows."""

import io
import zipfile

import numpy as np
import pandas as pd

import fastsketch as fs

CLUSTERED = {"cov_type": "cluster", "groups": "firm"}


def firms(rows=120, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "firm": rng.integers(0, max(rows // 8, 2), rows),
            "x": rng.normal(size=rows).round(4),
            "g": rng.choice(["north", "south", "east"], rows),
        }
    )
    noise = np.sin(frame.firm) + rng.normal(size=rows)
    return frame.assign(y=(1 + frame.x + (frame.g == "east") + noise).round(4))


def assert_same_fit(formula, data, frame, *, reading=None, **options):
    """The exact fit to `data`, read with the options in `reading`, is that to `frame`."""
    actual = fs.ols(formula, data, estimator="exact", **options, **(reading or {}))
    expected = fs.ols(formula, frame, estimator="exact", **options)
    assert list(actual.params.index) == list(expected.params.index)
    assert actual.nobs == expected.nobs
    np.testing.assert_allclose(actual.params, expected.params, rtol=1e-8)
    np.testing.assert_allclose(actual.bse, expected.bse, rtol=1e-8)
    return actual


def remarks(fit):
    """The summary on one line."""
    return " ".join(str(fit.summary()).split())


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()
