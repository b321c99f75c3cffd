"""Laws of positive jumps, each as a mixture of gamma laws of a whole shape, whose transforms are rational.

A Lomax law, and a Weibull law of shape ½, are continuous mixtures of exponentials. The trapezoidal rule in the
logarithm of the rate makes those finite, with an error in F under 1e-13.
"""

import math
from dataclasses import dataclass

import numpy as np

_STEP = 0.2


@dataclass(frozen=True)
class Size:
    table: dict
    shares: np.ndarray
    scales: np.ndarray
    #: E r, E r² and E r³, which may be infinite.
    moments: tuple[float, float, float]
    shape: int = 1
    light: bool = True

    def integrated_tail(self, s):
        """(1 − E exp(−sr))/s, which is the transform of P(r > x)."""
        ratio = 1 / (1 + s[..., None] * self.scales)
        return sum(ratio**j for j in range(1, self.shape + 1)) @ (self.shares * self.scales)

    def exponent(self, s):
        """∫₀ˢ (1 − E exp(−ur)) du/u."""
        z = 1 + s[..., None] * self.scales
        logarithm = np.log(np.abs(z)) + 1j * np.angle(z)
        return sum(((1 - z**-j) / j for j in range(1, self.shape)), logarithm) @ self.shares


def gamma(shape, mean):
    table = {"law": "gamma", "shape": shape, "mean": mean} if shape > 1 else {"law": "exponential", "mean": mean}
    moments = tuple((mean / shape) ** n * math.perm(shape + n - 1, n) for n in (1, 2, 3))
    return Size(table, np.ones(1), np.array([mean / shape]), moments, shape)


def exponentials(shares, means):
    parts = [{"share": share, "law": "exponential", "mean": mean} for share, mean in zip(shares, means, strict=True)]
    shares, means = np.array(shares), np.array(means)
    moments = tuple(math.factorial(n) * float(shares @ means**n) for n in (1, 2, 3))
    return Size({"law": "mixture", "parts": parts}, shares, means, moments)


def lomax(shape, scale):
    """(1 + r/scale)^−shape = ∫ exp(−θr/scale) θ^(shape − 1) exp(−θ) dθ/Γ(shape). The mean is kept too, if finite."""
    rates = np.exp(np.arange(4.5, -33 / (shape - 1 if shape > 1 else shape) - 2, -_STEP))
    shares = _STEP * rates**shape * np.exp(-rates) / math.gamma(shape)
    moments = tuple(
        scale**n * math.factorial(n) * math.gamma(shape - n) / math.gamma(shape) if shape > n else math.inf
        for n in (1, 2, 3)
    )
    return Size({"law": "lomax", "shape": shape, "scale": scale}, shares, scale / rates, moments, light=False)


def stretched(scale):
    """exp(−√(r/scale)) = ∫ exp(−θr/scale) θ^(−3/2) exp(−1/4θ) dθ/2√π."""
    rates = np.exp(np.arange(-6, 64, _STEP))
    shares = _STEP * np.exp(-1 / (4 * rates)) / np.sqrt(4 * np.pi * rates)
    moments = tuple(scale**n * math.factorial(2 * n) for n in (1, 2, 3))
    return Size({"law": "weibull", "shape": 0.5, "scale": scale}, shares, scale / rates, moments, light=False)


def drawn(dice, tails):
    """A law of sizes of order 1. `tails` are the ranges from which a Lomax law's shape may come."""
    match dice.one_of("gamma", "gamma", "two", "two", "three", "lomax", "lomax", "lomax", "stretched"):
        case "gamma":
            return gamma(dice.one_of(1, 1, 2), dice.between(0.5, 1.5))
        case "two":
            share = dice.between(0.2, 0.9)
            return exponentials([share, round(1 - share, 3)], [dice.decades(1e-5, 0.1), dice.between(0.5, 2)])
        case "three":
            return exponentials([0.5, 0.49, 0.01], [dice.decades(1e-4, 0.01), 1.0, dice.decades(5, 100)])
        case "lomax":
            return lomax(dice.between(*dice.one_of(*tails)), dice.between(0.5, 2))
    return stretched(dice.between(0.2, 0.8))
