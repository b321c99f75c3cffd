"""One state's share of the probability that `Characteristics` keeps on the grid."""

import numpy as np

from ...numerics import Array, Flags
from ..grid import Grid
from ..uniform.flow import follow
from ..uniform.lattice import Modes
from ..uniform.rows import LAST_CELL, LEFT_EDGE, RIGHT_EDGE
from . import kernels


class Carried:
    """Each cohort stays as it was born, and is read at the feet of the characteristics for its age.

    With `modes`, the cohorts of a whole `block` of steps are merged into them at its end. That is one
    more interpolation per block, which is a fixed time: the order stays 2, and the cost becomes linear.
    """

    def __init__(
        self,
        grid: Grid,
        survival: Array,
        modes: Modes | None,
        block: int,
        forward: Array,
        backward: Array,
        inward: Flags,
    ) -> None:
        self.modes, self.block, self.since = modes, block, 0
        cells, ages = grid.cells, block + 1 if modes else len(survival) + 1
        self.ring, self.masses = np.zeros((ages, grid.row_size)), np.zeros(grid.row_size)
        self.feet = follow(backward, cells, np.arange(cells + 1.0), ages).clip(0, cells)
        # What a wall releases left it at some time in a step. As a point it would leave a comb.
        paths = follow(forward, cells, np.array([0.0, cells]), ages + 1)
        paths[:, ~inward] = paths[0, ~inward]
        halves = np.vstack([paths[:1], (paths[1:] + paths[:-1]) / 2])
        self.from_edges = np.stack([halves[:-1], halves[1:]], axis=2).reshape(ages, 4)
        self.from_edges[0] = 0, 0, cells, cells
        # A merge puts the earlier half of a step's release in the first cell, and keeps the later half.
        self.modes_from_edges = np.stack([halves[:-1], paths[:-1]], axis=2).reshape(ages, 4)
        self.inward = inward

        self.z = np.zeros((len(modes.c) if modes else 0, grid.row_size))
        by_mode: Array = np.zeros((ages, 0))
        if modes:
            self.powers = np.empty((ages, *modes.R.shape))
            self.powers[0] = np.eye(len(modes.c))
            for age in range(1, ages):
                self.powers[age] = modes.R @ self.powers[age - 1]
            by_mode = modes.c @ self.powers
            survival = by_mode[:, 0].copy()
        self.survival = survival if modes else np.append(survival, 0)
        #: By age, for cohorts and for modes: the weights of those who stay, and of those who leave.
        self.stay = (self.survival, by_mode)
        self.leave = (-np.diff(self.survival, prepend=self.survival[0]), -np.diff(by_mode, axis=0, prepend=by_mode[:1]))

    def gather(self, step: int, weights: tuple[Array, Array], out: Array) -> None:
        cohorts = kernels.Weighted(self.ring, weights[0], self.from_edges)
        modes = kernels.Weighted(self.z, weights[1], self.modes_from_edges)
        kernels.gather(step, self.since, self.feet, cohorts, modes, out, self.masses)

    def release(self, rows: Array, part: float) -> None:
        """Move `part` of what is on a wall that the drift points away from into the cell beside it."""
        if self.inward[0]:
            rows[..., LEFT_EDGE] *= 1 - part
        if self.inward[1]:
            rows[..., LAST_CELL] += part * (rows[..., RIGHT_EDGE] - rows[..., LAST_CELL])

    def enter(self, step: int, cohort: Array) -> None:
        self.ring[step % len(self.ring)] = cohort

    def merge(self, step: int) -> None:
        """At the end of a block, bring the modes up to `step` and fold the cohorts into them."""
        if not self.modes or step - self.since + 1 < self.block:
            return
        merged = np.zeros_like(self.z)
        for mode, row in enumerate(merged):
            rows = self.powers[:, mode]
            self.gather(step, (rows[:, 0].copy(), rows.copy()), row)
        self.release(merged, 0.5)
        self.z, self.since = merged, step + 1
