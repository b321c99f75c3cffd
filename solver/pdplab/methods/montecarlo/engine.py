"""Simulate paths event by event. Nothing here depends on Δx but the bins, so this is an independent check on the
other methods."""

from collections.abc import Generator
from itertools import chain, pairwise
from typing import NamedTuple

from ...errors import Doubt, Kind, ModelError, bound
from ...model import Edge, Feature, Model
from ...numerics import Array
from ...results import Frame, Settings
from ...structure import tail_power
from ..base import Engine
from ..grid import Grid
from ..uniform.resolution import resolution_warnings
from .encoding.encoder import Encoder
from .encoding.records import ABSENT, PATH
from .ensemble import Ensemble
from .histogram import Histogram
from .pilot import run_pilot

#: More paths than this are simulated one batch after another, which bounds the memory. Frames then come with the last.
BATCH = 2**20
#: A single frame comes at the end in any case, so its batches are small enough for the processor's cache.
_CACHED_BATCH = 2**15
#: The bytes of a path, with its snapshot and its place in a histogram.
PATH_BYTES = PATH.itemsize + 35.0
#: A path makes about this many moves to a switch. The limit on switches is some days of work.
_MOVES, _MOST_SWITCHES = 5, 1e12
#: About the seconds for a switch, for a look at a path, and for one that ends a step with noise.
_SWITCH, _LOOK, _NOISY_LOOK = 2.5e-7, 2.5e-8, 2.5e-7
#: The error of a tabulated function that is worth a warning, which is that of 1e8 paths.
_TABLE_ERROR = 1e-4
#: At a step in the noise, the bias is up to this many times the share of the time that is spent on it.
_BIAS_PER_SHARE = 3


class Tally(NamedTuple):
    """Some paths at one time: where they are, and the sums of their counts of events and of their distances."""

    histogram: Histogram
    counts: Array
    travelled: float


def tally(ensemble: Ensemble, grid: Grid, resolution: float) -> Tally:
    snapshot, travelled = ensemble.snapshot, 0.0
    if Edge.PERIODIC in grid.domain.rules:
        travelled = float(ensemble.travelled() @ (snapshot.weight if len(snapshot.weight) else snapshot.mark != ABSENT))
    return Tally(ensemble.histogram(grid, resolution), ensemble.counts.sum(axis=0), travelled)


class MonteCarloEngine(Engine):
    dearest, advice = "paths", "Lower paths"

    def __init__(self, grid: Grid, settings: Settings) -> None:
        assert settings.paths and settings.seed is not None
        self.grid, self.settings, self.warnings = grid, settings, grid.model.notes + tail_warnings(grid.model)
        self.paths, self._seed = settings.paths, settings.seed
        self.memory = PATH_BYTES * min(self.paths, BATCH) + 3e5 * len(grid.model.events)
        self.switches = self.paths * run_pilot(grid.model, settings.t_end).cost / _MOVES
        if self.switches > _MOST_SWITCHES:
            raise ModelError(
                f"these paths would switch about {self.switches:.1g} times, over the limit of {_MOST_SWITCHES:g}. "
                "Lower paths or t_end.",
                ("paths",),
                kind=Kind.LIMIT,
            )

    def forecast(self, frames: int) -> float:
        look = _NOISY_LOOK if Feature.NOISE in self.grid.model.features else _LOOK
        return 0.02 + _SWITCH * self.switches + look * self.paths * frames

    def simulate(self, times: Array, batch: int) -> Generator[tuple[int, Ensemble] | None]:
        """Yield the number of each time, and a `batch` of paths there, for one batch after another; and None between
        bursts of work."""
        model, t_end = self.grid.model, self.settings.t_end
        encoder = Encoder(model, self.grid.domain, t_end, paths=self.paths)
        self.warnings += formula_warnings(encoder)
        for first in range(0, self.paths, batch):
            ensemble = Ensemble(model, encoder.encoded, min(batch, self.paths - first), self._seed, first=first)
            for n, (before, t) in enumerate(pairwise([0.0, *times.tolist()])):
                for done in chain(ensemble.move(t), [1.0]):
                    self.progress = (first + ensemble.count * (before + (t - before) * done) / t_end) / self.paths
                    yield None
                yield n, ensemble
            del ensemble
        if (bias := step_bias(encoder, self.paths * times[-1])) > self.paths**-0.5:
            words = (
                f"F may be biased by about {bound(bias)}, which is more than its sampling error, because the paths "
                "linger where the noise ends or a formula changes too sharply for any step. Use the Adaptive method."
            )
            self.warnings += [Doubt(words, Kind.ACCURACY, "method")]

    def frames(self, times: Array) -> Generator[Frame | None]:
        grid, earlier, paths = self.grid, dict[int, Tally](), 0
        for reached in self.simulate(times, BATCH if len(times) > 1 else _CACHED_BATCH):
            if reached is None:
                yield None
                continue
            n, ensemble = reached
            paths += 0 if n else ensemble.count
            histogram, counts, travelled = tally(ensemble, grid, ensemble.resolution)
            if before := earlier.pop(n, None):
                histogram = (before.histogram + histogram).condensed(grid, ensemble.resolution)
                counts, travelled = before.counts + counts, before.travelled + travelled
            del ensemble, reached  # The next batch takes its memory.
            if paths < self.paths:
                earlier[n] = Tally(histogram, counts, travelled)
                continue
            frame = (histogram / paths).frame(grid, float(times[n]), counts / paths, travelled / paths)
            if n == len(times) - 1 and frame.t > 0:
                self.warnings += resolution_warnings(grid, frame, None)
            yield frame


def step_bias(encoder: Encoder, time: float) -> float:
    """About the bias in F, from the part of all the paths' `time` that they spent in steps that were too long."""
    return min(_BIAS_PER_SHARE * float(encoder.encoded.setup["unresolved"][0] / (time or 1)), 1)


def formula_warnings(encoder: Encoder) -> list[Doubt]:
    if encoder.assembler.table_error < _TABLE_ERROR:
        return encoder.features.warnings
    words = (
        "A Python function that branches or calls `math` had to be tabulated, and its table is off by about "
        f"{encoder.assembler.table_error:.0e} of its size. Write it as a formula, or with NumPy's functions."
    )
    return [*encoder.features.warnings, Doubt(words, Kind.ACCURACY)]


def tail_warnings(model: Model) -> list[Doubt]:
    """A sample's mean is within a few standard errors only if there is a variance, and its variance only if there is a
    fourth moment."""
    if (power := tail_power(model)) > 4:
        return []
    words = (
        "The variance has not converged, and may be infinite: the tail of a jump or of the start falls only as the "
        f"power {power:.2g}, and a sample seldom has the rare large values that count most. "
    )
    words += "The mean has not converged either. F is not affected." if power <= 2 else "F is not affected."
    return [Doubt(words, Kind.ACCURACY, "method", "variance")]
