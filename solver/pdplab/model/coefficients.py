"""Whatever may depend on x and the time: drifts, noises, rates, hazards, shares, jumps and thresholds."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..enclosure import Tape, record
from ..errors import ModelError, quote
from ..numerics import Array
from .formula import Formula, number

#: The places of the arguments. The third is the age in a hazard, and the random draw in a jump.
X, TIME, THIRD = range(3)
OF_X = {"x": X}
OF_TIME = {"t": TIME, "time": TIME}
OF_X_AND_TIME = OF_X | OF_TIME
OF_A_JUMP = OF_X_AND_TIME | {"r": THIRD}
OF_A_HAZARD = {"t": THIRD, "age": THIRD, "x": X, "time": TIME}


class PythonFunction:
    """A callable in the place of a formula. It is handed the variables and the parameters that it names.

    A first argument that names neither is the first of `variables`. So is a drift's `lone` argument, whatever its name.
    """

    def __init__(
        self, given: Callable[..., Any], variables: Mapping[str, int], values: Mapping[str, float], lone: bool
    ) -> None:
        try:
            arguments = inspect.signature(given).parameters
        except ValueError:  # Built-in functions have no signature.
            arguments = inspect.signature(lambda first: None).parameters
        main = next(iter(variables))
        first = next(iter(arguments), main)
        by_name = main in list(arguments)[1:] or first in values or (first in variables and first != main and not lone)
        self.given = given
        self._leading = [] if by_name or not arguments else [variables[main]]
        self._values = {name: values[name] for name in arguments if name in values}
        self._named = {
            name: variables[name]
            for name, argument in list(arguments.items())[len(self._leading) :]
            if name in variables and name not in values and argument.default is argument.empty
        }
        self.uses = frozenset([*self._leading, *self._named.values()])
        self(np.array([0.25, 0.5]), 0.5, 0.5)

    @np.errstate(all="ignore")
    def __call__(self, *at: ArrayLike) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(values, dtype=float) for values in (*at, 0, 0)[:3]))
        try:
            return np.full(arrays[0].shape, self._call(*arrays), dtype=float)
        except (TypeError, ValueError, ArithmeticError):  # Written for one number at a time.
            return np.vectorize(self._on_numbers, otypes=[float])(*arrays)

    @cached_property
    def tape(self) -> Tape | None:
        return record(self._call)

    def _call(self, *at: Any) -> Any:
        named = {name: at[place] for name, place in self._named.items()}
        return self.given(*(at[place] for place in self._leading), **named, **self._values)

    def _on_numbers(self, *at: float) -> float:
        try:
            return float(self._call(*map(float, at)))
        except (ArithmeticError, ValueError):
            return math.nan
        except TypeError as error:
            raise ModelError(
                f"a function must take x and declared parameters, and return a number: {error}."
            ) from error


class DelayedHazard:
    """A hazard that is 0 up to the age `delay`, and from then on is the one that comes `after`, at the age since."""

    def __init__(self, after: "Coefficient", delay: float) -> None:
        self.after, self.delay = after, delay
        self.uses: frozenset[int] = after.uses | {THIRD}
        self.tape: Tape | None = after.tape and after.tape.delayed(THIRD, delay)

    def __call__(self, *at: ArrayLike) -> Array:
        x, t, age = (*at, 0.0, 0.0)[:3]
        since = np.subtract(age, self.delay)
        return np.where(since < 0, 0.0, self.after(x, t, np.maximum(since, 0.0)))


#: Called with x, the time and perhaps a third argument, which are broadcast together. `uses` has their places,
#: and `tape` is None if it is opaque.
Coefficient = Formula | PythonFunction | DelayedHazard


def coefficient(
    given: object, variables: Mapping[str, int], values: Mapping[str, float], lone: bool = False
) -> Coefficient:
    """From a number, a formula or a callable."""
    if callable(given):
        return PythonFunction(given, variables, values, lone)
    if isinstance(given, bool | list | tuple | Mapping):
        raise ModelError(f'must be a formula in quotes, such as "1 - x", not {quote(given)}.')
    return Formula(given, variables, values)


def observable(given: object, values: Mapping[str, float]) -> Coefficient:
    """A function of X, and perhaps of the time, whose mean is wanted."""
    return coefficient(given, OF_X_AND_TIME, values, lone=True)


def threshold(given: object, values: Mapping[str, float]) -> tuple[float, Coefficient | None]:
    """A level or an end: its place at the time 0, and its formula if it moves."""
    moves = isinstance(given, str) and bool(Formula(given, OF_TIME, values).uses)
    if callable(given):
        arguments = inspect.signature(given).parameters.values()
        moves = any(own.name in OF_TIME.keys() - values.keys() and own.default is own.empty for own in arguments)
    if not moves:
        return number(given, values), None
    motion = coefficient(given, OF_TIME, values)
    if not math.isfinite(first := float(motion(0.0, 0.0))):
        raise ModelError(f"comes to {first} at t = 0. It must be a finite number.")
    return first, motion


def place_words(uses: frozenset[int], x: float, t: float, age: float | None = None) -> str:
    """Such as " at x = 2, t = 0.5", with only what matters."""
    words = {X: f"x = {x:.6g}", TIME: f"t = {t:.6g}"} | ({} if age is None else {THIRD: f"age {age:.6g}"})
    used = [text for place, text in words.items() if place in uses]
    return f" at {', '.join(used)}" if used else ""
