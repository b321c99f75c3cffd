"""The term ∂²w/∂x² of the noise, where w = σ²Z/2, by hybridised symmetric interior penalty.

On a face with the outward normal n, the trace ŵ and the penalty τ, a cell sends out τ(w − ŵ) − n·∂w/∂x, and

    dm_i/dt = −∫ ℓ_i′ ∂w/∂x dx + Σ faces [n·ℓ_i′·(w − ŵ) − ℓ_i·(what it sends out)].

What drifts into a cell has the density 2ŵ/σ². Nothing can stay on a node between two noisy cells, which fixes its ŵ,
and leaves the upwind flux as σ → 0. At a level, an exit or the edge of the noise, ŵ is 0.
"""

from typing import NamedTuple

import numpy as np

from ....numerics import Array, Indices, kernel
from ..linalg.system import Entries
from ..mesh.basis import Basis
from ..mesh.geometry import EXIT, LEAK, PERIODIC, WALL
from .equations import ENDS, Transport
from .transport import LEFT, RIGHT, SHARED, STAY, Layout, deliver, put, route_from

#: The noise on a face: none, or it fades so fast that X never gets there; it fades slowly enough for that, as √x does;
#: or it is above 0.
SILENT, FADING, LIVE = range(3)
#: A shared node keeps ŵ in its own unknown, as a mass that leaves this many times in a step and so counts for nothing.
#: Cells are then coupled only through the nodes, which halves the work of an LU.
_EMPTYING = 1e40


class Diffusion(NamedTuple):
    """Of one state, by cell and stage: σ²/2 at the Gauss points and then at both faces, and the kind of each face.
    Then the mesh."""

    state: int
    values: Array
    faces: Indices
    widths: Array
    dt: float


@kernel
def _face(noise: Diffusion, layout: Layout, k: int, q: int, origin: int) -> int:
    """The kind of face that the cell on the left (`origin` 0) or on the right (1) turns to node k."""
    cell, cells = k - 1 + origin, len(noise.widths)
    return (
        int(noise.faces[cell % cells, q, 1 - origin]) if 0 <= cell < cells or layout.boundary[0] == PERIODIC else SILENT
    )


@kernel
def reroute(noise: Diffusion, speeds: Array, routes: Indices, layout: Layout) -> None:
    """Change the routes of the nodes that noise touches. It crosses a level both ways, whatever its direction."""
    s, nodes, stages = noise.state, routes.shape[1], routes.shape[2]
    for k in range(nodes):
        rule, outlets = layout.boundary[min(k, 1)] if k in (0, nodes - 1) else PERIODIC, layout.outlets[s, k]
        for q in range(stages):
            left, right = _face(noise, layout, k, q, 0) == LIVE, _face(noise, layout, k, q, 1) == LIVE
            if not (left or right):
                fades = FADING in (_face(noise, layout, k, q, 0), _face(noise, layout, k, q, 1))
                if fades and rule == EXIT:
                    routes[s, k, q] = ENDS
                continue
            if rule == EXIT or (rule == LEAK and outlets.max() < 0):
                routes[s, k, q] = ENDS
            elif outlets.max() >= 0:
                routes[s, k, q] = outlets[1] if outlets[1] >= 0 else outlets[0]
            elif rule == WALL or (left and right):
                routes[s, k, q] = SHARED
            elif left:
                routes[s, k, q] = RIGHT if speeds[layout.groups[s], k, q, 1] > 0 else STAY
            else:
                routes[s, k, q] = LEFT if speeds[layout.groups[s], k, q, 0] < 0 else STAY


@kernel
def ports(basis: Basis) -> Array:
    """By face and point, τ·ℓ − n·ℓ′ in ξ. With N points, a penalty of N(N + 1)/h is enough for stability."""
    size = len(basis.points)
    found = np.empty((2, size))
    for side in range(2):
        for i in range(size):
            found[side, i] = size * (size + 1) / 2 * basis.faces[side, i]
            for g in range(size):
                found[side, i] -= (2 * side - 1) * basis.slopes[i, g] * basis.faces[side, g]
    return found


