"""A few sample paths, coloured by state, over the heat map."""

import numpy as np

import pdplab
from pdplab.analysis.paths import Paths
from pdplab.domain import find_domain

from ..hosting.pool import Job
from ..layers import coarsen
from ..store import Store
from ..ui import charts, parts
from ..ui.work import Work
from . import Tab

#: The density is grey here, so that the states can keep their colours.
_SHADES = [f"rgba(128, 128, 128, {shade / 80:.3f})" for shade in range(64)]


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.heat = charts.HeatMap("Sample paths over the density p(x, t)", "t", "x")
        self.heat.mapper.palette = _SHADES
        self.curves = charts.add_curves(self.heat.plot, "path-curves")
        self.count = parts.select(
            "Paths",
            "How many paths to draw.",
            {n: str(n) for n in (1, 3, 5, 10)},
            lambda _: self.update(),
            value=3,
            width=100,
        )
        self.work = Work(store, "Other paths", "Draw again with the next seed", self._next, self._draw)
        self._heated: object = None
        self.panel = parts.column(
            parts.row(self.count, *self.work.controls, margin=(6, 0, 0, 0)),
            self.work.messages,
            parts.grid(self.heat.plot, columns=1, height="max(300px, 100vh - 185px)"),
        )
        store.watch("news", self._draw_heat)

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.t_end, view.seed

    def _next(self) -> None:
        self.store.change(seed=self.store.view.seed + 1)

    def update(self) -> None:
        view, count = self.store.view, self.count.value

        def work(job: Job) -> None:
            job.value.append(pdplab.sample_paths(view.model, count, view.t_end, view.seed, progress=job.report))

        charts.set_curves(self.curves, [])
        self.work.attempt(lambda: self.work.start(work, []))
        self._draw_heat()

    def _draw_heat(self) -> None:
        store, run = self.store, self.store.shown
        current = run and run.view.model_key == store.view.model_key and store.frames > 1
        if store.view.tab != "paths" or self._heated == (run, current, store.frames // 20):
            return
        self._heated = run, current, store.frames // 20
        if not (run and current):
            self.heat.clear()
            return
        solution = store.solution()
        self.heat.show(coarsen(solution.density, 250).T, (0, solution.t[-1]), (run.x[0], run.x[-1]))
        self.heat.frame((0, store.view.t_end), (run.x[0], run.x[-1]), headroom=0.08)

    def _draw(self, found: list[Paths]) -> list[str]:
        for paths in found:
            curves = []
            for s, name in enumerate(self.store.view.model.names):
                # A piece runs on to the first point of the next state, so that the path has no gaps.
                inside = (paths.state == s) | np.pad(paths.state[:, :-1] == s, ((0, 0), (1, 0)))
                x = np.pad(np.where(inside, paths.x, np.nan), ((0, 0), (0, 1)), constant_values=np.nan)
                curves.append(
                    charts.Curve(np.tile(np.append(paths.t, np.nan), len(x)), x.ravel(), name, charts.colour(s))
                )
            charts.set_curves(self.curves, curves)
            if not self.heat.image.data["image"]:
                self.heat.frame((0, paths.t[-1]), find_domain(self.store.view.model, paths.t[-1]).ends)
        return []
