"""Push probability through a map onto a mesh. The integrals are cut where the map meets a node, so they are exact.

Within one stage, a site is numbered by its cell and Gauss point; the nodes come after the cells.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import Array, Indices, kernel
from .basis import Basis, horner
from .landscape import HOLDS, LETS_OUT, WRAPS
from .network import INSIDE, OUTSIDE, OVER
from .transport import Entries


class Ground(NamedTuple):
    """What is landed on: the nodes, how near to each is on it, what each end does, and the levels."""

    nodes: Array
    grains: Array
    ends: Indices
    levels: Array


class Pieces(NamedTuple):
    """Piece n starts in `slots[n]`, a cell or else a node after the cells, near `origins[n]`; the slots are in order.
    Its map and its density are polynomials over [−1, 1]. A piece that `is_cell` is all of its cell, and has a density
    for each site. Any other starts at one point, and takes `shares[n]` of the masses of its slot's sites."""

    slots: Indices
    origins: Array
    maps: Array
    densities: Array
    shares: Array
    is_cell: bool


@kernel
def part_of(ground: Ground, origin: float, landing: float) -> int:
    """Which of a jump's operators takes what goes from `origin` to `landing`, before any wrapping."""
    low, high = ground.nodes[0], ground.nodes[-1]
    rule = ground.ends[0] if landing < low else ground.ends[1] if landing > high else WRAPS
    if rule == LETS_OUT:
        return OUTSIDE
    part, nearest, sign = INSIDE if rule in (HOLDS, WRAPS) else OUTSIDE, math.inf, 1.0 if landing > origin else -1.0
    for number in range(len(ground.levels)):
        ahead = sign * (ground.levels[number] - origin)
        if ground.ends[0] == WRAPS:
            ahead = ahead % (high - low) if ahead % (high - low) > 0 else high - low
        if 0 < ahead <= abs(landing - origin) and ahead < nearest:
            part, nearest = OVER + number, ahead
    return part


@kernel
def parts_of_slots(ground: Ground, landing: float) -> Indices:
    """`part_of` a jump to one place, from each cell and then from each node."""
    nodes = ground.nodes
    parts = np.empty(2 * len(nodes) - 1, np.int64)
    for k in range(len(nodes)):
        parts[len(nodes) - 1 + k] = part_of(ground, nodes[k], landing)
        if k:
            parts[k - 1] = part_of(ground, (nodes[k - 1] + nodes[k]) / 2, landing)
    return parts


@kernel
def _locate(ground: Ground, y: float) -> tuple[int, float]:
    """The cell of a place, which is −1 or the count of cells past an end, and on a ring the turns that it lies on."""
    nodes, turns = ground.nodes, 0.0
    if ground.ends[0] == WRAPS:
        turns = math.floor((y - nodes[0]) / (nodes[-1] - nodes[0])) * (nodes[-1] - nodes[0])
        return min(max(np.searchsorted(nodes, y - turns, side="right") - 1, 0), len(nodes) - 2), turns
    return int(np.searchsorted(nodes, y, side="right")) - 1, turns


@kernel
def _drop(ground: Ground, basis: Basis, origin: float, y: float, masses: Array, out: Array) -> None:
    """Land on one point."""
    nodes, size = ground.nodes, len(basis.points)
    cells = len(nodes) - 1
    cell, turns = _locate(ground, y)
    node = min(max(cell, 0), cells)
    if 0 <= cell < cells and nodes[cell + 1] - (y - turns) < y - turns - nodes[cell]:
        node = cell + 1
    on_node = abs(y - turns - nodes[node]) <= ground.grains[node]
    part = part_of(ground, origin, nodes[node] + turns if on_node else y)
    for column in range(len(masses)):
        if on_node or not 0 <= cell < cells:
            out[part, column, cells * size + node] += masses[column]
        else:
            place = 2 * (y - turns - nodes[cell]) / (nodes[cell + 1] - nodes[cell]) - 1
            for i in range(size):
                out[part, column, cell * size + i] += masses[column] * horner(basis.lagrange[i], place)


@kernel
def _solve(curve: Array, y: float, low: float, high: float) -> float:
    """Where between two points a monotone polynomial is y, by the Illinois rule."""
    below, above = horner(curve, low) - y, horner(curve, high) - y
    scale, u = abs(above - below), low
    if below * above >= 0:
        return low if abs(below) < abs(above) else high
    for _ in range(60):
        u = low - below * (high - low) / (above - below)
        value = horner(curve, u) - y
        if abs(value) <= 1e-14 * scale + 1e-15 * abs(y):
            break
        if value * above < 0:
            low, below = high, above
        else:
            below /= 2
        high, above = u, value
    return u


