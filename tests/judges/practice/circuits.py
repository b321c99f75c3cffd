"""Models in the style of circuits, lasers, batteries and control, in their own units, each with an exact answer."""

import math
from dataclasses import replace

import numpy as np
from scipy import special, stats

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import antiderivative, graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import after, kicks, listed_in, weighed

CASES = {}
case = listed_in(CASES)


def _from_cdf(cdf, knots, **rest):
    """The law with this F, which rises from 0 to 1 over the knots and is smooth between them."""
    mean = knots[-1] - integral(cdf, knots)
    variance = (knots[-1] - mean) ** 2 - integral(lambda x: 2 * (x - mean) * cdf(x), knots)
    return Truth(cdf, mean=mean, variance=variance, **rest)


def _occupied(u, t, leave, back):
    """The probability that a Markov switch spends at most u of the time t in the state where it starts."""
    n, within = np.arange(1, 200), np.clip(u, 0, t)
    spells = stats.poisson.pmf(n, leave * within[..., None]) * special.gammaincc(n, back * (t - within)[..., None])
    return np.where(u >= t, 1.0, spells.sum(axis=-1))


@case
def chopper_switched_on_at_a_random_phase():
    """A 100 kHz chopper with a duty of 40% starts an RL load (A, s) at a random phase. The current is the periodic
    one less its decaying first value, averaged over the phase."""
    tables = {
        "state": [
            {"name": "on", "drift": "(12 - 2x)/1e-4", "wait": {"law": "fixed", "time": 4e-6}},
            {"name": "off", "drift": "-2x/1e-4", "wait": {"law": "fixed", "time": 6e-6}},
        ],
        "start": {"x": 0, "state": {"on": 0.4, "off": 0.6}, "age": "equilibrium"},
    }
    peak = 6 * math.expm1(-4 / 50) / math.expm1(-10 / 50)

    def periodic(t):
        t = t % 10
        return np.where(t < 4, 6 + (peak - 6) * np.exp((4 - t) / 50), peak * np.exp((4 - t) / 50))

    def truth(t):
        def current(phase):
            return periodic(phase + t) - periodic(phase) * math.exp(-t / 50)

        knots, mean = np.linspace(0, 10, 11), -2.4 * math.expm1(-t / 50)
        variance = integral(lambda phase: (current(phase) - mean) ** 2, knots) / 10
        return Truth(mean=mean, variance=variance, events={wait_of("on"): t / 10})

    times = [3, 27, 155]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), Units(c=1e-6), smooth=False, tol=1e-3)


@case
def noisy_ramp_into_a_converter():
    """A ramp with a normal offset (V, s) is sampled at an exponential time and rounded to 6 bits of 3.3 V. Each code is
    a point mass, which is an integral over that time."""
    rounding = "LSB floor(x/LSB + 0.5)"
    tables = {
        "parameters": {"LSB": 3.3 / 64},
        "state": [
            {"name": "track", "drift": "1e5", "wait": after(5e5), "next": "hold", "jump": rounding},
            {"name": "hold", "drift": "0", "wait": after(0), "next": "hold"},
        ],
        "start": {"density": "exp(-(x - 1.2)^2/(2*0.05^2))", "state": {"track": 1}},
    }
    codes = 3.3 / 64 * np.arange(10, 55)

    def truth(t):
        def below(edge):
            return integral(lambda s: np.exp(-s / 2) / 2 * special.ndtr((edge - 1.2 - 0.1 * s) / 0.05), knots)

        knots = np.linspace(0, t, 41)
        held = np.array([0, *map(below, codes + 3.3 / 128)])

        def cdf(x):
            return held[np.searchsorted(codes, x, "right")] + math.exp(-t / 2) * special.ndtr((x - 1.2 - t / 10) / 0.05)

        return _from_cdf(cdf, codes, atoms=codes, events={wait_of("track"): -math.expm1(-t / 2)})

    return Case(tables, InTime([1, 6], [truth(1), truth(6)], 1.2), Units(c=1e-6), tol=1e-5)


