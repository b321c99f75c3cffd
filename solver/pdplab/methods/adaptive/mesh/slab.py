"""A space-time slab: the mesh over one time step. Its nodes may move, so that each follows something sharp."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ....numerics import Array, Flags, Indices
from .basis import Basis, powers

FREE, REQUIRED, THRESHOLD = -1, -2, -3
#: A path over a step is the polynomial through its places at these parts of the step.
PATH_PARTS = (1 - np.cos(np.linspace(0, np.pi, 12))) / 2
#: From those places to the polynomial's coefficients, in u = 2θ − 1.
TO_COEFFICIENTS = np.linalg.inv(powers(2 * PATH_PARTS - 1, len(PATH_PARTS)))


def path_powers(parts: Array) -> Array:
    return powers(2 * parts - 1, len(PATH_PARTS))


@dataclass(frozen=True, eq=False)
class Slab:
    t: float
    dt: float
    #: The nodes at the start and at the end, and the coefficients of how far each has moved in between.
    start: Array
    end: Array
    paths: Array
    #: By group and node, whether the node moves with that group's drift, and so can hold its point masses.
    comoving: Flags
    #: Which front each node follows; FREE if it only divides a cell, THRESHOLD for a level or an exit that moves, and
    #: REQUIRED for any other that must stay.
    front_index: Indices

    @classmethod
    def at_rest(cls, nodes: Array, comoving: Flags) -> "Slab":
        return cls(
            0.0, 1.0, nodes, nodes, np.zeros((len(nodes), len(PATH_PARTS))), comoving, np.full(len(nodes), REQUIRED)
        )

    @cached_property
    def moves(self) -> bool:
        return bool(self.paths.any())

    @cached_property
    def resting(self) -> dict[float, int]:
        """The nodes that stay where they are, by their places."""
        pinned = np.flatnonzero(~self.paths.any(axis=1))
        return dict(zip(self.start[pinned].tolist(), pinned.tolist(), strict=True))

    def places(self, parts: Array) -> Array:
        """The nodes at parts of the step, a row for each node."""
        return self.start[:, None] + self.paths @ path_powers(parts)

    def shortened(self, part: float) -> "Slab":
        moved = self.paths @ path_powers(part * PATH_PARTS)
        return replace(self, dt=part * self.dt, end=self.start + moved[:, -1], paths=moved @ TO_COEFFICIENTS)

    def subdivided(self, cells: Indices, parts: Array, places: Array | None = None) -> "Slab":
        """With a new node at each of `parts` of the way across each of `cells`, which are in order. Their `places` at
        the start may be known more exactly."""
        count = len(self.start)
        order = np.concatenate([np.arange(count), cells]).argsort(kind="stable")
        old = np.column_stack([self.start, self.end - self.start, self.paths])
        added = old[cells] + parts[:, None] * (old[cells + 1] - old[cells])
        if places is not None:
            added[:, 0] = places
        # The move is interpolated, and not the end, which would take on the rounding of a far neighbour.
        ends = np.maximum.accumulate(added[:, 0] + added[:, 1])
        old[:, 1], added[:, 1] = self.end, np.minimum(np.maximum(ends, self.end[cells]), self.end[cells + 1])
        new = np.concatenate([old, added])[order]
        comoving, front_index = np.zeros((len(self.comoving), len(order)), bool), np.full(len(order), FREE)
        comoving[:, order < count], front_index[order < count] = self.comoving, self.front_index
        return Slab(self.t, self.dt, new[:, 0].copy(), new[:, 1].copy(), new[:, 2:].copy(), comoving, front_index)


@cache
def _on_stages(parts: tuple[float, ...]) -> tuple[Array, Array]:
    """From a path's coefficients to its places at these parts of a step, and to its slopes in θ."""
    values = path_powers(np.array(parts))
    return values, np.vstack([0 * values[0], 2 * np.arange(1, len(values))[:, None] * values[:-1]])


@lru_cache(maxsize=64)
def _numbering(cells: int, stages: int, size: int) -> tuple[Indices, Indices, Indices, Indices]:
    """For each degree of freedom: its stage, its number within that, and its element. Then each element's first."""
    stage = np.append(np.tile(np.arange(stages).repeat(size), cells), np.tile(np.arange(stages), cells + 1))
    lengths = np.repeat([stages * size, stages], [cells, cells + 1])
    place = np.empty(len(stage), int)
    place[stage.argsort(kind="stable")] = np.tile(np.arange(len(stage) // stages), stages)
    return stage, place, np.arange(len(lengths)).repeat(lengths), np.append(0, lengths.cumsum())


@lru_cache(maxsize=64)
def ranks_along_x(cells: int, stages: int, size: int, ring: bool) -> Indices:
    """A place for each degree of freedom that keeps neighbours close. A ring is folded in two."""
    turns = np.append(np.arange(cells) + 0.5, np.arange(cells + 1))
    turns = np.minimum(turns, cells + 0.25 - turns) if ring else turns
    return turns[_numbering(cells, stages, size)[2]].argsort(kind="stable").argsort()


class Dofs:
    """The degrees of freedom of a field on a slab: by cell, stage and Gauss point; and then, for point masses, by node
    and stage. An element is a cell or a node, with all its stages."""

    def __init__(self, slab: Slab, parts: Array, basis: Basis) -> None:
        self.slab, self.basis, self.times = slab, basis, slab.t + slab.dt * parts
        start, paths, (values, slopes) = slab.start[:, None], slab.paths, _on_stages(tuple(parts.tolist()))
        self.nodes, self.velocities = start + paths @ values, paths @ slopes / slab.dt
        # A cell may open from nothing, or close to it.
        widths = start[1:] - start[:-1] + (paths[1:] - paths[:-1]) @ values
        self.widths = np.maximum(widths, 1e-16 * np.abs(start[1:]) + 1e-300)
        self.shape = (*self.widths.shape, len(basis.points))
        inside = self.nodes[:-1, :, None] + self.widths[:, :, None] * ((basis.points + 1) / 2)
        self.first_node = inside.size
        self.x = np.concatenate([inside.ravel(), self.nodes.ravel()])
        self.stage, self.place, self.element, self.first_of_element = _numbering(*self.shape)

    @cached_property
    def t(self) -> Array:
        return self.times[self.stage]

    @cached_property
    def insets(self) -> Array:
        """A formula may jump at a node, so each face takes its value from this far inside its own cell."""
        return np.minimum(np.maximum(1e-12 * self.widths, 2e-15 * np.abs(self.nodes[1:])), self.widths / 100)

    def with_faces(self) -> Array:
        """By cell and stage: the Gauss points, and then both faces."""
        x = np.empty((*self.widths.shape, self.shape[2] + 2))
        x[..., :-2] = self.cells_of(self.x[None])[0]
        x[..., -2], x[..., -1] = self.nodes[:-1] + self.insets, self.nodes[1:] - self.insets
        return x

    def cells_of(self, fields: Array) -> Array:
        return fields[:, : self.first_node].reshape(len(fields), *self.shape)

    def nodes_of(self, fields: Array) -> Array:
        return fields[:, self.first_node :].reshape(len(fields), *self.nodes.shape)
