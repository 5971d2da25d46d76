"""All that a row carries reaches a pass on Dask, as it does in memory."""

from collections import defaultdict

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fastsketch._base.native import core
from fastsketch._sources.arrays import open_arrays
from fastsketch._sources.tables import open_table

N = 300
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(N, 6)), columns=["x", "d", "z", "y1", "y2", "o"]).assign(
    w=RNG.uniform(1, 2, N), t=RNG.uniform(1, 2, N), firm=RNG.choice(list("abcde"), N), year=2
)
TABLE.loc[::7, "year"] = 3
TABLE.loc[5::50, "z"] = np.nan
KEPT = TABLE.dropna()


class Collect:
    """A pass that keeps a copy of everything."""

    def __init__(self):
        self.seen = defaultdict(list)

    def update(self, block, threads):
        self.seen["position"] += range(block.position, block.position + block.rows)
        self.seen["columns"] += core.densify(block, 1).tolist()
        self.seen["numbers"] += np.c_[block.weights, block.offset].tolist()
        labels = *block.clusters, *(keys.values for keys in block.absorbed)
        self.seen["labels"] += np.column_stack(labels).tolist()

    def merge(self, other):
        for name, values in other.seen.items():
            self.seen[name] += values


def of_a_formula():
    roles = {"weights": "w", "offset": "o", "exposure": "t", "groups": ["firm", "year"]}
    return open_table("y1 + y2 ~ x | firm^year | d ~ z", dd.from_pandas(TABLE, 4), **roles)


def of_arrays():
    def cut(names, rows):
        return da.from_array(TABLE[names].to_numpy(), chunks=rows)

    return open_arrays(
        cut(["x"], 70),
        cut(["y1", "y2"], 100),
        endog=cut("d", 70),
        instruments=TABLE.z.to_numpy(),
        weights=cut("w", 33),
        offset=cut("o", 300),
        exposure=list(TABLE.t),
        groups=[dd.from_pandas(TABLE.firm, 3), cut("year", 70)],
        missing="drop",
    )


@pytest.mark.parametrize("make_source", [of_a_formula, of_arrays])
def test_every_role_stays_with_its_row(make_source):
    source = make_source()
    seen = source.run(Collect).seen
    assert (seen["position"], source.dropped) == (list(range(len(KEPT))), N - len(KEPT))
    assert_allclose(seen["columns"], KEPT[["x", "d", "z", "y1", "y2"]])
    assert_allclose(seen["numbers"], np.c_[KEPT.w, KEPT.o + np.log(KEPT.t)])
    labels = [KEPT.firm, KEPT.year]
    labels += [KEPT.firm + KEPT.year.astype(str)] * (make_source is of_a_formula)
    for keys, own in zip(np.array(seen["labels"], np.uint64).T, labels, strict=True):
        assert (pd.factorize(keys)[0] == pd.factorize(own)[0]).all()
