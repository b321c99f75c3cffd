"""What an edit does, beside it: the density, the diagram of the states, and the drifts, rates or laws."""

from collections.abc import Iterator

import numpy as np

from pdplab import Frame, Model
from pdplab.model import Coefficient, X
from pdplab.numerics import Array
from pdplab.plots import Figure, density_range, method_words, number_words

from ...state.store import Store
from ...widgets import charts, laws, parts, plain
from ...widgets.charts import Curve
from ...widgets.sheet import filling
from .diagram import diagram

#: The choices for the lower plot: each one's words, title and axes.
_DETAILS = {
    "drifts": ("Drifts", "Drifts at t = 0, and fixed points", "x", "A(x)"),
    "laws": ("Waiting laws", "Waiting laws, and any measured times", "wait", "density"),
    "hazards": ("Hazards", "Hazards", "age", "rate of switching"),
    "rates": ("Rates along x", "Rates at t = 0", "x", "rate"),
}
_HEIGHT = "max(220px, 0.39 * var(--room, 700px))"
_BESIDE = ".plain { flex-direction: row !important; align-items: center; gap: 8px !important; } span { flex: none; }"


class Preview:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.density = charts.Chart("Density at T", "x", "p(x, T)", from_zero=True, name="result-plot")
        self.detail = charts.Chart("", "x", "A(x)", name="detail-plot")
        self.choice = plain.select(
            "Plot",
            "What the plot below shows.",
            {},
            lambda _: self._draw_detail(),
            align="start",
            width=200,
            stylesheets=[_BESIDE],
        )
        self.facts, self.diagram = parts.text(margin=(0, 10)), parts.text(margin=(0, 10))
        self.result = parts.column(
            parts.grid(self.density.plot, columns=1, height=_HEIGHT, stacked="230px"), self.facts
        )
        self.rest = parts.column(self.diagram, self.choice, filling(self.detail.plot, columns=1))
        self._model = store.view.model
        self._measured: dict[str, Array] = {}
        #: The last frame of the model as it is and as it was, each after that model's key.
        self._now: tuple[str, Frame] | None = None
        self._before: Frame | None = None
        self._ends: tuple[float, float] | None = None

    def forget(self) -> None:
        """Another model is on its way, which is no edit of this one."""
        self._now, self._before, self._measured = None, None, {}

    def show(self, model: Model) -> None:
        self._model, self.diagram.object = model, diagram(model)
        # Measurements stay on the plot while other laws are tried for their state.
        for name, law in zip(model.names, model.laws, strict=True):
            if law.points is not None and len(law.points) > 1:
                self._measured[name] = law.points
        self._measured = {name: times for name, times in self._measured.items() if name in model.names}
        waits = any(state.ending for state in model.dynamics)
        wanted = {"drifts": True, "laws": waits, "hazards": waits, "rates": any(_rates(model))}
        self.choice.offer({key: words for key, (words, *_) in _DETAILS.items() if wanted[key]})
        self.follow_run()
        self._draw_detail()

    def follow_run(self) -> None:
        store, run = self.store, self.store.shown
        frame = run.last if run and run.view.run_key == store.view.run_key and not store.solving else None
        if frame is None:
            failed = store.error or store.waiting or store.stopped
            words = "This model has not been solved." if failed else "Solving…"
            self.facts.object = parts.paragraph(words + (" The plot is of the last one." if self._now else ""), "quiet")
            if not self._now:
                self.density.show([])
            return
        # Digits that are lost beside the width of the domain are only the solver's error.
        mean = round(frame.mean, 5 - int(np.log10(np.ptp(frame.x)))) + 0
        moments = {"mean": number_words(mean, ".4g"), "variance": number_words(frame.variance, ".4g")}
        self.facts.object = parts.facts(moments | _held(frame))
        if self._now and self._now[1] is frame:
            return
        if self._now and self._now[0] != store.view.model_key:
            self._before = self._now[1]
        self._now, names = (store.view.model_key, frame), store.view.model.names
        curves = [charts.density_curve(self._before, "before", charts.GREY, "dashed")] if self._before else []
        if 1 < len(names) <= len(charts.COLOURS):
            middles = charts.centres(frame.x)
            curves += [
                Curve(middles, p, names[s][:16], charts.colour(s), 1.5) for s, p in enumerate(frame.state_density)
            ]
        self.density.relabel(title=f"Density at t = {frame.t:.4g}")
        self.density.show([*curves, charts.density_curve(frame, "total")], y_range=density_range([frame.density]))
        if self._ends != (ends := (frame.x[0], frame.x[-1])):
            self._ends = ends
            self._draw_detail()

    def _draw_detail(self) -> None:
        model, key = self._model, self.choice.value
        _, title, x_label, y_label = _DETAILS[key]
        low, high = model.domain if np.isfinite(model.domain).all() else self._ends or (-1, 1)
        x, span = np.linspace(low, high, 401), laws.age_span(model)
        if key == "drifts":
            curves = _drifts(model, x)
        elif key == "rates":
            curves = [
                Curve(x, rate(x, 0.0, age), label, charts.colour(n))
                for n, (label, rate, age) in enumerate(_rates(model))
            ]
        elif key == "hazards":
            curves = laws.curves(model, "hazard", span)
        else:
            curves = [
                charts.histogram(times, f"{name[:20]}: data", (0, span)) for name, times in self._measured.items()
            ]
            curves += laws.curves(model, "density", span)
        self.detail.from_zero = key in ("laws", "hazards")
        self.detail.relabel(title=title, x_label=x_label, y_label=y_label)
        self.detail.show(curves[: 2 * laws.MOST_CURVES])

    def figures(self) -> list[Figure]:
        run, view = self.store.shown, self.store.view
        if not (run and self._now and self._now[1] is run.last and run.view.run_key == view.run_key):
            return [Figure("Model", [self.detail.drawn], self._model)]  # Any density is that of an earlier model.
        notes = [method_words(run.settings), *run.warnings]
        return [Figure("Model", [self.density.drawn, self.detail.drawn], self._model, view.t_end, notes)]


