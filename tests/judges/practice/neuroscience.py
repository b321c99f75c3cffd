"""Models in the style of neuroscience, in its own units, each with an answer that owes nothing to the product."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special, stats

from pdplab import Model, State

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import antiderivative, graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import PythonCase, kicks, listed_in, weighed

CASES = {}
case = listed_in(CASES)


@case
def quadratic_neuron_near_rheobase():
    """A quadratic neuron (mV, ms) with a bottleneck 0.02 mV wide and a normal reset. p = rate·P(reset < V)/drift."""
    spike = {"at": 30, "direction": "up", "jump": {"to": "-68 + r", "r": {"law": "normal", "mean": 0, "sigma": 2}}}
    tables = {"state": [{"name": "cell", "drift": "0.04((x + 55)^2 + 0.0004)", "event": [spike]}], "start": {"x": -65}}
    knots = -55 + 0.02 * np.sinh(np.linspace(*np.arcsinh([-35 / 0.02, 85 / 0.02]), 600))
    truth, period = weighed(lambda v: special.ndtr((v + 68) / 2) / (0.04 * ((v + 55) ** 2 + 0.0004)), knots)
    truth = replace(truth, marks=[-55.03, -55.001, -54.99], events={event_of("cell"): 1 / period})
    return Case(tables, Settled(truth), tol=1e-7)


@case
def exponential_neuron_over_currents():
    """An exponential neuron in V, A, F and S, cut off at 0 V, where its drift is 1e10 V/s. p = rate/drift, and a gamma
    refractory time is a point mass on the reset."""
    spike = {"at": 0, "next": "refractory", "jump": -0.06}
    tables = {
        "parameters": {"I": 2e-10, "C": 2e-10, "gL": 1e-8},
        "state": [
            {"name": "free", "drift": "(-gL (x + 0.065) + 0.002 gL exp((x + 0.05)/0.002) + I)/C", "event": [spike]},
            {"name": "refractory", "drift": "0", "wait": {"law": "gamma", "shape": 4, "mean": 0.003}, "next": "free"},
        ],
        "start": {"x": -0.06, "state": {"free": 1}},
    }

    def truth(current):
        def pace(v):
            return 2e-10 / (-1e-11 * (v + 65) + 2e-11 * np.exp((v + 50) / 2) + current) / 1e3

        return weighed(pace, np.linspace(-60, 0, 1201), atoms=[(-60, 0.003)])[0]

    currents = [1.31e-10, 2e-10, 1e-9]
    return Case(tables, Swept("I", currents, [truth(each) for each in currents]), Units(a=1e-3), tol=1e-6)


def _interval(tau, threshold, reset, up, down=(0, 1)):
    """The mean time to a leaky neuron's threshold, with V from rest and exponential kicks (rate, mean) each way.

    It is τ∫(exp(sθ)/(1 − as) − exp(s·reset))/(sZ) ds over 0 < s < 1/a, where Z = E exp(sV) with no threshold.
    """
    (rate, a), (against, b) = up, down

    def f(s):
        gap = np.exp(s * reset) * (np.expm1(s * (threshold - reset)) + a * s)
        return gap * (1 - a * s) ** (tau * rate - 1) * (1 + b * s) ** (tau * against) / s

    return tau * integral(f, graded(1 / a, 200))


@case
def rare_firing_under_threshold():
    """A leaky neuron (mV, ms) whose small kicks almost never fire it. The rate is by `_interval`, and the moments
    by the balance of leak, kicks and resets."""
    events = [kicks(0.25, 0.5), {"at": -45, "direction": "up", "jump": -60}]
    tables = {"state": [{"name": "cell", "drift": "-(x + 65)/20", "event": events}], "start": {"x": -65}}
    rate = 1 / _interval(20, 20, 5, (0.25, 0.5))
    mean = 20 * (0.25 * 0.5 - rate * 15.5)
    square = 10 * (0.25 * (mean + 0.5) - rate * (20.5**2 + 0.25 - 25))
    rates = {event_of("cell"): 0.25, event_of("cell", 2): rate}
    return Case(tables, Settled(Truth(mean=mean - 65, variance=square - mean**2, events=rates)), tol=1e-6)


@case
def first_spike_under_balanced_input():
    """A leaky neuron (V, s) under 2 kHz of excitation and 1 kHz of inhibition, with no floor. See `_interval`."""
    events = [kicks(2000, 3e-4), kicks(1000, 6e-4, "x - r")]
    tables = {
        "domain": [-math.inf, -0.05],
        "edges": ["none", "exit"],
        "state": [{"name": "cell", "drift": "-(x + 0.065)/0.01", "event": events}],
        "start": {"x": -0.07},
    }
    return Case(tables, Exits(0.05, _interval(0.01, 0.015, -0.005, (2000, 3e-4), (1000, 6e-4)), [0, 1]), tol=1e-5)


@case
def conductance_kicks():
    """Kicks take V (in volts) the part 1 − exp(−r) of the way to 0 or to −80 mV. Two moments obey linear ODEs."""
    synapses = [(400, 0.0, 2, 0.01), (150, -0.08, 3, 0.03)]
    events = [
        {"rate": rate, "jump": {"to": f"{E} + (x - ({E})) exp(-r)", "r": {"law": "gamma", "shape": k, "scale": scale}}}
        for rate, E, k, scale in synapses
    ]
    tables = {"state": [{"name": "cell", "drift": "-(x + 0.065)/0.02", "event": events}], "start": {"x": -0.065}}
    system = np.array([[0, 0, 0], [-0.065, -1, 0], [0, -0.13, -2]]) / 0.02
    for rate, E, k, scale in synapses:
        one, two = (1 + scale) ** -k, (1 + 2 * scale) ** -k
        system[1] += rate * np.array([E * (1 - one), one - 1, 0])
        system[2] += rate * np.array([E**2 * (1 - 2 * one + two), 2 * E * (one - two), two - 1])

    def truth(t):
        _, mean, square = linalg.expm(system * t) @ [1, -0.065, 0.065**2]
        return Truth(mean=mean, variance=square - mean**2, events={event_of("cell"): 400 * t})

    times = [0.001, 0.01, 0.1]
    return Case(tables, InTime(times, [truth(t) for t in times], -0.065), tol=1e-5)


@case
def escape_noise_with_recovery():
    """A hazard that is exponential in V and recovers with the age (mV, ms). V is a function of the age, whose
    density is the survival over the mean interval."""
    wait = {"law": "hazard", "formula": "0.1 exp((x + 50)/1.5) (1 - exp(-age/8))^2"}
    state = {"name": "cell", "drift": "(-52 - x)/15", "wait": wait, "next": "cell", "jump": -75}

    def voltage(age):
        return -52 - 23 * np.exp(-age / 15)

    knots = np.linspace(0, 2000, 2001)
    risk = antiderivative(lambda age: 0.1 * np.exp((voltage(age) + 50) / 1.5) * np.expm1(-age / 8) ** 2, knots)
    truth, period = weighed(
        lambda age: np.exp(-risk(age)), knots, voltage, lambda v: -15 * np.log(np.maximum((-52 - v) / 23, 1e-300))
    )
    truth = replace(truth, atoms=[-52], events={wait_of("cell"): 1 / period})
    return Case({"state": [state], "start": {"x": -75}}, Settled(truth), tol=1e-7)


@case
def brief_shock_to_a_population():
    """A 50 μs biphasic pulse, 0.73 s into a run, moves a normal spread of V by 20 mV and back, and spikes come at a
    rate that is exponential in V. V stays normal, so the rate's mean is a lognormal one."""
    drift = "-(x + 65)/400 + 400((t > 730)(t < 730.05) - (t > 730.05)(t < 730.1))"
    tables = {
        "state": [{"name": "cell", "drift": drift, "event": [{"rate": "exp((x + 52)/2)"}]}],
        "start": {"density": "exp(-(x + 68)^2/8)"},
    }

    def mean(t):
        steps = [(730, 1), (730.05, -2), (730.1, 1)]
        pulse = sum(-size * 160_000 * np.expm1(-np.maximum(t - at, 0) / 400) for at, size in steps)
        return -65 - 3 * np.exp(-t / 400) + pulse

    knots = np.unique([*np.linspace(0, 1000, 101), *np.linspace(730, 730.1, 41)])
    count = antiderivative(lambda t: np.exp((mean(t) + 52) / 2 + np.exp(-t / 200) / 2), knots)

    def truth(t):
        law = stats.norm(mean(t), 2 * math.exp(-t / 400))
        return Truth(law.cdf, mean=law.mean(), variance=law.var(), events={event_of("cell"): float(count(t))})

    return Case(tables, InTime([500, 1000], [truth(500), truth(1000)], -68), accuracy=1e-9, tol=1e-6)


