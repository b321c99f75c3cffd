"""Models of synapses, neurons, sensors and wear, in their own units, each with an exact answer."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special, stats

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import after, kicks, listed_in, weighed

CASES = {}
case = listed_in(CASES)


def _of(law, **rest):
    return Truth(law.cdf, mean=float(law.mean()), variance=float(law.var()), **rest)


def _from_cdf(cdf, knots, **rest):
    """The law with this F, which rises from 0 to 1 over the knots and is smooth between them."""
    mean = knots[-1] - integral(cdf, knots)
    variance = (knots[-1] - mean) ** 2 - integral(lambda x: 2 * (x - mean) * cdf(x), knots)
    return Truth(cdf, mean=mean, variance=variance, **rest)


def _one(name, drift, *events):
    return [{"name": name, "drift": drift, "event": list(events)}]


def _renewed(name, drift, wait, jump):
    return [{"name": name, "drift": drift, "wait": wait, "next": name, "jump": jump}]


def _summed(room, count, shape, scale):
    """The probability that a Poisson number of gamma jumps is within the room."""
    n, room, count = np.arange(1, 400), np.asarray(room, float), np.asarray(count, float)
    parts = stats.poisson.pmf(n, count[..., None]) * special.gammainc(n * shape, room.clip(0)[..., None] / scale)
    return (room >= 0) * (np.exp(-count) + parts.sum(axis=-1))


def _rightwards(left):
    return lambda t: np.stack([0 * t, left(t)])


@case
def nmda_gating_under_bursts():
    """Spikes in bursts (ms) each open 40% of the shut receptors. The moments in each state obey linear equations."""
    spike = {"rate": 0.2, "jump": "x + 0.4(1 - x)"}
    tables = {
        "state": [
            {"name": "burst", "drift": "-x/100", "wait": after(0.04), "event": [spike]},
            {"name": "quiet", "drift": "-x/100", "wait": after(0.002)},
        ],
        "start": {"x": 0, "state": {"burst": 1}},
    }
    opened = np.array([[1, 0, 0], [0.4, 0.6, 0], [0.16, 0.48, 0.36]]) - np.eye(3)
    generator = np.kron([[-0.04, 0.002], [0.04, -0.002]], np.eye(3)) + np.kron(np.diag([0.2, 0]), opened)
    generator -= np.diag([0, 0.01, 0.02] * 2)

    def truth(t):
        _, mean, square = linalg.expm(generator * t)[:, 0].reshape(2, 3).sum(axis=0)
        return Truth(mean=mean, variance=square - mean**2)

    times = [10, 80, 600]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), tol=1e-5)


@case
def ampa_conductance_from_lognormal_intervals():
    """Each spike adds 0.8 nS (S, s). The moments follow from the Laplace transform of the intervals."""
    wait = {"law": "lognormal", "median": 0.02, "sigma": 1.1}
    tables = {"state": _renewed("cell", "-x/0.005", wait, "x + 0.8e-9"), "start": {"x": 0}}
    knots, interval = np.linspace(-10, 10, 81), 0.02 * math.exp(1.1**2 / 2)
    kept = integral(lambda z: stats.norm.pdf(z) * np.exp(-4 * np.exp(1.1 * z)), knots)
    mean, square = 0.8 * 0.005 / interval, 0.64 * 0.0025 / interval * (1 + kept) / (1 - kept)
    truth = Truth(mean=mean, variance=square - mean**2, events={wait_of("cell"): 1 / interval})
    return Case(tables, Settled(truth), Units(a=1e-9), tol=1e-6)


@case
def leaky_neuron_a_microvolt_over_rheobase():
    """The voltage (mV, ms) creeps to threshold, then rests for a gamma time. The density is 1/drift."""
    spike = {"at": -50, "direction": "up", "next": "refractory", "jump": -65}
    rest = {"name": "refractory", "drift": "0", "wait": {"law": "gamma", "shape": 9, "mean": 3}, "next": "free"}
    tables = {"state": [*_one("free", "(-49.999 - x)/20", spike), rest], "start": {"x": -65, "state": {"free": 1}}}

    def age(x):
        return 20 * np.log(15.001 / (-49.999 - np.clip(x, -65, -50)))

    knots = np.linspace(0, age(-50), 41)
    truth, period = weighed(np.ones_like, knots, lambda s: -49.999 - 15.001 * np.exp(-s / 20), age, [(-65, 3)])
    truth = replace(truth, marks=[-50.001, -50.0001], events={event_of("free"): 1 / period})
    return Case(tables, Settled(truth), accuracy=1e-10, tol=1e-8)


@case
def latency_of_a_perfect_integrator():
    """A current and exponential EPSPs (V, s) only raise the voltage, so survival is a Poisson sum of gamma laws."""
    tables = {
        "domain": [-0.07, -0.055],
        "edges": ["none", "exit"],
        "state": _one("cell", "0.5", kicks(150, 0.002)),
        "start": {"x": -0.07},
    }

    def survival(t):
        return _summed(0.015 - 0.5 * t, 150 * t, 1, 0.002)

    mean = integral(survival, np.linspace(0, 0.03, 21))
    return Case(tables, Exits(0.047, mean, [0, 1], _rightwards(lambda t: 1 - survival(t))), tol=1e-7)


@case
def shunting_inhibition_over_rates():
    """Exponential pulses pull the voltage (mV, s) towards −75, against a drive to −55. The law is beta."""
    shunt = kicks("nu", 0.25, "-75 + (x + 75) exp(-r)")
    tables = {"parameters": {"nu": 50}, "state": _one("cell", "(-55 - x)/0.02", shunt), "start": {"x": -65}}
    rates = [3, 50, 5000]
    return Case(tables, Swept("nu", rates, [_of(stats.beta(5, nu * 0.02, -75, 20)) for nu in rates]), tol=1e-6)


@case
def heading_estimate_reset_by_a_landmark():
    """A bump (degrees, s) drifts round its ring, and a landmark puts it back on 350. The law wraps an exponential."""
    tables = {
        "domain": [0, 360],
        "edges": ["periodic", "periodic"],
        "state": _one("bump", "12", {"rate": 0.05, "jump": 350}),
        "start": {"x": 350},
    }

    def truth(t):
        def cdf(x):
            low = (10 + 360 * np.arange(-1, 12)) / 12
            high = low + np.clip(x, 0, 360)[..., None] / 12
            laps = np.exp(-0.05 * low.clip(0, t)) - np.exp(-0.05 * high.clip(0, t))
            return laps.sum(axis=-1) + math.exp(-0.05 * t) * (x >= first)

        first = (350 + 12 * t) % 360
        return Truth(cdf, [first], events={event_of("bump"): 0.05 * t})

    times = [0.5, 20, 100]
    return Case(tables, InTime(times, [truth(t) for t in times], 350), tol=1e-6)


@case
def eligibility_trace_of_a_theta_locked_cell():
    """Each spike sets a trace to 1 (s). F is the probability of no spike since the trace would have been at x."""
    spike = {"rate": "12(1 + cos(2pi*8t))", "jump": 1}
    tables = {"state": _one("synapse", "-x/0.05", spike), "start": {"x": 0}}

    def count(t):
        return 12 * (t + np.sin(16 * np.pi * t) / (16 * np.pi))

    def truth(t):
        def cdf(x):
            return (x >= 0) * np.exp(count((t + 0.05 * np.log(np.clip(x, 1e-300, 1))).clip(0)) - count(t))

        knots = np.append(0, np.exp(np.linspace(-t / 0.05, 0, 201)))
        return _from_cdf(cdf, knots, atoms=[0], marks=[1e-4, 1e-3], events={event_of("synapse"): count(t)})

    times = [0.04, 0.19, 1.03]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), tol=1e-6)


@case
def nitric_oxide_with_second_order_loss():
    """Puffs of 200 nM (M, s) are lost at a rate in x². The law is a generalised inverse Gaussian."""
    tables = {"state": _one("tissue", "-8e6 x^2", kicks(0.16, 2e-7)), "start": {"x": 0}}
    knots = np.linspace(-10, 4.5, 146)
    truth, _ = weighed(lambda z: np.exp(-z - 0.1 * np.exp(-z) - np.exp(z)), knots, np.exp, _log)
    return Case(tables, Settled(truth), Units(a=2e-7), tol=1e-8)


def _log(x):
    return np.log(np.maximum(x, 1e-300))


@case
def spine_volumes_with_multiplicative_changes():
    """The log of a volume (µm³, days) relaxes and takes normal steps. Campbell's theorem gives the moments."""
    change = {"rate": 2, "jump": {"to": "x exp(r)", "r": {"law": "normal", "mean": 0, "sigma": 0.3}}}
    tables = {"state": _one("spine", "-x ln(x/0.08)/10", change), "start": {"x": 0.03}}

    def truth(t):
        def moment(k):
            noise = 2 * integral(lambda s: np.expm1(0.045 * k**2 * np.exp(-s / 5)), np.linspace(0, t, 21))
            return (0.08 * 0.375 ** math.exp(-t / 10)) ** k * math.exp(noise)

        return Truth(mean=moment(1), variance=moment(2) - moment(1) ** 2)

    times = [1, 7, 30]
    return Case(tables, InTime(times, [truth(t) for t in times], 0.03), tol=1e-4)


