"""The upwind engine that `Modal` and `Classic` share. They differ in how a state remembers."""

import math
from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from scipy.linalg import hessenberg

from ...errors import Doubt, Kind
from ...numerics import Array, cores
from ...results import Frame, Settings
from ..grid import Grid
from ..uniform.engine import BURST, SteppingEngine
from ..uniform.lattice import Modes
from ..uniform.resolution import upwind_smear
from ..uniform.rows import LAST_CELL, LEFT_EDGE, Snapshot, start_rows
from . import kernels

#: Steps that a cohort takes while it is in the cache.
_BLOCK = 16
#: The most values of F that are read ahead of the frame that is asked for.
_READ_AHEAD = 50_000


class Cohorts(NamedTuple):
    """A state that keeps one row for each step at which it was entered. By age: the part of a row
    lost in the next step, the weight with which it leaves, and the weight with which it counts in F."""

    decay: Array
    exits: Array
    weights: Array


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
        super().__init__(grid, settings, upwind_smear)
        self.memories, self.coupling, self.at_start = memories, coupling.copy(), at_start
        self.threads = threads or min(cores(), 8)
        assert settings.cfl
        if settings.cfl > 1 + 1e-9:
            words = f"The CFL factor is {settings.cfl:.3g}. Above 1 the run may oscillate or blow up: "
            self.warnings.append(Doubt(words + "lower cfl (or dt) to be safe.", Kind.UNSTABLE, "cfl"))
            self.checks.remedy = "cfl", "Lower the CFL factor (cfl) to 1 or less."
        self.ages = np.array([len(m.exits) if isinstance(m, Cohorts) else 0 for m in memories])
        self.sizes = np.array([_rows(m) for m in memories])
        self._ringed = [len(m.exits) for m in memories if isinstance(m, Cohorts)]
        self._mode_rows = sum(_rows(m) * (1 + _rows(m) / 5) for m in memories if isinstance(m, Modes))
        self.memory = 8.0 * grid.row_size * (self.sizes.sum() + (self.threads + 1) * _BLOCK * len(memories))
        self.memory += 16.0 * len(memories) * self.ages.max()
        #: The times of the frames still to come, and the rows of the first few of them.
        self._coming: deque[float] = deque()
        self._ahead: deque[Array] = deque()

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
        if grid.domain.exits[0]:
            self.right[:, LEFT_EDGE] = 0
        if grid.domain.exits[1]:
            self.left[:, LAST_CELL] = 0

        ringed = self.ages > 0
        in_rings, in_modes = np.where(ringed, self.sizes, 0), np.where(ringed, 0, self.sizes)
        self.first_row = np.where(ringed, in_rings.cumsum(), in_modes.cumsum()) - self.sizes
        self.rings, self.z = np.zeros((in_rings.sum(), width)), np.zeros((2, in_modes.sum(), width))
        self.decay, self.exits = np.zeros((2, states, self.ages.max()))
        self.matrices = np.zeros((states, in_modes.max() * (in_modes.max() + 1)))
        self.scratch = np.zeros((states + max(in_modes.max(), 1), width))
        self.from_older = np.zeros((self.threads, states, _BLOCK if ringed.any() else 0, width))
        self.readout = np.zeros((states, in_modes.sum()))
        self.start = start_rows(grid)
        for s, (memory, row) in enumerate(zip(self.memories, self.at_start @ self.start, strict=True)):
            if isinstance(memory, Cohorts):
                self.decay[s, : self.ages[s]], self.exits[s, : self.ages[s]] = memory.decay, memory.exits
                self.rings[self.first_row[s]] = row
            else:
                first, size = self.first_row[s], self.sizes[s]
                matrix, self.readout[s, first : first + size] = _step_matrix(memory, size)
                self.matrices[s, : matrix.size] = matrix.ravel()
                self.z[0, first] = row
        self._courant = kernels.Courant(self.right, self.left)
        self._modes = kernels.ModeRows(self.z, self.matrices, self.first_row, self.sizes)
        self._cohorts = kernels.CohortRows(self.rings, self.ages, self.decay, self.exits, self.from_older[0])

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
                    self._ring(s),
                    born,
                    self.step,
                    kernels.Courant(self.right[s], self.left[s]),
                    self.decay[s],
                    exits,
                    leaving,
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
        kernels.burst(self.step, steps, self._modes, self._cohorts, self._courant, self.coupling, self.scratch)
        return steps

    def frames(self, times: Array) -> Generator[Frame | None]:
        self._coming.extend(times.tolist())
        return super().frames(times)

    def advance(self, t: float) -> Generator[None, None, Snapshot]:
        """Modes are kept for the last two steps, so a time between those needs no stop at the first."""
        if self._coming:
            self._coming.popleft()
        if not self._ahead:
            position = self.position(t)
            if self._ringed or position < 1:
                return (yield from super().advance(t))
            reach = max(1, int(BURST / self._work(self.step)))
            yield from self.step_to(math.ceil(position) - reach)
            self._read_ahead(position, self.step + reach)
        return Snapshot(self._ahead.popleft())

    def _read_ahead(self, position: float, last_step: int) -> None:
        """One burst goes through several frames. On a busy server, to let go of the GIL for each would cost more
        than the steps between them."""
        coming = map(self.position, islice(self._coming, _READ_AHEAD // self.start.size))
        positions = np.array([position, *takewhile(lambda later: later <= last_step, coming)], float)
        readings = np.zeros((len(positions), *self.start.shape))
        state = self._modes, self._cohorts, self._courant, self.coupling, self.scratch
        self.step = kernels.burst_and_read(self.step, positions, *state, self.readout, readings)
        self.progress = self.step / self.steps
        self._ahead.extend(readings)

    @np.errstate(all="ignore")  # A blow-up is reported by whoever reads the rows.
    def read(self) -> Array:
        if self.step == 0:
            return self.start
        rows = self.readout @ self.z[self.step % 2]
        for s, memory in enumerate(self.memories):
            if isinstance(memory, Cohorts):
                ring = self._ring(s)[: self.step + 1]
                age = (self.step - np.arange(len(ring))) % self.sizes[s]
                weights = np.where(age < self.ages[s], memory.weights.take(age, mode="clip"), 0)
                rows[s] = np.einsum("j,jk", weights, ring)
        return rows

    @np.errstate(all="ignore")
    def blend(self, before: Array, after: Array, part: float, t: float) -> Snapshot:
        return Snapshot(before + part * (after - before) if part else before)


def _rows(memory: Modes | Cohorts) -> int:
    """The kernels take three modes, or a multiple of four."""
    if isinstance(memory, Cohorts):
        return len(memory.exits) + _BLOCK
    return 3 if len(memory.c) <= 3 else 4 * math.ceil(len(memory.c) / 4)


def _step_matrix(modes: Modes, size: int) -> tuple[Array, Array]:
    """R with the row (c − Rᵀc) below it, and c, padded to `size`.

    The Hessenberg form is half zeros, which the kernel skips; unlike the Schur form it keeps e₁.
    """
    R, basis = hessenberg(modes.R, calc_q=True)
    c, count = modes.c @ basis, len(modes.c)
    matrix = np.zeros((size + 1, size))
    matrix[:count, :count], matrix[size, :count] = R, c - c @ R
    return matrix, np.pad(c, (0, size - count))
