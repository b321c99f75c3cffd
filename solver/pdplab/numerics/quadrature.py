"""Integrals over many cells at once, where SciPy's `quad` would take one call a cell."""

from collections.abc import Callable

import numpy as np

from .arrays import Array

Function = Callable[[Array], Array]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def gauss(function: Function, low: Array, high: Array) -> Array:
    """The integral from each `low` to its `high`, by the four-point Gauss rule."""
    middle, half = (low + high) / 2, (high - low) / 2
    total = np.zeros(np.shape(middle))
    with np.errstate(invalid="ignore", over="ignore"):
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            total += weight * function(middle + node * half)
        return np.where(half > 0, total * half, 0.0)


def over_cells(function: Function, edges: Array, knots: Array) -> Array:
    """The integral over each cell between `edges`, which is first split at any `knots` in it."""
    points = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
    pieces = gauss(function, points[:-1], points[1:])
    return np.add.reduceat(pieces, np.searchsorted(points, edges[:-1]))


def refine(function: Function, knots: Array, tolerance: float) -> Array:
    """Halve cells until the Gauss rule is within `tolerance` on each, so that jumps get a knot."""
    low, high, found = knots[:-1], knots[1:], [knots]
    for _ in range(40):
        middle = (low + high) / 2
        with np.errstate(invalid="ignore", over="ignore"):
            whole = gauss(function, low, high)
            # Simpson's rule sees a jump close to a cell's end, where Gauss has no node.
            ends = function(low) + function(high)
            quarters = function((low + middle) / 2) + function((middle + high) / 2)
            simpson = (ends + 4 * quarters + 2 * function(middle)) * (high - low) / 12
            rough = np.abs(whole - simpson) > tolerance + 1e-9 * np.abs(whole)
            rough |= np.isfinite(function(low)) & np.isinf(ends)
        if not 0 < rough.sum() < 20_000:
            break
        found.append(middle[rough])
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
    return np.unique(np.concatenate(found))
