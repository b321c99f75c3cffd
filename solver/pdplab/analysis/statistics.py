"""The means of formulas and the quantiles that a sweep is asked for, as variables of its dataset."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, quote, within
from ..model import Model
from ..numerics import Array
from ..results import Frame, Observable, check_formulas, checked_levels, expectations, named, quantiles


class Statistics:
    """A list gives its variable one more axis, and a single formula or level does not."""

    def __init__(
        self, formulas: Observable | Sequence[Observable] | None = None, levels: ArrayLike | None = None
    ) -> None:
        self._formulas, self._levels = named(formulas), None
        self.coordinates: dict[str, Any] = {}
        self.along: dict[str, list[str]] = {}
        if self._formulas:
            names = list(self._formulas)
            self._add("expect", "expect_formula", names if isinstance(formulas, list | tuple) else names[0])
        if levels is not None:
            with within("quantiles"):
                self._levels = checked_levels(levels)
            self._add("quantiles", "quantile_level", self._levels.ravel() if self._levels.ndim else self._levels)

    def _add(self, variable: str, axis: str, labels: Any) -> None:
        self.coordinates[axis], self.along[variable] = labels, [axis] * np.ndim(labels)

    def check(self, model: Model, parameters: list[str]) -> None:
        with within("expect"):
            check_formulas(list(self._formulas.values()), model)
        for name in set(parameters) & {*self.along, *self.coordinates}:
            raise ModelError(f"a result would have the name of the parameter {quote(name)}. Rename that.", ("over",))

    def of(
        self, frames: Mapping[int, Frame], count: int, model_at: Callable[[int], Model]
    ) -> tuple[dict[str, Array], dict[int, list[str]]]:
        """The variables, with a row for each of `count` points; and what is to be said of each point."""
        found = {
            variable: np.full((count, *np.shape(labels)), math.nan)
            for variable, labels in zip(self.along, self.coordinates.values(), strict=True)
        }
        doubts: dict[int, list[str]] = {index: [] for index in frames}
        for index, frame in frames.items():
            for n, formula in enumerate(self._formulas.values()):
                try:
                    mean = expectations([frame], formula, model_at(index))
                except ModelError as error:
                    doubts[index].append(str(error))
                else:
                    found["expect"].reshape(count, -1)[index, n] = mean.values[0]
                    doubts[index] += mean.warnings
            if self._levels is not None:
                places = quantiles([frame], self._levels)
                found["quantiles"].reshape(count, -1)[index] = places.values.ravel()
                doubts[index] += places.warnings
        return found, doubts
