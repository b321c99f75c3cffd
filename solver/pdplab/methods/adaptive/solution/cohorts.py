"""What happens in no time to cohorts: one is born, or gets to a break of its law, where some of its waits end."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....numerics import Array
from .. import budget
from ..age.cohorts import Cohort, Roster, merging_weights
from ..age.matrix_exponential import in_stages
from ..generator.assembly import Generator
from ..generator.equations import Equations
from ..linalg.gmres import SweepSolver
from ..mesh.cells import error_indicator, project
from ..mesh.geometry import EXIT, SAME_TIME
from ..mesh.refinement import Marking, refine
from ..mesh.resolution import CLEAR
from ..mesh.slab import Dofs, Slab
from .distribution import Atom, Distribution, PointMass

#: Each cohort is a mode, and ends steps.
_MOST_COHORTS = 64
#: The length of a step in which nothing has time to drift; the most sweeps to solve it; and the most rounds of
#: refinement.
_NO_TIME, _MOST_SWEEPS, _ROUNDS = 1e-200, 60, 8
#: A cell as wide as a bounded jump is cut into √(this × its mass / tolerance) pieces, but at most the second.
_STAIRS, _MOST_PIECES = 1.5e-4, 160
#: A fault of the model counts once this much of the probability has met it.
_FAULT = 1e-6


class Ended(NamedTuple):
    """Those whose waits in a state have just ended: by cell and point, and as point masses."""

    state: int
    cells: Array
    atoms: list[PointMass]


def _moved(before: Distribution, state: int, mode: int, change: Array) -> Distribution:
    """Each mode of a state gains `change` times one of them."""
    cells, span = before.cells.copy(), before.equations.spans[state]
    cells[span] += np.multiply.outer(change, cells[span][mode])
    atoms = [a._replace(modes=a.modes + change * a.modes[mode]) if a.state == state else a for a in before.atoms]
    return before._replace(cells=cells, atoms=[atom for atom in atoms if atom.modes.any()])


def newborn(solution: Distribution, state: int) -> float:
    """The mass that has just entered a state."""
    in_cells = np.abs(solution.cells[solution.equations.spans[state].stop - 1].sum(axis=1)).sum()
    return float(in_cells + sum(abs(atom.modes[-1]) for atom in solution.atoms if atom.state == state))


def enrolled(before: Distribution, state: int, cohort: Cohort | None) -> Distribution:
    """The newborn of a state become a cohort. With None they are dropped, which the balance of mass then shows."""
    rosters = dict(before.equations.rosters)
    if cohort and cohort not in rosters[state].cohorts:
        if len(rosters[state].cohorts) == _MOST_COHORTS:
            raise budget.Unresolved("its fixed waits end at too many different times")
        rosters[state] = rosters[state]._replace(cohorts=(*rosters[state].cohorts, cohort))
    after = before.with_rosters(rosters)
    unit = np.eye(len(after.equations.waits[state].e))
    return _moved(after, state, -1, (unit[rosters[state].mode_of(cohort)] if cohort else 0) - unit[-1])


def _part(before: Distribution, state: int, mode: int, part: float) -> Ended:
    atoms = [
        PointMass(a.x, state, part * a.modes[mode]) for a in before.atoms if a.state == state and part * a.modes[mode]
    ]
    return Ended(state, part * before.cells[before.equations.spans[state]][mode], atoms)


def skipped(before: Distribution, state: int) -> tuple[Distribution, Ended]:
    """Take out those of the newborn whose wait is 0."""
    wait = before.equations.waits[state]
    assert wait.delays
    part = Cohort(0.0).ending(wait.delays)
    return _moved(before, state, -1, -part * np.eye(len(wait.e))[-1]), _part(before, state, -1, part)


def with_merged_batches(before: Distribution, state: int, roster: Roster) -> Distribution:
    """For a `roster` whose newest batch is yet to begin, and of which the two before that are to be one."""
    old, stages = before.equations, roster.stages
    mixing, weights = np.eye(len(old.waits[state].e)), merging_weights(roster.batches[-3:], stages)
    for own in old.rosters[state].batch_modes(old.laws[state])[-2:].swapaxes(0, 1):
        mixing[np.ix_(own[0], own.ravel())] = weights
    cells = before.cells.copy()
    cells[old.spans[state]] = np.tensordot(mixing, cells[old.spans[state]], 1)
    atoms = [atom._replace(modes=mixing @ atom.modes) if atom.state == state else atom for atom in before.atoms]
    roster = roster._replace(batches=roster.batches[:-2] + roster.batches[-1:])
    return before._replace(cells=cells, atoms=atoms).with_rosters({**old.rosters, state: roster})


def next_due(equations: Equations) -> list[tuple[float, int, Cohort]]:
    """The time of each cohort's next break, with its state, soonest first."""
    return sorted(
        (cohort.due(delays), s, cohort)
        for s, roster in equations.rosters.items()
        for cohort in roster.cohorts
        if (delays := equations.waits[s].delays)
    )


