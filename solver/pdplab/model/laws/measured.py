"""A law that draws from a list of times. A fixed time is a list of one."""

import math
from typing import Any

import numpy as np

from ...data import AnotherColumn, LeadingDate, SeveralSheets, read_measurements, stamp_doubts
from ...errors import quote
from ...numerics import Array, frozen
from .base import Law


def read_times(data: bytes, options: dict[str, Any]) -> tuple[Array, list[str]]:
    """The times in a file, and what to tell of them. A model file must keep opening, so where just one sheet or column
    holds plain numbers, the question whether another is meant becomes a note. So does a date or a clock above them."""
    place: int | str
    try:
        found = read_measurements(data, **options)
    except LeadingDate as error:
        return error.rest.values, list(error.rest.notes)
    except AnotherColumn as error:
        key, place, others = "column", error.position, error.others
    except SeveralSheets as error:
        if len(error.plain) != 1:
            raise
        key, place = "sheet", error.plain[0]
        others = ", ".join(quote(name) for name in error.sheets if name != place)
    else:
        stamps = [doubt.worded({"differences": "differences as `times`"}) for doubt in stamp_doubts(found.values)]
        return found.values, [*found.notes, *stamps]
    times, notes = read_times(data, options | {key: place})
    return times, [f"The times are from {key} {quote(place)}, but {others} could be meant. Set `{key}`.", *notes]


class Measured(Law):
    """The times are equally likely, unless they have `weights`. Nothing is smoothed."""

    points: Array
    weights: Array

    def __init__(self, times: Array, weights: Array | None = None) -> None:
        order = np.argsort(times)
        counts = np.ones(len(times)) if weights is None else weights[order]
        self.points, self.weights = frozen(times[order]), frozen(counts / counts.sum())
        self.mean, self.max_hazard = float(self.points @ counts / counts.sum()), math.inf
        #: Ψ just before each point, and after the last.
        self._left = np.append(np.cumsum(counts[::-1])[::-1], 0)
        self._left /= self._left[0]

    def survival(self, t: Array) -> Array:
        return self._left[np.searchsorted(self.points, t, side="right")]

    def density(self, t: Array) -> Array:
        """A histogram, for plots: the law itself has no density, and no solver asks for one."""
        bins, span = min(60, math.isqrt(len(self.points)) + 4), (0, 1.001 * self.points[-1] or 1)
        heights, edges = np.histogram(self.points, bins, span, density=True, weights=self.weights)
        return np.append(heights, 0.0)[np.searchsorted(edges, t, side="right") - 1]

    def age_at(self, survival: Array) -> Array:
        rank = np.searchsorted(-self._left[1:], -np.asarray(survival))
        return np.asarray(self.points[rank.clip(0, len(self.points) - 1)])

    def cell_means(self, edges: Array) -> Array:
        cell = np.searchsorted(edges, self.points, side="right") - 1
        inside = (cell >= 0) & (cell < len(edges) - 1)
        lived = (self.points[inside] - edges[cell[inside]]) * self.weights[inside]
        outlive = self._left[np.searchsorted(self.points, edges[1:])]
        return np.asarray(outlive + np.bincount(cell[inside], lived, len(edges) - 1) / np.diff(edges))
