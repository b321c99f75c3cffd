"""The convergence lab: a ladder of Δx, drawn with HoloViews as each rung finishes."""

from dataclasses import dataclass, field
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
import panel_material_ui as mui

from pdplab import ModelError
from pdplab.analysis.convergence import Ladder, Rung, default_ladder, order
from pdplab.errors import within
from pdplab.methods import METHODS, named

from ..hosting.planning import check_forecast, plan
from ..hosting.pool import Job
from ..store import CHEAP, Store
from ..ui import charts, parts
from ..ui.work import Work
from ..view import read_number
from . import Tab

_NORMS = {"max": "Largest error", "l1": "L1 error"}
_MOST_RUNGS = 8
_LOOK: dict[str, Any] = {
    "responsive": True,
    "show_grid": True,
    "toolbar": None,
    "active_tools": [],
    "show_legend": True,
    "legend_position": "bottom",
    "legend_cols": 2,
    "fontsize": {"title": "13px"},
    "shared_axes": False,
    "backend_opts": {"plot.frame_align": False},
    "hooks": [lambda plot, _: charts.keep_local(plot.state)],
    "legend_opts": {"margin": 0, "padding": 0},
}


@dataclass
class Climb:
    ladder: Ladder
    rungs: list[Rung] = field(default_factory=list)

    def __call__(self, job: Job) -> None:
        self.ladder.report = job.report
        for rung in self.ladder:
            self.rungs.append(rung)


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.methods = mui.CheckBoxGroup(
            label="Methods",
            description="The methods to compare.",
            options={method.title: name for name, method in METHODS.items()},
            value=[store.view.method],
            inline=True,
            size="small",
            margin=(8, 10, 0, 10),
            styles={"max-width": "calc(100% - 20px)"},
        )
        self.ladder = parts.box("Values of Δx", "The ladder, separated by spaces or commas.", width=220)
        self.norm = parts.select(
            "Norm", "The largest error in F, or its integral over x.", _NORMS, lambda _: self._redraw(), width=150
        )
        self.inner = parts.switch(
            "Inner 90% only", "Leave out the outer 5% of the domain on each side.", lambda _: self._redraw()
        )
        self.work = Work(store, "Run the ladder", "Solve at each Δx, coarsest first", self._launch, self._draw)
        self.panes = [pn.pane.HoloViews(sizing_mode="stretch_both", margin=0, linked_axes=False) for _ in range(3)]
        self.summary = parts.text()
        self._climb: Climb | None = None
        self._drawn, self._suggested, self._scene = 0, "", store.scenes
        parts.on_change(self.methods, "value", lambda _: self.update())
        self.panel = parts.column(
            parts.row(self.methods, self.ladder),
            parts.row(self.norm, self.inner, *self.work.controls),
            self.work.messages,
            parts.grid(*self.panes, columns=3, height="max(370px, 100vh - 300px)", stacked="370px"),
            self.summary,
        )

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.t_end, view.cfl, self.store.scenes

    def update(self) -> None:
        self.work.cancel()
        self._climb = None
        if self._scene != self.store.scenes:
            self._scene, self._suggested = self.store.scenes, ""
            self.methods.value, self.norm.value, self.inner.value = [self.store.view.method], "max", False
        self._redraw()
        self.work.attempt(self._begin)

    def _begin(self) -> None:
        view = self.store.view
        suggested = ", ".join(f"{dx:.3g}" for dx in default_ladder(view.model, view.t_end))
        if suggested != self._suggested:
            self.ladder.value = self._suggested = suggested
        self._launch(CHEAP)

    def _launch(self, patience: float = np.inf) -> None:
        view, pool = self.store.view, self.store.pool
        with within("Values of Δx"):
            dxs = [read_number(word) for word in self.ladder.value.replace(",", " ").split()]
            if not 2 <= len(dxs) <= _MOST_RUNGS:
                raise ModelError(f"give 2 to {_MOST_RUNGS} of them, such as {self._suggested}.")
        for name in self.methods.value:
            plan(view.model, named(name, dx=min(dxs), cfl=view.cfl), view.t_end, pool.limits, pool.free_memory())
        ladder = Ladder(view.model, self.methods.value, dxs, view.t_end, cfl=view.cfl, threads=1)
        check_forecast(ladder.forecast, pool.limits, "Drop the smallest Δx, or a method.")
        if ladder.forecast > patience:
            self.work.say("info", f"This ladder will take about {ladder.forecast:.0f} s. Press “Run the ladder”.")
            return
        climb = Climb(ladder)
        self.work.start(climb, climb, memory=ladder.memory)

    def _draw(self, climb: Climb) -> list[str]:
        if climb is not self._climb or len(climb.rungs) != self._drawn:
            self._climb = climb
            self._redraw()
        return climb.ladder.warnings

    def _redraw(self) -> None:
        rungs = list(self._climb.rungs) if self._climb else []
        self._drawn, norm, inner = len(rungs), self.norm.value, self.inner.value
        by_method = {
            name: own for name in METHODS if (own := [r for r in rungs if r.method == name and r.size(norm, inner) > 0])
        }
        for pane, overlay in zip(self.panes, _plots(by_method, norm, inner) if by_method else [None] * 3, strict=True):
            pane.object = overlay
        self.summary.object = ""
        if self._climb and self._climb.ladder.reference and by_method:
            ladder = self._climb.ladder
            orders = {
                f"{METHODS[name].title}: order": f"{order(own, norm, inner):.2f}"
                for name, own in by_method.items()
                if len(own) > 1 and name != "monte-carlo"  # Its error does not depend on Δx.
            }
            words = f"The error in F at T = {ladder.t_end:g}, against {self._climb.ladder.reference.name}."
            self.summary.object = parts.facts(orders) + parts.paragraph(words, "quiet")


