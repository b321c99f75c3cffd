"""The convergence lab: ladders of Δx and of the tolerance, drawn as each rung finishes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from pdplab import ModelError
from pdplab.analysis import DEFAULT_TOLS, Ladder, default_ladder, order
from pdplab.errors import Doubt, within
from pdplab.methods import METHODS, checked_tol, named
from pdplab.plots import Figure, basis_words, describe, is_note

from ..hosting.planning import check_forecast, plan
from ..hosting.pool import Job
from ..state.store import CHEAP, Store
from ..state.view import read_number
from ..widgets import charts, parts, plain
from ..widgets.sheet import Shelf, sheet
from ..widgets.work import Work
from . import Tab

_NORMS = {"max": "Largest error", "l1": "L1 error"}
_MOST_RUNGS = 8
#: These run unasked.
_USUAL_TOLS = "1e-1, 1e-2, 1e-3, 1e-4"


@dataclass
class Climb:
    ladder: Ladder
    nbytes = 1e6

    def __call__(self, job: Job) -> None:
        self.ladder.report = job.report
        list(self.ladder)


def _by_tol(name: str) -> bool:
    return "tol" in METHODS[name].declared()


def _log_chart(place: int) -> charts.Chart:
    return charts.Chart("", "", "error in F", log_x=True, log_y=True, name=f"ladder-{place}")


def _rungs(box: plain.Control, example: str) -> list[float]:
    with within(label=box.caption):
        values = sorted({read_number(word) for word in box.value.replace(",", " ").split()})
        if not 2 <= len(values) <= _MOST_RUNGS:
            raise ModelError(f"give 2 to {_MOST_RUNGS} of them, such as {example}.")
    return values


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.methods = {name: plain.switch(method.title, method.summary, self._ask) for name, method in METHODS.items()}
        self._usual_dxs = ""
        tip = "The ladder, separated by spaces or commas."
        self.dxs = plain.box("Values of Δx", tip, "", self._ask, width=190)
        self.tols = plain.box("Tolerances", tip, _USUAL_TOLS, self._ask, width=200)
        self.norm = plain.select(
            "Norm", "The largest error in F, or its integral over x.", _NORMS, self._show, width=155
        )
        self.inner = plain.switch("Inner 90% only", "Leave out the outer 5% of the domain on each side.", self._show)
        self.work = Work(store, "Run the ladder", "Solve at each rung, coarsest first", self._launch, self._draw)
        self.charts = [charts.Chart("Error along x", "x", "error in F"), _log_chart(1), _log_chart(2)]
        self.shelf, self.summary = Shelf(), parts.text()
        self.shelf.show([chart.plot for chart in self.charts], 3)
        self._ladder: Ladder | None = None
        self._figure: Figure | None = None
        self._drawn, self._scene, self._asked = 0, (-1, ""), object()
        self.panel = sheet(
            parts.row(*self.methods.values(), *self.work.controls),
            parts.row(self.dxs, self.tols, self.norm, self.inner),
            self.shelf.grid,
            self.summary,
            self.work.messages,
        )

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.t_end, view.cfl, view.method, self.store.scenes, self.store.cue

    def figures(self) -> list[Figure]:
        return [self._figure] if self._figure else []

    def update(self) -> None:
        store, view = self.store, self.store.view
        if self._scene[0] != store.scenes:
            self._usual_dxs, self.norm.value, self.inner.value = "", "max", False
        if store.cue == "inner":
            self.inner.value = True
        for name, switch in self.methods.items():
            refusal = METHODS[name].refusal(view.model)
            chosen = switch.value if self._scene == (store.scenes, view.method) else name == view.method
            tip = refusal.reason if refusal else METHODS[name].summary
            switch.param.update(value=chosen and not refusal, inactive=bool(refusal), tip=tip)
        self._scene = store.scenes, view.method
        if self._ladder and (self._ladder.model, self._ladder.t_end) != (view.model, view.t_end):
            self._ladder = None
            self._show()
        self._ask()

    def _ask(self, _: object = None) -> None:
        self.work.attempt(partial(self._launch, CHEAP))

    def _launch(self, patience: float = math.inf) -> None:
        view, pool = self.store.view, self.store.pool
        names = [name for name, switch in self.methods.items() if switch.value]
        self.tols.visible, self.dxs.visible = any(map(_by_tol, names)), not all(map(_by_tol, names))
        before, self._asked = self._asked, None
        usual = default_ladder(view.model, view.t_end)
        if (suggested := ", ".join(f"{dx:.3g}" for dx in usual)) != self._usual_dxs:
            self.dxs.value = self._usual_dxs = suggested
        asked = "ladder", view.model_key, view.t_end, view.cfl, *names, self.dxs.value, self.tols.value
        self._asked = asked
        if asked == before and patience < math.inf:  # The controls also report what was set here.
            return
        self.work.cancel()
        self._ladder = None
        self._show()
        if not names:
            raise ModelError("Choose a method or two.")
        dxs = _rungs(self.dxs, self._usual_dxs) if self.dxs.visible else usual
        tols = [checked_tol(tol) for tol in _rungs(self.tols, _USUAL_TOLS)] if self.tols.visible else DEFAULT_TOLS
        for name in names:
            finest = named(name, dx=min(dxs), cfl=view.cfl, tol=min(tols))
            plan(view.model, finest, view.t_end, pool.limits, pool.free_memory())
        ladder = Ladder(view.model, names, dxs, view.t_end, cfl=view.cfl, tols=tols, threads=1)
        check_forecast(ladder.forecast, pool.limits, "Drop the finest rung, or a method.")
        if not self.work.too_dear(ladder.forecast, patience):
            climb = Climb(ladder)
            self.work.start(climb, climb, key=asked, memory=ladder.memory + 5e7)

    def _draw(self, climb: Climb) -> Sequence[str]:
        ladder = climb.ladder
        if ladder is not self._ladder or len(ladder.rungs) != self._drawn:
            self._ladder = ladder
            self._show()
        # On a ladder of Δx, coarse rungs are meant to be poor. A tolerance is meant to be met.
        missed = [rung for rung in ladder.rungs if rung.tol and not all(map(is_note, rung.warnings))][:1]
        return [
            *ladder.warnings,
            *(Doubt(f"At {r.tol:g}: {why.template}", why.kind, why.setting) for r in missed for why in r.warnings),
        ]

    def _show(self, _: object = None) -> None:
        ladder, norm, inner = self._ladder, self.norm.value, self.inner.value
        rungs = list(ladder.rungs) if ladder else []
        self._drawn, self._figure, self.summary.object = len(rungs), None, ""
        if not (ladder and rungs):
            for chart in self.charts:
                chart.show([])
            return
        self._figure = describe(ladder, rungs=rungs, norm=norm, inner=inner)
        plots = self._figure.plots
        first = int(plots[0].log_y)  # Estimates have no error along x.
        while len(self.charts) < first + len(plots):
            self.charts.append(_log_chart(len(self.charts)))
        used = self.charts[first : first + len(plots)]
        for chart, plot in zip(used, plots, strict=True):
            chart.draw(plot)
        self.shelf.show([chart.plot for chart in used], 3 if len(plots) == 3 else 2)
        facts = {}
        for name, method in METHODS.items():
            own = [rung for rung in rungs if rung.method == name]
            if own and _by_tol(name):
                met = sum(rung.size() <= (rung.tol or 0) for rung in own)
                judged = ", by its own estimate" if own[0].estimated else ""
                facts[f"{method.title}{judged}: within what was asked on"] = f"{met} of {len(own)} rungs"
            elif method.order and math.isfinite(slope := order(own, norm, inner)):
                facts[f"{method.title}: order"] = f"{slope:.2f}"
        self.summary.object = parts.facts(facts) + parts.paragraph(basis_words(ladder, rungs, inner), "quiet")
