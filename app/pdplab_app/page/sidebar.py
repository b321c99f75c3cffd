"""The controls of the run, as data for `sidebar.js` to draw, and what they do."""

from dataclasses import replace
from typing import Any

from pdplab import Model, ModelError
from pdplab.analysis import can_measure
from pdplab.methods import METHODS, Setting, find_domain
from pdplab.model import preset_groups

from ..hosting.models import hosted, named_model
from ..state.lessons import LESSONS
from ..state.links import READERS
from ..state.review import exact_note
from ..state.store import Store
from ..state.view import REFERENCES, View, read_number
from ..widgets.wording import in_words

_T_END = Setting("T", "The time to solve up to.", log=True)
_ORDER = ("tol", "dx", "cfl", "t_end", "paths", "seed")
_MOST_PARAMETERS = 40
_OF_A_CARD = ("title", "text", "question", "choices", "right", "ask", "expect")


def choices() -> dict[str, Any]:
    """What the pickers offer, whatever the view."""
    groups = {**preset_groups(), "From your host": tuple(hosted())}
    return {
        "presets": [
            [group, [[name, named_model(name).name or name] for name in names]]
            for group, names in groups.items()
            if names
        ],
        "methods": [[name, method.title, method.summary] for name, method in METHODS.items()],
        "references": list(REFERENCES.items()),
    }


class Sidebar:
    def __init__(self, store: Store) -> None:
        self.store = store
        #: The model as it was before its sliders moved, and as they last left it.
        self._declared, self._dialled = store.view.model, store.view.model
        self._described: tuple[Model | None, dict[str, Any], dict[str, tuple[float, float]]] = (None, {}, {})
        #: The dial whose text was refused, that text, and why.
        self.problem: list[str] = []

    def dialled(self, view: View, name: str, text: str) -> View:
        """The view with one dial set to this text. A parameter is named as in a link."""
        if not name.startswith("p."):
            return replace(view, **{name: READERS[name](text)})
        # A range grows to hold a value typed outside it, so start again from the ranges as declared.
        values = view.model.values | {name[2:]: read_number(text, positive=False)}
        return replace(view, model=self._declared.with_parameters(**values))

    def set(self, name: str, text: str) -> None:
        self.store.previews.release()
        try:
            view, self.problem = self.dialled(self.store.view, name, text), []
        except ModelError as error:
            self.problem = [name, text, in_words(error, self.store.view.model.names) if error.field else error.reason]
            self.store.refresh()
        else:
            self._dialled = view.model
            self.store.show(view)

    def describe(self) -> dict[str, Any]:
        view = self.store.view
        if view.model is not self._described[0]:
            if view.model is not self._dialled:
                self._declared = named_model(view.preset) if view.preset else view.model
            self._described = view.model, _of_the_model(view.model), _spans(view)
        _, of_the_model, spans = self._described
        declared = view.solver.declared() | {"t_end": _T_END}
        settings = [
            _dial(name, own.caption, own.tip, getattr(view, name), spans.get(name) or own.slider, own.log)
            for name in _ORDER
            if (own := declared.get(name))
        ]
        chosen = {name: getattr(view, name) for name in ("preset", "own", "method", "overlay", "reference")}
        measurable = can_measure(view.model, view.solver)
        return {**chosen, **of_the_model, "settings": settings, "measurable": measurable, "problem": self.problem}

    def lesson(self) -> dict[str, Any] | None:
        if not (lesson := LESSONS.get(key := self.store.view.lesson)):
            return None
        words = {name: getattr(lesson, name) for name in _OF_A_CARD}
        return {**words, "key": key, "keys": list(LESSONS), "scene": self.store.scenes}


def _dial(name: str, caption: str, tip: str, value: float, span: Any, log: bool, loose: bool = False) -> dict[str, Any]:
    """A `loose` dial has no range of its own, and keeps the one that it has while that holds the value."""
    low, high = span or (0, 100)
    slider = {"low": low, "high": high, "log": log, "loose": loose}
    return {"name": name, "caption": caption, "tip": tip, "text": f"{value:.12g}", **slider}


def _of_the_model(model: Model) -> dict[str, Any]:
    parameters = []
    for name, own in list(model.parameters.items())[:_MOST_PARAMETERS]:
        low, high = own.bounds
        log, tip = low > 0 and high > 20 * low, f"The model's parameter {name}."
        parameters.append(_dial(f"p.{name}", name, tip, own.value, own.bounds, log, loose=not own.range))
    refusals = {name: method.refusal(model) for name, method in METHODS.items()}
    return {
        "name": model.name,
        "description": model.description,
        "exact": exact_note(model),
        "parameters": parameters,
        "refused": {name: refusal.reason for name, refusal in refusals.items() if refusal},
    }


def _spans(view: View) -> dict[str, tuple[float, float]]:
    """The sliders for Δx and T reach as far as makes sense for the model."""
    t_end = view.model.run.get("t_end", view.t_end)
    try:
        width = find_domain(view.model, t_end).width
    except ModelError:
        width = 400 * view.dx
    return {"t_end": (t_end / 25, t_end * 10), "dx": (width / 4000, width / 10)}
