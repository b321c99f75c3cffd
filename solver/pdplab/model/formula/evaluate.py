"""Run a parsed formula on arrays."""

import inspect
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...enclosure import Tape, record
from ...errors import ModelError, finite, quote
from ...numerics import Array
from .parse import parse
from .symbols import CONSTANTS, FUNCTIONS, OPERATORS

_ACTIONS = FUNCTIONS | {sign: (function, 2) for sign, function in OPERATORS.items()} | {"negate": (np.negative, 1)}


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
        self._steps = self._folded()

    @np.errstate(all="ignore")
    def _folded(self) -> list[tuple[str, Any]]:
        """The program, with all that depends on no variable worked out."""
        steps: list[tuple[str, Any]] = []
        for kind, text in self.program:
            if kind == "name" and text in self.variables:
                steps.append(("variable", self.variables[text]))
            elif kind in ("name", "number"):
                steps.append(("constant", self.values[text] if kind == "name" else float(text)))
            else:
                name = "negate" if kind == "negate" else text
                function, count = _ACTIONS[name]
                if all(step[0] == "constant" for step in steps[-count:]):
                    steps[-count:] = [("constant", float(function(*(step[1] for step in steps[-count:]))))]
                else:
                    steps.append(("action", name))
        return steps

    @np.errstate(all="ignore")
    def __call__(self, *at: ArrayLike) -> Array:
        """The arguments are broadcast together. Those that are left out are 0."""
        arrays = [np.asarray(values, dtype=float) for values in at]
        result = np.empty(np.broadcast(*arrays).shape)
        result[...] = self._run(*arrays)
        return result

    @cached_property
    def tape(self) -> Tape | None:
        return record(self._run)

    def _run(self, *at: Any) -> Any:
        stack: list[Any] = []
        for kind, what in self._steps:
            if kind == "constant":
                stack.append(what)
            elif kind == "variable":
                stack.append(at[what] if what < len(at) else 0.0)
            else:
                function, count = _ACTIONS[what]
                stack[-count:] = [function(*stack[-count:])]
        return stack[0]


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