@kernel
def _spread(
    ground: Ground,
    basis: Basis,
    rule: Basis,
    origin: float,
    curve: Array,
    densities: Array,
    span: tuple[float, float],
    out: Array,
) -> None:
    """Land a stretch of u over which the map is monotone, cell by cell."""
    nodes, size = ground.nodes, len(basis.points)
    cells, (u, last) = len(nodes) - 1, span
    y, goal = horner(curve, u), horner(curve, last)
    step = 1 if goal > y else -1
    cell, turns = _locate(ground, y)
    while u < last:
        ahead = cell + 1 if step > 0 else cell
        boundary = nodes[ahead] + turns if 0 <= ahead <= cells else step * math.inf
        until = last if step * (boundary - goal) >= 0 else _solve(curve, boundary, u, last)
        if until > u:
            inside = 0 <= cell < cells
            middle = (nodes[cell] + nodes[cell + 1]) / 2 if inside else horner(curve, (u + until) / 2)
            part = part_of(ground, origin, middle + turns if inside else middle)
            # Rounding must not take what lands on an end to be past it.
            if (
                not inside
                and min(abs(middle - nodes[0]), abs(middle - nodes[-1])) <= ground.grains[0 if cell < 0 else cells]
            ):
                part = part_of(ground, origin, nodes[0 if cell < 0 else cells])
            for point in range(len(rule.points)):
                at = (u + until) / 2 + (until - u) / 2 * rule.points[point]
                weight = (until - u) / 2 * rule.weights[point]
                place = 0.0
                if inside:
                    place = 2 * (horner(curve, at) - turns - middle) / max(nodes[cell + 1] - nodes[cell], 1e-300)
                    place = min(max(place, -1.0), 1.0)
                for column in range(len(densities)):
                    mass = weight * horner(densities[column], at)
                    if inside:
                        for i in range(size):
                            value = 0.0
                            for n in range(size - 1, -1, -1):
                                value = value * place + basis.lagrange[i, n]
                            out[part, column, cell * size + i] += mass * value
                    else:
                        out[part, column, cells * size + (0 if cell < 0 else cells)] += mass
        u, cell = until, cell + step
        if ground.ends[0] == WRAPS and not 0 <= cell < cells:
            cell, turns = cell % cells, turns + step * (nodes[-1] - nodes[0])


@kernel
def _land(ground: Ground, basis: Basis, rule: Basis, origin: float, curve: Array, densities: Array, out: Array) -> None:
    """Land one piece. `out` is by operator, density and site."""
    slope, variation = np.empty(len(curve) - 1), 0.0
    for n in range(1, len(curve)):
        slope[n - 1] = n * curve[n]
        variation += abs(curve[n])
    if variation <= 1e-12 * abs(curve[0]):
        masses = np.zeros(len(densities))
        for column in range(len(densities)):
            for n in range(0, densities.shape[1], 2):
                masses[column] += 2 * densities[column, n] / (n + 1)
        _drop(ground, basis, origin, curve[0], masses, out)
        return
    begun = -1.0
    if 2 * abs(curve[1]) < np.abs(slope).sum():  # It may turn.
        for eighth in range(8):
            low, high = eighth / 4 - 1, eighth / 4 - 0.75
            if (horner(slope, low) > 0) != (horner(slope, high) > 0):
                turn = _solve(slope, 0.0, low, high)
                _spread(ground, basis, rule, origin, curve, densities, (begun, turn), out)
                begun = turn
    _spread(ground, basis, rule, origin, curve, densities, (begun, 1.0), out)


@kernel
def push(pieces: Pieces, ground: Ground, basis: Basis, rule: Basis) -> Entries:
    """The entries of a jump's operators at one stage. `rule` is the quadrature for each cut."""
    cells, size = len(ground.nodes) - 1, len(basis.points)
    sites, parts = cells * size + cells + 1, OVER + len(ground.levels)
    total, single = np.zeros((parts, size, sites)), np.zeros((parts, 1, sites))
    count, most = 0, 8 * size * sites
    numbers = np.empty((3, most), np.int64)
    values: Array = np.empty(most)
    for n in range(len(pieces.slots)):
        slot, last = pieces.slots[n], n == len(pieces.slots) - 1
        if pieces.is_cell and slot < cells:
            densities = basis.lagrange * (2 * pieces.densities[n, 0] / basis.weights).reshape(size, 1)
            _land(ground, basis, rule, pieces.origins[n], pieces.maps[n], densities, total)
        else:
            _land(ground, basis, rule, pieces.origins[n], pieces.maps[n], pieces.densities[n : n + 1], single)
            if last or pieces.origins[n + 1] != pieces.origins[n] or pieces.slots[n + 1] != slot:
                for part in range(parts):
                    for j in range(size if slot < cells else 1):
                        for site in range(sites):
                            total[part, j, site] += pieces.shares[n, j] * single[part, 0, site]
                single[:] = 0
        if last or pieces.slots[n + 1] != slot:
            if count + total.size > most:
                most = 2 * (count + total.size)
                numbers, values = _widened(numbers, values, most)
            for part in range(parts):
                for j in range(size):
                    for site in range(sites):
                        if total[part, j, site] != 0:
                            numbers[0, count], numbers[1, count] = part, site
                            numbers[2, count] = slot * size + j if slot < cells else cells * size + slot - cells
                            values[count], total[part, j, site] = total[part, j, site], 0.0
                            count += 1
    return Entries(numbers[0, :count], numbers[1, :count], numbers[2, :count], values[:count])


@kernel
def _widened(numbers: Indices, values: Array, most: int) -> tuple[Indices, Array]:
    more_numbers, more_values = np.empty((3, most), np.int64), np.empty(most)
    for n in range(len(values)):
        more_values[n] = values[n]
        for row in range(3):
            more_numbers[row, n] = numbers[row, n]
    return more_numbers, more_values
