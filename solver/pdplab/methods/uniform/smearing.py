"""The point masses that fixed and listed waits keep making, which a grid spreads over its cells."""

from collections.abc import Iterator

import numpy as np

from ...errors import Doubt, Kind
from ...model import Law
from ...numerics import Array
from ...results import Atoms, Solution
from ..grid import Grid
from ..montecarlo import heavy_atoms

#: A lighter point mass is not looked for.
NOTABLE = 0.01


def true_atoms(grid: Grid, times: Array) -> Iterator[Atoms]:
    """At each time, the notable point masses that the waits have made. What a start density leaves on a wall is
    not among them, since a grid holds that as well as it holds anything."""
    if not any(_likeliest_wait(law) >= NOTABLE for law in grid.model.laws):
        return ([] for _ in times)
    found = heavy_atoms(grid, times, NOTABLE)
    if grid.model.start.density is None:
        return found
    return ([atom for atom in atoms if atom[0] not in grid.domain.ends] for atoms in found)


def _likeliest_wait(law: Law) -> float:
    if law.points is None:
        return 0.0
    return float(np.bincount(np.unique(law.points, return_inverse=True)[1], law.weights).max())


def heaviest_missed(truth: Atoms, listed: Atoms, dx: float) -> float:
    """The most that one true point mass is short of in a list."""
    return max((mass - sum(m for at, m in listed if abs(at - x) < dx) for x, mass in truth), default=0.0)


def error_floor(grid: Grid, solution: Solution) -> Array:
    """F is off by half of a smeared point mass at any resolution, so two resolutions cannot show it."""
    pairs = zip(true_atoms(grid, solution.t), solution.atoms, strict=True)
    return np.array([heaviest_missed(truth, listed, solution.settings.dx) / 2 for truth, listed in pairs])


def smearing_warning(missed: float, t: float) -> Doubt:
    words = (
        f"Fixed waits make a point mass of {missed:.2g} at t = {t:.4g}, which this method spreads over its cells at "
        "any ‹dx›. F is off by half of that there. Use Adaptive, which keeps it exact."
    )
    return Doubt(words, Kind.ACCURACY, "method")