@case
def saccade_with_growing_urgency():
    """After a gamma delay D (ms), a rate (Hz) rises with a gain that grows in time. It ends at √(D² + 150²)."""
    tables = {
        "domain": [10, 100],
        "edges": ["none", "exit"],
        "state": [
            {"name": "delay", "drift": "0", "wait": {"law": "gamma", "shape": 6, "mean": 72}, "next": "rise"},
            {"name": "rise", "drift": "0.008 t", "wait": after(0)},
        ],
        "start": {"x": 10, "state": {"delay": 1}},
    }
    delay = stats.gamma(6, scale=12)
    mean = integral(lambda d: np.hypot(d, 150) * delay.pdf(d), np.linspace(0, 900, 61))
    exited = _rightwards(lambda t: delay.cdf(np.sqrt((t**2 - 150**2).clip(0))))
    return Case(tables, Exits(400, mean, [0, 1], exited), tol=1e-5)


@case
def place_cell_on_a_circular_track():
    """A rat (cm, s) runs and pauses on a ring, so it is anywhere alike. The cell fires in a narrow field."""
    field = {"rate": "0.01 + 40 exp(-(x - 217)^2/(2*1.5^2))"}
    tables = {
        "domain": [0, 400],
        "edges": ["periodic", "periodic"],
        "state": [
            {"name": "run", "drift": "25", "wait": {"law": "gamma", "shape": 2.5, "mean": 6}, "event": [field]},
            {"name": "pause", "drift": "0", "wait": {"law": "lognormal", "median": 2, "sigma": 0.9}},
        ],
        "start": {"x": 0},
    }
    running = 6 / (6 + 2 * math.exp(0.405))
    rates = {event_of("run"): running * (0.01 + 60 * math.sqrt(2 * math.pi) / 400)}
    return Case(tables, Settled(Truth(stats.uniform(0, 400).cdf, events=rates, motion=25 * running), 25), tol=1e-7)


