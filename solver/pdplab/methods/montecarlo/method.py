"""What `MonteCarlo` declares: its settings, and its sampling error."""

import math
from dataclasses import dataclass

import numpy as np

from ...model import Feature
from ...results import ErrorEstimate, Settings, Solution
from ..base import Method, Rerun, Setting
from ..grid import Grid
from .engine import MonteCarloEngine

_PATHS = Setting(
    "Paths",
    "How many paths to simulate.",
    least=1,
    slider=(1e3, 1e7),
    log=True,
    cheaper=(10**6, 10**5, 10**3),
    words="{:,} paths",
)
_SEED = Setting("Seed", "One seed always gives the same paths.", least=0, slider=(0, 100))


@dataclass(frozen=True)
class MonteCarlo(Method):
    """A histogram of simulated paths.

    Args:
        dx: The width of a bin. None takes the model's own.
        paths: How many paths to simulate.
        seed: One seed gives one result.

    Example:
        >>> solution = pdplab.solve(pdplab.load("mcfadden"), pdplab.MonteCarlo(paths=100_000), times=[1])
        >>> print(f"{solution[0].cdf_at(0.5):.2f}")
        0.61
    """

    paths: int = _PATHS.field(100_000)
    seed: int = _SEED.field(0)
    name = "monte-carlo"
    title = "Monte Carlo"
    summary = "Monte Carlo simulates paths."
    order = None
    features = frozenset(Feature)
    sampled = True

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> MonteCarloEngine:
        return MonteCarloEngine(grid, Settings(self.name, grid.dx, t_end, paths=self.paths, seed=self.seed))

    def estimate(self, solution: Solution, rerun: Rerun) -> ErrorEstimate:
        inside = solution.cdf.clip(0, 1)
        spread = np.sqrt(inside * (1 - inside) / self.paths)
        l1 = math.sqrt(2 / math.pi) * np.trapezoid(spread, solution.x)
        # The mean of Kolmogorov's statistic is 1.74 times the largest standard deviation.
        return ErrorEstimate("the sampling error of the paths", solution.t, 1.74 * spread.max(axis=1), np.asarray(l1))
