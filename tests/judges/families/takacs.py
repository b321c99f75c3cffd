"""The time spent moving, by Takács: P(X ≤ y) = Σ Gₙ(y)[Fₙ(t − y) − Fₙ₊₁(t − y)] for y < t. Good to 1e-11.

Fₙ and Gₙ are the laws of n waits at rest and in motion. The laws here are those whose sums keep their form: gamma,
inverse Gaussian, and Lévy's, which has no mean.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..case import Case, InTime, Truth
from ..exact.quadrature import graded, integral
from ..names import wait_of
from ..units import Units, term


class Sums(NamedTuple):
    table: dict
    #: For n ≥ 1 waits and y > 0, each a function of (n, y).
    cdf: object
    density: object
    smooth: bool


def draw(dice):
    units, rest, motion, times = Units.drawn(dice), _law(dice), _law(dice), dice.times(dice.decades(2, 10))
    states = [
        {"name": "rest", "drift": "0", "wait": units.wait(rest.table)},
        {"name": "motion", "drift": term(units.speed(1)), "wait": units.wait(motion.table)},
    ]
    tables = {"start": {"x": units.place(0), "state": "rest"}, "state": states}
    question = InTime(times, [_truth(rest, motion, t) for t in times], 0)
    return Case(tables, question, units, rest.smooth and motion.smooth)


def _law(dice):
    mean = dice.between(0.5, 1.5)
    match dice.one_of(*["gamma"] * 6, "inverse Gaussian", "Lévy"):
        case "gamma":
            shape = dice.one_of(1, 2, 3, dice.between(1.5, 6), dice.between(1.5, 6), dice.between(0.5, 0.95))
            return Sums(
                {"law": "gamma", "shape": shape, "mean": mean},
                lambda n, y: special.gammainc(n * shape, y * shape / mean),
                lambda n, y: stats.gamma.pdf(y, n * shape, scale=mean / shape),
                shape >= 1,
            )
        case "inverse Gaussian":
            return _passage(dice.between(1, 2.5), mean)
    return _passage(dice.between(0.6, 1.2), math.inf)


def _passage(b, mean):
    """The time that a Brownian motion with the drift b/mean takes to reach b. n such waits take it to nb."""
    v = b / mean

    def cdf(n, y):
        mirror = 2 * n * b * v + special.log_ndtr(-(v * y + n * b) / np.sqrt(y))
        return special.ndtr((v * y - n * b) / np.sqrt(y)) + np.exp(mirror)

    def density(n, y):
        return n * b / np.sqrt(2 * np.pi * y**3) * np.exp(-((n * b - v * y) ** 2) / (2 * y))

    # The floor under the age keeps the formula from 0/0, where the density is 0 to all digits.
    age, exponent = "max(t, 1e-6)", f"({b} - {v!r}*t)^2" if v else f"{b}^2"
    formula = f"{b}/sqrt(2*pi*{age}^3)*exp(-{exponent}/(2*{age}))"
    return Sums({"law": "density", "formula": formula}, cdf, density, v > 0)


def _truth(rest, motion, t):
    many = np.arange(1, 200)
    n = many[: 2 + np.count_nonzero(np.minimum(rest.cdf(many, t), motion.cdf(many, t)) > 1e-15)]

    def sums(f, y):
        return f(n, np.maximum(y, 1e-60)[..., None])

    def cdf(y):
        rests, moves = sums(rest.cdf, t - y), sums(motion.cdf, y)
        inside = 1 - rests[..., 0] - (moves[..., :-1] * np.diff(rests)).sum(axis=-1)
        return np.where(y < 0, 0, np.where(y >= t, 1, inside))

    def ended(ahead):
        """Σ P(n waits in motion and n + ahead at rest are over by t), for n ≥ 1."""
        return integral(
            lambda y: (sums(motion.density, y)[..., : len(n) - ahead] * sums(rest.cdf, t - y)[..., ahead:]).sum(-1),
            knots,
        )

    knots = graded(t)
    mean = integral(lambda y: 1 - cdf(y), knots)
    variance = integral(lambda y: 2 * y * (1 - cdf(y)), knots) - mean**2
    events = {wait_of("rest"): rest.cdf(1, t) + ended(1), wait_of("motion"): ended(0)}
    return Truth(cdf, [0], [t - 1e-3, t - 1e-5], mean, variance, events)