@case
def docked_vesicles_during_a_train():
    """Each of eight sites (s) empties while a train lasts, and refills. The number docked is binomial."""
    release, refill = {"rate": "15 x (t < 0.2)", "jump": "x - 1"}, {"rate": "(8 - x)/0.8", "jump": "x + 1"}
    tables = {"state": _one("bouton", "0", release, refill), "start": {"x": 8}}

    def truth(t):
        train = min(t, 0.2)
        emptied = -15 / 16.25 * math.expm1(-16.25 * train)
        released = 120 * (1.25 * train + emptied) / 16.25
        law = stats.binom(8, 1 - emptied * math.exp(-1.25 * (t - train)))
        return _of(law, atoms=range(9), events={event_of("bouton"): released})

    times = [0.03, 0.2, 1.5]
    return Case(tables, InTime(times, [truth(t) for t in times], 8, [0.2]), tol=1e-8)


@case
def filopodium_reaching_a_dendrite():
    """A tip (µm, s) grows and retracts until it touches or is gone. The backward equations are linear."""
    tables = {
        "domain": [0, 8],
        "edges": ["exit", "exit"],
        "state": [
            {"name": "grow", "drift": "0.05", "wait": {"law": "gamma", "shape": 2, "rate": 0.1}},
            {"name": "retract", "drift": "-0.12", "wait": after(0.05)},
        ],
        "start": {"x": 0, "state": {"grow": 1}},
    }
    slopes = np.array([[2, -2, 0, -20], [0, 2, -2, -20], [5 / 12, 0, -5 / 12, 1 / 0.12], [0, 0, 0, 0]])
    across = linalg.expm(8 * slopes)
    touch, mean = np.linalg.solve(across[:2, :2], np.column_stack([[1, 1], -across[:2, 3]]))[0]
    return Case(tables, Exits(600, mean, [1 - touch, touch]), accuracy=1e-9, tol=1e-7)


