"""Fit a model's parameters to measured values of X."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pdplab
from pdplab import Adaptive, ModelError
from pdplab.analysis import Prediction
from pdplab.errors import within
from pdplab.fitting import Fit
from pdplab.methods import Method, Progress
from pdplab.numerics import Array
from pdplab.plots import GREY, Figure, colour, describe

from ...hosting.planning import plan
from ...hosting.pool import Job
from ...state.store import Store
from ...state.times import column_of_times
from ...state.view import View, read_number
from ...widgets import charts, parts, plain, samples, tables
from ...widgets.importing import ImportStep
from ...widgets.selection import Imported
from ...widgets.work import Work
from .columns import Conditions, other_columns
from .estimates import Estimates, Switches
from .wording import captioned, with_captions

_NONE, _POISSON, _GAUSSIAN = "none", "poisson", "gaussian"
_ADAPTIVE = "Times and conditions are solved by Adaptive. To set its accuracy, choose it as the method."
#: Bytes: what any fit takes, and what it keeps of each time and condition for each parameter.
_OVERHEAD, _SNAPSHOT = 5e7, 1e5


@dataclass
class _Found:
    """What a job has so far: the data beside the model's present prediction (`Fit.preview`), and then the fit."""

    before: Any = None
    fit: Fit | None = None


