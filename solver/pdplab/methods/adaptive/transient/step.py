"""One step of space-time discontinuous Galerkin, and the indicators of its error.

With U the fields at the stages, it solves  derivative·U − Σ terms(U) = lift·U(start).
"""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....numerics import Array
from .. import budget
from ..fronts.history import arrivals
from ..generator.assembly import Generator
from ..linalg.gmres import SweepSolver
from ..linalg.lu import SparseLU
from ..linalg.system import as_matrix
from ..mesh.basis import Stages, basis
from ..mesh.cells import error_indicator
from ..mesh.geometry import can_be_pushed
from ..mesh.slab import THRESHOLD, Dofs, Slab
from ..mesh.weights import moment_weights, visibility, with_singular_masses
from ..solution.distribution import Atom, Distribution
from ..solution.snapshots import Snapshots

#: After this many sweeps, a shorter step or an LU is cheaper. Over the second number, a longer step would not converge.
_MOST_SWEEPS, _STIFF_SWEEPS = 90, 60
#: One LU may take this part of a run's work. It serves one solve, and so counts for this part of a stationary one.
_LU_SHARE, _LU_WORK = 1 / 40, 0.6
#: The error from the length of a step shows as a jump at its start, of which about this part is left at its end.
_LASTING = 0.25
#: The laws of random jumps are followed to this many times the tolerance of the linear solver.
JUMP_SLACK = 10


class Indicators(NamedTuple):
    """By cell: the error in F, the side toward which it looks singular, and the weight that is in that error. Then the
    error from the length of the step."""

    in_cells: Array
    sides: Array
    weights: Array
    in_time: float


