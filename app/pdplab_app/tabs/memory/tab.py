"""What the paper is about: hazards, ages, spectra, and what changes when memory is taken away or given."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pdplab.plots import Figure, is_note, number_words

from ...state.store import Store
from ...widgets import charts, laws, parts, plain
from ...widgets.charts import Curve
from ...widgets.components import Dial
from ...widgets.sheet import Shelf, sheet
from ...widgets.work import Found, Work
from .. import Tab
from .fluctuations import Fluctuations, Results, fluctuations
from .twins import Side, compare, has_ages, kinds, looks, with_waits

_VIEWS = {"ages": "Ages and density", "spectrum": "Spectrum"}


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.time = Dial(
            "Time",
            "The moment to look at.",
            lambda t: store.change(t=t),
            low=0,
            max_width=520,
            min_width=280,
            align="center",
        )
        self.hazard = charts.Chart("Hazard of switching", "age", "λ(age)", from_zero=True)
        self.ages = charts.Chart("Time since the last switch", "age", "density", from_zero=True)
        self.density = charts.Chart("Density", "x", "p(x, t)", from_zero=True, name="memory-plot")
        self.joints = [charts.HeatMap("Age and x", "age", "x") for _ in range(2)]
        self.fluctuations = Fluctuations()
        self.shown = plain.select("Show", "What to compare with the twin", _VIEWS, lambda _: self._change_the_view())
        self.work = Work(store, "Compute", "Compute it again", self._launch, self._draw)
        self.shelves, self.summary = (Shelf(), Shelf()), parts.text()
        self._figure: Figure | None = None
        self._drawn: object = None
        #: What the job is for, which the list no longer says once it has been changed.
        self._of_ages = True
        self._model, self._scene = store.view.model, (store.scenes, "")
        self.panel = sheet(
            parts.row(self.shown, self.time, *self.work.controls[1:], min_height=44),
            *(shelf.grid for shelf in self.shelves),
            self.summary,
            self.work.messages,
        )

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.t or view.t_end, view.t_end, self.store.scenes, self.store.cue

    def figures(self) -> list[Figure]:
        return [self._figure] if self._figure else []

    def update(self) -> None:
        store, view = self.store, self.store.view
        self.time.show(view.t or view.t_end, low=view.t_end / 100, high=view.t_end)
        if self._scene != (scene := (store.scenes, store.cue)):
            self._scene, self.shown.value = scene, store.cue if store.cue in _VIEWS else "ages"
        self.work.launch()

    def _change_the_view(self) -> None:
        self.work.cancel()
        self._figure = self._drawn = None
        self.time.visible = self.shown.value == "ages"
        self.work.launch()

    def _launch(self) -> None:
        view = self.store.view
        t = view.t or view.t_end
        # For the same model, the last picture stays until the next is begun, so that nothing flickers.
        if (model := with_waits(view.model)).states != self._model.states:
            self._figure = self._drawn = None
        self._model = model
        self._of_ages = self.shown.value == "ages"
        if self._of_ages:
            self.work.start(partial(compare, model, t), Found(), key=("memory", view.model_key, t), memory=8e7)
        else:
            self.work.start(partial(fluctuations, model), Found(), key=("spectrum", view.model_key), memory=8e7)

    def _draw(self, found: list[Any]) -> Sequence[str]:
        results, of_ages = list(found), self._of_ages
        news = [(side, side.joint) for side in results] if of_ages else results
        if news != self._drawn and (results or not (self.work.busy and self._figure)):
            self._drawn = news
            (self._show if of_ages else self._show_fluctuations)(results)
        if not of_ages:
            return self.fluctuations.warnings(results)[:2]
        return sorted(dict.fromkeys(warning for side in results for warning in side.frame.warnings), key=is_note)[:2]

    def _show_fluctuations(self, results: Results) -> None:
        self.summary.object, self._figure = self.fluctuations.show(self._model, results)
        for shelf, plots in zip(self.shelves, self.fluctuations.rows, strict=True):
            shelf.show(plots if results else [], len(plots))

    def _show(self, sides: list[Side]) -> None:
        model = self._model
        span, (names, explanation) = laws.age_span(model), kinds(model)
        oldest = max((side.joint.ages[-1] for side in sides if side.joint), default=0)
        waits = bool(laws.curves(model, "hazard", span))
        oldest = min(oldest, span) if waits else oldest
        hazards, ages, densities, heats = [], [], [], self.joints[: len(names)] if has_ages(model) else []
        for heat, kind in zip(heats, names, strict=False):
            heat.relabel(title=f"Age and x {kind}")
            heat.clear()
        for side, look, heat in zip(sides, looks(names), self.joints, strict=False):
            densities.append(charts.density_curve(side.frame, "")._replace(**look))
            own = laws.curves(side.model, "hazard", span)
            by_state = len(own) > 1 and side is sides[0]
            hazards += own if by_state else [curve._replace(**look) for curve in own]
            if joint := side.joint:
                young = (middles := charts.centres(joint.ages)) <= oldest
                ages.append(Curve(middles[young], joint.age_density.sum(axis=0)[young], **look))
                ends, top = (joint.x[0], joint.x[-1]), None if side is sides[0] else self.joints[0].mapper.high
                heat.show(joint.density.sum(axis=0).T, (0, joint.ages[-1]), ends, top)
                heat.frame((0, oldest), ends)
        for chart, curves in ((self.hazard, hazards), (self.ages, ages), (self.density, densities)):
            chart.show(curves)
        lines = [chart for chart, wanted in ((self.hazard, waits), (self.ages, heats), (self.density, True)) if wanted]
        self.shelves[0].show([chart.plot for chart in lines], len(lines))
        self.shelves[1].show([heat.plot for heat in heats], len(heats) or 1)

        facts = {
            f"variance {kind}": number_words(side.frame.variance, ".3g")
            for kind, side in zip(names, sides, strict=False)
        }
        notes = [explanation, *(charts.undrawn(side.frame) for side in sides[:1])]
        if sides and (joint := sides[0].joint):
            facts["never switched, and not drawn among the ages"] = f"{round(joint.unswitched.sum(), 4):.2g}"
            if joint.sampled:
                notes.append("The ages are counted on sampled paths, so they have some noise.")
        self.summary.object = parts.facts(facts) + parts.paragraph(" ".join(notes), "quiet")
        plots = [plot for plot in [chart.drawn for chart in lines] + [heat.drawn for heat in heats] if not plot.empty]
        doubts = [warning for side in sides for warning in side.frame.warnings]
        self._figure = (
            Figure("Memory", plots, self.store.view.model, sides[0].frame.t, [*notes, *doubts]) if sides else None
        )
