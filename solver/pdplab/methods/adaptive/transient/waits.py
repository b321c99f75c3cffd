"""What delays ask of the loop over steps: where to stop, which sources to follow, and what to do on a stop."""

import math

import numpy as np

from ....numerics import Array
from ....structure import entered_gradually
from .. import budget
from ..age.choice import only_drifts
from ..age.cohorts import Cohort, Roster
from ..age.matrix_exponential import MatrixExponential
from ..fronts.echoes import Echoes, Sources
from ..fronts.history import Entered, smooth_until
from ..mesh.geometry import SAME_TIME
from ..solution.cohorts import (
    Ended,
    Instant,
    enrolled,
    is_due,
    newborn,
    next_due,
    past_a_break,
    skipped,
    with_merged_batches,
)
from ..solution.distribution import Distribution, PointMass
from ..solution.firing import fire
from .controller import StepController
from .step import Step

#: A cohort of less than this part of the local tolerance is dropped, and counts in the error.
_LIGHTEST = 1 / 100
#: Each batch has a mode for each stage, so a run with more would take too long.
_MOST_BATCHES = 80
#: Two batches become one while that is shorter than this part of a planned step.
_BATCH_LENGTH = 0.5


def first_rosters(waits: list[MatrixExponential]) -> dict[int, Roster]:
    return {s: Roster() for s, wait in enumerate(waits) if wait.delays}


def next_break(solution: Distribution) -> float:
    """When a cohort next gets to one."""
    return min((time for time, _, _ in next_due(solution.equations)), default=math.inf)


def echoes_of(solution: Distribution, t: float, dt: float, controller: StepController) -> tuple[list[Echoes], float]:
    """Those of each delay, and how much of `dt` may pass before what arrives changes abruptly."""
    found, equations, end = [], solution.equations, t + dt
    for state, age, _, _ in equations.delays:
        if (
            smooth := smooth_until(
                solution.history(state), t - age, end - age, controller.order, controller.local_tol, SAME_TIME * t
            )
        ) < end - age:
            end = smooth + age
        found.append(Echoes(solution.histories.get(state, ()), equations.flows[state], state, age, t, end - t))
        end = min(end, found[-1].until)
    return found, end - t if end < (t + dt) * (1 - SAME_TIME) else dt


def remembering(step: Step, local_tol: float, highest_order: int) -> Distribution:
    """The distribution after a step, with that step in its histories, and without those that the longest delay has
    passed."""
    after, found, end = step.after(), {}, step.slab.t + step.slab.dt
    for s, longest in {delay.state: delay.age for delay in step.equations.delays}.items():
        past, entered = after.histories.get(s, ()), Entered.of(step.dofs, step.fields[step.equations.entering[s][0]])
        new = Sources.of(entered, past[-1] if past else None, after.geo, longest, local_tol, highest_order)
        found[s] = (*(own for own in past if own.entered.end > end * (1 - 2 * SAME_TIME) - longest), new)
    return after._replace(histories=found)


def with_batches(high: Distribution, low: Distribution, t: float, controller: StepController) -> list[Distribution]:
    """With a new one for what will enter from the time `t` on, in each state that keeps batches. Those that have all
    left are dropped, and the last two become one if only a meeting of fronts has parted them."""
    equations, orders = high.equations, [high, low]
    for s, longest in {delay.state: delay.age for delay in equations.delays}.items():
        if only_drifts(high.geo, high.geo.model.dynamics[s]) or s not in entered_gradually(high.geo.model):
            continue
        starts = np.union1d(equations.rosters[s].batches, t)
        starts = starts[max(int(starts.searchsorted(t * (1 + SAME_TIME) - longest, "right")) - 1, 0) :]
        if len(starts) > _MOST_BATCHES:
            raise budget.Unresolved(
                "X does more than drift during a wait with a corner, which is too long to follow step by step"
            )
        short = len(starts) > 2 and t - starts[-3] < _BATCH_LENGTH * min(controller.dt, longest)
        merging = (
            short
            and smooth_until(high.history(s), starts[-3], t, controller.order, controller.local_tol, SAME_TIME * t) == t
        )
        for n, own in enumerate(orders):
            roster = own.equations.rosters[s]._replace(batches=tuple(starts.tolist()), stages=controller.order - n)
            orders[n] = (with_merged_batches if merging else _with_roster)(own, s, roster)
    return orders


