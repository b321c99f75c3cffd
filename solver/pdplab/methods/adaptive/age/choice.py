"""Choose the modes of every state for an accuracy."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....model import THIRD, Coefficient, DelayedHazard, Dynamics, Law
from ....model.laws import Delayed, Exponential
from ....model.laws.base import SPENT
from ....numerics import Array
from ..mesh.geometry import Geometry, can_be_pushed
from . import galerkin
from .delays import INSTANT, NO_TAIL, DelayFit, with_a_mode_for_no_wait, with_short_delays_as_modes
from .fitting import HankelFit
from .matrix_exponential import MatrixExponential, exact_form, in_stages
from .pieces import Remaining

#: The high and the low order of a fit aim this many times below `tol`, and at least this ratio apart. Each level of
#: fineness divides their aims by the last.
_HIGH_GAIN, _LOW_GAIN, _APART, _FINER = 20, 3, 3, 4
#: A fit must be this many times within `tol`, or this good, to serve stationary equations. Otherwise they take modes in
#: the age.
_STATIONARY_GAIN, _BEST_FIT = 4, 1e-7
#: For a law with modes in the age, in the high and the low order: the points in a cell, and the typical waits beyond
#: which ages are lumped. A mean that differs between those two is infinite.
_HIGH_SIZE, _LOW_SIZE, _HIGH_OLDEST, _LOW_OLDEST = 6, 5, 1e6, 1e4
#: For a hazard: the digits that each point in a cell gains, and the most points. Its mesh is sized at these parts of
#: the run, which fall on no round number.
_DIGITS_A_POINT, _MOST_POINTS, _TIMES = 2.5, 8, np.array([0.0, 0.382, 0.854])
#: Each break of a law costs a push in every step. With more than this, sampling is quicker.
MOST_BREAKS = 16
#: A break is none if less than this part of `tol` gets to it, or has ended by twice that age. What follows the last is
#: fitted to the second at least.
_UNSEEN, _LOOSEST_TAIL = 1e-3, 1e-2
#: Stationary pieces are this many times apart. With one fit for both orders, its error would not show in the rate of an
#: event that only a part of the waits end in.
_STEADY_PIECES = 30
#: A law is nearly fixed if next to no wait is shorter than this part of the median.
_NEARLY_FIXED = 0.4
#: Modes stand for a delay that would force this many steps. They are tried first for one that would force the second
#: number, if a typical stay is the third times as long. They have these points in a cell, in the high and the low
#: order.
_MOST_STEPS, _MANY_STEPS, _SHORT_DELAY, _HIGH_PADE, _LOW_PADE = 2000, 300, 20, 4, 2
#: A mode lasts this many of its lifetimes. The ages after that are summed in so many steps of their logarithm.
_LIFETIMES, _AGE_STEP, _AGES = 50, 0.5, 200


class Modes(NamedTuple):
    """By state: the modes to solve with, and those of a lower order to check them against."""

    high: list[MatrixExponential]
    low: list[MatrixExponential]
    fineness: int

    @property
    def exact(self) -> bool:
        return self.high == self.low

    @property
    def error(self) -> float:
        return max(wait.error for wait in self.high)


Pair = tuple[MatrixExponential, MatrixExponential]


class ModeChoice:
    """For the ages up to `horizon`, which is infinite for the stationary equations. Those can do without `delays`."""

    def __init__(self, geo: Geometry, horizon: float, delays: bool = True) -> None:
        self._geo, self._horizon, self._steady, self._delays = geo, horizon, math.isinf(horizon), delays
        self._fits: dict[Law, HankelFit] = {}
        self._delay_fits: dict[tuple[Law, float], tuple[DelayFit, Law | None]] = {}

    def __call__(self, tol: float, fineness: int = 1) -> Modes:
        states = self._geo.model.dynamics
        keys = [
            (state.hazard or state.law, only_drifts(self._geo, state), growth_rate(self._geo, state))
            for state in states
        ]
        found = {
            key: self._of_a_state(state, tol, fineness) for key, state in dict(zip(keys, states, strict=True)).items()
        }
        return Modes([found[key][0] for key in keys], [found[key][1] for key in keys], fineness)

    def _of_a_state(self, state: Dynamics, tol: float, fineness: int) -> Pair:
        law, hazard = state.law, state.hazard
        if not self._steady or (self._delays and only_drifts(self._geo, state) and law.mean):
            if isinstance(hazard, DelayedHazard):
                return self._after_a_dead_time(state, hazard, tol, fineness)
            if not hazard and 0 < len(breaks := breaks_of(law, tol, self._horizon)) <= MOST_BREAKS:
                return self._in_pieces(state, breaks, tol, fineness)
        return self._of_a_hazard(hazard, tol, fineness) if hazard else self._of_a_law(law, tol, fineness)

    def _of_a_law(self, law: Law, tol: float, fineness: int) -> Pair:
        model = self._geo.model
        if exact := exact_form(law):
            return exact, exact
        if law.mean == 0:  # A state that is skipped takes as good as no time.
            instant = in_stages(np.array([INSTANT / min(other.mean for other in model.laws if other.mean)]))
            return instant, instant
        if law.points is None and (math.isfinite(law.mean) or not self._steady):
            if law not in self._fits:
                self._fits[law] = HankelFit(law, math.inf if model.start.settled else self._horizon)
            high = self._fits[law].within(_high_aim(tol, fineness))
            if not self._steady or high.error < max(tol / _STATIONARY_GAIN, _BEST_FIT):
                return high, self._fits[law].within(_low_aim(tol, fineness, high))
        high = galerkin.of_a_law(law, _HIGH_SIZE, 2 * fineness, _HIGH_OLDEST)
        return high, galerkin.of_a_law(law, _LOW_SIZE, fineness, _LOW_OLDEST)

    def _in_pieces(self, state: Dynamics, breaks: Array, tol: float, fineness: int) -> Pair:
        law, last, growth = state.law, float(breaks[-1]), growth_rate(self._geo, state)
        if (law, growth) not in self._delay_fits:
            fit, rest = DelayFit(law, breaks, growth), None
            if fit.left > SPENT and last <= self._horizon:
                rest = law.after if isinstance(law, Delayed) and last == law.delay else Remaining(law, last)
            self._delay_fits[law, growth] = fit, rest
        fit, rest = self._delay_fits[law, growth]
        tails = self._of_a_law(rest, min(tol / fit.left, _LOOSEST_TAIL), fineness) if rest else (NO_TAIL, NO_TAIL)
        return self._joined(state, fit, tails, tol, fineness)

    def _after_a_dead_time(self, state: Dynamics, hazard: DelayedHazard, tol: float, fineness: int) -> Pair:
        """Any law with that dead time serves up to its end."""
        law = Delayed(Exponential(1 / hazard.delay), hazard.delay)
        high, low = (
            replace(tail, ages=hazard.delay + (np.zeros(1) if tail.ages is None else tail.ages))
            for tail in self._of_a_hazard(hazard.after, tol, fineness)
        )
        return self._joined(state, DelayFit(law, law.breaks, growth_rate(self._geo, state)), (high, low), tol, fineness)

    def _joined(self, state: Dynamics, fit: DelayFit, tails: Pair, tol: float, fineness: int) -> Pair:
        apart = _STEADY_PIECES if self._steady else 1
        high = fit.within(_high_aim(tol, fineness) / apart, tails[0])
        low = fit.within(max(_low_aim(tol, fineness, high), apart * high.error), tails[1])
        if self._steady:
            return with_a_mode_for_no_wait(high), with_a_mode_for_no_wait(low)
        shortest = self._horizon / _MOST_STEPS
        if fineness == 1:
            shortest = max(shortest, min(self._horizon / _MANY_STEPS, self._geo.longest_stay / _SHORT_DELAY))
        high = with_short_delays_as_modes(high, shortest, fineness, _HIGH_PADE)
        return high, with_short_delays_as_modes(low, shortest, fineness, _LOW_PADE)

    def _of_a_hazard(self, hazard: Coefficient, tol: float, fineness: int) -> Pair:
        if THIRD not in hazard.uses:
            return (in_stages(np.zeros(1)),) * 2
        geo, size = self._geo, min(1 + fineness + math.ceil(-math.log10(tol) / _DIGITS_A_POINT), _MOST_POINTS)
        x, t = np.meshgrid(np.linspace(*geo.window, 13)[1:-1], _TIMES * self._horizon if geo.driven else 0.0)
        high, low = (
            galerkin.of_a_hazard(hazard, x.ravel(), t.ravel(), self._horizon, own, geo.features)
            for own in (size, size - 1)
        )
        return high, low


def _high_aim(tol: float, fineness: int) -> float:
    return float(tol / _HIGH_GAIN / _FINER ** (fineness - 1))


def _low_aim(tol: float, fineness: int, high: MatrixExponential) -> float:
    return float(max(tol / _LOW_GAIN / _FINER ** (fineness - 1), _APART * high.error))


def past_the_modes(geo: Geometry, waits: list[MatrixExponential], frequencies: Array) -> Array:
    """A fit keeps the mean of a wait, but a spectrum at a low ω feels its second moment. For each ω, this is
    ∫ yΨ exp(−ωy) over the ages that no mode lasts to, as a part of the mean squared."""
    found = np.zeros(len(frequencies))
    for state, wait in zip(geo.model.dynamics, waits, strict=True):
        if not state.hazard and math.isfinite(wait.slowest + state.law.mean) and not exact_form(state.law):
            ages = (_LIFETIMES / wait.slowest + state.law.breaks.max(initial=0)) * np.exp(_AGE_STEP * np.arange(_AGES))
            ending = sum(float(own.rate(0.0)) for own in state.events if own.shares and own.rate and not own.rate.uses)
            held = _AGE_STEP * (ages / state.law.mean) ** 2 * state.law.survival(ages)
            found += np.exp(-np.outer(frequencies + ending, ages)) @ held
    return found


def growth_rate(geo: Geometry, state: Dynamics) -> float:
    """The rate at which its drift carries X away, far out."""
    ends = np.array(geo.ends)[geo.open]
    return float(np.nan_to_num(state.drift(ends) / (ends - geo.resolution.centre)).max(initial=0))


def only_drifts(geo: Geometry, state: Dynamics) -> bool:
    """Whether a push can follow all who wait, since nothing makes X jump while the wait goes on."""
    return can_be_pushed(geo, state) and not any(event.jump and event.shares is None for event in state.events)


def breaks_of(law: Law, tol: float, horizon: float) -> Array:
    """Those that matter, up to the first past the `horizon`. A smooth law that is nearly fixed is given one where it
    begins to fall, since a few modes cannot stay level for so long."""
    breaks = law.breaks
    if len(breaks) and law.points is None:
        reached, begun = law.survival(np.append(0, breaks[:-1])), 1 - law.survival(2 * breaks)
        breaks = breaks[np.minimum(reached, begun) > _UNSEEN * tol]
        breaks = breaks[: int((law.survival(breaks) > _UNSEEN * tol).sum()) + (law.survival(breaks[-1:]) < SPENT).sum()]
    if not len(breaks) and not exact_form(law):
        first, median = law.age_at(np.array([1 - _UNSEEN * tol, 0.5])).tolist()
        breaks = np.array([first] if _NEARLY_FIXED * median < first < math.inf else [])
    return breaks[: np.searchsorted(breaks, horizon, side="right") + 1]
