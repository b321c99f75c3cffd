"""Models in the style of device and reliability engineering, in its own units, each with an independent answer."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import special, stats

from pdplab import Model, State

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import antiderivative, graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import PythonCase, after, listed_in, weighed

CASES = {}
case = listed_in(CASES)

#: Boltzmann's constant, in eV/K.
_K = 8.617333e-5


@case
def telegraph_noise_over_temperatures():
    """A trap with Arrhenius rates takes 2 nA from 1 μA, seen through a 1 ms filter. The law is a beta one, whose shapes
    go from 0.01 to 4,000."""
    tables = {
        "parameters": {"T": 300, "kB": _K},
        "state": [
            {"name": "empty", "drift": "(1.002e-6 - x)/1e-3", "wait": after("1e13 exp(-0.6/(kB T))")},
            {"name": "full", "drift": "(1e-6 - x)/1e-3", "wait": after("1e12 exp(-0.55/(kB T))")},
        ],
        "start": {"x": 1.001e-6},
    }

    def truth(kelvin):
        law = stats.beta(1e9 * math.exp(-0.55 / _K / kelvin), 1e10 * math.exp(-0.6 / _K / kelvin))
        return Truth(law.cdf, [0, 1], mean=law.mean(), variance=law.var())

    kelvins = [250, 300, 380, 470]
    return Case(tables, Swept("T", kelvins, [truth(each) for each in kelvins]), Units(2e-9, 1e-6), tol=1e-6)


@case
def resonator_with_traps_over_six_decades():
    """Three traps, with rates from 0.01 to 1e4 a second, pull a 1 GHz resonator that follows in 10 ms. They are
    independent, so the variances of three filtered telegraph signals add."""
    traps, tau = [(3000, 0.01, 0.03), (-1000, 20, 10), (2000, 4000, 10_000)], 0.01

    def state(filled):
        shift = sum(trap[0] * full for trap, full in zip(traps, filled, strict=True))
        flips = [
            {"rate": traps[k][1 + full], "next": named(1 - each if j == k else each for j, each in enumerate(filled))}
            for k, full in enumerate(filled)
        ]
        return {"name": named(filled), "drift": f"({10**9 + shift} - x)/{tau}", "event": flips}

    def named(filled):
        return "".join("ef"[full] for full in filled)

    states = [state(filled) for filled in itertools.product((0, 1), repeat=3)]
    mean = sum(shift * up / (up + down) for shift, up, down in traps)
    variance = sum(shift**2 * up * down / (up + down) ** 2 / (1 + tau * (up + down)) for shift, up, down in traps)
    rates = {
        event_of("eee", k): trap[1] * math.prod(down / (up + down) for _, up, down in traps)
        for k, trap in enumerate(traps, 1)
    }
    truth = Truth(mean=mean / 1e3, variance=variance / 1e6, events=rates)
    return Case({"state": states, "start": {"x": 1e9}}, Settled(truth), Units(1e3, 1e9), tol=1e-6)


@case
def thermostat_with_a_sticky_relay():
    """An oven held between 349.9 and 350.1 K by a relay that acts after an exponential lag. Each cycle passes a
    temperature once each way, if it overshoots that far, which has a power law."""
    heat, cool = "(400 - x)/600", "(295 - x)/900"
    tables = {
        "state": [
            {"name": "on", "drift": heat, "event": [{"at": 350.1, "direction": "up", "next": "opening"}]},
            {"name": "opening", "drift": heat, "wait": after(2), "next": "off"},
            {"name": "off", "drift": cool, "event": [{"at": 349.9, "direction": "down", "next": "closing"}]},
            {"name": "closing", "drift": cool, "wait": after(5), "next": "on"},
        ],
        "start": {"x": 295, "state": {"on": 1}},
    }

    def weight(x):
        reached = np.minimum((400 - x) / 49.9, 1) ** 1200 * np.minimum((x - 295) / 54.9, 1) ** 4500
        return reached * (600 / (400 - x) + 900 / (x - 295))

    truth, period = weighed(weight, np.linspace(348, 353, 501))
    truth = replace(truth, events={event_of("on"): 1 / period, wait_of("closing"): 1 / period})
    return Case(tables, Settled(truth), tol=1e-7)


@case
def slewing_amplifier_on_its_rails():
    """An amplifier (V, s) that slews at 20 V/μs or less towards ±3 V at random, between rails at −2.5 and 2.8 V. Each
    state carries the flux J = exp(−∫Σ rate/drift), and a rail holds J/rate."""
    tables = {
        "domain": [-2.5, 2.8],
        "edges": ["wall", "wall"],
        "state": [
            {"name": "high", "drift": "min(2e7, max(-2e7, (3 - x)/5e-8))", "wait": after(2e6)},
            {"name": "low", "drift": "min(2e7, max(-2e7, (-3 - x)/5e-8))", "wait": after(3e6)},
        ],
    }

    def paces(x):
        return 5e-8 / np.minimum(3 - x, 1), 5e-8 / np.minimum(x + 3, 1)

    knots = np.linspace(-2.5, 2.8, 54)
    log = antiderivative(lambda x: 3e6 * paces(x)[1] - 2e6 * paces(x)[0], knots)
    rails = [(-2.5, 1 / 3e6), (2.8, math.exp(log(2.8)) / 2e6)]
    truth, _ = weighed(lambda x: np.exp(log(x)) * sum(paces(x)), knots, atoms=rails)
    return Case(tables, Settled(replace(truth, events={wait_of("high"): 1.2e6})), tol=1e-8)


@case
def bearing_wear_with_shocks():
    """Wear in metres grows steadily and by gamma shocks, and fails at 0.25 mm, at the latest after 1.3e5 hours.
    It never falls, so the survival is a Poisson sum of gamma laws."""
    speed, limit, rate = 1.9e-9, 2.5e-4, 2e-5
    shock = {"rate": rate, "jump": {"to": "x + r", "r": {"law": "gamma", "shape": 0.7, "scale": 6e-5}}}
    tables = {
        "domain": [0, limit],
        "edges": ["none", "exit"],
        "state": [{"name": "running", "drift": str(speed), "event": [shock]}],
    }

    def survival(t):
        room, n = np.maximum(limit - speed * t, 0)[..., None], np.arange(1, 50)
        shocked = stats.poisson.pmf(n, rate * t[..., None]) * special.gammainc(0.7 * n, room / 6e-5)
        return np.exp(-rate * t) * (speed * t < limit) + shocked.sum(axis=-1)

    mean = integral(survival, graded(limit / speed))
    return Case(tables, Exits(1.5e5, mean, [0, 1], lambda t: np.stack([0 * t, 1 - survival(t)])), tol=1e-5)


@case
def bathtub_hazard_with_planned_replacement():
    """Infant deaths, a floor and wear-out, with a new part on failure or at 8e4 hours on its meter. The meter's density
    is the survival over the mean life."""
    hazard = "0.3/5e7 (t/5e7)^(-0.7) + 2e-6 + 6/1e5 (t/1e5)^5"
    state = {
        "name": "part",
        "drift": "1",
        "wait": {"law": "hazard", "formula": hazard},
        "next": "part",
        "jump": 0,
        "event": [{"at": 8e4, "next": "part", "jump": 0}],
    }

    def survival(t):
        return np.exp(-((t / 5e7) ** 0.3) - 2e-6 * t - (t / 1e5) ** 6)

    truth, life = weighed(survival, graded(8e4))
    rates = {wait_of("part"): (1 - survival(8e4)) / life, event_of("part"): survival(8e4) / life}
    return Case({"state": [state]}, Settled(replace(truth, marks=[1, 100], events=rates)), tol=1e-6)


@case
def fatigue_cracks_from_lognormal_flaws():
    """Paris's law takes flaws of about 20 μm to 25 mm in some 1e7 cycles. The life is (a₀^(−1/2) − a^(−1/2))·2/C."""
    tables = {
        "domain": [0, 0.025],
        "edges": ["none", "exit"],
        "state": [{"name": "loaded", "drift": "4e-5 x^1.5", "wait": after(0), "next": "loaded"}],
        "start": {"density": "exp(-ln(x/2e-5)^2/(2*0.5^2))/x"},
    }

    def exited(t):
        return np.stack([0 * t, stats.lognorm.sf((2e-5 * t + 0.025**-0.5) ** -2, 0.5, scale=2e-5)])

    mean = (2e-5**-0.5 * math.exp(0.25 / 8) - 0.025**-0.5) / 2e-5
    return Case(tables, Exits(3e7, mean, [0, 1], exited), tol=1e-6)


