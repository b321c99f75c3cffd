"""The first tab: the density as it evolves, and its error."""

import numpy as np
import panel as pn

from ..hosting.planning import duration
from ..store import Store
from ..ui import parts
from ..ui.components import Player
from ..ui.live import LayerSources, skeleton
from . import Tab


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.layers = LayerSources(list(store.layers))
        self.player = Player(
            skeleton=skeleton(),
            paused=store.view.t,
            presses=store.presses,
            sizing_mode="stretch_width",
            margin=(8, 10, 0, 10),
        )
        parts.on_change(self.player, "paused", lambda t: store.change(t=t))
        self.status = parts.text(css_classes=["status"])
        self.panel = parts.column(self.player, self.status, pn.pane.Bokeh(self.layers.holder, margin=0))
        store.watch("news", self._draw)
        self._draw()

    def inputs(self) -> object:
        return (self.store.view.t,)

    def update(self) -> None:
        self.player.paused = self.store.view.t

    def _draw(self) -> None:
        store = self.store
        self.layers.show(store.layers)
        self.player.presses, self.player.growing = store.presses, store.solving
        if store.shown and not store.stopped:
            self.status.object = parts.facts(status(store))


def status(store: Store) -> dict[str, str]:
    """The figures of the newest frame."""
    run, more = store.shown, store.assessment
    assert run and run.last
    settings, frame, errors = run.settings, run.last, more.errors or run.errors
    facts = {"Δx": f"{settings.dx:.4g}"}
    if settings.paths:
        facts["paths"] = f"{settings.paths:,}"
    else:
        facts |= {
            "Δt": f"{settings.dt:.3g}",
            "steps": f"{settings.steps:,}",
            "Courant number": f"{settings.courant:.3g}",
        }
    facts["mass"] = f"{frame.mass:.10g}" if abs(frame.mass - 1) < 1e-4 else f"{frame.mass:.4g}"
    if frame.exited.any():
        facts["exited"] = f"{frame.exited.sum():.4g}"
    if errors:
        facts[f"error (t = {frame.t:.4g})"] = f"{errors.largest:.1e}"
    if more.estimate and np.isfinite(size := more.estimate.records[-1][1]):
        facts["estimated"] = f"{size:.1e}"
    return facts | {"time": duration(run.elapsed)}
