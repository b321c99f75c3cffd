"""The memory itself: how long ago each path last switched."""

import math
from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..arrays import Array
from ..domain import find_domain
from ..errors import ModelError, positive, quote, whole
from ..grid import Grid
from ..methods import Modal
from ..model import Model, check_model
from ..run import Progress
from ..snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class JointDensity:
    """The density over position and age at time `t`, for S states, A bins of age and K nodes `x`."""

    t: float
    x: Array = field(repr=False)
    #: The edges of the bins of age (A + 1), from 0 to `t` or to the longest wait.
    ages: Array = field(repr=False)
    #: Of paths that have switched: per unit of x and of age (S × A × K − 1), and per unit of age alone
    #: (S × A). The second also counts what rests on a wall.
    density: Array = field(repr=False)
    age_density: Array = field(repr=False)
    #: Paths that have never switched all have the age `t`. This is their probability, by state.
    unswitched: Array


def joint_density(
    model: Model, t: float, dx: float | None = None, bins: int = 60, *, progress: Progress = None
) -> JointDensity:
    """The paper's ∂F_s(x, y, t)/∂x. It takes `Modal`'s step but keeps every cohort, so it is first
    order, costs what `Classic` does, and uses 125 cells unless `dx` says otherwise."""
    check_model(model)
    t, bins = positive(t, "t"), whole(bins, "bins", 1)
    domain = find_domain(model, t)
    method = Modal(dx=domain.width / 125 if dx is None else dx, cfl=0.9)
    grid = Grid(model, domain, method.dx)
    engine = method.engine(grid, t, 1, fit=False)
    limits.check_memory(3 * engine.memory + 16.0 * bins * grid.row_size * len(model.laws))
    engine.begin()
    for _ in engine.advance(t):
        if progress:
            progress(engine.progress)
    grid.check_edges(Snapshot(engine.read()).on_edges(grid), f"by t = {t:.4g}")

    ages = np.linspace(0, min(t, max(law.longest for law in model.laws) + engine.dt), bins + 1)
    inside = np.ones(grid.row_size - 1)
    inside[[0, -1]] = [rule != "exit" for rule in domain.rules]
    masses, unswitched = np.zeros((len(model.laws), bins, len(inside))), np.zeros(len(model.laws))
    for s in range(len(model.laws)):
        cohorts = np.diff(engine.cohorts(s)) * inside
        if len(cohorts) > engine.step:  # The oldest is the start, and those who switched at once.
            unswitched[s] = cohorts[-1].sum()
            cohorts = cohorts[:-1]
        # Cohort j spans the ages from jΔt to (j + 1)Δt.
        total = np.pad(np.cumsum(cohorts, axis=0), ((1, 0), (0, 0)))
        whole_steps, part = np.divmod(np.minimum(ages / engine.dt, len(cohorts)), 1)
        below, above = (total.take(whole_steps.astype(int) + shift, axis=0, mode="clip") for shift in (0, 1))
        masses[s] = np.diff(below + part[:, None] * (above - below), axis=0)
    masses /= ages[1]
    return JointDensity(t, grid.x, ages, masses[:, :, 1:-1] / grid.dx, masses.sum(axis=2), unswitched)


def memoryless(model: Model) -> Model:
    """The same model with exponential waits of the same means."""
    states = model.arguments()["states"]
    for index, (state, law) in enumerate(zip(states, model.laws, strict=True)):
        if math.isinf(law.mean) and law.max_hazard:
            raise ModelError(f"state {quote(state.name)} has an infinite mean wait, which no exponential law has.")
        states[index] = type(state)(state.name, state.drift, {"law": "exponential", "rate": 1 / law.mean}, state.next)
    return model.replace(states=states, exact="")
