"""Exit times, through the model's own exits or a threshold that is dragged onto the density."""

import math
from collections.abc import Sequence
from functools import partial

from bokeh import models

import pdplab
from pdplab import ModelError
from pdplab.analysis import DIRECT_TOL, ExitTimes, with_threshold
from pdplab.methods import find_domain
from pdplab.model import SIDES, Edge
from pdplab.plots import Figure, describe

from ..hosting.limits import Refused
from ..hosting.planning import plan
from ..hosting.pool import Job
from ..state.store import CHEAP, Store
from ..state.view import read_number
from ..widgets import charts, parts, plain
from ..widgets.components import Dial
from ..widgets.sheet import Shelf, filling, sheet
from ..widgets.work import Found, Work
from . import Tab

_RED = "#d55e00"
#: The line follows a drag in the browser, unless the drag is a zoom. The server hears only where it was let go.
_DRAG = """
if (zoom.active) return
if (cb_obj.event_name === "panstart") line.before = line.location
else if (cb_obj.event_name === "pan") line.location = cb_obj.x
else if (span.start <= cb_obj.x && cb_obj.x <= span.end) dropped.tags = [cb_obj.x]
else line.location = line.before"""


def findings(result: ExitTimes, tol: float) -> dict[str, str]:
    """With as many digits as the tolerance vouches for."""
    if math.isnan(result.mean):
        return {f"Probability of leaving by t = {result.t[-1]:g}": f"{result.exited[-1].sum():.4g}"}
    digits = min(max(round(-math.log10(tol)), 2), 8)
    facts = {
        "Mean exit time": "infinite" if math.isinf(result.mean) else f"{result.mean:.{digits}g}",
        "Probability of ever leaving": f"{round(result.sides.sum(), digits) + 0:.{digits}g}",
    }
    for side, chance in zip(SIDES, result.sides, strict=True):
        facts[f"by the {side}"] = f"{round(chance, digits) + 0:.{digits}g}"
    return facts


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.dial = Dial(
            "Level",
            "The threshold: the value of X whose first crossing is timed.",
            self._move,
            partial(read_number, positive=False),
            max_width=420,
            min_width=280,
            align="center",
        )
        self.own = plain.button("No threshold", "Use the model's own exits alone", lambda: store.change(threshold=None))
        self.add = plain.button(
            "Add a threshold", "Also time the crossing of a level", lambda: self._move(self._first())
        )
        self.density = charts.Chart("Density at T", "x", "p(x, T)", from_zero=True, legend=None, name="threshold-plot")
        self.line = models.Span(location=math.nan, dimension="height", line_color=_RED, line_width=4, syncable=False)
        self.density.plot.add_layout(self.line)
        zoom, dropped = self.density.plot.toolbar.tools[0], models.ColumnDataSource()
        zoom.name = "zoom"  # Here it waits for its button.
        known = {"line": self.line, "span": self.density.plot.x_range, "zoom": zoom, "dropped": dropped}
        drag = models.CustomJS(args=known, code=_DRAG)
        for event in ("panstart", "pan", "panend"):
            self.density.plot.js_on_event(event, drag)
        dropped.on_change("tags", lambda _, __, tags: self._drop(tags[0]))
        self.density.plot.on_event("tap", lambda event: self._drop(event.x))
        self.survival = charts.Chart("Survival", "t", "probability", name="survival-plot")
        self.times = charts.Chart("Density of the exit time", "t", "density", legend=None)
        self.work = Work(store, "Compute", "Compute the exit times", self._launch, self._draw)
        self.summary = parts.text(styles={"font-size": "16px"})
        self._drawn: object = None
        self._figure: Figure | None = None
        self._tol = DIRECT_TOL
        self._answers = Shelf()
        self.panel = sheet(
            parts.row(self.dial, self.add, self.own, *self.work.controls),
            filling(self.density.plot, columns=1),
            self._answers.grid,
            self.summary,
            self.work.messages,
        )
        store.watch("news", self._draw_density)

    def _move(self, threshold: float) -> None:
        self.store.change(threshold=threshold)

    def _drop(self, x: float) -> None:
        """A touch that turns out to be a scroll ends at the page's corner, outside the domain."""
        if self.dial.low <= x <= self.dial.high:
            self._move(float(f"{x:.3g}"))

    def inputs(self) -> object:
        return self.store.view.run_key, self.store.view.threshold

    def figures(self) -> list[Figure]:
        return [self._figure] if self._figure else []

    def _threshold(self) -> float | None:
        """The visitor's, or for a model with no exit a first one."""
        view = self.store.view
        return view.threshold if view.threshold is not None or view.model.has_exit else self._first()

    def _first(self) -> float:
        """Part of the way from the start to the far edge."""
        view = self.store.view
        domain = find_domain(view.model, view.t_end)
        low, high = domain.ends
        start = (low + high) / 2 if view.model.start.x is None else view.model.start.x
        side = int(high - start >= start - low)
        part = 0.15 if domain.rules[side] in (Edge.WINDOW, Edge.BEYOND) else 0.5  # Those are far out in the tail.
        return float(f"{start + part * (domain.ends[side] - start):.3g}")

    def update(self) -> None:
        self._draw_density()
        self.work.attempt(partial(self._launch, CHEAP))

    def _launch(self, patience: float = math.inf) -> None:
        view, pool = self.store.view, self.store.pool
        self.work.cancel()
        self._draw([])
        if isinstance(self.store.error, Refused):  # The page says so already.
            self.work.say("info", "The exit times need settings that fit.")
            return
        threshold, (low, high) = self._threshold(), find_domain(view.model, view.t_end).ends
        self.dial.show(high if threshold is None else threshold, low=low, high=high)
        ring = Edge.PERIODIC in view.model.edges
        self.line.update(location=high if threshold is None else threshold, visible=threshold is not None and not ring)
        self.work.run.visible = not ring
        self._answers.show([] if ring else [self.survival.plot, self.times.plot], 2)
        hint = "Drag or click to add a threshold" if threshold is None else "Drag or click to move the threshold"
        self.density.relabel(title="Density on the ring" if ring else hint)
        self.dial.visible = self.line.visible
        self.add.visible = threshold is None and not ring
        self.own.visible = threshold is not None and view.model.has_exit
        try:
            model = with_threshold(view.model, threshold)
        except ModelError as error:
            raise ModelError(error.reason, error.field, "The threshold", error.kind) from None
        stream = plan(model, view.solver, view.t_end, pool.limits, pool.free_memory())
        if self.work.too_dear(stream.forecast, patience):
            return
        tol = self._tol = view.tol if "tol" in view.solver.declared() else DIRECT_TOL

        def work(job: Job) -> None:
            job.value.append(
                pdplab.exit_times(
                    view.model, view.solver, view.t_end, threshold=threshold, tol=tol, threads=1, progress=job.report
                )
            )

        self.work.start(work, Found(), key=("exit", threshold, *view.run_key), memory=stream.memory + 8e7)

    def _draw_density(self) -> None:
        run = self.store.shown
        ready = run and run.view.model_key == self.store.view.model_key and not self.store.solving
        frame = run.last if run and ready else None
        if self.store.view.tab == "exit" and frame is not self._drawn:
            self._drawn = frame
            self.density.show([charts.density_curve(frame, "")] if frame else [])

    def _draw(self, found: list[ExitTimes]) -> Sequence[str]:
        if not found:
            self.survival.show([])
            self.times.show([])
            self._figure, self.summary.object = None, parts.facts({"Mean exit time": "…"} if self.work.busy else {})
            return []
        self._figure = describe(found[0])
        self.survival.draw(self._figure.plots[0])
        self.times.draw(self._figure.plots[1])
        self.summary.object = parts.facts(findings(found[0], self._tol))
        return found[0].warnings
