"""Fisher scoring, damped and kept within the ranges, with the solver's accuracy raised where the data need it."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ...errors import ModelError
from ...numerics import Array, Flags
from .approach import Chart
from .law import ExitLaw
from .likelihood import Likelihood
from .solves import DEEPEST, FINEST_TOL, Request, Solved, Solver

#: In standard errors: a step that is the last, since it leaves about a tenth of itself to go; one that may be lost in
#: the roughness of the likelihood; and the most that the solver's error may move the estimates by.
_LAST_STEP, _ROUGH_STEP, HARMLESS = 0.15, 1.0, 0.2
#: A step below the second is the last too, if its gain was so well foreseen that only this much is left along it.
_LEFT, _MOST_STEPS = 0.03, 30
#: Differences are over this part of the error that a parameter would have alone. It is far less for an offset, which
#: has no solver's noise, and more for a law that is sampled. They are at first, and at most, these parts of its size.
_DIFFERENCE, _OF_A_SHIFT, _OF_A_SAMPLE, _FIRST_DIFFERENCE, _MOST_DIFFERENCE = 0.05, 0.1, 20, 1e-4, 0.02
#: They are taken again if they were this many times too long or too short.
_MISJUDGED = 10
#: The damping of each try at a step, as a part of the information's diagonal. No step is over this part of a size.
_DAMPINGS, _LONGEST = (1e-7, 1e-5, 1e-3, 0.03, 0.3, 2, 10, 100), 0.5
#: The information is regular if this many standard errors away, the law has changed by this part of what it foretells.
_INTERVAL, _REGULAR = 2, 0.8
#: Two log-likelihoods that are this close are taken to be equal.
_ALIKE = 0.01
#: The solver's accuracy is raised by this factor at a time.
_TIGHTER = 100
#: A law is solved from this part of the clock's unit on, or from this part of the first exit's time down to the third.
_FIRST_OF_A_UNIT, _FIRST_OF_AN_EXIT, _FIRST_AT_LEAST = 0.2, 0.5, 1e-4
#: A time that was out of reach is brought this part of the clock's unit inside. It counts this many standard errors for
#: each unit that it is short of that.
_INSIDE, _STEEP = 0.05, 400


class Slopes(NamedTuple):
    """Of the log-likelihood: the `gradient`, by condition how much the low order's differs, and the `scores` by
    parameter and outcome, whose products are the Fisher information."""

    gradient: Array
    doubts: Array
    scores: Array

    @property
    def alone(self) -> Array:
        """One over the error that each parameter would have if the others were known."""
        return np.asarray(np.linalg.norm(self.scores, axis=1) + 1e-150)

    def moved_by(self, gradient: Array) -> float:
        """The standard errors by which it would move the maximum. What the data cannot tell apart counts for less."""
        unit, scaled = self.scores / self.alone[:, None], gradient / self.alone
        return math.sqrt(scaled @ np.linalg.solve(unit @ unit.T + _DAMPINGS[2] * np.eye(len(unit)), scaled))

    @property
    def bias(self) -> float:
        """In standard errors, from the error of the solver."""
        return self.moved_by(self.doubts.sum(axis=0))


class Search:
    """It stands at a `point`, and holds a likelihood for each condition."""

    def __init__(self, solver: Solver, chart: Chart, likelihoods: list[Likelihood], point: Array, tol: float) -> None:
        self.solver, self._chart, self.likelihoods, self.point = solver, chart, likelihoods, point
        self._requests = [self._request(own, tol) for own in likelihoods]
        self._differences = _FIRST_DIFFERENCE * chart.sizes(point)

    def _request(self, likelihood: Likelihood, tol: float) -> Request:
        trials = likelihood.trials
        offset, unit = self.solver.offset(self.point, trials.known), trials.clock.unit
        first = np.clip(_FIRST_OF_AN_EXIT * (trials.times.min() - offset) / unit, _FIRST_AT_LEAST, _FIRST_OF_A_UNIT)
        return Request(float(first) * unit, max(likelihood.last - offset, 0) + unit, DEEPEST, tol)

    def solved(self, point: Array) -> Iterator[tuple[Likelihood, Solved, float]]:
        """For each condition, with its offset."""
        for own, request in zip(self.likelihoods, self._requests, strict=True):
            yield own, self.solver(point, own.trials.known, request), self.solver.offset(point, own.trials.known)

    def laws(self) -> list[tuple[Likelihood, ExitLaw, float]]:
        return [(own, solved.law, offset) for own, solved, offset in self.solved(self.point)]

    def _outside(self, point: Array) -> Array:
        """For every trial, the units of the clock by which it is before the earliest exit or after the last."""
        found = []
        for own, solved, offset in self.solved(point):
            t, law = own.trials.times - offset, solved.law
            early = np.where(own.trials.censored, -math.inf, law.earliest[own.trials.sides] - t)
            found.append(np.maximum(early, t - law.latest).clip(-own.trials.clock.unit) / own.trials.clock.unit)
        return np.concatenate(found)

    def reach(self) -> list[Flags]:
        """Move to where every time is between the earliest exit and the last. If no values will do, stay, and return by
        condition the trials that are to blame."""
        lost, before = [own.lost(law, offset) for own, law, offset in self.laws()], self._outside(self.point)
        strays, ends = np.concatenate(lost) & (before >= 0), np.cumsum([len(own) for own in lost])[:-1]
        if not strays.any():
            return np.split(strays, ends)
        goals = np.where(strays, -_INSIDE, before.clip(-_INSIDE))  # No other time may be put out instead.

        def shortfalls(point: Array) -> Array:
            with suppress(ModelError):
                return np.asarray(_STEEP * (self._outside(point) - goals).clip(0))
            return np.full(len(goals), 1e100)

        # The offset is tried alone first, since that needs no solve.
        unit, box = max(own.trials.clock.unit for own in self.likelihoods), self.solver.box
        nearest = (self.point - self.solver.shifts * (before - goals).max() * unit).clip(box.low, box.high)
        if shortfalls(nearest).any() and len(nearest):
            nearest = self._chart.least(shortfalls, self.point, lambda _: None)
        after = self._outside(nearest)
        blamed = strays & (after >= 0)
        if not blamed.any() and (after >= goals + _INSIDE).any():
            blamed = strays & (before == before[strays].max())
        if not blamed.any():
            self.point = nearest
        return np.split(blamed, ends)

    def climb(self, closer: Callable[[float], object]) -> tuple[Slopes, bool]:
        """Go to the maximum. Returns the last slopes, and whether it was reached."""
        secants, last, distances = list[tuple[Array, Array]](), None, list[float]()
        for _ in range(_MOST_STEPS):
            slopes = self._slopes()
            if self._tighten(slopes):
                last = None
                continue
            secants += [(self.point - last[0], last[1] - slopes.gradient)] if last else []
            curvature, last = _updated(slopes, secants[-len(self.point) :]), (self.point, slopes.gradient)
            distances.append(math.sqrt(abs(self._step(slopes, curvature, _DAMPINGS[0]) @ slopes.gradient)))
            gain = self._advance(slopes, curvature, _DAMPINGS[: 1 if distances[-1] < _LAST_STEP else None])
            foreseen = distances[-1] < _ROUGH_STEP and abs(2 * gain - distances[-1] ** 2) < _LEFT * distances[-1]
            if distances[-1] < max(_LAST_STEP, slopes.bias) or foreseen or gain < _LEFT**2 / 2:
                return slopes, distances[-1] < max(_ROUGH_STEP, slopes.bias)
            closer(math.log(distances[0] / min(distances)) / math.log(distances[0] / _LAST_STEP))
        return slopes, False

    def _step(self, slopes: Slopes, curvature: Array, damping: float) -> Array:
        """To the maximum of the quadratic within the ranges."""
        if not len(alone := slopes.alone):
            return np.zeros(0)
        root = linalg.cholesky(curvature / np.outer(alone, alone) + damping * np.eye(len(alone)))
        box, longest = self.solver.box, _LONGEST * self._chart.sizes(self.point)
        bounds = np.maximum(box.low - self.point, -longest) * alone, np.minimum(box.high - self.point, longest) * alone
        goal = linalg.solve_triangular(root, slopes.gradient / alone, trans="T")
        return np.asarray(optimize.lsq_linear(root, goal, bounds, method="bvls").x / alone)

    def _advance(self, slopes: Slopes, curvature: Array, dampings: tuple[float, ...]) -> float:
        """Take the least damped step that raises the log-likelihood, and return by how much."""
        box, tried = self.solver.box, math.inf
        for damping in dampings:
            step = self._step(slopes, curvature, damping)
            if (length := float(np.linalg.norm(step * slopes.alone))) > _LONGEST * tried:
                continue
            point, tried = (self.point + step).clip(box.low, box.high), length
            if (gain := self._gain(point)) > 0:
                self.point = point
                return gain
        return 0.0

    def _gain(self, point: Array) -> float:
        """In the log-likelihood. What has no chance now is not counted, and nothing else may lose its chance."""
        gain = 0.0
        try:
            for (own, law, offset), (_, solved, moved) in zip(self.laws(), self.solved(point), strict=True):
                live = np.isfinite(logs := own.logs(law, offset))
                gain += float(own.weights[live] @ (own.logs(solved.law, moved)[live] - logs[live]))
        except ModelError:
            return -math.inf
        return gain

    def mirror(self, start: Array) -> list[str]:
        """The parameters that do as well with the other sign, as a drift does between like exits if the sides are not
        known. Each is given the sign that it had at the `start`."""
        names, box = [], self.solver.box
        for n in np.flatnonzero((box.low < -self.point) & (-self.point < box.high) & (self.point != 0)).tolist():
            if abs(self._gain(point := self.point * np.where(np.arange(len(start)) == n, -1, 1))) < _ALIKE:
                names.append(self.solver.names[n])
                self.point = point if point[n] * start[n] > 0 else self.point
        return names

    def is_regular(self) -> bool:
        """Whether the information holds over each parameter's interval. On a lattice that is finer than the data can
        place a step, it does not: moving the step further tells them no more, and the errors would be too hopeful."""
        slopes, roots_at, box = self._slopes(), self._roots(), self.solver.box
        unit = slopes.scores / slopes.alone[:, None]
        covariance = np.linalg.inv(unit @ unit.T + _DAMPINGS[0] * np.eye(len(unit)))
        for n, column in enumerate(covariance):
            point = (self.point + _INTERVAL * column / math.sqrt(column[n]) / slopes.alone).clip(box.low, box.high)
            with suppress(ModelError):
                real, linear = roots_at(point) - roots_at(self.point), (point - self.point) @ slopes.scores
                if real @ real < _REGULAR * (linear @ linear):
                    return False
        return True

    def _roots(self) -> Callable[[Array], Array]:
        """Twice the root of each outcome's expected count, as a function of points near this one."""
        outcomes = [own.outcomes(law, offset) for own, law, offset in self.laws()]

        def roots(point: Array) -> Array:
            pairs = zip(self.solved(point), outcomes, strict=True)
            counts = [len(own.trials.times) * chances(solved.law, offset) for (own, solved, offset), chances in pairs]
            return 2 * np.sqrt(np.concatenate(counts))

        return roots

    def _slopes(self) -> Slopes:
        for _ in range(3):
            slopes, used = self._slopes_over(self._differences), self._differences
            parts = np.where(self.solver.shifts, _OF_A_SHIFT, _OF_A_SAMPLE if math.isinf(self.solver.finest) else 1)
            most = _MOST_DIFFERENCE * self._chart.sizes(self.point)
            self._differences = np.minimum(_DIFFERENCE * parts / slopes.alone, most)
            if (np.abs(np.log(used / self._differences)) < math.log(_MISJUDGED)).all():
                break
        return slopes

    def _slopes_over(self, differences: Array) -> Slopes:
        count, roots_at = len(self.likelihoods), self._roots()

        def measured(point: Array) -> tuple[list[Array], Array]:
            orders = [(own, (solved.law, solved.check), offset) for own, solved, offset in self.solved(point)]
            return [np.array([own.logs(law, offset) for law in laws]) for own, laws, offset in orders], roots_at(point)

        logs, roots = measured(self.point)
        rises, scores = np.zeros((2, count, len(differences))), np.zeros((len(differences), len(roots)))
        for n, move in enumerate(np.diag(differences)):
            move = move if (self.point + move <= self.solver.box.high).all() else -move
            try:
                moved_logs, moved_roots = measured(self.point + move)
            except ModelError:
                moved_logs, moved_roots = measured(self.point + (move := -move))
            scores[n] = (moved_roots - roots) / move[n]
            with np.errstate(invalid="ignore"):
                changes = [np.nan_to_num(a - b, posinf=0, neginf=0) for a, b in zip(moved_logs, logs, strict=True)]
            rises[:, :, n] = np.transpose([a @ own.weights for a, own in zip(changes, self.likelihoods, strict=True)])
            # A difference gives the slope at its middle, which the curvature carries back to the point.
            rises[:, :, n] = rises[:, :, n] / move[n] + move[n] / 2 * (scores[n] @ scores[n]) / count
        return Slopes(rises[0].sum(axis=0), rises[0] - rises[1], scores)

    def _tighten(self, slopes: Slopes) -> bool:
        """Raise the accuracy for the conditions whose error would move the estimates, or in which a smooth law has lost
        a time in that error. Returns whether there was any for which that could be done."""
        before, share = list(self._requests), HARMLESS / len(self._requests) if slopes.bias > HARMLESS else math.inf
        for n, (own, law, offset) in enumerate(self.laws()):
            if slopes.moved_by(slopes.doubts[n]) > share or (law.smooth and own.lost(law, offset).any()):
                tol = min(max(before[n].tol / _TIGHTER, FINEST_TOL, self.solver.finest), before[n].tol)
                self._requests[n] = before[n] if tol == before[n].tol else self._request(own, tol)
        return before != self._requests


def _updated(slopes: Slopes, secants: list[tuple[Array, Array]]) -> Array:
    """The information, with BFGS updates for what the last steps showed of the real curvature. The two differ if the
    model is wrong, or a time is far out."""
    curvature = slopes.scores @ slopes.scores.T
    for step, change in secants:
        pushed = curvature @ step
        if min(step @ change, step @ pushed) > 0:
            curvature = (
                curvature + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / (step @ pushed)
            )
    return np.asarray(curvature)
