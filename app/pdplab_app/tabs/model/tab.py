"""Edit the model, in a form or as its file's text. Whatever is valid is solved at once."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import pdplab
from pdplab import Model, ModelError
from pdplab.datafile import LARGE
from pdplab.decoding import decode
from pdplab.model import copied
from pdplab.modelfile import from_document, parse, to_document, write

from ..store import Store
from ..ui import parts
from ..ui.components import Editor
from ..ui.model_form import ModelForm, fits_the_form
from ..ui.model_preview import ModelPreview
from ..ui.upload import upload
from ..view import View
from . import Tab


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._most_mb = store.pool.limits.upload_mb
        self.files: dict[str, bytes] = {}
        #: The model that the editor last agreed with, and why what it holds now is not a model.
        self._model: Model | None = None
        self._error: ModelError | None = None
        self._written, self._form_is_behind = "", False
        self._reading, self._uploaded = store.slot(), False
        self.form, self.preview = ModelForm(self._form_edited, self._data_upload), ModelPreview()
        self.editor = Editor(
            caption="Model file",
            tip="The model as TOML. It applies when you leave the box.",
            sizing_mode="stretch_width",
            margin=(6, 10, 4, 10),
        )
        parts.on_change(self.editor, "text", lambda _: self._text_edited())
        self.as_text = parts.switch(
            "Edit as text", "Edit the model's file in place of the form.", lambda _: self._switch()
        )
        self._text_side = parts.column(
            self.editor,
            parts.row(
                parts.button("Apply", "Check the text and solve it", self._apply_text),
                self._data_upload(lambda _: self._apply_text()),
            ),
            visible=False,
        )
        self.messages = parts.text()
        self.panel = parts.column(
            parts.row(
                self.as_text,
                upload(store, "Upload a model", "A model file.", self._upload_model),
                parts.download(
                    "Download", "The model file; as typed, if it has an error", "model.toml", self._download
                ),
            ),
            self.messages,
            parts.grid(
                parts.column(self.form.panel, self._text_side), self.preview.panel, columns="3fr 2fr", height="auto"
            ),
        )
        store.watch("news", self._hear)

    def inputs(self) -> object:
        return self.store.view.model_key, self.store.view.t_end

    def update(self) -> None:
        view = self.store.view
        self.preview.show(view.model, view.t_end)
        if view.model is self._model:
            return
        # Moving a slider must not wipe out an edit that is not finished.
        if (self._error or self._reading.job) and self._model and self._model.states == view.model.states:
            return
        self._reading.clear()
        self._model, self._error, self._form_is_behind = view.model, None, False
        self.files = dict(view.model.files)
        self.form.load(to_document(view.model))
        self._write(write(self.form.document))
        self._show_error()

    def _write(self, text: str) -> None:
        self._written = self.editor.text = text

    def _form_edited(self) -> None:
        self._write(write(self.form.document))
        self._apply(lambda: self.form.document)

    def _text_edited(self) -> None:
        if self.editor.text != self._written:
            self._apply_text()

    def _apply_text(self, uploaded: bool = False) -> None:
        self._written, self._form_is_behind = self.editor.text, True
        self._apply(lambda: parse(self._written), uploaded)

    def _apply(self, document: Callable[[], dict[str, Any]], uploaded: bool = False) -> None:
        # Only `files` can be named: nothing is ever read from the server's disk.
        files, size = dict(self.files), sum(map(len, self.files.values()))
        self._reading.clear()
        self._error, self._uploaded = None, uploaded
        try:
            tables = copied(document())
            if size < LARGE:
                self._adopt(from_document(tables, files))
            else:  # Reading it here would hold up every visitor.
                self._reading.start(lambda job: job.value.append(from_document(tables, files)), [], memory=50 * size)
        except ModelError as error:
            self._error = error
        self._show_error()

    def _adopt(self, model: Model) -> None:
        self._model = model
        if self._uploaded:
            self.store.show(self.store.view.with_model(View.of(model)))
        elif model != self.store.view.model:
            self.store.set_model(model)

    def _hear(self) -> None:
        if (job := self._reading.job) and job.done:
            self._reading.clear()
            self._error = job.error
            for model in job.value:
                parts.later(partial(self._adopt, model))
        self._show_error()

    def _switch(self) -> None:
        """Text that the form cannot show stays text."""
        if not self.as_text.value and self._form_is_behind:
            try:
                document = parse(self._written)
            except ModelError:
                document = None
            if document is None or not fits_the_form(document):
                self.as_text.value = True
                return
            self.form.load(document)
            self._form_is_behind = False
        self.form.panel.visible, self._text_side.visible = not self.as_text.value, self.as_text.value
        self._show_error()

    def _show_error(self) -> None:
        solving = (
            self.store.error
            if self.store.error and self.store.error.field[:1] in [("state",), ("start",), ("edges",), ("domain",)]
            else None
        )
        error = self._error or solving
        self.form.mark(error.field if error else (), error.reason if error else "")
        self.editor.invalid = bool(error)
        found = [("error", f"Not applied. {self._error}")] * bool(self._error)
        self.messages.object = parts.notices(found + [("info", "Reading the data…")] * self._reading.busy)

    def _upload_model(self, name: str, data: bytes) -> None:
        try:
            self._write(decode(data)[0])
        except ModelError as error:
            self.messages.object = parts.notices([("error", f"{name}: {error}")])
            return
        self._apply_text(uploaded=True)
        self.as_text.value |= bool(self._error)
        self._switch()

    def _data_upload(self, then: Callable[[str], object]) -> Any:
        def take(name: str, data: bytes) -> None:
            kept = {key: value for key, value in self.files.items() if key != name and key in self._written}
            if len(data) + sum(map(len, kept.values())) > self._most_mb * 1e6:
                words = f"With {name}, this model's data would be over this server's limit of {self._most_mb:g} MB."
                self.messages.object = parts.notices([("error", words)])
                return
            self.files = kept | {name: data}
            then(name)

        return upload(self.store, "Upload times", "Dwell times as CSV or text, for a measured law.", take)

    def _download(self) -> io.BytesIO:
        whole = not self._error and self.store.view.model.files
        return io.BytesIO((pdplab.dumps(self.store.view.model) if whole else self._written).encode())
