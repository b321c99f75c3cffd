"""The modes that come and go in a run with delays, each for those that entered a state at about one time.

A cohort entered at one instant, as at the start or at the end of a fixed wait. It has one mode, loses to the law's own
hazard, and is acted on whole at each break. Where X may jump while it waits, a push can only say where those are that
have not. What enters in each step is then copied to a batch, with a mode for each stage. A jump takes it to a second
such mode, from which it is read when it is old enough. With noise or a moving threshold there is no push, and
both are read.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....numerics import Array, Indices
from ..mesh.basis import basis, lagrange_at
from .matrix_exponential import Delays, MatrixExponential
from .pieces import time_left

#: A step in Ψ of less than this part is rounding, and so is a Ψ below the second.
_NO_STEP, _NONE_LEFT = 1e-9, 1e-12


class Cohort(NamedTuple):
    birth: float
    #: Whether it was caught at a random moment of its wait at that time, and so is of all ages.
    settled: bool = False
    #: How many of the law's breaks it is past.
    passed: int = 0

    def due(self, delays: Delays) -> float:
        return self.birth + float(delays.breaks[self.passed])

    def ending(self, delays: Delays) -> float:
        """The part of it whose wait ends at its next break."""
        age = delays.breaks[self.passed]
        before, after = delays.law.survival(np.array([math.nextafter(age, 0), age])).tolist()
        if after < _NONE_LEFT:
            return 1.0
        part = 0.0 if self.settled else 1 - after / (before if age else 1)
        return part if part > _NO_STEP else 0.0

    def leaks(self, delays: Delays) -> bool:
        """Whether waits end before its next break."""
        law, age = delays.law, delays.breaks[self.passed : self.passed + 1]
        return self.settled or (law.points is None and law.survival(age)[0] < 1)

    def hazard(self, delays: Delays, times: Array) -> Array:
        ages, law = times - self.birth, delays.law
        rate, left = (
            (law.survival(ages), time_left(law, ages)) if self.settled else (law.density(ages), law.survival(ages))
        )
        return np.divide(rate, left, out=np.zeros(len(ages)), where=left > 0)


class Roster(NamedTuple):
    """The modes of a state beyond those of its law: the batches, the cohorts, and one for the newborn."""

    #: The time at which each batch begins, and the stages of each. One ends where the next begins.
    batches: tuple[float, ...] = ()
    stages: int = 0
    cohorts: tuple[Cohort, ...] = ()

    def labels(self, wait: MatrixExponential) -> list[object]:
        """What each mode stands for, so that it can be found again on another roster."""
        in_batches = [("batch", t, n) for t in self.batches for n in range(2 * self.stages)]
        return [*range(len(wait.e)), *in_batches, *(cohort[:2] for cohort in self.cohorts), "newborn"]

    def batch_modes(self, wait: MatrixExponential) -> Indices:
        """By batch, by whether X has jumped, and by stage. `wait` has only the law's modes."""
        return len(wait.e) + np.arange(2 * len(self.batches) * self.stages).reshape(len(self.batches), 2, self.stages)

    def mode_of(self, cohort: Cohort) -> int:
        """Counted from the last."""
        return self.cohorts.index(cohort) - len(self.cohorts) - 1

    def joined(self, wait: MatrixExponential) -> MatrixExponential:
        """The law's modes and these, on which R does nothing. A batch is a copy, and holds no probability."""
        assert wait.delays
        copies, delays = 2 * len(self.batches) * self.stages, wait.delays
        added = copies + len(self.cohorts) + 1
        e = np.pad(wait.e, (0, added))
        return MatrixExponential(
            *(
                linalg.block_diag(wait.R, np.zeros((added, added))),
                e,
                np.append(wait.c, 1.0 * (np.arange(added) >= copies)),
            ),
            *(wait.blocks + (1,) * added, wait.error),
            None if wait.ages is None else np.append(wait.ages, np.full(added, math.nan)),
            delays.padded(0, added),
        )


def merging_weights(starts: tuple[float, ...], stages: int) -> Array:
    """From the modes of two batches in a row to those of one for both. The last of the `starts` is their end."""
    own, (first, middle, last) = basis(stages), starts
    births = np.array([[first], [middle]]) + np.outer([middle - first, last - middle], own.points + 1) / 2
    return lagrange_at(own, 2 * (births.ravel() - first) / (last - first) - 1).T


@lru_cache(maxsize=64)
def batch_weights(batches: tuple[float, ...], stages: int, delay: float, t: float, dt: float, count: int) -> Array:
    """By mode of the finished batches and by each of the `count` stages of a step: its weight in the flux that gets to
    the age `delay`."""
    own, edges = basis(stages), np.array(batches) + delay
    low, high = edges[:-1].clip(t, t + dt), edges[1:].clip(t, t + dt)
    times = low[:, None] + np.outer(high - low, own.points + 1) / 2
    of_the_batch = lagrange_at(own, (2 * (times - edges[:-1, None]) / np.diff(edges)[:, None] - 1).clip(-1, 1))
    of_the_step = lagrange_at(basis(count), 2 * (times - t) / dt - 1) / basis(count).weights
    weights = np.outer((high - low) / np.diff(edges), own.weights)
    found = 2 * np.einsum("bg,bgi,bgj->bij", weights, of_the_batch / own.weights, of_the_step)
    return np.asarray(found.reshape(-1, count))
