"""Every sketching method, and streams, for the tests that run through them all."""

import pandas as pd
import pytest

from fastsketch import sketches
from fastsketch.sketches._api import METHODS

EVERY_METHOD = [
    *(method() for method in METHODS.values()),
    sketches.Hadamard(replace=False),
    sketches.Uniform(replace=True),
    sketches.Leverage(approximate=True),
]
SAMPLES = [method for method in EVERY_METHOD if not method._mixes]

each_method = pytest.mark.parametrize("method", EVERY_METHOD, ids=repr)


def as_table(X, y):
    """A frame of X and y, and the formula that regresses y on X and an intercept."""
    frame = pd.DataFrame(X).add_prefix("x")
    return frame.assign(y=y), "y ~ " + " + ".join(frame.columns)


def batches(frame, size):
    return (frame.iloc[start : start + size] for start in range(0, len(frame), size))
