"""The paths of fronts over one step, and the moments at which two of them meet."""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ...numerics import Array, Indices, kernel
from .basis import horner
from .landscape import Landscape
from .slab import PATH_PARTS, TO_COEFFICIENTS, path_powers

_COUNT = len(PATH_PARTS)
#: From a speed at the parts of a step to the distance covered by each, and to its two highest Chebyshev coefficients.
_INTEGRAL = polynomial.polyval(2 * PATH_PARTS - 1, polynomial.polyint(TO_COEFFICIENTS.T, lbnd=-1)).T / 2
_INTEGRAL[0] = 0
_TAILS = np.linalg.inv(chebyshev.chebvander(2 * PATH_PARTS - 1, _COUNT - 1))[-2:].T
#: A meeting is sought this far past the end of a step, which saves a sliver of a step after it.
OVERSHOOT = 1.04
EARLY = path_powers(np.array([0.01]))[:, 0]


def step_times(t: float, dt: float) -> Array:
    """A formula may jump at either end of a step, so those are taken from just inside."""
    return t + dt * PATH_PARTS.clip(1e-9, 1 - 1e-9)


class Flows:
    """Paths that start at `x` and follow the drifts of their `groups`. Each keeps to the stretch between two kinks that
    it heads into; a path that heads into none has a `direction` of 0."""

    def __init__(self, land: Landscape, x: Array, groups: Indices, t: float) -> None:
        self.land, self.groups = land, groups
        low, high = land.ends
        self._members = [(land.drifts[g], np.flatnonzero(groups == g)) for g in set(groups.tolist())]
        sides = x[:, None] + 3 * land.grain(x)[:, None] * [-1, 1]
        speeds = self._drift(low + (sides - low) % land.width if land.ring else sides, t)
        if not land.ring:
            speeds[(sides < low) | (sides > high)] = 0
        self.directions = np.where(speeds[:, 1] > 0, 1, np.where(speeds[:, 0] < 0, -1, 0))
        if land.ring:
            x = np.where((x == low) | (x == high), np.where(self.directions < 0, high, low), x)
        walls = np.concatenate([[low], np.sort(land.kinks), [high]])
        stretch = np.searchsorted(walls, x + self.directions * land.grain(x)).clip(1, len(walls) - 1)
        self.x = x
        self._low, self._high = (
            walls[at, None] + sign * 1e-3 * land.grain(walls[at, None])
            for at, sign in ((stretch - 1, 1), (stretch, -1))
        )

    def _drift(self, x: Array, t: Array | float) -> Array:
        speeds = np.empty(x.shape)
        for drift, rows in self._members:
            speeds[rows] = drift(x[rows], t)
        return speeds

    @np.errstate(all="ignore")
    def follow(self, t: float, dt: float) -> tuple[Array, Array]:
        """How far each has moved at the parts of a step, by Newton's method on the collocation equations. Also each
        one's error, as a part of what is allowed."""
        moved, grain = np.zeros((len(self.x), _COUNT)), self.land.grain(self.x)
        times = np.tile(step_times(t, dt), 2)
        for _ in range(12):
            x = np.minimum(np.maximum(self.x[:, None] + moved, self._low), self._high)
            nudge = np.where(2 * x < self._low + self._high, 1e3, -1e3) * grain[:, None]
            speeds = self._drift(np.hstack([x, x + nudge]), times)
            slopes = (speeds[:, _COUNT:] - speeds[:, :_COUNT]) / nudge
            slopes[:, 1:][x[:, 1:] != self.x[:, None] + moved[:, 1:]] = 0
            residual = dt * speeds[:, :_COUNT] @ _INTEGRAL.T - moved
            sound = np.isfinite(residual + slopes).all(axis=1) & (np.abs(dt * slopes).max(axis=1) < 30)
            if not sound.all():
                return np.zeros_like(moved), np.where(sound, 0, np.inf)
            change = np.linalg.solve(np.eye(_COUNT) - dt * _INTEGRAL * slopes[:, None], residual[..., None])[..., 0]
            moved += change
            allowed = 1e-8 * np.abs(moved).max(axis=1) + grain / 10
            unsettled = np.abs(change).max(axis=1) / allowed / 300
            if unsettled.max() < 1:
                break
        return moved, np.maximum(np.abs(moved @ _TAILS).max(axis=1) / allowed, np.where(unsettled < 1, 0, 1e3))


@kernel
def first_crossing(offsets: Array, gaps: Array, slacks: Array, begin: float) -> float:
    """The first part of a step after `begin` at which offset + gap falls below 0, of those that go on to fall below
    −slack. Infinite if none does."""
    first = np.inf
    for n in range(len(gaps)):
        low = begin
        for sample in range(1, 49):
            high = begin + (OVERSHOOT - begin) * sample / 48
            value = offsets[n] + horner(gaps[n], 2 * high - 1)
            if value < -slacks[n]:
                for _ in range(52):
                    middle = (low + high) / 2
                    if offsets[n] + horner(gaps[n], 2 * middle - 1) < 0:
                        high = middle
                    else:
                        low = middle
                first = min(first, high)
                break
            if value > 0:
                low = high
    return first