@kernel
def diffusion_entries(
    noise: Diffusion, speeds: Array, routes: Indices, layout: Layout, operators: Transport, basis: Basis
) -> Entries:
    """They join the operators of the state's drift."""
    s, dt, (cells, stages), size = noise.state, noise.dt, noise.widths.shape, len(basis.points)
    within, first_node = operators.advection[s], cells * stages * size
    most = (cells + 1) * stages * (3 * size + 4) * size
    out = Entries(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    count, ring = 0, layout.boundary[0] == PERIODIC
    stiffness, port, penalty = np.zeros((size, size)), ports(basis), size * (size + 1) / 2
    for i in range(size):
        for g in range(size):
            for j in range(size):
                stiffness[i, j] += basis.weights[g] * basis.slopes[i, g] * basis.slopes[j, g]
    # For the cell on each side of a node: its first degree of freedom, and what it gets for each unit of ŵ.
    firsts, returned, own = np.zeros(2, np.int64), np.zeros((2, size)), np.zeros((cells, stages, size, size))
    for k in range(cells + 1 - ring):
        for q in range(stages):
            node, route, total = first_node + k * stages + q, routes[s, k, q], 0.0
            for origin in range(2):
                cell, side, kind = (k - 1 + origin) % cells, 1 - origin, _face(noise, layout, k, q, origin)
                firsts[origin] = (cell * stages + q) * size if kind == LIVE else -1
                if kind == SILENT or (kind == FADING and route == (RIGHT if origin else LEFT)):
                    continue
                scale, onward = 2 / noise.widths[cell, q], route_from(layout, routes, s, k, q, origin)
                operator, shape = operators.outflow[s, onward] if onward >= 0 else within, (cells, stages, k, q)
                inward = max((2 * origin - 1) * speeds[layout.groups[s], k, q, origin], 0.0)
                for j in range(size):
                    w = noise.values[cell, q, j] * 2 / (basis.weights[j] * noise.widths[cell, q])
                    column, sent, face = (cell * stages + q) * size + j, scale * port[side, j] * w, basis.faces[side, j]
                    if kind == FADING:  # Z need not be 0 there, so the drift takes back some of what noise brings.
                        sent -= inward * face * 2 / (basis.weights[j] * noise.widths[cell, q])
                    count = deliver(out, count, operator, onward, shape, ring, column, dt * sent, basis)
                    for i in range(size):
                        slope = scale * (penalty * basis.faces[side, i] - port[side, i])
                        own[cell, q, i, j] += slope * face * w - basis.faces[side, i] * sent
                    if kind == LIVE:
                        returned[origin, j] = scale * port[side, j] + inward * face / noise.values[cell, q, size + side]
                        total += returned[origin, j]
            for to in range(2):
                # Where a drift pushes X back into the noise, a point mass m stays on its edge, and ŵ = |drift|·m.
                pushed = dt * max((2 * to - 1) * speeds[layout.groups[s], k, q, 1 - to], 0.0)
                trace = _EMPTYING / total if route == SHARED else pushed if route == STAY else 0.0
                for i in range(size if trace and firsts[to] >= 0 else 0):
                    count = put(out, count, within, firsts[to] + i, node, trace * returned[to, i])
                    count = put(out, count, within, node, node, -trace * returned[to, i])
    for cell in range(cells):
        for q in range(stages):
            first, scale = (cell * stages + q) * size, 2 / noise.widths[cell, q]
            for j in range(size):
                w = noise.values[cell, q, j] * 2 / (basis.weights[j] * noise.widths[cell, q])
                for i in range(size if w else 0):
                    value = own[cell, q, i, j] - scale * stiffness[i, j] * w
                    count = put(out, count, within, first + i, first + j, dt * value)
    return Entries(out.operators[:count], out.rows[:count], out.columns[:count], out.values[:count])
