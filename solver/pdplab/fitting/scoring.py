"""Least squares on costly residuals, and standard errors from the Fisher information."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..numerics import Array, Flags

#: A search ends this many standard errors from the optimum.
_NEAR = 0.01


class _Arrived(Exception):
    def __init__(self, point: Array) -> None:
        self.point = point


@dataclass(frozen=True)
class Box:
    """The ranges of the parameters. `step`, as a part of a parameter's size, is well above the solver's noise."""

    low: Array
    high: Array
    step: float | Array

    def sizes(self, point: Array) -> Array:
        return np.asarray(np.maximum(np.abs(point), (self.high - self.low) / 100))

    def steps(self, point: Array) -> Array:
        """A row for each parameter."""
        return np.diag(np.minimum(self.step * self.sizes(point), (self.high - self.low) / 100))

    def moves(self, point: Array) -> list[Array]:
        """The steps, forward where there is room."""
        return [step if (point + step <= self.high).all() else -step for step in self.steps(point)]

    def at_edge(self, point: Array, errors: Array) -> Flags:
        """Near an end of the range, both beside its width and beside the standard error."""
        gaps = np.minimum(point - self.low, self.high - point)
        return np.asarray(gaps <= np.fmin(1e-4 * (self.high - self.low), errors))


def least_squares(
    residuals: Callable[[Array], Array], start: Array, box: Box, closer: Callable[[float], object]
) -> tuple[Array, bool]:
    """The least point, and whether it was reached. The residuals are in standard deviations.

    `closer` hears what part of the way has been gone, on a logarithmic scale of the distance in standard errors.
    """
    distances: list[float] = []

    def slopes(point: Array) -> Array:
        here, columns = residuals(point), []
        for move in box.moves(point):
            columns.append((residuals(point + move) - here) / move.sum())
        found = np.column_stack(columns)
        scaled = found * box.sizes(point)
        newton = np.linalg.lstsq(scaled, here, rcond=1e-4)[0]
        distances.append(float(np.linalg.norm(scaled @ newton)))
        if distances[-1] < _NEAR:
            raise _Arrived(point.copy())
        closer(math.log(distances[0] / min(distances)) / math.log(distances[0] / _NEAR))
        return found

    # SciPy's tests of a step and of a bound take the unknowns to be about 1. A power of two rounds nothing.
    unit = 2.0 ** np.round(np.log2(box.sizes(start)))
    options = {"x_scale": box.sizes(start) / unit, "ftol": 1e-6, "xtol": 1e-6, "max_nfev": 60}
    bounds = (box.low / unit, box.high / unit)
    try:
        best = optimize.least_squares(
            lambda u: residuals(u * unit), start / unit, lambda u: slopes(u * unit) * unit, bounds, **options
        )
    except _Arrived as arrived:
        return arrived.point, True
    return best.x * unit, bool(best.success)


def standard_errors(scores: Array) -> tuple[Array, Flags]:
    """From the Fisher information `scores`·`scores`ᵀ. Also flags each parameter whose effect the others can
    mimic so well that its error is over 30 times what it would be alone."""
    alone = np.sqrt((scores**2).sum(axis=1))
    unit = scores / np.maximum(alone, 1e-300)[:, None]
    sizes, directions = np.linalg.eigh(unit @ unit.T)
    inflation = np.sqrt((directions**2 / np.maximum(sizes, 1e-14)).sum(axis=1))
    errors = np.divide(inflation, alone, out=np.full(len(alone), math.inf), where=alone > 1e-6)
    return errors, inflation > 30
