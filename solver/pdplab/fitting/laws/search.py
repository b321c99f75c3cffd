"""The maximum of a family's likelihood, and its curvature there.

The search reads only a summary of the recording, so its cost does not grow with the data. Newton's method then
finishes on every time.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics import Array
from .exponentials import Exponentials
from .families import HOPELESS, Family, named_families
from .recording import Recording

MIXTURES = {f"{parts} exponentials": parts for parts in range(2, 6)}
#: Differences are taken over steps that raise the cost by about this: far above rounding, far below one error.
_RISE = 1e-3


def explore(recording: Recording, names: Collection[str]) -> Iterator[tuple[Family, Array]]:
    """Each of the families named, with its best point on the summary. A mixture needs three times to an argument."""
    summary, families = recording.summary, named_families(recording)
    for family in families:
        if family.name in names:
            yield family, family.search(summary)
    most = max((parts for name, parts in MIXTURES.items() if name in names), default=0)
    point = families[0].search(summary) if most else np.zeros(0)
    for parts in range(2, most + 1):
        mixture = Exponentials(parts, recording, point)
        if 3 * mixture.free > recording.ended.repeats.sum() or mixture.free > len(recording.ended.times):
            return
        point = mixture.search(summary)
        if mixture.name in names:
            yield mixture, point


@dataclass(frozen=True)
class Optimum:
    """Each row of `axes` is a move of one standard error, independent of the others. Along each row of `flat`, the
    data say nothing."""

    point: Array
    axes: Array
    flat: Array

    def errors(self, quantities: Callable[[Array], Array]) -> Array:
        """The standard errors of some functions of the point; infinite for those that the data leave open."""
        here = quantities(self.point)

        def slopes(moves: Array) -> Array:
            found = np.zeros((len(moves), len(here)))
            for row, move in enumerate(moves):
                part = 1e-5 / np.abs(move).max()
                found[row] = (quantities(self.point + part * move) - quantities(self.point - part * move)) / (2 * part)
            return found

        loose = (np.abs(slopes(self.flat)) > 0.01 * np.abs(here)).any(axis=0)
        errors = np.sqrt((slopes(self.axes) ** 2).sum(axis=0))
        return np.where(loose | ~np.isfinite(errors), math.inf, errors)


def refine(family: Family, point: Array, recording: Recording) -> Optimum:
    """From the best point on the summary to the best on the whole recording."""
    if not len(point):
        return Optimum(point, np.zeros((0, 0)), np.zeros((0, 0)))
    steps, curvature = _curvature(partial(family.cost, recording=recording.summary), point)
    sizes, directions = np.linalg.eigh(curvature)
    moves = directions.T * steps
    lengths = np.abs(moves).max(axis=1)
    known = sizes > (lengths / 30) ** 2  # An error of 30 in a logarithm is no knowledge.
    axes = moves[known] / np.sqrt(sizes[known, None])
    cost = partial(family.cost, recording=recording)
    least = cost(point)
    inside = (point > family.low + 1e-3) & (point < family.high - 1e-3)
    useful = [axis * inside for axis in axes if np.abs(axis).max() < 1]
    for _ in range(4):
        slopes = np.array([(cost(point + 0.01 * axis) - cost(point - 0.01 * axis)) / 0.02 for axis in useful])
        if not 1e-9 < slopes @ slopes < HOPELESS:
            break
        trial = (point - slopes @ np.array(useful)).clip(family.low, family.high)
        gain = least - cost(trial)
        if gain > 0:
            point, least = trial, least - gain
        if gain < 1e-4:
            break
    return Optimum(point, axes, moves[~known] / lengths[~known, None])


def _curvature(cost: Callable[[Array], float], point: Array) -> tuple[Array, Array]:
    """A step for each coordinate, and the cost's second differences over those steps."""
    centre, steps = cost(point), np.full(len(point), 0.01)

    def bend(move: Array) -> float:
        return cost(point + move) + cost(point - move) - 2 * centre

    for index, unit in enumerate(np.eye(len(point))):
        for _ in range(2):
            factor = math.sqrt(_RISE / max(abs(bend(steps[index] * unit)), 1e-12))
            steps[index] = min(steps[index] * max(factor, 1e-4), 0.02)
    moves = np.diag(steps)
    curvature = np.diag([bend(move) for move in moves])
    for i, j in itertools.combinations(range(len(point)), 2):
        curvature[i, j] = curvature[j, i] = (bend(moves[i] + moves[j]) - bend(moves[i] - moves[j])) / 4
    return steps, curvature