@case
def depressing_synapse():
    """Resources recover in 0.8 s, and each spike of an inverse Gaussian train from SciPy uses 45% of them. The moments
    follow from the Laplace transform of the intervals."""
    period, shape, tau, kept = 0.05, 0.02, 0.8, 0.55
    train = stats.invgauss(period / shape, scale=shape)
    state = State("terminal", lambda x, tau: (1 - x) / tau, train, next="terminal", jump=lambda x: kept * x)
    one, two = (math.exp(shape / period * (1 - math.sqrt(1 + 2 * period**2 * n / tau / shape))) for n in (1, 2))
    after = (1 - kept) / (1 - kept * one)
    after_squared = ((1 - kept) ** 2 + 2 * kept * (1 - kept) * one * after) / (1 - kept**2 * two)
    used, square = after * (1 - one) * tau / period, after_squared * (1 - two) * tau / period / 2
    truth = Truth(mean=1 - used, variance=square - used**2, events={wait_of("terminal"): 1 / period})
    return PythonCase({}, Settled(truth), tol=1e-7, built=Model([state], parameters={"tau": tau}, start={"x": 1}))


@case
def theta_neurons_that_spike_on_the_seam():
    """Theta neurons from even phases, with spikes counted at π, where the ring closes. The angle φ with
    tan(θ/2) = √I·tan(φ/2) turns evenly."""
    drift = "(1 - cos(x) + 0.09(1 + cos(x)))/10"
    tables = {
        "domain": [-math.pi, math.pi],
        "edges": ["periodic", "periodic"],
        # A level must change something, so a second state stands for the half turn after a spike.
        "state": [
            {"name": "cell", "drift": drift, "event": [{"at": "pi", "direction": "up", "next": "spent"}]},
            {"name": "spent", "drift": drift, "event": [{"at": 0, "direction": "up", "next": "cell"}]},
        ],
        "start": {"density": "1", "state": {"cell": 1}},
    }

    def warped(angle, factor):
        turns = np.round(angle / (2 * np.pi))
        return 2 * np.pi * turns + 2 * np.arctan(factor * np.tan(angle / 2 - np.pi * turns))

    def truth(t):
        def origin(x):
            return warped(warped(x, 1 / 0.3) - 0.06 * t, 0.3)

        def cdf(x):
            return (origin(np.clip(x, -np.pi, np.pi)) - origin(-np.pi)) / (2 * np.pi)

        knots = np.linspace(-np.pi, np.pi, 801)
        mean = np.pi - integral(cdf, knots)
        variance = np.pi**2 - integral(lambda x: 2 * x * cdf(x), knots) - mean**2
        count = (-np.pi - origin(-np.pi)) / (2 * np.pi)
        return Truth(
            cdf, mean=mean, variance=variance, events={event_of("cell"): count}, motion=mean + 2 * np.pi * count
        )

    times = [20, 100, 260]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), tol=1e-6)


