"""A few sample paths, coloured by state, over the heat map; and how often each event fires."""

import numpy as np

import pdplab
from pdplab import Frame, Model
from pdplab.analysis import Paths
from pdplab.plots import Figure, describe

from ..hosting.pool import Job
from ..state.layers import coarsen
from ..state.runs import Run
from ..state.store import Store
from ..widgets import charts, parts, plain
from ..widgets.sheet import filling, sheet
from ..widgets.work import Found, Work
from . import Tab

_MOST_EVENTS = 8


def counts(model: Model, frame: Frame) -> dict[str, str]:
    """What the run says of all paths up to its end, if its method counts."""
    facts = {}
    if frame.travelled is not None:
        facts["Mean velocity round the ring"] = f"{frame.travelled / frame.t:.4g}"
    if frame.event_counts is not None:
        for name, count in list(zip(model.event_names, frame.event_counts, strict=True))[:_MOST_EVENTS]:
            facts[f"{name[0].upper()}{name[1:]}:"] = f"{round(count, 3) + 0:.4g} times"
    return facts


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.heat = charts.HeatMap("Sample paths over the density p(x, t)", "t", "x", grey=True)
        self.curves = charts.add_curves(self.heat.plot, "path-curves")
        charts.keep_local(self.heat.plot)
        choices = {str(n): str(n) for n in (1, 3, 5, 10)}
        self.count = plain.select(
            "Paths", "How many paths to draw.", choices, lambda _: self.update(), value="3", width=80
        )
        self.work = Work(store, "Other paths", "Draw again with the next seed", self._next, self._draw)
        self.summary = parts.text()
        self._heated: object = None
        self._paths: Paths | None = None
        self.panel = sheet(
            parts.row(self.count, *self.work.controls),
            filling(self.heat.plot, columns=1, stacked="400px"),
            self.summary,
            self.work.messages,
        )
        store.watch("news", self._draw_heat)

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.t_end, view.seed

    def figures(self) -> list[Figure]:
        over = self.store.solution() if self._run() else None
        return [describe(self._paths, over=over)] if self._paths else []

    def _next(self) -> None:
        self.store.change(seed=self.store.view.seed + 1)

    def update(self) -> None:
        view, count = self.store.view, int(self.count.value)

        def work(job: Job) -> None:
            job.value.append(pdplab.sample_paths(view.model, count, view.t_end, view.seed, progress=job.report))

        self._paths = None
        charts.set_curves(self.curves, [])
        key = "paths", view.model_key, view.t_end, view.seed, count
        self.work.attempt(lambda: self.work.start(work, Found(), key=key))
        self._draw_heat()

    def _run(self) -> Run | None:
        """The run on screen, if it is of this model."""
        run = self.store.shown
        return run if run and run.view.model_key == self.store.view.model_key and self.store.frames > 1 else None

    def _draw_heat(self) -> None:
        store, run = self.store, self._run()
        if store.view.tab != "paths" or self._heated == (run, store.frames // 20):
            return
        self._heated, self.summary.object = (run, store.frames // 20), ""
        if not run:
            self.heat.clear()
            return
        solution = store.solution()
        self.heat.show(coarsen(solution.density, 250).T, (0, solution.t[-1]), (run.x[0], run.x[-1]))
        if facts := counts(run.view.model, solution[-1]):
            words = f"These are means over all paths, from t = 0 to {solution.t[-1]:g}."
            self.summary.object = parts.facts(facts) + parts.paragraph(words, "quiet")
        self._frame()

    def _draw(self, found: list[Paths]) -> list[str]:
        if found and found[0] is not self._paths:
            self._paths = found[0]
            charts.set_curves(self.curves, describe(self._paths).plots[0].curves)
            self._frame()
        return []

    def _frame(self) -> None:
        """Wide enough for the paths, and for all of the density that can be seen."""
        places = [self._paths.x.ravel()] if self._paths else []
        if run := self._run():
            density = self.store.solution().density
            seen = np.flatnonzero(density.max(axis=0) > 0.01 * self.heat.mapper.high)
            places += [run.x[seen], run.x[seen + 1]]
        x = np.concatenate([[np.nan], *places])
        if np.isfinite(x).any():
            low, high = np.nanmin(x), np.nanmax(x)
            margin = 0.02 * (high - low) or 1
            self.heat.frame((0, self.store.view.t_end), (low - margin, high + margin))