class Step:
    """`tolerance` is how closely its equations are solved. If they are not `solved`, a shorter step couples the states
    less. `work` is about the seconds that it took."""

    def __init__(self, before: Distribution, slab: Slab, stages: Stages, tolerance: float) -> None:
        self.before, self.slab, self.stages, self.equations = before, slab, stages, before.equations
        equations, geo = before.equations, before.geo
        self.dofs = dofs = Dofs(slab, stages.points, before.basis)
        self.generator = generator = Generator(equations, dofs, JUMP_SLACK * tolerance, geo.tail_cutoff)
        self._start = before.on_slab(generator)
        rhs = np.zeros((equations.field_count, len(dofs.x)))
        rhs[equations.mode_fields] = self._start[:, dofs.place] * stages.lift[dofs.stage]

        pushing = 0.0
        for s, flow in equations.flows.items():
            if not can_be_pushed(geo, geo.model.dynamics[s]):
                continue
            own = [delay for delay in equations.delays if delay.state == s]
            fluxes, work = arrivals(before.history(s), flow, [delay.age for delay in own], dofs)
            rhs[[delay.field for delay in own]], pushing = fluxes, pushing + work

        solver = SweepSolver(equations.terms, generator.operators, generator.elements, stages.derivative)
        fields = solver.gmres(solver.sweep(rhs.ravel(), np.zeros(rhs.size)), tolerance, _MOST_SWEEPS)
        self.work, autonomous = (
            solver.work + generator.work + pushing,
            not (slab.moves or geo.driven or equations.schedules),
        )
        if fields is None and autonomous:
            # It is singular if levels feed each other in no time, and may be too large.
            with suppress(RuntimeError, budget.Unresolved):
                fields = self._solve_directly(rhs.ravel())
        self.solved, self.stiff = fields is not None, solver.sweeps > _STIFF_SWEEPS and not autonomous
        self.fields = np.zeros_like(rhs) if fields is None else fields.reshape(rhs.shape)
        generator.drop_traces(self.fields)
        self._modes = self.fields[equations.mode_fields]
        self.by_state = equations.by_state @ self._modes

    def _solve_directly(self, rhs: Array) -> Array:
        """With nothing changing in time, diagonalising the stages leaves one complex system for each pair of them."""
        equations, dofs, count = self.equations, self.dofs, self.stages.size
        numbers = np.argsort(np.tile(dofs.stage, equations.field_count), kind="stable").reshape(count, -1)
        matrix = as_matrix(equations.terms, self.generator.operators, len(dofs.x))[:, numbers[0]].tocsr()[numbers[0]]
        differential = np.repeat(np.isin(np.arange(equations.field_count), equations.mode_fields), len(dofs.x) // count)
        shifts, vectors = np.linalg.eig(self.stages.derivative)
        fields = np.zeros(len(rhs))
        for shift, vector, part in zip(shifts, vectors.T, np.linalg.solve(vectors, rhs[numbers]), strict=True):
            if shift.imag >= 0:
                diagonal = sparse.diags_array(np.where(differential, shift, 1 + 0j))
                lu = SparseLU((diagonal - matrix).tocsc(), _LU_SHARE * budget.RUN)
                fields[numbers] += (2 if shift.imag else 1) * np.outer(vector, lu.solve(part + 0j)).real
                self.work += _LU_WORK * lu.work
        return fields

    @cached_property
    def _history(self) -> Array:
        """The masses that are watched, the states' own first, at each stage and then at the start."""
        watched = self.equations.watched
        history = np.empty((self.stages.size + 1, len(watched), self._start.shape[1]))
        history[self.dofs.stage, :, self.dofs.place] = (watched @ self._modes).T
        history[-1] = watched @ self._start
        return history

    @cached_property
    def rates_of_totals(self) -> Array:
        return self.generator.rates_of_totals(self.fields)

    def _split(self, values: Array) -> tuple[Array, Array]:
        """The values of one stage, as those by cell and point and those by node."""
        cells, _, size = self.dofs.shape
        return values[..., : cells * size].reshape(*values.shape[:-1], cells, size), values[..., cells * size :]

    def _combined(self, weights: Array, history: Array) -> tuple[Array, Array]:
        return self._split((weights @ history.reshape(len(history), -1)).reshape(weights.shape[:-1] + history[0].shape))

    def at(self, times: Array) -> Snapshots:
        """Dense output."""
        parts = (times - self.slab.t) / self.slab.dt
        nodes, (cells, atoms) = self.slab.places(parts).T, self._combined(self.stages.values(parts), self._history)
        cells, atoms = cells[:, : len(self.by_state)], atoms[:, : len(self.by_state)]
        totals = self.before.totals + self.stages.integrals(parts) @ self.rates_of_totals.T
        holding = atoms.any(axis=(0, 1))
        arrays = nodes, cells, nodes[:, holding], atoms[..., holding], totals
        return Snapshots(self.before.basis, *map(np.ascontiguousarray, arrays))

    def indicators(self, x: Array, times: Array, local_tol: float, lasting: Array | None = None) -> Indicators:
        """For F at the points `x`, at the `times` within the step and at its end. Each state's errors may count only
        for a `lasting` part."""
        geo, slab, own, history = self.before.geo, self.slab, self.before.basis, self._history
        masses = self.dofs.cells_of(self.by_state)[:, :, -1]
        if lasting is not None:
            history = history * np.append(lasting, np.full(history.shape[1] - len(lasting), lasting.max()))[:, None]
        counted = masses if lasting is None else masses * lasting[:, None, None]
        visible = visibility(geo, slab.places(np.append((times[times < slab.t + slab.dt] - slab.t) / slab.dt, 1)).T, x)
        errors, sides = error_indicator(self._combined(self.stages.at_end, history)[0].copy(), own)
        midway = self._split(history[self.stages.size // 2 - 1])[0]
        errors = np.maximum(errors, error_indicator(midway.copy(), own)[0])
        if len(self.equations.overshoots):
            fired = self.stages.whole @ self.dofs.cells_of(self.equations.overshoots @ self.fields)
            errors = np.maximum(errors, error_indicator(fired, own)[0])
        errors, sides = self.generator.with_face_errors(counted, errors, sides, slab.t + slab.dt)
        far = moment_weights(geo, slab.end, masses, local_tol)
        errors, sides = with_singular_masses(geo, slab.end, masses, visible * errors * far, sides)
        return Indicators(errors, sides, visible * far, _LASTING * self._jump_at_the_start(history, visible))

    def _jump_at_the_start(self, history: Array, visible: Array) -> float:
        """Its largest size in F, at the nodes and inside the cells."""
        jump, on_nodes = self._combined(self.stages.jump, history)
        in_cells = jump.cumsum(axis=2)
        below = (in_cells[..., -1] + on_nodes[:, :-1]).cumsum(axis=1)
        by_cell = np.abs(below).sum(axis=0) + visible * np.abs(in_cells[..., :-1]).max(axis=2).sum(axis=0)
        error = float(max(by_cell.max(), np.abs(on_nodes).sum(axis=0).max()))
        if len(idle := self.equations.idle):  # Nothing but their own counts shows whether the step follows these.
            highest = self.rates_of_totals[idle] @ (basis(self.stages.size).tails[0] * self.stages.weights)
            error = max(error, float((np.abs(highest) / np.maximum(self.before.totals[idle], 1)).max()))
        return error if self.solved and math.isfinite(error) else math.inf

    def after(self) -> Distribution:
        weights, dofs, equations = self.stages.at_end, self.dofs, self.equations
        cells, nodes = self._split(weights[-1] * self._start)
        cells = cells + weights[:-1] @ dofs.cells_of(self._modes)
        nodes = nodes + dofs.nodes_of(self._modes) @ weights[:-1]
        atoms: dict[tuple[float, int, int], Array] = {}
        came_from = dofs.nodes[:, -1] - self.slab.end
        for k in np.flatnonzero(self.slab.front_index == THRESHOLD).tolist():
            came_from = np.where(self.slab.end == self.slab.end[k], dofs.nodes[:, -1] - dofs.nodes[k, -1], came_from)
        headings = (-np.sign(came_from)).astype(int).tolist()
        for s, k in zip(*(found.tolist() for found in (equations.of_state @ np.abs(nodes)).nonzero()), strict=True):
            key = float(self.slab.end[k]), s, headings[k]
            atoms[key] = atoms.get(key, 0) + nodes[equations.spans[s], k]
        listed = [Atom(x, s, modes, heading) for (x, s, heading), modes in atoms.items()]
        totals = self.before.totals + self.rates_of_totals @ self.stages.whole
        return Distribution(equations, self.before.basis, self.slab.end, cells, listed, totals, self.before.histories)
