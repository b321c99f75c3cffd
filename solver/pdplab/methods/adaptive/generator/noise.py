"""A state's noise on a slab: its values, how it ends at each face, and where it has no usable value."""

import numpy as np

from ....numerics import Array, Flags
from ..mesh.basis import Basis
from ..mesh.geometry import Geometry
from ..mesh.slab import Dofs
from .diffusion import FADING, LIVE, SILENT, Diffusion, ports

#: A noise above this is taken to be infinite.
_LOUDEST = 1e100
#: Its power of the distance from a face is found over this ratio of distances. Below the first power it does not
#: vanish there, and below the second X can get there all the same.
_FURTHER, _NOT_VANISHING, _REACHED = 1e3, 0.05, 0.95


@np.errstate(all="ignore")
def diffusion_of(geo: Geometry, dofs: Dofs, state: int) -> tuple[Diffusion, Flags]:
    """Also the degrees of freedom at which X meets a fault. The noise is taken to be 0 there."""
    noise, times, insets = geo.model.dynamics[state].noise, dofs.times[:, None], dofs.insets
    assert noise
    found = noise(dofs.with_faces(), times)
    bad = ~((found >= 0) & (found < _LOUDEST))
    values = np.where(bad, 0, found)
    faces, on_nodes = np.where(values[..., -2:] > 0, LIVE, SILENT), np.zeros(dofs.nodes.shape, bool)
    if noise.uses:
        further = np.minimum(_FURTHER * insets, dofs.widths / 4)
        places = np.stack([dofs.nodes[:-1] + further, dofs.nodes[1:] - further], axis=-1)
        inside = noise(places, times)
        powers = np.log(inside / values[..., -2:]) / np.log(further / insets)[..., None]
        # Feller's test: a drift keeps X off the face if it outweighs the noise at every small distance.
        inward = geo.model.drifts[state](places, times) * [1, -1]
        reached = (powers < _REACHED) & (2 * inward * further[..., None] < inside**2)
        faces = np.where(powers > _NOT_VANISHING, np.where(reached, FADING, SILENT), faces)
        on_nodes[1:-1] = (bad[:-1, :, -1] & (faces[1:, :, 0] == LIVE)) | (bad[1:, :, -2] & (faces[:-1, :, 1] == LIVE))
        poles = np.isposinf(noise(dofs.nodes, dofs.times))
        bad[..., 0] |= poles[:-1]
        bad[..., -3] |= poles[1:]
    diffusion = Diffusion(state, values**2 / 2, faces, dofs.widths, float(dofs.slab.dt))
    return diffusion, np.append(bad[..., :-2], on_nodes)


def worst_place(geo: Geometry, dofs: Dofs, state: int, dof: int) -> float:
    """Where the fault is that a degree of freedom was flagged for: on it, or on a node or a face beside it."""
    noise, x, stage = geo.model.dynamics[state].noise, dofs.x[dof], dofs.stage[dof]
    assert noise
    node = dofs.nodes[np.abs(dofs.nodes[:, stage] - x).argmin(), stage]
    places = np.array([x, node, *(node + dofs.insets.max() * np.array([-1, 1]))])
    values = noise(places, dofs.times[stage])
    return float(places[((values >= 0) & (values < _LOUDEST)).argmin()])


def shared_out(nodes: Array, near: Flags, basis: Basis) -> Array:
    """By cell and point, a unit mass on the nodes that are `near`, as it enters the first open cell on each side. These
    are the weights of the trace ŵ, which is accurate to twice the order of the polynomials."""
    masses, widths = np.zeros((len(nodes) - 1, len(basis.points))), np.diff(nodes)
    for chosen, port in zip((near[:-1] & ~near[1:], near[1:] & ~near[:-1]), ports(basis), strict=True):
        masses[chosen] += port / widths[chosen, None]
    return np.asarray(masses / masses.sum())


@np.errstate(all="ignore")
def face_errors(noise: Diffusion, shared: Flags, masses: Array, basis: Basis, t: float) -> tuple[Array, Array]:
    """At the last stage, by cell: the error in F from the jumps of w across its `shared` nodes, and the side to refine
    toward. A cell that is far wider than noise spreads in the time `t` acts as a wall, while it looks smooth itself."""
    values, widths = noise.values[:, -1], noise.widths[:, -1:]
    w = values[:, :-2] * masses / basis.weights @ basis.faces.T * 2 / widths
    jumps = np.abs(np.append(w[-1, 1], w[:, 1]) - np.append(w[:, 0], w[0, 0]))
    jumps = np.where(
        shared, jumps / np.maximum(np.append(values[-1, -1], values[:, -1]), np.append(values[:, -2], values[0, -2])), 0
    )
    layers, resolved = np.sqrt(values[:, -2:] * t), 2 * widths / len(basis.points) ** 2
    errors = np.column_stack([jumps[:-1], jumps[1:]]) * np.minimum(layers, resolved)
    sides = (2 * errors.argmax(axis=1) - 1) * (layers.max(axis=1) < resolved[:, 0])
    return errors.max(axis=1), sides
