"""The counts of measured values of X in bins, the chances that a model gives those bins, and the best parameters."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from ..analysis.prediction import direct_tol
from ..errors import ModelError
from ..methods import Method, find_domain
from ..model import Model
from ..numerics import Array
from . import bins
from .estimates import SEARCH, Meter
from .groups import pearson, pools
from .noise import Measured, Noise
from .scoring import Box, least_squares
from .snapshots import Design

#: The fewest values that a fit takes.
FEWEST = 20
#: Bins are cut afresh at most so many times, until the search changes their chances by less than this χ² a value.
_ROUNDS, _SETTLED = 8, 1e-3
#: A start is far off if this share of the values lies in the outermost bins, beyond what they should hold.
_ASTRAY = 0.2
#: The longest stride for a derivative, and how often a step may be shortened to keep within it.
STRIDE, _SHORTENINGS = 0.1, 3


class Likelihood(ABC):
    """As a function of the parameters in `names`. `pulse` is called throughout each solve."""

    #: For each snapshot, the inner edges of its bins. For each bin, its count and that of its whole snapshot.
    edges: list[Array]
    counts: Array
    totals: Array

    def __init__(
        self,
        model: Model,
        names: list[str],
        design: Design,
        method: Method,
        noise: object,
        pulse: Callable[[float], object],
    ) -> None:
        self._model, self._names, self._noise, self._pulse = model, names, noise, pulse
        self.design, self.method, self.solves = design, method, 0
        self._solved: dict[bytes, Measured] = {}
        self._last: tuple[bytes | None, Array] = None, np.zeros(0)
        self.first = np.array([model.values[name] for name in names])
        low, high = np.array([model.parameters[name].bounds for name in names]).reshape(-1, 2).T
        # A solver that works to a tolerance is rough at that level, and one on a fixed grid is smooth.
        rough = direct_tol(method) if np.isinf(design.places).any() else getattr(method, "tol", 0)
        self.box = Box(low, high, float(np.clip(2 * math.sqrt(rough), 1e-3, 0.03)))
        start = self.solved(self.first)
        start.noises[0].check(design.rows, start.frames)
        self.samples = self._explicable(start)
        self.usable = np.concatenate(self.samples)
        if len(self.usable) < FEWEST:
            low, high = start.reach[:, 0].min(), start.reach[:, 1].max()
            reason = f"only {len(self.usable)} values lie in the model's range [{low:.4g}, {high:.4g}]."
            raise ModelError(f"{reason} Check their units.", ("data",))

    @abstractmethod
    def search(self, meter: Meter) -> tuple[Array, bool]:
        """The best values, and whether they were reached. It leaves the bins that go with them."""

    @abstractmethod
    def tests(self, values: Array) -> Array:
        """For each group, a χ² of its misfit and the degrees of freedom."""

    def model(self, values: Array) -> Model:
        return self._model.with_parameters(**dict(zip(self._names, values.tolist(), strict=True)))

    def solved(self, values: Array) -> Measured:
        """The last few are kept, since a search comes back to them."""
        key = values.tobytes()
        if key not in self._solved:
            self.solves += 1
            self._solved = dict(list(self._solved.items())[-len(values) - 1 :]) | {key: self.by(self.method, values)}
        return self._solved[key]

    def by(self, method: Method, values: Array, spacings: Sequence[float] = ()) -> Measured:
        self._pulse(0)
        return Measured(self.design.solve(self.model(values), method, self._pulse, spacings), self._noise)

    def chances(self, values: Array) -> Array:
        """The last is kept, since a search asks for it several times over."""
        if self._last[0] != values.tobytes():
            self._last = values.tobytes(), np.concatenate(_chances(self.solved(values), self.edges))
        return self._last[1]

    def scores(self, values: Array, done: Callable[[float], object]) -> Array:
        """A row for each parameter. Their products are the Fisher information."""
        weights, slopes = np.sqrt(self.totals / self.chances(values)), []
        for step in self.box.steps(values):
            up, down = np.minimum(values + step, self.box.high), np.maximum(values - step, self.box.low)
            slopes.append((self.chances(up) - self.chances(down)) / (up - down).sum())
            done(len(slopes) / len(values))
        return np.asarray(np.reshape(slopes, (len(values), len(weights))) * weights)

    def gaps(self, ours: Measured, other: Measured) -> Array:
        """How far the counts that another prediction expects are from ours, in standard deviations."""
        own, others = (np.concatenate(_chances(measured, self.edges)) for measured in (ours, other))
        return np.asarray((others - own) * np.sqrt(self.totals / own))

    def strides(self, values: Array) -> Array:
        """For each parameter, how far its step moves the prediction, in standard deviations of one value. That is twice
        the Hellinger distance. Differences over long strides are not derivatives."""
        here, strides = np.sqrt(self.chances(values)), np.zeros(len(values))
        for index, move in enumerate(self.box.moves(values)):
            with suppress(ModelError):
                squares = (np.sqrt(self.chances(values + move)) - here) ** 2
                strides[index] = 2 * math.sqrt(self.totals @ squares / len(self.usable))
        return strides

    def _count(self, edges: list[Array]) -> None:
        counts = list(map(bins.counted, self.samples, edges))
        self.edges, self.counts, self._last = edges, np.concatenate(counts), (None, np.zeros(0))
        self.totals = np.concatenate([np.full(len(own), own.sum()) for own in counts])

    def _match_quantiles(self, levels: Sequence[Array], places: Sequence[Array], meter: Meter) -> Array:
        """Values that give each snapshot these quantiles, which pull on a prediction that is too far off for bins."""
        wanted = np.concatenate(places)

        def misses(values: Array) -> Array:
            try:
                frames = self.solved(values).frames
            except ModelError:
                return np.full(len(wanted), 1e3)
            found = [np.interp(frame.mass * own, frame.cdf, frame.x) for frame, own in zip(frames, levels, strict=True)]
            return np.asarray((np.concatenate(found) - wanted) / (np.ptp(self.usable) or 1))

        return least_squares(misses, self.first, self.box, meter.stage(0, SEARCH / 2))[0]

    def _explicable(self, start: Measured) -> list[Array]:
        """The values of each snapshot that some allowed parameters could give. The domain may move with them: a value
        is beyond help only if it is outside at every corner of their ranges."""
        corners = list(itertools.islice(itertools.product(*zip(self.box.low, self.box.high, strict=True)), 64))
        samples = []
        for snapshot, (low, high) in zip(self.design.snapshots, start.reach, strict=True):
            sample = self.design.rows.values[snapshot.rows]
            for corner in corners:
                if low <= sample.min() and sample.max() <= high:
                    break
                self._pulse(0)
                with suppress(ModelError):
                    model = self.model(np.array(corner)).with_parameters(**snapshot.known)
                    ends = find_domain(model, snapshot.t or model.default_t_end).ends
                    left, right = Noise.asked(self._noise, model).reach(*ends)
                    low, high = min(low, left), max(high, right)
            samples.append(sample[(sample >= low) & (sample <= high)])
        return samples


class OneSnapshot(Likelihood):
    """Its bins are cut at the quantiles of its own values."""

    def search(self, meter: Meter) -> tuple[Array, bool]:
        start, best, begun = self.solved(self.first), self.first, 0.0
        cell = 0 if start.noises[0].present else np.diff(start.frames[0].x)[0]
        self._count([bins.sample_edges(self.usable, cell, len(best))])
        if not len(best):
            return best, True
        if self.chances(best).min() < 1e-9:
            levels = self.counts.cumsum()[:-1] / len(self.usable)
            best, begun = self._match_quantiles([levels], self.edges, meter), SEARCH / 2
        return least_squares(self._residuals, best, self.box, meter.stage(begun, SEARCH))

    def tests(self, values: Array) -> Array:
        return np.array([[(self._residuals(values) ** 2).sum(), len(self.counts) - 1]])

    def _residuals(self, values: Array) -> Array:
        """Their squares add up to the deviance, so least squares on them is Fisher scoring."""
        try:
            expected = self.totals * self.chances(values)
        except ModelError:
            expected = np.full(len(self.counts), 1e-13)
        return np.asarray(np.sign(self.counts - expected) * np.sqrt(2 * special.kl_div(self.counts, expected).clip(0)))


class SeveralSnapshots(Likelihood):
    """A snapshot may have one value, and bins that were cut by a few values would bias the fit. So each is cut at the
    quantiles that the model predicts for it, and cut again as the parameters move.

    Each round is least squares on the counts, weighted by their variances at its start. Where that no longer moves the
    parameters, they solve the likelihood equations (iteratively reweighted least squares).
    """

    def search(self, meter: Meter) -> tuple[Array, bool]:
        best, begun = self.first, 0.0
        self._recut(best)
        if not len(best):
            return best, True
        outermost = np.cumsum([len(edges) + 1 for edges in self.edges])
        excess = (self.counts - self.totals * self.chances(best)).clip(0)
        if excess[np.union1d(outermost - 1, outermost % len(excess))].sum() > _ASTRAY * len(self.usable):
            levels = [(np.arange(count := min(len(own), FEWEST)) + 0.5) / max(count, 1) for own in self.samples]
            places = [np.quantile(own, at) if len(own) else at for own, at in zip(self.samples, levels, strict=True)]
            best, begun = self._match_quantiles(levels, places, meter), SEARCH / 2
            self._recut(best)
        for rounds in range(1, _ROUNDS + 1):
            self._shorten_steps(best)
            before, halfway = self.solved(best), (begun + SEARCH) / 2
            best, converged = least_squares(self._weighted(best), best, self.box, meter.stage(begun, halfway))
            # New bins alone may move an estimate by a standard error or so, back and forth.
            if (self.gaps(before, self.solved(best)) ** 2).sum() < max(rounds, _SETTLED * len(self.usable)):
                return best, converged
            self._recut(best)
            begun = halfway
        return best, False

    def tests(self, values: Array) -> Array:
        """Its bins include those that have no chance."""
        edges = self._edges(measured := self.solved(values))
        counts, chances = list(map(bins.counted, self.samples, edges)), _chances(measured, edges)
        return np.array([pearson([counts[n] for n in own], [chances[n] for n in own]) for own in pools(self.design)])

    def _weighted(self, start: Array) -> Callable[[Array], Array]:
        deviations = np.sqrt(np.maximum(self.totals, 1) * self.chances(start))

        def residuals(values: Array) -> Array:
            try:
                return np.asarray((self.counts - self.totals * self.chances(values)) / deviations)
            except ModelError:
                return np.asarray((self.totals + 1) / deviations)

        return residuals

    def _shorten_steps(self, values: Array) -> None:
        """A prediction that is narrow changes much with a small part of a parameter."""
        for _ in range(_SHORTENINGS):
            if (strides := self.strides(values)).max() <= STRIDE:
                return
            taken = self.box.steps(values).diagonal() / self.box.sizes(values)
            shorter = taken * STRIDE / 2 / np.maximum(strides, STRIDE)
            self.box = replace(self.box, step=np.where(strides > STRIDE, shorter, self.box.step))

    def _recut(self, values: Array) -> None:
        edges = self._edges(measured := self.solved(values))
        self._count(list(map(bins.merged, edges, measured.cdfs(edges))))

    def _edges(self, measured: Measured) -> list[Array]:
        points = [
            np.linspace(low, high, bins.POINTS * own.present)
            for own, (low, high) in zip(measured.noises, measured.reach, strict=True)
        ]
        edges = [
            bins.quantile_edges(y, cdf) if len(y) else bins.frame_edges(frame)
            for frame, y, cdf in zip(measured.frames, points, measured.cdfs(points), strict=True)
        ]
        step = 1 if measured.noises[0].counts else bins.grain(self.usable)
        return [bins.off_the_grain(own, self.usable[0], step) for own in edges]


def _chances(measured: Measured, edges: list[Array]) -> list[Array]:
    return [np.maximum(np.diff(below, prepend=0, append=1), 1e-12) for below in measured.cdfs(edges)]
