"""The files in fixtures/ stand for what users have saved. Add to them; never replace one."""

import contextlib
import errno
import functools
import io
import operator
import os
import pickle
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastsketch as fs
from fastsketch._api.stored.codec import decode
from fastsketch._api.stored.draws import GENERATOR
from fastsketch.sketches._api import METHODS
from stored_support import read_file, write_file

FIXTURES = Path(__file__).parent / "fixtures"
FORMULA = "y ~ scale(x) + C(g)"
QUICK = settings(max_examples=300, derandomize=True, deadline=None, database=None)
SAVED_METHODS = {
    "countsketch": fs.sketches.CountSketch(),
    "sparse_sign": fs.sketches.SparseSign(nnz=3),
    "hadamard": fs.sketches.Hadamard(),
    "gaussian": fs.sketches.Gaussian(),
    "rademacher": fs.sketches.Rademacher(),
    "sparse_projection": fs.sketches.SparseProjection(sparsity=2.5),
}


def fixed_table():
    """The same on every NumPy: no generator is used."""
    i = np.arange(400)
    x, noise = (i * 37 % 101) / 16, (i * i * 29 % 97) / 97
    g = np.array(["a", "b", "é"])[i % 3]
    return pd.DataFrame({"x": x, "g": g, "w": 1 + i % 2, "y": 2 * x + (g == "b") + noise})


def make_of_arrays(method):
    table = fixed_table()
    parts = [fs.RegressionSketch(12, method=method, rng=2**63 + 1, shard=s) for s in (0, 7)]
    for sketch, rows in zip(parts, (table[:150], table[150:]), strict=True):
        sketch.update(rows[["x", "w"]].to_numpy(), rows.y.to_numpy())
    parts[0].merge(parts[1])
    return parts[0]


def make_of_formula():
    sketch, table = fs.RegressionSketch(40, rng=1), fixed_table()
    sketch.update_formula(FORMULA, table.assign(y=table.y.mask(table.index == 3)), weights="w")
    return sketch


def load(raw):
    sketch = fs.RegressionSketch.__new__(fs.RegressionSketch)
    sketch._adopt(decode(io.BytesIO(raw), "s.fsk"))
    return sketch


def whole():
    return (FIXTURES / "v1-formula.fsk").read_bytes()


def test_every_method_that_can_be_saved_has_a_fixture():
    assert set(SAVED_METHODS) == {name for name, kind in METHODS.items() if kind().mergeable}


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v1-*.fsk")), ids=lambda path: path.name)
def test_version_1_opens_whole(path, tmp_path):
    header, numbers = read_file(path.read_bytes())
    sketch = fs.RegressionSketch.load(path)
    sketch.save(tmp_path / "again.fsk")
    again, same_numbers = read_file((tmp_path / "again.fsk").read_bytes())
    assert {**again, "writer": None} == {**header, "writer": None}
    assert np.array_equal(numbers, same_numbers)
    if header["data"] is not None:
        matrix = numbers.reshape(header["k"] + 1, -1)[:-1]
        solution = np.linalg.lstsq(matrix[:, 1:-1], matrix[:, -1], rcond=None)[0]
        assert_allclose(sketch.fit().params, solution)


def test_version_1_keeps_its_meaning():
    sketch = fs.RegressionSketch.load(FIXTURES / "v1-formula.fsk")
    assert sketch.columns == ["Intercept", "scale(x)", "C(g)[T.b]", "C(g)[T.é]"]
    assert (sketch.k, sketch.seed, sketch.shard, sketch.nobs) == (40, 1, 0, 399)
    table = fixed_table().drop(index=3)
    sums = read_file(whole())[1][-6:]
    assert_allclose(sums[[0, -1]], [table.w @ table.y, table.w @ table.y**2])
    with pytest.raises(ValueError, match="seed 1, shard 0"):
        sketch.merge(make_of_formula())
    sketch.update_formula(FORMULA, fixed_table(), weights="w")
    assert sketch.nobs == 799


@pytest.mark.parametrize("name", SAVED_METHODS)
def test_the_generator_is_renumbered_when_its_draws_change(name):
    saved = fs.RegressionSketch.load(FIXTURES / f"v1-{name}.fsk")
    assert saved.method == SAVED_METHODS[name]
    assert {draws.generator for draws in saved._state.draws} == {GENERATOR}
    fresh = make_of_arrays(SAVED_METHODS[name])
    assert_allclose(fresh._state.sums.matrix, saved._state.sums.matrix, atol=1e-9)


def test_draws_of_another_generator_are_kept_and_never_reused():
    header, numbers = read_file((FIXTURES / "v1-countsketch.fsk").read_bytes())
    header["draws"] = [{**draws, "generator": GENERATOR + 1} for draws in header["draws"]]
    sketch = load(write_file(header, numbers))
    with pytest.raises(ValueError, match="random draws"):
        sketch.merge(make_of_arrays("countsketch"))
    sketch.update(np.eye(2), [1, 2])
    assert [draws[2:] for draws in sketch._state.draws[:2]] == [
        (0, 150, GENERATOR + 1),
        (150, 152, GENERATOR),
    ]


