"""The paper's upwind step, with the memory carried in a few modes.

The step U does not depend on age, so a cohort B of age j is S̄_j·Uʲ·B. With S̄_j ≈ c·Rʲ·e₁, a few rows
Z stand for all the cohorts of a state:

    W = UZ;    leaving = (c − Rᵀc)·W;    Z = RW + e₁ ⊗ entering;    F = c·Z

Whatever c·Z loses is handed on, so mass is conserved however good the fit is.
"""

from dataclasses import dataclass

import numpy as np

from ...model import Law
from ..base import Engine
from ..grid import Grid
from ..uniform.lattice import Modes, coupling, fit_modes, lattice_survival, resolving_rate
from .engine import Cohorts, UpwindEngine
from .method import Upwind

FIT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Modal(Upwind):
    """First order, at a cost linear in `t_end`. A state whose law has no good fit keeps its cohorts.

    Args:
        dx: The cell width. None takes the model's own.
        cfl: The time step, as a part of the largest that is sure to be stable. None is the model's own, or 0.9.
        dt: The time step, which overrides `cfl`.

    Example:
        >>> solution = pdplab.solve(pdplab.load("mcfadden"), pdplab.Modal(dx=0.002), t_end=20)
        >>> print(f"{solution.variance[-1]:.3f}")
        0.345
    """

    name = "modal"
    title = "Modal"
    summary = "Modal is the paper's step, made fast."

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        return self.engine(grid, t_end, threads, fit=True)

    def engine(self, grid: Grid, t_end: float, threads: int | None, fit: bool) -> UpwindEngine:
        """Without `fit`, every state keeps its cohorts, and so its ages."""
        model = grid.model
        settings = self.settings(grid, t_end, resolving_rate(grid, t_end))
        assert settings.dt and settings.steps
        by_law = {law: _memory(law, settings.dt, settings.steps, fit) for law in set(model.laws)}
        memories = [by_law[law] for law in model.laws]
        staying = np.array([m.c[0] if isinstance(m, Modes) else m.weights[0] for m in memories])
        entering = coupling(model.q, staying)
        at_start = np.eye(len(memories)) + entering * (1 - staying)
        return UpwindEngine(grid, settings, memories, entering, at_start, threads)


def _memory(law: Law, dt: float, steps: int, fit: bool) -> Modes | Cohorts:
    survival = lattice_survival(law, dt, steps)
    if fit and law.points is None and (modes := fit_modes(survival, steps, FIT_TOLERANCE)):
        return modes
    weights = np.append(survival, 0)
    return Cohorts(decay=np.zeros(len(weights)), exits=-np.diff(weights, prepend=1), weights=weights)