@case
def threshold_drift_in_log_time():
    """A threshold voltage creeps as log(1 + t/1 μs), for up to ten years, until a Weibull breakdown freezes it. X is a
    function of the lesser of t and that life."""
    life = {"law": "weibull", "shape": 0.6, "scale": 1e8}
    tables = {
        "state": [
            {"name": "stressed", "drift": "0.002/(t + 1e-6)", "wait": life},
            {"name": "broken", "drift": "0", "wait": after(0)},
        ],
        "start": {"x": 0.45, "state": {"stressed": 1}},
    }

    def truth(t):
        def broken(x):
            return -np.expm1(-((1e-14 * np.expm1(np.clip((x - 0.45) / 0.002, 0, 100))) ** 0.6))

        top = 0.45 + 0.002 * math.log1p(t / 1e-6)
        knots = 0.45 + graded(top - 0.45, 100)
        short, square = integral(broken, knots), integral(lambda x: 2 * (top - x) * broken(x), knots)
        return Truth(
            lambda x: np.where(x < top, broken(x), 1),
            [top],
            mean=top - short,
            variance=square - short**2,
            events={wait_of("stressed"): broken(top)},
        )

    times = [1, 3600, 3.15e8]
    return Case(tables, InTime(times, [truth(t) for t in times], 0.45), tol=1e-5)