class Parameters:
    """Its controls are built when the first values come, since until then they could do nothing."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.step = ImportStep(store, "Upload values of X", "Measured values of X.", self._imported, self._sample)
        self._body = parts.column(visible=False)
        self._found, self._columns = _Found(), dict[str, str]()
        self.panel = parts.column(
            parts.text(parts.heading("Parameters, from measured values of X")), self.step.panel, self._body
        )

    def _build(self) -> None:
        again = self._preview
        self.group = plain.select("Values of", "The group of rows to fit.", {}, again, width=130)
        tip = "The column that says when each was measured, with inf for the equilibrium."
        self.times = plain.select("Time from", tip, {}, again, width=105)
        self.time = plain.box("Taken at t", "When they were measured. Empty for the equilibrium.", "", again, width=90)
        self.conditions, self.switches = Conditions(again), Switches()
        kinds = {_NONE: "none", _POISSON: "Poisson counts", _GAUSSIAN: "Gaussian"}
        self.noise = plain.select("Noise", "How a measurement differs from X.", kinds, again, width=140)
        self.sigma = plain.box(
            "Deviation", "The noise's standard deviation: a number, or a parameter.", "", again, width=90
        )
        tip = "Maximise the likelihood within the parameters' ranges"
        self.work = Work(self.store, "Fit", tip, partial(self._launch, True), self._draw)
        self.estimates = Estimates(self.store)
        self.report, self.use = self.estimates.report, self.estimates.use
        tip = "The time and condition to draw. Export draws them side by side."
        self.shown = plain.select("Group", tip, {}, lambda _: self._plot(), width=325, align="start")
        self.chart = charts.Chart("Measurements over the prediction", "x", "density", from_zero=True, name="fit-plot")
        self.results = parts.split(self.chart.plot, parts.column(self.shown, self.report, self.use))
        choices = [self.group, self.times, self.time, self.conditions.panel, self.noise, self.sigma]
        controls = parts.row(*choices, *self.work.controls, items="end")
        self._body.objects = [self.switches.panel, controls, self.work.messages, self.results]

    def follow_model(self) -> None:
        # If it is the adopted one, the fit's table still holds.
        if self.step.imported and self.store.view.model is not self.estimates.adopted:
            self._offer(self.step.imported)

    def figures(self) -> list[Figure]:
        if not self._found.before:
            return []
        fit = self._found.fit
        return [describe(fit) if fit else Figure("Measurements", [self.chart.drawn], self.store.view.model)]

    def _imported(self, imported: Imported | None) -> None:
        if imported and not self._body.objects:
            self._build()
        self._body.visible = imported is not None
        if imported:
            self._offer(imported)
        else:
            self.work.cancel()
            self._found = _Found()

    def _offer(self, imported: Imported) -> None:
        """What the file and the model leave to choose. A column called t is taken for the time."""
        names = list(self.store.view.model.parameters)
        self.switches.offer(names)
        self.conditions.offer(imported, names)
        self.group.offer({str(index): group.label for index, group in enumerate(imported.groups)})
        if (columns := other_columns(imported)) != self._columns:
            self._columns, named = columns, [position for position, title in columns.items() if title == "t"]
            self.times.param.update(choices=[["", "no column"], *map(list, columns.items())], value=[*named, ""][0])
        self.group.visible, self.times.visible = len(imported.groups) > 1, bool(columns)
        self.work.run.inactive = not names
        self._preview()

    def _preview(self, _: object = None) -> None:
        self.sigma.visible, self.time.visible = self.noise.value == _GAUSSIAN, not self.times.value
        self.switches.bar(self.conditions.chosen)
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
        view, t = self.store.view, self._time()
        self._memory(view, view.solver, t, {})
        return samples.values(view.model, Prediction(t, view.solver), self._noise(), progress)

    def _memory(self, view: View, method: Method, t: float | Array | None, known: dict[str, Array]) -> float:
        """Refused if a run is over the server's limits, with the conditions at their least or at their greatest."""
        pool, times = self.store.pool, np.array(math.inf if t is None else t, ndmin=1)
        last, runs = times[np.isfinite(times)].max(initial=0) or view.t_end, []
        for end in (np.min, np.max) if known else (np.min,):
            model = view.model.with_parameters(**{name: float(end(values)) for name, values in known.items()})
            runs.append(plan(model, method, float(last), pool.limits, pool.free_memory()).memory)
        snapshots = np.unique(np.broadcast_arrays(times, *known.values()), axis=1).shape[1]
        return max(runs) + _OVERHEAD + _SNAPSHOT * snapshots

    def _launch(self, fitting: bool) -> None:
        self.work.cancel()
        self._draw(_Found())
        view, imported = self.store.view, self.step.imported
        assert imported
        group, column = imported.groups[int(self.group.value)], self.times.value
        t = column_of_times(imported.table, int(column), group.rows, "Time from") if column else self._time()
        known, noise, names = self.conditions.read(imported, group.rows), self._noise(), self.switches.chosen
        method = _method(view, bool(column), bool(known))
        memory, timed = self._memory(view, method, t, known), t is not None
        if fitting and timed and method.sampled:
            raise ModelError(f"A fit needs a smooth prediction. Change the method from {method.title} to another.")

        @captioned()
        def work(job: Job) -> None:
            given: dict[str, Any] = {"t": t, "conditions": known, "noise": noise}
            job.value.before = Fit.preview(
                view.model, group.values, method, progress=lambda part: job.report(0 if fitting else part), **given
            )
            if fitting:
                solver = method if timed or isinstance(method, Adaptive) else None
                job.value.fit = pdplab.fit(
                    view.model, group.values, names, dx=method.dx, method=solver, progress=job.report, **given
                )

        self.work.start(work, _Found(), memory=memory)

    def _draw(self, found: _Found) -> list[str]:
        self._found, before, fit = found, found.before, found.fit
        self.results.visible = before is not None
        if before is None:
            self.estimates.show(None)
            return []
        groups = (fit or before).groups
        self.shown.offer({str(index): f"{group.label}: {group.summary}" for index, group in enumerate(groups)})
        self.shown.visible, more = len(groups) > 1, ""
        if not fit:
            more = parts.paragraph("Choose the parameters and the noise, and press Fit.", "quiet")
        elif len(groups) > 1:
            self.shown.value = str(np.nan_to_num([group.p_value for group in groups], nan=1).argmin())
            more = tables.link(
                fit.group_table(), "fitted-groups.csv", f"Download the tests of all {len(groups)} groups"
            )
        if len(groups) == len(groups[0].frames) == 1 and self.noise.value == _NONE:
            more += parts.paragraph(charts.undrawn(groups[0].frames[0]), "quiet")
        if (self.times.value or self.conditions.chosen) and self.store.view.method != Adaptive.name:
            more += parts.paragraph(_ADAPTIVE, "quiet")
        self.estimates.show(fit, more)
        self._plot()
        notes = self.conditions.notes(self.step.imported, self.times.value)
        if fit:
            return [*notes, *map(with_captions, fit.warnings)]
        outside = f"{before.outside:,} values lie outside the model's range, and are not drawn."
        return [*notes, *before.warnings, *[outside] * bool(before.outside)]

    def _plot(self) -> None:
        if not self._found.before:
            return
        fit, index = self._found.fit, int(self.shown.value)
        before = self._found.before.groups[index]
        group = fit.groups[index] if fit else before
        edges, heights = group.histogram
        curves = [
            charts.Curve(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), "data", GREY, 1.5),
            charts.Curve(before.curve.x, before.curve.y, "before" if fit else "predicted", colour(0), dash="dashed"),
        ]
        if fit:
            curves.append(charts.Curve(group.curve.x, group.curve.y, "fitted"))
        self.chart.relabel(title=group.label if self.shown.visible else "Measurements over the prediction")
        self.chart.show(curves, top=float(heights.max()) if self.shown.visible else None)


def _method(view: View, timed: bool, conditioned: bool) -> Method:
    """A column of times or of conditions asks for `Adaptive`. The model's own Δx is for its own domain alone."""
    if not (timed or conditioned):
        return view.solver
    return Adaptive(view.tol, None if conditioned and view.dx == View.of(view.model).dx else view.dx)
