"""Bokeh figures that are built once and then given new data."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.palettes import Viridis256
from numpy.typing import ArrayLike

from pdplab import Frame
from pdplab.arrays import Array

#: Okabe and Ito's colours, which viewers with any colour blindness can tell apart, on light or dark.
MAIN, GREY = "#1f83d0", "#8c8c8c"
COLOURS = ["#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#b3a800"]

#: Bokeh writes 2e-4 as 2.000e-4.
_SHORT_TICK = """
const value = Number(tick.toPrecision(8))
return (value && Math.abs(value) < 1e-3 ? value.toExponential() : String(value)).replace(/^-/, "−")"""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plot(
    title: str,
    x_label: str,
    y_label: str,
    log_x: bool = False,
    log_y: bool = False,
    fitted: bool = True,
    **options: Any,
) -> Any:
    """An empty plot. Its ranges follow the data if `fitted`. `bokeh.plotting.figure` takes twice as long."""
    x_range, y_range = (models.DataRange1d(range_padding=pad) if fitted else models.Range1d(0.1, 1) for pad in (0, 0.1))
    zoom = models.BoxZoomTool()
    result = models.Plot(
        title=models.Title(text=title),
        x_range=x_range,
        y_range=y_range,
        x_scale=models.LogScale() if log_x else models.LinearScale(),
        y_scale=models.LogScale() if log_y else models.LinearScale(),
        # No tool is active on a touch, so that a finger scrolls the page.
        toolbar=models.Toolbar(
            tools=[zoom, models.PanTool(), models.ResetTool()], logo=None, autohide=True, active_drag=None
        ),
        toolbar_location="right",
        toolbar_inner=True,
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=None,
        frame_align=False,
        **{"sizing_mode": "stretch_both", "min_border_right": 14, "min_border_left": 68, "min_height": 190, **options},
    )
    for dimension, (label, log, side) in enumerate([(x_label, log_x, "below"), (y_label, log_y, "left")]):
        axis = (models.LogAxis if log else models.LinearAxis)(axis_label=label)
        if not log:
            axis.formatter = models.CustomJSTickFormatter(code=_SHORT_TICK)
        result.add_layout(axis, side)
        result.add_layout(models.Grid(dimension=dimension, axis=axis))
    return result


def source(*columns: str, **options: Any) -> Any:
    return models.ColumnDataSource({column: [] for column in columns}, **options)


def add_curves(target: Any, name: str | None = None, legend: str | None = "top_center", columns: int = 3) -> Any:
    """One glyph draws all of a plot's curves. Returns its data source."""
    curves = source("xs", "ys", "label", "colour", "width", "dash", name=name)
    glyph = models.MultiLine(
        xs="xs", ys="ys", line_color="colour", line_width="width", line_dash={"field": "dash"}, line_join="round"
    )
    renderer = target.add_glyph(curves, glyph)
    if legend:
        item = models.LegendItem(label={"field": "label"}, renderers=[renderer])
        key = models.Legend(
            items=[item], ncols=columns, padding=2, margin=4, glyph_height=12, label_height=12, spacing=8
        )
        key.location = "top_left" if legend == "above" else legend
        target.add_layout(key, "above" if legend == "above" else "center")
    return curves


def add_image(target: Any, name: str | None = None) -> tuple[Any, Any]:
    """A heat map with its colour bar. Returns the data source and the colour mapper."""
    image, mapper = (
        source("image", "x", "y", "dw", "dh", name=name),
        models.LinearColorMapper(palette=Viridis256, low=0, high=1),
    )
    target.add_glyph(image, models.Image(image="image", x="x", y="y", dw="dw", dh="dh", color_mapper=mapper))
    target.add_layout(models.ColorBar(color_mapper=mapper, width=10, padding=6), "right")
    return image, mapper


def keep_local(target: Any) -> Any:
    """Stop the browser from echoing its changes (theme, zoom, playback) to the server."""
    for model in target.references():
        model.syncable = False
    return target


