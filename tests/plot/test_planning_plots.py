import subprocess
import sys

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from fastsketch import planning, plot

matplotlib.use("agg")


def test_default_sizes_span_the_rise():
    ax = plot.embedding_probability(10, 0.2)
    sizes, chances = ax.lines[0].get_data()
    assert_array_equal(chances, planning.embedding_probability(sizes, 10, 0.2))
    assert chances[0] < 0.002
    assert chances[-1] >= 0.999
    ax.figure.canvas.draw()
    pyplot.close(ax.figure)


def test_given_sizes_go_on_the_given_axes():
    ax = Figure().subplots()
    assert plot.convergence_probability(10, k=[200, 100, 150], ax=ax) is ax
    sizes, chances = ax.lines[0].get_data()
    assert_array_equal(sizes, [100, 150, 200])
    assert_array_equal(chances, planning.convergence_probability(sizes, 10))


def test_bad_arguments_leave_no_figure_open():
    before = pyplot.get_fignums()
    with pytest.raises(ValueError, match="list of sizes"):
        plot.convergence_probability(10, k=[])
    with pytest.raises(ValueError, match="eps"):
        plot.embedding_probability(10, -1)
    with pytest.raises(TypeError, match="ax must be"):
        plot.convergence_probability(10, ax=Figure())
    assert pyplot.get_fignums() == before


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*\[plot\]"):
        plot.convergence_probability(3)


def test_importing_the_module_leaves_matplotlib_alone():
    code = "import sys, fastsketch.plot; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
