"""What the tabs that compute say of the wider models, with no browser."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pdplab
from pdplab_app import tabs
from pdplab_app.state.view import View
from pdplab_app.tabs.memory.twins import with_memory, with_waits
from support.visitors import open_store, wait


def opened(name, preset, **settings):
    store = wait(open_store(replace(View.of_preset(preset), tab=name, **settings)))
    tab = tabs.build(name, store)
    tab.update()
    return finished(tab)


def finished(tab):
    wait(tab.store, lambda: not tab.work.busy).refresh()
    return tab


def test_exit_gives_the_probability_of_ruin():
    tab = opened("exit", "ruin")
    assert f"Probability of ever leaving <b>{2 / 3 * math.exp(-2 / 3):.4f}" in tab.summary.object
    assert "<b>infinite" in tab.summary.object
    assert [figure.title for figure in tab.figures()] == ["Exit times"]


def test_exit_says_why_a_ring_has_no_answer():
    tab = opened("exit", "ratchet", t_end=0.2, tol=1e-2)
    assert 'class="info"' in tab.work.messages.object
    assert "A ring has no side beyond a threshold" in tab.work.messages.object
    assert tab.figures() == []


def test_paths_draws_jumps_apart_and_counts_them():
    tab = opened("paths", "tcp")
    curves = dict(zip(tab.curves.data["label"], tab.curves.data["ys"], strict=True))
    assert np.nanmin(np.diff(curves["sending"])) >= 0
    assert np.nanmedian(np.diff(curves["jump"])) < -0.1
    assert "<b>15 times" in tab.summary.object


def test_a_model_with_no_memory_gets_a_twin_with_some():
    model = with_waits(pdplab.load("bursts"))
    assert pdplab.equilibrium(model).variance == pytest.approx(3, rel=1e-4)
    # Shot noise with unit decay and exponential jumps, after waits whose Laplace transform at 1 is f.
    f = (12 / 13) ** 4
    assert pdplab.equilibrium(with_memory(model)).variance == pytest.approx(3 * (1 + f / (1 - f)) - 9, rel=1e-4)


def test_memory_shows_the_model_alone_if_it_can_have_no_twin():
    tab = opened("memory", "heavy-tail", t=0.5, model=pdplab.load("heavy-tail").with_parameters(alpha=0.8))
    assert "infinite mean wait" in tab.work.messages.object
    assert len(tab.figures()[0].plots) == 4


def test_memory_shows_both_spectra_or_says_why_there_are_none():
    tab = opened("memory", "gamma")
    tab.shown.value = "spectrum"
    spectrum, _, covariance = finished(tab).figures()[0].plots
    # At f = 0 the spectrum is twice the variance of a wait over its mean.
    assert [curve.y[0] for curve in spectrum.curves] == pytest.approx([4, 8], rel=2e-3)
    assert [curve.y[0] for curve in covariance.curves] == pytest.approx([0.6, 2 / 3], rel=1e-2)
    tab.shown.value = "ages"
    tab.store.visitor.until(lambda: not tab.work.busy)  # Its results have come, and are not yet drawn.
    tab.shown.value = "spectrum"
    assert finished(tab).figures()[0].title == "Spectrum and autocovariance"
    tab = opened("memory", "exit", t=0.5)
    tab.shown.value = "spectrum"
    assert "no equilibrium" in finished(tab).work.messages.object
    assert (tab.figures(), tab.shelves[0].grid.objects) == ([], [])


def test_a_ladder_of_tolerances_stands_beside_one_of_cell_widths():
    tab = opened("convergence", "mcfadden", t_end=1.0, dx=0.05)
    tab.methods["adaptive"].value, tab.tols.value = True, "1e-2, 1/1000"
    tab.work.launch()
    (figure,) = finished(tab).figures()
    assert len(figure.plots) == len(tab.shelf.grid.objects) == 4
    assert list(figure.table["tol"][-2:]) == [1e-2, 1e-3]
    assert "2 of 2 rungs" in tab.summary.object


def test_convergence_offers_only_the_methods_that_take_the_model():
    tab = opened("convergence", "tcp", t_end=1.0)
    assert {name for name, switch in tab.methods.items() if not switch.inactive} == {"adaptive", "monte-carlo"}


def test_sweep_opens_on_a_result_even_with_no_parameter():
    data = opened("sweep", "mcfadden", dx=0.05).results.data
    assert (data.status == "done").all()
    assert np.interp(1, data.speed, data["variance"]) == pytest.approx(19 / 55, abs=5e-3)


def test_sweep_looks_at_the_end_time_where_nothing_settles():
    tab = opened("sweep", "exit", dx=0.05, t_end=1.0)
    assert "The state at T = 1" in tab.caption.object
    assert tab.results.other.drawn.title == "Probability still inside"


def test_convergence_calls_an_estimate_an_estimate():
    tab = opened("convergence", "tcp", t_end=1.0)
    assert "Adaptive, by its own estimate" in tab.summary.object
    assert [chart.drawn.title for chart in tab.charts[1:]] == [
        "Estimated error against tol",
        "Estimated error against time taken",
    ]
    assert len(tab.shelf.grid.objects) == 2


def test_doses_at_random_times_are_the_twin_of_those_at_fixed_ones():
    tab = opened("memory", "doses", tol=1e-2, t_end=100.0)
    assert len(tab.figures()[0].plots) == 5


def test_sweep_opens_on_the_cycle_of_a_model_that_has_one():
    tab = opened("sweep", "doses", tol=1e-3)
    data = tab.results.data
    assert tab.when.value == "cycle"
    assert data["mean"].values == pytest.approx(10 * (1 - data.missed.values) / (1 - math.exp(-0.058 * 24)), rel=1e-3)
