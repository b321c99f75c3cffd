"""The few controls that Panel does not have. Each has its script beside this file."""

from collections.abc import Callable
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from pdplab import ModelError

from ..view import read_number
from . import asset
from .parts import on_change


class _Control(JSComponent):  # type: ignore[misc]
    _stylesheets: ClassVar[list[str]] = [asset("controls.css")]


class Dial(_Control):
    """A slider, linear or logarithmic, with a box that takes any value."""

    caption, text, tip, problem = (param.String() for _ in range(4))
    low, high = param.Number(0), param.Number(1)
    log = param.Boolean()
    _esm = asset("dial.js")

    def __init__(
        self,
        caption: str,
        tip: str,
        on_value: Callable[[Any], object],
        read: Callable[[str], Any] = read_number,
        **params: Any,
    ) -> None:
        super().__init__(caption=caption, tip=tip, sizing_mode="stretch_width", margin=(4, 10), **params)
        self._shown, self._on_value, self._read = self.text, on_value, read
        on_change(self, "text", self._typed)

    def _typed(self, _: object) -> None:
        self.problem = ""
        if self.text == self._shown:
            return
        try:
            value = self._read(self.text)
            self._shown = self.text
            self._on_value(value)
        except ModelError as error:
            self._shown = ""
            self.problem = f"{self.caption}: {error if error.field else error.reason}"

    def show(self, value: float, **params: Any) -> None:
        """Follow a value that was set elsewhere."""
        self._shown = f"{value:.12g}"
        self.param.update(text=self._shown, **params)


class Editor(_Control):
    """A box of many lines. When the server sets Material's own twice in quick succession, a busy browser sends
    the older text back, which could not be told from an edit."""

    caption, text, tip = (param.String() for _ in range(3))
    invalid = param.Boolean()
    _esm = asset("editor.js")


class Player(_Control):
    """The live plots, with play, pause and scrubbing. `paused` is the time that the viewer stopped at, or None."""

    skeleton = param.String()
    paused = param.Number(None, allow_None=True)
    #: Whether more frames are to come, and how often Run has been pressed.
    growing = param.Boolean(False)
    presses = param.Integer(0)
    _esm = asset("plots.js") + asset("player.js") + asset("player_component.js")


class Address(_Control):
    """Keeps the address up to date, copies it, and returns to it after a loss of network."""

    query, session = param.String(), param.String()
    #: Whether the address holds the whole model. If not, asking for the link fires `too_large`.
    whole = param.Boolean(True)
    too_large = param.Event()
    _esm = asset("address.js")

    def _handle_msg(self, _: object) -> None:
        self.param.trigger("too_large")


class Saver(_Control):
    opened = param.Integer(0)
    _esm = asset("saver.js")
