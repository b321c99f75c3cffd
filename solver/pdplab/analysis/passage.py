"""Where one wait carries the probability, as matrices: what the stationary equations are made of."""

import math
from functools import lru_cache

import numpy as np

from .. import limits
from ..arrays import Array, Indices
from ..grid import Grid
from ..laws import Law
from . import passage_kernels as kernels

# The density may be infinite at a fixed point, so cells shrink toward it. In units of Δx:
_GRADING = np.array([2.5, 1.5, 0.7, 0.45, 0.28, 0.16, 0.08, 0.035, 0.012, 3e-3, 4e-4, 2e-5])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2)


class Passages:
    """A mesh with the grid's nodes, the fixed points and finer cells around them, and the time that
    each state takes to cross each cell."""

    def __init__(self, grid: Grid) -> None:
        self.grid, model = grid, grid.model
        zeros = [fixed_points(grid, s) for s in range(len(model.laws))]
        points = np.unique(np.concatenate(zeros))[:64]
        extra = np.append(points, points[:, None] + grid.dx * np.append(_GRADING, -_GRADING))
        extra = np.unique(extra[(extra > grid.x[0]) & (extra < grid.x[-1])])
        cells = (extra - grid.x[0]) / grid.dx
        apart = (np.abs(cells - cells.round()) > 1e-7) & (np.diff(cells, prepend=-1) > 1e-7)
        self.x = np.union1d(grid.x, extra[apart])
        self.slots = len(self.x) + 1
        limits.check_memory(8.0 * (len(zeros) + 1) * self.slots**2, advice="Raise dx")

        widths = np.diff(self.x)
        inner = self.x[:-1] + widths * (1 + _NODES[:, None]) / 2
        drifts = grid.drifts_at(np.concatenate([self.x[:-1], inner.ravel(), self.x[-1:]]))
        self.signs = np.sign(np.column_stack([drifts[:, : len(widths)], drifts[:, -1]]))
        for signs, found in zip(self.signs, zeros, strict=True):
            signs[np.searchsorted(self.x, found - 2e-7 * grid.dx)] = 0
        # Nothing comes back through an exit.
        for end, inward in ((0, 1), (-1, -1)):
            if grid.domain.rules[end] == "exit":
                self.signs[self.signs[:, end] == inward, end] = 0
        inside = drifts[:, len(widths) : -1].reshape(len(drifts), 2, -1)
        speeds = np.maximum(np.abs(inside), 1e-14 * grid.speed + 1e-200)
        self.crossing = widths * (1 / speeds).mean(axis=1)
        rising = (speeds[:, 1] - speeds[:, 0]) / speeds.mean(axis=1) / _NODES[1]
        self.tilt = (-np.sign(inside[:, 0]) * rising).clip(-2, 2)

    def switching(self) -> tuple[Array, Indices]:
        """`passing` and `spans` (see `passage_kernels`) of every state, for where a wait ends."""
        passing = np.zeros((len(self.signs), len(self.x), self.slots))
        laws = self.grid.model.laws
        spans = [self._fill(s, _table(law)[0][:, 1:], law.longest, passing[s]) for s, law in enumerate(laws)]
        return passing, np.array(spans)

    def time_before(self, s: int, passing: Array) -> Indices:
        """Fill `passing` with the mean time that a wait spends short of each node, ∫Ψ up to y."""
        return self._fill(s, _table(self.grid.model.laws[s])[0][:, :5], math.inf, passing)

    def time_beyond(self, s: int, passing: Array) -> Indices:
        """Fill `passing` with the mean time that a wait spends past each node: the rest of its mean."""
        law = self.grid.model.laws[s]
        table, ages, _ = _table(law)
        rest = -table[:, :5]
        rest[:, :3] += law.mean * np.column_stack([ages**2 / 2, ages, np.ones(len(ages))])
        return self._fill(s, rest, law.longest, passing)

    def _fill(self, s: int, table: Array, horizon: float, passing: Array) -> Indices:
        _, ages, first = _table(self.grid.model.laws[s])
        spans = np.zeros((len(self.x), 2), np.int64)
        kernels.fill_passing(
            self.signs[s], self.crossing[s], self.tilt[s], table.copy(), ages, first, horizon, passing, spans
        )
        return spans


def fixed_points(grid: Grid, s: int) -> Array:
    """Where a drift changes its sign, or starts or stops being 0."""
    drift, signs = grid.model.drifts[s], np.sign(grid.drifts[s])
    flat = np.pad(signs == 0, 1, constant_values=True)
    found = list(grid.x[flat[1:-1] & ~(flat[:-2] & flat[2:])])
    for k in np.flatnonzero(signs[:-1] * signs[1:] < 0)[:64]:
        low, high = grid.x[k : k + 2]
        for _ in range(3):
            x = np.linspace(low, high, 513)
            after = max(int(np.argmax(np.sign(drift(x)) != signs[k])), 1)
            low, high = x[after - 1 : after + 1]
        found.append((low + high) / 2)
    return np.array(found)


@lru_cache(maxsize=32)
def _table(law: Law) -> tuple[Array, Array, int]:
    """Ψ as a line on each cell, with its exact mean there, and three integrals of it from age 0.

    Columns run from the third integral down to the slope of Ψ, and a zero. The cells are those that the
    leading bits of a floating-point age select; the third value is those bits for the second cell.
    """
    scale = law.median if 0 < law.median < math.inf else min(law.mean, 1.0)
    low = math.floor(math.log2(scale)) - 16
    high = math.ceil(math.log2(min(law.longest, 1e15 * scale))) + 1
    octave, part = np.divmod(np.arange((high - low) * kernels.PER_OCTAVE + 1), kernels.PER_OCTAVE)
    ages = np.append(0, 2.0 ** (low + octave) * (1 + part / kernels.PER_OCTAVE))
    widths, means, ends = np.diff(ages), law.cell_means(ages), law.survival(ages)
    # The line must stay between the values at the cell's ends, or a jump in Ψ would overshoot.
    fall = np.minimum(-np.diff(ends), 2.2 * np.minimum(ends[:-1] - means, means - ends[1:])).clip(0)
    columns = [np.append(means + fall / 2, ends[-1]), np.append(-fall / widths, 0), np.zeros(len(ages))]
    for _ in range(3):
        gains = sum(c[:-1] * widths ** (n + 1) / math.factorial(n + 1) for n, c in enumerate(columns))
        columns.insert(0, np.append(0, np.cumsum(gains)))
    return np.column_stack(columns), ages, (1023 + low) * kernels.PER_OCTAVE
