"""Models in the style of pharmacology, in that field's units, each with an exact answer."""

import itertools
import math

import numpy as np
from scipy import integrate, special, stats

import pdplab

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import antiderivative, graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import InPython, listed_in

CASES = {}
HOUR = 3600
case = listed_in(CASES)


def _follow(slope, start, knots):
    """The solution of an ODE at each knot. `slope(t, y, left)` is told where its smooth piece began."""
    found = {knots[0]: np.array(start, float)}
    for left, right in itertools.pairwise(knots):
        run = integrate.solve_ivp(slope, (left, right), found[left], "DOP853", args=(left,), rtol=1e-13, atol=1e-15)
        found[right] = run.y[:, -1]
    return found


def _lognormal(median, sigma):
    return f"exp(-log(x/{median})^2/(2*{sigma}^2))/x"


def _over_normal(f):
    """The mean and the variance of f(Z), for a standard normal Z."""
    knots = np.linspace(-10, 10, 801)
    mean = integral(lambda z: f(z) * stats.norm.pdf(z), knots)
    return {"mean": mean, "variance": integral(lambda z: (f(z) - mean) ** 2 * stats.norm.pdf(z), knots)}


@case
def oral_doses_with_an_inhibitor():
    """A tablet every 12 h by floor(), absorbed at first order, while an inhibitor comes and goes (mg/L, seconds).
    The moments in each state obey linear ODEs."""
    source = "8*ka*exp(-ka*(t - 43200*floor(t/43200)))"
    tables = {
        "parameters": {"ka": 4e-4},
        "start": {"x": 0, "state": {"normal": 1}},
        "state": [
            {"name": "normal", "drift": f"{source} - 4e-5 x", "wait": {"law": "exponential", "mean": 48 * HOUR}},
            {"name": "inhibited", "drift": f"{source} - 1e-5 x", "wait": {"law": "exponential", "mean": 20 * HOUR}},
        ],
    }
    ka, k, switch = 4e-4 * HOUR, np.array([4e-5, 1e-5]) * HOUR, np.array([[-1 / 48, 1 / 20], [1 / 48, -1 / 20]])

    def slope(t, y, left):
        (p, m, s), source = y[:6].reshape(3, 2), 8 * ka * math.exp(-ka * (t - left // 12 * 12))
        return [*switch @ p, *(switch @ m + source * p - k * m), *(switch @ s + 2 * source * m - 2 * k * s), p[0] / 48]

    hours = [2, 24, 62, 96]
    found = _follow(slope, [1, 0, 0, 0, 0, 0, 0], sorted({*range(0, 97, 12), *hours}))
    truths = [
        Truth(mean=y[2] + y[3], variance=y[4] + y[5] - (y[2] + y[3]) ** 2, events={wait_of("normal"): y[6]})
        for y in map(found.get, hours)
    ]
    return Case(tables, InTime([h * HOUR for h in hours], truths, 0), tol=1e-5, accuracy=1e-10)


@case
def phenytoin_near_saturation():
    """Random exponential doses with Michaelis–Menten elimination, swept to 99% of capacity (mg/L, days).
    The density is ∝ (Km + x) x^(λKm/Vmax − 1) exp(−(1/m − λ/Vmax)x), a mixture of two gamma laws."""
    dose = {"rate": 2, "jump": {"to": "x + r", "r": {"law": "exponential", "mean": 3.5}}}
    tables = {
        "parameters": {"Vmax": 10, "Km": 4},
        "start": {"x": 10},
        "state": [{"name": "dosing", "drift": "-Vmax x/(Km + x)", "event": [dose]}],
    }

    def truth(vmax):
        shape, scale = 8 / vmax, 1 / (1 / 3.5 - 2 / vmax)
        shares, shapes = np.array([4, shape * scale]) / (4 + shape * scale), np.array([shape, shape + 1])
        mean = shares @ shapes * scale
        variance = shares @ (shapes * (shapes + 1)) * scale**2 - mean**2
        return Truth(lambda x: stats.gamma.cdf(x[:, None], shapes, scale=scale) @ shares, mean=mean, variance=variance)

    values = [7.07, 8, 12, 30]
    return Case(tables, Swept("Vmax", values, [truth(v) for v in values]), tol=1e-6)


@case
def ethanol_clearing():
    """A lognormal population clears ethanol at nearly zero order, then piles up beside 0 (mg/L, hours).
    x + Km log x falls at the rate Vmax, which carries the start's F."""
    tables = {
        "domain": [0, math.inf],
        "start": {"density": _lognormal(800, 0.3)},
        "state": [{"name": "clearing", "drift": "-170x/(40 + x)", "wait": {"law": "exponential", "rate": 0}}],
    }

    def carried(x, t):
        return 40 * special.wrightomega(np.log(x / 40) + (x - 170 * t) / 40)

    def truth(t):
        def cdf(x):
            return np.where(x > 0, stats.lognorm.cdf(carried(x.clip(1e-300), -t), 0.3, scale=800), 0)

        return Truth(cdf, marks=[1e-6, 1e-3, 0.1, 5], **_over_normal(lambda z: carried(800 * np.exp(0.3 * z), t)))

    times = [1, 4, 8]
    return Case(tables, InTime(times, [truth(t) for t in times], 800 * math.exp(0.045)), tol=1e-6)


@case
def missed_daily_doses():
    """A daily bolus is missed one time in ten after a dose, and four in ten after a miss (ng/mL, hours).
    Every history is listed, as a point mass."""
    day = {"drift": "-log(2)/30*x", "wait": {"law": "fixed", "time": 24}}
    tables = {
        "start": {"x": 0, "state": {"taking": 1}},
        "state": [
            day | {"name": "taking", "jump": "x + 250", "next": {"taking": 0.9, "missing": 0.1}},
            day | {"name": "missing", "next": {"taking": 0.6, "missing": 0.4}},
        ],
    }

    def truth(t):
        days = int(t // 24)
        taken = np.array([(1, *rest) for rest in itertools.product([0, 1], repeat=days - 1)])
        mass = np.array([[0.4, 0.6], [0.1, 0.9]])[taken[:, :-1], taken[:, 1:]].prod(axis=1)
        places = taken @ (250 * 0.5 ** ((t - 24 * np.arange(1, days + 1)) / 30))
        mean, counts = mass @ places, {wait_of("taking"): mass @ taken.sum(axis=1)}
        return Truth(lambda x: (x[:, None] >= places) @ mass, places, (), mean, mass @ (places - mean) ** 2, counts)

    times = [80, 170, 263]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), smooth=False, tol=1e-8)


@case
def brief_pushes_and_arrhythmia():
    """A 20 s push every 8 h for a week, with a half-life of 2 min, and a Hill rate of arrhythmia (µg/L, seconds).
    X is certain, and the count is 21 times the integral of the rate over one dose."""
    tables = {
        "start": {"x": 0},
        "state": [
            {
                "name": "treated",
                "drift": "5*(t/28800 - floor(t/28800) < 20/28800) - log(2)/120*x",
                "event": [{"rate": "1e-7 + 0.002x^4/(80^4 + x^4)"}],
            }
        ],
    }
    k = math.log(2) / 120

    def level(t):
        return -5 / k * np.expm1(-k * np.minimum(t, 20)) * np.exp(-k * np.maximum(t - 20, 0))

    knots = np.concatenate([np.arange(20.0), np.arange(20.0, 3000, 10)])
    within = antiderivative(lambda t: 0.002 * level(t) ** 4 / (80**4 + level(t) ** 4), knots)

    def truth(t):
        doses, since = divmod(t, 28800)
        x, count = float(level(since)), 1e-7 * t + doses * within(3000) + within(since)
        return Truth(lambda y: 1.0 * (y >= x), [x], mean=x, variance=0, events={event_of("treated"): float(count)})

    times = [60, 10 * 28800 + 15, 20 * 28800 + 200]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), tol=1e-6, accuracy=1e-10)


