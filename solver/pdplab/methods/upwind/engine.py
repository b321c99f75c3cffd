"""The upwind engine that `Modal` and `Classic` share. They differ in how a state remembers."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import hessenberg

from ..arrays import Array
from ..grid import Grid
from ..results import Settings
from ..snapshot import Snapshot
from . import upwind_kernels as kernels
from .base import BURST, Method, SteppingEngine, cores, count_steps
from .lattice import Modes

#: Steps that a cohort takes while it is in the cache.
_BLOCK = 16
DEFAULT_CFL = 0.9


class Cohorts(NamedTuple):
    """A state that keeps one row for each step at which it was entered. By age: the part of a row
    lost in the next step, the weight with which it leaves, and the weight with which it counts in F."""

    decay: Array
    exits: Array
    weights: Array


@dataclass(frozen=True)
class Upwind(Method):
    """Δt = cfl / (M/Δx + L), shortened to land on `t_end`. `dt` overrides `cfl`, and a `cfl` of None
    is the model's own, or else 0.9."""

    cfl: float | None = None
    dt: float | None = None

    def settings(self, grid: Grid, t_end: float, hazard: float) -> Settings:
        pace = grid.speed / grid.dx + hazard or 100 / t_end
        dt = self.dt or (self.cfl or grid.model.run.get("cfl", DEFAULT_CFL)) / pace
        steps = count_steps(t_end, dt, "dt" if self.dt else "dx or cfl")
        dt = t_end / steps
        return Settings(self.name, grid.dx, t_end, dt, steps, dt * pace, dt * grid.speed / grid.dx)