class Curve(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    label: str
    colour: str = MAIN
    width: float = 2.5
    dash: str = "solid"


def set_curves(target: Any, curves: list[Curve]) -> None:
    """Fill a data source that `add_curves` made."""
    columns = {"xs": [np.asarray(c.x, float) for c in curves], "ys": [np.asarray(c.y, float) for c in curves]}
    target.data = columns | {name: [getattr(c, name) for c in curves] for name in Curve._fields[2:]}


def log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Labelled ticks for a logarithmic axis. Bokeh's own crowd together on a span of a decade or two."""
    decades = np.log10(high / low)
    digits = (1, 2, 5) if decades < 1.6 else (1, 3) if decades < 2.6 else (1,)
    powers = range(int(np.floor(np.log10(low))), int(np.log10(high)) + 1, 1 + int(decades // 7))
    ticks = [(digit * 10.0**power, digit, power) for power in powers for digit in digits]
    return [
        (tick, f"{tick:g}" if -4 < power < 4 else f"{digit}e{power}")
        for tick, digit, power in ticks
        if low <= tick <= high
    ]


def centres(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def histogram(values: Array, label: str, span: tuple[float, float] | None = None, tint: str = GREY) -> Curve:
    counts, edges = np.histogram(values, int(np.clip(np.sqrt(len(values)), 5, 50)), span)
    heights = counts / len(values) / np.diff(edges)
    return Curve(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), label, tint, 1.5)


def density_curve(frame: Frame, label: str, tint: str = MAIN, dash: str = "solid") -> Curve:
    return Curve(centres(frame.x), frame.density, label, tint, dash=dash)


def undrawn(frame: Frame) -> str:
    """Words for the point masses, since a density's axis has no height for them."""
    held = sum(mass for _, mass in frame.atoms)
    return f"Point masses hold a further {held:.2g} of the probability, and are not drawn." * (held > 5e-3)


def ceiling(values: ArrayLike) -> float:
    """A top for an axis or a colour scale that lets a spike run off, and keeps the rest in view."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    kept = finite[finite > 1e-6 * finite.max(initial=0)]
    return float(min(kept.max(), 1.5 * np.quantile(kept, 0.95))) if kept.size else 1.0


class Chart:
    """Curves with a legend. With `from_zero`, y runs from 0 to a little over what is worth seeing."""

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        from_zero: bool = False,
        legend: str | None = "top_center",
        legend_columns: int = 3,
        **options: Any,
    ) -> None:
        self.plot, self.from_zero = plot(title, x_label, y_label, **options), from_zero
        if from_zero:
            self.plot.y_range = models.Range1d(0, 1)
        self.curves = add_curves(self.plot, self.plot.name and f"{self.plot.name}-curves", legend, legend_columns)
        keep_local(self.plot)

    def show(self, curves: Iterable[Curve], top: float | None = None) -> None:
        curves = list(curves)
        set_curves(self.curves, curves)
        if self.from_zero and curves:
            top = 1.3 * (top or max(ceiling(curve.y) for curve in curves))
            self.plot.y_range.update(start=0, end=top, reset_start=0, reset_end=top)


class HeatMap:
    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        self.plot = plot(title, x_label, y_label, fitted=False)
        self.image, self.mapper = add_image(self.plot)
        keep_local(self.plot)

    def show(self, values: Array, x: tuple[float, float], y: tuple[float, float]) -> None:
        """`values` has a row for each y."""
        self.mapper.update(high=ceiling(values), nan_color="rgba(140, 140, 140, 0.3)")
        self.image.data = {
            "image": [values.astype(np.float32)],
            "x": [x[0]],
            "y": [y[0]],
            "dw": [x[1] - x[0]],
            "dh": [y[1] - y[0]],
        }
        self.frame(x, y)

    def frame(self, x: tuple[float, float], y: tuple[float, float], headroom: float = 0.0) -> None:
        for axis, (low, high) in ((self.plot.x_range, x), (self.plot.y_range, (y[0], y[1] + headroom * (y[1] - y[0])))):
            axis.update(start=float(low), end=float(high), reset_start=float(low), reset_end=float(high))

    def clear(self) -> None:
        self.image.data = {name: [] for name in self.image.data}
