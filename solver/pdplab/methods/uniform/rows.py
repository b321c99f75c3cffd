"""From the rows that a method keeps to the `Frame` that a user sees."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array, brief_kernel
from .grid import Grid
from .results import Frame

#: Less than this on an edge is rounding, and stays in the edge's cell.
_LEAST_ATOM = 1e-12


class Snapshot(NamedTuple):
    """One row per state (see `grid`), and further point masses as (x, mass by state)."""

    rows: Array
    atoms: Sequence[tuple[float, Array]] = ()

    def on_edges(self, grid: Grid) -> Array:
        """The probability on or past each edge, by state and side."""
        held = np.empty((len(self.rows), 2))
        held[:, 0], held[:, 1] = self.rows[:, 1], self.rows[:, -1] - self.rows[:, -2]
        low, high = grid.domain.ends
        for place, masses in self.atoms:
            if not low < place < high:
                held[:, int(place >= high)] += masses
        return held


def to_frame(snapshot: Snapshot, grid: Grid, t: float) -> Frame:
    x, dx, (low, high) = grid.x, grid.dx, grid.domain.ends
    points: dict[float, Array] = {}
    for place, masses in snapshot.atoms:
        if low < place < high and masses.sum() > 0:
            points[place] = points.get(place, 0.0) + masses
    held, exited = snapshot.on_edges(grid), np.zeros(2)
    for side, total in enumerate(held.sum(axis=0).tolist()):
        if grid.domain.rules[side] == "exit":
            exited[side], held[:, side] = total, 0
        elif total > _LEAST_ATOM:
            points[grid.domain.ends[side]], held[:, side] = held[:, side].copy(), 0
    # The last row of each is the total over the states.
    cdf, density = np.zeros((len(held) + 1, len(x))), np.zeros((len(held) + 1, len(x) - 1))
    weight, first, second = _fill(snapshot.rows, held, dx, cdf, density)
    for place, masses in points.items():
        cdf[:, np.searchsorted(x, place - 1e-9 * dx) :] += np.append(masses, masses.sum())[:, None]
    atoms = sorted((float(place), float(masses.sum())) for place, masses in points.items())

    mass, mean, variance = float(cdf[-1, -1]), math.nan, math.nan
    if mass > _LEAST_ATOM:
        centre = low + first
        mean = (weight * centre + sum(place * m for place, m in atoms)) / mass
        variance = (second + weight * (centre - mean) ** 2 + sum(m * (p - mean) ** 2 for p, m in atoms)) / mass
    return Frame(t, x, cdf[-1], cdf[:-1], density[-1], density[:-1], atoms, mass, mean, variance, exited)


@brief_kernel
def _fill(rows: Array, specks: Array, dx: float, cdf: Array, density: Array) -> tuple[float, float, float]:
    """Fill in what lies in the cells, with the `specks` of each edge put in its cell. Returns the cells'
    mass, their centre from the left edge, and their second moment about it.

    In NumPy this is some thirty calls, which cost more than the steps between two frames.
    """
    cells = density.shape[1]
    for s in range(len(rows)):
        for k in range(cells):
            extra = specks[s, 1] * (k == cells - 1)
            cdf[s, k + 1] = rows[s, k + 2] - rows[s, 1] + specks[s, 0] + extra
            density[s, k] = (rows[s, k + 2] - rows[s, k + 1] + specks[s, 0] * (k == 0) + extra) / dx
            cdf[-1, k + 1] += cdf[s, k + 1]
            density[-1, k] += density[s, k]
    weight, first, second = cdf[-1, cells], 0.0, 0.0
    for k in range(cells if weight > 0 else 0):
        first += density[-1, k] * (k + 0.5) * dx * dx / weight
    for k in range(cells):
        second += density[-1, k] * dx * (((k + 0.5) * dx - first) ** 2 + dx * dx / 12)
    return weight, first, second
