"""The work W in a queue, and ruin, by Pollaczek and Khinchine. F is good to 1e-10.

With jobs r at the rate λ and the load ρ = λ E r, E exp(−sW) = (1 − ρ)/(1 − λ(1 − E exp(−sr))/s). An insurer with the
capital u, the premium 1 and the claims r is ever ruined with the probability P(W > u).
"""

import math

import numpy as np
from scipy import special

from ..case import Case, Exits, Settled, Truth
from ..dice import rounded
from ..exact import laplace, sizes
from ..exact.ruin import ruined
from ..names import event_of
from ..units import Units, term
from .shots import MARKS

#: Lomax shapes for which W has no mean, no variance, or both.
_TAILS = [(1.4, 1.9), (2.15, 2.9), (3.3, 6)]


def queue(dice):
    units, size, load = Units.drawn(dice), sizes.drawn(dice, _TAILS), dice.between(0.2, 0.85)
    if dice.chance(0.1):
        rate, jump, found, smooth = load, units.shifted(1), _equal_jobs(load), False
    else:
        rate = rounded(load / size.moments[0])
        jump, found, smooth = units.kicked(size.table), truth(size, rate), size.light
    state = {"name": "serving", "drift": term(units.speed(-1)), "event": [{"rate": units.rate(rate), "jump": jump}]}
    tables = units.domain(0, math.inf, ["wall", "none"]) | {"start": {"x": units.place(0)}, "state": [state]}
    return Case(tables, Settled(found), units, smooth, 1e-10)


def ruin(dice):
    units, capital, exponential = Units.drawn(dice), dice.decades(0.3, 15), dice.chance(0.3)
    size = sizes.gamma(1, dice.between(0.5, 1.5)) if exponential else sizes.drawn(dice, _TAILS)
    rate = rounded(dice.between(0.3, 0.85) / size.moments[0])

    def exited(t):
        return np.array([ruined(capital, 1, rate, size.moments[0], t), 0 * t])

    event = {"rate": units.rate(rate), "jump": units.kicked(size.table, -1)}
    state = {"name": "trading", "drift": term(units.speed(1)), "event": [event]}
    tables = units.domain(0, math.inf, ["exit", "none"]) | {"start": {"x": units.place(capital)}, "state": [state]}
    sides = [1 - truth(size, rate).cdf(np.array([capital]))[0], 0]
    question = Exits(rounded(dice.between(2, 6) / rate), math.inf, sides, exited if exponential else None)
    return Case(tables, question, units, size.light, 1e-10)


def truth(size, rate):
    idle = 1 - rate * size.moments[0]
    cdf = laplace.distribution(lambda s: idle / (1 - rate * size.integrated_tail(s)), idle)
    return _with_moments(cdf, rate, size.moments)


def _equal_jobs(rate):
    """Jobs of size 1: P(W > x) = (1 − ρ) Σ exp(−μ)μʲ/j! over j > x, with μ = ρ(j − x)."""

    def cdf(x):
        y = x.clip(0, 500)[:, None]
        j = np.floor(y) + np.arange(1, 3000)
        tail = np.exp(j * np.log(rate * (j - y)) - rate * (j - y) - special.gammaln(j + 1)).sum(axis=1)
        return np.where(x < 0, 0, 1 - (1 - rate) * tail)

    return _with_moments(cdf, rate, (1, 1, 1))


def _with_moments(cdf, rate, moments):
    """E W = λ E r²/2(1 − ρ), and the variance is (E W)² + λ E r³/3(1 − ρ)."""
    idle = 1 - rate * moments[0]
    mean = rate * moments[1] / (2 * idle)
    return Truth(cdf, [0], MARKS, mean, mean**2 + rate * moments[2] / (3 * idle), {event_of("serving"): rate})
