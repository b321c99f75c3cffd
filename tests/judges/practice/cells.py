"""Models in the style of cell biology and clinical pharmacology, in their units, each with an exact answer."""

import math

import mpmath
import numpy as np
from scipy import linalg, special, stats

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .insurance import NEVER
from .shared import listed_in, weighed

CASES = {}
case = listed_in(CASES)


def drawn(rate, to, **law):
    """An event whose jump has a random r."""
    return {"rate": rate, "jump": {"to": to, "r": law}}


def _bistable_gene(size, values):
    burst = drawn(f"0.2 + {500 / size}x^4/(K^4 + x^4)", "x + r", law="exponential", mean=size)
    tables = {
        "parameters": {"K": 400},
        "start": {"x": 0},
        "state": [{"name": "expressing", "drift": "-0.5x", "event": [burst]}],
    }

    def truth(k):
        def weight(x):
            return x.clip(1e-300) ** -0.6 * np.exp(-x / size + 250 / size * np.log1p((x / k) ** 4))

        return weighed(weight, graded(4000, 200))[0]

    return Case(tables, Swept("K", values, [truth(k) for k in values]), tol=1e-6)


@case
def bistable_gene_with_bursts():
    """A protein speeds its own bursts by a Hill law, and is swept from on to off (molecules, hours).
    The density is ∝ x^(a − 1) exp(−x/b) (K⁴ + x⁴)^(c/4), with a pole at 0 and a far second peak."""
    return _bistable_gene(25, [200, 330, 400, 520])


@case
def bistable_gene_that_seldom_switches():
    """The same gene with bursts of 5, started off. At K = 300 it is on in the end, beyond a very deep valley."""
    return _bistable_gene(5, [300, 400])


@case
def bistable_gene_that_is_rarely_on():
    """The same gene with bursts of 8. Its far peak holds 5e-5 of the probability, and most of the variance."""
    return _bistable_gene(8, [400])


@case
def microtubule_against_the_cortex():
    """Growth stalls at a cortex 12 µm away, catastrophe takes three steps, and a seed regrows late (µm, minutes).
    A cycle passes x once each way if the growth lasts x/v, and both ends hold a point mass."""
    tables = {
        "domain": [0, 12],
        "edges": ["wall", "wall"],
        "start": {"x": 0, "state": {"growing": 1}},
        "state": [
            {"name": "growing", "drift": "1.8", "wait": {"law": "gamma", "shape": 2.85, "mean": 5}, "next": "falling"},
            {"name": "falling", "drift": "-27", "event": [{"at": 0, "direction": "down", "next": "seed"}]},
            {"name": "seed", "drift": "0", "wait": {"law": "weibull", "shape": 0.8, "scale": 1.5}, "next": "growing"},
        ],
    }
    life = stats.gamma(2.85, scale=5 / 2.85)
    atoms = [(0, 1.5 * math.gamma(2.25)), (12, integral(life.sf, np.linspace(12 / 1.8, 120, 101)))]
    law, cycle = weighed(lambda x: life.sf(x / 1.8) * (1 / 1.8 + 1 / 27), graded(12), atoms=atoms)
    law.events.update({wait_of("growing"): 1 / cycle, event_of("falling"): 1 / cycle})
    return Case(tables, Settled(law), tol=1e-6)


def _telomeres(jump, last):
    state = {
        "name": "cycling",
        "drift": "0",
        "wait": {"law": "gamma", "shape": 6, "mean": 1.2},
        "next": "cycling",
        "jump": jump,
    }
    tables = {"domain": [4000, 10000], "edges": ["exit", "none"], "start": {"x": 10000}, "state": [state]}
    n = np.arange(1, len(last) + 1)

    def exited(t):
        return np.array([special.gammainc(6 * n, t[:, None] / 0.2) @ last, 0 * t])

    return Case(tables, Exits(90, 1.2 * n @ last, [1, 0], exited), tol=1e-5)


