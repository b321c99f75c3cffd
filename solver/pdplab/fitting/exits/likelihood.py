"""The two forms of the likelihood of one condition's trials.

A smooth law has the exact one, of densities. Any other may have point masses and steps that move with the parameters,
where that one is infinite or has no slope. Then the data and the law are both shared out among the knots of a lattice
by quadratic B-splines. The counts' expectations are exact at any spacing, so this loses a little precision and adds no
bias, and it is smooth.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...numerics import Array, Flags
from .law import ExitLaw
from .trials import Trials

#: The lattice begins no later than this reading of the clock, and has this many knots to spare at each end.
_FIRST_READING, _SPARE = -1.0, 2
#: The widest spacing.
COARSEST = 0.5
#: A knot lends this part of its chance to each neighbour. Otherwise a time that barely touches one would be a wall.
_LENT = 1e-3

#: The chances of all that might be seen in a trial, from a law and an offset.
Outcomes = Callable[[ExitLaw, float], Array]


class Likelihood(Protocol):
    """Its logarithm is `weights`·`logs`. The law is needed up to the time `last`, less the offset."""

    trials: Trials
    weights: Array
    last: float

    def logs(self, law: ExitLaw, offset: float) -> Array: ...

    def lost(self, law: ExitLaw, offset: float) -> Flags:
        """By trial, whether it has no chance."""

    def outcomes(self, law: ExitLaw, offset: float) -> Outcomes:
        """For the Fisher information near this law."""


def _unseen(trials: Trials, law: ExitLaw, offset: float, last: float) -> Array:
    """The chances of being censored at each stop, and of an exit after the time `last`."""
    watched = np.append(trials.stop_chances, trials.watched(np.array([math.inf])))
    return np.asarray(watched * np.exp(law.log_survival(np.append(trials.stops, last) - offset)))


class Exact:
    def __init__(self, trials: Trials) -> None:
        self.trials, self.last = trials, float(trials.times.max())
        self.weights: Array = np.ones(len(trials.times))

    def logs(self, law: ExitLaw, offset: float) -> Array:
        t, censored = self.trials.times - offset, self.trials.censored
        logs = law.log_density(t)[self.trials.sides, np.arange(len(t))]
        logs[censored] = law.log_survival(t[censored])
        return np.asarray(logs)

    def lost(self, law: ExitLaw, offset: float) -> Flags:
        return np.asarray(np.isinf(self.logs(law, offset)))

    def outcomes(self, law: ExitLaw, offset: float) -> Outcomes:
        t, weights = law.quadrature(np.append(self.trials.stops, self.last) - offset)
        t, weights = t + offset, weights * self.trials.watched(t + offset)
        return lambda other, delay: np.append(
            np.exp(other.log_density(t - delay)) * weights, _unseen(self.trials, other, delay, self.last)
        )


class Lattice:
    """Its knots are about `spacing` apart on the trials' clock, but no closer than the times are rounded."""

    def __init__(self, trials: Trials, side_count: int, spacing: float) -> None:
        spacing = min(max(spacing, trials.rounding / trials.clock.unit), COARSEST)
        self.trials, self._spacing, readings = trials, spacing, trials.clock.reading(trials.times)
        self._first = min(readings.min(), _FIRST_READING) - _SPARE * spacing
        self._size = math.ceil((readings.max() - self._first) / spacing) + 1 + _SPARE
        self._cuts = trials.clock.time(self._first + spacing * (np.arange(self._size) - 0.5))
        self.last, ended = float(self._cuts[-1]), ~trials.censored
        at_knots = self._shared(trials.times[ended], 1.0 * (trials.sides[ended] == np.arange(side_count)[:, None]))
        stopped = np.unique(trials.times[trials.censored], return_counts=True)[1]
        #: By side and knot; then for each stop; and last the 0 that came after the lattice.
        self.counts = np.concatenate([at_knots.ravel(), stopped, [0]])
        self.weights = self.counts[self.counts > 0]

    def _places(self, t: Array) -> Array:
        return np.asarray(((self.trials.clock.reading(t) - self._first) / self._spacing).clip(1, self._size - 2))

    def _shared(self, t: Array, masses: Array) -> Array:
        """By side and knot, from masses by side and time."""
        nearest = (places := self._places(t)).round().astype(int)
        part = places - nearest
        shares = np.array([(0.5 - part) ** 2 / 2, 0.75 - part**2, (0.5 + part) ** 2 / 2])
        knots = (nearest + np.array([[-1], [0], [1]])).ravel()
        return np.array([np.bincount(knots, (shares * own).ravel(), self._size) for own in masses], float)

    def chances(self, law: ExitLaw, offset: float) -> Array:
        """For each of the `counts`."""
        t, masses = law.as_points(np.append(self._cuts, self.trials.stops) - offset)
        at_knots = self._shared(t + offset, masses * self.trials.watched(t + offset))
        at_knots += _LENT * np.diff(at_knots, 2, prepend=at_knots[:, :1], append=at_knots[:, -1:])
        return np.append(at_knots, _unseen(self.trials, law, offset, self.last))

    @np.errstate(divide="ignore")
    def logs(self, law: ExitLaw, offset: float) -> Array:
        return np.asarray(np.log(self.chances(law, offset)[self.counts > 0]))

    def lost(self, law: ExitLaw, offset: float) -> Flags:
        trials, chances = self.trials, self.chances(law, offset)
        knots = trials.sides * self._size + self._places(trials.times).round().astype(int)
        least = np.min([chances[knots + beside] for beside in (-1, 0, 1)], axis=0)
        return np.where(trials.censored, np.isinf(law.log_survival(trials.times - offset)), least == 0)

    def outcomes(self, law: ExitLaw, offset: float) -> Outcomes:
        return self.chances
