"""Follow the flows exactly between switches: second order, no CFL limit, exact point masses.

With Φ_s the flow of A_s and B_s the distribution function of those who enter s,

    F_s(x, t) = ∫ Ψ_s(y)·B_s(Φ_s(x, −y), t − y) dy,    B_s = Σ_j q_sj (the same for j, with ψ_j).

Probability is kept in three forms: `Unswitched` point masses, `OnceSwitched` slices, and the rest,
`Carried` on the grid.
"""

from typing import NamedTuple

import numpy as np

from ...errors import Doubt, Kind
from ...numerics import Array
from ...results import Settings
from ..grid import Grid, same_drift
from ..uniform.engine import BURST, SteppingEngine
from ..uniform.flow import drift_table, shifts, too_steep
from ..uniform.lattice import coupling, fit_modes, lattice_survival
from ..uniform.resolution import interpolation_smear
from ..uniform.rows import Snapshot, start_rows
from ..uniform.unswitched import GONE, Course, Unswitched, skipping_instants
from . import kernels
from .carried import Carried
from .once_switched import OnceSwitched, Slices, sent_from

#: Tighter than `Modal`'s, so that the fit stays far below this method's own error.
_FIT_TOLERANCE = 1e-9


class Reading(NamedTuple):
    rows: Array
    slices: list[Slices]


class CharacteristicsEngine(SteppingEngine[Reading]):
    def __init__(self, grid: Grid, settings: Settings) -> None:
        super().__init__(grid, settings, interpolation_smear)
        laws = grid.model.laws
        self.lattices = {law: lattice_survival(law, self.dt, self.steps) for law in set(laws)}
        # Shorter blocks are cheaper, but each merge smears what is close to a fixed point.
        self.blocks = {law: int(np.clip(law.median / self.dt / 2, 16, 2000)) for law in laws}
        self.modes = {
            law: fit_modes(survival, self.steps, _FIT_TOLERANCE)
            if law.points is None and len(survival) > 2 * self.blocks[law]
            else None
            for law, survival in self.lattices.items()
        }
        self.ages = np.array([self.blocks[law] if self.modes[law] else len(self.lattices[law]) for law in laws])
        pairs = np.count_nonzero(grid.model.q)
        self.memory = 16.0 * grid.row_size * (self.ages.sum() + 10 * len(laws)) + 100.0 * self.steps * pairs

    def _work(self, step: float) -> float:
        rows = np.minimum(self.ages, step + 1).sum() * self.grid.row_size
        return float(3 * rows + 20_000 * len(self.ages))

    def forecast(self, frames: int) -> float:
        lives = sum(min(len(self.lattices[law]), self.steps) ** 2 for law in self.grid.model.laws)
        return 3.5e-10 * (self.steps + 3 * frames) * self._work(self.steps / 2) + 6e-9 * lives + 4e-4 * frames

    def begin(self) -> None:
        grid, model, dt = self.grid, self.grid.model, self.dt
        drifts = drift_table(grid)
        forward, backward = shifts(drifts, grid.cells, dt), shifts(drifts, grid.cells, -dt)
        if too_steep(drifts, grid.cells, dt):
            words = "A drift is too steep somewhere for a step to follow. Use Adaptive, or set a narrower `domain`."
            self.warnings.append(Doubt(words, Kind.RESOLUTION, "method"))
        inward = (drifts[:, [0, -1]] * [1, -1] > 0) & ~grid.domain.exits
        self.carried = [
            Carried(grid, self.lattices[law], self.modes[law], self.blocks[law], forward[s], backward[s], inward[s])
            for s, law in enumerate(model.laws)
        ]
        staying = np.array([state.survival[0] for state in self.carried])
        self.coupling = coupling(model.q, staying)
        self.points: list[tuple[Unswitched, Course, list[OnceSwitched]]] = []
        self.leaving = np.zeros((len(drifts), grid.row_size))
        self.start = np.zeros_like(self.leaving) if model.start.x is not None else start_rows(grid)
        self.entering = self.start + self.coupling @ ((1 - staying[:, None]) * self.start)
        for state, cohort in zip(self.carried, self.entering, strict=True):
            state.enter(0, cohort)
        for group in same_drift(drifts):
            if model.start.x is not None and skipping_instants(model)[1][group].any():
                source = Unswitched(grid, group, dt, self.steps)
                course = Course(grid, drifts[group[0]], forward[group[0]], dt, self.steps)
                source.until = course.exit_time
                lattices = [self.lattices[law] for law in model.laws]
                self.points.append((source, course, sent_from(source, course, dt, self.steps, lattices, forward)))
        ends = np.array(grid.domain.ends)
        self._inside = np.where(grid.domain.exits, np.nextafter(ends, ends[::-1]), ends).tolist()
        self.slices = [part for *_, parts in self.points for part in parts]

    def burst(self, most: int) -> int:
        steps = min(most, max(1, int(BURST / (self._work(self.step) + 30 * len(self.slices) * self.step))))
        for step in range(self.step + 1, self.step + steps + 1):
            self.leaving[:] = 0
            for part in self.slices:
                part.move(step, self.carried[part.state].masses)
            for state, leaving in zip(self.carried, self.leaving, strict=True):
                state.gather(step, state.leave, leaving)
            self.entering = self.coupling @ self.leaving
            for state, cohort in zip(self.carried, self.entering, strict=True):
                state.enter(step, cohort)
                state.merge(step)
        return steps

    def read(self) -> Reading:
        """A step's switches belong half before it and half after, so half of them are undone."""
        rows = self.start.copy()
        if self.step:
            rows = (self.leaving - np.array([[state.survival[0]] for state in self.carried]) * self.entering) / 2
            for state, row in zip(self.carried, rows, strict=True):
                state.gather(self.step, state.stay, row)
            # The slices' own reading is already half-way, so what left them is not handed back.
            for part in self.slices:
                first, end = int(part.first[0]), min(self.step, len(part.sent))
                lost = (part.held[1, first:end] - part.held[0, first:end]) / 2
                kernels.deposit_slices(part.places[first : end + 1], part.centres[first:end], lost, rows[part.state])
            for state, row in zip(self.carried, rows, strict=True):
                state.release(row, 1)
        return Reading(rows, [part.read(self.step) for part in self.slices])

    def blend(self, before: Reading, after: Reading, part: float, t: float) -> Snapshot:
        rows = before.rows + part * (after.rows - before.rows)
        pairs, atoms = zip(before.slices, after.slices, strict=True), []
        for source, course, slices in self.points:
            held, totals = (values[:, 0] for values in source.at(np.array([t])))
            place = course.at(t)
            shortfall = sum(one.blend(*next(pairs), part, place, totals[one.state], rows[one.state]) for one in slices)
            if held.sum() > GONE:
                x = float(np.interp(place, [0, self.grid.cells], self.grid.domain.ends))
                if t < course.exit_time:  # On an exit that it has not left by.
                    x = min(max(x, self._inside[0]), self._inside[1])
                atoms.append((x, held * (1 - shortfall / held.sum())))
        return Snapshot(rows, atoms)
