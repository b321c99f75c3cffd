"""The answers of the presets in which X only switches between drifts."""

import math

import numpy as np
from scipy import special

from ...model import preset
from ...numerics import Array, Function
from .answer import GRADED, Exact, NotExact, Values, integral


def _beta(a: float, b: float, u: Array) -> Array:
    if min(a, b) <= 0:
        raise NotExact("The exact equilibrium is withdrawn, because it needs every rate to be above 0.")
    return np.asarray(special.betainc(a, b, np.clip(u, 0, 1)))


def _checked(cdf: Function) -> Exact:
    cdf(np.ones(1))
    return Exact(lambda x, t: cdf(x))


def gene(values: Values) -> Exact:
    d = values["d"]
    return _checked(lambda x: _beta(values["k_on"] / d, values["k_off"] / d, x * d / values["k"]))


def run_and_tumble(values: Values) -> Exact:
    shape = values["gamma"] / values["mu"]
    return _checked(lambda x: _beta(shape, shape, (1 + values["mu"] * x / values["v"]) / 2))


def logistic(values: Values) -> Exact:
    """With u = 3(x − 1)/2x the density is (1 − 2u/3) times that of Beta(rate, rate/3)."""
    a, b = values["rate"], values["rate"] / 3
    return _checked(lambda x: 2 * _beta(a, b, 1.5 - 1.5 / x) - _beta(a + 1, b, 1.5 - 1.5 / x))


def telegraph(values: Values) -> Exact:
    rate, speed = values["lambda"], abs(values["c"])
    if not speed:
        raise NotExact("The exact solution is withdrawn, because nothing moves at c = 0.")

    def cdf(x: Array, t: float) -> Array:
        """In the angle of x = ct·sin θ the density is smooth."""
        if not rate * t:
            return np.zeros(np.shape(x))

        def density(angle: Array) -> Array:
            z = rate * t * np.cos(angle)
            return np.asarray((z * special.i0e(z) + rate * t * special.i1e(z)) * np.exp(z - rate * t) / 2)

        knots = np.linspace(-math.pi / 2, math.pi / 2, 60 + int(10 * math.sqrt(min(rate * t, 1e6))))
        return integral(density, knots)(np.arcsin((x / (speed * t)).clip(-1, 1)))

    return Exact(cdf, lambda t: [(sign * speed * t, math.exp(-rate * t) / 2) for sign in (-1, 1)], transient=True)


def fluid_queue(values: Values) -> Exact:
    """Each state has the density C·exp(−(a − b)x), and a wall holds its inflow over its rate of release."""
    a, b, full = values["a"], values["b"], preset("fluid-queue").domain[1]
    if min(a, b) <= 0 or (b - a) * full > 500:
        raise NotExact("The exact equilibrium is withdrawn, because its formula does not cover these rates.")

    def between(x: Array) -> Array:
        return np.asarray(2 * x * special.exprel((b - a) * x))

    walls = 1 / b, math.exp((b - a) * full) / a
    total = float(between(np.array(full))) + sum(walls)
    atoms = [(0.0, walls[0] / total), (full, walls[1] / total)]
    return Exact(lambda x, t: between(x.clip(0, full)) / total, lambda t: atoms)


def exit_from_an_interval(values: Values) -> Exact:
    speed, half = abs(values["c"]), values["L"]
    if not speed or abs(values["x0"]) == half:
        raise NotExact("The exact mean exit time is withdrawn, because it needs c ≠ 0 and a start inside.")
    return Exact(mean_exit_time=half / speed + values["lambda"] * (half**2 - values["x0"] ** 2) / speed**2)


def heavy_tail(values: Values) -> Exact:
    """The variance is 1 − (2/m)(1 − ℓ)/(1 + ℓ) for any law of mean m, with ℓ = E[exp(−τ)]."""
    alpha = values["alpha"]
    if alpha <= 1:
        raise NotExact("There is no equilibrium for α ≤ 1, where the mean wait is infinite.")
    ell = 1 - float(integral(lambda t: np.exp(-t) * (1 + t) ** -alpha, 50 * GRADED)(np.array(50.0)))
    return Exact(variance=1 - 2 * (alpha - 1) * (1 - ell) / (1 + ell))