def _with_roster(solution: Distribution, state: int, roster: Roster) -> Distribution:
    return solution.with_rosters({**solution.equations.rosters, state: roster})


class Ageing:
    """Lets levels, exits and the breaks of the laws act at the time `t`, on both orders alike. The density may be
    `sharp` at some places. `tolerance` is for the laws of random jumps."""

    def __init__(
        self, high: Distribution, low: Distribution, t: float, sharp: Array, tolerance: float, local_tol: float
    ) -> None:
        self.orders, self._t, self._tolerance, self._local_tol, self.work = [high, low], t, tolerance, local_tol, 0.0
        self._sharp = sharp
        #: The point masses that have been put somewhere; those whose waits have got to a break, even if that was the
        #: last of them; and the states in which a density has.
        self.moved: list[PointMass] = []
        self.aged: list[PointMass] = []
        self.spread: set[int] = set()

    def run(self, settled: bool) -> None:
        """If `settled`, the newborn are caught at a random moment of their waits."""
        if settled:
            self._enrol(settled=True)
        self._fire([[], []])
        while True:
            self._enrol(settled=False)
            due = next_due(self.orders[0].equations)
            if not due or not is_due(due[0][0], self._t):
                return
            _, state, cohort = due[0]
            self._note(state, cohort)
            self._end([past_a_break(own, state, cohort) for own in self.orders])

    def _enrol(self, settled: bool) -> None:
        waits = self.orders[0].equations.waits
        while born := [(s, mass) for s in self.orders[0].equations.rosters if (mass := newborn(self.orders[0], s))]:
            state, mass = born[0]
            delays, kept = waits[state].delays, mass > _LIGHTEST * self._local_tol
            assert delays
            at_once = bool(delays.breaks[0] == 0)
            pairs = [skipped(own, state) for own in self.orders] if kept and at_once and not settled else []
            cohort = Cohort(self._t, settled, int(at_once)) if kept and delays.breaks[-1] else None
            self.orders = [enrolled(own, state, cohort) for own in [pair[0] for pair in pairs] or self.orders]
            self.work += budget.ROSTER
            if pairs:
                self._end([(own, pair[1]) for own, pair in zip(self.orders, pairs, strict=True)])

    def _note(self, state: int, cohort: Cohort) -> None:
        high = self.orders[0]
        mode = high.equations.rosters[state].mode_of(cohort)
        self.aged += high.point_masses(atom for atom in high.atoms if atom.state == state and atom.modes[mode])
        if high.cells[high.equations.spans[state]][mode].any():
            self.spread.add(state)

    def _end(self, pairs: list[tuple[Distribution, Ended]]) -> None:
        self.orders, self.work = [own for own, _ in pairs], self.work + budget.ROSTER
        if any(ended.cells.any() for _, ended in pairs):
            instant = Instant(self.orders[0], self._t, self._tolerance)
            nodes = instant.mesh_for(*pairs[0], self._sharp, self._local_tol)
            self.orders = [instant(own, ended, nodes) for own, ended in pairs]
            self.work += instant.work
        self._fire([ended.atoms for _, ended in pairs])

    def _fire(self, ended: list[list[PointMass]]) -> None:
        (high, moved), (low, _) = (
            fire(own, self._t, self._tolerance, atoms) for own, atoms in zip(self.orders, ended, strict=True)
        )
        self.orders = [high, low]
        self.moved += high.point_masses(moved)
