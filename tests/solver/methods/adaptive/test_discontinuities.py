"""Point masses that meet a place where a drift or a jump is not continuous."""

import numpy as np
import pytest
from scipy import special, stats

import pdplab
from pdplab import Adaptive, Model, ModelError, MonteCarlo, State
from pdplab.methods.adaptive import budget
from support.models import exponential

NEVER = exponential(1e-12)
COUNTS = np.arange(1, 30)[:, None]


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    """A run that stalls then ends soon, with a warning."""
    monkeypatch.setattr(budget, "RUN", 3.0)


def last_frame(model, t, method=None):
    solution = pdplab.solve(model, method or Adaptive(1e-5), t, [t])
    assert method or solution.warnings == []
    return solution[0]


@pytest.mark.parametrize(("drift", "speed"), [("sign(x)", 0), ("2(x > 0) - 1", -1), ("2(x >= 0) - 1", 1)])
def test_a_drift_that_leads_away_on_both_sides_acts_by_its_value_on_the_point(drift, speed):
    """X sticks at 0 in one state, and after an exponential wait meets the other drift there."""
    states = [State("held", "-sign(x)", exponential(1)), State("freed", drift, NEVER)]
    model = Model(states, domain=[-2, 2], start={"x": 0, "state": "held"})
    exact = speed * np.exp(-1)
    assert last_frame(model, 1).mean == pytest.approx(exact, abs=1e-5)
    assert last_frame(model, 1, MonteCarlo()).mean == pytest.approx(exact, abs=1e-2)


def test_a_jump_with_a_step_just_where_x_starts():
    model, t = Model([State("a", -1, events=[{"rate": 1, "jump": "floor(x)"}])], start={"x": 0}), 0.7313
    frame = last_frame(model, t)
    since_the_last = (-COUNTS - frame.x).clip(0, t)
    exact = np.exp(-t) * (((t - since_the_last) ** COUNTS / special.factorial(COUNTS)).sum(axis=0) + (frame.x >= -t))
    assert np.abs(frame.cdf - exact).max() < 1e-5


def test_a_point_mass_passes_the_place_where_another_drift_turns_round():
    """Each switch before t = 0.3 sends X back toward the left, and each after it on to the right."""
    states = [State("a", 0.5, exponential(1)), State("b", "sign(x - 0.15)", NEVER)]
    frame = last_frame(Model(states, domain=[-2, 2], start={"x": 0, "state": "a"}), 1)
    assert frame.cdf_at(0.15) == pytest.approx(-np.expm1(-0.3), abs=1e-5)


def test_a_jump_with_a_floor_gathers_a_point_mass_on_it():
    jump = {"to": "max(x - r, 0.2513)", "r": exponential(1)}
    frame = last_frame(Model([State("a", 0, events=[{"rate": 1, "jump": jump}])], domain=[0, 1], start={"x": 1}), 2)
    on_the_floor = (stats.poisson(2).pmf(COUNTS) * stats.gamma(COUNTS).sf(1 - 0.2513)).sum()
    np.testing.assert_allclose(frame.atoms, [(0.2513, on_the_floor), (1, np.exp(-2))], atol=1e-5)


def test_jumps_that_carry_everything_off_to_one_side_leave_no_equilibrium():
    falls = [{"rate": "1 + x^2", "jump": "x - 0.28"}]
    with pytest.raises(ModelError, match="there is no equilibrium: nothing stops X on the left"):
        pdplab.equilibrium(Model([State("a", -0.4, events=falls)], run={"t_end": 0.1}), tol=1e-3)
