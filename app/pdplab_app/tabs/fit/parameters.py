"""Fit a model's parameters to measured values of X."""

from functools import partial
from typing import Any

import panel_material_ui as mui

import pdplab
from pdplab import Frame, ModelError
from pdplab.analysis.fit import ASSUMPTION, Fit
from pdplab.analysis.prediction import Prediction
from pdplab.errors import within

from ..hosting.planning import plan
from ..hosting.pool import Job
from ..store import Store
from ..view import read_number
from . import charts, parts
from .measurements import Measurements
from .work import Work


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
        self._adopted: pdplab.Model | None = None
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

    def follow_model(self) -> None:
        model = self.store.view.model
        if model is self._adopted:  # The fit's table still holds.
            return
        names = list(model.parameters)
        self.names.param.update(options=names, value=[name for name in self.names.value if name in names] or names[:2])
        self.work.run.disabled = not names
        advice = "This model has no parameters to fit. Try “Gene expression”, or declare some in the Model tab."
        self.work.say("info", "" if names else advice)
        self.preview(uploaded=False)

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
            job.value.append(Prediction(t, view.solver)(view.model, None if fitting else job.report))
            if fitting:
                method = view.solver if t else None
                job.value.append(
                    pdplab.fit(view.model, job.value[0], names, t=t, dx=view.dx, method=method, progress=job.report)
                )

        self.work.start(work, [], memory=stream.memory + 12 * len(view.model.laws) * stream.grid.cells**2 * (t is None))

    def _draw(self, found: list[Any]) -> list[str]:
        sample, before, fit = [*found, None, None, None][:3]
        self.results.visible = sample is not None
        self.use.visible = fit is not None
        about = [] if sample is None else [f"{len(sample):,} values from {self.data.name}."]
        about += [] if before is None else [charts.undrawn(fit.frame if fit else before)]
        self.report.object = parts.paragraph(" ".join(about), "quiet") + (_report(fit) if fit else "")
        if sample is None or before is None:
            self.chart.show([] if sample is None else [charts.histogram(sample, "data")])
            return []
        frame: Frame = fit.frame if fit else before
        curves = [charts.histogram(sample, "data", (frame.x[0], frame.x[-1]))]
        curves.append(charts.density_curve(before, "before" if fit else "predicted", charts.colour(0), "dashed"))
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
        self._adopted, self.use.visible = self.store.view.model.with_parameters(**values), False
        self.store.change(model=self._adopted)


def _report(fit: Fit) -> str:
    rows = [(name, f"{value:.5g}", f"± {fit.errors[name]:.2g}") for name, value in fit.values.items()]
    words = f"Goodness of fit: p = {fit.p_value:.2g}. A small p says that the model does not describe the data."
    return (
        parts.table(["Parameter", "Value", "Standard error"], rows)
        + "<br>"
        + parts.paragraph(words)
        + parts.paragraph(ASSUMPTION, "quiet")
    )
