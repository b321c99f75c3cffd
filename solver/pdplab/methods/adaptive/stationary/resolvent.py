"""The stationary equations of the generator L, −Lu = u₀, on one mesh.

If there is an exit, u is the time that X spends at each place. If not, u grows without bound, in the shape of the
equilibrium that u₀ settles to.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ....numerics import Array, Flags
from ..budget import Unresolved
from ..generator.assembly import Generator
from ..generator.equations import Equations
from ..linalg.gmres import SweepSolver
from ..linalg.regenerative import RegenerativeSolver
from ..linalg.system import as_matrix
from ..mesh.basis import Basis, basis
from ..mesh.slab import Dofs, Slab
from ..solution.distribution import Atom, Distribution, initial
from ..solution.faults import zeno_error
from ..solution.firing import fire

#: After this many sweeps, the LU is cheaper.
_MOST_SWEEPS = 120
#: Laws of jumps are followed to this part of `tol`, and an equilibrium is swept to this part, but not into rounding.
_JUMP_SHARE, _SWEEP_SHARE = 1e-3, 1e-5
#: Sweeps are trusted for an exit if they keep the probability this well, and X stays for fewer slow waits than this.
_KEPT, _LONGEST_STAY = 1e-10, 1e4
#: They have found the solution 0, and no equilibrium, if this part of its norm is left.
_VANISHED = 1e-3
#: A fault of the model counts once this many `tol` of the probability have met it, or in any case this much.
_FAULT_SLACK, _FAULT = 10, 1e-5
#: A probability on the frontier of a lattice that no tolerance can show, even summed over all that lies beyond.
_NEVER = 1e-18


def jump_tolerance(tol: float) -> float:
    return max(_JUMP_SHARE * tol, 1e-14)


class Resolvent:
    """(−L)⁻¹. A jump's tail is followed down to the `tail_cutoff`. `poll` is called in long work."""

    def __init__(
        self,
        equations: Equations,
        basis: Basis,
        nodes: Array,
        tol: float,
        tail_cutoff: float,
        poll: Callable[[], object],
    ) -> None:
        geo, self.equations, self.basis, self._tol, self._poll = equations.geo, equations, basis, tol, poll
        self._tail_cutoff = tail_cutoff
        self.start = fire(initial(equations, basis, nodes), 0.0, jump_tolerance(tol))[0]
        self.nodes = nodes = self.start.nodes
        resting = np.array([(nodes[:, None] == found).any(axis=1) for found in geo.fixed_points])
        self.dofs = Dofs(Slab.at_rest(nodes, resting), np.array([0.5]), basis)
        self.generator = Generator(equations, self.dofs, jump_tolerance(tol), tail_cutoff)
        #: The modes of the start, as u₀.
        self.source = self.start.on_slab(self.generator)
        #: The least rate at which anything happens.
        self.slowest = min(0.1 / geo.longest_stay, *(wait.slowest for wait in equations.waits))
        #: About the seconds so far; whether the LU has been used; and the probability that it has lost to rounding.
        self.work, self.is_factored, self.defect = self.generator.work, False, 0.0
        #: Whether jumps off the lattice are left out, as they are if X all but never gets to its frontier. Nothing
        #: comes back from the cells, so in the end the least leak would take everything.
        self._confined = geo.lattice.pure and not geo.model.has_exit

    def like(self, equations: Equations, size: int, nodes: Array, poll: Callable[[], object]) -> "Resolvent":
        """With the same accuracy, on other modes or another mesh."""
        return Resolvent(equations, basis(size), nodes, self._tol, self._tail_cutoff, poll)

    @cached_property
    def matrix(self) -> sparse.csc_array:
        """−L, over all the fields."""
        equations, count = self.equations, len(self.dofs.x)
        fluxes = np.isin(np.arange(equations.field_count), equations.mode_fields, invert=True).repeat(count)
        return sparse.diags_array(1.0 * fluxes).tocsc() - as_matrix(equations.terms, self.generator.operators, count)

    @cached_property
    def _entered(self) -> Array:
        """The start by state, with its point masses on their nodes even where they do not stay, as a delay needs
        them."""
        on_nodes = [atom for atom in self.start.atoms if atom.x in self.nodes]
        rest = self.start._replace(atoms=[atom for atom in self.start.atoms if atom.x not in self.nodes])
        found = self.equations.by_state @ rest.on_slab(self.generator)
        for x, state, mass in self.start.point_masses(on_nodes):
            found[state, self.dofs.first_node + self.nodes.searchsorted(x)] += mass
        return found

    @cached_property
    def _direct(self) -> RegenerativeSolver:
        equations, count, first_node = self.equations, len(self.dofs.x), self.dofs.first_node
        weights = np.zeros((3, equations.field_count))
        weights[0, equations.mode_fields], weights[1, equations.mode_fields] = 1, equations.by_state.sum(axis=0)
        weights[2, equations.outflow] = 1
        differential, mass, outflow = weights.repeat(count, axis=1)
        matrix = self.matrix.tocoo(copy=True)
        if self._confined:
            matrix.data[(matrix.row % count < first_node) & (matrix.col % count >= first_node)] = 0
        return RegenerativeSolver(matrix.tocsc(), differential, mass, outflow, self.slowest, self._poll)

    @cached_property
    def _iterative(self) -> SweepSolver:
        """A shift that is lost in rounding keeps a place that is never left from dividing by 0."""
        generator, shift = self.generator, np.array([[1e-16 * self.slowest]])
        return SweepSolver(self.equations.terms, generator.operators, generator.elements, shift)

    @property
    def metastable(self) -> bool:
        """Whether in the last solve X was slow to pass between wells, or to get to where it ends."""
        return self.is_factored and self._direct.metastable

    @property
    def between_wells(self) -> Flags:
        """The cells from the first well to the last, if X has several."""
        places = self.dofs.x[self._direct.anchors % len(self.dofs.x)] if self.is_factored else np.zeros(0)
        return (self.nodes[1:] > places.min(initial=math.inf)) & (self.nodes[:-1] < places.max(initial=-math.inf))

    def early(self) -> Array:
        """The fields on the way to the equilibrium."""
        return self._direct.early(self._rhs(self.source)).reshape(self.equations.field_count, -1)

    def occupation(self) -> tuple[Array, float]:
        """The fields of the time that X spends at each place before it leaves, and the chance that it never does."""
        solver, rhs = self._iterative, self._rhs(self.source)
        first = solver.sweep(rhs, np.zeros(rhs.size))
        found = solver.gmres(first, 1e-12 * float(np.linalg.norm(first)), _MOST_SWEEPS)
        self.work += solver.work
        if found is not None:
            fields = found.reshape(self.equations.field_count, -1)
            kept = abs(fields[self.equations.outflow].sum() - (self.equations.by_state @ self.source).sum()) < _KEPT
            if kept and self.by_state(fields).sum() * self.slowest < _LONGEST_STAY:
                return fields, 0.0
        trapped = self._direct.kill_trapped()
        fields, stuck = self._by_lu(self.source)
        return fields, stuck + float(trapped @ fields.ravel())

    def equilibrium(self, source: Array, directly: bool) -> Array:
        """The fields that the modes of a `source` settle to. They are defined up to their size, and get a mass of 1.

        Sweeps are far cheaper than the LU, where they converge. Their corrections keep the mass of every closed part.
        """
        fields = None if directly else self._by_sweeps(source)
        try:
            fields = self._by_lu(source)[0] if fields is None else fields
        except Unresolved:
            if not directly or (fields := self._by_sweeps(source)) is None:
                raise
        return fields / self.by_state(fields).sum()

    def _rhs(self, source: Array) -> Array:
        rhs = np.zeros((self.equations.field_count, len(self.dofs.x)))
        rhs[self.equations.mode_fields] = source
        operators = self.generator.operators
        for state, _, field, operator in self.equations.delays:
            entered = self._entered if source is self.source else self.equations.by_state @ source
            own = slice(*operators.first[operator : operator + 2])
            rhs[field] = np.bincount(
                operators.rows[own], operators.values[own] * entered[state, operators.columns[own]], rhs.shape[1]
            )
        return rhs.ravel()

    def _by_lu(self, source: Array) -> tuple[Array, float]:
        before = self._direct.work
        try:
            fields, stuck = self._direct(self._rhs(source))
        except RuntimeError:  # It is singular, as when levels feed each other in no time.
            levels = [event for events in self.equations.geo.levels for event in events]
            raise zeno_error(levels[0], 0) if levels else Unresolved("its equations are singular") from None
        self.work, self.is_factored, self.defect = self.work + self._direct.work - before, True, self._direct.defect
        fields = fields.reshape(self.equations.field_count, -1)
        if self._confined and not self.distribution(fields).at_the_frontier() <= _NEVER * self.by_state(fields).sum():
            self._confined = False
            del self._direct
            return self._by_lu(source)
        return fields, stuck

    def _by_sweeps(self, source: Array) -> Array | None:
        solver, rhs = self._iterative, self._rhs(source)
        zeros, before = np.zeros(rhs.size), solver.work
        fields = solver.sweep(rhs, zeros)
        fields /= np.linalg.norm(fields)
        change = solver.gmres(solver.sweep(zeros, fields) - fields, max(_SWEEP_SHARE * self._tol, 1e-13), _MOST_SWEEPS)
        self.work += solver.work - before
        if change is None or np.linalg.norm(fields + change) < _VANISHED:
            return None
        return (fields + change).reshape(self.equations.field_count, -1)

    def by_state(self, fields: Array) -> Array:
        return self.equations.by_state @ fields[self.equations.mode_fields]

    def check(self, by_state: Array) -> None:
        """Raise any fault of the formulas that these probabilities meet."""
        self.generator.check(by_state, min(_FAULT_SLACK * self._tol, _FAULT))

    def overshoots(self, fields: Array) -> Array:
        """By level, cell and point: how often X overshoots that level to there."""
        return self.dofs.cells_of(self.equations.overshoots @ fields)[:, :, 0]

    def rates(self, fields: Array) -> Array:
        """How fast each total grows."""
        return self.generator.rates_of_totals(fields)[:, 0]

    def distribution(self, fields: Array) -> Distribution:
        """It has no totals, which `rates` can stand for."""
        self.generator.drop_traces(fields := fields.copy())
        equations, modes = self.equations, fields[self.equations.mode_fields]
        on_nodes, cells = self.dofs.nodes_of(modes)[..., 0], np.ascontiguousarray(self.dofs.cells_of(modes)[:, :, 0])
        atoms = [
            Atom(float(self.nodes[k]), s, on_nodes[equations.spans[s], k])
            for s, k in np.argwhere(equations.by_state @ on_nodes).tolist()
        ]
        return Distribution(equations, self.basis, self.nodes, cells, atoms, np.zeros(0))
