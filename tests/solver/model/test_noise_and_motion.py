import math

import pytest

import pdplab
from pdplab import Model, ModelError, State
from support.noise import alone


@pytest.mark.parametrize(
    "model",
    [
        alone("-x", "0.5 sqrt(1 + x^2)"),
        alone("-x", 0),
        alone("-x"),
        alone(1, events=[{"at": "1 + t", "jump": 0}]),
        alone(1, domain=[-math.inf, "2 - time"], edges=["none", "exit"]),
    ],
    ids=["noise", "a noise of 0", "no wait", "a moving level", "a moving exit"],
)
def test_each_needs_the_third_format_and_comes_back_whole(model):
    text = pdplab.dumps(model)
    assert text.startswith("format = 3\n")
    assert pdplab.loads(text) == model


def test_parameters_called_noise_or_time_mean_what_they_did():
    model = alone("noise", events=[{"at": "time", "jump": 0}], parameters={"noise": 2, "time": 3})
    assert (model.dynamics[0].noise, model.events[0].level, model.events[0].motion) == (None, 3, None)
    assert pdplab.dumps(model).startswith("format = 2\n")


def test_callables_may_stand_for_them():
    model = alone(
        0,
        lambda x, t: 1 + x * x + t,
        [{"at": lambda t, a: a + t, "jump": 0}, {"at": lambda a: -a, "jump": 0}],
        parameters={"a": 2},
    )
    assert [float(model.dynamics[0].noise(2, 1)), *(event.level_at(3) for event in model.events)] == [6, 5, -2]
    assert alone(0, lambda t: math.exp(-t)).dynamics[0].noise(-1e4, 0) == 1


@pytest.mark.parametrize("method", [pdplab.Modal(), pdplab.Classic(), pdplab.Characteristics()], ids=str)
def test_a_method_that_cannot_take_them_says_so(method):
    with pytest.raises(ModelError, match="cannot take white noise, as in state 'only'"):
        pdplab.solve(alone("-x", 1), method)
    with pytest.raises(ModelError, match="cannot take a level or an exit that moves"):
        pdplab.solve(alone(1, domain=[-1, "2 - t"], edges=["wall", "exit"]), method)
    assert pdplab.solve(alone("1 - x", 0), method, times=[1]).mean[0] == pytest.approx(1 - 1 / math.e, abs=5e-3)


@pytest.mark.parametrize("noise", [-1, "1/0", "y", True])
def test_a_bad_noise(noise):
    with pytest.raises(ModelError) as caught:
        alone(0, noise)
    assert caught.value.field == ("state", 0, "noise")


def test_only_an_exit_may_move():
    with pytest.raises(ModelError, match='Make it an "exit"'):
        alone(0, domain=[-1, "1 + t"], edges=["wall", "wall"])


def switch(up, down, noise=1):
    return [
        State("on", 1, noise=1, events=[{"at": up, "direction": "up", "next": "off"}]),
        State("off", -1, noise=noise, events=[{"at": down, "direction": "down", "next": "on"}]),
    ]


@pytest.mark.parametrize(
    "states",
    [
        [State("only", 0, noise=1, events=[{"at": 1, "direction": "up"}])],
        [State("only", 0, noise=1, events=[{"at": "t", "jump": "x"}])],
        switch(1, 1),
    ],
    ids=["counting", "a jump of no length", "a switch with one level"],
)
def test_a_level_that_noise_would_fire_without_end(states):
    with pytest.raises(ModelError, match="would fire without end"):
        Model(states)


def test_a_switch_with_two_levels_does_not():
    """Each way takes a mean time of 1."""
    assert pdplab.equilibrium(Model(switch(1, 0))).event_rates == pytest.approx([0.5, 0.5], rel=1e-5)
