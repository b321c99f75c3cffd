"""Models with noise or a moving threshold, each with its exact F(x, t)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats

from pdplab import Model, State

OPEN = -math.inf


class Known(NamedTuple):
    model: Model
    t_end: float
    cdf: object

    def error(self, solution):
        return max(np.abs(frame.cdf - self.cdf(frame.x, frame.t)).max() for frame in solution if frame.t)


def alone(drift, noise=None, events=(), **more):
    return Model([State("only", drift, noise=noise, events=events)], **more)


def between_exits():
    """Drift 1 and σ = 1 from the middle of (−1, 1), by its sine series."""

    def cdf(x, t):
        k, y = np.arange(1, 400)[:, None] * np.pi / 2, np.asarray(x) + 1
        rising = (np.exp(y) * (np.sin(k * y) - k * np.cos(k * y)) + k) / (1 + k**2)
        return (np.sin(k) * np.exp(-1 - t / 2 - k**2 * t / 2) * rising).sum(axis=0)

    return Known(alone(1, 1, domain=[-1, 1], edges=["exit", "exit"]), 4, cdf)


def relaxing(sigma):
    def cdf(x, t):
        return special.ndtr((x + math.expm1(-t)) / (sigma * math.sqrt(-math.expm1(-2 * t) / 2)))

    return Known(alone("1 - x", sigma), 4, cdf)


def toward_a_moving_exit(sigma):
    """Drift 1/2 toward 1 − t/4, by one image."""

    def cdf(x, t):
        y, deviation = np.minimum(x, 1 - t / 4) - t / 2, sigma * math.sqrt(t)
        return special.ndtr(y / deviation) - np.exp(1.5 / sigma**2 + special.log_ndtr((y - 2) / deviation))

    return Known(alone(0.5, sigma, domain=[OPEN, "1 - t/4"], edges=["none", "exit"]), 3, cdf)


def against_a_wall(sigma):
    def cdf(x, t):
        deviation = sigma * math.sqrt(t)
        mirrored = np.exp(-2 * x / sigma**2 + special.log_ndtr((t - x - 0.5) / deviation))
        return special.ndtr((x - 0.5 + t) / deviation) - mirrored

    return Known(alone(-1, sigma, domain=[0, math.inf], edges=["wall", "none"], start={"x": 0.5}), 2, cdf)


def round_a_ring():
    def cdf(x, t):
        turns = np.arange(-20, 21)[:, None] - t - 0.2
        return (special.ndtr((x + turns) / (0.2 * t**0.5)) - special.ndtr(turns / (0.2 * t**0.5))).sum(axis=0)

    return Known(alone(1, 0.2, domain=[0, 1], edges=["periodic"] * 2, start={"x": 0.2}), 3, cdf)


def geometric():
    def cdf(x, t):
        return stats.lognorm.cdf(x, math.sqrt(t) / 3, scale=math.exp((0.1 - 1 / 18) * t))

    return Known(alone("x/10", "x/3", start={"x": 1}), 3, cdf)


def curved():
    """X = sinh W, whose drift and noise both bend."""
    model = alone("x/2", "sqrt(1 + x^2)")
    return Known(model, 0.5, lambda x, t: special.ndtr(np.arcsinh(x) / math.sqrt(t)))


def branching():
    """Feller's: a Poisson number of exponential parts, with a point mass at 0 for none."""

    def cdf(x, t):
        parts = np.arange(1, 2000)[:, None]
        return math.exp(-2 / t) + (stats.poisson.pmf(parts, 2 / t) * special.gammainc(parts, 2 * x / t)).sum(axis=0)

    return Known(alone(0, "sqrt(x)", domain=[0, math.inf], start={"x": 1}), 2, cdf)


def resetting():
    def cdf(x, t):
        since = integrate.quad_vec(lambda s: 2 * s * math.exp(-s * s) * special.ndtr(x / s), 0, t**0.5, epsabs=1e-12)
        return since[0] + math.exp(-t) * special.ndtr(x / math.sqrt(t))

    return Known(alone(0, 1, [{"rate": 1, "jump": 0}]), 3, cdf)


def killed_by_the_square():
    """Cameron and Martin: a Brownian motion that is lost at the rate x²/2."""
    model = alone(0, 1, [{"rate": "x^2/2", "jump": 100}], domain=[-9, 9], edges=["exit", "exit"])
    return Known(model, 2, lambda x, t: special.ndtr(x / math.sqrt(math.tanh(t))) / math.sqrt(math.cosh(t)))


def noisy_every_other_wait():
    """A point mass drifts for a fixed wait, and then spreads for one."""
    wait = {"law": "fixed", "time": 0.77}
    model = Model([State("still", 1, wait), State("shaken", 1, wait, noise=0.3)], start={"x": 0.0123, "state": "still"})

    def cdf(x, t):
        shaken = 0.77 * (t // 1.54) + max(t % 1.54 - 0.77, 0)
        return special.ndtr((x - 0.0123 - t) / (0.3 * math.sqrt(shaken) + 1e-100))

    return Known(model, 3, cdf)


def from_a_flat_start():
    def cdf(x, t):
        k = np.arange(1, 2000, 2)[:, None] * np.pi
        return (4 / k**2 * (1 - np.cos(k * x)) * np.exp(-(k**2) * t / 8)).sum(axis=0)

    return Known(alone(0, 0.5, domain=[0, 1], edges=["exit", "exit"], start={"density": 1}), 1, cdf)


def swept_away():
    """With no noise and no drift, an exit takes all that it has ever passed, and then draws back."""

    def cdf(x, t):
        return np.minimum(x, 1 - 0.6 * math.sin(min(t, math.pi / 2)))

    model = alone(0, domain=[0, "1 - 0.6sin(t)"], edges=["wall", "exit"], start={"density": 1})
    return Known(model, 4, cdf)


KNOWN = {
    "between exits": between_exits(),
    **{f"relaxing, {sigma:g}": relaxing(sigma) for sigma in (10, 0.1, 1e-4)},
    **{f"toward a moving exit, {sigma:g}": toward_a_moving_exit(sigma) for sigma in (1, 0.03)},
    **{f"against a wall, {sigma:g}": against_a_wall(sigma) for sigma in (1, 0.1)},
    **{
        build.__name__.replace("_", " "): build()
        for build in (
            *(round_a_ring, geometric, curved, branching, resetting, killed_by_the_square),
            *(noisy_every_other_wait, from_a_flat_start, swept_away),
        )
    },
}