@case
def telomeres_until_senescence():
    """Each cycle, of a gamma length, costs a gamma number of base pairs, from 10,000 down to 4,000 (bp, days).
    The time is a gamma law for each number of divisions, whose own law is that of a gamma renewal count."""
    jump = {"to": "x - r", "r": {"law": "gamma", "shape": 2.5, "mean": 110}}
    return _telomeres(jump, np.diff(special.gammaincc(2.5 * np.arange(1, 200), 6000 / 44), prepend=0))


@case
def telomeres_with_a_fixed_loss():
    """The same cells lose exactly 260 base pairs in each cycle, so the time is the gamma law of 24 cycles."""
    return _telomeres("x - 260", np.eye(24)[-1])


@case
def transcription_shut_off():
    """Bursty mRNA starts in its steady gamma law of shape 0.4, and a drug stops all bursts at 30 min (copies, minutes).
    The law stands still, and then shrinks by exp(−kt)."""
    burst = drawn("0.02*(t < 30)", "x + r", law="exponential", mean=40)
    tables = {
        "domain": [0, math.inf],
        "start": {"density": "x^(-0.6)*exp(-x/40)"},
        "state": [{"name": "gene", "drift": "-0.05x", "event": [burst]}],
    }

    def truth(t):
        law = stats.gamma(0.4, scale=40 * math.exp(-0.05 * max(t - 30, 0)))
        return Truth(law.cdf, (), [1e-6, 1e-3, 0.1], law.mean(), law.var(), {event_of("gene"): 0.02 * min(t, 30)})

    times = [20, 45, 240]
    return Case(tables, InTime(times, [truth(t) for t in times], 16), tol=1e-6)


def _colony(times):
    tables = {
        "start": {"x": 1000, "state": {"treated": 1}},
        "state": [
            {"name": "treated", "drift": "-0.7x", "wait": {"law": "exponential", "mean": 20}},
            {"name": "free", "drift": "1.04x", "wait": {"law": "exponential", "mean": 1}},
        ],
    }
    switch, growth = np.array([[-0.05, 1], [0.05, -1]]), np.diag([-0.7, 1.04])

    def truth(t):
        mean, square = (1000**n * linalg.expm((switch + n * growth) * t)[:, 0].sum() for n in (1, 2))
        return Truth(mean=mean, variance=square - mean**2)

    return Case(tables, InTime(times, [truth(t) for t in times], 1000), smooth=False, tol=1e-4)


@case
def colony_between_feast_and_antibiotic():
    """A colony doubles in 40 min, and is killed under an antibiotic that is seldom lifted (cells, hours).
    E Xⁿ is a matrix exponential, and the variance comes from the few colonies that go long untreated."""
    return _colony([2, 6, 12])


@case
def colony_over_three_days():
    """The same colony after 72 h, when both moments come from paths too rare to show in F."""
    return _colony([12, 72])


@case
def rotary_motor_with_three_dwells():
    """F₁-ATPase turns against a rippled load, and waits for ATP and hydrolysis at each 120° (degrees, seconds).
    The density is 1/drift between three equal point masses, one of them on the seam."""
    stops = [{"at": at, "direction": "up", "next": "dwell"} for at in (120, 240, 360)]
    tables = {
        "domain": [0, 360],
        "edges": ["periodic", "periodic"],
        "start": {"x": 10, "state": {"turning": 1}},
        "state": [
            {"name": "turning", "drift": "6e4*(1 + 0.6sin(pi*x/60))", "event": stops},
            {"name": "dwell", "drift": "0", "wait": {"law": "stages", "rates": [60, 900, 1100]}, "next": "turning"},
        ],
    }
    dwell = 1 / 60 + 1 / 900 + 1 / 1100
    atoms = [(at, dwell) for at in (0, 120, 240)]
    law, turn = weighed(lambda x: 1 / (6e4 * (1 + 0.6 * np.sin(np.pi * x / 60))), np.linspace(0, 360, 73), atoms=atoms)
    rates = {wait_of("dwell"): 3 / turn, **{event_of("turning", n): 1 / turn for n in (1, 2, 3)}}
    return Case(tables, Settled(Truth(law.cdf, [0, 120, 240, 360], events=rates, motion=360 / turn), 9.6e4), tol=1e-8)


