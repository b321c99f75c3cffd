"""Whether a grid is fine enough for the result on it."""

import math

import numpy as np

from .arrays import Array
from .grid import Grid
from .results import Frame, Settings


def resolution_warnings(grid: Grid, frame: Frame, settings: Settings | None = None) -> list[str]:
    """The first doubt that there is, for the end of a run or, with no `settings`, for an equilibrium."""
    if settings and settings.paths:
        return _too_narrow(grid, frame)
    upwind = settings is not None and settings.cfl is not None
    return _near_extinction(grid, frame) or _diffusion(grid, frame, upwind) or _too_narrow(grid, frame)


def shared_zeros(grid: Grid) -> list[tuple[int, Array]]:
    """Each cell that reaches a point where every drift is 0, as x = 0 is for a population, with the slopes of
    the drifts there. Only those count from which some state leads away."""
    left, right = grid.drifts[:, :-1], grid.drifts[:, 1:]
    vanishing = (left * right <= (1e-9 * (right - left)) ** 2).all(axis=0)
    return [(k, slopes) for k in np.flatnonzero(vanishing).tolist() if (slopes := right[:, k] - left[:, k]).max() > 0]


def _near_extinction(grid: Grid, frame: Frame) -> list[str]:
    """There the logarithm of the distance wanders far down, but a cell forgets how far."""
    cells = [k for k, _ in shared_zeros(grid)]
    if (held := frame.density[cells].sum() * grid.dx) < 0.02:
        return []
    return [
        f"{held:.0%} of the probability is within a cell of {place_of_zero(grid, cells[0])}, where every drift is 0. "
        "The grid cannot tell how close it is, and lets it return too soon. Use the Monte Carlo method, or "
        "write the model for the logarithm of the distance from that point."
    ]


def place_of_zero(grid: Grid, cell: int) -> str:
    return f"x = {grid.x[cell + np.abs(grid.drifts[:, cell : cell + 2]).max(axis=0).argmin()]:.4g}"


def _too_narrow(grid: Grid, frame: Frame) -> list[str]:
    if frame.density.sum() * grid.dx < 0.5 or not (spread := math.sqrt(frame.variance) / grid.dx) < 2:
        return []
    return [
        f"The standard deviation of X is only {spread:.2g} cells, so its shape and its moments are rough. "
        "Lower dx, or set a narrower `domain`."
    ]


def _diffusion(grid: Grid, frame: Frame, upwind: bool) -> list[str]:
    ratio = _diffusion_ratio(grid, frame, upwind, grid.dx)
    if ratio <= 0.5:
        return []
    remedies = ["the Monte Carlo method"]
    if upwind and _diffusion_ratio(grid, frame, False, grid.dx) < 0.1:
        remedies.insert(0, "the Characteristics method")
    for dx in (digit * 10.0**power for power in range(int(np.log10(grid.dx)), -300, -1) for digit in (5, 2, 1)):
        if grid.domain.width > 1e5 * dx:
            break
        if dx < grid.dx and _diffusion_ratio(grid, frame, upwind, dx) < 0.1:
            remedies.insert(0, f"dx = {dx:g}")
            break
    size = f"{ratio:.2g}" if ratio < 99 else "over 100"
    return [
        f"Numerical diffusion is {size} times the real spreading, so the density is too wide. "
        f"Use {' or '.join(remedies)}."
    ]


def _diffusion_ratio(grid: Grid, frame: Frame, upwind: bool, dx: float) -> float:
    """The diffusivity that cells of width `dx` add, over the one that switching gives.

    Switching spreads X like a diffusivity (A_s − Ā)²·τ_s/2, with Ā the mean drift and τ_s a typical wait
    (less, if waits vary little). An upwind step adds |A|Δx/2. `Characteristics` interpolates once a wait,
    which adds a variance of Δx²/6, or as much as upwind where a wait does not cross a cell.
    """
    p = np.maximum(frame.state_density, 0)
    if p.sum() * grid.dx < 1e-3:
        return 0.0
    drifts = (grid.drifts[:, 1:] + grid.drifts[:, :-1]) / 2
    waits = np.array([[min(law.mean, frame.t)] for law in grid.model.laws])
    scatter = np.array([[law.scatter] for law in grid.model.laws])
    # The local shares of the states say little where one state alone is present, as on a front.
    shares = p.sum(axis=1) / p.sum()
    real = float((p.sum(axis=0) * (shares @ ((drifts - shares @ drifts) ** 2 * waits * scatter))).sum())
    added = np.abs(drifts) * dx
    if not upwind:
        added = np.minimum(added, dx**2 / 6 / waits)
    numerical = float((p * added).sum())
    # A start density that is much wider than all the smearing is not swamped by it.
    if grid.model.start.density and numerical / p.sum() * frame.t < 0.1 * frame.variance:
        return 0.0
    return numerical / max(real, 1e-9 * numerical, 1e-300)
