"""A law that draws from a list of times. A fixed time is a list of one."""

import math

import numpy as np

from ..arrays import Array, frozen
from .base import Law


class Measured(Law):
    """The empirical law: each time in the list is equally likely, and nothing is smoothed."""

    points: Array

    def __init__(self, times: Array) -> None:
        self.points = frozen(np.sort(times))
        self.mean, self.max_hazard = float(self.points.mean()), math.inf

    def survival(self, t: Array) -> Array:
        return 1 - np.searchsorted(self.points, t, side="right") / len(self.points)

    def density(self, t: Array) -> Array:
        """A histogram, for plots: the law itself has no density, and no solver asks for one."""
        bins = min(60, math.isqrt(len(self.points)) + 4)
        heights, edges = np.histogram(self.points, bins, (0, 1.001 * self.points[-1]), density=True)
        return np.append(heights, 0.0)[np.searchsorted(edges, t, side="right") - 1]

    def age_at(self, survival: Array) -> Array:
        rank = np.ceil((1 - survival) * len(self.points)).astype(int) - 1
        return np.asarray(self.points[rank.clip(0, len(self.points) - 1)])

    def cell_means(self, edges: Array) -> Array:
        cell = np.searchsorted(edges, self.points, side="right") - 1
        inside = (cell >= 0) & (cell < len(edges) - 1)
        lived = np.bincount(cell[inside], self.points[inside] - edges[cell[inside]], len(edges) - 1)
        outlive = len(self.points) - np.searchsorted(self.points, edges[1:])
        return np.asarray((outlive + lived / np.diff(edges)) / len(self.points))