def test_names_keep_their_types():
    names = [0, "0", 1.5, ("a", 1), None, "=1+1\n\udcff", np.int64(7)]
    X = pd.DataFrame(np.ones((1, 7)), columns=pd.Index(names, dtype=object))
    sketch = fs.RegressionSketch(20)
    sketch.update(X, [1.0])
    assert pickle.loads(pickle.dumps(sketch)).columns == names


def test_nothing_in_a_file_is_evaluated(tmp_path):
    header, numbers = read_file(whole())
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    header["data"]["names"][1] = header["data"]["formula"]["terms"][1] = code
    header["data"]["formula"].update(text=f"y ~ {code}", state={code: [code]})
    fit = load(write_file(header, numbers)).fit(columns=["Intercept", code])
    assert code in str(fit.summary())
    with pytest.raises(ValueError, match="no column"):
        fit.predict(fixed_table())
    assert not list(tmp_path.iterdir())


def test_every_truncation_and_every_altered_byte_is_refused():
    raw = (FIXTURES / "v1-countsketch.fsk").read_bytes()
    for at in range(len(raw)):
        with pytest.raises(ValueError, match=r"s\.fsk is truncated"):
            load(raw[:at])
        with pytest.raises(ValueError, match=r"s\.fsk (is|has the newer)"):
            load(raw[:at] + bytes([raw[at] ^ 1 << at % 8]) + raw[at + 1 :])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: write_file(*read_file(raw), version=3), "newer format version 3.*upgrade"),
        (lambda raw: write_file(*read_file(raw), version=0), "damaged"),
        (lambda raw: raw[:-40] + bytes(8) + raw[-32:], "altered: its checksum"),
        (lambda raw: raw + b"\n", "past its end"),
        (lambda raw: raw.replace(b"\r\n", b"\n"), "transfer as text"),
        (lambda raw: pickle.dumps(np.ones(9)), "not a sketch file"),
        (lambda raw: raw[:16] + b"\xff" * 8 + raw[24:], "truncated"),
        (lambda raw: write_file(b"[" * 100_000, b""), "not a valid sketch file"),
        (lambda raw: write_file(b"\xff{}", b""), "not a valid sketch file"),
        (lambda raw: write_file(read_file(raw)[0], read_file(raw)[1] * np.nan), "not finite"),
        (lambda raw: write_file({**read_file(raw)[0], "k": 2**31 - 1}, b"x"), "do not make"),
        (lambda raw: write_file({**read_file(raw)[0], "method": {"name": "z"}}, b""), "upgrade"),
    ],
)
def test_the_fault_and_the_file_are_named(change, message, tmp_path):
    (tmp_path / "march.fsk").write_bytes(change(whole()))
    with pytest.raises(ValueError, match=rf"march\.fsk .*{message}"):
        fs.RegressionSketch.load(tmp_path / "march.fsk")


def survives(raw):
    """Whether the file opened. If so, it can be used; if not, the error is a ValueError."""
    tracemalloc.start()
    try:
        sketch = load(raw)
    except ValueError as error:
        message, sketch = str(error), None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2**21
    if sketch is None:
        assert message.startswith("s.fsk ")
        return False
    assert pickle.loads(pickle.dumps(sketch)).columns == sketch.columns
    for use in sketch.fit, lambda: sketch.fit("combined"), lambda: sketch.merge(load(whole())):
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            str(use())
    return True


@QUICK
@given(st.integers(0, 3000), st.integers(0, 40), st.binary(max_size=40))
def test_spliced_bytes_never_open(start, length, filling):
    raw = whole()
    damaged = raw[:start] + filling + raw[start + length :]
    assert survives(damaged) == (damaged == raw)


def places_in(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places_in(value[key], (*path, key))


EXTREMES = st.sampled_from([-1, 0, 1, 2**31 - 1, 2**62, 2**64, 10**400, 1e308, 5e-324, "gaussian"])
JSON = st.recursive(
    EXTREMES | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@QUICK
@given(st.data(), JSON, st.booleans())
def test_any_header_under_a_good_checksum_opens_or_is_refused(data, value, remove):
    header, numbers = read_file(whole())
    *parents, last = data.draw(st.sampled_from(list(places_in(header))[1:]))
    holder = functools.reduce(operator.getitem, parents, header)
    if remove:
        del holder[last]
    else:
        holder[last] = value
    survives(write_file(header, numbers))


@settings(QUICK, max_examples=100)
@given(st.integers(0, 239), st.integers(1, 7), st.floats())
def test_any_numbers_under_a_good_checksum_open_or_are_refused(start, step, value):
    header, numbers = read_file(whole())
    numbers = numbers.copy()
    numbers[start::step] = value
    assert survives(write_file(header, numbers)) == (abs(value) <= 1e200)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "s.fsk"
    path.write_bytes(whole())
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*s\.fsk"):
        fs.RegressionSketch(9).save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], whole())


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_keeps_a_link_and_the_permissions(tmp_path):
    path, link = tmp_path / "s.fsk", tmp_path / "link.fsk"
    path.touch(0o600)
    link.symlink_to(path)
    fs.RegressionSketch(9).save(link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o600)
    assert fs.RegressionSketch.load(path).k == 9
    with pytest.raises(ValueError, match="not a regular file"):
        fs.RegressionSketch(9).save(tmp_path)