@case
def gamma_variate_contrast_bolus():
    """A gamma-variate bolus arrives after 10 min on top of a uniform residue, and washes out (mol/L, seconds).
    X stays uniform, shifted by an incomplete gamma function."""
    tables = {
        "domain": [0, math.inf],
        "start": {"density": "(x > 1e-5)*(x < 4e-5)"},
        "state": [
            {
                "name": "tissue",
                "drift": "2e-6*max(t - 600, 0)^2.6*exp(-(t - 600)/1.5) - 4e-4x",
                "wait": {"law": "exponential", "rate": 0},
            }
        ],
    }

    def truth(t):
        since, net = max(t - 600, 0), 1 / 1.5 - 4e-4
        shift = 0.2 * math.exp(-4e-4 * since) * special.gamma(3.6) * special.gammainc(3.6, net * since) / net**3.6
        law = stats.uniform(shift + math.exp(-4e-4 * t), 3 * math.exp(-4e-4 * t))
        return Truth(law.cdf, mean=law.mean(), variance=law.var())

    times = [300, 604, 3600]
    return Case(tables, InTime(times, [truth(t) for t in times], 2.5), Units(a=1e-5), tol=1e-7)


@case
def vancomycin_with_a_slow_assay():
    """An infusion is stopped a lognormal delay after 25 mg/L is passed, and restarted at 15 (mg/L, hours).
    By renewal and reward, F is the mean time of a cycle below x over the mean cycle."""
    tables = {
        "start": {"x": 0, "state": {"infusing": 1}},
        "state": [
            {"name": "infusing", "drift": "4 - 0.1x", "event": [{"at": 25, "direction": "up", "next": "assay"}]},
            {
                "name": "assay",
                "drift": "4 - 0.1x",
                "wait": {"law": "lognormal", "median": 3, "sigma": 0.7},
                "next": "held",
            },
            {"name": "held", "drift": "-0.1x", "event": [{"at": 15, "direction": "down", "next": "infusing"}]},
        ],
    }
    delay, knots = stats.lognorm(0.7, scale=3), np.concatenate([[0], np.geomspace(1e-3, 3000, 200)])

    def late(f):
        """Time above 25 is counted by the age y at which the rise passed that place."""
        return antiderivative(lambda y: delay.sf(y) * f(40 - 15 * np.exp(-0.1 * y)), knots)

    def total(g, x=40.0):
        x = np.asarray(x, float)
        early = antiderivative(lambda c: g(c) * 400 / (c * (40 - c)), np.linspace(15, 25, 11))(x)
        return early + late(lambda c: g(c) * 40 / c)(-10 * np.log(((40 - x) / 15).clip(1e-200)))

    cycle = total(np.ones_like)
    mean, rates = total(lambda c: c) / cycle, {wait_of("assay"): 1 / cycle, event_of("held"): 1 / cycle}
    variance = total(lambda c: (c - mean) ** 2) / cycle
    truth = Truth(lambda x: total(np.ones_like, x) / cycle, (), [15.001, 25, 39.9], mean, variance, rates)
    return Case(tables, Settled(truth), tol=1e-7)


