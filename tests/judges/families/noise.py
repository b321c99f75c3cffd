"""White noise, with σ from 1e-4 to 3 in reduced units. The answers are closed forms and quadratures, good to 1e-10."""

import math
from dataclasses import replace

import numpy as np
from scipy import special, stats

from ..case import Case, Exits, InTime, Settled, Truth
from ..dice import rounded
from ..exact import phases
from ..exact.moments import Moments
from ..exact.quadrature import antiderivative
from ..names import wait_of
from ..units import Units, term, tidy
from . import corners, takacs


def sigma_in(units, sigma):
    return tidy(sigma * abs(units.a) / math.sqrt(units.c))


def blurred(dice):
    """One σ and one k in all states: the noiseless X plus an independent Gaussian."""
    return dice.one_of(_one_drift, _uniform, _uniform, _phases)(dice, Units.drawn(dice), dice.decades(1e-4, 3))


def _added(sigma, k, t):
    return sigma**2 * -math.expm1(-2 * k * t) / (2 * k)


def _normal(mean, variance):
    deviation = math.sqrt(variance)
    marks = mean + deviation * np.array([-3, -1, 0.3, 2])
    return Truth(lambda x: special.ndtr((x - mean) / deviation), marks=marks, mean=mean, variance=variance)


def _one_drift(dice, units, sigma):
    k, target, x, times = dice.decades(0.3, 3), dice.between(-1, 1), dice.between(-1, 1), dice.times(dice.between(1, 6))
    state = {"name": "only", "drift": units.relaxing(k, target), "noise": sigma_in(units, sigma)}
    tables = {"start": {"x": units.place(x)}, "state": [state]}
    if dice.chance(0.25):
        return Case(tables, Settled(_normal(target, _added(sigma, k, math.inf))), units)
    truths = [_normal(target + (x - target) * math.exp(-k * t), _added(sigma, k, t)) for t in times]
    return Case(tables, InTime(times, truths, x), units)


def _uniform(dice, units, sigma):
    """Drifts ±1 − x, left at the rate 1: a density of 1/2 between two point masses of e^(−t)/2."""

    def truth(t):
        edge, deviation = -math.expm1(-t), math.sqrt(_added(sigma, 1, t))

        def cdf(x):
            left, right = (x + edge) / deviation, (x - edge) / deviation
            ramps = [z * special.ndtr(z) + stats.norm.pdf(z) for z in (left, right)]
            spread = np.where(right > 40, 2 * edge, deviation * (ramps[0] - ramps[1]))
            return (spread + (1 - edge) * (special.ndtr(left) + special.ndtr(right))) / 2

        marks = np.add.outer([-edge, edge], deviation * np.array([-2, -0.5, 1])).ravel()
        return Truth(cdf, marks=marks, mean=0.0, variance=edge**3 / 3 + (1 - edge) * edge**2 + deviation**2)

    wait, noise = {"law": "exponential", "rate": units.rate(1)}, sigma_in(units, sigma)
    states = [
        {"name": name, "drift": units.relaxing(1, target), "noise": noise, "wait": wait}
        for name, target in [("up", 1), ("down", -1)]
    ]
    tables, times = {"start": {"x": units.place(0)}, "state": states}, dice.times(dice.between(1, 8))
    return Case(tables, Settled(truth(math.inf)) if dice.chance(0.3) else InTime(times, [*map(truth, times)], 0), units)


def _phases(dice, units, sigma):
    chain, k = phases.Chain([phases.drawn(dice) for _ in range(2)]), dice.decades(0.3, 2)
    states, targets = chain.states(units), [dice.between(0.3, 1.2), -dice.between(0.3, 1.2)]
    for state, target in zip(states, targets, strict=True):
        state |= {"drift": units.relaxing(k, target), "noise": sigma_in(units, sigma)}

    def truth(t, mean, variance, ends, _):
        events = {wait_of(state["name"]): count for state, count in zip(states, ends, strict=True)}
        return Truth(mean=mean, variance=variance + _added(sigma, k, t), events=events)

    moments, x, times = (
        Moments(chain, np.multiply(k, targets), [k, k]),
        dice.between(-1, 1),
        dice.times(dice.between(2, 8)),
    )
    tables = {"start": {"x": units.place(x), "state": "s0"}, "state": states}
    if dice.chance(0.3):
        return Case(tables, Settled(truth(math.inf, *moments.settled())), units)
    found = zip(times, moments.at(times, x), strict=True)
    return Case(tables, InTime(times, [truth(t, *each) for t, each in found], x), units)


def with_hard_waits(dice):
    """Drifts of 0 and 1 under any two laws, whose variance gains σ²t."""
    case, sigma = dice.one_of(takacs.draw, corners.occupation)(dice), dice.decades(3e-3, 1)
    states = [state | {"noise": sigma_in(case.units, sigma)} for state in case.tables["state"]]
    truths = [
        Truth(mean=truth.mean, variance=truth.variance + sigma**2 * t, events=truth.events)
        for t, truth in zip(case.question.times, case.question.truths, strict=True)
    ]
    question = replace(case.question, truths=truths)
    return replace(case, tables={"start": case.tables["start"], "state": states}, question=question, smooth=False)


def varying(dice):
    """A noise that depends on x or on the time."""
    return dice.one_of(_geometric, _square_root, _pulsing, _walled)(dice, Units.drawn(dice))