def _plots(by_method: dict[str, list[Rung]], norm: str, inner: bool) -> list[Any]:
    first, rungs = next(iter(by_method.items()))
    profiles = [
        hv.Curve((rung.x, rung.error), "x", "error in F", label=f"Δx = {rung.dx:.3g}").opts(
            color=charts.colour(n), backend="bokeh"
        )
        for n, rung in enumerate(rungs)
    ]
    size = _NORMS[norm].replace("Largest", "largest")

    def series(axis: str, along: str) -> list[Any]:
        drawn = []
        for name, own in by_method.items():
            points = [(getattr(rung, along), rung.size(norm, inner)) for rung in own]
            tint = [charts.MAIN, *charts.COLOURS][list(METHODS).index(name)]
            for kind, look in ((hv.Curve, {}), (hv.Scatter, {"size": 7})):
                drawn.append(
                    kind(points, axis, size, label=METHODS[name].title).opts(color=tint, backend="bokeh", **look)
                )
        return drawn

    span = np.array([rungs[0].dx, rungs[-1].dx])
    guides = [
        hv.Curve(
            (span, 0.7 * rungs[0].size(norm, inner) * (span / span[0]) ** slope), "Δx", size, label=f"slope {slope:g}"
        ).opts(color=charts.GREY, line_dash=dash, line_width=1.5, backend="bokeh")
        for slope, dash in ((0.5, "dotted"), (1, "dashed"), (2, "dotdash"))
        if len(rungs) > 1 and (slope < 2 or "characteristics" in by_method)
    ]
    every = [rung for own in by_method.values() for rung in own]

    def log(along: str) -> dict[str, Any]:
        xs, ys = [getattr(rung, along) for rung in every], [rung.size(norm, inner) for rung in every]
        x, y = (min(xs) / 1.6, max(xs) * 1.6), (min(ys) / 2.5, max(ys) * 2)
        return {
            "logx": True,
            "logy": True,
            "xlim": x,
            "ylim": y,
            "xticks": charts.log_ticks(*x),
            "yticks": charts.log_ticks(*y),
        }

    return [
        hv.Overlay(profiles).opts(
            title=f"Error along x: {METHODS[first].title}", yformatter="%.3g", backend="bokeh", **_LOOK
        ),
        hv.Overlay([*series("Δx", "dx"), *guides]).opts(
            title="Error against Δx", backend="bokeh", **log("dx"), **_LOOK
        ),
        hv.Overlay(series("seconds", "seconds")).opts(
            title="Error against time taken", backend="bokeh", **log("seconds"), **_LOOK
        ),
    ]
