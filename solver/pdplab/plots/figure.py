"""What a figure shows, as plain data. HoloViews, Matplotlib and the CSV table are each made from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model
from ..numerics import Array

#: Okabe and Ito's colours, which viewers with any colour blindness can tell apart, on light or dark.
MAIN, GREY = "#1f83d0", "#8c8c8c"
COLOURS = ["#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#b3a800"]

Span = tuple[float, float]


def colour(index: int) -> str:
    """The colour of a state, or of one of several curves."""
    return COLOURS[index % len(COLOURS)]


def centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def drawable(values: Array) -> Array:
    """With a gap for each infinity."""
    return np.where(np.isfinite(values), values, np.nan)


def ceiling(values: ArrayLike) -> float:
    """A top for an axis or a colour scale that lets a spike run off, and keeps the rest in view."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    kept = finite[finite > 1e-6 * finite.max(initial=0)]
    return float(min(kept.max(), 1.5 * np.quantile(kept, 0.95))) if kept.size else 1.0


class Curve(NamedTuple):
    """A NaN leaves a gap. One with no `label` stays out of the legend."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = MAIN
    #: In pixels of a screen.
    width: float = 2.5
    #: "solid", "dashed", "dotted" or "dotdash".
    dash: str = "solid"
    #: A line; points; a line through points; or a line that is filled down to zero.
    marks: Literal["line", "points", "both", "area"] = "line"


class Image(NamedTuple):
    """A heat map with a row of `values` for each y. `x` and `y` are the cells' edges, or just the two ends."""

    values: Array
    x: ArrayLike
    y: ArrayLike
    label: str = "density"
    #: The ends of the colour scale. By default, from 0 to what is worth seeing.
    span: Span | None = None
    #: Grey leaves the colours to the curves that are drawn over it.
    grey: bool = False

    def edges(self) -> tuple[Array, Array]:
        """Of every cell, along x and along y."""
        rows, columns = np.shape(self.values)
        return _edges(self.x, columns), _edges(self.y, rows)

    def scale(self) -> Span:
        return self.span or (0.0, ceiling(self.values))


def _edges(given: ArrayLike, cells: int) -> Array:
    edges = np.asarray(given, dtype=float)
    return edges if len(edges) == cells + 1 else np.linspace(edges[0], edges[-1], cells + 1)


@dataclass(frozen=True, eq=False)
class Plot:
    """One pair of axes. A range that is None fits the data."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve] = ()
    image: Image | None = None
    log_x: bool = False
    log_y: bool = False
    x_range: Span | None = None
    y_range: Span | None = None
    #: Point masses as (x, mass). A density's axis has no height for them, so each is an arrow with its mass beside it.
    atoms: Sequence[tuple[float, float]] = ()
    #: Upright lines, such as a threshold, by their labels.
    rules: Mapping[str, float] = field(default_factory=dict)

    @property
    def empty(self) -> bool:
        return self.image is None and not self.atoms and not any(np.size(curve.x) for curve in self.curves)


@dataclass(frozen=True, eq=False)
class Figure:
    """Plots, and what a caption and a file name say of them. All text is plain: none is read as markup."""

    #: What it shows, such as "Exit times".
    title: str
    plots: Sequence[Plot]
    model: Model | None = None
    #: The time that it shows; infinite for an equilibrium.
    t: float | None = None
    #: Sentences for the caption: the method, the findings and any warnings.
    notes: Sequence[str] = ()
    #: Its numbers, as columns of one length by their headings. Without them, its table lists every point drawn.
    table: Mapping[str, ArrayLike] | None = None
    #: Parameters that vary in it, whose values the caption and the name therefore leave out.
    varied: Sequence[str] = ()
    #: Whether it shows all the time up to `t`.
    until: bool = False
