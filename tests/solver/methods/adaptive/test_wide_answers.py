"""Rates of x, jumps, levels, rings and time, against exact answers."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import pdplab
from pdplab import Adaptive, Model, State
from support.models import exponential, filtered

TOL = 1e-5
ERLANG = {"law": "gamma", "shape": 2, "rate": 3}


def settled(model, t_end):
    """The equilibrium, found directly and by a long run. Neither may warn."""
    direct, run = pdplab.equilibrium(model, tol=TOL), pdplab.solve(model, Adaptive(TOL), t_end, [0.99 * t_end, t_end])
    assert direct.warnings + run.warnings == []
    return direct, run[1]


def moment(frame, power):
    return [frame.mean, frame.variance + frame.mean**2][power - 1]


def test_driven():
    states = [State("up", "1 - x + 0.5sin(3t)", exponential(1)), State("down", "-1 - x + 0.5sin(3t)", exponential(1))]
    solution = pdplab.solve(Model(states, domain=[-1.5, 1.5]), Adaptive(TOL), 12)
    for frame in solution[1:]:
        t, edge, mass = frame.t, -np.expm1(-frame.t), np.exp(-frame.t) / 2
        x = frame.x - 0.05 * (np.sin(3 * t) - 3 * np.cos(3 * t) + 3 * np.exp(-t))
        exact = (x.clip(-edge, edge) + edge) / 2 + mass * (x >= -edge) + mass * (x >= edge)
        assert np.abs(frame.cdf - exact).max() <= frame.error[0] <= TOL


@pytest.mark.parametrize("as_events", [False, True])
def test_two_states_with_rates_of_x(as_events):
    rates, drifts = ["1 + 24x^4/(0.5^4 + x^4)", "6"], ["-x", "1 - x"]
    states = [
        State(name, drift, events=[{"rate": rate, "next": other}])
        if as_events
        else State(name, drift, exponential(rate))
        for name, other, drift, rate in zip("ab", "ba", drifts, rates, strict=True)
    ]
    for frame in settled(Model(states, domain=[0, 1], start={"x": 0.5}), 600):
        found = frame.cdf_at(np.array([0.1, 0.25, 0.5, 0.75]))
        np.testing.assert_allclose(found, [0.0061828, 0.0113384, 0.0250656, 0.3622410], atol=TOL)
        assert frame.event_rates[1] == pytest.approx(6 * frame.state_cdf[1, -1], rel=1e-4)


def test_the_formula_for_any_two_states():
    model = Model(
        [State("a", "-x^2 - x", exponential("2 + sin(5x)")), State("b", "1 - x", exponential("3exp(x)"))], domain=[0, 1]
    )

    def density(x):
        exponent = integrate.quad(lambda y: (2 + np.sin(5 * y)) / (y * y + y) - 3 * np.exp(y) / (1 - y), 0.5, x)[0]
        return (1 / (x * x + x) + 1 / (1 - x)) * np.exp(exponent)

    pieces = np.cumsum([integrate.quad(density, k / 10, (k + 1) / 10)[0] for k in range(10)])
    for frame in settled(model, 30):
        np.testing.assert_allclose(frame.cdf[40::40], pieces / pieces[-1], atol=TOL)


@pytest.mark.parametrize("rate", [0.6, 3])
def test_bursts(rate):
    burst = {"rate": rate, "jump": {"to": "x + r", "r": {"law": "exponential", "mean": 2}}}
    for frame in settled(Model([State("a", "-x", events=[burst])], domain=[0, np.inf]), 40):
        np.testing.assert_allclose(frame.cdf[1:], stats.gamma(rate, scale=2).cdf(frame.x[1:]), atol=TOL)
        assert (frame.mean, frame.event_rates[0]) == pytest.approx((2 * rate, rate), rel=TOL)


def test_bursts_at_every_time():
    """From 0 at the rate of decay, X is 0 or else exponential."""
    burst = {"rate": 1, "jump": {"to": "x + r", "r": {"law": "exponential", "mean": 2}}}
    solution = pdplab.solve(Model([State("a", "-x", events=[burst])], domain=[0, np.inf]), Adaptive(TOL), 5)
    np.testing.assert_allclose(solution.cdf, 1 + np.outer(np.expm1(-solution.t), np.exp(-solution.x / 2)), atol=TOL)
    np.testing.assert_allclose(solution.event_counts[:, 0], solution.t, atol=1e-7)


@pytest.mark.parametrize(("rate", "moments"), [(2, {1: 1, 2: 4 / 3}), ("x", {2: 2})])
def test_tcp(rate, moments):
    for frame in settled(Model([State("a", 1, events=[{"rate": rate, "jump": "x/2"}])], domain=[0, np.inf]), 30):
        assert {power: moment(frame, power) for power in moments} == pytest.approx(moments, abs=TOL)


def test_resetting():
    reset = [{"rate": 0.5, "jump": 0, "next": {"right": 0.5, "left": 0.5}}]
    model = Model([State("right", 2, exponential(1), events=reset), State("left", -2, exponential(1), events=reset)])
    for frame in settled(model, 40):
        np.testing.assert_allclose(frame.cdf, stats.laplace(scale=2 / math.sqrt(0.5 * 2.5)).cdf(frame.x), atol=TOL)


@pytest.mark.parametrize(("start", "premium"), [(0, 1.5), (3, 1.5), (3, 0.8)])
def test_ruin(start, premium):
    claim = {"rate": 1, "jump": {"to": "x - r", "r": {"law": "exponential", "mean": 1}}}
    model = Model([State("a", premium, events=[claim])], domain=[0, np.inf], edges=["exit", "none"], start={"x": start})
    result, load = pdplab.exit_times(model, Adaptive(TOL), 2000, tol=TOL), 1 / premium
    chance = load * math.exp(-(1 - load) * start) if load < 1 else 1
    assert (result.sides[0], result.exited[-1, 0]) == pytest.approx((chance, chance), abs=TOL)
    # By Wald's identity, with an overshoot that is exponential.
    assert result.mean == pytest.approx(math.inf if load < 1 else (start + 1) / (1 - premium), rel=TOL)
    assert [text for text in result.warnings if text.setting == "tol"] == []


@pytest.mark.parametrize("wait", [exponential(1.5), ERLANG])
def test_a_neuron_with_constant_drifts(wait):
    fire = [{"at": 1, "jump": 0}]
    model = Model([State("slow", 0.5, wait, events=fire), State("fast", 2, wait, events=fire)], domain=[0, 1])
    for frame in settled(model, 60):
        np.testing.assert_allclose(frame.cdf, frame.x, atol=TOL)
        assert frame.event_rates[[1, 3]].sum() == pytest.approx(1.25, abs=10 * TOL)


@pytest.mark.parametrize("wait", [exponential(1.5), ERLANG])
def test_a_ring_with_no_force(wait):
    model = Model([State("on", 2, wait), State("back", -1, wait)], domain=[-1, 1], edges=["periodic"] * 2)
    for frame in settled(model, 30):
        np.testing.assert_allclose(frame.cdf, (frame.x + 1) / 2, atol=TOL)
        assert frame.mean_velocity == pytest.approx(0.5, abs=TOL)


def test_jumps_that_keep_point_masses_give_the_poisson_law():
    solution = pdplab.solve(
        Model([State("a", 0, events=[{"rate": 2, "jump": "x + 1"}])], domain=[0, 30]), Adaptive(TOL), 2
    )
    np.testing.assert_allclose(
        solution.cdf, stats.poisson(2 * solution.t[:, None] + 1e-300).cdf(solution.x + 1e-9), atol=TOL
    )
    assert solution.warnings == []


def test_settled_ages_switch_at_a_steady_rate():
    for wait in (ERLANG, {"law": "weibull", "shape": 2, "scale": 1}):
        model = filtered(wait, start={"age": "equilibrium"})
        solution = pdplab.solve(model, Adaptive(TOL), 3)
        np.testing.assert_allclose(solution.event_counts.sum(axis=1), solution.t / model.laws[0].mean, atol=3 * TOL)


def test_a_hazard_of_x_and_the_age():
    """X is the age, so the wait is Weibull with shape 3, and X settles to its survival over its mean."""
    model = Model(
        [State("a", 1, {"law": "hazard", "formula": "3x age"}, jump=0)], domain=[0, 4], edges=["none", "wall"]
    )
    for frame in settled(model, 30):
        np.testing.assert_allclose(frame.cdf, stats.gengamma(1 / 3, 3).cdf(frame.x), atol=TOL)


def test_a_rate_that_is_switched_on_at_a_time():
    model = Model(
        [State("a", 1, exponential("2(t > 0.7)")), State("b", 0, exponential(0))], domain=[0, 3], start={"state": "a"}
    )
    frame = pdplab.solve(model, Adaptive(TOL), 2)[-1]
    np.testing.assert_allclose(frame.cdf, np.where(frame.x < 2, -np.expm1(-2 * (frame.x - 0.7).clip(0)), 1), atol=TOL)
    assert frame.atoms == [pytest.approx((2, np.exp(-2.6)))]


def test_the_exit_time_of_a_driven_model():
    """X = t²."""
    model = Model([State("a", "2t", exponential(1))], domain=[0, 4], edges=["none", "exit"])
    assert pdplab.mean_exit_time(model) == pytest.approx(2, rel=1e-6)


def test_reading_between_nodes_counts_what_is_left_of_the_window():
    jump = {"to": "x - r", "r": {"law": "lognormal", "median": 1, "sigma": 1.2}}
    frame = pdplab.solve(Model([State("a", 0, events=[{"rate": 1, "jump": jump}])]), times=[1])[0]
    assert frame.cdf[0] > 1e-7
    np.testing.assert_allclose(frame.cdf_at(frame.x), frame.cdf, rtol=0, atol=1e-10)
