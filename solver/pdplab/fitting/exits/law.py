"""The law of the exit time, with both of its tails."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from ...methods.adaptive import Outflow
from ...numerics import Array

_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(4)
#: A rule of quadrature cuts each of the solver's pieces into this many.
_PARTS = 4
#: The places on a piece at which the two orders are compared.
_PROBES = np.linspace(-1, 1, 17)
#: A flux is taken for 0 unless it is this many times the gap between the orders, and this part of the survival.
_REAL, _ROUNDING = 2, 1e-14
#: A law is smooth if its point masses add up to less than the first, and its density has no step of the second part of
#: its peak.
_ATOMS, _STEP = 1e-6, 0.02
#: The onset is fitted to this many probes or more, where the flux is this many times the gap, until this part of the
#: side has left.
_FEWEST_PROBES, _TRUSTED, _ONSET = 12, 300, 0.03
#: The tail is fitted at this many times from this part of the run on, and its sides are those from the third part on.
_TREND_POINTS, _TREND, _SHARES = 64, 0.5, 0.8
#: Point masses make a staircase of it if they hold this part. No logarithm in it is below the second.
_STAIRS, _NOTHING = 0.01, -700


class Asymptote(NamedTuple):
    """c + d t + b log t − a/t + e t², or its first terms, with t in units of the time at which it takes over. That is
    the logarithm of a density as noise first reaches an exit, and of the survival in the long run."""

    begins: float
    coefficients: Array

    @classmethod
    def through(cls, begins: float, t: Array, logs: Array, weights: Array, count: int) -> "Asymptote":
        terms = cls._terms(t / begins)[:, :count]
        return cls(begins, np.pad(np.linalg.lstsq(terms * weights[:, None], logs * weights)[0], (0, 5 - count)))

    @staticmethod
    def _terms(t: Array) -> Array:
        return np.column_stack([np.ones(len(t)), t, np.log(t), -1 / t, t * t])

    def __call__(self, t: Array) -> Array:
        return np.asarray(self._terms(t / self.begins) @ self.coefficients)

    def slope(self, t: Array) -> Array:
        (_, d, b, a, e), u = self.coefficients, t / self.begins
        return np.asarray((d + b / u + a / u**2 + 2 * e * u) / self.begins)


class ExitLaw:
    """One `order` of an outflow: 0 is the answer, and 1 is worse in every respect, so that their distance is an error.
    Unless it is `sided`, there is one side, which stands for both."""

    def __init__(self, outflow: Outflow, order: int, sided: bool, noisy: bool) -> None:
        flux, atoms = (own if sided else own.sum(axis=2, keepdims=True) for own in (outflow.flux, outflow.atoms))
        self.edges, self.latest, self.warnings = outflow.edges, outflow.latest, outflow.warnings
        self._order, self._widths, self._survival = order, np.diff(self.edges), outflow.survival[order]
        probed = flux @ polynomial.polyvander(_PROBES, flux.shape[-1] - 1).T
        gaps = np.abs(probed[0] - probed[1]).max(axis=2)
        real = probed[0].max(axis=2) > _REAL * gaps + (_ROUNDING * outflow.survival[0, :-1] / self._widths)[:, None]
        before = np.append(1, outflow.survival[0, :-1])
        #: By edge and side.
        self.atoms = atoms[order] * (atoms[0] > _REAL * np.abs(atoms[0] - atoms[1]) + _ROUNDING * before[:, None])
        self._flux = flux[order] * real[..., None]
        self._to_the_end = -polynomial.polyint(flux[order], lbnd=1, axis=2) * self._widths[:, None, None] / 2
        #: By piece and side, the probability of leaving within it.
        self._masses = polynomial.polyval(-1.0, self._to_the_end.T).T
        steps = probed[0, ..., 0] - np.pad(probed[0, :-1, :, -1], ((1, 0), (0, 0)))
        self.has_atoms = bool(atoms[0].sum() > _ATOMS)
        #: Whether next to nothing leaves but in point masses.
        self.discrete = bool(np.abs(self._masses).sum() < _STAIRS * self.atoms.sum())
        self.smooth = noisy and not self.has_atoms and bool(np.abs(steps).max() <= _STEP * probed[0].max())
        sides = range(flux.shape[2])
        self._onsets = [self._onset(probed[:, :, s], gaps[:, s]) if self.smooth else None for s in sides]
        begun = np.vstack([real | (self.atoms[:-1] > 0), np.ones(len(sides), bool)])
        #: By side, the time before which nothing leaves. Noise can reach an exit at once.
        self.earliest = self.edges[begun.argmax(axis=0)] * (not self.smooth)

    def _onset(self, probed: Array, gaps: Array) -> Asymptote | None:
        """The low order takes one more term, which shows whether the others are enough."""
        t = (self.edges[:-1, None] + self._widths[:, None] * (_PROBES + 1) / 2).ravel()
        gone = (probed[0] * self._widths[:, None]).cumsum()
        early, precision = gone < _ONSET * gone[-1], (probed[0] / (gaps[:, None] + 1e-300)).ravel()
        end = int(early.argmin())
        first = int(np.flatnonzero((precision[:end] < _TRUSTED) | (t[:end] == 0)).max(initial=0)) + 1
        if end - first < _FEWEST_PROBES:
            return None
        logs = np.log(probed[self._order].ravel()[first:end])
        onset = Asymptote.through(float(t[first]), t[first:end], logs, precision[first:end], 4 + self._order)
        return onset if onset.coefficients[3] > 0 else None

    @cached_property
    def _tail(self) -> tuple[Asymptote, Array]:
        """Past the last edge: the logarithm of the survival, and the share of each side. The low order has one term
        fewer. With point masses the survival is a staircase, of which only the mean slope counts."""
        end = float(self.edges[-1])
        t = np.linspace(_TREND * end, end * (1 - 1e-9), _TREND_POINTS)
        count = (
            2
            if self.atoms[self.edges > t[0]].sum() > _STAIRS * math.exp(self.log_survival(t[:1])[0])
            else 4 - self._order
        )
        trend = Asymptote.through(end, t, self.log_survival(t).clip(_NOTHING), np.ones(len(t)), count)
        gone = (self._masses + self.atoms[1:])[self.edges[1:] > _SHARES * end].sum(axis=0).clip(0)
        return trend, gone / (gone.sum() or 1)

    def _on_pieces(self, coefficients: Array, t: Array) -> tuple[Array, Array]:
        """By side and time, the values of a piecewise polynomial; and the survival at the end of each time's piece."""
        k = (self.edges.searchsorted(t, "right") - 1).clip(0, len(self._widths) - 1)
        places = (2 * (t - self.edges[k]) / self._widths[k] - 1).clip(-1, 1)
        return polynomial.polyval(places, coefficients[k].T, tensor=False), (self._survival + self.atoms.sum(1))[k + 1]

    @np.errstate(divide="ignore")
    def log_survival(self, t: Array) -> Array:
        to_the_end, at_the_end = self._on_pieces(self._to_the_end, t)
        logs = np.log((at_the_end + to_the_end.sum(axis=0)).clip(0))
        if (past := (t > self.edges[-1]) & (t < self.latest)).any():
            logs[past] = self._tail[0](t[past])
        return np.select([t < 0, t >= self.latest], [0, -math.inf], logs)

    @np.errstate(divide="ignore")
    def log_density(self, t: Array) -> Array:
        """By side and time, without the point masses."""
        logs = np.log(self._on_pieces(self._flux, t)[0].clip(0) * (t >= 0) * (t <= self.latest))
        if (past := (t > self.edges[-1]) & (t < self.latest)).any():
            trend, shares = self._tail
            logs[:, past] = np.log(np.outer(shares, -trend.slope(t[past]).clip(max=0))) + trend(t[past])
        for side, onset in enumerate(self._onsets):
            if onset and (early := (t > 0) & (t < onset.begins)).any():
                logs[side, early] = onset(t[early])
        return np.asarray(logs)

    def quadrature(self, cuts: Array) -> tuple[Array, Array]:
        """Times and weights, up to the last of the `cuts`, for the density times what is smooth between those."""
        own = np.interp(np.arange(_PARTS * len(self._widths) + 1) / _PARTS, np.arange(len(self.edges)), self.edges)
        edges = np.union1d(own[own < cuts.max()], cuts[cuts >= 0])
        halves = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + halves * (_GAUSS_POINTS + 1)).ravel(), (halves * _GAUSS_WEIGHTS).ravel()

    def as_points(self, cuts: Array) -> tuple[Array, Array]:
        """The law up to the last of the `cuts`, as rising times, and masses by side and time."""
        t, weights = self.quadrature(cuts)
        held = self.atoms.any(axis=1) & (self.edges <= cuts.max())
        times, masses = np.append(t, self.edges[held]), np.exp(self.log_density(t)) * weights
        order = times.argsort(kind="stable")
        return times[order], np.hstack([masses, self.atoms[held].T])[:, order]
