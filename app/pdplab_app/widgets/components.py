"""The few controls that Panel does not have. Each has its script beside this file."""

from collections.abc import Callable
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from pdplab import ModelError

from ..state.view import read_number
from . import asset
from .parts import on_change


class _Control(JSComponent):  # type: ignore[misc]
    _stylesheets: ClassVar[list[str]] = [asset("controls.css")]


class Dial(_Control):
    """A slider, linear or logarithmic, with a box that takes any value."""

    caption, text, tip, problem = (param.String() for _ in range(4))
    low, high = param.Number(0), param.Number(1)
    log = param.Boolean()
    _esm = asset("dial.js") + asset("dial_component.js")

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
