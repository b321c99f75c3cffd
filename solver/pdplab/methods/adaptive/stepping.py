"""One time step of a distribution over a slab."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...numerics import Array
from .basis import Stages
from .cells import roughness
from .distribution import Atom, Distribution
from .operators import Generator
from .slab import Sites, Slab
from .solving import Sweeper, as_matrix

_MOST_SWEEPS = 90
_END = np.ones(1)


class Step:
    """`tolerance` is how closely its equations are solved. `work` is about the seconds that it took."""

    def __init__(self, before: Distribution, slab: Slab, stages: Stages, tolerance: float) -> None:
        self.before, self.slab, self.stages, self.network = before, slab, stages, before.network
        self.sites = sites = Sites(slab, stages.points, before.basis)
        self.generator = Generator(self.network, sites, 10 * tolerance)
        cells, _, size = sites.shape
        start = before.placed(self.generator)
        self._start_cells = start[:, : cells * size].reshape(-1, cells, size)
        self._start_nodes = start[:, cells * size :]
        given = np.zeros((self.network.size, len(sites.x)))
        in_cells = self._start_cells[:, :, None] * stages.lift[:, None]
        on_nodes = self._start_nodes[:, :, None] * stages.lift
        given[self.network.held, : sites.first_node] = in_cells.reshape(len(start), -1)
        given[self.network.held, sites.first_node :] = on_nodes.reshape(len(start), -1)
        self.fields = self._solve(given.ravel(), tolerance).reshape(given.shape)
        self._held = self.fields[self.network.held]
        self.by_state = self.network.by_state @ self._held

    def _solve(self, given: Array, tolerance: float) -> Array:
        network, generator, nothing = self.network, self.generator, np.zeros(len(given))
        sweeper = Sweeper(
            network.wiring, generator.operators, self.sites.shape, generator.orders, self.stages.derivative
        )
        fields = sweeper.settled(sweeper.swept(given, nothing), tolerance, _MOST_SWEEPS)
        self.sweeps, self.work = sweeper.sweeps, sweeper.work + generator.work
        if fields is None and not self.slab.moves and not network.land.driven:
            with suppress(RuntimeError):  # It is singular if levels feed each other in no time.
                fields = self._solve_directly(given)
        #: Whether the equations could be solved. A shorter step couples the states less.
        self.solved = fields is not None
        return nothing if fields is None else fields

    def _solve_directly(self, given: Array) -> Array:
        """With nothing changing in time, the stages part into one complex system for each pair of them."""
        network, sites, count = self.network, self.sites, self.stages.size
        numbers = np.argsort(np.tile(sites.stage, network.size), kind="stable").reshape(count, -1)
        terms = as_matrix(network.wiring, self.generator.operators, len(sites.x))[:, numbers[0]].tocsr()[numbers[0]]
        held = np.repeat(np.isin(np.arange(network.size), network.held), len(sites.x) // count)
        shifts, vectors = np.linalg.eig(self.stages.derivative)
        fields = np.zeros(len(given))
        for shift, vector, part in zip(shifts, vectors.T, np.linalg.solve(vectors, given[numbers]), strict=True):
            if shift.imag >= 0:
                factors = splu((sparse.diags_array(np.where(held, shift, 1 + 0j)) - terms).tocsc())
                fields[numbers] += (2 if shift.imag else 1) * np.outer(vector, factors.solve(part + 0j)).real
                self.work += 1e-3 + 6e-8 * factors.nnz
        return fields

    @cached_property
    def _history(self) -> tuple[Array, Array]:
        """The states' masses at each stage and then at the start: in the cells, and on the nodes."""
        reading = self.network.by_state
        start = (reading @ self._start_cells.reshape(len(self._held), -1)).reshape(-1, *self._start_cells.shape[1:])
        cells = np.concatenate([self.sites.cells_of(self.by_state).transpose(2, 0, 1, 3), start[None]])
        return cells, np.concatenate(
            [self.sites.nodes_of(self.by_state).transpose(2, 0, 1), (reading @ self._start_nodes)[None]]
        )

    def masses(self, parts: Array) -> tuple[Array, Array]:
        """By part of the step and state, the masses in the cells and on the nodes."""
        weights, (cells, nodes) = self.stages.values(parts), self._history
        return np.tensordot(weights, cells, 1), np.tensordot(weights, nodes, 1)

    @cached_property
    def _flows(self) -> Array:
        return self.generator.flows(self.fields)

    def totals(self, parts: Array) -> Array:
        return self.before.totals + self.stages.integrals(parts) @ self._flows.T

    def errors(self, heeded: Array) -> tuple[Array, Array, float]:
        """The `roughness` of each cell and its sides, and the error from the length of the step, which shows as a
        jump at its start. `heeded` is how much an error inside each cell counts."""
        (cells, nodes), basis = self._history, self.before.basis
        late, early = roughness(self.masses(_END)[0][0], basis), roughness(cells[self.stages.size // 2 - 1], basis)
        jump = np.append(self.stages.at_start, -1)
        in_cells = np.cumsum(np.tensordot(jump, cells, 1), axis=2)
        on_nodes = np.tensordot(jump, nodes, 1)
        below = np.cumsum(in_cells[..., -1] + on_nodes[:, :-1], axis=1)
        in_time = np.abs(below).sum(axis=0) + heeded * np.abs(in_cells[..., :-1]).max(axis=2).sum(axis=0)
        error = float(max(in_time.max(), np.abs(on_nodes).sum(axis=0).max()))
        return (
            heeded * np.maximum(late[0], early[0]),
            late[1],
            error if self.solved and math.isfinite(error) else math.inf,
        )

    def after(self) -> Distribution:
        weights, sites = self.stages.values(_END)[0], self.sites
        cells = np.einsum("q,fkqp->fkp", weights[:-1], sites.cells_of(self._held)) + weights[-1] * self._start_cells
        nodes = sites.nodes_of(self._held) @ weights[:-1] + weights[-1] * self._start_nodes
        atoms: dict[tuple[float, int], Array] = {}
        for s, k in np.argwhere(self.network.by_state @ nodes).tolist():
            key = float(self.slab.end[k]), s
            atoms[key] = atoms.get(key, 0) + nodes[self.network.spans[s], k]
        listed = [Atom(x, s, modes) for (x, s), modes in atoms.items()]
        return Distribution(self.network, self.before.basis, self.slab.end, cells, listed, self.totals(_END)[0])
