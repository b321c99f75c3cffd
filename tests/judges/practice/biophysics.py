"""Models in the style of the biophysics of channels, synapses and motors, each with an independent answer."""

import math

import numpy as np
from scipy import integrate, linalg, special, stats

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.laplace import distribution, inverse
from ..exact.quadrature import antiderivative, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import after, kicks, listed_in, weighed

CASES = {}
case = listed_in(CASES)


def _points(places, masses, events):
    """The law that has only these point masses."""
    mean = masses @ places
    variance = masses @ (places - mean) ** 2
    return Truth(lambda x: (x[..., None] >= places) @ masses, places, mean=mean, variance=variance, events=events)


def _lomax_survival(s):
    """The Laplace transform of (1 + t)^(−3/2), by Laguerre's rule where the closed form cancels."""
    nodes, weights = special.roots_laguerre(12)
    far = (1 + nodes / s[..., None]) ** -1.5 @ weights / s
    return np.where(np.abs(s) > 100, far, 2 - 2 * np.sqrt(np.pi * s) * special.erfcx(np.sqrt(s)))


@case
def kinesin_in_an_optical_trap():
    """A motor (m, s) steps 8.2 nm either way against a spring, and snaps back to 0 when it lets go. It is a Markov
    chain on a lattice."""
    events = [
        {"rate": "100/(1 + exp((5e-5 x - 4e-12)/1e-12))", "jump": "x + 8.2e-9"},
        {"rate": 3, "jump": "x - 8.2e-9"},
        {"rate": "0.8 exp(abs(5e-5 x)/3e-12)", "jump": 0},
    ]
    tables = {"state": [{"name": "bound", "drift": "0", "event": events}], "start": {"x": 0}}
    x = 8.2 * np.arange(-15, 36)
    on, off = 100 * special.expit(4 - 0.05 * x), 0.8 * np.exp(np.abs(0.05 * x) / 3)
    flows = np.diag(on[:-1], 1) + 3 * np.eye(len(x), k=-1) + np.outer(off, x == 0)
    masses = linalg.null_space((flows - np.diag(flows.sum(axis=1))).T)[:, 0]
    masses /= masses.sum()
    rates = {event_of("bound"): masses @ on, event_of("bound", 3): masses @ off}
    return Case(tables, Settled(_points(x, masses, rates)), Units(a=1e-9), tol=1e-6)


@case
def microtubule_near_unbounded_growth():
    """Catastrophe takes three steps, and rescues are swept to 99.5% of unbounded growth (μm, minutes). The length is
    the work in a busy M/G/1 queue, by Pollaczek and Khinchine."""
    seed = {"at": 0, "direction": "down", "next": "growing"}
    tables = {
        "parameters": {"rescue": 1},
        "state": [
            {"name": "growing", "drift": "2", "wait": {"law": "gamma", "shape": 3, "mean": 3}, "next": "shrinking"},
            {"name": "shrinking", "drift": "-24", "wait": after("rescue"), "next": "growing", "event": [seed]},
        ],
        "start": {"x": 0, "state": {"growing": 1}},
    }

    def truth(load):
        def transform(s):
            stage = 1 / (1 + 2 * s)
            rest = (stage + stage**2 + stage**3) / 3
            return (1 - load) * rest / (1 - load * rest)

        variance = (32 / 3) / (1 - load) + 16 * load / (1 - load) ** 2
        return Truth(distribution(transform), mean=4 / (1 - load), variance=variance)

    rescues = [1, 3.6, 3.98]
    return Case(tables, Swept("rescue", rescues, [truth(each / 4) for each in rescues]), accuracy=1e-8, tol=1e-6)


