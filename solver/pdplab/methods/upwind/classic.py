"""The paper's scheme as published (sections 3 and 6), with a boundary condition that keeps the mass."""

import math
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..errors import ModelError, quote
from ..grid import Grid
from .base import Engine
from .lattice import Modes
from .upwind import Cohorts, Upwind, UpwindEngine


@dataclass(frozen=True)
class Classic(Upwind):
    """Annunziato's scheme. Every cohort is kept, so the cost grows with the square of `t_end`."""

    name = "classic"
    title = "Classic"

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        model = grid.model
        for name, law in zip(model.names, model.laws, strict=True):
            if math.isinf(law.max_hazard):
                raise ModelError(
                    f"the hazard of state {quote(name)} is unbounded, so no step meets the CFL condition of "
                    "Classic. Use Modal or Characteristics.",
                    ("method",),
                )
        settings = self.settings(grid, t_end, max(law.max_hazard for law in model.laws))
        assert settings.dt and settings.steps
        ages = settings.steps + 1
        advice = "Raise dx, lower t_end or change the method to Modal"
        limits.check_memory(8.0 * ages * len(model.laws) * (grid.row_size + 4), advice=advice)
        # The rectangle rule (6.1) gives age 0 no weight. A row holds Δy·φ, so F is a plain sum.
        weights = np.minimum(np.arange(ages), 1.0)
        memories: list[Modes | Cohorts] = []
        for law in model.laws:
            hazard = settings.dt * law.hazard(settings.dt * np.arange(ages))
            memories.append(Cohorts(decay=hazard, exits=weights * hazard, weights=weights))
        return UpwindEngine(grid, settings, memories, model.q, np.eye(len(memories)), threads)
