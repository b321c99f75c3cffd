"""From the curves that must have a node to the slab of one step."""

import math
from typing import NamedTuple

import numpy as np

from ....numerics import Array, Flags, Indices
from ..mesh.geometry import Geometry
from ..mesh.resolution import NEAR, SAME
from ..mesh.slab import REQUIRED, THRESHOLD, Slab

#: Two paths agree if they differ by this part of their length, which is ten times the error allowed in each.
_AGREEING = 1e-7
#: A cell may hold this many edges of the formulas' panels. One with more is halved, at most this often.
_MOST_EDGES, _HALVINGS = 2, 12


class Curves(NamedTuple):
    """The nodes of a `Slab` to be, with the same fields."""

    starts: Array
    paths: Array
    comoving: Flags
    front_index: Indices

    def chosen(self, which: Indices | Flags) -> "Curves":
        return Curves(self.starts[which], self.paths[which], self.comoving[:, which], self.front_index[which])


def tracking_slab(geo: Geometry, t: float, dt: float, curves: Curves, bounds: list[float]) -> Slab:
    """A slab whose nodes are the curves, which are in order. Those that keep together become one, and those that meet
    at the end meet exactly. Those are left out that are beyond the `bounds` in the middle of the step."""
    middles = curves.starts + curves.paths[:, 0]
    slack = (NEAR if geo.motions else SAME) * geo.resolution(middles)
    starts, paths, comoving, front_index = curves.chosen(
        (middles >= bounds[0] - slack) & (middles <= bounds[1] + slack)
    )
    slack, travel = SAME * geo.resolution(starts), np.abs(paths).sum(axis=1)
    parting = np.abs(np.diff(paths, axis=0)).sum(axis=1)
    apart = (np.diff(starts) > 0) | (parting > slack[1:] + _AGREEING * travel[1:])
    if not apart.all():
        firsts = np.flatnonzero(np.append(True, apart))
        # A node at rest stands for its cluster, or else a front.
        chosen = np.lexsort((front_index == REQUIRED, travel > 0, np.cumsum(np.append(0, apart))))[firsts]
        starts, paths, front_index, travel = starts[chosen], paths[chosen], front_index[chosen], travel[chosen]
        comoving, slack = np.logical_or.reduceat(comoving, firsts, axis=1), slack[chosen]
        parting = np.abs(np.diff(paths, axis=0)).sum(axis=1)
    ends = starts + paths.sum(axis=1)
    meeting = np.diff(ends) <= slack[1:] + _AGREEING * (np.abs(np.diff(starts)) + parting)
    if meeting.any():
        cluster = np.cumsum(np.append(0, ~meeting))
        leaders = np.lexsort((travel, front_index != THRESHOLD, travel > 0, cluster))[
            np.flatnonzero(np.append(True, ~meeting))
        ]
        met = np.where(travel > 0, ends[leaders[cluster]], ends)
        paths[:, :2] += (met - ends)[:, None] / 2
        ends = met
    ends = np.maximum.accumulate(ends.clip(*geo.ends))
    return Slab(t, dt, starts, ends, paths, np.ascontiguousarray(comoving), front_index)


def with_free_nodes(geo: Geometry, slab: Slab, free: Array) -> Slab:
    """A free node keeps its part of the way between the nodes on either side of it."""
    slack = NEAR * geo.resolution(free)
    cells = np.searchsorted(slab.start, free).clip(1, len(slab.start) - 1) - 1
    low, high = slab.start[cells], slab.start[cells + 1]
    kept = (free - np.maximum(low, np.append(-math.inf, free[:-1])) > slack) & (high - free > slack)
    if kept.any():
        slab = slab.subdivided(cells[kept], (free - low)[kept] / (high - low)[kept], free[kept])
    for _ in range(_HALVINGS):
        at_start, at_end = (geo.crowded(nodes[:-1], nodes[1:], _MOST_EDGES) for nodes in (slab.start, slab.end))
        if not len(cells := np.flatnonzero(at_start | at_end)):
            break
        low, high = (np.where(at_start[cells], slab.start[k], slab.end[k]) for k in (cells, cells + 1))
        middle = geo.panels[(geo.panels.searchsorted(low, side="right") + geo.panels.searchsorted(high) - 1) // 2]
        slab = slab.subdivided(cells, (middle - low) / (high - low))
    return slab
