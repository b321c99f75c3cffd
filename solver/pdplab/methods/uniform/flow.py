"""The flows Φ_s of the drifts over one time step, as tables that kernels can follow.

Positions here are counted in cells from the left edge. Past an edge the drift keeps its value at the
edge, so a position outside says how far something has overshot.
"""

import math

import numpy as np

from ...numerics import Array, kernel
from ..grid import Grid

_MOST_PARTS = 200


def drift_table(grid: Grid) -> Array:
    """The drifts, in cells per unit time, on a mesh several times finer than the grid."""
    finer = max(4, math.ceil(4096 / grid.cells))
    return grid.drifts_at(np.linspace(*grid.domain.ends, finer * grid.cells + 1)) / grid.dx


def shifts(drifts: Array, cells: int, dt: float) -> Array:
    """Φ(x, dt) − x at the points of `drift_table`, by Runge–Kutta steps short enough for any slope."""
    scale = (drifts.shape[1] - 1) / cells
    return _shifts(drifts, scale, dt, min(math.ceil(abs(dt) * _slope(drifts, cells) / 0.05) + 1, _MOST_PARTS))


def too_steep(drifts: Array, cells: int, dt: float) -> bool:
    """Whether even the shortest steps of `shifts` are unstable."""
    return dt * _slope(drifts, cells) > 2.5 * _MOST_PARTS


def _slope(drifts: Array, cells: int) -> float:
    return float(np.abs(np.diff(drifts)).max()) * (drifts.shape[1] - 1) / cells


@kernel
def look_up(table: Array, position: float) -> float:
    """Linear interpolation at a position counted in entries; level beyond the ends."""
    position = min(max(position, 0.0), len(table) - 1.0)
    index = min(int(position), len(table) - 2)
    return float(table[index] + (position - index) * (table[index + 1] - table[index]))


@kernel
def _shifts(drifts: Array, scale: float, dt: float, parts: int) -> Array:
    result = np.zeros(drifts.shape)
    h = dt / parts
    for s in range(len(drifts)):
        drift, shift = drifts[s], result[s]
        for _ in range(parts):
            for i in range(len(drift)):
                at = i + shift[i] * scale
                k1 = look_up(drift, at)
                k2 = look_up(drift, at + h / 2 * k1 * scale)
                k3 = look_up(drift, at + h / 2 * k2 * scale)
                k4 = look_up(drift, at + h * k3 * scale)
                shift[i] += h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return result


@kernel
def follow(shift: Array, cells: int, starts: Array, count: int) -> Array:
    """Where each of `starts` is after 0, 1, … `count` − 1 steps."""
    scale = (len(shift) - 1) / cells
    path = np.empty((count, len(starts)))
    for k in range(len(starts)):
        path[0, k] = starts[k]
    for j in range(1, count):
        for k in range(len(starts)):
            path[j, k] = path[j - 1, k] + look_up(shift, path[j - 1, k] * scale)
    return path
