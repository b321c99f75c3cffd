"""Exit times, through the model's own exits or a threshold that is dragged onto the density."""

import math
from functools import partial

import numpy as np
from bokeh import models

import pdplab
from pdplab import ModelError
from pdplab.analysis.exits import ExitTimes, with_threshold
from pdplab.domain import find_domain

from ..hosting.limits import Refused
from ..hosting.planning import plan
from ..hosting.pool import Job
from ..store import CHEAP, Store
from ..ui import charts, parts
from ..ui.charts import Curve
from ..ui.components import Dial
from ..ui.work import Work
from ..view import read_number
from . import Tab

_RED = "#d55e00"
_UNDO = """
if (cb_obj.event_name === "panstart") line.before = line.location
else if (!(span.start <= cb_obj.x && cb_obj.x <= span.end)) line.location = line.before"""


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
        self.own = parts.button("No threshold", "Use the model's own exits alone", lambda: store.change(threshold=None))
        self.density = charts.Chart(
            "Drag or click to place the threshold", "x", "p(x, T)", from_zero=True, legend=None, name="threshold-plot"
        )
        self.line = models.Span(location=math.nan, dimension="height", line_color=_RED, line_width=4, syncable=False)
        self.density.plot.add_layout(self.line)
        # The line follows the pointer in the browser, and the server hears only where it was let go.
        follow = models.CustomJS(args={"line": self.line}, code="line.location = cb_obj.x")
        self.density.plot.js_on_event("pan", follow)
        undo = models.CustomJS(args={"line": self.line, "span": self.density.plot.x_range}, code=_UNDO)
        for event in ("panstart", "panend"):
            self.density.plot.js_on_event(event, undo)
        self.density.plot.toolbar.tools = []
        for event in ("panend", "tap"):
            self.density.plot.on_event(event, lambda event: self._drop(event.x))
        self.survival = charts.Chart("Still inside, and gone by each side", "t", "probability", from_zero=True)
        self.times = charts.Chart("Density of the exit time", "t", "density", from_zero=True, legend=None)
        self.work = Work(store, "Compute", "Compute the exit times", self._launch, self._draw)
        self.summary = parts.text(styles={"font-size": "16px"})
        self._drawn: object = None
        self.panel = parts.column(
            parts.row(self.dial, self.own, *self.work.controls),
            self.work.messages,
            self.summary,
            parts.grid(self.density.plot, columns=1, height="210px"),
            parts.grid(self.survival.plot, self.times.plot, height="max(230px, 100vh - 440px)"),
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

    def _threshold(self) -> float | None:
        """The visitor's, or for a model with no exit a first one, half-way from the start to the far edge."""
        view = self.store.view
        if view.threshold is not None or "exit" in view.model.edges:
            return view.threshold
        low, high = find_domain(view.model, view.t_end).ends
        start = (low + high) / 2 if view.model.start.x is None else view.model.start.x
        far = high if high - start >= start - low else low
        return float(f"{(start + far) / 2:.3g}")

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
        self.line.update(location=high if threshold is None else threshold, visible=threshold is not None)
        self.own.visible = threshold is not None and "exit" in view.model.edges
        try:
            stream = plan(
                with_threshold(view.model, threshold), view.solver, view.t_end, pool.limits, pool.free_memory()
            )
        except ModelError as error:
            raise ModelError(str(error).replace("threshold:", "The threshold:")) from None
        if stream.forecast > patience:
            self.work.say("info", f"This will take about {stream.forecast:.0f} s. Press Compute.")
            return

        def work(job: Job) -> None:
            job.value.append(
                pdplab.exit_times(
                    view.model, view.solver, view.t_end, threshold=threshold, threads=1, progress=job.report
                )
            )

        self.work.start(work, [], memory=stream.memory + 8e7)

    def _draw_density(self) -> None:
        run = self.store.shown
        frame = run.last if run and run.view.model_key == self.store.view.model_key else None
        if self.store.view.tab == "exit" and frame is not self._drawn:
            self._drawn = frame
            self.density.show([charts.density_curve(frame, "")] if frame else [])

    def _draw(self, found: list[ExitTimes]) -> list[str]:
        if not found:
            self.survival.show([])
            self.times.show([])
            self.summary.object = ""
            return []
        result = found[0]
        sides = [
            Curve(result.t, result.exited[:, n], f"by the {side}", charts.colour(n), dash=dash)
            for n, (side, dash) in enumerate([("left", "solid"), ("right", "dashed")])
        ]
        self.survival.show(
            [Curve(result.t, result.survival, "inside"), *(side for side in sides if np.any(side.y))], top=0.95
        )
        self.times.show([Curve(charts.centres(result.t), result.density, "")])
        facts = {"Mean exit time": "infinite" if math.isinf(result.mean) else f"{result.mean:.5g}"}
        facts |= {
            f"Probability of leaving by the {side}": f"{abs(chance):.4f}"
            for side, chance in zip(("left", "right"), result.sides, strict=True)
        }
        self.summary.object = "" if math.isnan(result.mean) else parts.facts(facts)
        return result.warnings
