"""The laws that are ranked, each as a function of coordinates in which its likelihood is well behaved."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special

from ...model import Law, laws
from ...numerics import Array
from .recording import Recording

Wait = dict[str, Any]
#: The cost of a law that cannot have given the data.
HOPELESS = 1e300
#: A model file takes no argument far above this, nor far under its inverse.
LARGEST = 1e29


class Family(ABC):
    """`low` and `high` bound the coordinates. `free` counts the arguments that are fitted."""

    name: str
    free: int
    low: Array
    high: Array

    @abstractmethod
    def law(self, point: Array) -> Law: ...

    @abstractmethod
    def wait(self, point: Array) -> Wait:
        """The law as a model file writes it."""

    @abstractmethod
    def search(self, recording: Recording) -> Array:
        """The point of greatest likelihood. The recording is small enough to be read many times."""

    def cost(self, point: Array, recording: Recording) -> float:
        return min(-recording.log_likelihood(self.law(point)), HOPELESS)

    def _simplex(self, starts: list[Array], recording: Recording) -> Array:
        """Nelder and Mead's method, from the best of some starts, and once more from where it stops."""
        point = min((start.clip(self.low, self.high) for start in starts), key=lambda p: self.cost(p, recording))
        for size in (0.3, 0.02):
            steps = np.diag(np.where(point + size > self.high, -size, size))
            options = {"initial_simplex": np.vstack([point, point + steps]), "xatol": 1e-3, "fatol": 1e-6}
            bounds = optimize.Bounds(self.low, self.high)
            point = optimize.minimize(self.cost, point, (recording,), "Nelder-Mead", bounds=bounds, options=options).x
        return point


class Named(Family):
    """A law of the catalogue, by the logarithms of some positive numbers. `spans` are their ranges."""

    def __init__(
        self,
        name: str,
        arguments: Callable[..., Wait],
        make: Callable[..., Law],
        starts: list[list[float]],
        spans: list[tuple[float, float]],
    ) -> None:
        self.name, self.free, self._arguments, self._make = name, len(spans), arguments, make
        self._starts = [np.log(start) for start in starts]
        self.low, self.high = np.log(spans).T

    def law(self, point: Array) -> Law:
        return self._make(**self._arguments(*np.exp(point).tolist()))

    def wait(self, point: Array) -> Wait:
        return {"law": self.name, **self._arguments(*np.exp(point).tolist())}

    def search(self, recording: Recording) -> Array:
        return self._simplex(self._starts, recording)


def named_families(recording: Recording) -> list[Family]:
    """A law that has the exponential as a limit also starts there, so that it never does worse."""
    times = np.append(recording.ended.times, recording.cut.times)
    weights = recording.weights[: len(times)]
    mean, middle = float(np.average(times, weights=weights)), float(np.average(np.log(times), weights=weights))
    median, sigma = math.exp(middle), max(math.sqrt(np.average((np.log(times) - middle) ** 2, weights=weights)), 1e-9)
    decay = max(recording.exposure(math.inf) / recording.ended.repeats.sum(), 1e-9 * mean)
    time, rate = _writable(1e-15 * median, 1e15 * mean), _writable(1e-15 / mean, 1e12 / median)
    tail = min(1e12, max(LARGEST / mean, 1))
    return [
        Named("exponential", lambda a: {"rate": a}, laws.Exponential, [[1 / decay]], [rate]),
        Named(
            "gamma",
            lambda a, b: {"shape": a, "mean": b},
            lambda shape, mean: laws.Gamma(shape, shape / mean),
            [[0.5 / max(math.log(mean / median), sigma**2 / 4), mean], [1, decay]],
            [(1e-8, 1e12), time],
        ),
        Named(
            "weibull",
            lambda a, b: {"shape": a, "scale": b},
            laws.Weibull,
            [[1.28 / sigma, median], [1, decay]],
            [(0.01, 1e9), time],
        ),
        Named(
            "lognormal",
            lambda a, b: {"median": a, "sigma": b},
            laws.Lognormal,
            [[median, sigma]],
            [time, (1e-10, 100)],
        ),
        Named(
            "lomax",
            lambda a, b: {"shape": a, "scale": min(max(a * b, 1e-30), 1e30)},
            laws.Lomax,
            [*([shape, size] for shape in (0.3, 1, 3, 10, 30, 300) for size in (decay, median)), [tail, decay]],
            [(1e-4, tail), time],
        ),
        Named(
            "stages",
            lambda a, b: {"rates": sorted([a, b])},
            laws.Stages,
            [[(1 + 1 / ratio) / decay, (1 + ratio) / decay] for ratio in (1.5, 4, 15, 60, 300, 3e3, 1e11)],
            [rate, rate],
        ),
        *([Uniform(recording)] if recording.longest < LARGEST else []),
    ]


def _writable(low: float, high: float) -> tuple[float, float]:
    return max(low, 1 / LARGEST), min(high, LARGEST)


class Uniform(Family):
    """Its ends are the extreme times, but for what censoring and frames leave open."""

    name, free = "uniform", 2

    def __init__(self, recording: Recording) -> None:
        self._first = 0.0 if recording.zeros else float(recording.ended.times[0])
        self._last, self._frame = recording.longest, recording.frame
        size = 2 if recording.frame else min(len(recording.cut.times), 1)
        self.low, self.high = np.full(size, -30.0), np.full(size, 15.0)

    def _ends(self, point: Array) -> tuple[float, float]:
        low, high = self._first, math.nextafter(self._last, math.inf)
        if self._frame:
            low = (low + self._frame) * float(special.expit(point[1]))
            high = max(high - self._frame, low * (1 + 1e-9))
        if len(point):
            high += (self._last - self._first) * math.exp(point[0])
        return low if low > 1 / LARGEST else 0.0, min(high, LARGEST)

    def law(self, point: Array) -> Law:
        return laws.Uniform(*self._ends(point))

    def wait(self, point: Array) -> Wait:
        low, high = self._ends(point)
        return {"law": "uniform", "low": low, "high": high}

    def search(self, recording: Recording) -> Array:
        if not len(self.low):
            return np.zeros(0)
        start = np.array([-1, math.log(self._first / (self._frame or 1) + 1e-3)])
        return self._simplex([start[: len(self.low)]], recording)
