"""Where things go on a plot, whichever library draws it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .figure import Curve, Plot, Span
from .words import printable

#: Matplotlib's names for Bokeh's dashes.
DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dotdash": "-.", "dashdot": "-."}
#: The shades of a grey heat map, and the colours of an upright line and of a point mass.
GREYS = [f"#{shade:02x}{shade:02x}{shade:02x}" for shade in range(255, 139, -1)]
RULE, STEM = "#d55e00", "#0b3f6b"
#: A lighter point mass gets no stem. The tables hold them all.
_LIGHTEST = 5e-4


class Stem(NamedTuple):
    """A point mass as it is drawn. Its `text` is empty where a heavier one's is in the way."""

    x: float
    height: float
    text: str
    #: The side of the text that is at `x`.
    align: str


def columns(plots: int) -> int:
    return 3 if plots in (6, 9) or plots > 9 else min(plots, 2)


def label(curve: Curve) -> str:
    return printable(curve.label, 44)


def ranges(plot: Plot) -> tuple[Span, Span]:
    """The ends of both axes."""
    xs = [*(curve.x for curve in plot.curves), [x for x, _ in plot.atoms], list(plot.rules.values())]
    ys = [curve.y for curve in plot.curves]
    if plot.image:
        x, y = plot.image.edges()
        return plot.x_range or (x[0], x[-1]), plot.y_range or (y[0], y[-1])
    points = plot.log_x or plot.atoms or any(curve.marks in ("points", "both") for curve in plot.curves)
    # A density that is infinite at an end would otherwise hide under the axis.
    return plot.x_range or _span(xs, plot.log_x, 0.04 if points else 0.012), plot.y_range or _span(ys, plot.log_y, 0.06)


def _span(arrays: Sequence[ArrayLike], log: bool, margin: float) -> Span:
    values = np.concatenate([np.zeros(0), *(np.ravel(array) for array in arrays)])
    values = values[np.isfinite(values)]
    if log:
        values = np.log10(values[values > 0])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if log:  # An error of exactly nothing but rounding would squash the rest.
        low = max(low, high - 12)
    room = margin * (high - low)
    if high - low <= 1e-10 * max(abs(low), abs(high)):
        room = 0.5 if log else 0.05 * abs(high) or 1.0
    return (10 ** (low - room), 10 ** (high + room)) if log else (low - room, high + room)


def stems(plot: Plot) -> list[Stem]:
    """The point masses, heaviest first. Height grows with mass, but is not on the axis's scale."""
    (left, right), (_, top) = ranges(plot)
    drawn: list[Stem] = []
    for x, mass in sorted(plot.atoms, key=lambda atom: -atom[1]):
        if mass >= _LIGHTEST and left <= x <= right:
            crowded = any(other.text and abs(other.x - x) < 0.14 * (right - left) for other in drawn)
            align = "right" if x > (left + right) / 2 else "left"
            drawn.append(Stem(x, top * (0.08 + 0.8 * mass), "" if crowded else f"{mass:.2g}", align))
    return drawn


def log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Labelled ticks for a logarithmic axis. The libraries' own crowd together on a span of a decade or two."""
    decades = np.log10(high / low)
    digits = (1, 2, 3, 5, 7) if decades < 0.8 else (1, 2, 5) if decades < 1.9 else (1, 3) if decades < 2.6 else (1,)
    powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 1, 1 + int(decades // 7))
    ticks = [
        (tick, f"{tick:g}" if -4 < power < 4 else f"{digit}e{power}".replace("-", "−"))
        for power in powers
        for digit in digits
        if low <= (tick := digit * 10.0**power) <= high
    ]
    return ticks if len(ticks) > 1 else [(tick, f"{tick:.3g}") for tick in np.geomspace(low, high, 3).tolist()]
