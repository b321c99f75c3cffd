"""How wrong a run on a grid is, judged from a second resolution."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...results import ErrorEstimate, Solution
from ..base import Planned, Rerun
from .smearing import error_floor


def can_coarsen(solution: Solution) -> bool:
    """A coarser run is cheap, but needs an even number of cells, and enough of them."""
    return len(solution.x) % 2 == 1 and len(solution.x) > 40


def from_second_run(method: Any, solution: Solution, rerun: Rerun, coarser: bool) -> tuple[ErrorEstimate, Planned]:
    """Repeat the run with the `dx` and `dt` of its `method` both doubled, or both halved."""
    scale = 2.0 if coarser else 0.5
    second = rerun(replace(method, dx=scale * method.dx, dt=scale * method.dt))
    # With order p the error is the difference over |scale^p − 1|. Singular densities and fronts can halve
    # the order, so p is taken between the method's best and its worst. Fixed waits are first order in any.
    order = 1 if any(law.points is not None for law in solution.model.laws) else method.order
    factor = 1 / abs(scale ** (0.75 * order) - 1)
    nodes = solution.x[::2] if coarser else solution.x
    gaps = np.full((len(solution), len(nodes)), math.nan)
    for gap, ours, frame in zip(gaps, solution.cdf, second, strict=False):
        gap[:] = ours[::2] - frame.cdf if coarser else frame.cdf[::2] - ours
    gaps = factor * np.abs(gaps)
    basis = f"a second run at Δx = {second.settings.dx:.3g}"
    largest = np.maximum(gaps.max(axis=1), error_floor(second.grid, solution))
    return ErrorEstimate(basis, solution.t, largest, np.asarray(np.trapezoid(gaps, nodes))), second
