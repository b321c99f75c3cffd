"""The distribution function between and beyond the reported nodes."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array


class Curve(NamedTuple):
    """F without the point masses, as a polynomial on each cell of a mesh. It is level past both ends."""

    nodes: Array
    #: A row for each cell, lowest power first, in a variable that runs from −1 to 1 over the cell.
    coefficients: Array
    #: For each cell: the estimated error in F inside it, if that is more than the result states. Otherwise 0.
    doubts: Array

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """F and its doubt at any points."""
        cell = (np.searchsorted(self.nodes, x, side="right") - 1).clip(0, len(self.doubts) - 1)
        low, high = self.nodes[cell], self.nodes[cell + 1]
        with np.errstate(all="ignore"):
            u = np.where(x >= high, 1.0, np.where(x <= low, -1.0, (2 * (x - low) - (high - low)) / (high - low)))
        values = np.zeros(np.shape(u))
        for column in self.coefficients.T[::-1]:
            values = values * u + column[cell]
        return values, np.where(np.abs(u) < 1, self.doubts[cell], 0.0)

    def slopes(self, places: Array) -> Array:
        """The mass of a cell per part of its width, at `places` that are a cell's number plus such a part."""
        cell = places.astype(int).clip(max=len(self.doubts) - 1)
        u, values = 2 * (places - cell) - 1, np.zeros(len(places))
        for power in range(self.coefficients.shape[1] - 1, 0, -1):
            values = values * u + 2 * power * self.coefficients[cell, power]
        return values


def packed(curves: list[Curve | None]) -> Array:
    """By time, node and column: the node, the doubt of the cell to its right, and the coefficients. NaN pads it."""
    shape = np.max([curve.coefficients.shape for curve in curves if curve], axis=0)
    table = np.full((len(curves), shape[0] + 1, shape[1] + 2), np.nan)
    for rows, curve in zip(table, curves, strict=True):
        if curve:
            cells, size = curve.coefficients.shape
            rows[: cells + 1, 0], rows[:cells, 1], rows[:cells, 2 : size + 2] = (
                curve.nodes,
                curve.doubts,
                curve.coefficients,
            )
    return table


def unpacked(table: Array) -> list[Curve | None]:
    tables = [rows[~np.isnan(rows[:, 0])] for rows in table]
    return [Curve(rows[:, 0], np.nan_to_num(rows[:-1, 2:]), rows[:-1, 1]) if len(rows) else None for rows in tables]