@case
def redundant_pair_with_lognormal_repairs():
    """Two supplies fail at 1,000 FIT each, repairs from SciPy take about 8 hours, and a battery lasts 4 once both are
    down. With q = P(a failure during a repair), the mean life is (1/2λ + q/λ)/q + 4, some 4e10 hours."""
    rate, repair = 1e-6, stats.lognorm(0.9, scale=8)
    states = [
        State("both", "0", after(2 * rate), next="one"),
        State("one", "0", repair, next="both", events=[{"rate": rate, "next": "none"}]),
        State("none", "-25", after(0), next="none"),
    ]
    model = Model(states, domain=(0, 100), edges=("exit", "wall"), start={"x": 100, "state": {"both": 1}})
    q = integral(lambda z: -np.expm1(-rate * 8 * np.exp(0.9 * z)) * stats.norm.pdf(z), np.linspace(-12, 12, 49))
    return PythonCase({}, Exits(1e5, (0.5 + q) / rate / q + 4, [1, 0]), tol=1e-6, built=model)


@case
def photon_counter_with_a_dead_time():
    """An avalanche diode (V, s) is quenched by each photon and blind for 22 ns as it recharges. The n-th count comes
    after n exponential waits and n − 1 dead times."""
    rate, dead, tau, t, recharge = 2e7, 22e-9, 30e-9, 1e-7, "(28 - x)/30e-9"
    tables = {
        "state": [
            {"name": "armed", "drift": recharge, "wait": after(rate), "jump": 25},
            {"name": "blind", "drift": recharge, "wait": {"law": "fixed", "time": dead}},
        ],
        "start": {"x": 28, "state": {"armed": 1}},
    }

    def weight(age):
        counting = sum(stats.gamma.pdf(t - age - (n - 1) * dead, n, scale=1 / rate) for n in range(1, 6))
        return counting * np.exp(-rate * np.maximum(age - dead, 0))

    truth, _ = weighed(
        weight,
        np.unique([0, dead, *(t - dead * np.arange(5))]),
        lambda age: 28 - 3 * np.exp(-age / tau),
        lambda v: -tau * np.log(np.maximum((28 - v) / 3, 1e-300)),
        [(28, math.exp(-rate * t))],
    )
    count = sum(special.gammainc(n, rate * (t - (n - 1) * dead)) for n in range(1, 6))
    return Case(tables, InTime([t], [replace(truth, events={wait_of("armed"): count})], 28), smooth=False, tol=1e-3)


