"""The equilibrium. Three loops lie one inside another: the mesh reaches further, the modes get finer, and cells are
subdivided, until two orders agree."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....model import Domain, Feature, Model, X
from ....numerics import Array
from ....structure import is_linear
from ...base import Progress
from ...window import beyond_window, window_notes
from .. import budget
from ..age.choice import ModeChoice, Modes
from ..budget import Unresolved
from ..generator.equations import Equations
from ..mesh.basis import basis
from ..mesh.cells import error_indicator
from ..mesh.geometry import STATIONARY_CUTOFF, WALL, Geometry
from ..mesh.refinement import MOST_RELATIVE_EXCESS, Marking, points_per_cell, refine
from ..mesh.weights import moment_weights, with_singular_masses
from ..promise import LATTICE, LOCAL_GAIN, LONG_TAIL, ROUGH_MODES, TOL_FACTOR, TOO_SHARP, Promise
from ..solution.distribution import Distribution
from ..solution.estimate import RAREST_RATE, checked_frames
from ..solution.moments import ENOUGH_SHELLS
from ..solution.snapshots import Snapshots
from .existence import (
    ESCAPING,
    RAREST_BARRIER,
    Equilibrium,
    NotErgodic,
    check_barriers,
    check_faults,
    check_sides,
    check_spreading,
    check_survival,
    check_uniqueness,
    gathered,
)
from .resolvent import Resolvent, jump_tolerance
from .start import digits_reached, first_mesh, geometries, with_echoes
from .window import reported_nodes

#: The most rounds of refinement, and the finest modes. No finer ones are tried after this part of the work.
_ROUNDS, _FINEST, _RETRY_WORK = 60, 16, 1 / 4
#: A cell is judged against its own mass down to the first, for this many rounds; or between two wells, to the second.
_RAREST, _RAREST_ROUNDS, _DEEPEST, _DEEPEST_ROUNDS = 1e-30, 8, 1e-190, 16
#: With a barrier that noise crosses, it is down to this part of the least that that may hold.
_BELOW_A_BARRIER = 1e-6
#: Rates and moments are integrals, and gain digits, so the relative error allowed is factor × local_tol^power.
_RELATIVE_FACTOR, _RELATIVE_POWER = 0.3, 2 / 3
#: A mesh reaches far enough when the far field has this part of `tol`. That dominates if it has this part of the error.
_FAR_ENOUGH, _FAR_DOMINATES = 1 / 20, 1 / 3
#: Inexact modes are taken to be to blame, and not the cells, for an error of this many times `tol`.
_MODES_TO_BLAME = 10
#: The errors in F that the linear solver leaves, as a part of `tol`, and that rounding does.
_UNSOLVED, _ROUNDING = 1e-4, 1e-12
#: The rounding of sweeps is as large in the far shells as anywhere, and with this many it would spoil the moments.
_SWEPT_SHELLS = 4


def solve_equilibrium(model: Model, dx: float | None, tol: float, progress: Progress) -> Equilibrium:
    """Raises `Unresolved` if polynomials cannot follow it."""
    try:
        return _Search(model, dx, tol, progress, directly=Feature.NOISE in model.features).answer()
    except NotErgodic:  # Sweeps can be misled where X seldom crosses a barrier.
        return _Search(model, dx, tol, progress, directly=True).answer()


class _Solve(NamedTuple):
    """The high order on one mesh, and the mass that is too near a singular point to be resolved."""

    resolvent: Resolvent
    fields: Array
    solution: Distribution
    unresolved: float


class _Search:
    def __init__(self, model: Model, dx: float | None, tol: float, progress: Progress, directly: bool) -> None:
        """If `directly`, by LU and not by sweeps."""
        self._model, self._dx, self._tol, self._progress, self._directly = model, dx, tol, progress, directly
        self._size, self._promise, self._linear = points_per_cell(tol), Promise(tol), is_linear(model)
        self._work, self._done, self._cause = 0.0, 0.0, TOO_SHARP
        #: Whether each cell is judged against its own mass too, and whether X has been seen to have several wells.
        self._relative = self._wells = False
        #: A coarse cell lets a bounded jump leak into places that X cannot reach, and might never come back from. The
        #: LU shows where it leaks from, and the mesh is refined there until it stops.
        self._may_leak = self._bounded_jumps = any(
            jump and X in jump.to.uses and (not jump.draw or np.isfinite(jump.draw.support).all())
            for jump in (event.jump for event in model.events)
        )
        self._last: _Solve | None = None

    def answer(self) -> Equilibrium:
        best, promise = self._reaching_further(), self._promise
        check_faults(best, self._tol)
        check_barriers(best.solution)
        check_sides(best.solution, self._tol)
        check_uniqueness(best, self._tol, partial(self._solve, best.resolvent), self._directly)
        frame, geo = best.checked.frame, best.solution.geo
        cause = LONG_TAIL if promise.far_error(best.checked) > self._tol / 2 else self._cause
        promise.count(best.checked)
        notes = window_notes(frame, beyond_window(Domain(geo.window, geo.rules), frame))
        frame.warnings.extend([*self._model.notes, *geo.features.warnings, *promise.warnings(cause), *notes])
        rates = replace(frame, event_rates=frame.event_counts, mean_velocity=frame.travelled, exited=np.zeros(2))
        return best._replace(checked=best.checked._replace(frame=replace(rates, event_counts=None, travelled=None)))

    def _reaching_further(self) -> Equilibrium:
        promise, best = self._promise, None
        for geo in geometries(self._model, WALL, wary=not self._linear):
            try:
                found = self._with_finer_modes(geo)
            except Unresolved as why:
                if best is None:
                    raise
                if best.outermost.max() < ESCAPING:
                    break
                raise Unresolved(f"X spreads very far, if it settles at all, and {why}") from None
            check_spreading(found)
            spreading, far = found.outermost.max() > ESCAPING, promise.far_error(found.checked)
            # Far out, rounding can make things worse again.
            error = promise.error(found.checked)
            if best and not spreading and error > max(promise.error(best.checked), far / _FAR_DOMINATES):
                break
            best = found
            if far < _FAR_ENOUGH * self._tol or (self._work > budget.STATIONARY and not spreading):
                break
        assert best
        return best

    def _with_finer_modes(self, geo: Geometry) -> Equilibrium:
        tol, promise, best, fineness = self._tol, self._promise, None, 1
        choose_modes, nodes, local_tol = ModeChoice(geo, math.inf), first_mesh(geo), tol / LOCAL_GAIN
        self._directly |= geo.shells >= _SWEPT_SHELLS
        # However thin a tail gets, it may be a valley with another well beyond it.
        self._relative |= geo.shells >= ENOUGH_SHELLS or (any(geo.open) and not self._linear)
        while fineness <= _FINEST:
            modes = choose_modes(tol, fineness)
            try:
                found = self._refined(geo, modes, nodes, local_tol)
            except Unresolved:
                if best is None:
                    raise
                break
            nodes, error = found.solution.nodes, promise.error(found.checked)
            self._cause = LATTICE if found.solution.smeared() > tol else self._cause if modes.exact else ROUGH_MODES
            if best is None or error < promise.error(best.checked):
                best = found
            # Both are infinite if the mesh ends in the bulk of X.
            too_near = promise.far_error(found.checked) >= max(_FAR_ENOUGH * tol, _FAR_DOMINATES * error)
            if error <= tol or too_near or self._cause == LATTICE or self._work > _RETRY_WORK * budget.STATIONARY:
                break
            if not self._relative and (found.checked.errors.cdf <= tol or found.resolvent.metastable):
                self._relative = self._directly = True
                continue
            local_tol /= TOL_FACTOR if modes.exact or error < _MODES_TO_BLAME * tol else 1
            fineness *= 2
        assert best
        return best

    def _refined(self, geo: Geometry, modes: Modes, nodes: Array, local_tol: float) -> Equilibrium:
        """Refine for the high order, and then check it against the low one."""
        equations = Equations(geo, modes.high)
        refine(
            with_echoes(equations, nodes),
            partial(self._mark, equations, local_tol),
            geo.resolution,
            self._size,
            _ROUNDS,
        )
        assert self._last
        resolvent, fields, solution, unresolved = self._last
        other = self._resolvent(equations if modes.exact else Equations(geo, modes.low), self._size - 1, solution.nodes)
        solution, low_fields = solution._replace(totals=resolvent.rates(fields)), self._solve(other)
        high = Snapshots.of(solution)
        low = Snapshots.of(gathered(other.distribution(low_fields))._replace(totals=other.rates(low_fields)))
        floor = modes.error + unresolved + solution.smeared() + resolvent.defect + _UNSOLVED * self._tol + _ROUNDING
        x = reported_nodes(solution, self._dx, self._tol)
        checked = checked_frames(geo, x, np.array([math.inf]), high, low, floor, self._tol)[0]
        outermost = high.moments(geo, False).outermost[0] if geo.open.any() else np.zeros(2)
        return Equilibrium(checked, solution, resolvent, fields, outermost, modes)

    def _mark(self, equations: Equations, local_tol: float, nodes: Array, rounds: int) -> Marking | None:
        geo, own = equations.geo, basis(self._size)
        try:
            resolvent = self._resolvent(equations, self._size, nodes)
            fields = self._solve(resolvent, directly=self._may_leak)
            early = resolvent.early() if self._bounded_jumps and resolvent.metastable else None
        except Unresolved as why:
            if not rounds:
                raise
            self._cause, self._work = str(why), budget.STATIONARY
            return None
        self._may_leak = early is not None
        self._wells |= (resolvent.metastable or len(geo.barriers) > 0) and not self._linear
        solution = gathered(resolvent.distribution(fields))
        check_survival(solution)
        nodes, masses = solution.nodes, solution.cell_masses()
        smooth, sides = resolvent.generator.with_face_errors(masses, *error_indicator(masses, own), geo.longest_stay)
        if early is not None:
            errors, their_sides = error_indicator(resolvent.distribution(early).cell_masses(), own)
            smooth, sides = np.maximum(smooth, errors), np.where(errors > smooth, their_sides, sides)
        for fired in resolvent.overshoots(fields):
            smooth = np.maximum(smooth, geo.shortest_stay * error_indicator(fired[None].copy(), own)[0])
        errors, sides = with_singular_masses(geo, nodes, masses, smooth, sides)
        self._last = _Solve(resolvent, fields, solution, float((errors - smooth).sum()))

        excess = errors / local_tol * moment_weights(geo, nodes, masses, local_tol)
        if rounds < (_DEEPEST_ROUNDS if self._wells else _RAREST_ROUNDS * self._relative):
            least = np.where(resolvent.between_wells, _DEEPEST, _RAREST) if self._wells else _RAREST
            least = _BELOW_A_BARRIER * RAREST_BARRIER if len(geo.barriers) else least
            relative = smooth / (np.abs(masses).sum(axis=(0, 2)) + least)
            excess = np.maximum(
                excess, np.minimum(relative / (_RELATIVE_FACTOR * local_tol**_RELATIVE_POWER), MOST_RELATIVE_EXCESS)
            )
        marking = Marking(nodes, excess, sides * (errors > local_tol))
        if self._progress:
            self._done = max(
                self._done, digits_reached(errors[marking.cells(geo.resolution)].max(initial=0), local_tol)
            )
            self._poll()
        return None if self._work + resolvent.work > budget.STATIONARY else marking

    def _resolvent(self, equations: Equations, size: int, nodes: Array) -> Resolvent:
        """A level or a rate may fire only after a rare jump, and its rate is to be right all the same. So may X pass
        from one well to another. A jump's tail is followed that much further."""
        geo = equations.geo
        rare = RAREST_RATE * jump_tolerance(self._tol) if any(geo.levels) or not self._linear else 0.0
        cutoff = geo.tail_cutoff or (STATIONARY_CUTOFF if self._wells else rare)
        return Resolvent(equations, basis(size), nodes, self._tol, cutoff, self._poll)

    def _solve(self, resolvent: Resolvent, source: Array | None = None, directly: bool = False) -> Array:
        before = resolvent.work
        fields = resolvent.equilibrium(resolvent.source if source is None else source, directly or self._directly)
        self._work += budget.SOLVE + resolvent.generator.work * (source is None) + resolvent.work - before
        self._directly |= resolvent.is_factored and not directly
        return fields

    def _poll(self) -> None:
        if self._progress:
            self._progress(self._done)
