"""Figures in a user's own process, and in a notebook."""

import subprocess
import sys

import nbformat
from nbclient import NotebookClient

SCRIPT = """
import sys
import pdplab
from pdplab import plots
heavy = lambda: {"holoviews", "matplotlib", "matplotlib.pyplot", "bokeh", "panel", "xarray"} & set(sys.modules)
solution = pdplab.solve(pdplab.load("gamma"), pdplab.Modal(dx=0.1))
solution._repr_html_()
assert heavy() == set(), heavy()
solution.save_plot("f.pdf")
assert heavy() == {"matplotlib"}, heavy()

import holoviews as hv
import matplotlib
matplotlib.use("svg")
hv.extension("matplotlib")
before = dict(matplotlib.rcParams)
assert isinstance(solution.plot(), hv.Layout)
solution.save_plot("f.png")
assert hv.Store.current_backend == "matplotlib"
assert dict(matplotlib.rcParams) == before
"""


def test_nothing_heavy_is_loaded_early_and_the_users_backend_stays(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_notebook_shows_results_and_their_figures(tmp_path):
    cells = [
        "import pdplab\nsolution = pdplab.solve(pdplab.load('mcfadden'), pdplab.Modal(dx=0.1, cfl=1.5), t_end=2)",
        "solution",
        "solution.plot()",
        "pdplab.exit_times(pdplab.load('exit'), pdplab.Modal(dx=0.02))",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=300, startup_timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    summary, figure, leaving = (cell.outputs[-1] for cell in notebook.cells[1:])
    assert "Solution of McFadden waits" in summary.data["text/html"]
    assert "Warning:" in summary.data["text/html"]
    assert len(summary.data["text/html"]) < 3000
    assert "Density over time" in figure.data["text/html"]
    assert "mean exit time" in leaving.data["text/html"]
    assert [output for cell in notebook.cells for output in cell.outputs if output.get("name") == "stderr"] == []
