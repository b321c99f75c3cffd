"""The answers of the presets with white noise."""

import math

import numpy as np
from scipy import special

from ...numerics import Array
from .answer import Exact, NotExact, Values

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
#: A Gaussian is followed for this many standard deviations, and a series of images until it falls by e to this power.
_DEVIATIONS, _NEGLIGIBLE = 8.5, 40


def swimmer(values: Values) -> Exact:
    """The noiseless X, which is Beta(γ, γ) on (−1, 1), plus an independent Gaussian of variance σ²/2."""
    shape, deviation = values["gamma"], values["sigma"] / math.sqrt(2)
    if shape <= 0:
        raise NotExact("The exact equilibrium is withdrawn, because it needs gamma to be above 0.")

    def cdf(x: Array, t: float) -> Array:
        if not deviation:
            return np.asarray(special.betainc(shape, shape, np.clip((1 + x) / 2, 0, 1)))
        # The points crowd toward both ends, where the noiseless F may be singular.
        x, part = np.asarray(x)[..., None], special.betainc(4, 4, (_POINTS + 1) / 2)
        low, high = ((x + sign * _DEVIATIONS * deviation).clip(-1, 1) for sign in (-1, 1))
        total = special.ndtr((x[..., 0] - 1) / deviation)
        for first, last in ((low, x.clip(-1, 1)), (x.clip(-1, 1), high)):
            y, widths = first + (last - first) * part, (last - first) * 70 * ((1 - _POINTS**2) / 4) ** 3 * _WEIGHTS
            bell = np.exp(-(((x - y) / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi))
            total = total + (special.betainc(shape, shape, (1 + y) / 2) * bell * widths).sum(axis=-1)
        return np.asarray(total)

    return Exact(cdf, mean=0.0, variance=1 / (2 * shape + 1) + deviation**2)


def decision(values: Values) -> Exact:
    """By images at 2kb, with the weights (−1)^k·exp(2kb(kc + v)/σ²)."""
    v, sigma, b, c = (values[name] for name in ("v", "sigma", "b", "c"))
    if sigma <= 0:
        raise NotExact("The exact solution is withdrawn, because it needs sigma to be above 0.")

    def cdf(x: Array, t: float) -> Array:
        bound, deviation = b - c * t, sigma * math.sqrt(t)
        # By then less than e to the −40 is left.
        if not t or bound <= 0 or deviation**2 > 40 * b * bound:
            return np.zeros(np.shape(x))
        most = math.ceil(deviation * math.sqrt(_NEGLIGIBLE / 2 / (b * bound))) + 1
        k, x = np.arange(-most, most + 1), np.clip(x, -bound, bound)[..., None]
        centres, weights = 2 * k * b + v * t, 2 * k * b * (k * c + v) / sigma**2
        # Each image is integrated from its far side, so that nothing cancels.
        side = np.where(centres > 0, 1, -1)
        upper, lower = (np.exp(weights + special.log_ndtr(side * (y - centres) / deviation)) for y in (x, -bound))
        return np.asarray(((-1.0) ** k * side * (upper - lower)).sum(axis=-1))

    return Exact(cdf, lambda t: [] if t else [(0.0, 1.0)], transient=True)
