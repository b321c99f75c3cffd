"""A mesh over one time step. Its nodes may move, so that each follows something sharp."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics import Array, Flags, Indices
from .basis import Basis, powers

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
    rides: Flags
    #: Which front each node follows; FILLER if it only divides a cell, and MARK for any other that must stay.
    follows: Indices

    @classmethod
    def at_rest(cls, nodes: Array, rides: Flags) -> "Slab":
        return cls(0.0, 1.0, nodes, nodes, np.zeros((len(nodes), len(PATH_PARTS))), rides, np.full(len(nodes), MARK))

    @cached_property
    def moves(self) -> bool:
        return bool(self.paths.any())

    def places(self, parts: Array) -> Array:
        """The nodes at parts of the step, a row for each node."""
        return self.start[:, None] + self.paths @ path_powers(parts)

    def widths(self, parts: Array) -> Array:
        """A cell may open from nothing, or close to it."""
        widths = np.diff(self.start)[:, None] + np.diff(self.paths, axis=0) @ path_powers(parts)
        return np.maximum(widths, 1e-16 * np.abs(self.start[1:, None]) + 1e-300)

    def velocities(self, parts: Array) -> Array:
        return self.paths[:, 1:] * np.arange(1, len(PATH_PARTS)) @ path_powers(parts)[:-1] * (2 / self.dt)

    def shortened(self, part: float) -> "Slab":
        moved = self.paths @ path_powers(part * PATH_PARTS)
        return replace(self, dt=part * self.dt, end=self.start + moved[:, -1], paths=moved @ TO_COEFFICIENTS)

    def divided(self, cells: Indices, parts: Array) -> "Slab":
        """With a new node at each of `parts` of the way across each of `cells`, which are in order."""

        def blended(values: Array) -> Array:
            between = values[cells] + (parts * (values[cells + 1] - values[cells]).T).T
            return np.insert(values, cells + 1, between, axis=0)

        rides, follows = np.insert(self.rides, cells + 1, False, axis=1), np.insert(self.follows, cells + 1, FILLER)
        return Slab(self.t, self.dt, blended(self.start), blended(self.end), blended(self.paths), rides, follows)


FILLER, MARK = -1, -2


class Sites:
    """Where a field has values: by cell, stage and Gauss point; and after those, by node and stage."""

    def __init__(self, slab: Slab, parts: Array, basis: Basis) -> None:
        self.slab, self.basis, self.times = slab, basis, slab.t + slab.dt * parts
        self.nodes, self.widths, self.velocities = slab.places(parts), slab.widths(parts), slab.velocities(parts)
        self.shape = (*self.widths.shape, len(basis.points))
        inside = self.nodes[:-1, :, None] + self.widths[:, :, None] * (basis.points + 1) / 2
        self.first_node = inside.size
        self.x = np.append(inside, self.nodes)
        self.stage = np.append(
            np.broadcast_to(np.arange(len(parts))[:, None], self.shape),
            np.broadcast_to(np.arange(len(parts)), self.nodes.shape),
        )
        self.t = self.times[self.stage]

    def cells_of(self, fields: Array) -> Array:
        return fields[:, : self.first_node].reshape(len(fields), *self.shape)

    def nodes_of(self, fields: Array) -> Array:
        return fields[:, self.first_node :].reshape(len(fields), *self.nodes.shape)
