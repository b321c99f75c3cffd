"""A delay τ as a jump that arrives late: its entry (i, j) is ∫ ℓ_i(φ(x)) S(x) ℓ_j(x)/w_j dx, where φ is the flow over τ
and S the chance that no event comes first.

Each cell is cut at the places that flow to a node, so that a Gauss rule sees only smooth functions.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....numerics import Array, Flags, Indices, kernel
from .. import budget
from ..linalg.system import Entries
from ..mesh.basis import Basis, basis, horner, lagrange_at
from ..mesh.geometry import Geometry
from .flow import Flow


class Ends(NamedTuple):
    """Pairs of meshes, a row for each: the nodes at a time `t`, and the nodes a `delay` later. The `slack` of each of
    those is how near a point mass must land to be on it."""

    t: Array
    delays: Array
    sources: Array
    targets: Array
    slack: Array


class Places(NamedTuple):
    """For each point of a rule: its cell and its ξ there, or its node and NaN."""

    elements: Indices
    places: Array


class Push(NamedTuple):
    """Each point takes from its `source` and gives to its `target`, in the pair of meshes that is its `row`. Its weight
    is that of the rule times S."""

    row: Indices
    weights: Array
    source: Places
    target: Places


def push(flow: Flow, ends: Ends, own: Basis, filled: Flags) -> tuple[Push, float]:
    """`filled` says by row which cells, and then which nodes, have anything to give. Also returns the work."""
    cells, rule = ends.sources.shape[1] - 1, basis(len(own.points) + (not flow.line))
    (row, cell, low, high), work = _cut(flow, ends, filled[:, :cells])
    places = ((low + high)[:, None] + np.outer(high - low, rule.points)) / 2
    left, right = ends.sources[row, cell, None], ends.sources[row, cell + 1, None]
    node_row, node = filled[:, cells:].nonzero()
    x = np.append(left + (right - left) * (places + 1) / 2, ends.sources[node_row, node])
    row = np.append(row.repeat(len(rule.points)), node_row)
    source = Places(np.append(cell.repeat(len(rule.points)), node), np.append(places, np.full(len(node), np.nan)))
    carried = flow(x, ends.t[row], ends.delays[row])
    weights = np.append(np.outer(high - low, rule.weights / 2), np.ones(len(node))) * carried.survival
    target = _landed(ends, row, on_the_ring(flow.geo, carried.x), carried.held, source)
    return Push(row, weights, source, target), work + carried.work + budget.PUSH + budget.PUSH_POINT * len(x)


def _cut(flow: Flow, ends: Ends, filled: Flags) -> tuple[tuple[Indices, Indices, Array, Array], float]:
    """The row and the cell of each part, and its ends in the cell's own ξ. Then the work."""
    if not filled.any():
        return (np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0)), 0.0
    geo, count, targets = flow.geo, ends.sources.shape[1], ends.targets
    if len(geo.kinks):  # A kink may gather X from both sides.
        beside = np.append(np.nextafter(geo.kinks, -np.inf), np.nextafter(geo.kinks, np.inf))
        targets = np.hstack([targets, np.tile(beside, (len(targets), 1))])
    later, delays = (part.repeat(targets.shape[1]) for part in (ends.t + ends.delays, ends.delays))
    # Followed back, a drift that holds X in runs away, which is dear and cuts nothing.
    lowest, highest = ends.sources[:, :-1][filled].min(initial=np.inf), ends.sources[:, 1:][filled].max(initial=-np.inf)
    spare = geo.width * (flow.driven or geo.ring)
    back = flow(targets.ravel(), later, delays, -1, (lowest - spare, highest + spare))
    cuts = np.hstack([ends.sources, on_the_ring(geo, back.x).reshape(targets.shape)])
    order = cuts.argsort(axis=1, kind="stable")
    cuts, is_node = np.take_along_axis(cuts, order, axis=1), order < count
    cells = is_node.cumsum(axis=1)[:, :-1] - 1
    row, part = ((cells >= 0) & (cells < count - 1) & np.take_along_axis(filled, cells.clip(0, count - 2), 1)).nonzero()
    cell = cells[row, part]
    left, width = ends.sources[row, cell], ends.sources[row, cell + 1] - ends.sources[row, cell] + 1e-300
    low = 2 * (cuts[row, part] - left) / width - 1
    high = np.where(is_node[row, part + 1], 1, 2 * (cuts[row, part + 1] - left) / width - 1)
    kept = high > low
    return (row[kept], cell[kept], low[kept], high[kept]), back.work


