"""First passage on one geometry, from the time that X spends at each place. Cells and modes are refined in turn."""

import math
from typing import NamedTuple

import numpy as np

from ....errors import quote
from ....model import Edge
from ....numerics import Array
from ...base import Progress
from .. import budget
from ..age.choice import ModeChoice
from ..age.matrix_exponential import MatrixExponential
from ..generator.equations import Equations
from ..mesh.basis import basis
from ..mesh.cells import error_indicator
from ..mesh.geometry import STATIONARY_CUTOFF, Geometry
from ..mesh.lattice import has_jump_density
from ..mesh.refinement import MOST_RELATIVE_EXCESS, Marking, points_per_cell, refine
from ..mesh.weights import with_singular_masses
from ..promise import LATTICE, ROUGH_MODES
from ..solution.distribution import OUTFLOW, TIME_INSIDE
from ..solution.estimate import MARGIN
from ..solution.faults import leak_error, leaking_state
from .passage import FirstPassage
from .resolvent import Resolvent
from .start import digits_reached, first_mesh, with_echoes

#: The most solves, and the finest modes.
_SOLVES, _FINEST = 24, 32
#: A chance of never leaving that is rounding; and the part within which two orders agree on a chance or a mean that is
#: real.
_NO_CHANCE, _AGREEING = 1e-12, 0.01
#: An exit with less than this chance in a stay is rare, and one that is not found may have this chance. A jump's tail
#: must then be followed to the third times that and `tol`, and is followed to the last, so that once is enough.
_RARE, _UNFOUND, _NEEDED_CUTOFF, _TAKEN_CUTOFF = 1e-2, 1e-20, 1e-3, 1e-5
#: Cells are refined whose relative error is within this factor of the worst, and over `tol` divided by the second.
_NEAR_THE_WORST, _CELL_GAIN = 300, 100
#: An excess that gets a cell beside a singular point all the layers of a round.
_WORST = 1e9
#: The cells are to blame unless their error is below this part of the whole. A singular point is if it has this part of
#: `tol`, and smearing if it has the second.
_BLAME, _SMEARED = 1 / 10, 1 / 4


class _Occupation(NamedTuple):
    """One solve: the time inside, what leaves by each end, what never does, and the time by state, cell and point."""

    resolvent: Resolvent
    fields: Array
    time: float
    outflow: Array
    stuck: float
    masses: Array
    #: About how often X is smeared off a lattice.
    smeared: float


