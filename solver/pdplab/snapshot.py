"""From the rows that a method keeps to the `Frame` that a user sees."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array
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
    x, dx, rows = grid.x, grid.dx, snapshot.rows
    low, high = grid.domain.ends
    cells = rows[:, 2:-1] - rows[:, 1:-2]
    state_cdf = rows[:, 1:-1] - rows[:, 1:2]
    points: dict[float, Array] = {}
    for place, masses in snapshot.atoms:
        if low < place < high and masses.sum() > 0:
            points[place] = points.get(place, 0.0) + masses
    exited = np.zeros(2)
    for side, held in enumerate(snapshot.on_edges(grid).T):
        if grid.domain.rules[side] == "exit":
            exited[side] = held.sum()
        elif held.sum() > _LEAST_ATOM:
            points[grid.domain.ends[side]] = held
        elif held.any():
            state_cdf[:, -1 if side else 1 :] += held[:, None]
            cells[:, -side] += held
    for place, masses in points.items():
        state_cdf[:, np.searchsorted(x, place - 1e-9 * dx) :] += masses[:, None]
    atoms = sorted((float(place), float(masses.sum())) for place, masses in points.items())

    cdf, in_cells = state_cdf.sum(axis=0), cells.sum(axis=0)
    mass, mean, variance = float(cdf[-1]), math.nan, math.nan
    if mass > _LEAST_ATOM:
        centres = x[:-1] + dx / 2
        mean = float(in_cells @ centres + sum(place * m for place, m in atoms)) / mass
        spread = in_cells @ ((centres - mean) ** 2 + dx * dx / 12) + sum(m * (p - mean) ** 2 for p, m in atoms)
        variance = float(spread) / mass
    return Frame(t, x, cdf, state_cdf, in_cells / dx, cells / dx, atoms, mass, mean, variance, exited)
