"""Paths that are moved on together."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from ...model import Feature, Model
from ...numerics import Array, Flags
from ..grid import Grid
from .encoding import records
from .encoding.records import Encoded, Snapshot, empty_snapshot
from .faults import fault_error
from .histogram import Histogram, histogram_of
from .kernels import loop

#: A burst of this many paths or moves takes some 20 ms, after which a run can be stopped.
_BURST_PATHS, _BURST_MOVES = 250_000, 400_000
#: Events are counted in this many subsamples, whose scatter gives the error of the count.
SUBSAMPLES = 64


class Ensemble:
    """The paths of a seed from the `first` on. Those that are still on a branch of the `tree` are left out of what is
    seen and counted."""

    def __init__(self, model: Model, encoded: Encoded, count: int, seed: int, tree: Any = None, first: int = 0) -> None:
        self.model, self.encoded, self.count = model, encoded, count
        self.paths = np.zeros(count, records.PATH)
        self.tree = np.zeros(0, records.NODE) if tree is None else tree
        self.snapshot = empty_snapshot(count)
        #: How often each event has fired in each subsample, and the moves that they have all made.
        self.counts, self.work = np.zeros((SUBSAMPLES, len(model.events))), 0
        self._extras = True if model.features.keys() & {Feature.NOISE, Feature.MOVING} else None
        exact = encoded.states["affine"] & ~encoded.states["varying"]
        rounding = 1e-14 * abs(model.start.x or 0) / float(encoded.setup["width"][0])
        #: Places closer than this part of the domain are one point mass.
        self.resolution = rounding + (1e-11 if exact.all() else float(encoded.setup["accuracy"][0]))
        key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        loop.begin(key, first, self.paths, float(encoded.setup["t_end"][0]), -1 if tree is None else 0)

    def move(self, t: float) -> Generator[float]:
        """Take every path on to time `t`. Yields the part of them that is done, between bursts."""
        done = 0
        while done < self.count:
            last = min(done + _BURST_PATHS, self.count)
            done, left = loop.advance(
                done,
                last,
                _BURST_MOVES,
                t,
                self.paths,
                self.encoded,
                self.tree,
                self.counts,
                self.snapshot,
                self._extras,
            )
            self.work += _BURST_MOVES - left
            if self.encoded.fault["kind"][0]:
                raise fault_error(self.model, self.encoded.fault[0])
            self.count = int(self.encoded.setup["branches"][0]) or self.count
            if done < self.count:
                yield done / self.count

    def histogram(self, grid: Grid, resolution: float, only_switched: bool = False) -> Histogram:
        snapshot = Snapshot(*(values[: self.count] for values in self.snapshot))
        if only_switched:
            absent = snapshot.mark.dtype.type(records.ABSENT)
            snapshot = snapshot._replace(mark=np.where(self.paths["switched"][: self.count], snapshot.mark, absent))
        return histogram_of(snapshot, grid, resolution).condensed(grid, resolution)

    def jumped(self) -> Flags:
        """Which have jumped, or gone round a ring, since this was last asked."""
        flags = self.paths["jumped"].copy()
        self.paths["jumped"] = False
        return np.asarray(flags)

    def travelled(self) -> Array:
        """How far each has gone, whole turns of a ring included."""
        return np.asarray(self.snapshot.x + self.paths["winding"])

    def ages(self, t: float) -> Array:
        """The time since each last switched; infinite if it never has."""
        return np.where(self.paths["switched"], self.paths["age"] + t - self.paths["since"], math.inf)
