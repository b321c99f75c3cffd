"""Shot noise: decay at the rate k, and jumps r at the rate λ. F is good to 1e-10.

From X = 0, log E exp(−sX) = −(λ/k)∫ (1 − E exp(−ur)) du/u over s·exp(−kt) < u < s. The n-th cumulant is
λ E rⁿ (1 − exp(−nkt))/nk. With exponential jumps the equilibrium is a gamma law.
"""

import math

import numpy as np
from scipy import special

from ..case import Case, InTime, Settled, Swept, Truth
from ..exact import laplace, sizes
from ..names import event_of
from ..units import Units

#: Lomax shapes for which X has no mean, no variance, or both.
_TAILS = [(0.7, 0.95), (1.2, 1.9), (2.3, 5)]
MARKS = np.geomspace(3e-6, 3e3, 19)


def draw(dice):
    units, size = Units.drawn(dice), sizes.drawn(dice, _TAILS)
    k, rate, x = dice.between(0.5, 1.5), dice.decades(0.4, 3), dice.one_of(0, dice.between(0.1, 2))
    tables = _tables(units, k, units.rate(rate), size, x)
    if dice.chance(0.5):
        return Case(tables, Settled(truth(size, rate, k)), units, size.light, 1e-10)
    times = dice.times(dice.decades(1, 8))
    return Case(tables, InTime(times, [truth(size, rate, k, t, x) for t in times], x), units, size.light, 1e-10)


def swept(dice):
    units, k, mean = Units.drawn(dice), dice.between(0.5, 1.5), dice.between(0.5, 1.5)
    rates = [dice.decades(0.3, 1), dice.decades(1.5, 6), dice.decades(8, 30)]
    values = [units.rate(rate) for rate in rates]
    tables = {"parameters": {"a": values[1]}} | _tables(units, k, "a", sizes.gamma(1, mean), 0)
    return Case(tables, Swept("a", values, [gamma_truth(rate / k, mean) for rate in rates]), units)


def gamma_truth(shape, scale, **more):
    def cdf(x):
        return special.gammainc(shape, np.maximum(x, 0) / scale)

    return Truth(cdf, marks=scale * MARKS, mean=shape * scale, variance=shape * scale**2, **more)


def truth(size, rate, k, t=math.inf, x=0.0):
    left = math.exp(-k * t)

    def transform(s):
        return np.exp(-rate / k * (size.exponent(s) - (size.exponent(s * left) if left else 0)))

    return Truth(
        laplace.distribution(transform, math.exp(-rate * t), x * left),
        [x * left] if left else [],
        x * left + MARKS,
        x * left + rate * size.moments[0] * (1 - left) / k,
        rate * size.moments[1] * (1 - left**2) / (2 * k),
        {event_of("decaying"): rate * t if left else rate},
    )


def _tables(units, k, rate, size, x):
    event = {"rate": rate, "jump": units.kicked(size.table)}
    state = {"name": "decaying", "drift": units.relaxing(k), "event": [event]}
    return {"start": {"x": units.place(x)}, "state": [state]}
