"""Run a parsed formula on arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ModelError, finite, quote
from .parse import parse
from .symbols import CONSTANTS, FUNCTIONS, OPERATORS


class Formula:
    """A function of one variable, with its parameters filled in.

    All arithmetic is in floating point, so `9^9^9^9` is infinite at once. Callers check the result.
    """

    def __init__(self, text: object, variable: str, parameters: Mapping[str, float]) -> None:
        if not isinstance(text, str):
            text = repr(finite(text))
        self.text, self.variable = text, variable
        self.program = parse(text, [*filter(None, [variable]), *parameters])
        self._values = {**CONSTANTS, **parameters}

    def __call__(self, at: ArrayLike) -> Array:
        at = np.asarray(at, dtype=float)
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, text in self.program:
                if kind == "number":
                    stack.append(float(text))
                elif kind == "name":
                    stack.append(at if text == self.variable else self._values[text])
                elif kind == "negate":
                    stack[-1] = -stack[-1]
                else:
                    function, count = FUNCTIONS[text] if kind == "call" else (OPERATORS[text], 2)
                    stack[-count:] = [function(*stack[-count:])]
        return np.full(at.shape, stack[0], dtype=float)


def number(value: object, parameters: Mapping[str, float]) -> float:
    """A finite number, given as such or as a formula in the parameters."""
    if not isinstance(value, str):
        return finite(value)
    result = float(Formula(value, "", parameters)(0.0))
    if not np.isfinite(result):
        raise ModelError(f"{quote(value)} comes to {result}. It must be a finite number.")
    return result
