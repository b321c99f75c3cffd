"""A function as a polynomial on each of some panels, and its integral against any exponential, as in Filon's rule."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .arrays import Array, Complex, Flags, Indices

_SIZE = 16
_POINTS, _WEIGHTS = legendre.leggauss(_SIZE)
#: From the values at the points to the Legendre coefficients.
_TO_COEFFICIENTS = legendre.legvander(_POINTS, _SIZE - 1).T * _WEIGHTS * (np.arange(_SIZE) + 0.5)[:, None]
#: The recurrence for the moments is stable for an exponent over this. Below it, this finer Gauss rule is exact.
_RECURRING, _FINE = 20.0, legendre.leggauss(48)
#: A round halves the panels whose error is within this factor of the worst.
_NEAR_THE_WORST = 30
#: The most pairs of a rate and a panel that are worked on at once.
_BATCH = 20_000


class Panels(NamedTuple):
    """They are in order. `values` has a row for each point, and `errors` the integral over each panel of what its
    polynomials miss, summed over any columns."""

    low: Array
    high: Array
    values: Array
    errors: Array

    @classmethod
    def of(cls, function: Callable[[Array], Array], low: Array, high: Array) -> "Panels":
        values = function(_points(low, high))
        last = _TO_COEFFICIENTS[-2:] @ values.reshape(len(low), _SIZE, math.prod(values.shape[1:]))
        return cls(low, high, values, (high - low) * np.abs(last).sum(axis=(1, 2)))

    @property
    def points(self) -> Array:
        return _points(self.low, self.high)

    @property
    def weights(self) -> Array:
        return np.outer(self.high - self.low, _WEIGHTS / 2).ravel()

    def joined(self, others: "Panels") -> "Panels":
        both = Panels(*map(np.concatenate, zip(self, others, strict=True)))
        return both._picked(both.low.argsort())

    def _picked(self, chosen: Flags | Indices) -> "Panels":
        rows = np.arange(len(self.values)).reshape(-1, _SIZE)[chosen].ravel()
        return Panels(self.low[chosen], self.high[chosen], self.values[rows], self.errors[chosen])

    def refined(self, function: Callable[[Array], Array], tolerance: Callable[["Panels"], float]) -> "Panels":
        """Halved until the errors add up to the `tolerance`, which is asked for before each round."""
        own = self
        while own.errors.sum() > (allowed := tolerance(own)):
            middle = own.low / 2 + own.high / 2
            errors = np.where(own.high - own.low > 4 * _SIZE**2 * np.spacing(np.abs(middle)), own.errors, 0)
            if not (rough := errors > max(errors.max() / _NEAR_THE_WORST, allowed / len(errors))).any():
                break
            edges = np.column_stack([own.low, middle, own.high])[rough]
            own = own._picked(~rough).joined(Panels.of(function, edges[:, :2].ravel(), edges[:, 1:].ravel()))
        return own

    def _exponential_weights(self, rates: Complex, origin: float) -> Complex:
        """A row for each rate s, with the weights of the points in ∫ f(y) exp(s·(y − `origin`)) dy. Re s ≥ 0."""
        half, rates = (self.high - self.low) / 2, rates[:, None]
        scale = half * np.exp(rates * (self.high - origin))
        return np.asarray(scale[..., None] * _moments(rates * half) @ _TO_COEFFICIENTS).reshape(
            len(rates), len(self.values)
        )

    def transform(self, rates: Complex, origin: float) -> Complex:
        """Those integrals, with a row for each rate."""
        batches = np.array_split(rates, 1 + len(rates) * len(self.low) // _BATCH)
        return np.concatenate([self._exponential_weights(batch, origin) @ self.values for batch in batches])


def _points(low: Array, high: Array) -> Array:
    return (low[:, None] + np.outer(high - low, (_POINTS + 1) / 2)).ravel()


def _moments(z: Complex) -> Complex:
    """∫ P_n(ξ) exp(z·(ξ − 1)) dξ over [−1, 1], with n along a new last axis."""
    found, small = np.empty((*z.shape, _SIZE), complex), np.abs(z) < _RECURRING
    found[small] = np.exp(np.outer(z[small], _FINE[0] - 1)) * _FINE[1] @ legendre.legvander(_FINE[0], _SIZE - 1)
    z = z[~small]
    rows = [(1 - np.exp(-2 * z)) / z]
    rows.append((1 + np.exp(-2 * z) - rows[0]) / z)
    for n in range(1, _SIZE - 1):
        rows.append(rows[n - 1] - (2 * n + 1) / z * rows[n])
    found[~small] = np.transpose(rows)
    return found
