"""Levels and exits that move, with noise and without. The answers are good to 1e-10."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ..case import Case, Exits, InTime, Truth
from ..dice import rounded
from ..exact.quadrature import antiderivative
from ..names import event_of
from ..units import Units, term
from . import exits
from .noise import sigma_in


def draw(dice):
    return dice.one_of(_approaching, _closing, _firing, _shaken)(dice)


def _line(units, place, speed):
    return f"{term(units.place(place))} + {term(units.speed(speed))}*t"


def _passed(t, distance, speed, sigma):
    """The inverse Gaussian law of the time that a Brownian motion with this drift takes to go the distance."""
    deviation = sigma * np.sqrt(np.maximum(t, 1e-300))
    mirrored = special.erfcx((distance + speed * t) / deviation / math.sqrt(2)) / 2
    ahead = ((speed * t - distance) / deviation).clip(-1e3, 1e3)
    return special.ndtr(ahead) + np.exp(-(ahead**2) / 2) * mirrored


def _approaching(dice):
    units, sigma = Units.drawn(dice), dice.decades(1e-3, 1)
    v, c, b = dice.between(0, 1), dice.between(0.3, 1), dice.between(0.5, 2)
    state = {"name": "only", "drift": units.speed(v), "noise": sigma_in(units, sigma)}
    tables = {
        "domain": units.ordered([units.place(-math.inf), _line(units, b, -c)]),
        "edges": units.ordered(["none", "exit"]),
        "start": {"x": units.place(0)},
        "state": [state],
    }
    t_end = rounded(b / (v + c) * dice.between(1.1, 3))
    question = Exits(t_end, b / (v + c), [0, 1], lambda t: np.array([0 * t, _passed(t, b, v + c, sigma)]))
    return Case(tables, question, units, accuracy=1e-10)


def _closing(dice):
    """Between ±(b − ct), the flux into each bound is a series of images. It is integrated over the time."""
    units, sigma = Units.drawn(dice), dice.decades(0.2, 2)
    v, c, b = dice.between(-1, 1), dice.between(0.2, 1), dice.between(0.5, 2)

    def flux(t, sign):
        t, k = np.asarray(t)[..., None], np.arange(-60, 61)
        gap = b - c * t - 2 * k * b
        exponent = (2 * k**2 * b * c - gap**2 / (2 * t) + sign * v * (b - c * t) - v**2 * t / 2) / sigma**2
        series = ((-1.0) ** k * gap / (2 * t) * np.exp(exponent)).sum(axis=-1)
        return series / (sigma * np.sqrt(2 * np.pi * t[..., 0]))

    # Less than e to the −35 is left by the last knot.
    knots = np.linspace(0, 1, 400) ** 2 * 30 * b**2 / (sigma**2 + 30 * b * c)
    left, right = (antiderivative(lambda t, sign=sign: flux(t, sign), knots, 0) for sign in (-1, 1))
    mean = antiderivative(lambda t: t * (flux(t, -1) + flux(t, 1)), knots, 0)(knots[-1])

    def exited(t):
        return np.array([side(np.clip(t, 1e-9, knots[-1])) for side in (left, right)])

    tables = {
        "domain": units.ordered([_line(units, -b, c), _line(units, b, -c)]),
        "edges": ["exit", "exit"],
        "start": {"x": units.place(0)},
        "state": [{"name": "only", "drift": units.speed(v), "noise": sigma_in(units, sigma)}],
    }
    question = Exits(rounded(b / c * dice.between(0.5, 1.5)), float(mean), exited(knots[-1:])[:, 0], exited)
    return Case(tables, question, units, accuracy=1e-10)


def _firing(dice):
    """A level at b − ct sends X back by a fixed step. Its nth firing is the first passage of b + (n − 1)·step − ct."""
    units, sigma, times = Units.drawn(dice), dice.decades(1e-2, 1), dice.times(dice.between(1, 4))
    v, c, b, step = dice.between(0.5, 1), dice.between(-0.3, 0.5), dice.between(0.3, 1), dice.between(0.7, 1.5)

    def truth(t):
        count = float(_passed(t, b + step * np.arange(60), v + c, sigma).sum())
        return Truth(events={event_of("only"): count})

    event = {"at": _line(units, b, -c), "jump": units.shifted(-step)}
    state = {"name": "only", "drift": units.speed(v), "noise": sigma_in(units, sigma), "event": [event]}
    tables = {"start": {"x": units.place(0)}, "state": [state]}
    return Case(tables, InTime(times, [*map(truth, times)], 0), units, accuracy=1e-10)


def _shaken(dice):
    """With no noise: X and its exit are shaken together, which leaves the time of exit as it was."""
    case = exits.half_line(dice)
    while math.isinf(case.question.mean):
        case = exits.half_line(dice)
    units, height, omega = case.units, dice.decades(0.01, 1), dice.between(0.2, 1)
    phase = f"{term(units.rate(omega))}*t"
    push = f"{term(units.a * height)}*{term(units.rate(omega))}*cos({phase})"
    states = [state | {"drift": f"{state['drift']} + {push}"} for state in case.tables["state"]]
    ends = [
        end if math.isinf(end) else f"{term(end)} + {term(units.a * height)}*sin({phase})"
        for end in case.tables["domain"]
    ]
    return replace(case, tables=case.tables | {"domain": ends, "state": states})