@case
def integrator_that_lands_on_its_threshold():
    """A neuron with no leak (V, s) is taken from −65 mV exactly onto −55 mV by 25 inputs of 0.4 mV. V and the count
    of spikes are the remainder and the quotient of a Poisson number by 25."""
    events = [{"rate": 800, "jump": "x + 0.0004"}, {"at": -0.055, "direction": "up", "jump": -0.065}]
    tables = {"state": [{"name": "cell", "drift": "0", "event": events}], "start": {"x": -0.065}}

    def truth(t):
        n = np.arange(400)
        chances = stats.poisson.pmf(n, 800 * t)
        counts = {event_of("cell", 2): chances @ (n // 25)}
        return _points(-65 + 0.4 * np.arange(25), np.bincount(n % 25, chances), counts)

    times = [0.01, 0.03, 0.1]
    return Case(tables, InTime(times, [truth(t) for t in times], -65), Units(a=1e-3), tol=1e-6)


@case
def avalanches_near_criticality():
    """A Hawkes rate (Hz, s), swept to a branching ratio n of 0.99. Its mean is 5/(1 − n), and its variance
    n²·mean/(2τ(1 − n))."""
    tables = {
        "parameters": {"n": 0.5, "tau": 0.05},
        "state": [{"name": "network", "drift": "(5 - x)/tau", "event": [{"rate": "x", "jump": "x + n/tau"}]}],
        "start": {"x": 5},
    }
    ratios = [0.3, 0.9, 0.99]
    truths = [Truth(mean=5 / (1 - n), variance=50 * n**2 / (1 - n) ** 2) for n in ratios]
    return Case(tables, Swept("n", ratios, truths), tol=1e-5)


@case
def first_spikes_that_skip_cycles():
    """Leaky neurons (mV, ms) from a normal spread, under a 100 Hz drive whose crests just pass the threshold. Those
    that survive began below the least start that has touched it so far."""
    tables = {
        "domain": [-math.inf, -50],
        "edges": ["none", "exit"],
        "state": [{"name": "cell", "drift": "(-52 - x + 35 sin(2pi t/10))/20", "wait": after(0)}],
        "start": {"density": "exp(-(x + 60)^2/18)"},
    }
    omega = np.pi / 5
    gain = 35 / (1 + 20j * omega)

    def touching(t):
        return -52 + gain.imag + (2 - (gain * np.exp(1j * omega * t)).imag) * np.exp(t / 20)

    crests = (np.pi - math.asin(2 / 35)) / omega + 10 * np.arange(12)

    def survival(t):
        earlier = np.concatenate([[-50], np.minimum.accumulate(touching(crests))])[np.searchsorted(crests, t)]
        return special.ndtr((np.minimum(touching(t), earlier).clip(max=-50) + 60) / 3) / special.ndtr(10 / 3)

    mean = integral(survival, np.linspace(0, 110, 55_001))
    question = Exits(70, mean, [0, 1], lambda t: np.stack([0 * t, 1 - survival(t)]))
    return Case(tables, question, accuracy=1e-8, tol=1e-5)


@case
def charge_through_a_fractal_channel():
    """The charge (fC, ms) through a 3 pA channel with power-law closures, caught at a random moment. The variance is
    inverted from the covariance of an alternating renewal process."""
    tables = {
        "state": [
            {"name": "open", "drift": "3", "wait": after(0.5)},
            {"name": "shut", "drift": "0", "wait": {"law": "lomax", "shape": 1.5, "scale": 1}},
        ],
        "start": {"x": 0, "state": {"open": 0.5, "shut": 0.5}, "age": "equilibrium"},
    }

    def transform(s):
        opened, shut = 1 / (s + 0.5), _lomax_survival(s)
        return 18 * (1 - opened * shut / (opened + shut - s * opened * shut)) / (4 * s**3)

    def truth(t):
        counts = {wait_of("open"): t / 4, wait_of("shut"): t / 4}
        return Truth(mean=1.5 * t, variance=inverse(transform, np.array([t]))[0], events=counts)

    times = [1, 20, 200]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), accuracy=1e-9, tol=1e-5)


