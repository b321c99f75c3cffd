"""Ruin within a finite time, for exponential claims."""

import math

import numpy as np


def ruined(capital, premium, rate, mean, times):
    """P(capital + premium·t − the claims so far has been below 0), for claims at `rate` with an exponential size.

    In units where the premium and the mean claim are 1, with the rate β ≠ 1 and the capital u, it is
    ψ − (1/π)∫₀^π β exp(2√β t cos θ − (1 + β)t + u(√β cos θ − 1))·(cos φ − cos(φ + 2θ))/(1 + β − 2√β cos θ) dθ,
    where φ = u√β sin θ and ψ is the probability of ruin ever. The integrand is periodic, so midpoints reach rounding.
    """
    beta, u = rate * mean / premium, capital / mean
    t = np.maximum(times, 0)[:, None] * premium / mean
    root, angle = math.sqrt(beta), (np.arange(1000) + 0.5) * np.pi / 1000
    gap, phase = 1 + beta - 2 * root * np.cos(angle), u * root * np.sin(angle)
    terms = beta * np.exp(-gap * t + u * (root * np.cos(angle) - 1)) * (np.cos(phase) - np.cos(phase + 2 * angle)) / gap
    return (beta * math.exp((beta - 1) * u) if beta < 1 else 1) - terms.mean(axis=1)
