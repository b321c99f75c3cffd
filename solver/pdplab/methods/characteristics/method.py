"""What `Characteristics` declares: its step, and how its error is estimated."""

from dataclasses import dataclass

from ...errors import Doubt, Kind
from ...results import ErrorEstimate, Settings, Solution
from ..base import DT, Engine, Method, Rerun
from ..grid import Grid
from ..uniform.engine import count_steps
from ..uniform.estimate import can_coarsen, from_second_run
from ..uniform.lattice import resolving_rate
from .engine import CharacteristicsEngine

#: A run that is forecast to take more seconds than this is not repeated on a finer grid.
_DEAR = 2.0


@dataclass(frozen=True)
class Characteristics(Method):
    """Follows the flows between switches: second order, with no CFL limit.

    Args:
        dx: The cell width. None takes the model's own.
        dt: The time step. Any is stable. By default the fastest drift crosses one cell a step: with longer
            steps, a sharp peak that switches leaves ripples behind it.

    Example:
        >>> solution = pdplab.solve(pdplab.load("mcfadden"), pdplab.Characteristics(dx=0.02), times=[1])
        >>> print(f"{solution[0].cdf_at(0.5):.4f}")
        0.6098
    """

    dt: float | None = DT.field(None)
    name = "characteristics"
    title = "Characteristics"
    summary = "Characteristics is of second order."
    order = 2

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        rate = resolving_rate(grid, t_end)
        # A drift that crosses the whole domain in a sliver of a wait has next to nothing in transit.
        crossing = min(grid.speed / grid.dx, 10 * grid.cells * max(rate, 1 / t_end))
        pace = max(crossing, min(4 * rate, 2 * crossing), 20 / t_end)
        steps = count_steps(t_end, self.dt or 1 / pace, "dt" if self.dt else "dx")
        dt = t_end / steps
        settings = Settings(self.name, grid.dx, t_end, dt, steps, courant=dt * grid.speed / grid.dx)
        engine = CharacteristicsEngine(grid, settings)
        if dt * pace > 4 and dt * rate > 0.5:
            words = f"A step of {dt:.3g} is too long to follow the waits. Lower dt, or leave it out."
            engine.warnings.append(Doubt(words, Kind.RESOLUTION, "dt"))
        return engine

    def least_steps(self, grid: Grid, t_end: float) -> float:
        return t_end * grid.speed / grid.dx

    def estimate(self, solution: Solution, rerun: Rerun) -> ErrorEstimate:
        # A coarser run misses the errors made at single nodes on a front.
        return from_second_run(self, solution, rerun, can_coarsen(solution) and rerun(self).forecast > _DEAR)[0]
