"""Fit parameters to measured values of X, and waiting laws to measured dwell times."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as mui

import pdplab
from pdplab import Frame, ModelError
from pdplab.analysis.fit import ASSUMPTION, Fit
from pdplab.analysis.fit_laws import LawFit
from pdplab.analysis.sweep import predict
from pdplab.arrays import Array
from pdplab.datafile import read_column
from pdplab.errors import within
from pdplab.laws import build_law
from pdplab.modelfile import inline

from ..draft import read_column_name
from ..hosting.planning import plan
from ..hosting.pool import Job
from ..store import Store
from ..ui import charts, laws, parts
from ..ui.upload import upload
from ..ui.work import Work
from ..view import read_number
from . import Tab


class Measurements:
    """An uploaded file and the column to read from it. A bad file stays, so that the column can be mended."""

    def __init__(self, store: Store, label: str, tip: str, changed: Callable[[], object]) -> None:
        self._file, self._changed = ("", b""), changed
        self.column = parts.box(
            "Column",
            "Its heading or its position from 1. Needed only if several hold numbers.",
            on_value=lambda _: changed(),
        )
        self.controls = [upload(store, label, tip, self._take), self.column]

    def _take(self, name: str, data: bytes) -> None:
        self._file = name, data
        self._changed()

    def reader(self) -> Callable[[], Array]:
        (name, data), column = self._file, read_column_name(self.column.value)
        if not name:
            raise ModelError("Upload a file first: CSV or plain text, with one measurement to a line.")

        def read() -> Array:
            with within(label=name):
                return read_column(data, column)

        return read


class Parameters:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.data = Measurements(store, "Upload values of X", "Measured values of X, one to a line.", self.preview)
        self.time = parts.box(
            "Taken at t",
            "The time of the measurements. Leave it empty for the equilibrium.",
            on_value=lambda _: self.preview(),
            placeholder="equilibrium",
            width=130,
        )
        self.names = mui.MultiChoice(
            label="Parameters to fit",
            description="The others keep their values.",
            size=None,
            visual_size="small",
            width=260,
            margin=(8, 6, 4, 10),
        )
        self.work = Work(
            store,
            "Fit",
            "Maximise the likelihood within the parameters' ranges",
            partial(self._launch, True),
            self._draw,
        )
        self.use = parts.button(
            "Use these values", "Set the sliders to the fitted values", self._use, visible=False, align="start"
        )
        self.chart = charts.Chart("Measurements over the prediction", "x", "density", from_zero=True, name="fit-plot")
        self.report, self._values, self._uploaded = parts.text(), dict[str, float](), False
        self.results = parts.split(self.chart.plot, parts.column(self.report, self.use))
        self.panel = parts.column(
            parts.text(
                parts.heading("Parameters, from measured values of X")
                + parts.paragraph(
                    "Upload a CSV or text file to lay its histogram over the prediction. Then fit.", "quiet"
                )
            ),
            parts.row(*self.data.controls, self.time, self.names, *self.work.controls),
            self.work.messages,
            self.results,
        )

    def preview(self, uploaded: bool = True) -> None:
        self._uploaded |= uploaded
        if self._uploaded:
            self.work.attempt(partial(self._launch, False))

    def _launch(self, fitting: bool) -> None:
        view, pool, read, names = self.store.view, self.store.pool, self.data.reader(), list(self.names.value)
        with within(label="Taken at t"):
            t = read_number(self.time.value) if self.time.value.strip() else None
        stream = plan(view.model, view.solver, t or view.t_end, pool.limits, pool.free_memory())
        if fitting and t and view.method == "monte-carlo":
            raise ModelError("A fit needs a smooth prediction. Change the method from Monte Carlo to another.")

        def work(job: Job) -> None:
            job.value.append(read())
            job.value.append(predict(view.model, t, None, view.solver, None if fitting else job.report))
            if fitting:
                job.value.append(
                    pdplab.fit(view.model, job.value[0], names, t=t, method=view.solver, progress=job.report)
                )

        self.work.start(work, [], memory=stream.memory + 12 * len(view.model.laws) * stream.grid.cells**2 * (t is None))

    def _draw(self, found: list[Any]) -> list[str]:
        sample, before, fit = [*found, None, None, None][:3]
        self.results.visible = sample is not None
        self.use.visible, self.report.object = fit is not None, _report(fit) if fit else ""
        if sample is None or before is None:
            self.chart.show([] if sample is None else [charts.histogram(sample, f"{len(sample):,} measurements")])
            return []
        frame: Frame = fit.frame if fit else before
        curves = [charts.histogram(sample, f"{len(sample):,} measurements", (frame.x[0], frame.x[-1]))]
        curves.append(charts.density_curve(before, "at the sliders' values", charts.colour(0), "dashed"))
        self.chart.show(curves + ([charts.density_curve(frame, "fitted")] if fit else []))
        if fit:
            self._values = fit.values
            return list(fit.warnings)
        outside = int(((sample < frame.x[0]) | (sample > frame.x[-1])).sum())
        return frame.warnings + [f"{outside:,} values lie outside the model's range, and are not drawn."] * bool(
            outside
        )

    def _use(self) -> None:
        values = {name: float(f"{value:.5g}") for name, value in self._values.items()}
        self.store.change(model=self.store.view.model.with_parameters(**values))


def _report(fit: Fit) -> str:
    rows = [(name, f"{value:.5g}", f"± {fit.errors[name]:.2g}") for name, value in fit.values.items()]
    words = f"Goodness of fit: p = {fit.p_value:.2g}. A small p says that the model does not describe the data."
    return (
        parts.table(["Parameter", "Value", "Standard error"], rows)
        + "<br>"
        + parts.paragraph(words)
        + parts.paragraph(ASSUMPTION, "quiet")
    )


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


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.parameters, self.laws = Parameters(store), Laws(store)
        self.panel = parts.column(self.parameters.panel, self.laws.panel, margin=(6, 0))

    def update(self) -> None:
        model, chooser = self.store.view.model, self.parameters.names
        names = list(model.parameters)
        chooser.param.update(options=names, value=[name for name in chooser.value if name in names] or names[:2])
        self.parameters.work.run.disabled = not names
        self.parameters.work.say(
            "info",
            ""
            if names
            else "This model has no parameters to fit. Try “Gene expression”, or declare some in the Model tab.",
        )
        self.parameters.preview(uploaded=False)
        self.laws.state.param.update(
            options=parts.labelled({"": "all states"} | {name: name for name in model.names}), value=""
        )
