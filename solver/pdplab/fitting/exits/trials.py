"""The exit times that were measured under one condition, and how they were censored."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics import Array, Flags, Indices

#: The clock begins at the first quantile, and its unit is the second quantile of the times from then on.
_ORIGIN, _UNIT = 0.02, 0.25
#: If the times are all one, the unit is this part of that.
_TIED_UNIT = 0.1


@dataclass(frozen=True)
class Clock:
    """A scale of time that is even where exits begin, and logarithmic in the tails. It has no units."""

    origin: float
    unit: float

    @classmethod
    def of(cls, times: Array) -> "Clock":
        origin = float(np.quantile(times, _ORIGIN, method="lower"))
        later = times[times > origin] - origin
        return cls(origin, float(np.quantile(later, _UNIT)) if len(later) else _TIED_UNIT * abs(origin) or 1.0)

    def reading(self, t: Array) -> Array:
        return np.asarray(np.arcsinh((t - self.origin) / self.unit))

    def time(self, readings: Array) -> Array:
        return np.asarray(self.origin + self.unit * np.sinh(readings))


@dataclass(frozen=True, eq=False)
class Trials:
    """`known` are the values of the condition. The side of a censored time is 0, as are all if they are not known."""

    known: dict[str, float]
    times: Array
    sides: Indices
    censored: Flags
    clock: Clock
    #: The step to which the times are rounded, or 0.
    rounding: float

    def without(self, rows: Flags) -> "Trials":
        return replace(self, times=self.times[~rows], sides=self.sides[~rows], censored=self.censored[~rows])

    @cached_property
    def _censoring(self) -> tuple[Array, Array]:
        """The times at which any were censored, and the Kaplan-Meier chance of being watched before and after each. An
        exit at the same time comes first."""
        stops, counts = np.unique(self.times[self.censored], return_counts=True)
        later = len(self.times) - np.sort(self.times).searchsorted(stops, "right")
        return stops, np.append(1, np.cumprod(later / (later + counts)))

    @property
    def stops(self) -> Array:
        return self._censoring[0]

    @property
    def stop_chances(self) -> Array:
        """That watching ends at each of the `stops`."""
        return -np.diff(self._censoring[1])

    def watched(self, t: Array) -> Array:
        """The chance that an exit at each time would have been seen."""
        return np.asarray(self._censoring[1][self.stops.searchsorted(t)])

    def as_points(self, side_count: int) -> tuple[Array, Array]:
        """The Aalen-Johansen estimate of the law, as rising times, and masses by side and time."""
        order = self.times[~self.censored].argsort()
        times, sides = self.times[~self.censored][order], self.sides[~self.censored][order]
        return times, (sides == np.arange(side_count)[:, None]) / (len(self.times) * self.watched(times))