@case
def floating_gate_losing_electrons():
    """Each of 60 electrons shifts a threshold by 50 mV and leaks in 30 years (V, s). The 21st loss ends the bit."""
    tables = {
        "domain": [2.975, 4],
        "edges": ["exit", "none"],
        "state": _one("stored", "0", {"rate": "(x - 1)/0.05/9.5e8", "jump": "x - 0.05"}),
        "start": {"x": 4},
    }

    def exited(t):
        return np.stack([stats.binom.sf(20, 60, -np.expm1(-t)), 0 * t])

    return Case(tables, Exits(1, (1 / np.arange(40, 61)).sum(), [1, 0], exited), Units(c=9.5e8), tol=1e-8)


@case
def solder_damage_from_drops():
    """Miner's sum (days) grows by gamma amounts of shape 0.3, mostly tiny. Survival is a Poisson sum."""
    drop = {"rate": 0.02, "jump": {"to": "x + r", "r": {"law": "gamma", "shape": 0.3, "scale": 0.4}}}
    tables = {"domain": [0, 1], "edges": ["none", "exit"], "state": _one("used", "0", drop), "start": {"x": 0}}
    mean = (1 + special.gammainc(0.3 * np.arange(1, 400), 2.5).sum()) / 0.02
    return Case(tables, Exits(1800, mean, [0, 1], _rightwards(lambda t: 1 - _summed(1, 0.02 * t, 0.3, 0.4))), tol=1e-6)


@case
def oxide_scale_that_spalls():
    """An oxide (m, hours) grows parabolically from 2 nm, and spalls at Weibull times. The age is a gamma's power."""
    wait = {"law": "weibull", "shape": 0.7, "scale": 400}
    tables = {"state": _renewed("blade", "1e-14/(2x)", wait, 2e-9), "start": {"x": 2e-9}}

    def variable(x):
        return _log((np.maximum(x, 0) ** 2 - 4e-6) / 4)

    knots = np.linspace(-40, 7, 189)
    truth, _ = weighed(lambda z: np.exp(z - np.exp(0.7 * z)), knots, lambda z: np.sqrt(4e-6 + 4 * np.exp(z)), variable)
    rates = {wait_of("blade"): 1 / (400 * math.gamma(1 + 1 / 0.7))}
    return Case(tables, Settled(replace(truth, events=rates)), Units(a=1e-6), tol=1e-6)


