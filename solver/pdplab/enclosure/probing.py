"""Survey an opaque function, which can only be sampled. A feature that falls between the samples is missed."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..numerics import Array
from .survey import Survey
from .zeros import roundest

_SAMPLES, _DEGREE = 128, 7
_MOST_PANELS = 4000
_POINTS = -np.cos(np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
#: Takes a row of points to one or more rows of finite values.
Functions = Callable[[Array], Array]


@cache
def _smoothing() -> Array:
    """Projects samples on the polynomials of low degree."""
    orthonormal = np.linalg.qr(np.polynomial.chebyshev.chebvander(_POINTS, _DEGREE))[0]
    return np.asarray(orthonormal @ orthonormal.T)


def probe(functions: Functions, ends: Array) -> Survey:
    """The kinks and jumps between the `ends`, and the edges of panels on which a polynomial follows the functions."""
    sizes = np.abs(functions(np.linspace(ends[:-1], ends[1:], 257).ravel()))
    floor = 1e-10 * np.minimum(sizes.max(axis=1), 1e3 * np.quantile(sizes, 0.9, axis=1) + 1e-6 * sizes.max(axis=1))
    panels, depths = _bisect(functions, ends, floor, 52)
    deep = panels[depths >= 20]
    kinks = []
    # A kink leaves a run of tiny panels, of which the tiniest holds it.
    for run in np.split(deep, np.flatnonzero(deep[1:, 0] > deep[:-1, 1]) + 1):
        if len(run):
            low, high = run[np.diff(run).argmin()]
            kinks.append(roundest(low - 3 * (high - low), high + 3 * (high - low)))
    inside = np.array([x for x in kinks if np.abs(x - ends[[0, -1]]).min() > 1e-9 * np.diff(ends).min()])
    if len(deep):
        pieces = np.union1d(ends, inside)
        panels = np.vstack([_bisect(functions, pieces[n : n + 2], floor, 8)[0] for n in range(len(pieces) - 1)])
    return Survey(inside, np.unique(panels), True)


def _bisect(functions: Functions, ends: Array, floor: Array, deepest: int) -> tuple[Array, Array]:
    """Halve each panel until it is smooth. Returns the panels in order, and how often each was halved."""
    pending, done, depths = np.column_stack([ends[:-1], ends[1:]]), [], []
    inset = 1e-9 * np.diff(ends).min()
    # The first look is closer, so that a narrow pulse is seen.
    first = np.linspace(-1, 1, 2048)
    for depth in range(deepest + 1):
        middle, half = pending.mean(axis=1, keepdims=True), np.diff(pending) / 2
        # Panels overlap a little, or a kink just where one was halved would be in neither half.
        low, high = (
            np.maximum(middle - 1.02 * half, ends[0] + inset),
            np.minimum(middle + 1.02 * half, ends[-1] - inset),
        )
        values = functions(((low + high) / 2 + (high - low) / 2 * _POINTS).ravel()).reshape(len(floor), -1, _SAMPLES)
        allowed = 1e-4 * np.ptp(values, axis=2) + 1e-13 * np.abs(values).max(axis=2) + floor[:, None]
        rough = np.abs(values - values @ _smoothing()).max(axis=2) > allowed
        if depth < 4:
            close = functions(((low + high) / 2 + (high - low) / 2 * first).ravel()).reshape(len(floor), len(low), -1)
            rough |= np.abs(np.diff(close, 3)).max(axis=2) > allowed
        halve = rough.any(axis=0) & (depth < deepest) & (len(pending) < _MOST_PANELS) & (high > low)[:, 0]
        done.append(pending[~halve])
        depths.append(np.full(len(done[-1]), depth))
        left, right, middle = pending[halve, 0], pending[halve, 1], middle[halve, 0]
        pending = np.column_stack([np.append(left, middle), np.append(middle, right)])
        if not len(pending):
            break
    panels = np.vstack(done)
    order = np.argsort(panels[:, 0])
    return panels[order], np.concatenate(depths)[order]