class UpwindEngine(SteppingEngine[Array]):
    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        memories: list[Modes | Cohorts],
        coupling: Array,
        at_start: Array,
        threads: int | None,
    ) -> None:
        """`coupling` turns those leaving into those entering; `at_start` turns F₀ into the first cohort."""
        assert settings.steps and settings.dt and settings.cfl
        super().__init__(settings.steps, settings.dt)
        self.grid, self.settings, self.memories = grid, settings, memories
        self.coupling, self.at_start, self.threads = (coupling.copy(), at_start, threads or min(cores(), 8))
        self.warnings = []
        if settings.cfl > 1 + 1e-9:
            self.warnings.append(
                f"The CFL factor is {settings.cfl:.3g}. Above 1 the run may oscillate or blow up: "
                "lower cfl (or dt) to be safe."
            )
        self.ages = np.array([len(m.exits) if isinstance(m, Cohorts) else 0 for m in memories])
        self.sizes = np.array([_rows(m) for m in memories])
        self._ringed = [len(m.exits) for m in memories if isinstance(m, Cohorts)]
        self._mode_rows = sum(_rows(m) * (1 + _rows(m) / 5) for m in memories if isinstance(m, Modes))
        self.memory = 8.0 * grid.row_size * (self.sizes.sum() + (self.threads + 1) * _BLOCK * len(memories))
        self.memory += 16.0 * len(memories) * self.ages.max()
        if settings.method == "classic":
            self.advice = "Raise dx, lower t_end or change the method to Modal"

    def _work(self, step: float) -> float:
        """Roughly the node updates that one step costs, after `step` steps."""
        return (self._mode_rows + sum(min(ages, step + 1) for ages in self._ringed)) * (self.grid.row_size + 60)

    def forecast(self, frames: int) -> float:
        return 4.5e-10 * self.steps * float(np.mean([self._work(part * self.steps) for part in (0.1, 0.5, 0.9)]))

    def begin(self) -> None:
        grid, states, width = self.grid, len(self.memories), self.grid.row_size
        courant = np.pad(grid.drifts * self.dt / grid.dx, ((0, 0), (1, 1)))
        self.right, self.left = np.maximum(courant, 0), np.maximum(-courant, 0)
        # What has gone through an exit does not come back.
        self.right[:, 1] *= grid.domain.rules[0] != "exit"
        self.left[:, -2] *= grid.domain.rules[1] != "exit"

        ringed = self.ages > 0
        in_rings, in_modes = self.sizes * ringed, self.sizes * ~ringed
        self.first_row = np.where(ringed, in_rings.cumsum(), in_modes.cumsum()) - self.sizes
        self.rings, self.z = np.zeros((in_rings.sum(), width)), np.zeros((2, in_modes.sum(), width))
        self.decay, self.exits = np.zeros((2, states, self.ages.max()))
        self.matrices = np.zeros((states, in_modes.max() * (in_modes.max() + 1)))
        self.scratch = np.zeros((states + max(in_modes.max(), 1), width))
        self.from_older = np.zeros((self.threads if ringed.any() else 1, states, _BLOCK * ringed.any(), width))
        self.readout = np.zeros((states, in_modes.sum()))
        self.start = grid.start_rows()
        for s, (memory, row) in enumerate(zip(self.memories, self.at_start @ self.start, strict=True)):
            if isinstance(memory, Cohorts):
                self.decay[s, : self.ages[s]], self.exits[s, : self.ages[s]] = memory.decay, memory.exits
                self.rings[self.first_row[s]] = row
            else:
                first, size = self.first_row[s], self.sizes[s]
                matrix, self.readout[s, first : first + size] = _step_matrix(memory, size)
                self.matrices[s, : matrix.size] = matrix.ravel()
                self.z[0, first] = row

    def _ring(self, s: int) -> Array:
        return self.rings[self.first_row[s] : self.first_row[s] + self.sizes[s]]

    def cohorts(self, s: int) -> Array:
        """The rows of a state that keeps its cohorts, youngest first, each with its weight in F."""
        memory, ages = self.memories[s], np.arange(min(self.step + 1, self.ages[s]))
        assert isinstance(memory, Cohorts)
        return np.asarray(memory.weights[ages, None] * self._ring(s)[(self.step - ages) % self.sizes[s]])

    def _carry_older(self, steps: int) -> None:
        """Cohorts born before this burst do not depend on it, so threads can share them."""
        threads = self.threads if self._work(self.step) * steps > BURST / 20 else 1

        def share(thread: int) -> None:
            for s in np.flatnonzero(self.ages).tolist():
                born = np.array_split(np.arange(max(self.step - self.ages[s] + 2, 0), self.step + 1), threads)[thread]
                leaving = self.from_older[thread, s, :steps]
                leaving[:] = 0
                exits = self.exits[s, : self.ages[s]]
                kernels.carry_cohorts(
                    self._ring(s), born, self.step, self.right[s], self.left[s], self.decay[s], exits, leaving
                )

        if threads == 1:
            share(0)
            return
        with ThreadPoolExecutor(threads - 1) as pool:
            others = pool.map(share, range(1, threads))
            share(0)
            list(others)
        self.from_older[0] += self.from_older[1:].sum(axis=0)

    def burst(self, most: int) -> int:
        steps = min(most, max(1, int(BURST / self._work(self.step))))
        if self._ringed:
            steps = min(most, _BLOCK, 3 * steps)
            self._carry_older(steps)
        kernels.burst(
            *(self.step, steps, self.z, self.first_row, self.sizes, self.matrices, self.rings, self.decay),
            *(self.exits, self.ages, self.from_older[0], self.right, self.left, self.coupling, self.scratch),
        )
        return steps

    @np.errstate(all="ignore")  # A blow-up is reported by whoever reads the rows.
    def read(self) -> Array:
        if self.step == 0:
            return self.start
        rows = self.readout @ self.z[self.step % 2]
        for s, memory in enumerate(self.memories):
            if isinstance(memory, Cohorts):
                ring = self._ring(s)[: self.step + 1]
                age = (self.step - np.arange(len(ring))) % self.sizes[s]
                weights = memory.weights.take(age, mode="clip") * (age < self.ages[s])
                rows[s] = np.einsum("j,jk", weights, ring)
        return rows

    @np.errstate(all="ignore")
    def blend(self, before: Array, after: Array, part: float, t: float) -> Snapshot:
        return Snapshot(before + part * (after - before) if part else before)


def _rows(memory: Modes | Cohorts) -> int:
    """The kernels take three modes, or a multiple of four."""
    if isinstance(memory, Cohorts):
        return len(memory.exits) + _BLOCK
    return 3 if len(memory.c) <= 3 else -(-len(memory.c) // 4) * 4


def _step_matrix(modes: Modes, size: int) -> tuple[Array, Array]:
    """R with the row (c − Rᵀc) below it, and c, padded to `size`.

    The Hessenberg form is half zeros, which the kernel skips; unlike the Schur form it keeps e₁.
    """
    R, basis = hessenberg(modes.R, calc_q=True)
    c, count = modes.c @ basis, len(modes.c)
    matrix = np.zeros((size + 1, size))
    matrix[:count, :count], matrix[size, :count] = R, c - c @ R
    return matrix, np.pad(c, (0, size - count))
