"""A heavy tail has an infinite or undefined mean or variance, and a note of what lies beyond the window."""

import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import pdplab
from pdplab import plots
from pdplab_app import tabs
from pdplab_app.cli import main
from pdplab_app.exports import run
from pdplab_app.state.view import View
from pdplab_app.tabs.evolution import status
from support.commands import rows
from support.tails import BEYOND, make_heavy
from support.visitors import open_store, wait

MODEL = pdplab.load("run-and-tumble")


@pytest.fixture(params=[(math.inf, "∞"), (-math.inf, "−∞"), (math.nan, "undefined")], ids=["inf", "-inf", "nan"])
def mean(request, monkeypatch):
    """The words for the mean that results have while gamma < 2.5."""
    make_heavy(monkeypatch.setattr, request.param[0])
    return request.param[1]


def opened(name):
    view = replace(View.of_preset("run-and-tumble"), tab=name, method="adaptive", tol=1e-2, dx=0.05, t_end=1.0)
    store = wait(open_store(view))
    tab = tabs.build(name, store)
    tab.update()
    return finished(tab)


def finished(tab):
    wait(tab.store, lambda: not any(slot.busy for slot in tab.store.slots)).refresh()
    return tab


def drawn(figure):
    assert not any(np.isinf(curve.y).any() for plot in figure.plots for curve in plot.curves)
    assert plots.to_bytes(figure, "svg")
    return plots.caption(figure)


def test_the_first_tab_and_its_files(mean, tmp_path):
    store = opened("evolution").store
    assert store.notices == [("info", BEYOND)]
    headers = [layer.header for layer, _ in store.layers.values() if layer]
    assert json.dumps([status(store), store.notices, headers], allow_nan=False)
    assert run.csv_bytes(store)
    store.solution().save(tmp_path / "result.nc")
    saved = pdplab.load_result(tmp_path / "result.nc")
    assert (plots.number_words(saved.mean[-1]), saved.variance[-1]) == (mean, math.inf)


def test_a_note_does_not_make_an_equilibrium_rough(mean):
    store = wait(open_store(replace(View.of(MODEL.replace(exact="")), dx=0.05, t_end=1.0)))
    assert store.layers["guide"][0].header["label"] == "computed equilibrium"


def test_the_model_tab(mean):
    assert f"mean <b>{mean}</b></span> <span>variance <b>∞</b>" in opened("model").preview.facts.object


def test_the_memory_tab(mean):
    tab = opened("memory")
    assert "variance without memory <b>∞</b>" in tab.summary.object
    assert tab.work.messages.object == f'<p class="info" role="status">{BEYOND}</p>'


def test_the_sweep_tab(mean):
    tab = opened("sweep")
    assert tab.results.mean.drawn.title.startswith(f"Mean: {mean} for gamma ≤ ")
    assert tab.results.other.drawn.title.startswith("Variance: ∞ for gamma ≤ ")
    assert np.isfinite([tab.results.other.plot.y_range.start, tab.results.other.plot.y_range.end]).all()
    assert tab.work.messages.object == ""
    assert "<td>note</td>" in tab.results.failures.object
    assert "The variance is ∞ for gamma ≤ " in drawn(tab.figures()[0])


def test_the_fit_tab(monkeypatch):
    make_heavy(monkeypatch.setattr, math.inf)
    tab = opened("fit")
    section = tab.parameters
    section.step.load_sample()
    wait(tab.store, lambda: section.step.imported and not section.work.busy).refresh()
    assert f'<p class="info" role="status">{BEYOND}</p>' in section.work.messages.object
    assert [curve.label for curve in section.chart.drawn.curves] == ["data", "predicted"]


def test_a_fit_needs_no_moments(mean):
    values = np.random.default_rng(0).uniform(-1, 1, 300)
    fit = pdplab.fit(MODEL, values, ["gamma"], dx=0.05)
    assert fit.values["gamma"] == pytest.approx(1, abs=0.3)
    assert drawn(plots.describe(fit))


def test_figures_and_a_notebook(mean):
    solution = pdplab.solve(MODEL, pdplab.Adaptive(1e-2), times=[0, 0.5, 1])
    caption = drawn(plots.describe(solution, show="moments"))
    assert f"The mean is {mean} for t ≥ 0.5. The variance is ∞ for t ≥ 0.5. {BEYOND}" in caption
    assert solution.plot(show="moments") is not None
    assert all(words in plots.summary(solution) for words in (f">{mean}<", ">∞<", "Note:"))
    swept = pdplab.sweep(MODEL, {"gamma": [1, 3], "v": [1, 2]}, dx=0.1)
    assert "The variance is ∞ for gamma = 1." in drawn(plots.describe(swept))


@pytest.mark.parametrize("line", ["solve run-and-tumble --tol 1e-2 --t-end 1", "equilibrium run-and-tumble"])
def test_a_summary(mean, line):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    found = dict(line.split() for line in io.StringIO(result.stdout) if line.startswith(("mean ", "variance ")))
    assert (found, result.stderr) == ({"mean": mean, "variance": "∞"}, f"Note: {BEYOND}\n")


def test_a_sweep_on_the_command_line(mean, tmp_path):
    line = ["sweep", "run-and-tumble", "--over", "gamma=1,3", "--out", str(tmp_path / "s.csv")]
    assert CliRunner().invoke(main, line).stdout.splitlines()[1].split()[2:5] == [mean, "∞", "done"]
    assert float(rows(tmp_path / "s.csv")[0]["variance"]) == math.inf
    assert CliRunner(charset="cp1252").invoke(main, line).stdout.splitlines()[1].split()[3] == "inf"


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1, 1, 1, 1], ""),
        ([math.inf] * 4, "∞ throughout"),
        ([1, -math.inf, -math.inf, 1], "−∞ for k from 1 to 2"),
        ([math.inf, 1, math.inf, math.nan], "∞ at 2 values of k, and undefined for k = 3"),
    ],
)
def test_the_words_for_gaps(values, words):
    assert plots.gap_words(np.array(values), "k", np.arange(4.0)) == words
