"""What `Modal` and `Classic` declare alike: their step, and how their error is estimated."""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics import Array
from ...results import ErrorEstimate, Settings, Solution
from ..base import DT, Method, Rerun, Setting
from ..grid import Grid, same_drift
from ..uniform.engine import count_steps
from ..uniform.estimate import can_coarsen, from_second_run
from ..uniform.unswitched import Unswitched

DEFAULT_CFL = 0.9
_CFL = Setting(
    "CFL",
    "The time step, as a part of the largest that is sure to be stable.",
    slider=(0.1, 2.1),
    cheaper=(DEFAULT_CFL,),
    words="a CFL factor of {}",
)


@dataclass(frozen=True)
class Upwind(Method):
    """Δt = cfl / (M/Δx + L), shortened to land on `t_end`."""

    cfl: float | None = _CFL.field(None)
    dt: float | None = DT.field(None)
    order = 1
    papers_step = True

    def settings(self, grid: Grid, t_end: float, hazard: float) -> Settings:
        pace = grid.speed / grid.dx + hazard or 100 / t_end
        dt = self.dt or (self.cfl or grid.model.run.get("cfl", DEFAULT_CFL)) / pace
        steps = count_steps(t_end, dt, "dt" if self.dt else "dx or cfl")
        dt = t_end / steps
        return Settings(self.name, grid.dx, t_end, dt, steps, dt * pace, dt * grid.speed / grid.dx)

    def least_steps(self, grid: Grid, t_end: float) -> float:
        return t_end * grid.speed / grid.dx / (self.cfl or 1)

    def estimate(self, solution: Solution, rerun: Rerun) -> ErrorEstimate:
        estimate, second = from_second_run(self, solution, rerun, can_coarsen(solution))
        # Both runs of `Classic` may have lost all their mass, and would then agree.
        lost = np.abs(1 - solution.mass - solution.exited.sum(axis=1))
        largest = np.max([estimate.max, _smeared(second.grid, solution) / 2, lost], axis=0)
        return replace(estimate, max=largest, l1=np.maximum(estimate.l1, lost * second.grid.domain.width / 2))


def _smeared(grid: Grid, solution: Solution) -> Array:
    """The heaviest point mass that upwind smears. F is off by half of it there at any resolution, so
    two resolutions cannot show it."""
    start, heaviest = grid.model.start, np.zeros(len(solution))
    if start.x is None:
        return heaviest
    for group in same_drift(grid.drifts):
        held = Unswitched(grid, group, solution.settings.t_end / 500, 500).at(solution.t)[0].sum(axis=0)
        heaviest = np.maximum(heaviest, held)
    # Once on an edge it is no longer smeared. The highest cell bounds how much can still be inside.
    width = 3 * np.sqrt(solution.settings.dx * (solution.settings.dx + grid.speed * solution.t))
    return np.asarray(np.minimum(heaviest, solution.density.max(axis=1) * width))
