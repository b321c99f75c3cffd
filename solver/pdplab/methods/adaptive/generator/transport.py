"""Upwind discontinuous Galerkin for the drifts, on a mesh that may move. With a the drift relative to the mesh,

dm_i/dt = Σ_j ℓ_i′(ξ_j)·(2a_j/h)·m_j − ℓ_i(face)·(what flows out there) + ℓ_i(face)·(what flows in there).
"""

from typing import NamedTuple

import numpy as np

from ....numerics import Array, Flags, Indices, inlined, kernel
from ..linalg.system import Entries
from ..mesh.basis import Basis
from ..mesh.geometry import EXIT, LEAK, PERIODIC
from .equations import ENDS, Transport

#: A route is where what arrives at a node goes next: into a cell, nowhere, or from 0 up into an outlet. Noise
#: shares it between the cells, by the entries of `diffusion`.
LEFT, RIGHT, STAY, SHARED = -1, -2, -3, -4
#: What reaches a node comes from the cell on its left, from that on its right, or from an incoming flux.
_FROM_LEFT, _FROM_RIGHT, _FROM_FLUX = range(3)


class Motion(NamedTuple):
    """The drifts by group, cell and stage, at the Gauss points and then at both faces. Then the mesh."""

    drifts: Array
    comoving: Flags
    widths: Array
    velocities: Array
    dt: float


class Layout(NamedTuple):
    """By state: its group, and at each node the outlets for what goes down and for what goes up, or −1. Then the
    boundary condition at each end."""

    groups: Indices
    outlets: Indices
    boundary: Indices


@kernel
def face_speeds(motion: Motion) -> Array:
    """The speeds relative to the mesh by group, node and stage, just left and just right of the node. On a ring the
    outer sides of the ends are right too."""
    groups, cells, stages, _ = motion.drifts.shape
    speeds = np.zeros((groups, cells + 1, stages, 2))
    for g in range(groups):
        for k in range(cells + 1):
            for q in range(stages):
                if not motion.comoving[g, k]:
                    speeds[g, k, q, 0] = motion.drifts[g, k - 1, q, -1] - motion.velocities[k, q]
                    speeds[g, k, q, 1] = motion.drifts[g, k % cells, q, -2] - motion.velocities[k, q]
    return speeds


@kernel
def find_routes(speeds: Array, layout: Layout) -> Indices:
    """By state, node and stage, for what is put on the node."""
    _, nodes, stages, _ = speeds.shape
    routes = np.empty((len(layout.groups), nodes, stages), np.int64)
    for s in range(len(routes)):
        for k in range(nodes):
            rule = layout.boundary[0] if k == 0 else layout.boundary[1] if k == nodes - 1 else PERIODIC
            for q in range(stages):
                left, right = speeds[layout.groups[s], k, q, 0], speeds[layout.groups[s], k, q, 1]
                if rule != PERIODIC:
                    left = right = right if k == 0 else left
                route = RIGHT if right > 0 else LEFT if left < 0 else STAY
                inward = route == (RIGHT if k == 0 else LEFT)
                if rule == EXIT and not inward:
                    route = ENDS
                elif 0 <= layout.outlets[s, k, 0] == layout.outlets[s, k, 1]:
                    route = layout.outlets[s, k, 0]
                elif rule != PERIODIC and not inward:
                    route = ENDS if rule == LEAK and route != STAY else STAY
                routes[s, k, q] = route
    return routes


@inlined
def put(entries: Entries, count: int, operator: int, row: int, column: int, value: float) -> int:
    entries.operators[count], entries.rows[count] = operator, row
    entries.columns[count], entries.values[count] = column, value
    return count + 1


@inlined
def route_from(layout: Layout, routes: Indices, s: int, k: int, q: int, origin: int) -> int:
    """What comes from a cell fires the level of its own direction, unless it leaves by an exit there."""
    route = routes[s, k, q]
    exits = route == ENDS and layout.boundary[min(k, 1)] == EXIT
    fires = origin != _FROM_FLUX and not exits and layout.outlets[s, k, 1 - origin] >= 0
    return int(layout.outlets[s, k, 1 - origin] if fires else route)


