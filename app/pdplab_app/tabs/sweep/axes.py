"""What a sweep runs over."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdplab import Model, ModelError
from pdplab.errors import within
from pdplab.numerics import Array

from ...state.view import read_count, read_number
from ...widgets import plain

NONE = "(none)"
#: The parameter that a model with none of its own is given.
SPEED = "speed"


def sweepable(model: Model) -> Model:
    """The model; or, if it has no parameters, the model with a factor on every drift."""
    if model.parameters:
        return model
    states = [replace(state, drift=f"{SPEED} * ({state.drift})") for state in model.states]
    return model.replace(states=states, parameters={SPEED: {"value": 1, "range": [0.2, 5]}}, exact="")


class Axis:
    """The controls for one swept parameter."""

    def __init__(self, label: str, points: int, changed: Callable[[object], object]) -> None:
        self._changed, self._ranged = changed, NONE
        self._bounds: dict[str, tuple[float, float]] = {}
        self.name = plain.select(label, "A parameter to sweep.", {NONE: NONE}, self._chosen, width=125)
        self.low = plain.box("From", "The first value.", "", changed, width=64)
        self.high = plain.box("To", "The last value.", "", changed, width=64)
        self.points = plain.box("Points", "How many values, evenly spaced.", str(points), changed, width=54)
        self.controls = [self.name, self.low, self.high, self.points]

    def offer(self, model: Model, names: list[str]) -> None:
        self._bounds = {name: parameter.bounds for name, parameter in model.parameters.items()}
        self.name.offer({name: name for name in names})
        self._reset()

    def _chosen(self, name: str) -> None:
        if name != self._ranged:
            self._reset()
            self._changed(name)

    def _reset(self) -> None:
        self._ranged = self.name.value
        for box in self.controls[1:]:
            box.visible = self._ranged != NONE
        if self._ranged != NONE:
            self.low.value, self.high.value = (f"{end:g}" for end in self._bounds[self._ranged])

    def values(self) -> dict[str, Array]:
        if self.name.value == NONE:
            return {}
        with within(label=self.name.value):
            with within(label="From"):
                low = read_number(self.low.value, positive=False)
            with within(label="To"):
                high = read_number(self.high.value, positive=False)
            if not low < high:
                raise ModelError("“From” must be below “To”.")
            with within(label="Points"):
                return {self.name.value: np.linspace(low, high, read_count(self.points.value, 2, 400))}