@case
def laser_with_flickering_loss_near_threshold():
    """The photons in a cavity (per second) whose loss flickers above the gain, swept towards threshold, where the
    density is x^(−0.95). Each state carries the flux exp(−∫Σ rate/drift)."""
    tables = {
        "parameters": {"k": 2e9},
        "state": [
            {"name": "clear", "drift": "1e9 x(1 - x/1e6)", "wait": after(1.5e9)},
            {"name": "lossy", "drift": "1e9 x(-1 - x/1e6)", "wait": after("k")},
        ],
        "start": {"x": 1e3},
    }

    def truth(k):
        def weight(z):
            return np.exp(k * special.log_expit(z) - 1.5 * z) / (1 + special.expit(z)) ** (k + 1)

        law, _ = weighed(weight, np.linspace(-700, 40, 741), special.expit, lambda x: special.logit(np.clip(x, 0, 1)))
        return replace(law, marks=[1e-8, 1e-4])

    rates = [1.55e9, 2e9, 4.5e9]
    return Case(tables, Swept("k", rates, [truth(k / 1e9) for k in rates]), Units(a=1e6), tol=1e-5)


@case
def supercapacitor_drained_at_constant_power():
    """A radio draws 0.3 W or 0.02 W from 1 F at 2.7 V, so the voltage ends at an infinite slope. The energy is linear
    in the time spent sending, whose law is a Poisson sum."""
    tables = {
        "domain": [0, 2.7],
        "edges": ["exit", "none"],
        "state": [
            {"name": "sending", "drift": "-0.3/x", "wait": after(0.5)},
            {"name": "idle", "drift": "-0.02/x", "wait": after(0.1)},
        ],
        "start": {"x": 2.7, "state": {"sending": 1}},
    }
    energy = 2.7**2 / 2

    def survival(t):
        return _occupied((energy - 0.02 * t) / 0.28, t, 0.5, 0.1)

    mean = energy / 0.3 + integral(survival, np.linspace(energy / 0.3, energy / 0.02, 41))
    return Case(tables, Exits(150, mean, [1, 0], lambda t: np.stack([1 - survival(t), 0 * t])), tol=1e-6)


@case
def sliding_mode_speed_control():
    """A relay holds a motor on 1,500 rpm, except in gusts that overpower it. Each state carries the flux
    J = exp(−∫Σ rate/drift), and the sliding surface holds J/rate."""
    control = "200 sign(x - 1500) - (x - 1500)/2"
    tables = {
        "state": [
            {"name": "calm", "drift": f"50 - {control}", "wait": after(0.4)},
            {"name": "gust", "drift": f"300 - {control}", "wait": after(1)},
        ],
        "start": {"x": 0},
    }

    def weight(x):
        return (1 - (x - 1500) / 200) ** 2 * (1 + (x - 1500) / 300) ** 0.8 * (2 / (1700 - x) + 2 / (x - 1200))

    truth, _ = weighed(weight, np.linspace(1500, 1699.999999, 21), atoms=[(1500, 1 / 0.4)])
    return Case(tables, Settled(replace(truth, events={wait_of("calm"): 0.4 / 1.4})), tol=1e-8)


@case
def memristor_with_a_window_function():
    """Random ± pulses drive a state in (0, 1) through Joglekar's window, until it crowds both ends. Its logit is linear
    in the time spent setting, whose law is a Poisson sum."""
    tables = {
        "domain": [0, 1],
        "state": [
            {"name": "set", "drift": "250(1 - (2x - 1)^2)", "wait": after(300)},
            {"name": "reset", "drift": "-250(1 - (2x - 1)^2)", "wait": after(300)},
        ],
        "start": {"x": 0.5, "state": {"set": 1}},
    }

    def truth(t):
        def cdf(x):
            return _occupied((special.logit(np.clip(x, 0, 1)) + t) / 2, t, 0.3, 0.3)

        knots = special.expit(np.linspace(-t, t, 61))
        return _from_cdf(cdf, knots, atoms=knots[-1:], marks=[1e-4, 1e-3])

    times = [1, 5, 14]
    return Case(tables, InTime(times, [truth(t) for t in times], 0.5), Units(c=1e-3), accuracy=1e-10, tol=1e-5)


