"""Every example in the README, the manual and the docstrings gives the output that it shows."""

import ast
import doctest
import re
from pathlib import Path

import pytest

import fastsketch as fs

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "fastsketch"
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if ">>>" in p.read_text("utf-8")
]
MODULES = [p for p in sorted(PACKAGE.rglob("*.py")) if ">>>" in p.read_text("utf-8")]
FLAGS = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def run_examples(texts, path):
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    for text in texts:
        names = {"__name__": "__main__"}
        runner.run(doctest.DocTestParser().get_doctest(text, names, path.name, str(path), 0))
    assert (runner.failures, runner.tries > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    run_examples(
        ["\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.S))], page
    )


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_docstrings(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    documented = (n for n in nodes if isinstance(n, ast.Module | ast.ClassDef | ast.FunctionDef))
    run_examples(filter(None, map(ast.get_docstring, documented)), path)


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in [fs, fs.sketches, *(getattr(fs, name) for name in fs._SUBMODULES)]:
        public = {name for name in vars(module) if not name.startswith("_")}
        assert public - set(fs._SUBMODULES) == set(module.__all__) - {"__version__"}
        assert [n for n in module.__all__ if not re.search(rf"`(\w+\.)*{n}\b", reference)] == []
