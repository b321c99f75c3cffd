"""Bokeh figures that are built once and then given new data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bokeh import models
from bokeh.palettes import Viridis256

from pdplab import Frame
from pdplab.numerics import Array
from pdplab.plots import COLOURS as COLOURS
from pdplab.plots import GREY as GREY
from pdplab.plots import MAIN as MAIN
from pdplab.plots import Curve as Curve
from pdplab.plots import Image, Plot, density_range
from pdplab.plots import ceiling as ceiling
from pdplab.plots import centres as centres
from pdplab.plots import colour as colour

from . import asset
from .ranges import fit_range, joined, set_range

#: Bokeh writes 2e-4 as 2.000e-4.
_SHORT_TICK = """
const value = Number(tick.toPrecision(8))
return (value && Math.abs(value) < 1e-3 ? value.toExponential() : String(value)).replace(/^-/, "−")"""
_READOUT = """
:host { container-type: inline-size; overflow-x: clip; }
.readout {
  position: absolute; z-index: 100; pointer-events: none; padding: 4px 8px 4px 2px; border-radius: 4px;
  font: 13px/1.4 system-ui, sans-serif; white-space: nowrap; color: white; background: #222e;
}
.readout div { padding-left: 5px; }"""
#: At their own size, the last tool is pushed into a menu.
_TOOLS = ".bk-divider { display: none; } .bk-OnOffButton, .bk-ClickButton { --button-width: 26px; width: 26px; }"
_WRAPPING = """
.bk-grid { display: flex; flex-wrap: wrap; max-width: calc(100cqw - 88px); row-gap: 0 !important; }
.bk-item:has(.bk-label:empty) { display: none; }"""
#: A grey heat map leaves the colours to the curves that are drawn over it.
_SHADES = [f"rgba(128, 128, 128, {shade / 80:.3f})" for shade in range(64)]


def plot(
    title: str,
    x_label: str,
    y_label: str,
    log_x: bool = False,
    log_y: bool = False,
    **options: Any,
) -> Any:
    """An empty plot. `bokeh.plotting.figure` takes twice as long."""
    zoom = models.BoxZoomTool(name="drag-zoom", description="Zoom: drag a box on the plot")
    reset = models.ResetTool(description="Undo the zoom (or double-click)")
    pointer = models.CustomJS(code=asset("pointer.js"))
    result = models.Plot(
        title=models.Title(text=title),
        x_range=models.Range1d(0.1, 1),
        y_range=models.Range1d(0.1, 1),
        x_scale=models.LogScale() if log_x else models.LinearScale(),
        y_scale=models.LogScale() if log_y else models.LinearScale(),
        toolbar=models.Toolbar(tools=[zoom, reset], logo=None, active_drag=None, stylesheets=[_TOOLS]),
        toolbar_location="above",
        js_event_callbacks={
            event: [pointer] for event in ("mouseenter", "mousemove", "mouseleave", "tap", "doubletap")
        },
        stylesheets=[_READOUT],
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


def add_curves(target: Any, name: str | None = None, legend: str | None = "above") -> Any:
    """One glyph draws all of a plot's curves. Returns its data source. A legend above the frame wraps to fit."""
    curves = source("xs", "ys", "label", "colour", "width", "dash", name=name)
    glyph = models.MultiLine(
        xs="xs", ys="ys", line_color="colour", line_width="width", line_dash={"field": "dash"}, line_join="round"
    )
    renderer = target.add_glyph(curves, glyph)
    if legend:
        item = models.LegendItem(label={"field": "label"}, renderers=[renderer])
        key = models.Legend(items=[item], ncols=3, padding=2, margin=4, glyph_height=12, label_height=12, spacing=8)
        if legend == "above":
            key.update(location="top_left", stylesheets=[_WRAPPING], margin=0)
            target.add_layout(key, "above")
        else:
            key.location = legend
            target.add_layout(key)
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


def set_curves(target: Any, curves: Sequence[Curve]) -> None:
    """Fill a data source that `add_curves` made."""
    columns = {"xs": [np.asarray(c.x, float) for c in curves], "ys": [np.asarray(c.y, float) for c in curves]}
    target.data = columns | {name: [getattr(c, name) for c in curves] for name in ("label", "colour", "width", "dash")}


def histogram(values: Array, label: str, span: tuple[float, float] | None = None, tint: str = GREY) -> Curve:
    counts, edges = np.histogram(values, int(np.clip(np.sqrt(len(values)), 5, 50)), span)
    heights = counts / len(values) / np.diff(edges)
    return Curve(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), label, tint, 1.5)


def density_curve(frame: Frame, label: str, tint: str = MAIN, dash: str = "solid") -> Curve:
    return Curve(centres(frame.x), frame.density, label, tint, dash=dash)


