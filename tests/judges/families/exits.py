"""Exits of two states with the speeds v₊(x) and −v₋(x), left at the rates k₊ and k₋. Good to 1e-10.

The backward equations for the mean times are v₊T₊' = −1 − k₊D and v₋T₋' = 1 − k₋D, with D = T₋ − T₊. So
D' = 1/v₊ + 1/v₋ + (k₊/v₊ − k₋/v₋)D, which is solved by quadrature outward from where X lingers. Nothing cancels then,
however rare the exit. The sides obey the same equations without the ones.
"""

import math

import numpy as np

from ..case import Case, Exits
from ..dice import rounded
from ..exact.quadrature import antiderivative
from ..exact.ruin import ruined
from ..units import Units, term


def bounded(dice):
    return dice.one_of(_climb, _climb, _corridor, _well)(dice, Units.drawn(dice))


def half_line(dice):
    """One exit, at 0. Counted in the time τ spent moving right, the runs to the left are an insurer's claims.

    So X leaves at t = τ + (x + v₊τ)/v₋, where τ is the time of ruin, whose mean is by Wald's identity.
    """
    units, x, right, left = Units.drawn(dice), dice.decades(0.2, 3), dice.between(0.5, 2), dice.between(0.5, 2)
    rate, load = dice.between(0.5, 2), dice.one_of(dice.between(0.3, 0.8), dice.between(1.3, 3))
    back = rounded(rate * left / (right * load))
    run = left / back
    load = rate * run / right

    def exited(t):
        return np.array([ruined(x, right, rate, run, (t - x / left) / (1 + right / left)), 0 * t])

    mean = (x + run) / (rate * run - right) * (1 + right / left) + x / left if load > 1 else math.inf
    sides = [min(1, load * math.exp((load - 1) * x / run)), 0]
    drifts = [term(units.speed(right)), term(units.speed(-left))]
    tables = _tables(units, drifts, [rate, back], (0, math.inf), ["exit", "none"], x)
    return Case(tables, Exits(rounded(x / left + dice.decades(2, 12)), mean, sides, exited), units, accuracy=1e-10)


def _climb(dice, units):
    """From a wall against the odds, for up to 1e12 waits."""
    right, left, back = dice.between(0.5, 2), dice.between(0.5, 2), dice.between(0.5, 1.5)
    rate = rounded(right * (back / left + dice.between(0.5, 2)))
    length = rounded(dice.between(1, 26) / (rate / right - back / left))
    x = dice.one_of(0, rounded(length * dice.between(0.1, 0.9)))
    return _straight(dice, units, (right, left), (rate, back), length, "wall", x)


def _corridor(dice, units):
    speeds, rates = [(dice.between(0.6, 1.6), dice.between(0.6, 1.6)) for _ in range(2)]
    length = dice.decades(0.5, 3)
    return _straight(dice, units, speeds, rates, length, "exit", rounded(length * dice.between(0.1, 0.9)))


def _straight(dice, units, speeds, rates, length, edge, x):
    mean, sides = solved([lambda x, v=v: v + 0 * x for v in speeds], rates, (0, length), 0, edge, x)
    drifts = [term(units.speed(speeds[0])), term(units.speed(-speeds[1]))]
    tables = _tables(units, drifts, rates, (0, length), [edge, "exit"], x)
    return Case(tables, Exits(dice.between(2, 8), mean, sides), units, accuracy=1e-10)


def _well(dice, units):
    """Drifts k(±1 − x), between exits that only a long run reaches. The barrier is (1 − x²)^(−rate/k)."""
    rate, reach = dice.between(0.7, 1.5), dice.between(0.6, 0.9)
    k = rounded(-rate * math.log(1 - reach**2) / dice.between(1, 22))
    ends, x = (-rounded(reach + dice.between(-0.01, 0.01)), reach), dice.between(-0.4, 0.4)
    mean, sides = solved([lambda x: k * (1 - x), lambda x: k * (1 + x)], (rate, rate), ends, 0, "exit", x)
    tables = _tables(units, [units.relaxing(k, 1), units.relaxing(k, -1)], (rate, rate), ends, ["exit", "exit"], x)
    return Case(tables, Exits(dice.between(2, 8), mean, sides), units, accuracy=1e-10)


def solved(speeds, rates, ends, centre, left_edge, x):
    """The mean time and the sides, from x and moving right. The right edge is an exit."""
    (right, left), (rate, back), (low, high) = speeds, rates, ends
    knots = np.union1d(np.linspace(low, centre, 31), np.linspace(centre, high, 31))
    origin = int(np.searchsorted(knots, centre))
    exponent = antiderivative(lambda y: rate / right(y) - back / left(y), knots, origin)
    source = antiderivative(lambda y: (1 / right(y) + 1 / left(y)) * np.exp(-exponent(y)), knots, origin)

    def free(y):
        return np.exp(exponent(y))

    def forced(y):
        return free(y) * source(y)

    # With D = forced + d·free, T₊ = −(by_forced + d·by_free), which is 0 at the right exit.
    by_free = antiderivative(lambda y: rate * free(y) / right(y), knots, len(knots) - 1)
    by_forced = antiderivative(lambda y: (1 + rate * forced(y)) / right(y), knots, len(knots) - 1)
    if left_edge == "wall":  # D = 1/k₋ there.
        return float(-by_forced(x) - (1 / back - forced(low)) / free(low) * by_free(x)), [0, 1]
    across = free(low) - by_free(low)  # T₋ = T₊ + D is 0 at the left exit.
    by_left = float(-by_free(x) / across)
    return float(-by_forced(x) + (by_forced(low) - forced(low)) * by_left), [by_left, 1 - by_left]


def _tables(units, drifts, rates, ends, edges, x):
    states = [
        {"name": name, "drift": drift, "wait": {"law": "exponential", "rate": units.rate(rate)}}
        for name, drift, rate in zip(["forth", "back"], drifts, rates, strict=True)
    ]
    return units.domain(*ends, edges) | {"start": {"x": units.place(x), "state": "forth"}, "state": states}