def is_due(time: float, t: float) -> bool:
    return time <= t * (1 + SAME_TIME)


def past_a_break(before: Distribution, state: int, cohort: Cohort) -> tuple[Distribution, Ended]:
    """Take out those whose wait ends there. After the last break the rest join the modes of the law's tail."""
    wait, rosters = before.equations.waits[state], dict(before.equations.rosters)
    assert wait.delays
    cohorts, part = list(rosters[state].cohorts), cohort.ending(wait.delays)
    n, mode, unit = cohorts.index(cohort), rosters[state].mode_of(cohort), np.eye(len(wait.e))
    if part == 1 or cohort.passed + 1 == len(wait.delays.breaks):
        change = (1 - part) * (wait.delays.settled_tail if cohort.settled else wait.delays.tail) - unit[mode]
        del cohorts[n]
    else:
        change, cohorts[n] = -part * unit[mode], cohort._replace(passed=cohort.passed + 1)
    rosters[state] = rosters[state]._replace(cohorts=tuple(cohorts))
    return _moved(before, state, mode, change).with_rosters(rosters), _part(before, state, mode, part)


class Instant:
    """Ends the waits of a density at one instant. The generator's own terms do that, in a step of no length: its
    shares, its jump, and the levels and ends that this goes over. All that lands is of age 0, so one mode a state will
    do."""

    def __init__(self, solution: Distribution, t: float, tolerance: float) -> None:
        self._geo, self._t, self._tolerance, self.work = solution.geo, t, tolerance, 0.0
        self._equations = Equations(solution.geo, [in_stages(np.zeros(1))] * len(solution.equations.waits))

    def mesh_for(self, before: Distribution, ended: Ended, sharp: Array, local_tol: float) -> Array:
        """The present nodes, the images of the `sharp` places, and what else it takes to resolve what lands."""
        geo, nodes, ending = self._geo, before.nodes, self._geo.model.dynamics[ended.state].ending
        assert ending
        images = geo.landings(ending, sharp[(sharp >= geo.window[0]) & (sharp <= geo.window[1])], self._t).ravel()
        images = np.unique(np.clip([geo.wrapped(x) for x in images[np.isfinite(images)].tolist()], *nodes[[0, -1]]))
        near = CLEAR * geo.resolution(images)
        clear = (np.abs(images[:, None] - nodes).min(axis=1) > near) & (np.diff(images, prepend=-np.inf) > near)

        def mark(nodes: Array, _: int) -> Marking:
            errors, sides = error_indicator(self._landed(before, ended, nodes)[0], before.basis)
            return Marking(nodes, errors / local_tol, sides)

        return refine(
            np.union1d(nodes, images[clear]),
            mark,
            geo.resolution,
            len(before.basis.points),
            _ROUNDS * bool(ending.jump),
        )

    def __call__(self, before: Distribution, ended: Ended, nodes: Array) -> Distribution:
        in_cells, on_nodes, totals = self._landed(before, ended, nodes)
        impulses = [before.equations.impulse(s) for s in range(len(in_cells))]
        cells = project(before.cells, before.nodes, nodes, before.basis)
        cells += np.concatenate([np.multiply.outer(*pair) for pair in zip(impulses, in_cells, strict=True)])
        atoms = [Atom(float(nodes[k]), s, on_nodes[s, k] * impulses[s]) for s, k in np.argwhere(on_nodes).tolist()]
        return before._replace(nodes=nodes, cells=cells, atoms=before.atoms + atoms, totals=before.totals + totals)

    def _landed(self, before: Distribution, ended: Ended, nodes: Array) -> tuple[Array, Array, Array]:
        """By state, the masses in the cells and on the nodes; and what the totals gain."""
        fine = self._finer_sources(before, ended, nodes)
        in_cells, on_nodes, totals = self._solved(before, ended, fine)
        return project(in_cells, fine, nodes, before.basis), on_nodes[:, fine.searchsorted(nodes)], totals

    def _finer_sources(self, before: Distribution, ended: Ended, nodes: Array) -> Array:
        """A cell jumps from its Gauss points. If the jump's law has two ends, each leaves two steps where it lands,
        which refining that place would only bring out. So the cells that jump are cut finely."""
        ending = self._geo.model.dynamics[ended.state].ending
        assert ending
        draw = ending.jump and ending.jump.draw
        if not draw or draw.points is not None or not np.isfinite(draw.support).all():
            return nodes
        reach = np.ptp(self._geo.landings(ending, nodes[:-1] / 2 + nodes[1:] / 2, self._t), axis=0)
        masses = np.abs(project(ended.cells[None], before.nodes, nodes, before.basis)[0].sum(axis=1))
        with np.errstate(all="ignore"):
            pieces = np.nan_to_num(np.sqrt(_STAIRS * masses * np.diff(nodes) / reach / self._tolerance), nan=1)
        pieces = np.ceil(pieces.clip(1, _MOST_PIECES)).astype(int)
        return np.unique(np.concatenate([*map(np.linspace, nodes[:-1], nodes[1:], pieces + 1)]))

    def _solved(self, before: Distribution, ended: Ended, nodes: Array) -> tuple[Array, Array, Array]:
        geo, equations, ending = self._geo, self._equations, self._geo.model.dynamics[ended.state].ending
        assert ending
        holding = np.ones((len(geo.drifts), len(nodes)), bool)
        holding[:, [0, -1]] = geo.boundary != EXIT
        dofs = Dofs(replace(Slab.at_rest(nodes, holding), t=self._t, dt=_NO_TIME), np.array([0.5]), before.basis)
        generator = Generator(equations, dofs, self._tolerance, geo.tail_cutoff, instant=True)
        rhs = np.zeros((equations.field_count, len(dofs.x)))
        rhs[equations.fired[ending][0], : dofs.first_node] = project(
            ended.cells[None], before.nodes, nodes, before.basis
        ).ravel()
        solver = SweepSolver(equations.terms, generator.operators, generator.elements, np.ones((1, 1)))
        fields = solver.gmres(solver.sweep(rhs.ravel(), np.zeros(rhs.size)), 1e-14, _MOST_SWEEPS)
        self.work += generator.work + solver.work
        if fields is None:
            raise budget.Unresolved("the end of a fixed wait sets off too many levels")
        fields = fields.reshape(rhs.shape)
        generator.check(np.abs(rhs[equations.fired[ending]]) * np.eye(len(equations.waits))[:, [ended.state]], _FAULT)
        modes = fields[equations.mode_fields]
        in_cells = np.ascontiguousarray(dofs.cells_of(modes)[:, :, 0])
        return in_cells, dofs.nodes_of(modes)[..., 0], generator.rates_of_totals(fields)[:, 0]
