"""Simulate paths event by event. Nothing here depends on Δx but the bins, and there is no time step,
so this is an independent check on the grid methods."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError, whole
from ..grid import Grid
from ..laws import Law
from ..results import Settings
from ..snapshot import Snapshot
from ..start import distribution
from . import montecarlo_kernels as kernels
from .base import Engine, Method
from .unswitched import same_drift

_FLOW_CELLS = 4096
_BURST_PATHS, _BURST_SWITCHES = 250_000, 1_000_000
_MOST_SWITCHES = 1e12


@dataclass(frozen=True)
class MonteCarlo(Method):
    """A histogram of `paths` simulated paths, in bins of width `dx`. One `seed` gives one result."""

    paths: int = 100_000
    seed: int = 0
    name = "monte-carlo"
    title = "Monte Carlo"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "paths", whole(self.paths, "paths", 1))
        object.__setattr__(self, "seed", whole(self.seed, "seed", 0))

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> "MonteCarloEngine":
        return MonteCarloEngine(grid, Settings(self.name, grid.dx, t_end, paths=self.paths, seed=self.seed))


class MonteCarloEngine(Engine):
    advice = "Lower paths"

    def __init__(self, grid: Grid, settings: Settings) -> None:
        assert settings.paths
        self.grid, self.settings, self.paths, self.warnings = grid, settings, settings.paths, []
        self.memory = 42.0 * self.paths + 3e6 * len(grid.model.laws)
        self.switches = self.paths * _switches(grid, settings.t_end)
        if self.switches > _MOST_SWITCHES:
            raise ModelError(
                f"these paths would switch about {self.switches:.1g} times, over the limit of {_MOST_SWITCHES:g}. "
                "Lower paths or t_end.",
                ("paths",),
            )

    def forecast(self, frames: int) -> float:
        return 0.02 + 4e-8 * self.switches + 1.5e-8 * self.paths * frames

    def begin(self) -> None:
        grid, model, t_end, paths = self.grid, self.grid.model, self.settings.t_end, self.paths
        low, high = grid.domain.ends
        drifts = grid.drifts_at(np.linspace(low, high, _FLOW_CELLS + 1)) * _FLOW_CELLS / (high - low)
        unit = t_end / (kernels.BASE**kernels.DIGITS - 2)
        lines = np.array([_line(drift) for drift in drifts])
        flows = np.zeros((len(drifts), kernels.DIGITS * kernels.BASE, _FLOW_CELLS + 2))
        for s in np.flatnonzero(np.isnan(lines[:, 0])):
            _tabulate_flow(drifts[s], unit, flows[s])
        tables = {law: _wait_table(law, t_end) for law in set(model.laws)}
        waits = np.zeros((len(drifts), max(map(len, tables.values()))))
        for row, law in zip(waits, model.laws, strict=True):
            row[: len(tables[law])] = tables[law]
        counts = np.array([0 if law.points is None else len(law.points) for law in model.laws])
        self.groups = same_drift(drifts)
        group_of = np.array([next(g[0] for g in self.groups if s in g) for s in range(len(drifts))])
        exits = np.array([rule == "exit" for rule in grid.domain.rules], dtype=np.int64)
        onward = np.array([_cumulative(column) for column in model.q.T])
        self._tables: tuple[Any, ...] = (flows, lines, unit, waits, counts, onward, group_of, exits)

        seeds, self.state = np.empty(paths, np.uint64), np.empty(paths, np.int8)
        x, self.since, self.due, self.now = np.empty(paths), np.zeros(paths), np.empty(paths), np.empty(paths)
        self.pristine = np.full(paths, model.start.x is not None)
        self._paths: tuple[Any, ...] = (seeds, x, self.since, self.due, self.state, self.pristine)
        key = np.random.SeedSequence(self.settings.seed).generate_state(1, np.uint64)[0]
        kernels.begin(
            key, seeds, x, self.state, self.due, _cumulative(model.start.shares), self._places(), waits, counts
        )
        self._reached = 0.0

    def _places(self) -> Array:
        start, (low, high) = self.grid.model.start, self.grid.domain.ends
        knots, cdf = np.full(2, start.x), np.array([0.0, 1.0])
        if start.density is not None:
            knots, cdf = distribution(start.density, low, high)
        return np.array([(knots - low) / (high - low) * _FLOW_CELLS, cdf])

    def move(self, t: float) -> Generator[None]:
        """Take every path on to time `t`."""
        done = 0
        while done < self.paths:
            last = min(done + _BURST_PATHS, self.paths)
            done = kernels.advance(done, last, _BURST_SWITCHES, t, *self._paths, *self._tables, self.now)  # type: ignore[call-arg]
            self.progress = (self._reached + (t - self._reached) * done / self.paths) / self.settings.t_end
            if done < self.paths:
                yield None
        self._reached = t

    def positions(self, cells: Array) -> Array:
        return np.interp(cells, [0, _FLOW_CELLS], self.grid.domain.ends)

    def advance(self, t: float) -> Generator[None, None, Snapshot]:
        yield from self.move(t)
        states = len(self.grid.model.laws)
        masses, points = np.zeros((states, self.grid.row_size)), np.zeros((states, 2))
        kernels.count(self.now, self.state, self.pristine, float(_FLOW_CELLS), masses, points)
        atoms = []
        for group in self.groups:
            shares = points[:, 0] * np.isin(np.arange(states), group) / self.paths
            if shares.any():
                atoms.append((float(self.positions(points[shares.argmax(), 1])), shares))
        return Snapshot(masses.cumsum(axis=1) / self.paths, atoms)


def _cumulative(shares: Array) -> Array:
    """Running sums that end on exactly 1, so that no draw falls past the last state with a share."""
    sums = np.cumsum(shares)
    return np.asarray(sums / sums[-1])


def _switches(grid: Grid, t_end: float) -> float:
    """Roughly how often one path switches: the time over the mean wait, along the chain of states."""
    model = grid.model
    waits = np.array([law.cell_means(np.array([0, t_end]))[0] * t_end for law in model.laws])
    visits, shares = np.zeros(len(waits)), model.start.shares
    for _ in range(100):
        visits, shares = visits + shares / 100, model.q @ shares
    return float(t_end / (visits @ waits))


def _line(drift: Array) -> tuple[float, float]:
    """(0, speed) for a constant drift, (slope, −fixed point) for a straight line, and NaN otherwise."""
    slope, size = (drift[-1] - drift[0]) / _FLOW_CELLS, np.abs(drift).max()
    if np.abs(drift[0] + slope * np.arange(len(drift)) - drift).max() > 1e-12 * size:
        return math.nan, math.nan
    if slope == 0:
        return 0.0, float(drift[0])
    # With a fixed point on an edge, a long wait ends on that edge to rounding, and that is right.
    return (float(slope), float(drift[0] / slope)) if abs(slope) * _FLOW_CELLS > 1e-6 * size else (math.nan, math.nan)


def _tabulate_flow(drift: Array, unit: float, shifts: Array) -> None:
    """Fill `shifts[digit·16 + n]` with Φ(x, n·16^digit·unit) − x, each from the flows before it."""
    x = np.arange(_FLOW_CELLS + 1.0)

    def then(first: Array, second: Array) -> Array:
        return np.asarray(first + np.interp(x + first, x, second))

    # A midpoint step over a sliver of the unit, doubled up to the unit.
    step: Array = unit / 256 * np.interp(x + unit / 512 * drift, x, drift)
    for _ in range(8):
        step = then(step, step)
    for digit in range(kernels.DIGITS):
        total: Array = np.zeros_like(x)
        for n in range(kernels.BASE):
            shifts[digit * kernels.BASE + n, :-1] = total
            total = then(total, step)
        step = total


def _wait_table(law: Law, t_end: float) -> Array:
    """The quantiles that `montecarlo_kernels._wait` reads: short waits, then long ones."""
    if law.points is not None:
        return law.points
    octave, part = np.divmod(np.arange(kernels.OCTAVES * kernels.PER_OCTAVE + 1), kernels.PER_OCTAVE)
    tails = 2.0 ** (octave - kernels.OCTAVES - 1) * (1 + part / kernels.PER_OCTAVE)
    return np.minimum(law.age_at(np.append(1 - tails, tails)), 1e6 * t_end)