@case
def gas_sensor_between_calibrations():
    """A reading (ppm, days) drifts down, and is set with a normal error every 150 to 210 days."""
    error = {"to": "400 + r", "r": {"law": "normal", "mean": 0, "sigma": 0.5}}
    wait = {"law": "uniform", "low": 150, "high": 210}
    tables = {"state": _renewed("sensor", "-0.2", wait, error), "start": {"x": 400}}

    def cdf(x):
        def below(y):
            return integral(lambda s: special.ndtr((y - 400 + 0.2 * s) / 0.5) * ((210 - s) / 60).clip(0, 1), knots)

        return np.vectorize(below, otypes=[float])(x) / 180

    knots = np.linspace(0, 210, 43)
    truth = _from_cdf(cdf, np.linspace(352, 406, 55), events={wait_of("sensor"): 1 / 180})
    return Case(tables, Settled(truth), tol=1e-7)


@case
def passively_quenched_diode_over_fluxes():
    """The bias (V, s) recharges past breakdown, and a photon fires it with a chance that grows with the excess."""
    avalanche = {"rate": "flux (x - 52)/3", "jump": 52}
    tables = {"parameters": {"flux": 1e7}, "state": _one("diode", "(55 - x)/5e-8", avalanche), "start": {"x": 55}}

    def truth(k):
        def weight(s):
            return np.exp(-k * (s + np.expm1(-s)))

        knots, charged = np.append(0, np.geomspace(1e-4, 45, 120)), math.exp(-44 * k) / k
        law, _ = weighed(weight, knots, lambda s: 55 - 3 * np.exp(-s), lambda x: -_log((55 - x) / 3), [(55, charged)])
        return law

    fluxes = [1e5, 1e7, 1e11]
    return Case(tables, Swept("flux", fluxes, [truth(flux * 5e-8) for flux in fluxes]), tol=1e-5)


@case
def memory_cell_between_refreshes():
    """A cell (V, s) leaks, and is restored by a refresh every 64 ms or by a read. The age is the lesser of two."""
    state = _renewed("cell", "-x/0.4", {"law": "fixed", "time": 0.064}, 1.1)
    state[0]["event"] = [{"rate": 20, "jump": 1.1}]

    def cdf(x):
        age = (-0.4 * _log(x / 1.1)).clip(0, 0.064)
        return (1 - age / 0.064) * np.exp(-20 * age)

    rates = {wait_of("cell"): 1 / 0.064, event_of("cell"): 20}
    truth = _from_cdf(cdf, np.linspace(1.1 * math.exp(-0.16), 1.1, 9), events=rates)
    return Case({"state": state, "start": {"x": 1.1}}, Settled(truth), smooth=False, tol=1e-6)


@case
def pixel_filling_to_its_full_well():
    """Dark current and cosmic rays (electrons, s) fill a pixel. Below the full well F is a Poisson sum."""
    tables = {
        "domain": [0, 90000],
        "edges": ["wall", "wall"],
        "state": _one("pixel", "0.02", kicks(1e-4, 25000)),
        "start": {"x": 0},
    }

    def truth(t):
        def cdf(x):
            return np.where(x >= 9, 1, _summed(x - 2e-6 * t, 1e-4 * t, 1, 2.5))

        return _from_cdf(cdf, np.linspace(2e-6 * t, 9, 11), atoms=[2e-6 * t, 9])

    times = [1, 900, 36000]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), Units(a=1e4), tol=1e-8)


