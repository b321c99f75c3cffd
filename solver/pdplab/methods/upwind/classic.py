"""The paper's scheme as published (sections 3 and 6), with a boundary condition that keeps the mass."""

import math
from dataclasses import dataclass

import numpy as np

from ... import limits
from ...errors import Kind, ModelError, quote
from ...model import Model
from ..base import Engine
from ..grid import Grid
from ..uniform.lattice import Modes
from .engine import Cohorts, UpwindEngine
from .method import Upwind

_ADVICE = "Raise dx, lower t_end or change the method to Modal or Adaptive"


@dataclass(frozen=True)
class Classic(Upwind):
    """Annunziato's scheme. Every cohort is kept, so the cost grows with the square of `t_end`.

    Args:
        dx: The cell width. None takes the model's own.
        cfl: The time step, as a part of the largest that is sure to be stable. None is the model's own, or 0.9.
        dt: The time step, which overrides `cfl`.

    Example:
        >>> pdplab.solve(pdplab.load("mcfadden"), pdplab.Classic(dx=0.1, cfl=0.9), t_end=3).settings.steps
        70
    """

    name = "classic"
    title = "Classic"
    summary = "Classic is the paper's scheme."

    @classmethod
    def refusal(cls, model: Model) -> ModelError | None:
        if refusal := super().refusal(model):
            return refusal
        for name, law in zip(model.names, model.laws, strict=True):
            if math.isinf(law.max_hazard):
                reason = (
                    f"the hazard of state {quote(name)} is unbounded, so no step meets the CFL condition of Classic."
                )
                return ModelError(
                    f"{reason} Use Modal, Characteristics or Adaptive.", ("method",), kind=Kind.UNSUPPORTED
                )
        return None

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        model = grid.model
        settings = self.settings(grid, t_end, max(law.max_hazard for law in model.laws))
        assert settings.dt and settings.steps
        ages = settings.steps + 1
        limits.check_memory(8.0 * ages * len(model.laws) * (grid.row_size + 4), advice=_ADVICE)
        # The rectangle rule (6.1) gives age 0 no weight. A row holds Δy·φ, so F is a plain sum.
        weights = np.minimum(np.arange(ages), 1.0)
        memories: list[Modes | Cohorts] = []
        for law in model.laws:
            hazard = settings.dt * law.hazard(settings.dt * np.arange(ages))
            memories.append(Cohorts(decay=hazard, exits=weights * hazard, weights=weights))
        engine = UpwindEngine(grid, settings, memories, model.q, np.eye(len(memories)), threads)
        engine.advice = _ADVICE
        engine.checks.leak = (
            "The published scheme loses mass where the hazard is above 0 at age 0. "
            "Lower ‹dx›, or change the method to Modal or Adaptive."
        )
        return engine
