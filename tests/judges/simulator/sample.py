"""Many paths, read at some times."""

import math
import random
import tomllib
from dataclasses import dataclass

import numpy as np

from .noisy import NoisyPath
from .path import Path
from .rules import Rules


@dataclass(frozen=True)
class Sample:
    """Each array is times × paths."""

    #: X, which is NaN once a path has left, and the side by which it left, which is −1 until then.
    x: np.ndarray
    side: np.ndarray
    travelled: np.ndarray
    counts: dict[str, np.ndarray]

    @property
    def band(self):
        """By Dvoretzky, Kiefer and Wolfowitz, a sampled F is further than this from the true one once in a million."""
        return math.sqrt(math.log(2e6) / (2 * self.x.shape[1]))

    @property
    def exited(self):
        return np.stack([(self.side == side).mean(axis=1) for side in (0, 1)], axis=1)

    def cdf(self, index, x):
        return np.searchsorted(np.sort(self.x[index]), x, side="right") / self.x.shape[1]


def simulate(model, times, paths, *, step, breaks=(), start_knots=None, seed=0, noisy=False):
    """Sample a model, given as TOML text or as its tables.

    Steps are no longer than `step`, and end at each of the times `breaks`. A start density is tabulated on
    `start_knots`, or else evenly over the domain. A model with noise or a moving threshold must be called `noisy`.
    """
    rules = Rules(tomllib.loads(model) if isinstance(model, str) else model, step, start_knots)
    names, rng = [event.name for state in rules.states.values() for event in state.events], random.Random(seed)
    stops = sorted({*times, *(t for t in breaks if 0 < t < max(times))})

    def rows():
        path = (NoisyPath if noisy else Path)(rules, rng, step)
        for t in stops:
            path.advance(t)
            if t in times:
                place = (path.x, -1) if path.side is None else (math.nan, path.side)
                yield [*place, path.travelled, *(path.counts[name] for name in names)]

    x, side, travelled, *counts = np.array([list(rows()) for _ in range(paths)], float).T
    return Sample(x, side, travelled, dict(zip(names, counts, strict=True)))