@kernel
def _landed(ends: Ends, row: Indices, y: Array, held: Flags, source: Places) -> Places:
    """What comes from a cell lands in a cell, unless it is held on a node."""
    found = Places(np.empty(len(y), np.int64), np.empty(len(y)))
    for n in range(len(y)):
        nodes, cell, past = ends.targets[row[n]], 0, ends.targets.shape[1] - 1
        while past - cell > 1:
            middle = (cell + past) // 2
            cell, past = (middle, past) if nodes[middle] <= y[n] else (cell, middle)
        node = cell + 1 if nodes[cell + 1] - y[n] < y[n] - nodes[cell] else cell
        slack = ends.slack[row[n], node] if math.isnan(source.places[n]) else 0.0 if held[n] else -1.0
        if abs(y[n] - nodes[node]) <= slack:
            found.elements[n], found.places[n] = node, np.nan
        else:
            place = 2 * (y[n] - nodes[cell]) / (nodes[cell + 1] - nodes[cell] + 1e-300) - 1
            found.elements[n], found.places[n] = cell, min(max(place, -1.0), 1.0)
    return found


@kernel
def applied(found: Push, masses: Array, cells: int, own: Basis) -> Array:
    """From `masses` to those on meshes of so many `cells`. Both are by row, and by degree of freedom of one stage."""
    size = len(own.points)
    out, first_node = np.zeros((len(masses), cells * (size + 1) + 1)), (masses.shape[1] - 1) // (size + 1) * size
    for n in range(len(found.row)):
        row, element, place, mass = found.row[n], found.source.elements[n], found.source.places[n], 0.0
        if math.isnan(place):
            mass = masses[row, first_node + element]
        else:
            for j in range(size):
                mass += masses[row, element * size + j] * horner(own.lagrange[j], place) / own.weights[j]
        element, place, mass = found.target.elements[n], found.target.places[n], mass * found.weights[n]
        if math.isnan(place):
            out[row, cells * size + element] += mass
        else:
            for i in range(size):
                out[row, element * size + i] += mass * horner(own.lagrange[i], place)
    return out


def on_the_ring(geo: Geometry, x: Array) -> Array:
    return geo.ends[0] + (x - geo.ends[0]) % geo.width if geo.ring else x


class SteadyPush(NamedTuple):
    """On a mesh at rest. Each point of its rule, at `x`, has a row in the matrix for `taking` from the masses, and in
    that for `giving` to them."""

    x: Array
    taking: sparse.csr_array
    giving: sparse.csr_array
    work: float

    def entries(self, operator: int) -> Entries:
        matrix = (self.giving.T @ self.taking).tocoo()
        return Entries(np.full(matrix.nnz, operator), matrix.row.astype(int), matrix.col.astype(int), matrix.data)


def steady_push(flow: Flow, nodes: Array, own: Basis, delay: float) -> SteadyPush:
    slack, cells = flow.geo.resolution.of_a_landing(nodes)[None], len(nodes) - 1
    ends = Ends(np.zeros(1), np.array([delay]), nodes[None].copy(), nodes[None].copy(), slack)
    found, work = push(flow, ends, own, np.ones((1, 2 * cells + 1), bool))
    elements, places = found.source
    x = nodes[elements] + np.nan_to_num(np.append(np.diff(nodes), 0)[elements] * (places + 1) / 2)
    taking = _at_the_points(found.source, own, cells, own.weights).multiply(found.weights[:, None])
    return SteadyPush(x, taking.tocsr(), _at_the_points(found.target, own, cells, 1.0), work)


def _at_the_points(points: Places, own: Basis, cells: int, divisor: Array | float) -> sparse.csr_array:
    """The basis functions, a row for each point. Those of the cells are divided."""
    size, on_a_node = len(own.points), np.isnan(points.places)
    dofs, values = points.elements[:, None] * size + np.arange(size), lagrange_at(own, points.places) / divisor
    dofs[on_a_node], values[on_a_node] = cells * size + points.elements[on_a_node, None], np.eye(size)[0]
    rows = size * np.arange(len(dofs) + 1)
    return sparse.csr_array((values.ravel(), dofs.ravel(), rows), (len(dofs), cells * (size + 1) + 1))
