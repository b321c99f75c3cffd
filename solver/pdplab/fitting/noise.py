"""From the distribution of X to that of its measurements."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..errors import ModelError, as_float, quote, suggest
from ..model import Model, plain_name
from ..numerics import Array
from ..results import Frame
from .samples import Curve, Histogram, as_sample

POISSON = "poisson"
#: A measurement this many standard deviations from any X is not explained by noise.
_FAR = 6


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

    def check(self, sample: Array, frame: Frame) -> None:
        if not self.counts:
            return
        if (wrong := (sample < 0) | (sample != np.round(sample))).any():
            first = int(wrong.argmax())
            reason = f"Poisson counts are whole numbers, 0 or more, but value {first + 1} is {sample[first]:g}."
            raise ModelError(f"{reason} Give the raw counts, or a standard deviation.", ("noise",))
        if (negative := float(frame.cdf_and_doubts(np.array(-1e-6 * np.ptp(frame.x)))[0])) > 1e-4:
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

    def cdf(self, frame: Frame, y: Array) -> Array:
        """P(measurement ≤ y). The noise is integrated exactly over each cell, so it may be narrower than one."""
        if not self.present:
            return frame.cdf_and_doubts(y)[0]
        smooth = np.diff(self._integral(y[:, None], frame.x)) @ frame.density
        return np.asarray(smooth + sum(mass * self._given(y, x) for x, mass in frame.atoms))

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

    def compare(self, sample: Array, frame: Frame) -> tuple[Histogram, Curve]:
        """The density of the measurements that lie within reach, and the one that `frame` predicts for them."""
        low, high = self.reach(frame.x[0], frame.x[-1])
        inside = sample[(sample >= low) & (sample <= high)]
        count = int(np.clip(math.sqrt(len(sample)), 5, 50))
        if len(inside) > 1 and np.ptp(inside) > 0 and (self.present or np.ptp(inside) < (high - low) / 2):
            low, high = inside.min(), inside.max()
        edges = np.linspace(low, high, count + 1)
        if self.counts:
            width = math.ceil((high - low + 1) / count)
            edges = np.arange(math.floor(low) - 0.5, high + width, width)
        histogram = Histogram(edges, np.histogram(sample, edges)[0] / len(sample) / np.diff(edges))
        x, density = frame.x, frame.density
        if self.present:
            x = edges if self.counts else np.linspace(low, high, 201)
            density = np.diff(self.cdf(frame, x)) / np.diff(x)
        return histogram, Curve((x[1:] + x[:-1]) / 2, density / max(frame.mass, 1e-300))


def compare(model: Model, frame: Frame, data: ArrayLike, noise: object = None) -> tuple[Histogram, Curve, int]:
    """Before any fit: the data's histogram, the density that the model's `frame` predicts for them, and how many lie
    beyond its reach."""
    sample, blur = as_sample(data, 1), Noise.asked(noise, model)
    blur.check(sample, frame)
    low, high = blur.reach(frame.x[0], frame.x[-1])
    return *blur.compare(sample, frame), int(((sample < low) | (sample > high)).sum())
