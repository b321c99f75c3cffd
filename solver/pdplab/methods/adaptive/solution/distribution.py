"""The discrete distribution at one moment: polynomials in cells, point masses, and running totals."""

import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ....model import bad_noise, bad_rate
from ....numerics import Array
from ....structure import start
from ..age.cohorts import Roster
from ..fronts.echoes import Sources
from ..fronts.history import History
from ..generator.assembly import Generator
from ..generator.equations import Equations
from ..generator.noise import shared_out
from ..generator.transport import LEFT, SHARED, STAY
from ..mesh.basis import Basis, powers
from ..mesh.cells import project
from ..mesh.geometry import Geometry
from ..mesh.resolution import SAME

#: The totals: how often each event has fired, what has gone over each end, how far X has gone, and how long it has been
#: inside. In a stationary solution they are rates.
COUNTS, OUTFLOW, DISTANCE, TIME_INSIDE = slice(-4), slice(-4, -2), -2, -1
#: A point mass is put on a node within this many resolutions, since it and the node may each have been snapped.
_ON_A_NODE = 3 * SAME


class Atom(NamedTuple):
    x: float
    state: int
    modes: Array
    #: The sign of the motion by which it has just come to x, or 0 if it was put there. On a moving threshold it is
    #: relative to that.
    heading: int = 0


class PointMass(NamedTuple):
    """An atom without its modes."""

    x: float
    state: int
    mass: float


class Distribution(NamedTuple):
    """Nothing changes one once it is made."""

    equations: Equations
    basis: Basis
    nodes: Array
    #: The masses by mode, cell and Gauss point.
    cells: Array
    atoms: list[Atom]
    totals: Array
    #: For each state with delays, in a run.
    histories: Mapping[int, tuple[Sources, ...]] = MappingProxyType({})

    @property
    def geo(self) -> Geometry:
        return self.equations.geo

    def cell_masses(self, watched: bool = False) -> Array:
        """By state, or by each row that is `watched`; and by cell and point."""
        rows = self.equations.watched if watched else self.equations.by_state
        return (rows @ self.cells.reshape(len(self.cells), -1)).reshape(-1, *self.cells.shape[1:])

    def mass(self, atom: Atom) -> float:
        return float(self.equations.waits[atom.state].c @ atom.modes)

    def history(self, state: int) -> History:
        return [past.entered for past in self.histories.get(state, ())]

    def point_masses(self, atoms: Iterable[Atom]) -> list[PointMass]:
        return [PointMass(atom.x, atom.state, self.mass(atom)) for atom in atoms]

    def smeared(self) -> float:
        """What has outgrown the nodes of a lattice: all that is in cells, or else what is about to land there."""
        if self.geo.lattice.pure:
            return float(np.abs(self.cell_masses().sum(axis=(0, 2))).sum())
        return self.at_the_frontier()

    def at_the_frontier(self) -> float:
        frontier = self.geo.lattice.frontier.tolist()
        return sum(abs(self.mass(atom)) for atom in self.atoms if atom.x in frontier)

    def with_rosters(self, rosters: Mapping[int, Roster]) -> "Distribution":
        """Modes that are new are empty, and those that are no longer listed are dropped."""
        old = self.equations
        if rosters == old.rosters:
            return self
        new, taken = Equations(old.geo, old.laws, rosters), list[Array]()
        for s, law in enumerate(old.laws):
            before, after = (own.rosters[s].labels(law) if s in rosters else range(len(law.e)) for own in (old, new))
            places = {label: n for n, label in enumerate(before)}
            taken.append(np.array([places.get(label, -1) for label in after]))
        empty = np.zeros((1, *self.cells.shape[1:]))
        cells = [np.concatenate([self.cells[span], empty])[own] for span, own in zip(old.spans, taken, strict=True)]
        atoms = [atom._replace(modes=np.append(atom.modes, 0)[taken[atom.state]]) for atom in self.atoms]
        return self._replace(
            equations=new, cells=np.concatenate(cells), atoms=[atom for atom in atoms if atom.modes.any()]
        )

    def on_slab(self, generator: Generator) -> Array:
        """The modes at the start of a slab, on the degrees of freedom of one stage."""
        nodes, geo = generator.dofs.slab.start, self.geo
        cells, on_nodes = project(self.cells, self.nodes, nodes, self.basis), np.zeros((len(self.cells), len(nodes)))
        slack = _ON_A_NODE * geo.resolution(nodes)
        for atom in self.atoms:
            span, distances = self.equations.spans[atom.state], np.abs(nodes - atom.x)
            if geo.ring:
                distances = np.minimum(distances, geo.width - distances)
            near, routes = distances <= slack, generator.routes[atom.state, :, 0]
            if len(holding := (near & (routes == STAY)).nonzero()[0]):
                on_nodes[span, holding[0]] += atom.modes
            elif (routes[near] == SHARED).any() and geo.noises(np.array(atom.x), generator.dofs.times[0])[atom.state]:
                cells[span] += np.multiply.outer(atom.modes, shared_out(nodes, near, self.basis))
            elif near.any() and (routes[near] == LEFT).all():
                cells[span, near.argmax() - 1] += np.outer(atom.modes, self.basis.faces[1])
            else:  # It is too light, or one of too many, to have a node.
                k = min(int(np.searchsorted(nodes, atom.x, side="right")), int(np.searchsorted(nodes, nodes[-1]))) - 1
                place = np.array([2 * (atom.x - nodes[k]) / (nodes[k + 1] - nodes[k]) - 1])
                cells[span, k] += np.outer(atom.modes, self.basis.lagrange @ powers(place, len(self.basis.points)))
        return np.concatenate([cells.reshape(len(cells), -1), on_nodes], axis=1)


