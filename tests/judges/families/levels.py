"""Levels that jumps cross, with and without a `direction`. Good to 1e-11."""

import math

import numpy as np
from scipy import stats

from ..case import Case, InTime, Settled, Truth
from ..dice import rounded
from ..exact.quadrature import antiderivative, integral
from ..names import event_of, wait_of
from ..units import Units, term
from .resets import rest_law, resting
from .shots import gamma_truth


def draw(dice):
    return dice.one_of(_neuron, _neuron, _hops, _hops, _stock, _crossings)(dice, Units.drawn(dice))


def _neuron(dice, units):
    """A drift v and exponential kicks up to a threshold at 1, whose reset crosses it back."""
    v, rate, size = dice.between(0.3, 1.5), dice.decades(0.5, 4), dice.decades(0.05, 0.6)
    rest, rest_mean = rest_law(dice)
    kick = {"rate": units.rate(rate), "jump": units.kicked({"law": "exponential", "mean": size})}
    spike = units.level(1, dice.one_of(None, None, "both", "up")) | {"jump": units.place(0)}
    states = [{"name": "charging", "drift": term(units.speed(v)), "event": [kick, spike]}]
    if rest:
        spike["next"] = "resting"
        states.append(resting(units, rest, "charging"))
    tables = {"start": {"x": units.place(0), "state": "charging"}, "state": states}
    return Case(tables, Settled(neuron_truth(v, rate, size, rest_mean)), units, not rest or rest["law"] != "fixed")


def neuron_truth(v, rate, size, rest):
    """A cycle spends u(x)dx at x, with u = (1 + (λm/v)exp(−(λ/v + 1/m)x))/(v + λm) for kicks of the mean m."""

    def spent(x):
        return (1 + rate * size / v * np.exp(-(rate / v + 1 / size) * x)) / (v + rate * size)

    knots = np.linspace(0, 1, 21)
    below = antiderivative(spent, knots)
    cycle = float(below(1)) + rest
    mean, second = (integral(lambda x, n=n: x**n * spent(x), knots) / cycle for n in (1, 2))
    events = {event_of("charging"): rate * (1 - rest / cycle), event_of("charging", 2): 1 / cycle}
    events |= {wait_of("resting"): 1 / cycle} if rest else {}
    return Truth(
        lambda x: (rest * (x >= 0) + below(x)) / cycle, [0] if rest else [], (), mean, second - mean**2, events
    )


def _hops(dice, units):
    """Every n-th hop of 1 passes a level and is taken back to 0, so X = N mod n for a Poisson N.

    A level that fires only downward never does, and neither does a second one that the same hop passes later.
    """
    n, rate, direction = dice.one_of(2, 3, 5), dice.between(0.5, 2), dice.one_of(None, None, "both", "up", "down")
    reset = dice.one_of(units.place(0), units.shifted(-n))
    events = [
        {"rate": units.rate(rate), "jump": units.shifted(1)},
        units.level(n - dice.between(0.4, 0.8), direction) | {"jump": reset},
    ]
    if shadowed := direction == "up" and dice.chance(0.6):
        events.append(units.level(n - 0.2, "up") | {"jump": units.place(0.5)})
    hops, times = np.arange(120), dice.times(dice.decades(2, 10))
    places, fired = (hops, 0 * hops) if direction == "down" else (hops % n, hops // n)

    def truth(t):
        shares = stats.poisson.pmf(hops, rate * t)
        mean = shares @ places
        counts = [rate * t, shares @ fired, *[0] * shadowed]
        return Truth(
            lambda x: np.greater_equal.outer(x, places) @ shares,
            np.unique(places[shares > 1e-14]),
            mean=mean,
            variance=shares @ (places - mean) ** 2,
            events={event_of("hopping", number): count for number, count in enumerate(counts, 1)},
        )

    tables = {"start": {"x": units.place(0)}, "state": [{"name": "hopping", "drift": "0", "event": events}]}
    return Case(tables, InTime(times, [truth(t) for t in times], 0), units)


def _stock(dice, units):
    """Steady use and demands under 1 take a stock down to 0, where 1 is added. It is uniform on (0, 1)."""
    v, rate, most = dice.between(0.1, 1), dice.between(0.5, 3), dice.one_of(0.277, 0.382, 0.618, 0.723)
    demand, mean = dice.one_of(
        (units.shifted(-most), most), (units.kicked({"law": "uniform", "low": 0, "high": most}, -1), most / 2)
    )
    order = units.level(0, dice.one_of(None, "both", "down")) | {"jump": units.shifted(1)}
    events = [{"rate": units.rate(rate), "jump": demand}, order]
    state = {"name": "selling", "drift": term(units.speed(-v)), "event": events}
    rates = {event_of("selling"): rate, event_of("selling", 2): v + rate * mean}
    truth = Truth(lambda x: x.clip(0, 1), mean=1 / 2, variance=1 / 12, events=rates)
    return Case({"start": {"x": units.place(0.5)}, "state": [state]}, Settled(truth), units, isinstance(demand, str))


def _crossings(dice, units):
    """Shot noise in two like states, which a level L swaps. Jumps take X up through it at the rate L·p(L).

    The second state is left on the way down, which happens as often, or else at the next crossing upward.
    """
    rate, back = dice.decades(0.7, 5), dice.one_of("up", "down")
    level = rounded(rate + dice.between(-0.5, 4) * math.sqrt(rate))
    shot = {"rate": units.rate(rate), "jump": units.kicked({"law": "exponential", "mean": 1})}
    states = [
        {"name": name, "drift": units.relaxing(1), "event": [shot, units.level(level, direction) | {"next": other}]}
        for name, other, direction in [("first", "second", "up"), ("second", "first", back)]
    ]
    swaps = level * stats.gamma.pdf(level, rate) / (2 if back == "up" else 1)
    truth = gamma_truth(rate, 1, events={event_of("first", 2): swaps, event_of("second", 2): swaps})
    return Case({"start": {"x": units.place(0), "state": "first"}, "state": states}, Settled(truth), units)
