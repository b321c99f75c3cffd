"""Edit the model, in a form or as its file's text. Whatever is valid is solved at once, beside the edit."""

import json
import re
from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import pdplab
from pdplab import Model, ModelError, State
from pdplab.data import LARGE, check_size, decode
from pdplab.errors import within
from pdplab.limits import MODEL_BYTES
from pdplab.model import from_document, parse, to_document, write
from pdplab.plots import Figure

from ...state.store import Store
from ...widgets import parts
from .. import Tab
from . import problem
from .draft import Tables, from_draft, put_law, to_draft
from .equations import equations
from .form import Form
from .preview import Preview
from .times import Times

_OF_THE_MODEL = [("state",), ("start",), ("edges",), ("domain",)]
#: How many rejected edits of other models are kept for the visitor's return.
_MOST_ASIDE = 10
_LAYOUT = """
:host { display: grid !important; grid-template: "form result" auto "form rest" 1fr / minmax(0, 4fr) minmax(0, 3fr); }
@media (max-width: 900px) { :host { grid-template: "result" "form" "rest" / minmax(0, 1fr); } }"""


def blank() -> Model:
    wait = {"law": "exponential", "mean": 1}
    states = [State("on", "1 - x", wait), State("off", "-x", wait)]
    return Model(states, name="New model", run={"method": "adaptive", "t_end": 5})


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._largest = int(min(MODEL_BYTES, store.pool.limits.upload_mb * 1e6))
        self.form, self.preview = Form(self.edit, self._largest), Preview(store)
        self.times = Times(store, self._use_times, self.preview)
        #: What the editor holds, with the data files that it may name, and why that is not a model.
        self.content: Tables | str = {}
        self.files: dict[str, bytes] = {}
        self.error: ModelError | None = None
        #: Why its last request, such as an upload, was not met.
        self._refused: ModelError | None = None
        #: The view that the editor last agreed with, and the rejected edits of other models, by their keys.
        self._agreed = store.view
        self._aside: dict[str, tuple[Tables | str, dict[str, bytes], bool]] = {}
        self._reading, self._adopting = store.slot(), False
        #: Whether the editor holds an upload, which is to be a model of its own once it is valid.
        self._new = False
        areas = {"form": self.form, "result": self.times.holder, "rest": self.preview.rest}
        for area, item in areas.items():
            item.styles = {"grid-area": area}
        self.preview.rest.styles = {**self.preview.rest.styles, "align-self": "stretch"}
        self.panel = parts.column(*areas.values(), stylesheets=[parts.SHRINKS + _LAYOUT])
        store.watch("news", self._hear)

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.preset, view.own

    def figures(self) -> list[Figure]:
        return self.preview.figures()

    def update(self) -> None:
        if self._adopting:
            return
        old, view = self._agreed, self.store.view
        same = (old.preset, old.own) == (view.preset, view.own) or old.model_key == view.model_key
        self._agreed = view
        if self.content and same and _but_for_values(old.model) == _but_for_values(view.model):
            self._follow_sliders(old.model)
            self._reject(self.error)
        else:
            self._set_aside(old.model_key)
            if not same:
                self.preview.forget()
            self._open()
        self._show_model()

    def _set_aside(self, key: str) -> None:
        if self.error:
            self._aside = dict(list(self._aside.items())[1 - _MOST_ASIDE :]) | {
                key: (self.content, self.files, self._new)
            }

    def _open(self) -> None:
        view = self.store.view
        self._reading.clear()
        self.error, self._refused, self._new = None, None, False
        if view.model_key in self._aside:
            self.content, self.files, self._new = self._aside.pop(view.model_key)
            self._apply()
        else:
            document = to_document(view.model)
            self.content = write(document) if isinstance(self.content, str) else to_draft(document)
            self.files = dict(view.model.files)
            self.store.reject(None)
        self.form.load(self.content)

    def _follow_sliders(self, old: Model) -> None:
        """They must not wipe out an edit that is not finished."""
        model = self.store.view.model
        if isinstance(self.content, dict):
            moved = {name: new for name, new in model.parameters.items() if new != old.parameters[name]}
            for row in self.content["parameters"]:
                if new := moved.get(problem.parameter_name(row)):
                    row.update(zip(("value", "low", "high"), (new.value, *(new.range or (None, None))), strict=True))
            self.form.load(self.content, alike=True)
        elif not (self.error or self._reading.job):
            self.content = write(to_document(model))
            self.form.load(self.content)

    def _show_model(self) -> None:
        model = self.store.view.model
        self.preview.show(model)
        self.times.follow(model.names)
        self.form.equations = json.dumps(equations(model))
        self._report()

    def edit(self, message: Tables) -> None:
        """Take in what the editor holds, and then do what it asks."""
        content = message.get("draft") or message.get("text") or ""
        if content != self.content:
            self.content = content
            self._apply()
        actions: dict[str, Callable[[], object]] = {
            "text": self._as_text,
            "form": self._as_form,
            "blank": lambda: self.store.new_model(blank()),
            "upload": lambda: self._upload(message["name"], b64decode(message["data"])),
            "download": self._download,
            "import": lambda: self.times.open(message.get("field")),
        }
        self._refused = None
        try:
            actions.get(message.get("action", ""), lambda: None)()
        except ModelError as error:
            self._refused = error
            self.form.load(self.content)
        self._report()

    def _document(self) -> Tables:
        return parse(self.content) if isinstance(self.content, str) else from_draft(self.content)

    def _apply(self) -> None:
        # Only `files` can be named: nothing is ever read from the server's disk.
        files, size = dict(self.files), sum(map(len, self.files.values()))
        self._reading.clear()
        try:
            tables = self._document()
            if size < LARGE:
                self._adopt(from_document(tables, files))
            else:  # Reading it here would hold up every visitor.
                self._reject(None)
                self._reading.start(lambda job: job.value.append(from_document(tables, files)), [], memory=50 * size)
        except ModelError as error:
            self._reject(error)

    def _reject(self, error: ModelError | None) -> None:
        self.error = error
        self.store.reject(error and problem.describe(error, self.content)["words"])

    def _adopt(self, model: Model) -> None:
        self._reject(None)
        self._adopting = True
        try:
            kept = self.store.new_model(model) if self._new else self.store.set_model(model)
        except ModelError as error:  # No method takes its settings.
            self._reject(error)
            return
        finally:
            self._adopting = False
        self._agreed, self._new = self.store.view, False
        if isinstance(self.content, dict) and (kept.name, kept.description) != (model.name, model.description):
            self.content |= {"name": kept.name, "description": kept.description}
            self.form.load(self.content, alike=True)
        self._show_model()

    def _hear(self) -> None:
        if (job := self._reading.job) and job.done:
            self._reading.clear()
            if (self._agreed.preset, self._agreed.own) == (self.store.view.preset, self.store.view.own):
                parts.later(partial(self._reject, job.error) if job.error else partial(self._adopt, job.value[0]))
        if self.store.view.tab == "model" and self.content:
            self.preview.follow_run()
            self._report()

    def _report(self) -> None:
        solving = self.store.error if self.store.error and self.store.error.field[:1] in _OF_THE_MODEL else None
        error = self._refused or self.error or solving
        found = error and problem.describe(error, self.content)
        self.form.tell("status", base=self._agreed.model_key, rejected=bool(self.error), problem=found)

    def _as_text(self) -> None:
        self.content = self.content if isinstance(self.content, str) else write(self._document())
        self.form.load(self.content)

    def _as_form(self) -> None:
        """Text that the form cannot show stays text, with the error that says why."""
        with suppress(ModelError):
            self.content = to_draft(self._document())
        self.form.load(self.content)

    def _upload(self, name: str, data: bytes) -> None:
        with within(label=name):
            check_size(len(data), self._largest, "model file")
            text = decode(data)[0]
        self._set_aside(self._agreed.model_key)
        as_text, self.content, self._new = isinstance(self.content, str), text, True
        self.preview.forget()
        self._apply()
        if as_text or self.error:
            self.form.load(self.content)
        else:
            self._as_form()

    def _download(self) -> None:
        model = self.store.view.model
        if isinstance(self.content, str) and (self.error or not model.files):
            text = self.content
        else:
            text = write(self._document()) if self.error else pdplab.dumps(model)
        stem = re.sub(r"\W+", "-", model.name.lower()).strip("-")[:60]
        self.form.tell("file", name=f"{stem or 'model'}.toml", text=text)

    def _use_times(self, name: str, data: bytes, waits: list[tuple[list[Any], Tables]]) -> None:
        """Add a data file, and put each table of a measured law at its field."""
        named, most = json.dumps(self.content, ensure_ascii=False), self.store.pool.limits.upload_mb
        kept = {key: value for key, value in self.files.items() if key != name and key in named}
        if len(data) + sum(map(len, kept.values())) > most * 1e6:
            raise ModelError(f"With {name}, this model's data would be over this server's limit of {most:g} MB.")
        as_text, self.files = isinstance(self.content, str), kept | {name: data}
        with suppress(ModelError, LookupError, TypeError):  # A text may name the file for itself.
            draft = to_draft(self._document()) if isinstance(self.content, str) else self.content
            for field, wait in waits:
                put_law(draft, field, wait)
            self.content = write(from_draft(draft)) if as_text else draft
        self.form.load(self.content)
        self._apply()
        self._report()


def _but_for_values(model: Model) -> object:
    return model.arguments() | {"parameters": list(model.parameters)}
