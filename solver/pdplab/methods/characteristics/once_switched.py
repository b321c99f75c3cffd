"""The probability that has changed its drift exactly once, mapped forward without a grid.

Putting it on the grid at each step would leave a comb in the density. So what a point mass sends to a
state during one step is kept as a slice between two exact paths, until it switches again.
"""

from typing import NamedTuple

import numpy as np

from ...numerics import Array
from ..uniform.unswitched import GONE, Course, Unswitched
from . import kernels

_SAMPLES = 4


class Slices(NamedTuple):
    """Slices `first`, `first` + 1, … at one step, with that step's switches half done."""

    first: int
    places: Array
    masses: Array


class OnceSwitched:
    """What one point mass sends to one `state`."""

    def __init__(self, course: Course, state: int, total: Array, means: Array, survival: Array, shift: Array) -> None:
        """`total` is all that has been sent by each step, and `means` its mean over each step."""
        count = int(np.flatnonzero(total[-1] - total > GONE).max(initial=0)) + 1
        self.course, self.state, self.survival, self.shift = course, state, np.append(survival, 0), shift
        self.total, self.sent = total[: count + 1], np.maximum(np.diff(total[: count + 1]), 0)
        self.centres = np.divide(
            total[1 : count + 1] - means[:count], self.sent, out=np.full(count, 0.5), where=self.sent > 0
        ).clip(0, 1)
        self.places, self.held = np.full(count + 1, course.at_steps[0]), np.zeros((2, count))
        self.first = np.zeros(1, np.int64)
        self._sending = kernels.Sending(course.at_steps, self.sent, self.centres, self.survival, shift)
        self._moving = kernels.Moving(self.places, self.held, self.first)

    def move(self, step: int, leaving: Array) -> None:
        kernels.move_slices(step, self._sending, self._moving, leaving)

    def read(self, step: int) -> Slices:
        first, end = int(self.first[0]), min(step, len(self.sent))
        return Slices(first, self.places[first : end + 1].copy(), self.held[:, first:end].mean(axis=0))

    def blend(self, before: Slices, after: Slices, part: float, place: float, total: float, row: Array) -> float:
        """Add the slices to `row`, at a time when the point mass is at `place` and has sent `total`.

        The newest slice is still being filled. The grid has already had `part` of what it will lose by
        the next step; in the rare case that it does not hold that much yet, the shortfall is returned.
        """
        skip, count = after.first - before.first, len(before.masses)
        places, masses = before.places.copy(), before.masses * (1 - part)
        places[skip:] += part * (after.places[: count + 1 - skip] - places[skip:])
        masses[skip:] += part * after.masses[: count - skip]
        centres, newest = self.centres[before.first : before.first + count], before.first + count
        shortfall = 0.0
        if after.first + len(after.masses) > newest:
            filling = total - self.total[newest] - part * (self.sent[newest] - after.masses[-1])
            shortfall = max(-filling, 0.0)
            places, masses = np.append(places, place), np.append(masses, filling + shortfall)
            centres = np.append(centres, 0.5 + part * (self.centres[newest] - 0.5))
        kernels.deposit_slices(places, centres, masses, row)
        return shortfall


def sent_from(
    source: Unswitched, course: Course, dt: float, steps: int, survivals: list[Array], shifts: Array
) -> list[OnceSwitched]:
    """One `OnceSwitched` for each state that a point mass feeds."""
    edges = dt * np.arange(steps + 1)
    held, totals = source.at(edges)
    alive = min(int(np.count_nonzero(held.sum(axis=0) > GONE)), steps)
    nodes, weights = np.polynomial.legendre.leggauss(_SAMPLES)
    means = sum(
        w / 2 * source.at(edges[:alive] + dt * (1 + node) / 2)[1] for node, w in zip(nodes, weights, strict=True)
    )
    return [
        OnceSwitched(course, s, totals[s, : alive + 1], np.asarray(means)[s], survivals[s], shifts[s])
        for s in range(len(totals))
        if totals[s, -1] > 0
    ]
