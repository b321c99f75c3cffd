"""A few sample paths, to look at."""

from dataclasses import dataclass, field

import numpy as np

from .. import limits
from ..arrays import Array, Indices
from ..domain import find_domain
from ..errors import positive, whole
from ..grid import Grid
from ..methods import MonteCarlo
from ..model import Model, check_model
from ..run import Progress, default_t_end

_TIMES = 801


@dataclass(frozen=True, eq=False)
class Paths:
    """X and the index of its state, with one row a path. X is NaN after a path has left by an exit."""

    t: Array = field(repr=False)
    x: Array = field(repr=False)
    state: Indices = field(repr=False)


def sample_paths(
    model: Model, count: int = 5, t_end: float | None = None, seed: int = 0, *, progress: Progress = None
) -> Paths:
    """The first `count` paths of `MonteCarlo(seed=seed)`, at 801 evenly spaced times."""
    check_model(model)
    method = MonteCarlo(paths=whole(count, "count", 1), seed=seed)
    limits.check_memory(16.0 * _TIMES * method.paths, "count", "Lower count")
    t = np.linspace(0, default_t_end(model) if t_end is None else positive(t_end, "t_end"), _TIMES)
    domain = find_domain(model, t[-1])
    grid = Grid(model, domain, domain.width / 100)
    engine = method.plan(grid, t[-1], 1)
    engine.begin()
    x, state = np.empty((method.paths, _TIMES)), np.empty((method.paths, _TIMES), np.int64)
    for index, time in enumerate(t):
        for _ in engine.move(time):
            if progress:
                progress(engine.progress)
        x[:, index], state[:, index] = engine.positions(engine.now), engine.state
    on_edges = [x == end for end in domain.ends]
    grid.check_edges(
        np.array([np.bincount(state[on], minlength=len(model.laws)) for on in on_edges]).T, "on a sample path"
    )
    for on, rule in zip(on_edges, domain.rules, strict=True):
        x[(np.cumsum(on, axis=1) > 1) & (rule == "exit")] = np.nan
    return Paths(t, x, state)
