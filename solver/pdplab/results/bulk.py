"""A frame as places with masses: a quadrature of its density between its tails of noise, and its point masses."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..numerics import Array, Flags, Function, Panels
from .statistic import accuracy

if TYPE_CHECKING:
    from .frame import Frame

#: A tail is noise below the first part of the error in F, or below the second.
NOISE, _LEAST_TAIL = 1e-3, 1e-14
#: The quadrature gets this part of the error in F, and may add this many panels.
_QUADRATURE_SHARE, _MOST_PANELS = 1e-2, 4000
#: A step is this many times as high as the changes beside it. A place is rounded by so many floats, and a decimal is
#: short up to so many digits.
_STEEPER, _ULPS, _DIGITS = 1e3, 8, 10


class Points(NamedTuple):
    """Rising places, their masses, and the doubt in F at each. Then what the quadrature leaves over its share."""

    x: Array
    masses: Array
    doubts: Array
    error: float
    #: What may be lost because a point mass is too near a step to tell its side.
    on_steps: float

    def only(self, kept: Flags) -> "Points":
        return Points(self.x[kept], self.masses[kept], self.doubts[kept], self.error, self.on_steps)


class Bulk:
    """The density is read by the number of the cell plus the part of the way across, which a far origin cannot blur."""

    def __init__(self, frame: "Frame") -> None:
        self.frame, self._curve, (self.error, self.tol) = frame, frame.whole_curve, accuracy(frame)
        self._numbers = np.arange(len(self._curve.nodes), dtype=float)
        cells = Panels.of(self._curve.slopes, self._numbers[:-1], self._numbers[1:])
        masses, (left, right) = cells.weights * cells.values, frame.beyond_curve
        tails = np.minimum(left + masses.cumsum(), right + masses[::-1].cumsum()[::-1])
        # Beside a pole F may swing through 0 with much still to come, so a tail must be small in size too.
        sizes = np.minimum(np.abs(masses).cumsum(), np.abs(masses)[::-1].cumsum()[::-1])
        faint = (tails <= max(NOISE * self.error, _LEAST_TAIL)) & (sizes <= self.tol)
        middle, noise = sizes.argmax(), np.flatnonzero(faint)
        first, last = noise[noise <= middle].max(initial=-1) + 1, noise[noise >= middle].min(initial=len(masses))
        self._span = np.concatenate([[0], cells.points, self._numbers[-1:]])[[first, last + 1]]
        #: Where the tails are cut off, and the probability past there, which is counted on those ends.
        self.ends = self._place(self._span)
        first_f, low_f, high_f, last_f = self._curve(np.array([-math.inf, *self.ends, math.inf]))[0]
        self.beyond = np.array([left + (low_f - first_f), right + (last_f - high_f)])

    def _place(self, numbers: Array) -> Array:
        return np.interp(numbers, self._numbers, self._curve.nodes)

    def points(self, g: Function, edges: Array, constants: Array) -> Points:
        """They suit a function g that is smooth between the `edges`."""
        frame, curve = self.frame, self._curve

        def integrand(numbers: Array) -> Array:
            return np.nan_to_num(g(self._place(numbers)) * curve.slopes(numbers), posinf=0, neginf=0)

        cuts = np.unique(np.append(self._numbers, np.interp(edges, curve.nodes, self._numbers)).clip(*self._span))
        panels = Panels.of(integrand, cuts[:-1], cuts[1:])
        allowed = _QUADRATURE_SHARE * self.error * float(panels.weights @ np.abs(panels.values))
        panels = panels.refined(integrand, lambda own: allowed if len(own.low) < len(cuts) + _MOST_PANELS else math.inf)
        places, masses = np.reshape(frame.atoms, (-1, 2)).T
        places, undecided = _on_steps(g, places, frame.atom_slack, constants)
        x = np.concatenate([self.ends, self._place(panels.points), places])
        masses = np.concatenate([self.beyond, panels.weights * curve.slopes(panels.points), masses])
        order, error = x.argsort(kind="stable"), float(panels.errors.sum())
        on_steps = float(undecided @ masses[len(x) - len(places) :])
        return Points(x[order], masses[order], curve(x[order])[1], error * (error > allowed), on_steps)


def _on_steps(g: Function, places: Array, slack: float, constants: Array) -> tuple[Array, Array]:
    """A point mass within rounding of a step of g counts as on it, as it does in F. The step is taken to be at one of
    the `constants` of g, or at a short decimal. Also returns the height of each step that is at neither."""
    slacks = slack + _ULPS * np.spacing(np.abs(places))
    before, across, after = np.abs(np.diff(g(places + np.outer([-3, -1, 1, 3], slacks)), axis=0))
    places, undecided = places.copy(), np.zeros(len(places))
    for n in np.flatnonzero(across > _STEEPER * (before + after)).tolist():
        near = [
            x
            for x in [*constants, *-constants, float(f"{places[n]:.{_DIGITS}g}"), 0]
            if abs(x - places[n]) <= slacks[n]
        ]
        places[n], undecided[n] = (near[0], 0) if near else (places[n], across[n])
    return places, undecided
