"""The four plots of the first tab, and the scripts that play layers on them."""

import json
from functools import cache
from typing import Any

from bokeh import models
from bokeh.document import Document

from . import asset, charts


def scripts() -> str:
    """The player, as the start of a module. What follows it calls `attach`."""
    return "".join(asset(f"{name}.js") for name in ("layers", "plots", "fullscreen", "player"))


@cache
def skeleton() -> str:
    """The empty plots, as a Bokeh document that the browser unpacks for itself.

    They are the same for everyone, and only the browser changes them. Building them into each visitor's
    own document would double the time that a page costs the server.
    """
    options: dict[str, Any] = {"min_height": 0, "min_border_left": 56}
    density = charts.plot("Density", "x", "p(x, t)", name="density", **options)
    band = charts.source("xs", "ys", "colour", name="band")
    density.add_glyph(band, models.Patches(xs="xs", ys="ys", fill_color="colour", fill_alpha=0.3, line_color=None))
    charts.add_curves(density, "density-curves", legend=None)
    stems = charts.source("x", "y", "text", "colour", "align", "shift", name="stems")
    density.add_glyph(stems, models.Segment(x0="x", x1="x", y0=0, y1="y", line_color="colour", line_width=3))
    label = models.Text(x="x", y="y", text="text", text_color="colour", text_align={"field": "align"}, x_offset="shift")
    label.update(text_font_size="13px", text_font_style="bold")
    density.add_glyph(stems, label)
    dots = models.Scatter(x="x", y="y", size=9, fill_color="colour", fill_alpha=0.9, line_color=None)
    density.add_glyph(charts.source("x", "y", "colour", name="dots"), dots)
    density.tags = [{"main": charts.MAIN, "states": charts.COLOURS}]

    heat = charts.plot("Density over time", "t", "x", name="heat", **options)
    charts.add_image(heat, "heat-image")
    heat.add_glyph(
        charts.source("x", "y", name="trails"), models.Line(x="x", y="y", line_color="white", line_width=1.2)
    )
    along_x = charts.plot("Computed − true", "x", "error in F", name="error-x", **options)
    charts.add_curves(along_x, "error-x-curves", legend=None)
    along_t = charts.plot("Largest error", "t", "error in F", log_y=True, name="error-t", **options)
    along_t.left[0].ticker.desired_num_ticks = 3
    charts.add_curves(along_t, "error-t-curves", legend=None)
    for target, tint in ((heat, "#ff6b6b"), (along_t, charts.GREY)):
        now = models.Span(location=0, dimension="height", level="overlay", line_color=tint, line_width=2)
        now.name = f"{target.name}-now"
        target.add_layout(now)

    document = Document()
    document.config.notifications = None
    for target in (density, heat, along_x, along_t):
        document.add_root(target)
    return json.dumps(document.to_json(deferred=False) | {"defs": []})
