"""A model's drifts and start, as tables on a grid.

Every method keeps a distribution function as a *row* of K + 2 numbers:

    row[0]        always 0
    row[1]        the probability on the left edge (held by a wall, or gone through an exit)
    row[1 + k]    that, and everything in the cells left of node k
    row[K + 1]    the whole mass; less row[K], it is the probability on the right edge
"""

import math
from functools import cached_property

import numpy as np

from . import limits, start
from .arrays import Array, frozen
from .domain import SIDES, Domain
from .errors import ModelError, quote
from .model import Model

DEFAULT_CELLS = 400


class Grid:
    def __init__(self, model: Model, domain: Domain, dx: float | None) -> None:
        """Nothing is allocated yet, so that an absurd `dx` can be refused at once."""
        self.model, self.domain = model, domain
        dx = dx or model.run.get("dx") or domain.width / DEFAULT_CELLS
        if dx > domain.width / 2:
            raise ModelError(
                f"{dx:g} leaves fewer than two cells on [{domain.ends[0]:g}, {domain.ends[1]:g}]. "
                f"Try {domain.width / 100:.2g}.",
                ("dx",),
            )
        limits.check_memory(64 * len(model.states) * domain.width / dx, advice=f"Try dx = {domain.width / 500:.2g}")
        self.cells = math.ceil(domain.width / dx - 1e-9)
        self.dx = domain.width / self.cells
        self.row_size = self.cells + 3

    @cached_property
    def x(self) -> Array:
        return frozen(np.linspace(*self.domain.ends, self.cells + 1))

    def drifts_at(self, x: Array) -> Array:
        """A_s at points that run from edge to edge, one row a state."""
        table = np.array([drift(x) for drift in self.model.drifts])
        for state, node in np.argwhere(~np.isfinite(table))[:1]:
            raise ModelError(
                f"is {table[state, node]} at x = {x[node]:.6g}. Mend the formula, or set a domain that avoids it.",
                ("state", int(state), "drift"),
                f"state {quote(self.model.names[state])}, drift",
            )
        # An edge on a fixed point must not leak because k - d*(k/d) rounds to 1e-16.
        ends = table[:, [0, -1]]
        table[:, [0, -1]] = np.where(np.abs(ends) <= 1e-11 * np.abs(table).max(), 0, ends)
        return table

    @cached_property
    def drifts(self) -> Array:
        return self.drifts_at(self.x)

    @cached_property
    def speed(self) -> float:
        """M = max |A|."""
        return float(np.abs(self.drifts).max())

    @cached_property
    def outward(self) -> Array:
        """By state and side, how fast the drift points out of the domain."""
        return np.maximum(self.drifts[:, [0, -1]] * [-1, 1], 0)

    def start_rows(self) -> Array:
        return np.outer(self.model.start.shares, np.append(0, np.cumsum(start.masses(self.model.start, self.x))))

    def check_edges(self, held: Array, when: str, tolerance: float = 1e-9) -> None:
        """Refuse probability, `held` by state and side, that a drift has pushed onto an edge with no rule."""
        for side, rule in enumerate(self.domain.rules):
            pushed = held[:, side] * (self.outward[:, side] > 0)
            if rule == "none" and pushed.sum() > tolerance:
                raise ModelError(
                    f"state {quote(self.model.names[int(pushed.argmax())])} carries probability over the "
                    f"{SIDES[side]} edge, x = {self.domain.ends[side]:g}, {when}, and that edge has no rule. "
                    'Widen `domain`, or make the edge a "wall" or an "exit" in `edges`.',
                    ("edges",),
                )