@case
def hidden_downtime_of_a_relief_valve():
    """A valve (hours) seldom sticks, mostly early, and stays so unseen. X is the time since then."""
    tables = {
        "state": [
            {"name": "good", "drift": "0", "wait": {"law": "weibull", "shape": 0.4, "scale": 5e9}},
            {"name": "stuck", "drift": "1", "wait": after(0)},
        ],
        "start": {"x": 0, "state": {"good": 1}},
    }

    def truth(t):
        def cdf(x):
            return (x >= 0) * np.exp(-(((t - x).clip(0) / 5e9) ** 0.4))

        return _from_cdf(cdf, graded(t), atoms=[0], events={wait_of("good"): -math.expm1(-((t / 5e9) ** 0.4))})

    times = [24, 8760, 43800]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), smooth=False, accuracy=1e-9, tol=1e-6)


@case
def electromigration_void_after_incubation():
    """A void (nm, hours) starts after a lognormal time, and grows faster as it crowds the current."""
    tables = {
        "domain": [0, 45],
        "edges": ["none", "exit"],
        "state": [
            {"name": "whole", "drift": "0", "wait": {"law": "lognormal", "median": 300, "sigma": 1.6}},
            {"name": "void", "drift": "0.1/(1 - x/45)^2", "wait": after(0)},
        ],
        "start": {"x": 0, "state": {"whole": 1}},
    }
    life = stats.lognorm(1.6, 150, 300)
    return Case(tables, Exits(5000, life.mean(), [0, 1], _rightwards(life.cdf)), smooth=False, tol=1e-5)


@case
def crystal_ageing_with_frequency_jumps():
    """A 10 MHz crystal (Hz, days) ages with the log of time and takes normal steps. F is a Poisson sum."""
    step = {"rate": 0.03, "jump": {"to": "x + r", "r": {"law": "normal", "mean": -0.5, "sigma": 2}}}
    tables = {"state": _one("crystal", "3/(t + 0.5)", step), "start": {"x": 1e7}}

    def truth(t):
        def cdf(x):
            stepped = special.ndtr((x[..., None] - aged + 0.5 * n) / (2 * np.sqrt(n))) @ stats.poisson.pmf(n, 0.03 * t)
            return stepped + math.exp(-0.03 * t) * (x >= aged)

        n, aged = np.arange(1, 90), 3 * math.log1p(2 * t)
        return Truth(cdf, [aged], mean=aged - 0.015 * t, variance=0.1275 * t)

    times = [1, 30, 365]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), Units(b=1e7), tol=1e-4)


@case
def leakage_current_with_self_healing():
    """A capacitor's leakage (A, hours) grows exponentially until a fault clears it. The law is Pareto's."""
    tables = {
        "parameters": {"heal": 0.05},
        "state": _one("film", "x/100", {"rate": "heal", "jump": 1e-9}),
        "start": {"x": 1e-9},
    }
    rates = [0.023, 0.035, 0.2]
    truths = [_of(stats.pareto(100 * heal)) for heal in rates]
    return Case(tables, Swept("heal", rates, truths), Units(a=1e-9), smooth=False, tol=1e-3)


@case
def junction_temperature_with_a_fan():
    """A chip (K, s) heats quickly when busy and cools slowly when idle. Each state's law is beta."""
    tables = {
        "state": [
            {"name": "busy", "drift": "(368 - x)/0.02", "wait": after(2)},
            {"name": "idle", "drift": "(303 - x)/8", "wait": after(30)},
        ],
        "start": {"x": 303},
    }
    busy, idle = stats.beta(241, 0.04, 303, 65), stats.beta(240, 1.04, 303, 65)
    mean = (15 * busy.mean() + idle.mean()) / 16
    variance = (15 * busy.var() + idle.var()) / 16 + 15 / 256 * (busy.mean() - idle.mean()) ** 2

    def cdf(x):
        return (15 * busy.cdf(x) + idle.cdf(x)) / 16

    truth = Truth(cdf, marks=[367.999, 367.99999], mean=mean, variance=variance, events={wait_of("busy"): 15 / 8})
    return Case(tables, Settled(truth), tol=1e-7)