@case
def ten_receptors_and_a_puff_of_glutamate():
    """Ten channels open during a 0.1 ms transient that comes after 20 ms, and pull a spine (mV, ms) towards 0.
    The moments in each state obey linear ODEs."""

    def state(n):
        opens = {"rate": f"{10 - n}*8(t > 20) exp(-(t - 20)/0.1)", "next": f"open{n + 1}"}
        shuts = {"rate": 0.5 * n, "next": f"open{n - 1}"}
        drift = f"(-70 - x - {n}*0.1x)/2"
        return {"name": f"open{n}", "drift": drift, "event": [opens] * (n < 10) + [shuts] * (n > 0)}

    tables = {"state": [state(n) for n in range(11)], "start": {"x": -70, "state": {"open0": 1}}}
    n = np.arange(11)
    up, down = np.diag(10 - n[:-1], -1) - np.diag(10 - n), np.diag(n[1:], 1) - np.diag(n)

    def slopes(t, y):
        moments = y.reshape(3, 11)
        change = moments @ (8 * math.exp(-t / 0.1) * up + 0.5 * down).T
        change[1:] += np.array([[1], [2]]) * (-70 * moments[:-1] - (1 + 0.1 * n) * moments[1:]) / 2
        return change.ravel()

    start, delays = np.outer([1, -70, 4900], n == 0).ravel(), [0.5, 3, 10]
    run = integrate.solve_ivp(slopes, (0, 10), start, "DOP853", delays, rtol=1e-13, atol=1e-14)
    _, means, squares = run.y.reshape(3, 11, -1).sum(axis=1)
    truths = [Truth(mean=mean, variance=square - mean**2) for mean, square in zip(means, squares, strict=True)]
    return Case(tables, InTime([20 + t for t in delays], truths, -70), accuracy=1e-10, tol=1e-4)


@case
def pacemaker_with_a_phase_response():
    """A 40 Hz phase takes Poisson inputs through the response 0.9 sin θ. Its Fourier coefficients obey a linear system
    of Bessel functions."""
    tables = {
        "domain": [0, 2 * math.pi],
        "edges": ["periodic", "periodic"],
        "state": [{"name": "cell", "drift": "80pi", "event": [{"rate": 300, "jump": "x + 0.9 sin(x)"}]}],
    }
    n, omega = np.arange(-1000, 1001), 80 * np.pi
    angles = 2 * np.pi * np.arange(4096) / 4096
    bessel = np.fft.fft(np.exp(1j * np.outer(n, angles + 0.9 * np.sin(angles))))[:, n] / 4096
    system = 300 * bessel + np.diag(1j * omega * n - 300)
    system[n == 0] = n == 0
    c, k = linalg.solve(system, 1.0 * (n == 0))[n > 0], n[n > 0]

    def cdf(x):
        x = np.clip(x, 0, 2 * np.pi)
        return (x + 2 * (np.expm1(-1j * x[..., None] * k) @ (1j * c / k)).real) / (2 * np.pi)

    shift = -2 * (c.imag / k).sum()
    variance = np.pi**2 / 3 + 4 * (c.real / k**2).sum() - shift**2
    truth = Truth(cdf, mean=np.pi + shift, variance=variance, motion=omega + 270 * c[0].imag)
    return Case(tables, Settled(truth, speed=omega), accuracy=1e-7, tol=1e-6)


