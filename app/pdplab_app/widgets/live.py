"""The four plots of the first tab, and the layers that `player.js` draws on them."""

import json
from functools import cache

import numpy as np
from bokeh import models
from bokeh.document import Document

from ..layers import Layer, Layers
from . import charts


@cache
def skeleton() -> str:
    """The empty plots, as a Bokeh document that the browser unpacks for itself.

    They are the same for everyone, and only the browser changes them. Building them into each visitor's
    own document would double the time that a page costs the server.
    """
    density = charts.plot("Density", "x", "p(x, t)", fitted=False, name="density")
    band = charts.source("xs", "ys", "colour", name="band")
    density.add_glyph(band, models.Patches(xs="xs", ys="ys", fill_color="colour", fill_alpha=0.3, line_color=None))
    charts.add_curves(density, "density-curves", legend="above")
    stems = charts.source("x", "y", "text", "colour", "align", "shift", name="stems")
    density.add_glyph(stems, models.Segment(x0="x", x1="x", y0=0, y1="y", line_color="colour", line_width=3))
    label = models.Text(x="x", y="y", text="text", text_color="colour", text_align={"field": "align"}, x_offset="shift")
    label.update(text_font_size="13px", text_font_style="bold")
    density.add_glyph(stems, label)
    density.tags = [{"main": charts.MAIN, "states": charts.COLOURS}]

    heat = charts.plot("Density p(x, t) over time", "t", "x", fitted=False, name="heat")
    charts.add_image(heat, "heat-image")
    along_x = charts.plot("Error in F", "x", "error in F", fitted=False, name="error-x")
    charts.add_curves(along_x, "error-x-curves", legend=None)
    along_t = charts.plot("Largest error in F", "t", "largest error", log_y=True, fitted=False, name="error-t")
    charts.add_curves(along_t, "error-t-curves", legend="top_right")
    for target, tint in ((heat, "white"), (along_t, charts.GREY)):
        now = models.Span(location=0, dimension="height", level="overlay", line_color=tint, line_width=2)
        now.name = f"{target.name}-now"
        target.add_layout(now)

    document = Document()
    document.config.notifications = None
    for target in (density, heat, along_x, along_t):
        document.add_root(target)
    return json.dumps(document.to_json(deferred=False) | {"defs": []})


class LayerSources:
    """One data source for each layer, in the visitor's document."""

    def __init__(self, names: list[str]) -> None:
        self.sources = {
            name: models.ColumnDataSource({"v": np.zeros(0, np.float32)}, name=f"layer-{name}") for name in names
        }
        # They belong to no glyph. Being the arguments of a callback is what puts them in a document.
        self.holder = models.Spacer(width=0, height=0)
        self.holder.js_on_change("tags", models.CustomJS(args=self.sources, code=""))
        self._sent: dict[str, tuple[Layer | None, int]] = dict.fromkeys(names, (None, 0))

    def show(self, layers: Layers) -> None:
        """Send what the browser does not have yet."""
        for name, (layer, most) in layers.items():
            count = len(layer.records[:most]) if layer else 0
            (before, sent), source = self._sent[name], self.sources[name]
            if layer is not before or (count and not sent):
                source.tags = [layer.header] if layer else []
                source.data = {"v": layer.flat(0, count) if layer else np.zeros(0, np.float32)}
            elif layer and count > sent:
                source.stream({"v": layer.flat(sent, count)})
            self._sent[name] = layer, count
