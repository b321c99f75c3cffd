"""The first tab: the density as it evolves, and its error."""

import numpy as np

from pdplab.methods import METHODS

from ..hosting.planning import duration
from ..store import Store
from ..ui import parts
from ..ui.components import Player
from ..ui.live import LivePlots
from ..view import REFERENCES
from . import Tab


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        view = store.view
        self.plots = LivePlots(list(store.layers))
        self.player = Player(
            paused=view.t,
            presses=store.presses,
            sizing_mode="stretch_width",
            min_width=280,
            margin=(8, 10, 4, 10),
            align="center",
        )
        parts.on_change(self.player, "paused", lambda t: store.change(t=t))
        self.overlay = parts.select(
            "Overlay",
            "Lay a second method over the density. Monte Carlo comes with its 95% band.",
            {"none": "None"} | {name: method.title for name, method in METHODS.items()},
            lambda name: store.change(overlay="" if name == "none" else name),
            value=view.overlay or "none",
            width=150,
        )
        self.reference = parts.select(
            "Error against",
            "The exact answer, or else the computed equilibrium; or a more accurate run, which holds at every time.",
            REFERENCES,
            lambda name: store.change(reference=name),
            value=view.reference,
            width=195,
        )
        pin = parts.button("Pin", "Keep this run on the plot while you change the settings", store.pin)
        self.unpin = parts.button("Unpin", "Remove the pinned runs", store.unpin, visible=False)
        self.status = parts.text(css_classes=["status"])
        self.panel = parts.column(
            parts.row(self.player, self.overlay, self.reference, pin, self.unpin),
            parts.grid(*self.plots.plots, height="max(200px, (100vh - 200px - var(--notices, 0px)) / 2)"),
            self.status,
        )
        store.watch("news", self._draw)
        self._draw()

    def inputs(self) -> object:
        view = self.store.view
        return view.t, view.overlay, view.reference

    def update(self) -> None:
        view = self.store.view
        self.player.paused, self.overlay.value, self.reference.value = (view.t, view.overlay or "none", view.reference)

    def _draw(self) -> None:
        store = self.store
        self.plots.show(store.layers)
        self.player.presses, self.unpin.visible = store.presses, bool(store.pins)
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
        facts[f"error at t = {frame.t:.4g}"] = f"{errors.largest:.1e}"
    if more.estimate and np.isfinite(size := more.estimate.records[-1][1]):
        facts["estimated"] = f"{size:.1e}"
    return facts | {"time": duration(run.elapsed)}