def _held(frame: Frame) -> dict[str, str]:
    """The probability that the density does not show."""
    shares = {"in point masses": sum(mass for _, mass in frame.atoms), "gone": frame.exited.sum()}
    return {words: f"{mass:.2g}" for words, mass in shares.items() if mass > 5e-3}


def _drifts(model: Model, x: Array) -> list[Curve]:
    curves = []
    for s, (name, drift) in enumerate(zip(model.names[: laws.MOST_CURVES], model.drifts, strict=False)):
        values = np.where(np.isfinite(values := drift(x)), values, np.nan)
        k = np.flatnonzero((values[:-1] * values[1:] <= 0) & (values[:-1] != values[1:]))
        zeros = x[k] - values[k] * (x[k + 1] - x[k]) / (values[k + 1] - values[k])
        # A pole or a step changes the sign too.
        zeros = zeros[np.abs(drift(zeros)) <= 0.1 * np.abs(values[k + 1] - values[k])]
        curves += [Curve(x, values, name[:16], charts.colour(s))]
        curves += [Curve(zeros, 0 * zeros, "", charts.colour(s), marks="points")]
    return curves


def _rates(model: Model) -> Iterator[tuple[str, Coefficient, float]]:
    """Those of the events, and of the waits that depend on x: each with its label, and a typical age."""
    for name, state in zip(model.names, model.dynamics, strict=True):
        if (hazard := state.hazard) and X in hazard.uses:
            age = state.law.median if np.isfinite(state.law.median) else 1.0
            label = f"{name[:16]}: wait" if state.law.memoryless else f"{name[:16]}: wait, at age {age:.2g}"
            yield label, hazard, age
        for place, event in enumerate(state.events):
            if event.rate:
                yield f"{name[:16]}: event {place + 1}", event.rate, 0.0
