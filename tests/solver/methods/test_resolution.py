import pytest

import pdplab
from pdplab import Characteristics, Modal, Model, ModelError, MonteCarlo, State
from support.models import exponential


def population(death):
    states = [State("growing", "x(1 - x)", exponential(1)), State("dying", f"-{death}x", exponential(1))]
    return Model(states, domain=[0, 1], start={"x": 0.5})


@pytest.mark.parametrize("death", [0.3, 0.5, 0.7, 0.9])
def test_near_extinction_an_equilibrium_is_right_or_warns(death):
    frame = pdplab.equilibrium(population(death))
    exact = (1 - death) * (1 + 1 / (1 + death)) / 2
    assert (abs(frame.mean / exact - 1) > 1e-3) == any("every drift is 0" in text for text in frame.warnings)


def test_a_population_that_dies_out():
    with pytest.raises(ModelError, match="no equilibrium density: every drift is 0 at x = 0"):
        pdplab.equilibrium(population(1.2))
    assert "Use the Monte Carlo method" in pdplab.solve(population(1.2), Modal(dx=0.01), 100).warnings[0]


@pytest.mark.parametrize("method", [Characteristics(), MonteCarlo(paths=1000)])
def test_a_density_that_fills_a_cell_or_two(method):
    model = Model([State("burst", 100, exponential(100)), State("decay", "-x", exponential(1))])
    assert "narrower `domain`" in pdplab.solve(model, method, 5, [5]).warnings[0]


def test_a_step_longer_than_the_waits():
    assert "Lower dt" in pdplab.solve(pdplab.load("gamma"), Characteristics(dx=0.1, dt=5), 10).warnings[0]