def undrawn(frame: Frame) -> str:
    """Words for the point masses, since a density's axis has no height for them."""
    held = sum(mass for _, mass in frame.atoms)
    return f"Point masses hold a further {held:.2g} of the probability, and are not drawn." if held > 5e-3 else ""


class Chart:
    """Curves with a legend. With `from_zero`, y runs from 0 to a little over what is worth seeing.

    `drawn` is what it shows, for an export.
    """

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        from_zero: bool = False,
        legend: str | None = "above",
        log_x: bool = False,
        log_y: bool = False,
        **options: Any,
    ) -> None:
        self.plot, self.from_zero = plot(title, x_label, y_label, log_x, log_y, **options), from_zero
        self.drawn = Plot(title, x_label, y_label, log_x=log_x, log_y=log_y)
        self.curves = add_curves(self.plot, self.plot.name and f"{self.plot.name}-curves", legend)
        self._points: Any = None
        keep_local(self.plot)

    def relabel(self, **labels: Any) -> None:
        """Change the `title`, the `x_label` or the `y_label`."""
        self.drawn = _relabelled(self.plot, self.drawn, labels)

    def show(
        self, curves: Iterable[Curve], top: float | None = None, y_range: tuple[float, float] | None = None
    ) -> None:
        curves = list(curves)
        set_curves(self.curves, [curve._replace(width=0) if curve.marks == "points" else curve for curve in curves])
        self._mark([curve for curve in curves if curve.marks in ("points", "both")])
        fit_range(self.plot.x_range, self.plot.below[0], joined([curve.x for curve in curves]), self.drawn.log_x, 0)
        if self.from_zero and curves and not y_range:
            y_range = (0, 1.1 * top) if top else density_range([np.asarray(curve.y, float) for curve in curves])
        self.drawn = replace(self.drawn, curves=curves, y_range=y_range)
        if y_range:
            set_range(self.plot.y_range, *y_range)
        else:
            fit_range(
                self.plot.y_range, self.plot.left[0], joined([curve.y for curve in curves]), self.drawn.log_y, 0.06
            )

    def draw(self, described: Plot) -> None:
        """Show a plot that the library has described. Its scales must be this chart's."""
        self.relabel(title=described.title, x_label=described.x_label, y_label=described.y_label)
        self.show(described.curves, y_range=described.y_range)

    def _mark(self, curves: list[Curve]) -> None:
        if curves and not self._points:
            self._points = source("x", "y", "colour")
            self.plot.add_glyph(
                self._points, models.Scatter(x="x", y="y", size=8, fill_color="colour", line_color=None)
            )
            keep_local(self.plot)
        if self._points:
            self._points.data = {
                "x": joined([curve.x for curve in curves]),
                "y": joined([curve.y for curve in curves]),
                "colour": [curve.colour for curve in curves for _ in np.ravel(curve.x)],
            }


def _relabelled(target: Any, drawn: Plot, labels: dict[str, Any]) -> Plot:
    drawn = replace(drawn, **labels)
    target.title.text, target.below[0].axis_label, target.left[0].axis_label = drawn.title, drawn.x_label, drawn.y_label
    return drawn


class HeatMap:
    """`drawn` is what it shows, for an export."""

    def __init__(self, title: str, x_label: str, y_label: str, grey: bool = False) -> None:
        self.plot, self.grey = plot(title, x_label, y_label), grey
        self.image, self.mapper = add_image(self.plot)
        self.mapper.update(palette=_SHADES if grey else Viridis256, nan_color="rgba(140, 140, 140, 0.3)")
        self.drawn = Plot(title, x_label, y_label)
        keep_local(self.plot)

    def relabel(self, **labels: Any) -> None:
        """Change the `title`, the `x_label` or the `y_label`."""
        self.drawn = _relabelled(self.plot, self.drawn, labels)

    def show(self, values: Array, x: tuple[float, float], y: tuple[float, float], top: float | None = None) -> None:
        """`values` has a row for each y, and `top` is where the colours end."""
        self.mapper.high = top or ceiling(values)
        self.image.data = {
            "image": [values.astype(np.float32)],
            "x": [x[0]],
            "y": [y[0]],
            "dw": [x[1] - x[0]],
            "dh": [y[1] - y[0]],
        }
        self.drawn = replace(self.drawn, image=Image(values, x, y, span=(0, self.mapper.high), grey=self.grey))
        self.frame(x, y)

    def frame(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        set_range(self.plot.x_range, *x)
        set_range(self.plot.y_range, *y)
        self.drawn = replace(self.drawn, x_range=x, y_range=y)

    def clear(self) -> None:
        self.image.data = {name: [] for name in self.image.data}
        self.drawn = replace(self.drawn, image=None)
