"""Drifts k(target − x) with phase-type waits, affine jumps and pulses: moments and events from `exact.moments`.

They are good to 1e-11. The ends of a pulse that lasts 1e-6 of the run are rounded by 1e-10 of its dose.
"""

import math

import numpy as np

from ..case import Case, InTime, Settled, Truth
from ..dice import rounded
from ..exact import phases
from ..exact.moments import Moments
from ..names import event_of, wait_of
from ..units import Units, term


def steady(dice):
    units, chain = Units.drawn(dice), phases.Chain([phases.drawn(dice) for _ in range(dice.one_of(2, 2, 3))])
    states, targets, k = _relaxing(dice, units, chain, alike=False)
    jumps, kicks = [(1, 0)] * len(states), [(0, 0, 0)] * len(states)
    if dice.chance(0.5):
        jumps[0] = alpha, beta = dice.one_of(0, 0.5, 1, dice.between(-0.8, 0.9)), dice.between(-0.6, 0.6)
        affine = f"{term(units.place(beta))} + {term(alpha)}*{units.past()}"
        states[0]["jump"] = {0: units.place(beta), 1: units.shifted(beta)}.get(alpha, affine)
    if dice.chance(0.4):
        rate, (law, first, second) = dice.between(0.3, 2), _kick(dice)
        kicks[1], states[1]["event"] = (rate, first, second), [{"rate": units.rate(rate), "jump": units.kicked(law)}]
    moments, x = Moments(chain, np.multiply(k, targets), k, None, jumps, kicks), dice.between(-1, 1)
    tables = {"start": {"x": units.place(x), "state": "s0"}, "state": states}
    if dice.chance(0.4):
        return Case(tables, Settled(_truth(states, *moments.settled())), units)
    times = dice.times(dice.decades(2, 12))
    return Case(tables, InTime(times, [_truth(states, *found) for found in moments.at(times, x)], x), units)


def pulsed(dice):
    """A pulse in every state or only in one. If the drifts are otherwise alike, they differ only while it lasts."""
    units, chain = Units.drawn(dice), phases.Chain([phases.drawn(dice) for _ in range(2)])
    end, alike, everywhere = dice.decades(3, 15), dice.chance(0.6), dice.chance(0.5)
    states, targets, k = _relaxing(dice, units, chain, alike, slowest=0.5 / end)
    formula, pulses, area = dice.one_of(_box, _box, _daily, _gaussian)(dice, units, end)
    height = rounded(dice.one_of(1, 1, -1) * dice.between(0.5, 2) / area)
    heights = [height if everywhere else 0, height]
    for state in states[not everywhere :]:
        state["drift"] += f" + {term(units.speed(height))}*{formula}"
    x, times = dice.between(-1, 1), dice.times(end)
    found = Moments(chain, np.multiply(k, targets), k, heights).at(times, x, pulses)
    truths = [_truth(states, *each, certain=alike and everywhere) for each in found]
    tables = {"start": {"x": units.place(x), "state": "s0"}, "state": states}
    breaks = [t for first, last, _ in pulses for t in np.linspace(first, last, 15)]
    return Case(tables, InTime(times, truths, x, breaks), units, accuracy=5e-10)


def _relaxing(dice, units, chain, alike, slowest=0.3):
    states = chain.states(units)
    targets = [(-1) ** index * dice.between(0.3, 1.2) for index in range(len(states))]
    k = [dice.decades(slowest, 6 * slowest) for _ in states]
    if alike or dice.chance(0.6):
        k = k[:1] * len(states)
    if alike:
        targets = targets[:1] * len(states)
    for state, rate, target in zip(states, k, targets, strict=True):
        state["drift"] = units.relaxing(rate, target)
    return states, targets, k


def _kick(dice):
    """A law of r, with E r and E r²."""
    m, s = dice.between(0.1, 0.5), dice.between(0.1, 0.4)
    return dice.one_of(
        ({"law": "exponential", "mean": m}, m, 2 * m * m),
        ({"law": "normal", "mean": -m, "sigma": s}, -m, m * m + s * s),
        ({"law": "uniform", "low": -s, "high": m}, (m - s) / 2, (m * m - m * s + s * s) / 3),
        ({"law": "gamma", "shape": 2.5, "mean": m}, m, 1.4 * m * m),
    )


def _box(dice, units, end):
    """Each shape gives its formula, its pulses for `Moments.at`, and the area of one."""
    first, width = rounded(end * dice.between(0.1, 0.7)), rounded(end * dice.decades(1e-6, 0.1), 2)
    low, high = term(units.time(first)), term(units.time(first + width))
    formula = dice.one_of(f"(t > {low})*(t < {high})", f"(step(t - {low}) - step(t - {high}))")
    return formula, [(first, first + width, None)], width


def _daily(dice, units, end):
    period, part = rounded(end / dice.between(2.1, 6.9)), dice.decades(1e-5, 0.2, 2)
    day = term(units.time(period))
    formula = f"(t - {day}*floor(t/{day}) < {term(units.time(period * part))})"
    pulses = [(n * period, (n + part) * period, None) for n in range(math.ceil(end / period))]
    return formula, pulses, period * part


def _gaussian(dice, units, end):
    centre, width = rounded(end * dice.between(0.2, 0.7)), rounded(end * dice.decades(1e-6, 0.02), 2)
    formula = f"exp(-((t - {term(units.time(centre))})/{term(units.time(width))})^2)"
    pulse = centre - 7 * width, centre + 7 * width, lambda t: math.exp(-(((t - centre) / width) ** 2))
    return formula, [pulse], width * math.sqrt(math.pi)


def _truth(states, mean, variance, ends, kicks, certain=False):
    events = {wait_of(state["name"]): count for state, count in zip(states, ends, strict=True)}
    events |= {event_of(state["name"]): count for state, count in zip(states, kicks, strict=True) if "event" in state}
    if certain:
        return Truth(lambda x: (x >= mean) * 1.0, [mean], mean=mean, variance=0, events=events)
    return Truth(mean=mean, variance=variance, events=events)
