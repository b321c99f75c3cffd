"""The ranges and the ticks of a plot's axes."""

from typing import Any

import numpy as np
from bokeh import models

from pdplab.numerics import Array
from pdplab.plots import log_ticks


def set_range(axis: Any, low: float, high: float) -> None:
    """A zoom stays for as long as the range does."""
    if (axis.reset_start, axis.reset_end) != (low, high):
        axis.update(start=float(low), end=float(high), reset_start=float(low), reset_end=float(high))


def joined(arrays: list[Any]) -> Array:
    return np.concatenate([np.zeros(0), *map(np.ravel, arrays)])


def fit_range(span: Any, axis: Any, values: Array, log: bool, margin: float) -> None:
    """Bokeh can fit a range too, but warns in the console of every plot that has no data yet."""
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not values.size:
        return
    low, high = values.min(), values.max()
    if log:
        factor = max(1.25, (high / low) ** 0.06)
        set_range(span, low / factor, high * factor)
        ticks = dict(log_ticks(span.start, span.end))
        axis.update(ticker=models.FixedTicker(ticks=list(ticks), syncable=False), major_label_overrides=ticks)
    else:
        level = high - low <= 1e-7 * max(abs(low), abs(high))
        room = (0.1 * abs(high) or 1) if level else margin * (high - low)
        set_range(span, low - room, high + room)
