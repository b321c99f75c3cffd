"""The controls of the run."""

from functools import partial
from typing import Any

import pdplab
from pdplab import ModelError
from pdplab.domain import find_domain
from pdplab.methods import METHODS, options
from pdplab.modelfile import preset

from .lessons import LESSONS
from .links import READERS
from .store import Store, exact_note
from .ui import parts
from .ui.components import Dial
from .view import REFERENCES, View, read_number

_OWN, _NO_OVERLAY = "own", "none"
_DIALS: dict[str, tuple[str, str, dict[str, float]]] = {
    "dx": ("Δx", "The width of a cell. Smaller is more accurate, and slower.", {"log": True}),
    "cfl": ("CFL", "The time step, as a part of the largest that is sure to be stable.", {"low": 0.1, "high": 2.1}),
    "t_end": ("T", "The time to solve up to.", {"log": True}),
    "paths": ("Paths", "How many paths to simulate.", {"log": True, "low": 1e3, "high": 1e7}),
    "seed": ("Seed", "One seed always gives the same paths.", {"low": 0, "high": 100}),
}


class Sidebar:
    def __init__(self, store: Store) -> None:
        self.store, self._view = store, store.view
        self._own: View | None = None
        self._declared = store.view.model
        self._dialled: pdplab.Model | None = None
        titles = {name: method.title for name, method in METHODS.items()}
        wide = {"sizing_mode": "stretch_width", "margin": (12, 10, 4, 10)}
        self.preset = parts.select(
            "Preset",
            "A model to start from. Edit it in the Model tab.",
            {},
            self._choose,
            **wide,
        )
        self.about, self.meter = parts.text(), parts.text()
        self.method = parts.select(
            "Method",
            "Modal is the fastest. Classic is the paper's scheme. Characteristics is the most accurate. "
            "Monte Carlo simulates paths.",
            titles,
            lambda name: store.change(method=name),
            **wide,
        )
        self.parameters: dict[str, Dial] = {}
        self.settings: dict[str, Dial] = {}
        self._parameters, self._settings = parts.column(), parts.column()
        self.run = parts.button(
            "Run",
            "Solve with these settings, and play from the start",
            self._run,
            main=True,
            sizing_mode="stretch_width",
        )
        self.stop = parts.button(
            "Stop", "Stop solving, and keep the frames so far", store.stop, sizing_mode="stretch_width"
        )
        self.overlay = parts.select(
            "Overlay",
            "Lay a second method over the density. Monte Carlo comes with its 95% band.",
            {_NO_OVERLAY: "None"} | titles,
            lambda name: store.change(overlay="" if name == _NO_OVERLAY else name),
            **wide,
        )
        self.reference = parts.select(
            "Error against",
            "The exact answer, or else the computed equilibrium; or a more accurate run, which holds at every time.",
            REFERENCES,
            lambda name: store.change(reference=name),
            **wide,
        )
        pin = parts.button(
            "Pin", "Keep this run on the plot while you change the settings", store.pin, sizing_mode="stretch_width"
        )
        self.unpin = parts.button(
            "Unpin", "Remove the pinned runs", store.unpin, sizing_mode="stretch_width", visible=False
        )
        self._comparing = parts.column(self.overlay, self.reference, parts.row(pin, self.unpin, margin=(0, 4, 0, 0)))
        buttons = parts.row(self.run, self.stop, margin=(0, 4, 0, 0))
        self.panel = parts.column(
            self.preset, self.about, self._parameters, self.method, self._settings, buttons, self.meter, self._comparing
        )
        store.watch("changed", self._follow)
        store.watch("news", self._report)
        # After two quick changes, the browser may send the first one back.
        parts.on_change(self.stop, "disabled", lambda _: self._report())
        self._follow(first=True)

    def _choose(self, name: str) -> None:
        view = self.store.view
        if name != (view.preset or _OWN):
            self.store.show(view.with_model(self._own if name == _OWN and self._own else View.of_preset(name)))

    def _run(self) -> None:
        self.store.change(t=None)
        self.store.run()

    def _set(self, name: str, value: float) -> None:
        self.store.change(**{name: value})

    def _set_parameter(self, name: str, value: float) -> None:
        """A range grows to hold a value typed outside it, so start again from the ranges as declared."""
        self._dialled = self._declared.with_parameters(**self.store.view.model.values | {name: value})
        self.store.change(model=self._dialled)

    def _follow(self, first: bool = False) -> None:
        old, view = self._view, self.store.view
        self._view = view
        if not view.preset:  # Choosing a preset must not lose a visitor's own model.
            self._own = view
        if first or view.preset != old.preset:
            choices = {name: preset(name).name for name in pdplab.presets()} | (
                {_OWN: "Your model"} if self._own else {}
            )
            self.preset.param.update(options=parts.labelled(choices), value=view.preset or _OWN)
        self.method.value, self.reference.value = view.method, view.reference
        self.overlay.value, self._comparing.visible = view.overlay or _NO_OVERLAY, view.tab == "evolution"
        new_model = first or view.model is not old.model
        if new_model or view.lesson != old.lesson:
            self.about.object = _about(view)
        if new_model:
            if view.model is not self._dialled:
                self._declared = preset(view.preset) if view.preset else view.model
            self._follow_parameters(view)
        names = [name for name in _DIALS if name == "t_end" or name in options(view.method)]
        for name in names:
            fresh = name not in self.settings
            if fresh:
                caption, tip, scale = _DIALS[name]
                self.settings[name] = Dial(caption, tip, partial(self._set, name), READERS[name], **scale)
            if fresh or new_model or view.method != old.method or getattr(view, name) != getattr(old, name):
                self.settings[name].show(getattr(view, name), **(_span(view, name) if fresh or new_model else {}))
        _fill(self._settings, [self.settings[name] for name in names])

    def _follow_parameters(self, view: View) -> None:
        kept, self.parameters = self.parameters, {}
        for name, parameter in list(view.model.parameters.items())[:40]:
            dial = self.parameters[name] = kept.get(name) or Dial(
                name,
                f"The model's parameter {name}.",
                partial(self._set_parameter, name),
                partial(read_number, positive=False),
            )
            low, high = parameter.bounds
            # A slider with no declared range must not slide under its own handle.
            moved = name not in kept or parameter.range or not dial.low <= parameter.value <= dial.high
            dial.show(
                parameter.value, **({"low": low, "high": high, "log": low > 0 and high > 20 * low} if moved else {})
            )
        _fill(self._parameters, list(self.parameters.values()))

    def _report(self) -> None:
        self.meter.object = parts.progress(*self.store.progress)
        self.stop.disabled, self.unpin.visible = not self.store.busy, bool(self.store.pins)


def _fill(layout: Any, items: list[Dial]) -> None:
    if layout.objects != items:
        layout.objects = items


def _span(view: View, name: str) -> dict[str, float]:
    """The sliders for Δx and T reach as far as makes sense for the model."""
    t_end = view.model.run.get("t_end", view.t_end)
    if name == "t_end":
        return {"low": t_end / 25, "high": t_end * 10}
    if name != "dx":
        return {}
    try:
        width = find_domain(view.model, t_end).width
    except ModelError:
        width = 400 * view.dx
    return {"low": width / 4000, "high": width / 10}


def lesson_card(view: View, kind: str = "") -> str:
    if not (lesson := LESSONS.get(view.lesson)):
        return ""
    body = "".join(map(parts.paragraph, [lesson.text, f"Try: {lesson.ask}", f"Expect: {lesson.expect}"]))
    return f'<div class="lesson {kind}">{parts.heading(lesson.title)}{body}</div>'


def _about(view: View) -> str:
    if view.lesson:
        return lesson_card(view)
    name = parts.heading(view.model.name) if view.model.name and not view.preset else ""
    return name + parts.paragraph(view.model.description, "quiet") + parts.paragraph(exact_note(view.model), "info")
