"""Rates that depend on x, jumps, events, time and rings: how they are read, checked and saved."""

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Model, ModelError, State
from pdplab.errors import Kind
from pdplab.model import Feature
from support.models import exponential, filtered

WIDE = """
domain = [0, 4]
edges = ["periodic", "periodic"]

[parameters]
k = 2
r = 0.5

[[state]]
name = "on"
drift = "k - x + sin(2pi t)"
wait = { law = "gamma", shape = 2, rate = "k" }
next = { off = "x/(1 + x)", on = "1/(1 + x)" }
jump = "r x"

[[state.event]]
rate = "x^2"
jump = { to = "x + r", r = { law = "exponential", mean = "r" } }

[[state.event]]
at = 1
next = "off"
jump = 0

[[state]]
name = "off"
drift = "-x"
wait = { law = "exponential", rate = "1 + x time" }

[start]
x = 3
age = "equilibrium"
"""


def test_every_new_key():
    model = pdplab.loads(WIDE)
    ending, burst, level, _ = model.events
    assert set(model.features) == set(Feature) - {Feature.NOISE, Feature.MOVING}
    assert (model.drifts[0](1.0, 0.25), model.dynamics[1].hazard(2.0, 3.0), model.q[:, 0].tolist()) == (
        2,
        7,
        [0.25, 0.75],
    )
    assert (ending.jump.to(4.0), burst.jump.to(4.0, 0, 0.1), burst.rate(3.0), level.level) == (2, 4.1, 9, 1)
    assert (burst.jump.draw.above(np.exp(-2)), burst.shares, list(level.shares)) == (1, None, [1])
    assert pdplab.loads(pdplab.dumps(model)) == model != model.with_parameters(r=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('rate = "k" }', 'rate = "k x" }', r"state 'on', wait.rate: this law cannot depend on x.*write its hazard"),
        ('rate = "1 + x time"', 'mean = "x"', r"wait.mean: cannot depend on x or the time. Give `rate`"),
        ("at = 1", 'at = "x"', r"event 2, at: x cannot be used in 'x'"),
        ("at = 1", "at = 9", r"event 2, at: 9 is outside the domain"),
        ("at = 1", "at = 1\nrate = 1", r"event 2, rate: needs either"),
        ('next = "off"\njump = 0', "", r"event 2, at: changes nothing"),
        ('rate = "x^2"', "rate = -1", r"event 1, rate: must be a finite number, 0 or more"),
        ('rate = "x^2"', 'rate = "age"', r"event 1, rate: the age cannot be used"),
        ('rate = "x^2"', 'rat = "x^2"', r"event 1: unknown key 'rat'. Did you mean 'rate'"),
        ('"x + r"', '"x + 1"', r"event 1, jump.to: does not use r"),
        ('"exponential", mean = "r"', '"normal", mean = 0', r"jump.r.sigma: is missing"),
        ('"1/(1 + x)"', '"1/(2 + x)"', r"next: the shares add up to 0.95 at x = 3"),
        ('"periodic"]', '"wall"]', r"edges: a ring needs both"),
        ('wait = { law = "gamma", shape = 2, rate = "k" }', "", r"state 'on', next: applies when the wait ends"),
        ('age = "equilibrium"', "age = 2", r'start.age: must be "equilibrium"'),
        ('"gamma", shape = 2, rate = "k"', '"lomax", shape = 1, scale = 1', r"start.age: .*mean wait is infinite"),
    ],
)
def test_a_bad_key_is_named(old, new, message):
    assert old in WIDE
    with pytest.raises(ModelError, match=message) as caught:
        pdplab.loads(WIDE.replace(old, new, 1))
    assert "Declare it" not in str(caught.value)


def test_parameters_called_time_and_age_mean_what_they_meant():
    wait = {"law": "hazard", "formula": "age t"}
    model = Model([State("a", "time - x", wait)], parameters={"time": 3, "age": 2})
    assert (model.drifts[0](1.0, 9.0), model.laws[0].hazard(np.array(5.0)), dict(model.features)) == (2, 10, {})


def test_callables_take_the_names_that_they_need():
    events = [{"rate": lambda t, k: k * t, "jump": {"to": lambda x, r: x + r, "r": stats.norm(1, 2)}}]
    wait = {"law": "hazard", "formula": lambda age, x: age * x}
    model = Model([State("a", lambda x, t: x - t, wait, events=events)], parameters={"k": 2})
    state, event = model.dynamics[0], model.events[1]
    assert (state.drift(5.0, 2.0), state.hazard(2.0, 9.0, 3.0), event.rate(9.0, 4.0)) == (3, 6, 8)
    assert (event.jump.to(1.0, 0.0, 2.0), event.jump.draw.above(0.5)) == (3, 1)
    assert Model([State("a", lambda t: -t, exponential(1))]).drifts[0](2.0, 7.0) == -2


@pytest.mark.parametrize(
    ("model", "version"),
    [
        (pdplab.load("gamma"), 1),
        (filtered({"law": "hazard", "formula": "2t"}), 1),
        (filtered({"law": "hazard", "formula": "2age"}), 2),
        (filtered(exponential("1 + x")), 2),
        (filtered(exponential(1), {"law": "fixed", "time": 0}), 2),
        (filtered(exponential(1), run={"tol": 1e-3}), 2),
    ],
)
def test_a_model_is_saved_in_the_lowest_format_that_holds_it(model, version):
    assert pdplab.dumps(model).startswith(f"format = {version}\n")


@pytest.mark.parametrize("method", [pdplab.Modal(), pdplab.Classic(), pdplab.Characteristics()])
def test_a_method_says_which_feature_stops_it(method):
    with pytest.raises(
        ModelError, match=r"cannot take a rate.* depends on x, as in state 'up'. Use Adaptive"
    ) as caught:
        pdplab.solve(filtered(exponential("2 + x")), method)
    assert caught.value.kind is Kind.UNSUPPORTED


def test_waits_that_are_all_zero_are_refused():
    with pytest.raises(ModelError, match="state 'up', wait: is 0, and so is"):
        filtered({"law": "fixed", "time": 0})


@pytest.mark.parametrize(
    "law", [stats.binom(3, 0.5), *([stats.Binomial(n=3, p=0.5)] if hasattr(stats, "Binomial") else [])]
)
def test_a_discrete_scipy_law_is_a_list_of_times(law):
    found = filtered(law).laws[0]
    assert (found.points.tolist(), found.mean) == ([0, 1, 2, 3], pytest.approx(1.5))
    assert found.survival(np.array([0, 0.5, 1, 2.5])) == pytest.approx([7 / 8, 7 / 8, 1 / 2, 1 / 8])
