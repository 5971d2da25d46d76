import warnings

import pytest

import fastsketch as fs
from fastsketch._cli import main


@pytest.fixture
def run(capsys):
    def output_of(*words, warning=None):
        with warnings.catch_warnings(action="always", category=fs.SketchWarning):
            status = main(words)
        out, err = capsys.readouterr()
        assert status == 0, err
        assert f"fastsketch: warning: {warning}" in err if warning else err == "", err
        return out

    return output_of


@pytest.fixture
def error(capsys):
    def line_of(*words):
        try:
            status = main(words)
        except SystemExit as exit:
            status = exit.code
        out, err = capsys.readouterr()
        assert status in (1, 2)
        assert (out, err.count("\n"), err.startswith("fastsketch: error: ")) == ("", 1, True)
        return err

    return line_of