@case
def bistable_calcium_release():
    """Puffs come at a steep Hill rate in the calcium (μM, s), with two wells that X takes ages to pass between. With
    y the excess over rest, p ∝ exp(τ∫rate/y − y/b)/y."""
    tables = {
        "parameters": {"k": 1000},
        "state": [{"name": "cell", "drift": "(0.1 - x)/0.1", "event": [kicks("30 + k x^8/(0.6^8 + x^8)", 0.01)]}],
        "start": {"x": 0.1},
    }
    knots = np.concatenate([np.linspace(-20, -3, 35)[:-1], np.linspace(-3, 1.2, 211)])

    def truth(k):
        log = antiderivative(lambda z: 3 + 0.1 * k / (1 + (0.6 / (0.1 + np.exp(z))) ** 8) - 100 * np.exp(z), knots, 34)
        return weighed(
            lambda z: np.exp(log(z)), knots, lambda z: 0.1 + np.exp(z), lambda x: np.log(np.maximum(x - 0.1, 1e-300))
        )[0]

    gains = [1000, 1100, 1250]
    return Case(tables, Swept("k", gains, [truth(k) for k in gains]), tol=1e-6)


@case
def axonal_cargo_with_long_pauses():
    """A cargo runs 50 μm at 0.8 μm/s, with pauses of infinite variance. It arrives after 62.5 s plus a compound Poisson
    sum, whose transform is inverted."""
    tables = {
        "domain": [0, 50],
        "edges": ["none", "exit"],
        "state": [
            {"name": "running", "drift": "0.8", "wait": after(0.04)},
            {"name": "paused", "drift": "0", "wait": {"law": "lomax", "shape": 1.5, "scale": 4}},
        ],
        "start": {"x": 0, "state": {"running": 1}},
    }
    arrived = distribution(lambda s: np.exp(-10 * s * _lomax_survival(4 * s)), math.exp(-2.5), 62.5)
    question = Exits(333, 82.5, [0, 1], lambda t: np.stack([0 * t, arrived(t)]))
    return Case(tables, question, accuracy=1e-9, tol=1e-6)


@case
def adapting_threshold_with_linear_recovery():
    """Each spike lifts a threshold (mV, ms) by 2, which sinks steadily, and the rate is exponential in it. On a warped
    clock the count is a pure birth process."""
    spike = {"rate": "0.02 exp(-x/1.5)", "jump": "x + 2"}
    tables = {"state": [{"name": "cell", "drift": "-0.05", "event": [spike]}], "start": {"x": 0}}
    n = np.arange(22)
    rates = np.exp(-2 * n / 1.5)

    def truth(t):
        masses = linalg.expm((np.diag(rates[:-1], -1) - np.diag(rates)) * 0.6 * math.expm1(t / 30))[:, 0]
        return _points(2 * n - 0.05 * t, masses, {event_of("cell"): masses @ n})

    times = [31, 127, 303]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), accuracy=1e-10, tol=1e-7)


@case
def choice_by_an_unstable_accumulator():
    """A rate difference (Hz, s) feeds on itself and on flickering evidence, until ±20 Hz. The choice is the sign of a
    beta variable, and the backward equation is of first order in the gap between the two states' mean times."""
    tables = {
        "domain": [-20, 20],
        "edges": ["exit", "exit"],
        "state": [
            {"name": "for", "drift": "(x + 5)/0.1", "wait": after(4)},
            {"name": "against", "drift": "(x - 5)/0.1", "wait": after(4)},
        ],
        "start": {"x": 1, "state": {"for": 1}},
    }

    def pace(x):
        def source(log, side):
            return side * (10 + side * math.exp(log)) ** -1.4 * math.exp(-0.4 * log)

        side, far = (1, 15) if x > 5 else (-1, 5)
        ends = math.log(abs(x - 5)), math.log(far)
        summed = side * integrate.quad(source, *ends, args=(side,), epsabs=1e-14, epsrel=1e-12)[0]
        return (1 + 4 * abs(x * x - 25) ** 0.4 * summed) / (10 * (x + 5))

    mean = sum(integrate.quad(pace, *ends, epsabs=1e-13, epsrel=1e-11)[0] for ends in [(1, 5), (5, 20)])
    left = stats.beta(1.4, 0.4).cdf(0.4)
    return Case(tables, Exits(1, mean, [left, 1 - left]), accuracy=1e-10, tol=1e-7)