@inlined
def deliver(
    out: Entries,
    count: int,
    operator: int,
    route: int,
    shape: tuple[int, int, int, int],
    ring: bool,
    column: int,
    flux: float,
    basis: Basis,
) -> int:
    """Put a flux where its route leads. `shape` is the cells and the stages, and then the node and the stage."""
    (cells, stages, k, q), size = shape, len(basis.points)
    if route not in (LEFT, RIGHT):
        return put(out, count, operator, (cells * size + (0 if ring and k == cells else k)) * stages + q, column, flux)
    first = (((k if route == RIGHT else k - 1) % cells) * stages + q) * size
    for i in range(size):
        count = put(out, count, operator, first + i, column, basis.faces[0 if route == RIGHT else 1, i] * flux)
    return count


@kernel
def transport_entries(
    motion: Motion, speeds: Array, routes: Indices, layout: Layout, operators: Transport, basis: Basis
) -> Entries:
    states, nodes, stages = routes.shape
    cells, size = nodes - 1, len(basis.points)
    first_node, most = cells * stages * size, states * nodes * stages * (3 * size + 2) * size
    out = Entries(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    count, ring = 0, layout.boundary[0] == PERIODIC
    for s in range(states):
        g, advection, inflow = layout.groups[s], operators.advection[s], operators.inflow[s]
        for k in range(cells):
            for q in range(stages):
                here, scale = (k * stages + q) * size, 2 * motion.dt / motion.widths[k, q]
                to_left, to_right = max(-speeds[g, k, q, 1], 0.0), max(speeds[g, k + 1, q, 0], 0.0)
                for j in range(size):
                    part = (basis.points[j] + 1) / 2
                    speed = (
                        motion.drifts[g, k, q, j]
                        - (1 - part) * motion.velocities[k, q]
                        - part * motion.velocities[k + 1, q]
                    )
                    left, right = (
                        to_left * basis.faces[0, j] / basis.weights[j],
                        to_right * basis.faces[1, j] / basis.weights[j],
                    )
                    for i in range(size):
                        value = basis.slopes[i, j] * speed - basis.faces[0, i] * left - basis.faces[1, i] * right
                        count = put(out, count, advection, here + i, here + j, scale * value)
                    count = put(out, count, inflow, here + j, here + j, 1.0)
        for k in range(nodes):
            for q in range(stages):
                for origin in (_FROM_LEFT, _FROM_RIGHT, _FROM_FLUX):
                    cell, route = k - 1 + origin, route_from(layout, routes, s, k, q, origin)
                    if origin == _FROM_FLUX:
                        column, sources, scale = first_node + k * stages + q, 1, 1.0
                        operator = operators.throughflow[s, route] if route >= 0 else inflow
                    elif 0 <= cell < cells:
                        speed = speeds[g, k, q, 0] if origin == _FROM_LEFT else -speeds[g, k, q, 1]
                        column, sources = (cell * stages + q) * size, size if speed > 0 else 0
                        scale = 2 * motion.dt / motion.widths[cell, q] * speed
                        operator = operators.outflow[s, route] if route >= 0 else advection
                    else:
                        continue
                    for j in range(sources):
                        flux = scale if origin == _FROM_FLUX else scale * basis.faces[1 - origin, j] / basis.weights[j]
                        shape = cells, stages, k, q
                        count = deliver(out, count, operator, route, shape, ring, column + j, flux, basis)
    return Entries(out.operators[:count], out.rows[:count], out.columns[:count], out.values[:count])


@kernel
def sweep_orders(speeds: Array, groups: Indices) -> Indices:
    """By state, the cells and then the nodes in an order in which each follows those upwind of it."""
    nodes, middle = speeds.shape[1], speeds.shape[2] // 2
    orders = np.empty((len(groups), 2 * nodes - 1), np.int64)
    for s in range(len(groups)):
        ahead, behind = 0, nodes - 2
        for k in range(nodes - 1):
            if speeds[groups[s], k + 1, middle, 0] >= 0:
                orders[s, ahead] = k
                ahead += 1
            else:
                orders[s, behind] = k
                behind -= 1
        for k in range(nodes):
            orders[s, nodes - 1 + k] = nodes - 1 + k
    return orders
