"""From a poor start to where the likelihood can be climbed. Far from there it is 0, or has no useful slope."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import qmc

from ...errors import ModelError
from ...numerics import Array
from ..scoring import Box, least_squares
from .solves import ROUGH_TOL, Request, Solver
from .trials import Trials

#: The times are matched by their means between these quantiles of those that were seen. Unlike a quantile, such a mean
#: moves smoothly with the weight of a point mass.
_LEVELS = np.array([0.01, 0.1, 0.3, 0.6, 0.9])
#: The search need only end within about this many standard errors, where `least_squares` would go on to the second.
_NEAR, _USUAL = 3, 0.01
#: The step of its differences, as a part of each range.
_STEP = 2e-3
#: A run lasts this many times as long as the data need. The others are for a model that is slower still.
_LENGTHS = (4, 100, 2500)
#: Less than this is within the error of a rough solve.
_FAINT = 1e-6
#: So many of the conditions are matched first, which is usually enough.
_FEW = 3
#: With gaps of over this many standard errors, this many other starts are looked at, and the best few are tried.
_ASTRAY, _LOOKED_AT, _TRIED = 6, 16, 2
#: Each gap, where the model cannot be solved.
_INVALID = 1e6

Residuals = Callable[[Array], Array]


class Chart:
    """Maps each range to [1, 2], evenly within about the size of the start and logarithmically beyond."""

    def __init__(self, box: Box, start: Array) -> None:
        self._box, widths = box, box.high - box.low
        self._knees = np.where(box.low > 0, box.low, np.minimum(np.where(start, np.abs(start), math.inf), widths / 10))
        self._low, self._high = np.arcsinh(box.low / self._knees), np.arcsinh(box.high / self._knees)

    def place(self, point: Array) -> Array:
        return np.asarray(1 + (np.arcsinh(point / self._knees) - self._low) / (self._high - self._low)).clip(1, 2)

    def point(self, place: Array) -> Array:
        point = self._knees * np.sinh(self._low + (place - 1) * (self._high - self._low))
        return np.asarray(point.clip(self._box.low, self._box.high))

    def sizes(self, point: Array) -> Array:
        """Of a change that matters to each parameter."""
        return np.asarray(np.minimum(np.hypot(point, self._knees), self._box.high - self._box.low))

    def least(self, residuals: Residuals, start: Array, closer: Callable[[float], object]) -> Array:
        """The residuals are in standard errors."""
        ones = np.ones(len(start))
        box = Box(ones, 2 * ones, _STEP)
        first = self.place(start)

        def scaled(place: Array) -> Array:
            return residuals(start if (place == first).all() else self.point(place)) * _USUAL / _NEAR

        return self.point(least_squares(scaled, first, box, closer)[0])


def _summary(trials: Trials, levels: Array, t: Array, masses: Array) -> tuple[Array, Array]:
    """The mean reading of the clock between each two levels, and the mass by side below the last."""
    below = np.append(0, masses.sum(axis=0).cumsum())

    def up_to(limits: Array, amounts: Array) -> Array:
        return np.asarray(np.interp(limits, below, np.append(0, amounts.cumsum())))

    means = np.diff(up_to(levels, masses.sum(axis=0) * trials.clock.reading(t))) / np.diff(levels)
    return means, np.array([up_to(levels[-1], own) for own in masses])


def _gaps(solver: Solver, trials: Trials, least_offset: float) -> Residuals:
    """Between the model and one condition's times and sides, in about standard errors."""
    t, masses = trials.as_points(solver.side_count)
    levels, count = _LEVELS * masses.sum(), len(t)
    means, shares = _summary(trials, levels, t, masses)
    floors = np.where(shares, _FAINT, levels[-1] / count)
    span = max(float(np.quantile(t, _LEVELS[-1])) - least_offset, trials.clock.unit)

    def gaps(point: Array) -> Array:
        for length in _LENGTHS:
            last = length * span
            law = solver(point, trials.known, Request(last, last, 1 - levels[-1], ROUGH_TOL)).law
            times, own = law.as_points(law.edges[-1:])
            if (gone := own.sum()) >= levels[-1]:
                break
        # What has still not left is the later, the less has.
        times = np.append(times, last * levels[-1] / max(gone, _FAINT)) + solver.offset(point, trials.known)
        found = _summary(trials, levels, times, np.column_stack([own, own.sum(axis=1) + _FAINT + max(1 - gone, 0)]))
        odds = np.diff(np.log((found[1] + floors) / (shares + floors))) * math.sqrt((shares + floors).prod())
        return np.append((found[0] - means) / 2, odds / levels[-1]) * math.sqrt(count)

    return gaps


def match_quantiles(
    solver: Solver, chart: Chart, conditions: list[Trials], start: Array, closer: Callable[[float], object]
) -> Array:
    """No single time has much weight in this, so it is safe from those that nothing explains."""
    seen = [trials for trials in conditions if not trials.censored.all()]
    each = [_gaps(solver, trials, solver.offset(solver.box.low, trials.known)) for trials in seen]
    size = len(each[0](start))

    def residuals(point: Array, chosen: list[Residuals] = each) -> Array:
        try:
            return np.concatenate([gaps(point) for gaps in chosen])
        except ModelError:
            return np.full(size * len(chosen), _INVALID)

    def misfit(point: Array) -> float:
        return math.sqrt(np.mean(residuals(point) ** 2))

    few = [each[n] for n in np.linspace(0, len(each) - 1, min(len(each), _FEW)).round().astype(int)]
    found = chart.least(partial(residuals, chosen=few), start, closer)
    if misfit(found) < _ASTRAY:
        return found
    others = sorted(map(chart.point, 1 + qmc.Sobol(len(start), seed=0).random(_LOOKED_AT)), key=misfit)
    return min((chart.least(residuals, other, lambda _: None) for other in [found, *others[:_TRIED]]), key=misfit)