class PassageSearch:
    def __init__(self, geo: Geometry, tol: float, work: float, progress: Progress, delays: bool) -> None:
        """`work` has been done already, and its own is added to that. Without `delays`, modes in the age stand for
        them."""
        self._geo, self._tol, self.work, self._progress = geo, tol, work, progress
        self._choose_modes, self._size = ModeChoice(geo, math.inf, delays), points_per_cell(tol)
        self._fineness, self._tail_cutoff, self._solves = 1, geo.tail_cutoff, 0
        self._best: tuple[FirstPassage, _Occupation] | None = None

    def answer(self) -> FirstPassage:
        geo = self._geo
        nodes = with_echoes(Equations(geo, self._choose_modes(self._tol).high), first_mesh(geo))
        refine(nodes, self._mark, geo.resolution, self._size, _SOLVES)
        assert self._best
        found, high = self._best
        if found.cause != LATTICE:  # Otherwise a fault may lie between the places of the lattice, where X never is.
            cells = np.pad(high.masses.reshape(len(high.masses), -1), ((0, 0), (0, len(high.resolvent.nodes))))
            high.resolvent.check(cells / (high.time or 1))
            for side, rule in enumerate(geo.rules):
                if rule is Edge.NONE and high.outflow[side] > max(self._tol, 1e-7):
                    state = leaking_state(high.resolvent.generator, high.masses, side)
                    raise leak_error(geo, side, state, "before it leaves")
        return found

    def _mark(self, nodes: Array, _: int) -> Marking | None:
        """Solve on these nodes, with finer modes for as long as those are to blame."""
        geo, tol = self._geo, self._tol
        while self._solves < _SOLVES:
            modes, self._solves = self._choose_modes(tol, self._fineness), self._solves + 1
            try:
                high = self._solve(modes.high, self._size, nodes)
            except budget.Unresolved:
                if self._best is None:
                    raise
                break
            if self._follows_the_tail_further(high):
                continue
            found = _compared(high, self._solve(modes.low, self._size - 1, nodes), modes.exact)
            nodes, self.work = high.resolvent.nodes, self.work + 2 * high.resolvent.work
            # The time that X spends in the last cell before a singular point is not resolved at all.
            shares, none = high.masses / (abs(high.time) or 1), np.zeros(len(nodes) - 1)
            unresolved, toward = with_singular_masses(geo, nodes, shares, none, none)
            found = found._replace(error=found.error + 2 * unresolved.sum())
            if high.smeared > _SMEARED * tol:
                self._best = found._replace(error=max(found.error, min(high.smeared, 1)), cause=LATTICE), high
                break
            if self._best is None or found.error <= 2 * self._best[0].error:
                self._best = found, high
            self._poll()
            if found.error <= tol or self.work > budget.STATIONARY / 2:
                break
            (relative, sides), singular = self._relative_errors(high), unresolved > _BLAME * tol
            if modes.exact or singular.any() or not np.median(relative) < _BLAME * found.error:
                excess = relative / max(relative.max() / _NEAR_THE_WORST, tol / _CELL_GAIN)
                excess = np.where(singular, _WORST, np.minimum(excess, MOST_RELATIVE_EXCESS))
                return Marking(nodes, excess, np.where(singular, toward, sides))
            if self._fineness == _FINEST:
                break
            self._fineness *= 2
        return None

    def _solve(self, waits: list[MatrixExponential], size: int, nodes: Array) -> _Occupation:
        resolvent = Resolvent(Equations(self._geo, waits), basis(size), nodes, self._tol, self._tail_cutoff, self._poll)
        fields, stuck = resolvent.occupation()
        times, totals = resolvent.distribution(fields), resolvent.rates(fields)
        time, outflow = float(totals[TIME_INSIDE]), totals[OUTFLOW] + resolvent.start.totals[OUTFLOW]
        smeared = times.smeared() / self._geo.shortest_stay
        return _Occupation(resolvent, fields, time, outflow, stuck, times.cell_masses(), smeared)

    def _follows_the_tail_further(self, high: _Occupation) -> bool:
        """An exit that takes many waits may come of a jump that is as rare. If none is found, it may have been cut
        off."""
        stay = self._geo.shortest_stay
        chance = stay / max(high.time, stay) if high.stuck < _NO_CHANCE else _UNFOUND
        needed = max(_NEEDED_CUTOFF * self._tol * chance, STATIONARY_CUTOFF)
        if further := chance < _RARE and (self._tail_cutoff or 1) > needed and has_jump_density(self._geo.model):
            self._tail_cutoff = max(_TAKEN_CUTOFF * self._tol * chance, STATIONARY_CUTOFF)
        return further

    def _relative_errors(self, high: _Occupation) -> tuple[Array, Array]:
        """A rare exit is decided where X seldom is, so each cell is judged against its own mass, down to a share that
        is far below both `tol` and the chance of leaving in ten stays."""
        geo = self._geo
        masses = np.concatenate([high.masses, geo.shortest_stay * high.resolvent.overshoots(high.fields)])
        (errors, sides), own = error_indicator(masses, basis(self._size)), np.abs(masses).sum(axis=(0, 2))
        errors, sides = high.resolvent.generator.with_face_errors(masses, errors, sides, geo.longest_stay)
        least = min(1e-4 * self._tol, 1e-3 / max(high.time / (10 * geo.longest_stay), 1))
        return errors / (own + least * own.sum() + 1e-300), sides

    def _poll(self) -> None:
        if self._progress:
            self._progress(digits_reached(self._best[0].error, self._tol) if self._best else 0.0)


def _compared(high: _Occupation, low: _Occupation, exact_modes: bool) -> FirstPassage:
    model, error = high.resolvent.equations.geo.model, MARGIN * float(np.abs(high.outflow - low.outflow).max())
    cause = "X leaves too rarely, or its density is too sharp" if exact_modes else ROUGH_MODES
    if min(high.stuck, low.stuck) > _NO_CHANCE and abs(high.stuck / low.stuck - 1) < _AGREEING:
        why = f"with probability {1 - high.outflow.sum():.3g}, X stays for ever"
        return FirstPassage(math.inf, high.outflow, error, why, cause)
    # The low order's modes stop at a younger age, so a mean that grows with that age has no end.
    s = int((high.masses.sum(axis=(1, 2)) - low.masses.sum(axis=(1, 2))).argmax())
    if math.isinf(model.laws[s].mean) and not model.laws[s].memoryless and high.time > (1 + _AGREEING) * low.time:
        why = f"state {quote(model.names[s])} can hold X inside, and its mean wait is infinite"
        return FirstPassage(math.inf, high.outflow, error, why, cause)
    relative = MARGIN * abs(high.time - low.time) / high.time if high.time else 0
    error = max(error, abs(relative), abs(1 - high.outflow.sum()), high.resolvent.defect)
    return FirstPassage(high.time, high.outflow, error, "", cause)
