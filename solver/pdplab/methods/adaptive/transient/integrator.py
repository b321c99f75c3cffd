"""The loop over time steps: plan a slab, solve on it, refine or shorten it, and read off the frames."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from ....model import Edge, Feature
from ....numerics import Array
from ....structure import start
from .. import budget
from ..age.choice import Modes, growth_rate
from ..age.matrix_exponential import densely_coupled
from ..fronts.births import Births, Front
from ..fronts.echoes import Echoes, Sources
from ..fronts.history import Entered
from ..fronts.meshing import with_free_nodes
from ..fronts.tracking import FrontTracker, TooFast
from ..fronts.trajectories import OVERSHOOT
from ..generator.equations import Equations
from ..mesh.basis import basis, stages
from ..mesh.geometry import SAME_TIME, Geometry
from ..mesh.refinement import Marking, no_neighbours, removable, subdivided, subdivisions
from ..mesh.resolution import NEAR
from ..mesh.slab import FREE, THRESHOLD, Slab
from ..promise import CheckedFrame
from ..solution.cohorts import is_due
from ..solution.distribution import OUTFLOW, Atom, Distribution, initial
from ..solution.estimate import checked_frames
from ..solution.faults import leak_error, leaking_state, zeno_error
from ..solution.snapshots import Snapshots
from .controller import UNSOLVED_SHRINK, StepController
from .release import Release, horizon_of, released, steps_of_the_start
from .start import first_mesh
from .step import JUMP_SLACK, Indicators, Step
from .waits import Ageing, echoes_of, first_rosters, next_break, remembering, with_batches

#: As parts of the local tolerance. A step is solved again if a cell's error is over the first, and is then refined to
#: the second. Cells over the third are refined for the next step, and those within the last are merged. The gaps
#: between these keep a mesh from flickering.
_REJECT, _REFINE_NOW, _REFINE_NEXT, _MERGE = 2, 1 / 2, 0.7, 1 / 6
#: The most rounds of refinement in one step. It is shortened too, if its error in time is this many times that in x.
_ROUNDS, _TIME_DOMINATES = 8, 3
#: The first step is half of a typical wait, or of the run divided by this.
_FEWEST_STEPS = 10
#: A point mass gets a node if it is over the local tolerance divided by this. One that runs away gets one down to the
#: second mass, since the far cells would magnify what was smeared into them.
_HEAVY, _RUNAWAY_MASS = 30, 1e-18
#: Below this local tolerance, a jump in the second derivative is worth a front too. So it is where jumps copy those of
#: delays.
_THIRD_ORDER_FRONTS = 1e-6
#: With delays, short steps leave young fronts between narrow cells. They are judged over this part of the window.
_STEP_REACH = 0.02
#: Equations are solved to this part of the local tolerance, and within these.
_SOLVER_SHARE, _LOOSEST_SOLVE, _TIGHTEST_SOLVE = 1e-3, 1e-8, 1e-14
#: The error in F that the rounding of a whole run may leave.
_ROUNDING = 1e-11
#: Point sources with no echo of their own may gather into point masses with no node, which both orders smear alike. The
#: error is then taken to be this many local tolerances more.
_SMEARED = 6
#: The steps that can be gone back over; the part of the goal that the error must be within there; and how many times
#: smaller the local tolerance then is.
_CHECKPOINTS, _WELL_WITHIN, _MORE_CARE = 24, 0.3, 3
#: Levels are taken to fire without end if they do so this often in a step, or no step of this part of the time solves.
_ZENO_IN_A_STEP, _STUCK = 1e7, 1e-9
#: A fault of the model counts once this many local tolerances of the probability have met it, or in any case this much.
_FAULT_SLACK, _FAULT = 10, 1e-4


class _Checkpoint(NamedTuple):
    """All that is needed to go on from the start of a step, and the work that led to it."""

    work: float
    t: float
    controller: StepController
    high: Distribution
    low: Distribution
    fronts: tuple[Front, ...]
    free_nodes: Array
    release: Release


class _Accepted(NamedTuple):
    high: Step
    low: Step
    indicators: Indicators
    shortened: bool


class Integrator:
    """Beside the `high` solution goes a `low` one on the same mesh, of one order less in x, in time and in the age.
    Their distance is the estimate of the error, and it carries on all that earlier steps got wrong."""

    def __init__(self, geo: Geometry, x: Array, modes: Modes, local_tol: float, size: int, tol: float) -> None:
        """`local_tol` is the error in F for one cell or one step, and `size` the Gauss points in a cell. Frames are on
        the points `x`, and doubt their F between those where its error is over `tol`."""
        self.geo, self.t, self._x, self._size, self._tol, self._work = geo, 0.0, x, size, tol, 0.0
        corners = any(wait.delays for wait in modes.high)
        order = size if corners or densely_coupled(modes.high) else size + 1
        waits = filter(None, (min(law.median, law.mean) for law in geo.model.laws))
        dt = min(geo.longest_stay, geo.t_end / _FEWEST_STEPS, *waits) / 2
        self._controller = StepController(order, local_tol, dt)
        spread = start.spread(geo.model)
        self._floor = 2 * modes.error + _ROUNDING + (spread.error if spread else 0)
        self._smeared = 0.0
        self._runaway = [growth_rate(geo, state) * geo.t_end > 1 for state in geo.model.dynamics]
        intricate = local_tol <= _THIRD_ORDER_FRONTS or (corners and Feature.JUMP in geo.model.features)
        self._births = Births(geo, 3 if intricate else 2)
        self._tracker = FrontTracker(geo, self._births, corners)
        equations = Equations(geo, modes.high, first_rosters(modes.high))
        self._free_nodes, fronts = first_mesh(equations, basis(size), self._births, x, local_tol)
        self._tracker.add(fronts)
        self.high = initial(equations, basis(size), self._free_nodes)
        other = equations if modes.exact else Equations(geo, modes.low, first_rosters(modes.low))
        self.low = initial(other, basis(size - 1), self._free_nodes)
        self._checkpoints = deque[_Checkpoint](maxlen=_CHECKPOINTS)
        #: The latest point masses that noise has spread, and the places and states of those that it has left alone.
        self._release, self._held = Release(), set[tuple[float, int]]()
        self._fire(at_a_break=True, settled=geo.model.start.settled)

    @property
    def work(self) -> float:
        return self._work + self._tracker.work

    @property
    def local_tol(self) -> float:
        return self._controller.local_tol

    @property
    def _solver_tol(self) -> float:
        """A power of two, so that the panels of a jump's law are seldom made afresh."""
        return max(2.0 ** math.floor(math.log2(min(_SOLVER_SHARE * self.local_tol, _LOOSEST_SOLVE))), _TIGHTEST_SOLVE)

    def relax(self, factor: float) -> None:
        self._controller = self._controller._replace(local_tol=factor * self.local_tol)

    def retreat(self, goal: float, error: Callable[[CheckedFrame], float]) -> bool:
        """Go back to where the `error` was well within the `goal`, to go on with more care. Returns False if that is so
        far back that it is better to start again."""
        while self._checkpoints and self._checkpoints[-1].work > self.work / 2:
            _, t, controller, high, low, fronts, free_nodes, release = self._checkpoints.pop()
            if error(self._frame(t, high, low)) < _WELL_WITHIN * goal:
                self._controller = controller._replace(local_tol=self.local_tol / _MORE_CARE)
                self.t, self.high, self.low, self._free_nodes = t, high, low, free_nodes
                self._release, self._held = release, set()
                self._tracker.restore(fronts)
                return True
        return False

    def frames(self, times: Array) -> Iterator[list[CheckedFrame]]:
        """The frames of each step, which may be none."""
        done = 0
        while True:
            here = int(np.searchsorted(times, self.t * (1 + SAME_TIME), side="right"))
            if self.t >= self.geo.closing:  # Whatever is left shows in the balance of mass.
                self.high, self.low = (own._replace(cells=0 * own.cells, atoms=[]) for own in (self.high, self.low))
                here = len(times)
            for t in times[done:here].tolist():
                yield [self._frame(t, self.high, self.low)]
            if (done := here) == len(times):
                return
            state = self._controller, self.high, self.low, self._tracker.fronts, self._free_nodes, self._release
            self._checkpoints.append(_Checkpoint(self.work, self.t, *state))
            step = yield from self._step(times[done:])
            slab = step.high.slab
            within = times[done : np.searchsorted(times, (slab.t + slab.dt) * (1 - SAME_TIME))]
            frames = self._frames(within, step.high.at(within), step.low.at(within)) if len(within) else []
            done += len(within)
            self._advance(step, float(times[-1]))
            yield frames

    def step(self, times: Array) -> Generator[object, None, tuple[Step, Step]]:
        """Take one step toward the `times`, and read no frames. It yields between tries, and returns both orders."""
        step = yield from self._step(times)
        self._advance(step, float(times[-1]))
        return step.high, step.low

    def condition_on_survival(self, survival: float) -> None:
        """Forget what has gone through the exits, and divide the rest by its mass. The equations are linear, so the
        tolerance is from then on relative to that."""
        self.high, self.low = (_conditioned(own, survival) for own in (self.high, self.low))

    def _frames(self, times: Array, high: Snapshots, low: Snapshots) -> list[CheckedFrame]:
        floor = self._floor + self._smeared
        return checked_frames(self.geo, self._x, times, high, low, floor, self._tol, smeared=self._smeared > 0)

    def _frame(self, t: float, high: Distribution, low: Distribution) -> CheckedFrame:
        return self._frames(np.array([t]), Snapshots.of(high), Snapshots.of(low))[0]

    def _step(self, times: Array) -> Generator[list[CheckedFrame], None, _Accepted]:
        """Try a step until its mesh and its length will do. It yields between tries."""
        if self.geo.noisy.any():
            self._spread_by_noise(float(times[0]))
        controller = self._controller
        self.high, self.low = with_batches(self.high, self.low, self.t, controller)
        slab, shortened, rounds = self._plan(float(times[-1])), False, 0
        # Delays bring so many fronts that most steps end early, on a meeting.
        order = controller.order_for(slab.dt) if self.high.equations.delays else controller.order
        while True:
            high = Step(self.high, slab, stages(order), self._solver_tol)
            self._work += high.work + budget.STEP
            self._check_levels(high)
            found = high.indicators(self._x, times, self.local_tol, self._release.lasting(slab.t + slab.dt))
            if order < controller.order:
                if not controller.can_spare_stages(found.in_time):
                    order = controller.order
                    continue
                found = found._replace(in_time=0.0)
            too_long, shrink = controller.rejects(found.in_time, self.t, slab.dt), controller.shrink(found.in_time)
            coarse = high.solved and rounds < _ROUNDS and not found.in_cells.max() <= _REJECT * self.local_tol
            excess = found.in_cells / (_REFINE_NOW * self.local_tol) if coarse else np.zeros(len(found.sides))
            marking = Marking(slab.end, excess, found.sides, high.dofs.widths[:, -1])
            cells, parts = subdivisions(marking, self.geo.resolution, self._size)
            if len(cells):
                slab, rounds = slab.subdivided(cells, parts), rounds + 1
                too_long &= found.in_time > _TIME_DOMINATES * found.in_cells.max()
            elif not too_long:
                low = Step(self.low, slab, stages(order - 1), self._solver_tol)
                self._work += low.work
                if low.solved:
                    return _Accepted(high, low, found, shortened)
                too_long, shrink = True, UNSOLVED_SHRINK
            if too_long:
                slab, shortened = slab.shortened(shrink), True
            yield []

    def _spread_by_noise(self, next_frame: float) -> None:
        """Begin a `Release` for the point masses that are new."""
        geo, high, horizon = self.geo, self.high, horizon_of(self.geo, self.t, next_frame)
        atoms = [atom for atom in high.point_masses(high.atoms) if abs(atom.mass) > self.local_tol]
        new, self._held = [atom for atom in atoms if atom[:2] not in self._held], {atom[:2] for atom in atoms}
        new += [] if self.t else steps_of_the_start(geo)
        if found := released(geo, new, self.t, horizon, self.local_tol):
            self._release, self._free_nodes = found[0], np.union1d(self._free_nodes, found[1])
            self._controller = self._controller._replace(dt=min(self._controller.dt, self._release.first_step))

    def _plan(self, t_end: float) -> Slab:
        geo, longest = self.geo, min(self.geo.longest_step(self.t, t_end), next_break(self.high) - self.t)
        dt, echoes = self._controller.proposal(longest), list[Echoes]()
        if delays := [delay.age for delay in self.high.equations.delays]:  # Nothing may enter and leave in one step.
            dt, ahead = min(dt, *delays), min(OVERSHOOT * dt, longest, *delays)
            echoes, longest = echoes_of(self.high, self.t, ahead, self._controller)
            dt = dt if longest == ahead else longest
            for own in echoes:
                self._tracker.add(self._births.of_echoes(own.state, own.changes(), own.abrupt, self.t))
        while True:
            least = np.where(self._runaway, _RUNAWAY_MASS, self.local_tol / _HEAVY)
            heavy = [atom for atom in self.high.atoms if abs(self.high.mass(atom)) > least[atom.state]]
            heavy.sort(key=lambda atom: -self.high.mass(atom))
            atoms = [Front(0, atom.x, geo.groups[atom.state]) for atom in heavy]
            try:
                slab = self._tracker.plan(self.t, dt, longest, atoms, echoes)
            except TooFast as fast:
                self._skip(fast.front, fast.goal)
            else:
                self._work += sum(own.work + budget.HISTORY for own in echoes)
                return with_free_nodes(geo, slab, self._free_nodes)

    def _skip(self, front: Front, goal: float) -> None:
        """Move the point masses on a front to its goal, in no time."""
        if goal == front.x:
            raise budget.Unresolved("a drift is too steep") from None

        def moved(atom: Atom) -> Atom:
            on_it = self.geo.groups[atom.state] == front.group and self.geo.resolution.same(atom.x, front.x, NEAR)
            return atom._replace(x=goal, heading=int(np.sign(goal - atom.x))) if on_it else atom

        self.high, self.low = (own._replace(atoms=list(map(moved, own.atoms))) for own in (self.high, self.low))
        self._tracker.add([] if front.order else self._births.of_an_atom(goal, front.group, self.t))
        self._fire(at_a_break=False)

    def _fire(self, at_a_break: bool, settled: bool = False) -> None:
        """Let levels, exits and the breaks of the laws act. Each point mass that they move starts fronts, and at a
        break in time all do."""
        nodes, sharp = self.high.nodes, np.append(self.geo.pinned, [front.x for front in self._tracker.fronts])
        ageing = Ageing(self.high, self.low, self.t, sharp, JUMP_SLACK * self._solver_tol, self.local_tol)
        ageing.run(settled)
        (self.high, self.low), self._work = ageing.orders, self._work + ageing.work
        if self.high.nodes is not nodes:
            self._free_nodes = np.union1d(self._free_nodes, self.high.nodes)
        for state in ageing.spread:
            self._tracker.end_waits(state, self.t)
        self._held -= {atom[:2] for atom in (self.high.atoms if at_a_break else ageing.moved)}
        changed = self.high.point_masses(self.high.atoms if at_a_break else []) + ageing.moved
        changed = [atom for atom in changed + ageing.aged if atom.mass > self.local_tol / _HEAVY]
        # One that has just run out is light, but still has its node.
        for x, state, _ in dict.fromkeys(changed + [atom for atom in ageing.aged if atom.x in sharp]):
            self._tracker.add(self._births.of_an_atom(x, self.geo.groups[state], self.t))

    def _advance(self, step: _Accepted, t_end: float) -> None:
        """Go to the end of a step, and adapt the mesh for the next."""
        geo, slab, (errors, sides, weights, in_time) = self.geo, step.high.slab, step.indicators
        least = min(_FAULT_SLACK * self.local_tol, _FAULT)
        step.high.generator.check(step.high.by_state, least)
        self._controller = self._controller.after(slab.dt, in_time, step.shortened, step.high.stiff)
        if self._release.horizon:
            self._controller = self._controller._replace(dt=self._release.step_after(self._controller.dt, slab))
        self.high = remembering(step.high, self.local_tol, self._births.highest_order)
        self.low, self.t = remembering(step.low, self.local_tol, 0), slab.t + slab.dt
        if any(past[-1].crowded for past in self.high.histories.values()):
            self._smeared = _SMEARED * self.local_tol
        stops = np.append(geo.breaks, t_end)
        on_stop = np.abs(stops - self.t) <= SAME_TIME * self.t
        due = next_break(self.high)
        self.t = float(stops[on_stop][0]) if on_stop.any() else due if is_due(due, self.t) else self.t

        masses = self.high.cell_masses(watched=True)
        reach = _STEP_REACH * geo.width * bool(self.high.equations.delays)
        mergeable, smooth = removable(geo, slab.end, masses, self.high.basis, weights, _MERGE * self.local_tol, reach)
        self._tracker.advance(slab, not step.shortened, smooth)
        marking = Marking(slab.end, errors / (_REFINE_NEXT * self.local_tol), sides)
        mergeable[1:-1] &= ~(marking.excess[:-1] > 1) & ~(marking.excess[1:] > 1)
        mergeable &= (slab.front_index == FREE) & (self._release.lasting(self.t) is None)
        kept = ~no_neighbours(mergeable) & (slab.front_index != THRESHOLD)
        self._free_nodes = subdivided(slab.end, *subdivisions(marking, geo.resolution, self._size), kept)
        self._fire(at_a_break=bool(on_stop[:-1].any()))
        for side, rule in enumerate(geo.rules):
            if rule is Edge.NONE and self.high.totals[OUTFLOW][side] > least:
                raise leak_error(
                    geo, side, leaking_state(step.high.generator, self.high.cell_masses(), side), f"by t = {self.t:.4g}"
                )

    def _check_levels(self, step: Step) -> None:
        """Levels that feed each other in no time leave equations with no solution, however short the step."""
        events = self.geo.model.events
        if levels := [n for n, event in enumerate(events) if event.level is not None]:
            fired = np.abs(step.equations.by_event[levels] @ step.fields)
            stuck = not step.solved and step.slab.dt < _STUCK * max(self.t, self._controller.dt)
            if stuck or fired.max() > _ZENO_IN_A_STEP:
                raise zeno_error(events[levels[int(fired.sum(axis=1).argmax())]], self.t)


def _conditioned(solution: Distribution, survival: float) -> Distribution:
    def scaled(past: Sources) -> Sources:
        slab, *fluxes = past.entered
        return past._replace(entered=Entered(slab, *(flux / survival for flux in fluxes)))

    totals = solution.totals / survival
    totals[OUTFLOW] *= [rule is not Edge.EXIT for rule in solution.geo.rules]
    return solution._replace(
        cells=solution.cells / survival,
        atoms=[atom._replace(modes=atom.modes / survival) for atom in solution.atoms],
        totals=totals,
        histories={state: tuple(map(scaled, past)) for state, past in solution.histories.items()},
    )
