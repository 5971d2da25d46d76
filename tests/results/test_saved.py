"""Saved and pickled fits."""

import datetime
import decimal
import io
import json
import pickle
import pickletools
import uuid
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastsketch as fs
from fastsketch._base import plain
from released.observations import regressors, table

ROWS = table(400)
FITS = {
    "array": lambda: (fs.fit(regressors("array", 400), ROWS.y, k=100, rng=0), regressors("array")),
    "pooled": lambda: (fs.pool("y ~ x + z", ROWS, k=100, sketches=3, method="gaussian"), ROWS),
    "formula": lambda: (fs.ols("y ~ bs(x, df=4) + C(g, Sum):z + C(day) + size", ROWS), ROWS),
    "clustered": lambda: (fs.ols("y ~ gaps", ROWS, cov_type="cluster", groups="firm"), ROWS),
    "glm": lambda: (fs.glm("count ~ x + g", ROWS, family="poisson", exposure="z"), ROWS),
    "absorbed": lambda: (fs.ols("y ~ x | firm + g^day", ROWS), ROWS),
    "iv": lambda: (fs.iv("y ~ x | z ~ I(z**2) + w", ROWS), ROWS),
}


def saved_and_loaded(fit, folder, **options):
    fit.save(folder / "a.fsfit")
    return fs.load(folder / "a.fsfit", **options)


def rewritten(path, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["fit.json"] = header = json.loads(members["fit.json"])
    change(header["fit"], members)
    members["fit.json"] = json.dumps(header)
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.fixture
def path(tmp_path):
    fs.fit(regressors("array", 400), ROWS.y).save(tmp_path / "a.fsfit")
    return tmp_path / "a.fsfit"


@pytest.mark.filterwarnings("ignore::fastsketch.SketchWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_comes_back_whole(name, tmp_path):
    fit, new = FITS[name]()
    pickled = pickle.dumps(fit)
    for again in saved_and_loaded(fit, tmp_path), pickle.loads(pickled):
        assert type(again) is type(fit)
        assert again.summary().as_csv() == fit.summary().as_csv()
        assert_array_equal(again.cov_params(), fit.cov_params())
        assert_array_equal(again.predict(new), fit.predict(new))
    words = [word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)]
    assert {word for word in words if word.startswith(("fastsketch", "formulaic"))} == {
        "fastsketch"
    }


@pytest.mark.parametrize(
    "label",
    [
        *(7, 2.5, float("inf"), ("a", 1), b"\xff", "é\ud800", np.int64(2**60), np.str_("a")),
        *(datetime.date(2020, 1, 2), datetime.time(3), datetime.timedelta(2), uuid.UUID(int=5)),
        *(decimal.Decimal("1.10"), pd.Period("2020Q3"), pd.Interval(0, 1.5), pd.Timedelta(1)),
        pd.Timestamp("2020-10-25 01:30:00.000000001", tz="UTC").tz_convert("Europe/Paris"),
    ],
    ids=ascii,
)
def test_names_keep_their_values(label, tmp_path):
    names = pd.Index([label, "other"], dtype=object, tupleize_cols=False)
    fit = fs.fit(regressors("frame", 50).set_axis(names, axis=1), ROWS.y[:50])
    assert saved_and_loaded(fit, tmp_path)._design.names == (label, "other")


def test_a_name_that_cannot_be_saved_leaves_the_old_file(path):
    before = path.read_bytes()
    fit = fs.fit(regressors("frame", 50).set_axis([frozenset(), "z"], axis=1), ROWS.y[:50])
    with pytest.raises(TypeError, match="frozenset"):
        fit.save(path)
    assert path.read_bytes() == before


def test_a_users_function_is_given_again(tmp_path):
    def double(values):
        return 2 * values

    fit = fs.ols("y ~ double(x)", ROWS)
    with pytest.raises(ValueError, match=r"double.*namespace"):
        saved_and_loaded(fit, tmp_path).predict(ROWS)
    again = saved_and_loaded(fit, tmp_path, namespace={"double": double})
    assert_array_equal(again.predict(ROWS), fit.predict(ROWS))


def test_loading_does_not_evaluate_the_formula(tmp_path):
    calls = []

    def noted(values):
        calls.append(len(values))
        return values

    fit = fs.ols("y ~ noted(x)", ROWS)
    calls.clear()
    saved_and_loaded(fit, tmp_path, namespace={"noted": noted}).summary()
    assert calls == []


def test_an_array_of_pickles_is_refused(path):
    content = io.BytesIO()
    np.save(content, np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="allow_pickle=False"):
        fs.load(rewritten(path, lambda _, members: members.update({"0.npy": content.getvalue()})))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fit, _: fit.update(version=2), "newer format version 2"),
        (lambda fit, _: fit["estimate"].update({"@": "os.system"}), "does not know"),
        (lambda fit, _: fit["design"]["names"]["items"].pop(), "differ in number"),
        (lambda fit, _: fit.pop("seed"), "damaged"),
    ],
)
def test_altered_files_are_refused(path, change, message):
    with pytest.raises(ValueError, match=message):
        fs.load(rewritten(path, change))


def test_damage_is_refused_or_harmless(path):
    whole, expected = path.read_bytes(), fs.load(path).summary().as_csv()
    refused = 0
    for place in np.random.default_rng(0).integers(len(whole), size=150):
        flipped = whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :]
        for damaged in flipped, whole[:place]:
            path.write_bytes(damaged)
            try:
                assert fs.load(path).summary().as_csv() == expected
            except ValueError:
                refused += 1
    assert refused > 150


def test_other_files_are_named(path, tmp_path):
    with pytest.raises(ValueError, match="compressed"):
        fs.load(rewritten(path, lambda *_: None, zipfile.ZIP_DEFLATED))
    path.write_bytes(pickle.dumps(1))
    with pytest.raises(ValueError, match="opens with pickle"):
        fs.load(path)
    fs.RegressionSketch(100).save(path)
    with pytest.raises(ValueError, match=r"RegressionSketch\.load"):
        fs.load(path)
    with pytest.raises(FileNotFoundError):
        fs.load(tmp_path / "absent")


def test_the_manual_names_every_stored_kind_and_field():
    docs = Path(__file__).parents[2] / "docs"
    text = "".join((docs / page).read_text("utf-8") for page in ("fit-format.md", "formulas.md"))
    fs.ols("y ~ x", ROWS)  # The kinds for formulas are declared on first use.
    for kind, cls in plain._CLASSES.items():
        fields = () if hasattr(cls, "to_stored") else cls.__match_args__
        assert [name for name in (kind, *fields) if f"`{name}`" not in text] == []
