"""Helpers for the tests of tables: blocks as plain NumPy, and small data."""

import numpy as np
import pandas as pd
import scipy.sparse

from fastsketch._base.block import Coded, Constant, Dense
from fastsketch._sources.tables import open_table


def densify(block):
    """The block's matrix, with a check of the types that the kernels rely on."""
    columns = []
    for part in block.parts:
        if isinstance(part, Constant):
            columns.append(np.ones((block.rows, 1)))
        elif isinstance(part, Dense):
            assert part.values.dtype in (np.float32, np.float64)
            assert part.values.flags.c_contiguous
            columns.append(part.values)
        elif isinstance(part, Coded):
            assert part.codes.dtype == np.int32
            assert part.codes.min() >= 0
            scale = 1 if part.scale is None else part.scale[:, None]
            columns.append(_sparse(part.coding)[part.codes].toarray() * scale)
        else:
            columns.append(_sparse(part).toarray())
    return np.hstack(columns).astype(float)


def _sparse(rows):
    assert (rows.starts.dtype, rows.columns.dtype, rows.values.dtype) == (np.int64, np.int64, float)
    used = slice(rows.starts[0], rows.starts[-1])
    arrays = rows.values[used], rows.columns[used], rows.starts - rows.starts[0]
    return scipy.sparse.csr_array(arrays, shape=(len(rows.starts) - 1, rows.width))


class Collect:
    """A pass that keeps its blocks, and checks their positions."""

    def __init__(self):
        self.blocks = []

    def update(self, block, threads):
        assert block.position == sum(earlier.rows for earlier in self.blocks)
        self.blocks.append(block)


def read(source):
    """[X | y] as a frame."""
    values = np.vstack([densify(block) for block in source.run(Collect).blocks])
    return pd.DataFrame(values, columns=[*source.design.names, *source.design.responses])


def matrix(formula, data, **options):
    return read(open_table(formula, data, **options))


def assert_same(actual, expected):
    assert list(actual.columns) == list(expected.columns)
    np.testing.assert_allclose(actual, expected.to_numpy(float), rtol=1e-9, atol=1e-11)


def pieces(frame, size):
    return [frame.iloc[start : start + size] for start in range(0, len(frame), size)]


def make_frame(rows=120, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": np.sort(rng.normal(size=rows)),
            "z": rng.uniform(1, 9, size=rows),
            "g": rng.choice(["north", "south", "east"], size=rows),
            "h": rng.integers(8, 12, size=rows),
            "b": rng.random(rows) < 0.5,
        }
    )
    return frame.assign(y=1 + frame.x + (frame.g == "east") + rng.normal(size=rows))
