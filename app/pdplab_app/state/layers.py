"""Results packed for the browser, which plays them back by itself (see `ui/player.js`).

A layer is a header and a growing list of float32 records, one for each time. Flat arrays are far
cheaper to send than a column for each frame.
"""

import itertools
from collections.abc import Mapping, Sequence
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

    def add(self, *columns: Any) -> None:
        """Add several records at once: each argument has an entry or a row for each. It is much cheaper so."""
        if len(columns[0]):
            self.records += list(np.column_stack(columns).astype(np.float32))

    def flat(self, first: int, last: int | None) -> NDArray[np.float32]:
        start = [np.array([self.header["id"]], np.float32)] * (first == 0)
        return np.concatenate([*start, *self.records[first:last]])

    @property
    def nbytes(self) -> int:
        return sum(record.nbytes + 120 for record in self.records)


#: By name, each layer and how many of its records to show (None for all).
Layers = Mapping[str, tuple[Layer | None, int | None]]


def coarsen(density: Array, cells: int) -> Array:
    """Rows of cell averages, on fewer cells, with the same mass."""
    have = density.shape[-1]
    if have <= cells:
        return density
    total = np.pad(np.cumsum(density, axis=1), ((0, 0), (1, 0)))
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

    def add_frames(self, frames: Sequence[Frame]) -> "Densities":
        densities = [frame.state_density if self.by_state else frame.density for frame in frames]
        self._add([frame.t for frame in frames], [frame.atoms for frame in frames], densities)
        return self

    def add_reference(self, reference: Reference, times: list[float]) -> None:
        edges = np.linspace(*self.ends, self.cells + 1)
        densities = [np.diff(reference.smooth(edges, t)) / np.diff(edges) for t in times]
        self._add(times, list(map(reference.atoms, times)), densities)

    def _add(self, times: list[float], atoms: list[Atoms], densities: Sequence[Array]) -> None:
        if not times:
            return
        points = np.zeros((len(times), self.atoms, 2))
        for rows, listed in zip(points, atoms, strict=True):
            for n, (place, mass) in enumerate(sorted(listed, key=lambda atom: -atom[1])[: self.atoms]):
                rows[n] = (place - self.ends[0]) / (self.ends[1] - self.ends[0]), mass
        cells = coarsen(np.reshape(densities, (-1, densities[0].shape[-1])), self.cells)
        self.add(times, points.reshape(len(times), -1), cells.reshape(len(times), -1))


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

    def add_frames(self, frames: Sequence[Frame], reference: Reference) -> None:
        if not frames:
            return
        truth = [reference.cdf(frame.x, frame.t) for frame in frames] if self._steady is None else self._steady
        errors = np.array([frame.cdf for frame in frames]) - truth
        # Of each few nodes, show the worst: a spike at one node is the point of this plot.
        groups = np.pad(errors, ((0, 0), (0, -errors.shape[1] % self._group))).reshape(len(frames), -1, self._group)
        worst = np.take_along_axis(groups, np.abs(groups).argmax(axis=2, keepdims=True), axis=2)[..., 0]
        largest = np.abs(worst).max(axis=1)
        self.add([frame.t for frame in frames], largest, worst)
        self.largest = float(largest[-1])