@case
def time_to_digoxin_toxicity():
    """Random exponential doses with first-order elimination, until 6 nmol/L is passed (mol/L, seconds).
    The backward equation is of first order in D = E T(x + r) − T(x), which is a confluent hypergeometric function."""
    dose = {"rate": "1/86400", "jump": {"to": "x + r", "r": {"law": "exponential", "mean": 3e-10}}}
    tables = {
        "domain": [0, 6e-9],
        "edges": ["none", "exit"],
        "start": {"x": 1e-9},
        "state": [{"name": "dosing", "drift": "-5e-6x", "event": [dose]}],
    }
    rate, k = 1 / 86400, 5e-6
    shape = rate / k
    fall = integral(lambda x: (special.hyp1f1(1, shape + 1, x / 0.3) - 1) / (k * x), np.linspace(1, 6, 41))
    mean = special.hyp1f1(1, shape + 1, 6 / 0.3) / rate + fall
    return Case(tables, Exits(30 * 86400, mean, [0, 1]), Units(a=1e-9), tol=1e-7)


@case
def log_logistic_dosing_intervals():
    """Boluses at SciPy's log-logistic intervals, with callables for the drift and the dose (µg/mL, hours).
    The peak obeys Y = D + Y exp(−kτ), so the moments follow from E exp(−kτ) and E exp(−2kτ)."""
    gaps, k, dose = stats.fisk(4, scale=12), 0.08, 6.0
    state = pdplab.State("dosing", lambda x, CL, V: -CL / V * x, gaps, "dosing", lambda x, V: x + 300 / V)
    knots = np.linspace(0, 600, 301)
    one, two = (integral(lambda y, s=s: gaps.pdf(y) * np.exp(-s * y), knots) for s in (k, 2 * k))
    peak = dose / (1 - one)
    square = (dose**2 + 2 * dose * one * peak) / (1 - two)
    mean = dose / (k * gaps.mean())
    variance = square * (1 - two) / (2 * k * gaps.mean()) - mean**2
    truth = Truth(mean=mean, variance=variance, events={wait_of("dosing"): 1 / gaps.mean()})
    return InPython({"states": [state], "parameters": {"CL": 4, "V": 50}}, Settled(truth), smooth=False, tol=1e-5)