@case
def reporter_on_a_running_promoter():
    """A reporter is induced from 0 while its promoter, with gamma silences of shape 0.5, is already steady (nM, min).
    The variance is a double integral of the promoter's covariance, whose Laplace transform is known."""
    tables = {
        "start": {"x": 0, "state": {"on": 0.1, "off": 0.9}, "age": "equilibrium"},
        "state": [
            {"name": "on", "drift": "3 - 0.02x", "wait": {"law": "exponential", "mean": 10}},
            {"name": "off", "drift": "-0.02x", "wait": {"law": "gamma", "shape": 0.5, "mean": 90}},
        ],
    }

    def square(s):
        stays_on = 1 / (s + 0.02 + 0.1 * (1 - 1 / mpmath.sqrt(1 + 180 * (s + 0.02))))
        return 2 * 9 * 0.1 * stays_on / (s * (s + 0.04))

    def truth(t):
        mean = -15 * math.expm1(-0.02 * t)
        variance = float(mpmath.invertlaplace(square, t)) - mean**2
        return Truth(mean=mean, variance=variance, events={wait_of("on"): t / 100, wait_of("off"): t / 100})

    times = [5, 60, 400]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), smooth=False, tol=1e-5)


@case
def viral_rebound_after_treatment():
    """A latent cell wakes after a Weibull time, and the load grows logistically from 1e-4 to 200 (copies/mL, days).
    It dies out one time in ten, so the curve is a delayed Weibull one."""
    tables = {
        "domain": [0, 200],
        "edges": ["none", "exit"],
        "start": {"x": 0, "state": {"latent": 1}},
        "state": [
            {
                "name": "latent",
                "drift": "0",
                "wait": {"law": "weibull", "shape": 1.5, "scale": 12},
                "next": {"growing": 0.9, "cured": 0.1},
                "jump": 1e-4,
            },
            {"name": "growing", "drift": "0.8x*(1 - x/1e5)", "wait": NEVER, "next": "growing"},
            {"name": "cured", "drift": "-0.5x", "wait": NEVER, "next": "cured"},
        ],
    }
    delay = (special.logit(200 / 1e5) - special.logit(1e-9)) / 0.8
    seen = stats.weibull_min(1.5, loc=delay, scale=12)
    return Case(tables, Exits(70, math.inf, [0, 0.9], lambda t: np.array([0 * t, 0.9 * seen.cdf(t)])), tol=1e-5)


@case
def fate_decision_at_a_threshold():
    """Cells spread evenly about an unstable level of 50 nM run away from it, and commit at 20 or 90 (nM, hours).
    With u = (x − 50)/50, u²/(1 − u²) grows exponentially, so the time has a logarithmic pole in the start."""
    tables = {
        "domain": [20, 90],
        "edges": ["exit", "exit"],
        "start": {"density": "(x > 43)*(x < 62)"},
        "state": [{"name": "deciding", "drift": "1e-4x*(x - 50)*(100 - x)", "wait": NEVER}],
    }
    sides = [(0.14, 0.6), (0.24, 0.8)]

    def exited(t):
        return np.array([np.minimum(u, special.expit(special.logit(end**2) - 0.5 * t) ** 0.5) for u, end in sides])

    def spent(u, end):
        return integral(lambda v: 2 * (special.logit(end**2) - special.logit(v**2)), graded(u))

    shares, mean = np.array([7, 12]) / 19, sum(spent(*side) for side in sides) / 0.38
    return Case(tables, Exits(48, mean, shares, lambda t: shares[:, None] - exited(t) / 0.38), tol=1e-7)


