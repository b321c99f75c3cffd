"""Fit a model's parameters to measured values of X."""

from dataclasses import dataclass
from functools import partial

import numpy as np

import pdplab
from pdplab import Frame, Model, ModelError
from pdplab.analysis import Prediction
from pdplab.errors import within
from pdplab.fitting import ASSUMPTION, Curve, Fit, Histogram, compare
from pdplab.methods import Progress
from pdplab.numerics import Array
from pdplab.plots import GREY, Figure, colour, describe

from ...hosting.planning import plan
from ...hosting.pool import Job
from ...state.store import Store
from ...state.view import View, read_number
from ...widgets import charts, parts, plain, samples, tables
from ...widgets.importing import ImportStep
from ...widgets.selection import Imported
from ...widgets.work import Work
from .ranked import with_error
from .wording import captioned, with_captions

_NONE, _POISSON, _GAUSSIAN = "none", "poisson", "gaussian"
_MOST_PARAMETERS = 40


@dataclass
class _Found:
    """What a job has so far: the data beside the model's present prediction, and then the fit."""

    before: tuple[Frame, Histogram, Curve, int] | None = None
    fit: Fit | None = None


class Parameters:
    """Its controls are built when the first values come, since until then they could do nothing."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.step = ImportStep(store, "Upload values of X", "Measured values of X.", self._imported, self._sample)
        self._body = parts.column(visible=False)
        self._found, self._memory = _Found(), 0.0
        self._adopted: Model | None = None
        self.panel = parts.column(
            parts.text(parts.heading("Parameters, from measured values of X")), self.step.panel, self._body
        )

    def _build(self) -> None:
        again = self._preview
        self.group = plain.select("Values of", "The group of rows to fit.", {}, again, width=130)
        self.time = plain.box("Taken at t", "When they were measured. Empty for the equilibrium.", "", again, width=90)
        kinds = {_NONE: "none", _POISSON: "Poisson counts", _GAUSSIAN: "Gaussian"}
        self.noise = plain.select("Noise", "How a measurement differs from X.", kinds, again, width=140)
        self.sigma = plain.box(
            "Deviation", "The noise's standard deviation: a number, or a parameter.", "", again, width=90
        )
        self.switches: dict[str, plain.Control] = {}
        self._names = parts.row()
        tip = "Maximise the likelihood within the parameters' ranges"
        self.work = Work(self.store, "Fit", tip, partial(self._launch, True), self._draw)
        self.use = plain.button("Use these values", "Set the sliders to them", self._use, visible=False, align="start")
        self.chart = charts.Chart("Measurements over the prediction", "x", "density", from_zero=True, name="fit-plot")
        self.report = parts.text()
        self.results = parts.split(self.chart.plot, parts.column(self.report, self.use))
        controls = parts.row(self.group, self.time, self.noise, self.sigma, *self.work.controls, items="end")
        self._body.objects = [self._names, controls, self.work.messages, self.results]
        self._offer_parameters()

    def follow_model(self) -> None:
        if self._body.objects and self.store.view.model is not self._adopted:  # If it is, the fit's table still holds.
            self._offer_parameters()
            self._preview()

    def figures(self) -> list[Figure]:
        if not self._found.before:
            return []
        fit = self._found.fit
        return [describe(fit) if fit else Figure("Measurements", [self.chart.drawn], self.store.view.model)]

    def _offer_parameters(self) -> None:
        names = list(self.store.view.model.parameters)[:_MOST_PARAMETERS]
        if names != list(self.switches) or not self._names.objects:
            tip = "Fit this parameter. The others keep their values."
            self.switches = {n: plain.switch(n, tip, lambda _: None, value=n in names[:2]) for n in names}
            advice = "This model has no parameters to fit. Try “Gene expression”, or declare some in the Model tab."
            lead = parts.text(parts.paragraph("To fit:"), sizing_mode=None, margin=(10, 0, 0, 10))
            self._names.objects = (
                [lead, *self.switches.values()] if names else [parts.text(parts.paragraph(advice, "info"))]
            )
            self.work.run.inactive = not names

    def _imported(self, imported: Imported | None) -> None:
        if imported and not self._body.objects:
            self._build()
        self._body.visible = imported is not None
        if imported:
            self.group.offer({str(index): group.label for index, group in enumerate(imported.groups)})
            self.group.visible = len(imported.groups) > 1
            self._preview()
        else:
            self.work.cancel()
            self._found = _Found()

    def _preview(self, _: object = None) -> None:
        self.sigma.visible = self.noise.value == _GAUSSIAN
        if self.step.imported:
            self.work.attempt(partial(self._launch, False))

    def _time(self) -> float | None:
        with within(label="Taken at t"):
            return read_number(self.time.value) if self._body.objects and self.time.value.strip() else None

    def _noise(self) -> str | float | None:
        if not self._body.objects or self.noise.value == _NONE:
            return None
        if self.noise.value == _POISSON:
            return _POISSON
        text = self.sigma.value.strip()
        if not text:
            raise ModelError("give a number, or the name of a parameter.", label="Deviation")
        with within(label="Deviation"):
            return text if text.isidentifier() else read_number(text)

    def _sample(self, progress: Progress) -> tuple[str, bytes]:
        view = self.store.view
        return samples.values(view.model, self._prediction(view, self._time()), self._noise(), progress)

    def _prediction(self, view: View, t: float | None) -> Prediction:
        """Refused if it is over the server's limits."""
        pool = self.store.pool
        self._memory = plan(view.model, view.solver, t or view.t_end, pool.limits, pool.free_memory()).memory + 5e7
        return Prediction(t, view.solver)

    def _launch(self, fitting: bool) -> None:
        self.work.cancel()
        self._draw(_Found())
        view, imported = self.store.view, self.step.imported
        assert imported
        sample: Array = imported.groups[int(self.group.value)].values
        t, noise, names = self._time(), self._noise(), [n for n, on in self.switches.items() if on.value]
        predict = self._prediction(view, t)
        if fitting and t and view.solver.sampled:
            raise ModelError(f"A fit needs a smooth prediction. Change the method from {view.solver.title} to another.")

        @captioned()
        def work(job: Job) -> None:
            frame = predict(view.model, lambda part: job.report(0 if fitting else part))
            job.value.before = (frame, *compare(view.model, frame, sample, noise))
            if fitting:
                method = view.solver if t or "tol" in view.solver.declared() else None
                job.value.fit = pdplab.fit(
                    view.model, sample, names, t=t, dx=view.dx, method=method, noise=noise, progress=job.report
                )

        self.work.start(work, _Found(), memory=self._memory)

    def _draw(self, found: _Found) -> list[str]:
        self._found, fit = found, found.fit
        self.results.visible, self.use.visible = found.before is not None, fit is not None
        if found.before is None:
            return []
        frame, (edges, heights), before, outside = found.before
        if fit and fit.histogram:
            frame, (edges, heights) = fit.frame, fit.histogram
        curves = [
            charts.Curve(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), "data", GREY, 1.5),
            charts.Curve(before.x, before.y, "before" if fit else "predicted", colour(0), dash="dashed"),
        ]
        if fit and fit.curve:
            curves.append(charts.Curve(fit.curve.x, fit.curve.y, "fitted"))
        self.chart.show(curves)
        note = parts.paragraph(charts.undrawn(frame) if self.noise.value == _NONE else "", "quiet")
        if fit:
            self.report.object = _report(fit) + note
            return [with_captions(warning) for warning in fit.warnings]
        self.report.object = parts.paragraph("Choose the parameters and the noise, and press Fit.", "quiet") + note
        if outside:
            return [*frame.warnings, f"{outside:,} values lie outside the model's range, and are not drawn."]
        return list(frame.warnings)

    def _use(self) -> None:
        if fit := self._found.fit:
            values = {name: float(f"{value:.5g}") for name, value in fit.values.items()}
            self._adopted, self.use.visible = self.store.view.model.with_parameters(**values), False
            self.store.change(model=self._adopted)


def _report(fit: Fit) -> str:
    rows = [(name, with_error(value, fit.errors[name])) for name, value in fit.values.items()]
    words = f"Goodness of fit: p = {fit.p_value:.2g}. A small p says that the model does not describe the data."
    return (
        parts.table(["Parameter", "Value ± standard error"], rows)
        + tables.link(fit.table(), "fitted-parameters.csv")
        + parts.paragraph(words)
        + parts.paragraph(ASSUMPTION, "quiet")
    )
