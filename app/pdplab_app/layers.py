"""Results packed for the browser, which plays them back by itself (see `ui/player.js`).

A layer is a header and a growing list of float32 records, one for each time. Flat arrays are far
cheaper to send than a column for each frame.
"""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdplab import Frame, Model
from pdplab.analysis.reference import Reference
from pdplab.arrays import Array
from pdplab.results import Atoms

_CELLS, _ERROR_NODES = 500, 251
_serial = itertools.count()


class Layer:
    def __init__(self, **header: Any) -> None:
        #: The browser uses a header only with the data that begins with its `id`.
        self.header = {"id": next(_serial) % 2**24, **header}
        self.records: list[NDArray[np.float32]] = []

    def add(self, *parts: Any) -> None:
        self.records.append(np.concatenate([np.ravel(part) for part in parts], dtype=np.float32))

    def flat(self, first: int, last: int) -> NDArray[np.float32]:
        start = [np.array([self.header["id"]], np.float32)] * (first == 0)
        return np.concatenate([*start, *self.records[first:last]])

    @property
    def nbytes(self) -> int:
        return sum(record.nbytes + 120 for record in self.records)


def coarsen(density: Array, cells: int) -> Array:
    """Cell averages (last axis) on fewer cells, with the same mass."""
    have = density.shape[-1]
    if have <= cells:
        return density
    total = np.pad(np.cumsum(np.atleast_2d(density), axis=1), ((0, 0), (1, 0)))
    edges = np.linspace(0, have, cells + 1)
    return np.asarray(np.diff([np.interp(edges, np.arange(have + 1), row) for row in total]) * cells / have)


class Densities(Layer):
    """Records of t, the heaviest point masses as (place from 0 to 1, mass), and a density for each of `states`."""

    def __init__(self, x: Array, model: Model, label: str, by_state: bool = False, **header: Any) -> None:
        states = list(model.names) if by_state and len(model.names) > 1 else []
        self.cells = min(len(x) - 1, _CELLS, 4000 // max(len(states), 1))
        self.atoms, self.by_state, self.ends = len(model.names) + 2, bool(states), (float(x[0]), float(x[-1]))
        size = 1 + 2 * self.atoms + self.cells * max(len(states), 1)
        super().__init__(
            size=size, ends=self.ends, cells=self.cells, atoms=self.atoms, states=states, label=label, **header
        )

    def add_frames(self, frames: Iterable[Frame]) -> "Densities":
        for frame in frames:
            self._add(frame.t, frame.atoms, frame.state_density if self.by_state else frame.density)
        return self

    def add_reference(self, reference: Reference, t: float) -> None:
        edges = np.linspace(*self.ends, self.cells + 1)
        self._add(t, reference.atoms(t), np.diff(reference.smooth(edges, t)) / np.diff(edges))

    def _add(self, t: float, atoms: Atoms, density: Array) -> None:
        points = np.zeros((self.atoms, 2))
        for row, (place, mass) in zip(points, sorted(atoms, key=lambda atom: -atom[1]), strict=False):
            row[:] = (place - self.ends[0]) / (self.ends[1] - self.ends[0]), mass
        self.add(t, points, coarsen(density, self.cells))


class Errors(Layer):
    """Records of t, the largest error in F, and the error along x."""

    def __init__(self, x: Array, reference: Reference) -> None:
        self.largest = 0.0
        self._steady = reference.cdf(x, np.inf) if reference.steady else None
        self._group = -(-len(x) // _ERROR_NODES)
        nodes = -(-len(x) // self._group)
        super().__init__(
            size=2 + nodes, ends=(float(x[0]), float(x[-1])), label=reference.name, steady=reference.steady
        )

    def add_frame(self, frame: Frame, reference: Reference) -> None:
        error = frame.cdf - (reference.cdf(frame.x, frame.t) if self._steady is None else self._steady)
        # Of each few nodes, show the worst: a spike at one node is the point of this plot.
        groups = np.append(error, np.zeros(-len(error) % self._group)).reshape(-1, self._group)
        worst = groups[np.arange(len(groups)), np.abs(groups).argmax(axis=1)]
        self.largest = float(np.abs(worst).max())
        self.add(frame.t, self.largest, worst)
