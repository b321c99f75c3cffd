"""Gauss–Legendre on given panels, which is good to rounding where the integrand is analytic around each."""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def _panels(f, low, high):
    half = (high - low) / 2
    return f((low + half)[..., None] + half[..., None] * _NODES) @ _WEIGHTS * half


def integral(f, knots):
    return float(_panels(f, knots[:-1], knots[1:]).sum())


def antiderivative(f, knots, origin=0):
    """x ↦ ∫ f from `knots[origin]` to x, with f taken as 0 outside the knots."""
    parts = _panels(f, knots[:-1], knots[1:])
    sums = np.concatenate([-np.cumsum(parts[:origin][::-1])[::-1], [0], np.cumsum(parts[origin:])])

    def at(x):
        x = np.clip(np.asarray(x, float), knots[0], knots[-1])
        panel = (np.searchsorted(knots, x, side="right") - 1).clip(0, len(parts) - 1)
        return sums[panel] + _panels(f, knots[panel], x)

    return at


def graded(end, panels=30):
    """Knots on [0, end] that close in on both ends, for an integrand with a power there."""
    toward = end * 0.5 ** np.arange(4, 130)
    return np.unique(np.concatenate([np.linspace(0, end, panels + 1), toward, end - toward[:42]]))
