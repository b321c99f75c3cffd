"""A drift from 0 that is reset after any law, or at a level, perhaps with a rest at 0. Good to 1e-11.

At equilibrium the age y has the density Ψ(y)/(mean cycle), up to the age at which the level is reached. X is y, or with
a leak (1 − exp(−ky))/k.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..case import Case, Settled, Truth
from ..exact.quadrature import antiderivative, integral
from ..names import event_of, wait_of
from ..units import Units, substituted, term


class Life(NamedTuple):
    table: dict
    survival: object
    smooth: bool = True
    #: The hazard as a formula in x, the power of a tail, and the ages at which Ψ has a corner.
    hazard: str = ""
    tail: float = math.inf
    corners: tuple = ()


def draw(dice):
    units, life, leak = Units.drawn(dice), _life(dice), dice.one_of(0, 0, dice.between(0.2, 0.5))
    level = dice.between(0.4, 1.5) if leak or dice.chance(0.4) else math.inf
    rest, rest_mean = rest_law(dice)
    reset = {"next": "resting" if rest else "working", "jump": units.place(0)}
    drift = units.relaxing(leak, 1 / leak) if leak else term(units.speed(1))
    working, failure = {"name": "working", "drift": drift, "event": []}, wait_of("working")
    if life.hazard and not leak and dice.chance(0.6):
        working["event"].append({"rate": f"({substituted(life.hazard, x=units.x)})/{term(units.c)}"} | reset)
        failure = event_of("working")
    else:
        working |= {"wait": units.wait(life.table)} | reset
    if level < math.inf:
        working["event"].append(units.level(level) | reset)
    states = [working, *([resting(units, rest, "working")] if rest else [])]
    truth = _truth(life, leak, level, rest_mean, failure, event_of("working", len(working["event"])))
    smooth = life.smooth and (not rest or rest["law"] != "fixed")
    return Case({"start": {"x": units.place(0), "state": "working"}, "state": states}, Settled(truth), units, smooth)


def rest_law(dice):
    """No rest, or its law, with its mean."""
    mean = dice.between(0.1, 0.6)
    laws = {"law": "exponential", "mean": mean}, {"law": "gamma", "shape": 3, "mean": mean}
    law = dice.one_of(None, None, None, *laws, {"law": "fixed", "time": mean})
    return law, mean if law else 0


def resting(units, law, after):
    return {"name": "resting", "drift": "0", "wait": units.wait(law), "next": after}


def _life(dice):
    scale = dice.between(0.6, 1.6)
    match dice.one_of("gamma", "gamma", "weibull", "weibull", "mixture", "lognormal", "lomax", "lomax", "uniform"):
        case "gamma":
            a = dice.one_of(1, 2, dice.between(1.5, 8), dice.between(0.4, 0.9))
            table = {"law": "gamma", "shape": a, "mean": scale}
            return Life(table, lambda y: special.gammaincc(a, a * y / scale), a >= 1)
        case "weibull":
            a = dice.one_of(2, 3, dice.between(1.4, 3))
            hazard = f"{a}/{scale}*abs(x/{scale})^{a - 1:.3g}"
            table = {"law": "weibull", "shape": a, "scale": scale}
            return Life(table, lambda y: np.exp(-((y / scale) ** a)), hazard=hazard)
        case "mixture":
            short = dice.decades(1e-4, 0.1)
            parts = [{"share": 0.5, "law": "exponential", "mean": mean} for mean in (short, scale)]
            return Life({"law": "mixture", "parts": parts}, lambda y: (np.exp(-y / short) + np.exp(-y / scale)) / 2)
        case "lognormal":
            sigma = dice.between(0.3, 1.2)
            table = {"law": "lognormal", "median": scale, "sigma": sigma}
            return Life(table, lambda y: special.ndtr(np.log(scale / np.maximum(y, 1e-300)) / sigma), False)
        case "lomax":
            a = dice.between(*dice.one_of((1.4, 1.9), (2.2, 2.9), (3.3, 6)))
            table = {"law": "lomax", "shape": a, "scale": scale}
            return Life(table, lambda y: (1 + y / scale) ** -a, False, f"{a}/({scale} + abs(x))", a)
    low, high = dice.between(0.05, 0.35), 2.5 + scale
    table = {"law": "uniform", "low": low, "high": high}
    return Life(table, lambda y: ((high - y) / (high - low)).clip(0, 1), False, corners=(low, high))


def _truth(life, leak, level, rest, failure, arrival):
    def place(y):
        return -np.expm1(-leak * y) / leak if leak else y

    def age(x):
        return -np.log1p(-leak * np.minimum(x, level)) / leak if leak else x

    last = min(float(age(level)), 1e75)
    knots = np.unique(np.concatenate([[0], np.geomspace(1e-14, 1e75, 900), life.corners]).clip(0, last))
    lived = antiderivative(life.survival, knots)
    cycle = float(lived(last)) + rest

    def moment(n):
        if level == math.inf and life.tail <= n + 1:
            return math.inf
        return integral(lambda y: place(y) ** n * life.survival(y), knots) / cycle

    mean, second = moment(1), moment(2)
    arrived = float(life.survival(np.array(last))) if level < math.inf else 0
    events = {failure: (1 - arrived) / cycle} | ({arrival: arrived / cycle} if level < math.inf else {})
    return Truth(
        lambda x: (rest * (x >= 0) + lived(age(x))) / cycle,
        [0] if rest else [],
        np.geomspace(1e-4, 1e3, 15),
        mean,
        second - mean**2 if second < math.inf else math.inf,
        events | ({wait_of("resting"): 1 / cycle} if rest else {}),
    )