def initial(equations: Equations, basis: Basis, nodes: Array) -> Distribution:
    """The model's start: its point mass, or the projection of its density."""
    model, size = equations.geo.model, len(basis.points)
    modes = [
        share
        * (wait.stationary if model.start.settled and share and s not in equations.rosters else equations.impulse(s))
        for s, (share, wait) in enumerate(zip(model.start.shares, equations.waits, strict=True))
    ]
    spread, totals = start.spread(model), np.zeros(len(model.events) + 4)
    if spread is None:
        assert model.start.x is not None
        atoms = [Atom(model.start.x, s, own) for s, own in enumerate(modes) if model.start.shares[s]]
        _check_start(equations, model.start.x)
        cells = np.zeros((len(equations.mode_fields), len(nodes) - 1, size))
        return Distribution(equations, basis, nodes, cells, atoms, totals)
    x, weights = spread.quadrature(nodes)
    cell = np.searchsorted(nodes, x[:, 3]) - 1
    # What lies past the mesh is counted, if the line goes on there. Otherwise that is rounding.
    outside = np.array([cell < 0, cell >= len(nodes) - 1]) & equations.geo.open[:, None]
    totals[OUTFLOW] = outside @ weights.sum(axis=1)
    weights, cell = weights * ~outside.any(axis=0)[:, None], cell.clip(0, len(nodes) - 2)
    places = (2 * (x - nodes[cell, None]) / np.diff(nodes)[cell, None] - 1).clip(-1, 1)
    moments = [np.bincount(cell, (weights * places**n).sum(axis=1), len(nodes) - 1) for n in range(size)]
    masses = np.multiply.outer(np.concatenate(modes), np.transpose(moments) @ basis.lagrange.T)
    return Distribution(equations, basis, nodes, masses, [], totals)


def _check_start(equations: Equations, x: float) -> None:
    """A rate or a noise that is infinite at the start alone would be missed between the stages."""
    model = equations.geo.model
    for s, state in enumerate(model.dynamics):
        if state.noise and model.start.shares[s] and not 0 <= state.noise(x) < math.inf:
            raise bad_noise(model, s, x, 0.0)
    for rate in equations.rates:
        if equations.geo.model.start.shares[rate.event.state] and rate.age is None:
            value = float(rate.coefficient(x, 0.0, 0.0))
            if not -1e-12 / equations.geo.shortest_stay <= value < math.inf:
                raise rate.event.error(rate.key, bad_rate(rate.coefficient, value, x, 0.0))
