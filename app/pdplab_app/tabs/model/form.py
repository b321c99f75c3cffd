"""The editor, which the browser draws for itself from JSON: a widget for each box would take seconds."""

import json
from collections.abc import Callable
from importlib import resources
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from pdplab.methods import METHODS
from pdplab.plots import COLOURS

from ...widgets import asset, parts
from .draft import LAWS, Tables


def _beside(*names: str) -> str:
    return "".join(resources.files(__package__).joinpath(name).read_text("utf-8") for name in names)


class Form(JSComponent):  # type: ignore[misc]
    """Each parameter is JSON, and only one side ever writes it.

    The browser numbers its edits, and the server says `after` which of them it speaks. So the browser can ignore
    whatever crossed an edit on the wire, and no edit is written over.
    """

    #: From the browser: a `serial` number, the `draft` or the `text`, and perhaps an `action`.
    edited = param.String()
    #: To the browser: what it may offer, a `draft` or `text` to show, what is wrong with it, its equations, and a
    #: file to save.
    catalogue, loaded, status, equations, file = (param.String() for _ in range(5))
    _esm = _beside("fields.js", "states.js", "sections.js", "form.js")
    _stylesheets: ClassVar[list[str]] = [asset("plain.css"), _beside("form.css")]

    def __init__(self, on_edit: Callable[[Tables], object], largest: int) -> None:
        """`largest` is the most bytes that an uploaded model may have."""
        methods = [(name, method.title) for name, method in METHODS.items()]
        catalogue = {"laws": LAWS, "colours": COLOURS, "methods": methods, "largest": largest}
        super().__init__(catalogue=json.dumps(catalogue), sizing_mode="stretch_width", margin=(4, 0, 0, 4))
        self._after, self._loads, self._on_edit = 0, 0, on_edit
        parts.on_change(self, "edited", self._hear)

    def _hear(self, message: str) -> None:
        edit = json.loads(message)
        if edit["serial"] > self._after:
            self._after = edit["serial"]
            self._on_edit(edit)

    def load(self, content: Tables | str, alike: bool = False) -> None:
        """Show a draft or a text. One that is `alike` differs only in its name, description and parameters' values."""
        self._loads += 1
        self.tell(
            "loaded", count=self._loads, alike=alike, **{"text" if isinstance(content, str) else "draft": content}
        )

    def tell(self, parameter: str, /, **entries: Any) -> None:
        setattr(self, parameter, json.dumps({"after": self._after, **entries}))
