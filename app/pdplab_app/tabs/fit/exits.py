"""Fit a model's parameters to measured exit times."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pdplab
from pdplab import Adaptive, ModelError
from pdplab.analysis import with_threshold
from pdplab.data import read_censoring
from pdplab.errors import Kind, within
from pdplab.fitting import ExitFit, preview_exit_times
from pdplab.methods import Progress
from pdplab.plots import Figure, describe

from ...hosting.planning import plan
from ...hosting.pool import Job
from ...state.sides import read_sides
from ...state.store import Store
from ...state.view import read_number
from ...widgets import charts, parts, plain
from ...widgets.importing import ImportStep
from ...widgets.ranges import set_range
from ...widgets.selection import Imported
from ...widgets.work import Work
from .columns import Conditions
from .estimates import Estimates, Switches
from .exit_sample import first_threshold, sample_file
from .wording import captioned, with_captions

#: Bytes: what any fit takes, and what it keeps for each time.
_OVERHEAD, _PER_TIME = 8e7, 4e3
#: The headings that are taken for the sides and for the flags, and the name of an offset that is added.
_SIDES, _FLAGS, _OFFSET = "sides?|choice|chosen|response", "censored|cut", "t0"
_NO_EXIT = "This model has no exit. Type the threshold whose crossing was timed, or open “Closing bounds”."


@dataclass
class _Found:
    """What a job has so far: the times beside the model's present prediction, and then the fit."""

    before: ExitFit | None = None
    fit: ExitFit | None = None