@case
def tablet_with_a_gastric_lag():
    """After a lognormal lag, a tablet is absorbed at zero order for 2 h and then cleared (mg/L, hours).
    The level rises and falls with the lag, so F is the probability of a lag outside an interval."""
    tables = {
        "start": {"x": 0, "state": {"stomach": 1}},
        "state": [
            {"name": "stomach", "drift": "0", "wait": {"law": "lognormal", "median": 0.7, "sigma": 0.6}, "next": "gut"},
            {"name": "gut", "drift": "6 - 0.3x", "wait": {"law": "fixed", "time": 2}, "next": "absorbed"},
            {"name": "absorbed", "drift": "-0.3x", "wait": NEVER, "next": "absorbed"},
        ],
    }
    lag, peak = stats.lognorm(0.6, scale=0.7), -20 * math.expm1(-0.6)

    def level(s):
        return -20 * np.expm1(-0.3 * np.minimum(s, 2)) * np.exp(-0.3 * np.maximum(s - 2, 0))

    def truth(t):
        def cdf(x):
            y = x.clip(1e-300, peak)
            return (x >= 0) * (lag.sf(t + np.log1p(-y / 20) / 0.3) + lag.cdf(t - 2 - np.log(peak / y) / 0.3))

        knots = np.unique([*np.linspace(0, t, 401), max(t - 2, 0)])
        mean, square = (integral(lambda s, n=n: lag.pdf(s) * level(t - s) ** n, knots) for n in (1, 2))
        return Truth(cdf, [0], (), mean, square - mean**2, {wait_of("gut"): lag.cdf(t - 2)})

    times = [1, 3, 8]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), smooth=False, tol=1e-3)


@case
def heparin_titrated_at_random_checks():
    """At each check, the rate is set low if the level is over 0.5, and otherwise high (IU/mL, hours).
    Each rate carries the same flux, a power of the distance to its own plateau, with a kink at the target."""
    check = {"wait": {"law": "exponential", "mean": 6}, "next": {"low": "(x > 0.5)", "high": "(x <= 0.5)"}}
    tables = {
        "start": {"x": 0, "state": {"high": 1}},
        "state": [
            check | {"name": "low", "drift": "0.46*(0.2 - x)"},
            check | {"name": "high", "drift": "0.46*(0.9 - x)"},
        ],
    }
    power = 1 / (6 * 0.46)

    def place(z):
        """z is the flux on the lower side, and 2 less the flux on the upper."""
        return np.where(z < 1, 0.2 + 0.3 * z ** (1 / power), 0.9 - 0.4 * (2 - z) ** (1 / power))

    def variable(x):
        return np.where(x < 0.5, ((x - 0.2) / 0.3).clip(0) ** power, 2 - ((0.9 - x) / 0.4).clip(0) ** power)

    def weight(z):
        return 6 * 0.7 / np.where(z < 1, 0.9 - place(z), place(z) - 0.2)

    return Case(tables, Settled(weighed(weight, graded(2, 40), place, variable)[0]), tol=1e-8)


@case
def heteroplasmy_through_bottlenecks():
    """A clone of mitochondria, mutant with probability x, replaces a uniform part of the rest (per cent, days).
    The mean stands still, and E x(1 − x) decays at the rate λ E r² as cells pile up beside both ends."""
    part = {"law": "uniform", "low": 0, "high": 0.6}
    events = [drawn("0.1x/100", "x + r*(100 - x)", **part), drawn("0.1*(1 - x/100)", "x*(1 - r)", **part)]
    tables = {"domain": [0, 100], "start": {"x": 30}, "state": [{"name": "cell", "drift": "0", "event": events}]}

    def truth(t):
        counts = {event_of("cell", 1): 0.03 * t, event_of("cell", 2): 0.07 * t}
        return Truth(mean=0.3, variance=-0.21 * math.expm1(-0.012 * t), events=counts)

    times = [10, 100, 365]
    return Case(tables, InTime(times, [truth(t) for t in times], 0.3), Units(a=100), tol=1e-5)
