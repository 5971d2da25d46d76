"""The generator's buckets, signs and normals have the right laws, and are independent."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import stats

from fastsketch._base.block import Block, Dense, SparseRows
from fastsketch._base.native import core
from fastsketch._base.seeds import Key
from support import FALSE_ALARM, Z

# Pairs of (key, first position) whose draws must be independent.
NEIGHBOURS = {
    "next row": ((Key(0), 0), (Key(0), 1)),
    "row + 1024": ((Key(0), 0), (Key(0), 1024)),
    "row + 2**32": ((Key(0), 5), (Key(0), 2**32 + 5)),
    "next seed": ((Key(0), 0), (Key(1), 0)),
    "next seed, shifted": ((Key(0), 1), (Key(1), 0)),
    "high seed bit": ((Key(7), 0), (Key(7 + 2**63), 0)),
    "next shard": ((Key(0, 0), 0), (Key(0, 1), 0)),
    "seed and shard swapped": ((Key(1, 2), 0), (Key(2, 1), 0)),
    "child": ((Key(0), 0), (Key(0).child("use"), 0)),
}


def identity(n, first):
    eye = sp.eye_array(n, format="csr")
    return Block((SparseRows(eye.indptr, eye.indices, eye.data, n),), n, first)


def cells(key, first, n=100_000, k=7, bands=1):
    """For each row and band, a number for its bucket and sign, read off S itself."""
    S = np.zeros((k * bands, n))
    core.add_countsketch(identity(n, first), key, bands, None, S, 1)
    S = S.reshape(bands, k, n)
    return 2 * np.abs(S).argmax(axis=1) + (S.sum(axis=1) > 0)


def normals(key, first, n, k):
    S = np.zeros((k, n))
    core.add_iid_sketch(identity(n, first), key, None, S, 1)
    return S * np.sqrt(k)


def assert_uniform(values, count):
    # Too even a spread is a fault too.
    p = stats.chisquare(np.bincount(values, minlength=count)).pvalue
    assert FALSE_ALARM < p < 1 - FALSE_ALARM


def test_buckets_and_signs_are_uniform():
    assert_uniform(cells(Key(1), 0, 30_000, 101)[0], 202)


@pytest.mark.parametrize("pair", NEIGHBOURS)
def test_buckets_and_signs_are_independent(pair):
    first, second = (cells(*each)[0, ::2] for each in NEIGHBOURS[pair])
    assert_uniform(14 * first + second, 14**2)


def test_bands_are_independent():
    a, b, c = cells(Key(2), 0, k=3, bands=3)
    assert_uniform(36 * a + 6 * b + c, 6**3)


def test_every_bit_of_the_position_reaches_every_bit_of_the_draw():
    positions = np.arange(4096, dtype=np.uint64) * np.uint64(3)
    plain = core.random_bits(Key(3), positions)
    flips = [core.random_bits(Key(3), positions ^ np.uint64(1 << b)) ^ plain for b in range(64)]
    shares = np.unpackbits(np.array(flips).view(np.uint8), axis=1).reshape(64, -1, 64).mean(axis=1)
    assert np.abs(shares - 0.5).max() < stats.norm.isf(FALSE_ALARM / 8192) * 0.5 / np.sqrt(4096)


def test_normals_have_the_normal_law_into_the_tails():
    k, rows = 1_000_000, 40
    edges = np.array([0, 0.01, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, np.inf])
    edges = np.r_[-edges[:0:-1], edges]
    counts = np.zeros(len(edges) - 1)
    for row in range(rows):
        column = np.zeros((k, 1))
        core.add_iid_sketch(Block((Dense(np.ones((1, 1))),), 1, row), Key(4), None, column, 1)
        counts += np.histogram(column * np.sqrt(k), edges)[0]
    law = stats.binom(k * rows, np.diff(stats.norm.cdf(edges)))
    assert np.all(np.minimum(law.cdf(counts), law.sf(counts - 1)) > FALSE_ALARM / len(counts))
    assert min(counts[0], counts[-1]) > 0


def deciles(values):
    return (10 * stats.norm.cdf(values.ravel())).astype(int)


@pytest.mark.parametrize("pair", NEIGHBOURS)
def test_normals_are_independent_across_rows_and_keys(pair):
    first, second = (normals(*each, 100, 20_000)[:, ::2] for each in NEIGHBOURS[pair])
    assert_uniform(10 * deciles(first) + deciles(second), 100)


def test_normals_are_independent_within_a_column():
    groups = normals(Key(5), 0, 10, 128_000).T.reshape(-1, 128)
    limit = stats.norm.isf(FALSE_ALARM / 128**2) / np.sqrt(len(groups))
    for values in (groups, np.abs(groups)):
        assert np.abs(np.corrcoef(values.T) - np.eye(128)).max() < limit
    # Entries j and j + 32 come from one radius and angle.
    assert_uniform(10 * deciles(groups[:, :32]) + deciles(groups[:, 32:64]), 100)
    assert abs(groups.var() - 1) < Z * np.sqrt(2 / groups.size)
