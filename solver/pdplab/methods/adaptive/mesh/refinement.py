"""Where a mesh gains nodes, and where it loses them. The degree is fixed by the tolerance, and only h adapts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....numerics import Array, Flags, Indices
from .basis import Basis
from .cells import merging_errors
from .geometry import TOUCHING, Geometry
from .resolution import CLEAR, Resolution

#: With more cells, or more Gauss points in one, a single solve would take most of the work allowed.
MOST_CELLS, _MOST_POINTS = 700, 9
#: Toward a singularity, cells shrink by this ratio. Each gains about a digit, and a round adds at most this many.
GRADING, _MOST_LAYERS = 0.3, 5
#: A smooth cell is cut into at most this many pieces in a round, since its error is not yet asymptotic. They aim at an
#: error that is this many times below the tolerance.
_MOST_PIECES, _MARGIN = 4, 2
#: A cell that is judged against its own mass may show only noise, so it is taken to be at most this far over.
MOST_RELATIVE_EXCESS = 30
#: A merged cell is seen from more of the reported nodes than its halves, so its weight grows by up to this.
_MERGED_WEIGHT = 3
#: A front has faded when its step and kink, and the error of merging over it, are within these multiples of the
#: tolerance for merging. A kink counts for a step over this part of the cell.
_FADED_STEP, _FADED_ERROR, _KINK_REACH = 30, 100, 0.1
#: With noise, a merged cell is at most this many times as wide as a neighbour that holds this part of that tolerance.
_BALANCE, _FELT = 6, 1e-2


class Marking(NamedTuple):
    """For each cell between `nodes`: its error over what is allowed, and the side, −1 or 1, toward which it looks
    singular, or 0. A cell that closes within a step is judged by its `widths` before that."""

    nodes: Array
    excess: Array
    sides: Array
    widths: Array | None = None

    def cells(self, resolution: Resolution) -> Indices:
        """Those to subdivide, in order: the worst that there is room for, unless rounding would spoil their parts."""
        if not (over := self.excess > 1).any():
            return np.zeros(0, int)
        widths = np.diff(self.nodes) if self.widths is None else self.widths
        chosen = np.flatnonzero(over & (widths > CLEAR * resolution(self.nodes[1:])))
        return np.sort(chosen[np.argsort(-self.excess[chosen])][: max(MOST_CELLS - len(self.nodes), 0)])


def points_per_cell(tol: float, extra: int = 0) -> int:
    """Five Gauss points for three digits, and one more for every two after that."""
    return min(math.ceil(3.5 - math.log10(tol) / 2) + extra, _MOST_POINTS)


def subdivisions(marking: Marking, resolution: Resolution, size: int) -> tuple[Indices, Array]:
    """For each new node, its cell and its part of the way across. With `size` Gauss points, a smooth cell's error in F
    falls as h^(size + 1)."""
    cells, parts = [], []
    for k in marking.cells(resolution).tolist():
        excess, side = marking.excess[k], marking.sides[k]
        if side:
            layers = GRADING ** np.arange(1, 1 + min(math.ceil(math.log(excess, 10)), _MOST_LAYERS))
            own = layers[::-1] if side < 0 else 1 - layers
        else:
            count = min(math.ceil((_MARGIN * excess) ** (1 / (size + 1))), _MOST_PIECES)
            own = np.arange(1, count) / count
        cells += [k] * len(own)
        parts += own.tolist()
    return np.array(cells, int), np.array(parts)


def subdivided(nodes: Array, cells: Indices, parts: Array, kept: Flags | slice = slice(None)) -> Array:
    """The nodes that are `kept`, and the new ones."""
    return np.sort(np.concatenate([nodes[kept], nodes[cells] + parts * (nodes[cells + 1] - nodes[cells])]))


def refine(
    nodes: Array, mark: Callable[[Array, int], Marking | None], resolution: Resolution, size: int, rounds: int
) -> Array:
    """Solve, estimate, mark and subdivide, until no cell is marked. Returns the last nodes.

    `mark` takes the nodes and the number of the round. It solves on them, and may end the loop with None.
    """
    for done in range(rounds):
        if (marking := mark(nodes, done)) is None:
            break
        cells, parts = subdivisions(marking, resolution, size)
        if not len(cells):
            break
        nodes = subdivided(marking.nodes, cells, parts)
    return nodes


def removable(
    geo: Geometry, nodes: Array, masses: Array, basis: Basis, weights: Array, tolerance: float, reach: float = 0.0
) -> tuple[Flags, Flags]:
    """The nodes that could go with a weighted error below the tolerance, and those across which the density is
    smooth. A step in it is judged over this `reach` at least."""
    widths, weights = np.diff(nodes), np.maximum(weights[:-1], weights[1:])
    errors = merging_errors(masses, nodes, basis) * np.minimum(_MERGED_WEIGHT * weights, np.maximum(weights, 1))
    mergeable, smooth = np.zeros((2, len(nodes)), bool)
    mergeable[1:-1] = (errors < tolerance) & ~geo.crowded(nodes[:-2], nodes[2:], 1)
    if geo.noisy.any():  # Noise is about to spread from a cell into its neighbours, which must be ready for it.
        held = np.abs(masses.sum(axis=(0, 2))) > _FELT * tolerance
        limits = np.pad(np.where(held, _BALANCE * widths, np.inf), 1, constant_values=np.inf)
        mergeable[1:-1] &= (nodes[2:] - nodes[:-2] < np.minimum(limits[:-3], limits[3:])) | (weights < 1)
    for point in [*geo.singular.tolist(), *geo.poles.tolist()]:
        near = np.minimum(np.abs(nodes[:-2] - point), np.abs(nodes[2:] - point)) <= TOUCHING * (nodes[2:] - nodes[:-2])
        held = np.abs(masses.sum(axis=(0, 2)))
        mergeable[1:-1] &= ~near | (held[:-1] + held[1:] < tolerance)
    with np.errstate(all="ignore"):
        density = masses / basis.weights / widths[:, None]
        values, slopes = density @ basis.faces.T, density @ basis.slopes @ basis.faces.T / widths[:, None]
        wider = np.maximum(widths[:-1], widths[1:])
        steps, kinks = (np.abs(part[:, 1:, 0] - part[:, :-1, 1]).sum(axis=0) for part in (values, slopes))
        sharpness = (steps * np.maximum(wider, reach) + kinks * wider**2 * _KINK_REACH) * weights
    # A cell that is closing would merge with no error, however sharp its edges are.
    smooth[1:-1] = (sharpness < _FADED_STEP * tolerance) & (errors < _FADED_ERROR * tolerance)
    return mergeable, smooth


def no_neighbours(wanted: Flags) -> Flags:
    """Of nodes that could each go, those that can go together."""
    going = wanted.tolist()
    for k in range(1, len(going)):
        going[k] = going[k] and not going[k - 1]
    return np.array(going)
