import numpy as np
import pytest

import pdplab
from pdplab import Model, ModelError, State
from support.models import exponential, filtered, largest, slope


@pytest.mark.parametrize(
    ("name", "size"), [("mcfadden", 2e-6), ("gamma", 5e-5), ("poisson4", 2e-5), ("gene", 2e-5), ("logistic", 2e-5)]
)
def test_accuracy_at_251_nodes_and_order(name, size):
    model, cells = pdplab.load(name), [60, 120, 250]
    frames = [pdplab.equilibrium(model, (model.domain[1] - model.domain[0]) / n) for n in cells]
    errors = [largest(frame, model) for frame in frames]
    assert len(frames[-1].x) == 251
    assert errors[-1] < size
    # The density of gamma is infinite at its ends, and that of poisson4 has square-root corners.
    assert -slope(cells, errors) > {"gamma": 0.5, "poisson4": 1.5}.get(name, 1.8)
    assert frames[-1].mass == pytest.approx(1, abs=1e-10)
    assert frames[-1].warnings == []


def test_a_wall_holds_its_point_mass():
    frame = pdplab.equilibrium(pdplab.load("fluid-queue"))
    assert frame.atoms[0] == pytest.approx((0, 1 / 3), abs=1e-4)
    np.testing.assert_allclose(1 - frame.cdf, 2 / 3 * np.exp(-frame.x), atol=1e-4)


def test_states_that_are_left_for_good_get_no_share():
    states = [
        State("up", "1 - x", exponential(1), "down"),
        State("down", "-1 - x", exponential(1), "up"),
        State("first", "-x", exponential(1), "up"),
    ]
    frame = pdplab.equilibrium(Model(states, start={"state": "first"}))
    np.testing.assert_allclose(frame.cdf, (frame.x + 1) / 2, atol=1e-5)
    assert frame.state_cdf[2, -1] == 0


def test_fast_switching():
    assert pdplab.equilibrium(filtered(exponential(50)), 0.002).variance == pytest.approx(1 / 101, rel=5e-3)
    assert "Numerical diffusion" in pdplab.equilibrium(filtered(exponential(5000)), 0.01).warnings[0]


def pair(first, second, **rest):
    return Model([State("a", first, exponential(1)), State("b", second, exponential(1))], **rest)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pdplab.load("telegraph"), "nothing stops X on the left"),
        (pair(1, -1, domain=[-9, 9]), "no equilibrium in this domain"),
        (pdplab.load("exit"), "leaves through an exit"),
        (pdplab.load("heavy-tail").with_parameters(alpha=0.9), "infinite mean wait"),
        (filtered(exponential(1), exponential(0)), "state 'down' has an infinite mean"),
        (filtered({"law": "fixed", "time": 1}, {"law": "fixed", "time": 2**0.5}), "oscillates for ever"),
        (pair("x - x^3 + 0.1", "x - x^3 - 0.1", domain=[-2, 2]), "depends on the start"),
        (pair("sin(x)", "2sin(x)", domain=[-4, 4], start={"x": 1}), "depends on the start"),
        (pair(0, 0, domain=[0, 1]), "depends on the start"),
        (pair("x(1 - x)", "x(3 - x)", domain=[0, 3], start={"x": 0}), "every drift is 0 at x = 0"),
        (
            Model([State("a", "1 - x", exponential(1), "a"), State("b", "-x", exponential(1), "b")]),
            "never lead to each other",
        ),
    ],
)
def test_no_plausible_wrong_curve(model, message):
    with pytest.raises(ModelError, match=message):
        pdplab.equilibrium(model)