class Exits:
    """Its controls are built when the first times come, since until then they could do nothing."""

    def __init__(self, store: Store) -> None:
        self.store = store
        tip = "One time for each trial, with any columns of sides, flags and conditions."
        self.step = ImportStep(store, "Upload exit times", tip, self._imported, self._sample)
        self._body, self._found = parts.column(visible=False), _Found()
        #: The headings of the last file, and the threshold that a sample was drawn for.
        self._headings, self._sampled_at = list[str](), store.view.threshold
        heading = parts.text(parts.heading("Parameters, from exit times such as reaction times"))
        self.panel = parts.column(heading, self.step.panel, self._body)

    def _build(self) -> None:
        again = self._preview
        self.group = plain.select("Times of", "The group of rows to fit.", {}, again, width=130)
        tip = "A column of left and right, or 0 and 1; or as in choice=yes. Empty if either side counts."
        self.sides = plain.box("Sides", tip, "", again, width=110)
        tip = "A deadline, or a column that flags the trials that were cut off."
        self.censored = plain.box("Cut off at", tip, "", again, width=110)
        tip = "A time added to every exit, such as a motor delay: a number, or a parameter."
        self.offset = plain.box("Offset", tip, "", again, width=70)
        tip = f"Give the model a parameter {_OFFSET} for the offset, and fit it"
        self.add_offset = plain.button("Add an offset", tip, lambda: self.work.attempt(self._add_offset))
        tip = "The value of X whose first crossing was timed. Empty for the model's own exits."
        self.threshold = plain.box("Threshold", tip, "", again, width=80)
        self.conditions, self.switches, self.estimates = Conditions(again), Switches(), Estimates(self.store)
        tip = "Maximise the likelihood within the parameters' ranges"
        self.work = Work(self.store, "Fit the times", tip, partial(self._launch, True), self._draw)
        tip = "The condition to draw. Export draws them side by side."
        self.shown = plain.select("Group", tip, {}, lambda _: self._plot(), width=290, align="start")
        self.chart = charts.Chart("Exit times", "exit time", "density", name="exit-fit-plot")
        findings = parts.column(self.shown, self.estimates.report, self.estimates.use)
        self.results = parts.split(self.chart.plot, findings)
        choices = [self.group, self.sides, self.censored, self.threshold, self.conditions.panel, self.offset]
        controls = parts.row(*choices, self.add_offset, *self.work.controls, items="end")
        self._body.objects = [self.switches.panel, controls, self.work.messages, self.results]

    def follow_model(self) -> None:
        # If it is the adopted one, the fit's table still holds.
        if self.step.imported and self.store.view.model is not self.estimates.adopted:
            self._offer(self.step.imported)

    def figures(self) -> list[Figure]:
        result = self._found.fit or self._found.before
        return [describe(result)] if result else []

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
        """What the file and the model leave to choose. Columns with the usual headings are taken at their word."""
        names = list(self.store.view.model.parameters)
        self.switches.offer(names)
        self.conditions.offer(imported, names)
        self.group.offer({str(index): group.label for index, group in enumerate(imported.groups)})
        self.group.visible, self.work.run.inactive = len(imported.groups) > 1, not names
        if (headings := list(imported.table.names)) != self._headings:
            self._headings = headings
            for box, usual in [(self.sides, _SIDES), (self.censored, _FLAGS)]:
                box.value = next((heading for heading in headings if re.fullmatch(usual, heading, re.I)), "")
        if self._sampled_at is not None:
            self.threshold.value, self._sampled_at = f"{self._sampled_at:.12g}", None
        self._preview()

    def _preview(self, _: object = None) -> None:
        self.add_offset.visible = self.offset.value.strip() not in self.store.view.model.parameters
        self.switches.bar(self.conditions.chosen)
        if self.step.imported:
            self.work.attempt(partial(self._launch, False))

    def _add_offset(self) -> None:
        """It may be anything up to the median time."""
        model, imported = self.store.view.model, self.step.imported
        assert imported
        if _OFFSET not in model.parameters:
            most = float(f"{np.median(np.abs(imported.groups[int(self.group.value)].values)) or 1:.2g}")
            declared = {**model.parameters, _OFFSET: {"value": 0, "range": [0, most]}}
            self.store.set_model(model.replace(parameters=declared))
        ticked = [*self.switches.chosen, _OFFSET]
        self._offer(imported)
        for name, switch in self.switches.by_name.items():
            switch.value = name in ticked
        self.offset.value = _OFFSET

    def _typed(self) -> tuple[float | None, float | str]:
        """The threshold and the offset."""
        level, delay = (self.threshold.value.strip(), self.offset.value.strip()) if self._body.objects else ("", "")
        with within(label="Threshold"):
            threshold = read_number(level, positive=False) if level else None
        with within(label="Offset"):
            return threshold, delay if delay.isidentifier() else read_number(delay or "0", positive=False)

    def _memory(self, threshold: float | None, t_end: float) -> float:
        """Refused if a run is over the server's limits."""
        pool, model = self.store.pool, with_threshold(self.store.view.model, threshold)
        return plan(model, Adaptive(), t_end, pool.limits, pool.free_memory()).memory + _OVERHEAD

    def _sample(self, progress: Progress) -> tuple[str, bytes]:
        view, (threshold, offset) = self.store.view, self._typed()
        if threshold is None and not view.model.has_exit:
            threshold = first_threshold(view.model, view.t_end, progress) if view.threshold is None else view.threshold
        self._memory(threshold, view.t_end)
        self._sampled_at = threshold
        return sample_file(view.model, view.t_end, threshold, offset, progress)

    def _launch(self, fitting: bool) -> None:
        self.work.cancel()
        self._draw(_Found())
        view, imported, (threshold, offset) = self.store.view, self.step.imported, self._typed()
        assert imported
        if threshold is None and not view.model.has_exit:
            raise ModelError(_NO_EXIT, kind=Kind.NO_ANSWER)
        group, table, names = imported.groups[int(self.group.value)], imported.table, self.switches.chosen
        with captioned():
            cut = read_censoring(self.censored.value, table, group.rows)
            given: dict[str, Any] = {"censored": cut, "offset": offset, "threshold": threshold}
            given["sides"] = read_sides(self.sides.value, table, group.rows, cut, group.values)
            given["conditions"] = self.conditions.read(imported, group.rows)
            memory = self._memory(threshold, view.t_end) + _PER_TIME * len(group.values)

        @captioned()
        def work(job: Job) -> None:
            job.value.before = preview_exit_times(view.model, group.values, progress=lambda _: job.report(0), **given)
            if fitting:
                job.value.fit = pdplab.fit_exit_times(view.model, group.values, names, progress=job.report, **given)

        self.work.start(work, _Found(), memory=memory)

    def _draw(self, found: _Found) -> list[str]:
        self._found, result = found, found.fit or found.before
        self.results.visible = result is not None
        hint = parts.paragraph("Choose the parameters, and press “Fit the times”.", "quiet")
        self.estimates.show(found.fit, "" if found.fit or not result else hint)
        if not result:
            return []
        self.shown.offer({str(index): group.label for index, group in enumerate(result.groups)})
        self.shown.visible = len(result.groups) > 1
        self._plot()
        return [*self.conditions.notes(self.step.imported), *map(with_captions, result.warnings)]

    def _plot(self) -> None:
        if result := self._found.fit or self._found.before:
            plot = describe(result, groups=[int(self.shown.value)]).plots[0]
            self.chart.draw(plot)
            assert plot.x_range
            set_range(self.chart.plot.x_range, *plot.x_range)
