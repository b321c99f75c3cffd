"""Find the point masses exactly, and sample only the rest.

Fixed and listed waits make a tree of histories with a probability each. Its heavier branches are followed exactly.
Sampled paths count only once they have left those, so the error shrinks with the share that they stand for.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ... import limits
from ...model import Feature
from ...numerics import Array
from ...results import Atoms, Frame, Settings
from ...structure import tail_power
from ..base import Engine
from ..grid import Grid
from .encoding import records
from .encoding.encoder import Encoder
from .engine import PATH_BYTES, Tally, formula_warnings, step_bias, tally
from .ensemble import SUBSAMPLES, Ensemble
from .pilot import run_pilot

#: The most branches, and the most moves that they may make together.
_BRANCHES, _BRANCH_MOVES = 2**15, 4_000_000
#: The sample's work, in moves that take about 3 s together, and what one look at a path counts for.
_BUDGET, _LOOK = 6e7, 0.4
#: A sample has this many times the paths that `tol` needs, and at least the usual number if the work allows. The fewest
#: may cost this many budgets. There is none for a share below this part of `tol`.
_FEWEST_PATHS, _USUAL_PATHS, _MOST_PATHS = 200, 10_000, 1_000_000
_SPARE, _OVERDRAFT, _NEGLIGIBLE = 1.2, 4, 1e-3
#: By Dvoretzky, Kiefer and Wolfowitz, n paths are within √(ln(2/p)/2n) of F everywhere, but with this chance p. It is
#: shared out among the frames. A sum is allowed this many of its standard errors.
_RISK, _SIGMAS = 1e-3, 5
#: At one node, Bernstein's bound for the whole of that chance is a·√(F(1 − F)/n) + b/n, which is much the smaller in
#: the tails.
_BERNSTEIN = 3.9, 7.6
#: An outcome of which n paths show none has a chance of less than this over n. A share below the second is rounding.
_UNSEEN, _NO_SHARE = 10, 1e-13
#: Branches take steps of this accuracy, and are one point mass within this part of the domain. Those lighter than this
#: part of `tol` do not split. A weight that is read from the table of a law is good to the last.
_BRANCH_ACCURACY, _BRANCH_RESOLUTION, _LIGHTEST, _WEIGHT_ERROR = 1e-10, 1e-9, 1e-7, 2e-6
#: The scatter of the moments is taken from this many paths.
_SCATTER_PATHS = 100_000
#: With noise, a look costs a step, and F is biased by at most this times the square of the change in a step.
_NOISY_LOOK, _STEP_BIAS = 5, 0.1
#: A quick look takes this many branches, down to this part of the mass sought; or this many paths, less these errors.
_QUICK_BRANCHES, _QUICK_SHARE, _QUICK_PATHS, _QUICK_SIGMAS = 2**12, 1 / 30, 4000, 4


def heavy_atoms(grid: Grid, times: Array, least: float) -> Iterator[Atoms]:
    """At each time, the point masses of at least `least` that have been through a fixed or listed wait.

    It is a quick look at the heaviest branches, and finds none once its work is spent. A start density has no
    branches, but a wall can gather it into a point; then a small sample gives a low estimate of each mass.
    """
    encoder = Encoder(grid.model, grid.domain, float(times[-1]) or 1.0, rough=True)
    sampled = grid.model.start.density is not None
    ensemble = (
        Ensemble(grid.model, encoder.encoded, _QUICK_PATHS, 0)
        if sampled
        else _Branches(encoder, _QUICK_SHARE * least, _QUICK_BRANCHES)
    )
    for t in times.tolist():
        if ensemble.work > _BRANCH_MOVES or any(ensemble.work > _BRANCH_MOVES for _ in ensemble.move(t)):
            yield []
            continue
        histogram = ensemble.histogram(grid, _BRANCH_RESOLUTION, only_switched=True)
        places, which = np.unique(histogram.places, return_inverse=True)
        masses = np.bincount(which, histogram.masses)
        if sampled:
            masses = (masses - _QUICK_SIGMAS * np.sqrt(masses)) / ensemble.count
        yield list(zip(places[masses >= least].tolist(), masses[masses >= least].tolist(), strict=True))


class _Branches(Ensemble):
    def __init__(self, encoder: Encoder, least_weight: float, most: int) -> None:
        setup = encoder.encoded.setup.copy()
        setup["branches"], setup["least_weight"], setup["accuracy"] = 1, least_weight, _BRANCH_ACCURACY
        tree = np.zeros(most, records.NODE)
        tree["until"] = math.inf
        super().__init__(encoder.model, encoder.encoded._replace(setup=setup), most, 0, tree)
        self.count, self.snapshot = 1, records.empty_snapshot(most, weighted=True)

    def give_up(self) -> None:
        """Leave all that has not gone to the sample."""
        paths = self.paths[: self.count]
        going = paths["phase"] < records.GONE
        self.tree["until"][: self.count][going] = paths["since"][going]
        paths["phase"][going] = records.DROPPED


class ExactAndSampled(Engine):
    """An engine for any model. Each frame has a bound on its `error`, which bounded work may leave above `tol`."""

    def __init__(self, grid: Grid, settings: Settings, tol: float) -> None:
        self.grid, self.settings, self.tol, self.warnings = grid, settings, tol, grid.model.notes
        self.memory = PATH_BYTES * _MOST_PATHS
        self._band = 0.0
        #: Bounds for the latest frame: on its F, mean and variance, and relative to its counts and its distance.
        self.errors = (0.0, 0.0, 0.0, 0.0, 0.0)

    def forecast(self, frames: int) -> float:
        return 3.0

    def frames(self, times: Array) -> Generator[Frame | None]:
        model, t_end = self.grid.model, self.settings.t_end
        encoder = Encoder(model, self.grid.domain, t_end, paths=_USUAL_PATHS)
        self._band = math.sqrt(math.log(2 * len(times) / _RISK) / 2)
        self.warnings += formula_warnings(encoder)
        branches, exact = _Branches(encoder, _LIGHTEST * self.tol, _BRANCHES), []
        for t in times.tolist():
            for _ in branches.move(t):
                if branches.work > _BRANCH_MOVES:
                    branches.give_up()
                yield None
            exact.append(tally(branches, self.grid, min(branches.resolution, _BRANCH_RESOLUTION)))
            self.progress = 0.1 * len(exact) / len(times)
            yield None

        count = self._paths_for(max(1 - part.histogram.total for part in exact), times)
        sample, before = Ensemble(model, encoder.encoded, count, 0, branches.tree), 0.0
        # A branch's weight is read from the table of any law that is neither listed nor exponential.
        tabled = any(law.points is None and not law.memoryless for law in model.laws)
        for t, part in zip(times.tolist(), exact, strict=True):
            for done in sample.move(t):
                self.progress = 0.1 + 0.9 * (before + (t - before) * done) / t_end
                yield None
            before, self.progress = t, 0.1 + 0.9 * t / t_end
            floor = (
                1e-12 + encoder.assembler.table_error + (_WEIGHT_ERROR * part.histogram.total if tabled and t else 0)
            )
            if Feature.NOISE in model.features and t:
                floor += _STEP_BIAS * encoder.encoded.setup["change"][0] ** 2 + step_bias(encoder, count * t)
            yield self._frame(t, part, sample, floor)

    def _paths_for(self, share: float, times: Array) -> int:
        """With N paths, share·N are off the branches, and the error is the band times √(share/N)."""
        if share < min(_NEGLIGIBLE * self.tol, 1e-9):
            return 0
        t_end = self.settings.t_end
        look = _NOISY_LOOK if Feature.NOISE in self.grid.model.features else _LOOK
        cost = run_pilot(self.grid.model, t_end).cost * times[-1] / t_end + look * len(times)
        wanted = max(_SPARE * share * (self._band / self.tol) ** 2, _USUAL_PATHS)
        count = int(min(wanted, max(_BUDGET / cost, 1), _MOST_PATHS))
        count = max(count, min(_FEWEST_PATHS, int(_OVERDRAFT * _BUDGET / cost)))
        limits.check_memory(self.memory * count / _MOST_PATHS, "tol", "Raise tol")
        return count

    def _frame(self, t: float, exact: Tally, sample: Ensemble, floor: float) -> Frame:
        grid, sampled = self.grid, tally(sample, self.grid, sample.resolution)
        share, paths, histogram = max(1 - exact.histogram.total, 0.0), sampled.histogram.total, exact.histogram
        largest, l1, travelled = share, share * grid.domain.width, exact.travelled
        counts = exact.counts + sampled.counts / max(sample.count, 1)
        if paths and share > _NO_SHARE:
            histogram = (histogram + sampled.histogram / (paths / share)).condensed(grid, sample.resolution)
            travelled += sampled.travelled * share / paths
            largest = share * min(self._band / math.sqrt(paths), 1)
            cdf = (sampled.histogram / paths).frame(grid, t, counts, travelled).cdf.clip(0, 1)
            by_node = share * (_BERNSTEIN[0] * np.sqrt(cdf * (1 - cdf) / paths) + _BERNSTEIN[1] / paths)
            l1 = float(np.trapezoid(np.minimum(by_node, largest), grid.x))
        error = np.array([largest + floor, l1 + floor * grid.domain.width])
        frame = replace(histogram.frame(grid, t, counts, travelled), error=error)
        self.errors = (largest + floor, *self._other_errors(frame, sample, share, floor))
        return frame

    def _other_errors(
        self, frame: Frame, sample: Ensemble, share: float, floor: float
    ) -> tuple[float, float, float, float]:
        """The sample stands for the `share` of the probability, but for rare paths of which it has none."""
        assert frame.event_counts is not None
        count, width, snapshot = max(sample.count, 1), self.grid.domain.width, sample.snapshot
        missed = floor + min(share, _UNSEEN / count)
        # Sampled flights are good to a few digits only.
        drawn = share * float(sample.encoded.setup["accuracy"][0])

        def scatter(values: Array) -> float:
            return _SIGMAS * math.sqrt(float(values @ values)) / count

        gaps = snapshot.x[:_SCATTER_PATHS][snapshot.mark[:_SCATTER_PATHS] <= records.ATOM] - frame.mean
        more = math.sqrt(max(count / _SCATTER_PATHS, 1))
        mean, variance = (
            (more * scatter(values) + (missed + drawn) * width**power) / frame.mass if frame.mass else 0.0
            for power, values in ((1, gaps), (2, gaps**2 - frame.variance))
        )
        # The error of a sample's moment is known only if twice that moment is finite.
        power = tail_power(self.grid.model) if share > _NO_SHARE else math.inf
        mean, variance = mean if power > 2 else math.inf, variance if power > 4 else math.inf
        subsamples = sample.counts[: min(count, SUBSAMPLES)]
        counts = np.array([scatter(column) for column in (subsamples - subsamples.mean(axis=0)).T])
        relative = (counts / np.maximum(frame.event_counts, 1)).max(initial=0) + missed + drawn
        if frame.travelled is None:
            return mean, variance, float(relative), 0.0
        distances = (sample.travelled() - frame.travelled)[snapshot.mark != records.ABSENT]
        return mean, variance, float(relative), scatter(distances) / max(abs(frame.travelled), width) + missed + drawn
