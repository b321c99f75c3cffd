"""The places below which X is with given chances."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, quote
from ..numerics import Array
from .curve import Curve
from .statistic import ROUNDING, Statistic, accuracy, missed

if TYPE_CHECKING:
    from .frame import Frame

#: A quantile is to be within this many `tol` of the distance between these two, or of its own from the median.
_SLACK, _SPREAD = 20, np.array([0.01, 0.5, 0.99])
#: A cell is searched in this many rounds, each of which cuts it into this many parts.
_ROUNDS, _PARTS = 9, 64


def checked_levels(levels: ArrayLike) -> Array:
    try:
        found = np.array(levels, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"must be numbers from 0 to 1, not {quote(levels)}.", ("levels",)) from None
    if not found.size or not ((found >= 0) & (found <= 1)).all():
        raise ModelError(f"must be from 0 to 1, as 0.95 is for 95%, not {quote(levels)}.", ("levels",))
    return found


def quantiles(frames: Sequence["Frame"], levels: ArrayLike) -> Statistic:
    """Of X where it is inside the domain. The error of each is how far it moves when F does by its own error."""
    levels = checked_levels(levels)
    values, errors, scales, sharp = np.reshape(
        [_of(frame, levels.ravel()) for frame in frames], (-1, 4, levels.size)
    ).swapaxes(0, 1)
    promised = np.array([_SLACK * accuracy(frame)[1] / max(frame.mass, ROUNDING) for frame in frames])[:, None]
    over, doubts = np.where((errors > promised * scales.max(axis=0, initial=0)) | (sharp > 0), errors, 0), []
    if over.any():
        n, k = divmod(int(over.argmax()), levels.size)
        why = "F is all but level there, or too sharp, or not known well enough"
        doubts = [missed(f"The quantile {levels.flat[k]:.10g}", frames[n], over[n, k], why, "quantile")]
    shape = len(frames), *levels.shape
    return Statistic(values.reshape(shape), errors.reshape(shape), doubts)


def _of(frame: "Frame", levels: Array) -> tuple[Array, Array, Array, Array]:
    """The quantiles, their errors, the lengths that those are judged by, and the doubts of the solver's F."""
    if not frame.mass > ROUNDING:
        return np.full(len(levels), math.nan), 0 * levels, 0 * levels, 0 * levels
    curve = frame.whole_curve
    low, median, high, *_ = found = _inverse(frame, curve, frame.mass * np.append(_SPREAD, levels))
    values = found[len(_SPREAD) :]
    apart = accuracy(frame)[0] + (doubts := curve(values)[1])
    around = _inverse(frame, curve, (frame.mass * levels + np.outer([-1, 1], apart)).ravel()).reshape(2, -1)
    errors, (left, right) = np.abs(around - values).max(axis=0), frame.beyond_curve
    lost = (frame.mass * levels < left - ROUNDING) | (frame.mass * (1 - levels) < right - ROUNDING)
    scales = np.maximum(high - low, np.abs(values - median))
    return values, np.where(lost, math.inf, errors), scales, doubts * bool(frame.curve)


def _inverse(frame: "Frame", curve: Curve, chances: Array) -> Array:
    """The least x at which F reaches each, but for rounding."""
    places, masses = np.reshape(frame.atoms, (-1, 2)).T
    edges = np.union1d(curve.nodes, places)
    steps = np.bincount(edges.searchsorted(places), masses, len(edges)).cumsum()
    reached = np.maximum.accumulate(curve(edges)[0] + steps)
    chances = np.clip(chances - ROUNDING / 2, ROUNDING, reached[-1] - ROUNDING)
    after = reached.searchsorted(chances).clip(max=len(edges) - 1)
    low, high, rest = edges[(after - 1).clip(0)], edges[after], chances - np.append(0, steps)[after]
    rows = np.arange(len(chances))
    for _ in range(_ROUNDS):
        tried = np.linspace(low, high, _PARTS + 1, axis=1)
        enough = curve(tried[:, 1:])[0] >= rest[:, None]
        enough[:, -1] = True
        first = enough.argmax(axis=1)
        low, high = tried[rows, first], tried[rows, first + 1]
    return high
