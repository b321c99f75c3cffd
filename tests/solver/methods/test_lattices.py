"""Jumps of a fixed size keep X on separate places, which neither rounding nor a mesh may blur."""

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Adaptive, Model, MonteCarlo, State


@pytest.mark.parametrize(("method", "error"), [(Adaptive(1e-6), 1e-6), (MonteCarlo(), 5e-3)], ids=["adaptive", "paths"])
def test_the_tenth_step_of_a_tenth_lands_on_the_level(method, error):
    """Ten times 0.1 is just short of 1 in floating point."""
    states = [State("counting", 0, events=[{"rate": 10, "jump": "x + 0.1"}, {"at": 1, "next": "done"}])]
    model = Model([*states, State("done", 0, events=[{"rate": 0}])], start={"state": "counting"})
    fired = pdplab.solve(model, method, times=[1]).event_counts[0, 1]
    assert fired == pytest.approx(stats.poisson(10).sf(9), abs=error)


def queue(load, seats=np.inf, edge="none"):
    events = [{"rate": load, "jump": "x + 1"}, {"rate": "(x > 0.5)", "jump": "x - 1"}]
    return Model([State("open", 0, events=events)], domain=[0, seats], edges=["wall", edge])


def test_a_queue_with_no_limit_is_geometric():
    frame, counts = pdplab.equilibrium(queue(0.9), tol=1e-8), np.arange(100)
    assert (frame.cdf_at(counts + 0.5), frame.warnings) == (pytest.approx(1 - 0.9 ** (counts + 1), abs=1e-8), [])


def test_a_lattice_with_too_many_places_is_warned_of():
    with pytest.warns(RuntimeWarning, match="more separate places than can be followed"):
        pdplab.mean_exit_time(queue(2, 5000, "exit"))
    with pytest.raises(pdplab.ModelError, match=r"cannot be found, because .* more separate places"):
        pdplab.equilibrium(queue(0.999))


@pytest.mark.parametrize(("mean", "step"), [(36, 7500), (200, 0.1), (36, 1e-9)])
def test_a_count_whose_rate_grows_with_it_is_poisson(mean, step):
    events = [{"rate": mean, "jump": f"x + {step}"}, {"rate": f"x/{step}", "jump": f"x - {step}"}]
    frame, counts = pdplab.equilibrium(Model([State("open", 0, events=events)]), tol=1e-8), np.arange(400)
    exact = pytest.approx(stats.poisson(mean).cdf(counts), abs=1e-8)
    assert (frame.cdf_at(step * (counts + 0.5)), frame.warnings) == (exact, [])


def test_a_rate_is_not_blamed_for_its_values_off_the_lattice():
    events = [{"rate": 0.99, "jump": "x + 1"}, {"rate": "min(x, 1)", "jump": "x - 1"}]
    with pytest.raises(pdplab.ModelError, match="more separate places"):
        pdplab.equilibrium(Model([State("open", 0, events=events)]))