@case
def switching_current_of_a_junction():
    """A bias is ramped to 99% of a critical current of 10 μA, past which the escape rate, a callable, is not real.
    The current is held on escape, so F = 1 − exp(−∫rate/ramp)."""

    def escape(x):
        return 1e10 * (1 - x / 1e-5) ** 0.25 * np.exp(-450 * (1 - x / 1e-5) ** 1.5)

    states = [
        State("superconducting", "1e-3", after(escape), next="switched"),
        State("switched", "0", after(0), next="switched"),
    ]
    knots = np.linspace(0, 9.9e-6, 1981)
    risk = antiderivative(lambda x: escape(x) / 1e-3, knots)
    truth, _ = weighed(lambda x: escape(x * 1e-6) * np.exp(-risk(x * 1e-6)), knots * 1e6)
    truth = replace(truth, events={wait_of("superconducting"): 1})
    model = Model(states, start={"x": 0, "state": {"superconducting": 1}})
    return PythonCase({}, InTime([9.9e-3], [truth], 0), Units(a=1e-6), tol=1e-6, built=model)


@case
def injection_locked_phase_with_upsets():
    """Adler's equation pulls a phase in degrees to 0, and upsets scatter it evenly round the ring. tan(θ/2) shrinks
    exponentially, for the exponential time since the last upset."""
    upset = {"rate": 4e6, "jump": {"to": "x + r", "r": {"law": "uniform", "low": -180, "high": 180}}}
    tables = {
        "domain": [-180, 180],
        "edges": ["periodic", "periodic"],
        "state": [{"name": "locked", "drift": "-1e7 (180/pi) sin(pi x/180)", "event": [upset]}],
    }

    def cdf(x):
        def one(slope):
            return integral(lambda s: 0.4 * np.exp(-0.4 * s) * np.arctan(slope * np.exp(s)), np.linspace(0, 90, 91))

        return 0.5 + np.vectorize(one)(np.tan(np.radians(np.clip(x, -180, 180)) / 2)) / np.pi

    variance = integral(lambda x: 4 * x * (1 - cdf(x)), graded(180))
    truth = Truth(cdf, [0], mean=0, variance=variance, events={event_of("locked"): 4e6}, motion=0)
    return Case(tables, Settled(truth, 1e7 * 180 / math.pi), tol=1e-6)


@case
def imperfect_repair_of_virtual_age():
    """Failures come at a Weibull rate in the virtual age, in hours, and each repair takes 40% off it. At a failure,
    (x/η)³ is Σρᵏ·Eₖ with ρ = 0.6³ and exponential Eₖ. A cycle passes x if it starts below and ends above."""
    failure = {"rate": "3/2e5 (x/2e5)^2", "jump": "0.6x"}
    powers = 0.216 ** np.arange(30)
    shares = [1 / math.prod(1 - other / each for other in powers if other != each) for each in powers[:10]]

    def beyond(x):
        return np.exp(-((x[..., None] / 2e5) ** 3) / powers[:10]) @ shares

    truth, period = weighed(lambda x: beyond(x) - beyond(x / 0.6), np.linspace(0, 8e5, 401))
    truth = replace(truth, events={event_of("pump"): 1 / period})
    return Case({"state": [{"name": "pump", "drift": "1", "event": [failure]}]}, Settled(truth), tol=1e-8)
