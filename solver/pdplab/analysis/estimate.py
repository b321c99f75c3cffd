"""How wrong a run is, judged from a second resolution."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..domain import find_domain
from ..errors import ModelError
from ..grid import Grid
from ..methods import named
from ..methods.unswitched import Unswitched, same_drift
from ..results import Solution
from ..run import Progress, Stream

#: A run that is forecast to take more seconds than this is not repeated on a finer grid.
_DEAR = 2.0


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """The estimated error in F at each time of a run: the largest over x, and its integral over x."""

    #: How it was found, in words.
    basis: str
    t: Array = field(repr=False)
    max: Array = field(repr=False)
    l1: Array = field(repr=False)


def norms(error: Array, x: Array) -> tuple[float, float]:
    """The largest size of an error in F, and its integral."""
    return float(np.abs(error).max()), float(np.trapezoid(np.abs(error), x))


def estimate_error(solution: Solution, *, threads: int | None = None, progress: Progress = None) -> ErrorEstimate:
    """Estimate a run's error by repeating it with Δx and Δt both doubled, or both halved.

    For `MonteCarlo` it is the expected sampling error. Expect to be within a factor of 3.
    """
    if not isinstance(solution, Solution):
        hint = "For an equilibrium, compare two values of dx."
        raise ModelError(f"must be what solve() returned, not a {type(solution).__name__}. {hint}", ("solution",))
    settings, x = solution.settings, solution.x
    if settings.paths:
        inside = solution.cdf.clip(0, 1)
        spread = np.sqrt(inside * (1 - inside) / settings.paths)
        l1 = math.sqrt(2 / math.pi) * np.trapezoid(spread, x)
        # The mean of Kolmogorov's statistic is 1.74 times the largest standard deviation.
        return ErrorEstimate("the sampling error of the paths", solution.t, 1.74 * spread.max(axis=1), np.asarray(l1))
    if not len(solution):
        raise ModelError("the run has no frames to judge.")
    domain, upwind = find_domain(solution.model, settings.t_end), settings.cfl is not None

    def rerun(scale: float) -> Stream:
        assert settings.dt
        method = named(settings.method, dx=scale * settings.dx, dt=scale * settings.dt)
        return Stream(solution.model, method, settings.t_end, solution.t, threads, progress, domain)

    # A coarser run is cheap, but needs an even number of cells, and misses the errors that
    # `Characteristics` makes at single nodes on a front.
    scale = 2.0 if len(x) % 2 and len(x) > 40 and (upwind or rerun(1).forecast > _DEAR) else 0.5
    second = rerun(scale)
    # With order p the error is the difference over |scale^p − 1|. Singular densities and fronts lower
    # the order, so p is taken between the method's best and its worst: 1 and ½, or 2 and 1.
    factor = 1 / abs(scale ** (0.75 if upwind else 1.5) - 1)
    nodes = x[:: 2 if scale > 1 else 1]
    gaps = np.full((len(solution), len(nodes)), math.nan)
    for gap, ours, frame in zip(gaps, solution.cdf, second, strict=False):
        gap[:] = ours[::2] - frame.cdf if scale > 1 else frame.cdf[::2] - ours
    gaps = factor * np.abs(gaps)
    sizes = np.column_stack([gaps.max(axis=1), np.trapezoid(gaps, nodes)])
    if upwind:
        # Both runs of `Classic` may have lost all their mass, and would then agree.
        lost = np.abs(1 - solution.mass - solution.exited.sum(axis=1))
        sizes[:, 0] = np.max([sizes[:, 0], _smeared(second.grid, solution) / 2, lost], axis=0)
        sizes[:, 1] = np.maximum(sizes[:, 1], lost * domain.width / 2)
    return ErrorEstimate(f"a second run at Δx = {second.settings.dx:.3g}", solution.t, *sizes.T)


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
