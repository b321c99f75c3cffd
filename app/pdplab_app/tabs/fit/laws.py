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


def _arguments(fit: LawFit) -> str:
    rounded = np.vectorize(lambda value: float(f"{value:.3g}"))
    return inline({key: rounded(value).tolist() for key, value in fit.wait.items() if key != "law"})


class Laws:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.data = Measurements(
            store, "Upload dwell times", "Measured waits in one state, one to a line.", lambda: self.work.launch()
        )
        self.work: Work = Work(
            store, "Rank the laws", "Fit each named law by maximum likelihood", self._launch, self._draw
        )
        self.chart = charts.Chart(
            "Dwell times and the best laws", "wait", "density", from_zero=True, legend="above", legend_columns=2
        )
        self.law = parts.select("Fitted law", "The law to use.", {"": ""}, width=140)
        self.state = parts.select("For", "The state that is to have it.", {"all": "all states"}, width=140)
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

    def follow_model(self) -> None:
        choices = {"all": "all states"} | {str(n): name for n, name in enumerate(self.store.view.model.names)}
        self.state.param.update(options=parts.labelled(choices), value="all")
        self.work.say("info", "")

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
                (fit.wait["law"], _arguments(fit), f"{fit.aic - self._fits[0].aic:.1f}", f"{fit.distance:.3f}")
                for fit in self._fits
            ]
            self.ranking.object = parts.table(["Law", "Arguments", "ΔAIC", "Gap in F"], rows)
            names = [fit.wait["law"] for fit in self._fits]
            self.law.param.update(options={name: name for name in names}, value=names[0])
        self.chart.show(curves)
        return []

    def _use(self) -> None:
        model = self.store.view.model
        wait = next(fit.wait for fit in self._fits if fit.wait["law"] == self.law.value)
        states = [
            replace(s, wait=wait) if self.state.value in ("all", str(n)) else s for n, s in enumerate(model.states)
        ]
        self.store.set_model(model.replace(states=states))
        self.work.say("info", f"The model now has the {wait['law']} law.")
