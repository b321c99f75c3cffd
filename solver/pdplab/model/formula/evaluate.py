"""Run a parsed formula on arrays."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ModelError, finite, quote
from ...numerics import Array
from .parse import parse
from .symbols import CONSTANTS, FUNCTIONS, OPERATORS


class Formula:
    """A function of a few variables, with its parameters filled in.

    All arithmetic is in floating point, so `9^9^9^9` is infinite at once. Callers check the result.
    """

    def __init__(self, text: object, variables: str | Mapping[str, int], parameters: Mapping[str, float]) -> None:
        """`variables` is one name, or gives each name its place among the arguments. A parameter hides a variable."""
        if not isinstance(text, str):
            text = repr(finite(text))
        if isinstance(variables, str):
            variables = {variables: 0} if variables else {}
        self.text = text
        self.variables = {name: place for name, place in variables.items() if name not in parameters}
        self.program = parse(text, [*self.variables, *parameters])
        self.values = {**CONSTANTS, **parameters}
        #: The variables that it names, and their places.
        self.names = {name for kind, name in self.program if kind == "name" and name in self.variables}
        self.uses = frozenset(self.variables[name] for name in self.names)

    def __call__(self, *at: ArrayLike) -> Array:
        """The arguments are broadcast together. Those that are left out are 0."""
        arrays = [np.asarray(values, dtype=float) for values in at]
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for kind, text in self.program:
                if kind == "number":
                    stack.append(float(text))
                elif kind == "name" and text in self.variables:
                    stack.append(arrays[self.variables[text]] if self.variables[text] < len(arrays) else 0.0)
                elif kind == "name":
                    stack.append(self.values[text])
                elif kind == "negate":
                    stack[-1] = -stack[-1]
                else:
                    function, count = FUNCTIONS[text] if kind == "call" else (OPERATORS[text], 2)
                    stack[-count:] = [function(*stack[-count:])]
        return np.full(np.broadcast(*arrays).shape, stack[0], dtype=float)


def number(value: object, parameters: Mapping[str, float]) -> float:
    """A finite number: given as such, or as a formula or a callable of the parameters."""
    if callable(value):
        names = inspect.signature(value).parameters
        unknown = [name for name in names if name not in parameters and names[name].default is names[name].empty]
        if unknown:
            raise ModelError(f"a function here may take only declared parameters, not {quote(unknown[0])}.")
        return finite(value(**{name: parameters[name] for name in names if name in parameters}))
    if not isinstance(value, str):
        return finite(value)
    result = float(Formula(value, "", parameters)(0.0))
    if not np.isfinite(result):
        raise ModelError(f"{quote(value)} comes to {result}. It must be a finite number.")
    return result