@case
def one_potassium_channel():
    """One gate with Hodgkin and Huxley's rates, of which α is 0/0 at −55 mV, in the very middle of V's range.
    Each state carries the flux exp(−∫(α/drift₀ + β/drift₁))."""
    opening = {"law": "exponential", "rate": "0.01(x + 55)/(1 - exp(-(x + 55)/10))"}
    closing = {"law": "exponential", "rate": "0.125 exp(-(x + 65)/80)"}
    tables = {
        "domain": [-70, -40],
        "state": [
            {"name": "shut", "drift": "(-40 - x)/10", "wait": opening},
            {"name": "open", "drift": "(-70 - x)/5", "wait": closing},
        ],
        "start": {"x": -65},
    }

    def voltage(z):
        return -70 + 30 * special.expit(z)

    def opens(z):
        return special.expit(z) / special.exprel(-(voltage(z) + 55) / 10)

    knots = np.linspace(-60, 60, 241)
    log = antiderivative(lambda z: 0.625 * np.exp(-(voltage(z) + 65) / 80) * special.expit(-z) - opens(z), knots, 120)
    truth, whole = weighed(
        lambda z: np.exp(log(z)) * (5 + 5 * special.expit(z)),
        knots,
        voltage,
        lambda v: special.logit(np.clip((v + 70) / 30, 0, 1)),
    )
    rate = integral(lambda z: np.exp(log(z)) * opens(z), knots) / whole
    return Case(tables, Settled(replace(truth, events={wait_of("shut"): rate, wait_of("open"): rate})), tol=1e-8)


