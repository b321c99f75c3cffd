"""Rank the named waiting laws on measured dwell times."""

from dataclasses import replace

import numpy as np

import pdplab
from pdplab.analysis.fit_laws import LawFit
from pdplab.arrays import Array
from pdplab.laws import build_law
from pdplab.modelfile import inline

from ..hosting.pool import Job
from ..store import Store
from . import charts, laws, parts
from .measurements import Measurements
from .work import Work


class Laws:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.data = Measurements(
            store, "Upload dwell times", "Measured waits in one state, one to a line.", lambda: self.work.launch()
        )
        self.work: Work = Work(
            store, "Rank the laws", "Fit each named law by maximum likelihood", self._launch, self._draw
        )
        self.chart = charts.Chart("Dwell times and the best laws", "wait", "density", from_zero=True)
        self.law = parts.select("Fitted law", "The law to use.", {0: ""}, width=140)
        self.state = parts.select("For", "The state that is to have it.", {"": ""}, width=140)
        self.choice = parts.row(self.law, self.state, parts.button("Use it", "Put this law into the model", self._use))
        self.ranking, self._fits = parts.text(), list[LawFit]()
        self.results = parts.split(self.chart.plot, parts.column(self.ranking, self.choice))
        self.panel = parts.column(
            parts.text(
                parts.heading("A waiting law, from measured dwell times")
                + parts.paragraph("Each named law is fitted, and the best comes first.", "quiet")
            ),
            parts.row(*self.data.controls, *self.work.controls),
            self.work.messages,
            self.results,
        )

    def _launch(self) -> None:
        read = self.data.reader()

        def work(job: Job) -> None:
            times = read()
            job.value.append((times, pdplab.fit_laws(times, progress=job.report)))

        self.work.start(work, [])

    def _draw(self, found: list[tuple[Array, list[LawFit]]]) -> list[str]:
        self.results.visible, self.ranking.object, curves = bool(found), "", []
        for times, self._fits in found:
            span = float(np.quantile(times, 0.98)) * 1.1
            curves = [charts.histogram(times, "measured", (0, span))]
            curves += [
                laws.curve(build_law(fit.wait, {}, {}), "density", span, fit.wait["law"], charts.colour(n))
                for n, fit in enumerate(self._fits[:3])
            ]
            rows = [
                (
                    fit.wait["law"],
                    inline(
                        {
                            k: np.vectorize(lambda v: float(f"{v:.3g}"))(v).tolist()
                            for k, v in fit.wait.items()
                            if k != "law"
                        }
                    ),
                    f"{fit.aic - self._fits[0].aic:.1f}",
                    f"{fit.distance:.3f}",
                )
                for fit in self._fits
            ]
            self.ranking.object = parts.table(["Law", "Arguments", "ΔAIC", "Gap in F"], rows)
            self.law.param.update(options={fit.wait["law"]: n for n, fit in enumerate(self._fits)}, value=0)
        self.chart.show(curves)
        return []

    def _use(self) -> None:
        model, wait = self.store.view.model, self._fits[self.law.value].wait
        states = [replace(s, wait=wait) if self.state.value in ("", s.name) else s for s in model.states]
        self.store.set_model(model.replace(states=states))
        self.work.say("info", f"The model now has the {wait['law']} law.")
