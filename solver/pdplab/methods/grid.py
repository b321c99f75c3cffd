"""The evenly spaced nodes at which a run reports, with the model's drifts on them."""

import math
from functools import cached_property

import numpy as np

from .. import limits
from ..errors import ModelError, quote
from ..model import SIDES, Domain, Edge, Feature, Model
from ..numerics import Array, frozen
from ..structure import Features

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
        #: The length of a row, for the methods that keep rows.
        self.row_size = self.cells + 3

    @cached_property
    def x(self) -> Array:
        return frozen(np.linspace(*self.domain.ends, self.cells + 1))

    def drifts_at(self, x: Array) -> Array:
        """A_s at points that run from edge to edge, one row a state, at time 0."""
        table = np.array([drift(x) for drift in self.model.drifts])
        if self.model.features:  # Only a run can tell whether X meets a bad value.
            table[~np.isfinite(table)] = 0
        if not np.isfinite(table).all():
            state, node = np.argwhere(~np.isfinite(table))[0]
            raise ModelError(
                f"is {table[state, node]} at x = {x[node]:.6g}. Mend the formula, or set a domain that avoids it.",
                ("state", int(state), "drift"),
                f"state {quote(self.model.names[state])}, drift",
            )
        # An edge on a fixed point must not leak because k - d*(k/d) rounds to 1e-16.
        ends, beside = table[:, [0, -1]], np.abs(table[:, [1, -2]]) * len(x)
        table[:, [0, -1]] = np.where(np.abs(ends) <= 1e-11 * beside, 0, ends)
        return table

    @cached_property
    def drifts(self) -> Array:
        return self.drifts_at(self.x)

    @cached_property
    def features(self) -> Features:
        """Where drifts of x alone are sharp between the ends."""
        return Features(self.model, self.domain, math.inf, np.zeros(0))

    @cached_property
    def speed(self) -> float:
        """M = max |A|."""
        return float(np.abs(self.drifts).max())

    @cached_property
    def outward(self) -> Array:
        """By state and side, how fast the drift points out of the domain."""
        return np.maximum(self.drifts[:, [0, -1]] * [-1, 1], 0)

    @cached_property
    def leaks(self) -> bool:
        """Whether a drift points over an edge that has no rule."""
        return any(rule is Edge.NONE and self.outward[:, side].any() for side, rule in enumerate(self.domain.rules))

    def check_edges(self, held: Array, when: str, tolerance: float = 1e-9) -> None:
        """Refuse probability, `held` by state and side, that a drift has pushed onto an edge with no rule.
        Where a level or the time may yet turn X back, only the method can tell."""
        if {Feature.TIME, Feature.EVENT} & self.model.features.keys():
            return
        for side, rule in enumerate(self.domain.rules):
            pushed = held[:, side] * (self.outward[:, side] > 0)
            if rule is Edge.NONE and pushed.sum() > tolerance:
                raise ModelError(
                    f"state {quote(self.model.names[int(pushed.argmax())])} carries probability over the "
                    f"{SIDES[side]} edge, x = {self.domain.ends[side]:g}, {when}, and that edge has no rule. "
                    'Widen `domain`, or make the edge a "wall" or an "exit" in `edges`.',
                    ("edges",),
                )


def same_drift(drifts: Array) -> list[list[int]]:
    """The states, grouped by their rows of `drifts`."""
    groups: list[list[int]] = []
    for s, row in enumerate(drifts):
        rounding = 1e-13 * np.maximum(np.abs(row), np.median(np.abs(row)))
        twin = (g for g in groups if (np.abs(drifts[g[0]] - row) <= rounding).all())
        if (group := next(twin, None)) is None:
            groups.append([s])
        else:
            group.append(s)
    return groups
