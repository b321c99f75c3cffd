"""From the distribution of X to that of its measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..errors import ModelError, as_float, quote, suggest
from ..model import Model, plain_name
from ..numerics import Array, Indices
from ..results import Frame
from .rows import Rows
from .samples import Curve, Histogram

POISSON = "poisson"
#: A measurement this many standard deviations from any X is not explained by noise.
_FAR = 6
#: So many frames share one table of the noise's integrals.
_BATCH = 32
#: In a picture: the probability in point masses that would show, and how far rounding moves a value, across the plot.
_VISIBLE, _ROUNDING = 5e-3, 1e-3


@dataclass(frozen=True)
class Noise:
    """Counts with mean X, or X plus a Gaussian error of standard deviation `sigma`, which may be 0."""

    counts: bool = False
    sigma: float = 0.0

    @classmethod
    def asked(cls, noise: object, model: Model) -> "Noise":
        """From a user's argument, at the model's present parameter values."""
        if noise is None:
            return cls()
        if isinstance(noise, str) and plain_name(noise) not in model.values and noise.lower() == POISSON:
            return cls(counts=True)
        sigma = model.values.get(plain_name(noise), math.nan) if isinstance(noise, str) else as_float(noise)
        if not 0 <= sigma < math.inf:
            hint = f" {suggest(noise, [POISSON, *model.values])}" if isinstance(noise, str) else ""
            reason = 'must be "poisson", a standard deviation, or a parameter of the model that is one'
            raise ModelError(f"{reason}, not {quote(noise)}.{hint}", ("noise",))
        return cls(sigma=sigma)

    @property
    def present(self) -> bool:
        return self.counts or self.sigma > 0

    def check(self, rows: Rows, frames: Sequence[Frame]) -> None:
        if not self.counts:
            return
        if (wrong := (rows.values < 0) | (rows.values != np.round(rows.values))).any():
            place, value = np.flatnonzero(rows.kept)[wrong][0] + 1, rows.values[wrong][0]
            reason = f"Poisson counts are whole numbers, 0 or more, but value {place} is {value:g}."
            raise ModelError(f"{reason} Give the raw counts, or a standard deviation.", ("noise",))
        negative = max(float(frame.cdf_and_doubts(np.array(-1e-6 * np.ptp(frame.x)))[0]) for frame in frames)
        if negative > 1e-4:
            reason = (
                f"X is the mean of a Poisson count, but the model makes it negative with probability {negative:.2g}."
            )
            raise ModelError(f"{reason} Give a standard deviation instead.", ("noise",))

    def reach(self, low: float, high: float) -> tuple[float, float]:
        """The measurements that an X between `low` and `high` can give."""
        if self.counts:
            low, high = max(low, 0), max(high, 0)
            return max(low - _FAR * math.sqrt(low), 0), high + _FAR * (math.sqrt(high) + 1)
        return low - _FAR * self.sigma, high + _FAR * self.sigma

    def cdfs(self, frames: Sequence[Frame], points: Sequence[Array]) -> list[Array]:
        """P(measurement ≤ y) at each frame's own points. The frames have the same nodes. The noise is integrated
        exactly over each cell, so it may be narrower than one."""
        pairs = list(zip(frames, points, strict=True))
        if not self.present:
            return [frame.cdf_and_doubts(y)[0] for frame, y in pairs]
        shared = np.unique(np.concatenate(points))
        kernel = np.diff(self._integral(shared[:, None], frames[0].x))
        return [
            frame.smooth_cdf(frame.x[:1])
            + kernel[shared.searchsorted(y)] @ frame.density
            + sum(mass * self._given(y, x) for x, mass in frame.atoms)
            for frame, y in pairs
        ]

    def _given(self, y: Array, x: Any) -> Array:
        """P(measurement ≤ y | X = x)."""
        if self.counts:
            return np.where(y < 0, 0.0, special.pdtr(np.floor(y).clip(0), np.maximum(x, 0)))
        return np.asarray(special.ndtr((y - x) / self.sigma))

    def _integral(self, y: Array, x: Array) -> Array:
        """An antiderivative in x of `_given`."""
        if self.counts:
            more, mean = np.floor(y).clip(-1) + 1, np.maximum(x, 0)
            last = np.exp(special.xlogy(more, mean) - mean - special.gammaln(more + 1))
            return np.asarray((x - more) * self._given(y, x) - more * last)
        z = (y - x) / self.sigma
        return np.asarray(-self.sigma * (z * special.ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)))


class Measured:
    """What some frames predict for measurements. The noise may be a parameter of each frame's own model."""

    def __init__(self, frames: Sequence[Frame], noise: object) -> None:
        self.frames, self._noise = list(frames), noise
        self.noises = [Noise.asked(noise, frame.model) for frame in frames if frame.model]
        #: For each frame, the least and the greatest measurement that it can give.
        self.reach = np.array([own.reach(f.x[0], f.x[-1]) for own, f in zip(self.noises, frames, strict=True)])

    def only(self, members: Sequence[int]) -> "Measured":
        return Measured([self.frames[index] for index in members], self._noise)

    def cdfs(self, points: Sequence[Array]) -> list[Array]:
        """For each frame, the share of its measurements up to each of its points. Paths that have left give none."""
        found: list[Array] = []
        for _, batch in groupby(range(len(points)), lambda n: (id(self.frames[n].x), self.noises[n], n // _BATCH)):
            first, *others = batch
            own = slice(first, first + 1 + len(others))
            found += self.noises[first].cdfs(self.frames[own], points[own])
        return [below / max(frame.mass, 1e-300) for below, frame in zip(found, self.frames, strict=True)]

    def beyond(self, sample: Array, rows: Sequence[Indices]) -> Indices:
        """For each value, the frame whose reach it is outside of, or −1. Each frame has its `rows` of the `sample`."""
        found = np.full(len(sample), -1)
        for index, (own, (low, high)) in enumerate(zip(rows, self.reach, strict=True)):
            found[own[(sample[own] < low) | (sample[own] > high)]] = index
        return found

    def densities(self, sample: Array, sizes: Sequence[int], on_nodes: bool) -> tuple[Histogram, Curve]:
        """That of the values that lie within reach, and the one predicted for them, if each frame gave so many.

        With no noise, the curve is the first frame's own density if `on_nodes`. Otherwise it takes in any point masses,
        and so is the mean over each bar.
        """
        low, high, noise = self.reach[:, 0].min(), self.reach[:, 1].max(), self.noises[0]
        on_nodes &= not noise.present
        inside = sample[(sample >= low) & (sample <= high)]
        count = int(np.clip(math.sqrt(len(sample)), 5, 50))
        if len(inside) > 1 and 0 < np.ptp(inside) < ((high - low) / 2 if on_nodes else math.inf):
            low, high = inside.min(), inside.max()
        elif len(inside) and not (on_nodes or noise.present):  # They are all alike, and get a narrow bar.
            low, high, count = inside[0] - (high - low) / 40, inside[0] + (high - low) / 40, 3
        edges = np.linspace(low, high, count + 1)
        if noise.counts:
            width = math.ceil((high - low + 1) / count)
            edges = np.arange(math.floor(low) - 0.5, high + width, width)
        histogram = Histogram(edges, np.histogram(sample, edges)[0] / len(sample) / np.diff(edges))
        if on_nodes:
            x, density = self.frames[0].x, self.frames[0].density / max(self.frames[0].mass, 1e-300)
        else:
            held = np.average([sum(mass for _, mass in frame.atoms) for frame in self.frames], weights=sizes)
            spiked = held > _VISIBLE and not noise.present
            x = edges if noise.counts or spiked else np.linspace(low, high, 201)
            # The outer bars hold the point masses that the least and the greatest value were rounded from.
            margin = spiked * _ROUNDING * (high - low)
            widened = np.concatenate([x[:1] - margin, x[1:-1], x[-1:] + margin])
            density = np.diff(np.average(self.cdfs([widened] * len(sizes)), axis=0, weights=sizes)) / np.diff(x)
        return histogram, Curve((x[1:] + x[:-1]) / 2, density)


def compare(model: Model, frame: Frame, data: ArrayLike, noise: object = None) -> tuple[Histogram, Curve, int]:
    """Before any fit: the data's histogram, the density that the model's `frame` predicts for them, and how many lie
    beyond its reach."""
    rows, measured = Rows.of(data, 1), Measured([replace(frame, model=model)], noise)
    measured.noises[0].check(rows, [frame])
    outside = measured.beyond(rows.values, [np.arange(len(rows.values))]) >= 0
    return *measured.densities(rows.values, [len(rows.values)], on_nodes=True), int(outside.sum())