@case
def gompertz_tumour_with_log_kill():
    """Gompertz growth to 10¹² cells, and cycles that each kill an exponential number of logs (cells, days).
    log(K/X) is shot noise, with a gamma law at equilibrium."""
    cycle = {"rate": "1/21", "jump": {"to": "x*10^(-r)", "r": {"law": "exponential", "mean": 0.3}}}
    tables = {
        "domain": [0, 1e12],
        "start": {"x": 1e9},
        "state": [{"name": "growing", "drift": "0.012x*log(1e12/x)", "event": [cycle]}],
    }
    shape, scale = 1 / (21 * 0.012), 0.3 * math.log(10)
    mean, square = (1e12**n * (1 + n * scale) ** -shape for n in (1, 2))

    def cdf(x):
        return special.gammaincc(shape, -np.log((x / 1e12).clip(1e-300, 1)) / scale)

    truth = Truth(cdf, (), [1e4, 1e6, 1e8, 1e9], mean, square - mean**2, {event_of("growing"): 1 / 21})
    return Case(tables, Settled(truth), tol=1e-5)


@case
def dropout_by_exposure():
    """An infusion ends at a Weibull hazard of shape 0.7 times an Emax effect of the level (mg/L, days).
    X rises with the time of dropout, so F is the probability of having dropped out by then."""
    hazard = {"law": "hazard", "formula": "0.7/60*(age/60)^(-0.3)*exp(1.5x/(20 + x))"}
    tables = {
        "start": {"x": 0, "state": {"treated": 1}},
        "state": [
            {"name": "treated", "drift": "3 - 0.05x", "wait": hazard, "next": "stopped"},
            {"name": "stopped", "drift": "-0.05x", "wait": {"law": "exponential", "rate": 0}},
        ],
    }

    def level(s):
        return -60 * np.expm1(-0.05 * s)

    def rate(s):
        return 0.7 / 60 * (s / 60) ** -0.3 * np.exp(1.5 * level(s) / (20 + level(s)))

    def truth(t):
        knots, top = graded(t), level(t)
        spent = antiderivative(rate, knots)

        def cdf(x):
            left = np.log1p(x.clip(0, top) / 60 * math.exp(0.05 * t)) / 0.05
            return np.where(x >= top, 1, -np.expm1(-spent(left.clip(1e-30))))

        def moment(n):
            def weighted(s):
                return (level(s) * np.exp(0.05 * (s - t))) ** n * rate(s) * np.exp(-spent(s.clip(1e-30)))

            return integral(weighted, knots) + top**n * math.exp(-spent(t))

        counts = {wait_of("treated"): -math.expm1(-spent(t))}
        return Truth(cdf, [top], [1e-3, 0.1], moment(1), moment(2) - moment(1) ** 2, counts)

    return Case(tables, InTime([7, 84], [truth(7), truth(84)], 0), smooth=False, tol=1e-4)


@case
def circadian_cortisol_pulses():
    """Lognormal pulses whose rate and size follow the clock, with a half-life of 66 min (nmol/L, minutes).
    The cumulants are Campbell's integrals."""
    pulse = {
        "rate": "0.012*(1 + 0.9cos(2pi*(t - 420)/1440))",
        "jump": {"to": "x + r*(1 + 0.5sin(2pi*t/1440))", "r": {"law": "lognormal", "median": 120, "sigma": 0.6}},
    }
    tables = {"start": {"x": 100}, "state": [{"name": "secreting", "drift": "-log(2)/66*x", "event": [pulse]}]}

    def truth(t):
        def cumulant(n):
            def part(s):
                size = 120 * (1 + 0.5 * np.sin(2 * np.pi * s / 1440)) * 0.5 ** ((t - s) / 66)
                return 0.012 * (1 + 0.9 * np.cos(2 * np.pi * (s - 420) / 1440)) * size**n * math.exp(0.18 * n**2)

            return integral(part, np.linspace(0, t, 101))

        mean = 100 * 0.5 ** (t / 66) + cumulant(1)
        return Truth(mean=mean, variance=cumulant(2), events={event_of("secreting"): cumulant(0)})

    times = [480, 1200, 2880]
    return Case(tables, InTime(times, [truth(t) for t in times], 100), tol=1e-4)


@case
def cube_root_dissolution():
    """Particles of lognormal mass dissolve by the law of Hixson and Crowell, at k x^(2/3) (µg, minutes).
    One of mass x is gone at 3∛x/k, so that time is lognormal too."""
    tables = {
        "domain": [0, math.inf],
        "edges": ["exit", "none"],
        "start": {"density": _lognormal(8, 0.9)},
        "state": [{"name": "dissolving", "drift": "-0.2x^(2/3)", "wait": {"law": "exponential", "rate": 0}}],
    }
    gone = stats.lognorm(0.3, scale=30)
    return Case(tables, Exits(60, gone.mean(), [1, 0], lambda t: np.array([gone.cdf(t), 0 * t])), tol=1e-4)