@case
def peak_detector_with_droop():
    """A capacitor (V, s) keeps the highest of 100,000 Rayleigh pulses a second, and droops in 10 ms. F is the
    probability that no pulse is still above x, which is a difference of exponential integrals."""
    pulse = {"rate": 1e5, "jump": {"to": "max(x, r)", "r": {"law": "weibull", "shape": 2, "scale": 0.2}}}
    tables = {"state": [{"name": "hold", "drift": "-x/0.01", "event": [pulse]}], "start": {"x": 0}}

    def truth(t):
        def cdf(x):
            z = (np.maximum(x, 1e-12) / 0.2) ** 2
            return (x >= 0) * np.exp(-500 * (special.exp1(z) - special.exp1(z * math.exp(200 * t))))

        return _from_cdf(cdf, np.linspace(0, 1.5, 151), atoms=[0], events={event_of("hold"): 1e5 * t})

    times = [2e-5, 1e-3, 0.03]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), accuracy=1e-9, tol=1e-6)


@case
def solar_batteries_between_full_and_empty():
    """A fleet of 1.2 kWh batteries, evenly charged, under the sun and a steady load (hours). The charge is the first
    one, shifted and clipped between the paths from empty and from full."""
    tables = {
        "domain": [0, 1],
        "edges": ["wall", "wall"],
        "state": [{"name": "site", "drift": "(80 max(0, sin(2pi (t - 6)/24)) - 24)/1200", "wait": after(0)}],
        "start": {"density": "1"},
    }
    lag = 12 / np.pi * math.asin(0.3)
    turns = np.add.outer(24 * np.arange(10), [6 + lag, 18 - lag]).ravel()

    def gained(t):
        sun = 2 * (t // 24) + 1 - np.cos(np.pi * np.clip(t % 24 - 6, 0, 12) / 12)
        return (80 * 12 / np.pi * sun - 24 * t) / 1200

    def truth(t):
        ends = np.array([0.0, 1.0])
        for step in np.diff(gained(np.array([0, *turns[turns < t], t]))):
            ends = (ends + step).clip(0, 1)

        def cdf(x):
            return np.where(x >= ends[1], 1, (x >= ends[0]) * (x - gained(t)))

        return _from_cdf(cdf, ends, atoms=ends)

    times = [5, 15, 17.5, 31, 160]
    return Case(tables, InTime(times, [truth(t) for t in times], 0.5), tol=1e-7)


@case
def metastable_latch():
    """A latch regenerates 100 μV of noise to ±0.45 V, with τ = 20 ps. It resolves at τ log(0.45/|x₀|)."""
    tables = {
        "domain": [-0.45, 0.45],
        "edges": ["exit", "exit"],
        "state": [{"name": "latch", "drift": "x/2e-11", "wait": after(0)}],
        "start": {"density": "exp(-(x - 3e-5)^2/2e-8)"},
    }
    start = stats.norm(3e-5, 1e-4)

    def exited(t):
        return np.stack([start.cdf(-0.45 * np.exp(-t / 20)), start.sf(0.45 * np.exp(-t / 20))])

    mean = integral(lambda t: 1 - exited(t).sum(axis=0), np.linspace(0, 900, 181))
    return Case(tables, Exits(500, mean, [start.cdf(0), start.sf(0)], exited), Units(c=1e-12), tol=1e-6)


@case
def thermal_runaway_of_a_cell():
    """Exponential heat pulses seldom lift a cell (K, s) from 300 K past an unstable 360 K, and on to 450 K. The mean
    time is ∫E/drift, where E = 1 + λ(E T(x + r) − T) obeys an ODE of first order."""
    tables = {
        "domain": [300, 450],
        "edges": ["none", "exit"],
        "state": [{"name": "cell", "drift": "(x - 300)(x - 360)/12000", "event": [kicks(0.01, 2)]}],
        "start": {"x": 300},
    }

    def free(y):
        """E's solution with no source, y kelvins from the unstable point."""
        return np.exp(y / 2) * (y / (y + 60)) ** 2

    def part(knots, origin, outer):
        summed = antiderivative(lambda y: 0.5 / free(y), knots, origin)
        return integral(lambda y: free(y) * (outer - summed(y)) * 12000 / (y * (y + 60)), knots)

    cool, hot = -graded(60, 60)[-13:0:-1], graded(90, 90)[1:]
    mean = part(cool, 0, 0) + part(hot, len(hot) - 1, 1 / free(90))
    return Case(tables, Exits(3600, mean, [0, 1]), accuracy=1e-9, tol=1e-6)


@case
def discriminator_far_above_the_dark_pulses():
    """Negative pulses of 5 mV pile up on an anode (V, s), and seldom cross −80 mV. The law is a gamma one, and each
    way the rate of crossings is the density times the drift."""
    events = [kicks(3e7, 0.005, "x - r"), {"at": -0.08, "direction": "down"}, {"at": -0.08, "direction": "up"}]
    tables = {"state": [{"name": "anode", "drift": "-x/1e-8", "event": events}], "start": {"x": 0}}
    law = stats.gamma(0.3, scale=5)
    crossings = 80e8 * law.pdf(80)
    rates = {event_of("anode"): 3e7, event_of("anode", 2): crossings, event_of("anode", 3): crossings}
    truth = Truth(lambda x: law.sf(-x), [0], mean=-1.5, variance=7.5, events=rates)
    return Case(tables, Settled(truth), Units(a=1e-3), tol=1e-4)


@case
def watchdog_against_lognormal_loop_times():
    """A loop of about 100 ms clears a timer that bites at 500 ms, once in 25 million loops. The mean time is the mean
    of a loop, cut off there, over the probability of so long a one."""
    loop = {"law": "lognormal", "median": 0.1, "sigma": 0.3}
    tables = {
        "domain": [0, 0.5],
        "edges": ["none", "exit"],
        "state": [{"name": "loop", "drift": "1", "wait": loop, "next": "loop", "jump": 0}],
        "start": {"x": 0},
    }
    law = stats.lognorm(0.3, scale=0.1)
    return Case(tables, Exits(2, integral(law.sf, np.linspace(0, 0.5, 101)) / law.sf(0.5), [0, 1]), tol=1e-3)


@case
def sawtooth_from_a_jittery_clock():
    """A ramp (V, s) is cleared by a 100 MHz clock with 5% of jitter. It is the age of a gamma renewal process, whose
    n-th tick has a gamma law too."""
    tick = {"law": "gamma", "shape": 400, "mean": 1e-8}
    tables = {"state": [{"name": "ramp", "drift": "1e8", "wait": tick, "next": "ramp", "jump": 0}], "start": {"x": 0}}
    shapes = 400 * np.arange(1, 15)

    def truth(t):
        def density(age):
            ticks = stats.gamma.pdf((t - age)[..., None], shapes, scale=1 / 400).sum(axis=-1)
            return ticks * special.gammaincc(400, 400 * age)

        count = special.gammainc(shapes, 400 * t).sum()
        return replace(weighed(density, np.linspace(0, 1.6, 65))[0], events={wait_of("ramp"): count})

    times = [2, 4.5, 10]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), Units(c=1e-8), accuracy=1e-10, tol=1e-4)
