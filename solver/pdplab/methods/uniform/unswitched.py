"""The point masses of a point start: paths whose drift has not yet changed.

A switch between states with the same drift, a self-transition above all, leaves a point mass a point
mass. So states are grouped by their drift, and each group that the start gives a share has one.
"""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ...model import Edge, Model
from ...numerics import Array, kernel
from ..grid import Grid
from .flow import follow
from .lattice import coupling, lattice_survival

#: A point mass lighter than this has gone.
GONE = 1e-14


def skipping_instants(model: Model) -> tuple[Array, Array]:
    """The transitions and the start's shares, with each state whose wait is 0 replaced by those that it leads to."""
    instant = np.array([law.mean == 0 for law in model.laws])
    if not instant.any():
        return model.q, model.start.shares
    onward = np.linalg.solve(np.eye(len(instant)) - model.q * instant, np.eye(len(instant))) * ~instant[:, None]
    return onward @ model.q, onward @ model.start.shares


class Unswitched:
    """How the point mass of one group of states is shared out over time."""

    def __init__(self, grid: Grid, group: list[int], dt: float, steps: int) -> None:
        model = grid.model
        q, shares = skipping_instants(model)
        self.group, self.states = group, len(model.laws)
        self.laws, self.shares = [model.laws[s] for s in group], shares[group]
        #: Where those who leave each state of the group go, if it is out of the group.
        self.onward = q[:, group].copy()
        self.onward[group] = 0
        #: When the point mass goes through an exit, after which nothing more leaves it.
        self.until = math.inf
        self._renewal: tuple[Array, Array, Array] | None = None
        if (within := q[np.ix_(group, group)]).any():
            self._renewal = self._renew(within, dt, steps)

    def _renew(self, within: Array, dt: float, steps: int) -> tuple[Array, Array, Array]:
        """With switches inside the group there is no formula: solve the renewal equation on a finer lattice."""
        finer = max(1, min(8, 8000 // steps))
        dt, steps = dt / finer, steps * finer
        lattices = [lattice_survival(law, dt, steps) for law in self.laws]
        survival = np.zeros((len(lattices), max(map(len, lattices)) + 1))
        for row, lattice in zip(survival, lattices, strict=True):
            row[: len(lattice)] = lattice
        solve = np.linalg.inv(np.eye(len(within)) - within + within * survival[:, 0])
        # Where nobody ever leaves the group, rounding must not make its mass drift.
        entering = coupling(within, survival[:, 0]) if np.allclose(within.sum(axis=0), 1) else solve @ within
        held, left = _renewal(survival, entering, solve @ self.shares, steps)
        # A lattice step's switches belong half before it and half after, so its values hold at mid-step.
        times = np.append(0, dt * (np.arange(held.shape[1]) + 0.5))
        return times, np.column_stack([self.shares, held]), np.pad(left, ((0, 0), (1, 0)))

    def at(self, t: Array) -> tuple[Array, Array]:
        """By state and time: the probability still in the point mass, and all that it has sent there."""
        t = np.minimum(t, self.until)
        if self._renewal is None:
            held = self.shares[:, None] * np.array([np.where(t > 0, law.survival(t), 1) for law in self.laws])
            left = self.shares[:, None] - held
        else:
            times, *curves = self._renewal
            held, left = (np.array([np.interp(t, times, row) for row in curve]) for curve in curves)
        by_state = np.zeros((self.states, len(t)))
        by_state[self.group] = held
        return by_state, self.onward @ left


class Course:
    """Where a point mass is, in cells, and when it first passes an exit."""

    def __init__(self, grid: Grid, drift: Array, shift: Array, dt: float, steps: int) -> None:
        assert grid.model.start.x is not None
        cells, times = grid.cells, dt * np.arange(steps + 2)
        origin = (grid.model.start.x - grid.x[0]) / grid.domain.width * cells
        path = follow(shift, cells, np.array([origin]), steps + 2)[:, 0]
        speeds = np.interp(path, np.linspace(0, cells, len(drift)), drift)
        self._curve = CubicHermiteSpline(times, path, speeds)
        self.at_steps = path.clip(0, cells)
        self.exit_time, self._exit_place = math.inf, 0.0
        for rule, edge, beyond in zip(grid.domain.rules, (0, cells), (-path, path - cells), strict=True):
            outward = drift[-1] > 0 if edge else drift[0] < 0
            inward = drift[-1] < 0 if edge else drift[0] > 0
            if rule is Edge.EXIT and not inward and (beyond[0] >= 0 or (outward and beyond[-1] >= 0)):
                after = int((beyond >= 0).argmax())
                near = slice(max(after - 1, 0), after + 1)
                self.exit_time, self._exit_place = float(np.interp(0, beyond[near], times[near])), float(edge)
                self.at_steps[after:] = edge
                break
        self._cells = cells

    def at(self, t: float) -> float:
        return self._exit_place if t >= self.exit_time else min(max(float(self._curve(t)), 0.0), self._cells)


@kernel
def _renewal(survival: Array, coupling: Array, first: Array, steps: int) -> tuple[Array, Array]:
    """After each step: the probability in each state, and all that has ever left it."""
    states, ages = survival.shape
    entered = np.zeros((states, steps + 1))
    held, left, leaving = np.zeros((states, steps + 1)), np.zeros((states, steps + 1)), np.zeros(states)
    for n in range(steps + 1):
        for s in range(states):
            total = 0.0
            for age in range(1, min(n + 1, ages)):
                total += survival[s, age] * entered[s, n - age]
            held[s, n] = total
            leaving[s] = held[s, n - 1] - total if n else 0.0
        remaining = 0.0
        for s in range(states):
            entered[s, n] = 0.0 if n else first[s]
            for j in range(states):
                entered[s, n] += coupling[s, j] * leaving[j]
            held[s, n] += survival[s, 0] * entered[s, n]
            left[s, n] = (left[s, n - 1] if n else 0.0) + leaving[s] + (1 - survival[s, 0]) * entered[s, n]
            remaining += held[s, n]
        if remaining < GONE:
            return held[:, : n + 1], left[:, : n + 1]
    return held, left