def _geometric(dice, units):
    growth, sigma, times = dice.between(-0.5, 0.5), dice.decades(1e-3, 0.5), dice.times(dice.between(0.5, 2))

    def truth(t):
        law = stats.lognorm(sigma * math.sqrt(t), scale=math.exp((growth - sigma**2 / 2) * t))
        return Truth(law.cdf, marks=law.ppf([0.01, 0.4, 0.9]), mean=law.mean(), variance=law.var())

    state = {"name": "only", "drift": units.relaxing(-growth), "noise": f"{term(sigma_in(units, sigma))}*{units.x}"}
    return Case({"start": {"x": units.place(1)}, "state": [state]}, InTime(times, [*map(truth, times)], 1), units)


def _square_root(dice, units):
    """Cox, Ingersoll and Ross: a scaled noncentral χ², which settles to a gamma law of the shape 2k/σ²."""
    k, x, times = dice.decades(0.5, 2), dice.between(0.2, 2), dice.times(dice.between(1, 5))
    sigma = rounded(math.sqrt(2 * k / dice.decades(0.7, 300)))

    def truth(t):
        scale = sigma**2 * -math.expm1(-k * t) / (4 * k)
        law = stats.ncx2(4 * k / sigma**2, x * math.exp(-k * t) / scale, scale=scale)
        return Truth(law.cdf, marks=law.ppf([0.01, 0.4, 0.9]), mean=law.mean(), variance=law.var())

    state = {"name": "only", "drift": units.relaxing(k, 1), "noise": f"{term(sigma_in(units, sigma))}*sqrt({units.x})"}
    question = Settled(truth(math.inf)) if dice.chance(0.3) else InTime(times, [*map(truth, times)], x)
    return Case({"start": {"x": units.place(x)}, "state": [state]}, question, units)


def _pulsing(dice, units):
    """A noise that comes on late, for a while, while X drifts."""
    speed, sigma, times = dice.between(-1, 1), dice.decades(1e-3, 2), dice.times(dice.between(1, 5))
    first = rounded(times[0] * dice.between(0.1, 0.9))
    last = rounded(first + times[-1] * dice.decades(1e-2, 1), 5)
    noise = f"{term(sigma_in(units, sigma))}*(t > {term(units.time(first))})*(t < {term(units.time(last))})"
    truths = [_normal(speed * t, sigma**2 * (min(t, last) - first)) for t in times]
    state = {"name": "only", "drift": units.speed(speed), "noise": noise}
    return Case({"start": {"x": units.place(0)}, "state": [state]}, InTime(times, truths, 0, [first, last]), units)


def _well(dice, units, depth):
    """A drift tilt + x − x³ and a noise σ(1 + slant·x): the state, σ²/2, and ∫2A/σ² from −1.5 on some knots."""
    tilt, slant, sigma = dice.between(-0.1, 0.1), dice.one_of(0, dice.between(-0.3, 0.3)), rounded((2 * depth) ** -0.5)
    state = {
        "name": "only",
        "drift": f"{term(units.speed(1))}*({term(tilt)} + {units.x} - {units.x}^3)",
        "noise": f"{term(sigma_in(units, sigma))}*(1 + {term(slant)}*{units.x})",
    }

    def diffusion(x):
        return (sigma * (1 + slant * x)) ** 2 / 2

    knots = np.linspace(-1.5, 1.5, 241)
    return state, diffusion, antiderivative(lambda x: (tilt + x - x**3) / diffusion(x), knots, 120), knots


def _walled(dice, units):
    state, diffusion, exponent, knots = _well(dice, units, dice.decades(0.3, 15))
    mass, first, second = (
        antiderivative(lambda x, n=n: x**n * np.exp(exponent(x)) / diffusion(x), knots, 0) for n in range(3)
    )
    total, mean = mass(1.5), first(1.5) / mass(1.5)
    truth = Truth(lambda x: mass(np.clip(x, -1.5, 1.5)) / total, mean=mean, variance=second(1.5) / total - mean**2)
    tables = units.domain(-1.5, 1.5, ["wall", "wall"]) | {"start": {"x": units.place(0.3)}, "state": [state]}
    return Case(tables, Settled(truth), units, accuracy=1e-10)


def escapes(dice):
    """From a wall over a barrier of up to e^20, or from between two exits. The backward equation is solved by
    quadrature."""
    units = Units.drawn(dice)
    (state, diffusion, exponent, knots), x = _well(dice, units, dice.decades(0.3, 12)), dice.between(-1.2, 0.5)
    speed = antiderivative(lambda y: np.exp(exponent(y)) / diffusion(y), knots, 0)
    edge, high = dice.one_of("wall", "exit"), dice.one_of(0.75, 1.0, 1.25)
    knots = knots[knots <= high + 1e-9]
    scale = antiderivative(lambda y: np.exp(-exponent(y)), knots, len(knots) - 1)
    slow = antiderivative(lambda y: np.exp(-exponent(y)) * speed(y), knots, len(knots) - 1)
    left = float(scale(x) / scale(-1.5)) if edge == "exit" else 0.0
    tables = units.domain(-1.5, high, [edge, "exit"]) | {"start": {"x": units.place(x)}, "state": [state]}
    question = Exits(dice.between(2, 8), float(left * slow(-1.5) - slow(x)), [left, 1 - left])
    return Case(tables, question, units, accuracy=1e-10)
