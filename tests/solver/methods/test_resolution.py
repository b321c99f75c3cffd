import pytest

import pdplab
from pdplab import Characteristics, Modal, Model, MonteCarlo, State
from support.models import exponential


def population(death):
    states = [State("growing", "x(1 - x)", exponential(1)), State("dying", f"-{death}x", exponential(1))]
    return Model(states, domain=[0, 1], start={"x": 0.5})


def test_a_population_that_dies_out():
    assert "Use Adaptive" in pdplab.solve(population(1.2), Modal(dx=0.01), 100).warnings[0]


@pytest.mark.parametrize("method", [Characteristics(), MonteCarlo(paths=1000)])
def test_a_density_that_fills_a_cell_or_two(method):
    model = Model([State("burst", 100, exponential(100)), State("decay", "-x", exponential(1))])
    assert "narrower `domain`" in pdplab.solve(model, method, 5, [5]).warnings[0]


def test_a_step_longer_than_the_waits():
    assert "Lower dt" in pdplab.solve(pdplab.load("gamma"), Characteristics(dx=0.1, dt=5), 10).warnings[0]
