"""A tab that fills the screen: controls, plots that take what room is left, and words under them.

So a message never moves a control. On a narrow screen everything is stacked, and the page scrolls.
"""

import math
from typing import Any

import panel as pn

from . import parts

_SHEET = "@media (min-width: 901px) { :host { min-height: calc(var(--room, 100vh - 110px) - 8px) !important; } }"
_FILLING = """
@media (min-width: 901px) {
  :host { flex: 1 0 0 !important; min-height: calc(var(--rows, 1) * 210px) !important; }
}"""
_SHELF = """
:host { display: var(--display, grid) !important; }
@media (min-width: 901px) { :host { grid-template-columns: repeat(var(--columns), minmax(0, 1fr)); } }"""


def sheet(*items: Any) -> Any:
    return parts.column(*items, stylesheets=[parts.SHRINKS + _SHEET])


def filling(*plots: Any, columns: int | str = 2, stacked: str = "") -> Any:
    """A grid of plots, which shares the room with any others."""
    grid = parts.grid(*plots, columns=columns, height="minmax(0, 1fr)", stacked=stacked)
    grid.stylesheets = [*grid.stylesheets, _FILLING]
    return grid


class Shelf:
    """A filling grid whose plots come and go."""

    def __init__(self) -> None:
        self.grid = filling()
        self.grid.stylesheets = [*self.grid.stylesheets, _SHELF]
        self._panes: dict[Any, Any] = {}

    def show(self, plots: list[Any], columns: int) -> None:
        for plot in plots:
            if plot not in self._panes:
                self._panes[plot] = pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0)
        styles = {"--columns": str(columns), "--rows": str(math.ceil(len(plots) / columns))}
        styles["--display"] = "grid" if plots else "none"
        if self.grid.objects != (panes := [self._panes[plot] for plot in plots]) or not plots:
            self.grid.param.update(objects=panes, styles=styles)