@case
def calcium_with_a_saturating_pump():
    """Calcium in mol/l, with exponential influxes that take up 90% of a Michaelis–Menten pump.
    p ∝ (K + c)c^(λK/V − 1)exp(−(1/a − λ/V)c), which is a mixture of two gamma laws."""
    tables = {
        "state": [{"name": "spine", "drift": "-5e-6 x/(2e-7 + x)", "event": [kicks(9, 5e-7)]}],
        "start": {"x": 5e-8},
    }
    shape, scale = 9 * 0.2 / 5, 1 / (1 / 0.5 - 9 / 5)
    share = 0.2 / (0.2 + shape * scale)
    parts = [(share, stats.gamma(shape, scale=scale)), (1 - share, stats.gamma(shape + 1, scale=scale))]
    mean, square = (sum(part * law.moment(n) for part, law in parts) for n in (1, 2))
    truth = Truth(
        lambda c: sum(part * law.cdf(c) for part, law in parts),
        marks=[1e-4, 0.01],
        mean=mean,
        variance=square - mean**2,
    )
    return Case(tables, Settled(truth), Units(a=1e-6), tol=1e-6)


@case
def phase_locked_synaptic_current():
    """An inward current in amperes, from releases that lock sharply to a 440 Hz tone. Campbell's theorem gives the
    moments."""
    release = kicks("5000 exp(30(cos(2pi*440 t - 2) - 1))", 4e-11, "x - r")
    tables = {"state": [{"name": "bouton", "drift": "-x/0.0015", "event": [release]}], "start": {"x": 0}}

    def truth(t):
        def cumulant(n):
            def f(s):
                return 5000 * np.exp(30 * (np.cos(2 * np.pi * 440 * s - 2) - 1) - n * (t - s) / 0.0015)

            return math.factorial(n) * (-40) ** n * integral(f, np.linspace(0, t, 2001))

        return Truth(mean=cumulant(1), variance=cumulant(2), events={event_of("bouton"): cumulant(0)})

    times = [0.001, 0.0121, 0.03]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), Units(a=1e-12), tol=1e-5)


@case
def plastic_weight_between_hard_bounds():
    """A weight in siemens with no drift, and exponential steps up (mean a) and down (mean b) between walls. Its density
    is exp(γw), with γ = (λ/b − μ/a)/(λ + μ), and the walls hold what the steps would take beyond them."""
    (up, a), (down, b) = (0.02, 0.05), (0.015, 0.08)
    events = [kicks(up, a * 1e-9), kicks(down, b * 1e-9, "x - r")]
    tables = {
        "domain": [0, 1e-9],
        "edges": ["wall", "wall"],
        "state": [{"name": "synapse", "drift": "0", "event": events}],
        "start": {"x": 5e-10},
    }
    slope = (up / b - down / a) / (up + down)
    atoms = [(0, 1 / (1 / a + slope)), (1, math.exp(slope) / (1 / b - slope))]
    truth, _ = weighed(lambda w: np.exp(slope * w), np.linspace(0, 1, 9), atoms=atoms)
    return Case(tables, Settled(truth), Units(a=1e-9), tol=1e-8)
