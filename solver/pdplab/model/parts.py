"""The parts of a model, each with the function that checks it."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, frozen
from .errors import ModelError, finite, positive, quote, suggest, table, within
from .formula import Formula, number, plain_name
from .quadrature import Function

EDGES = ("wall", "exit", "none")


@dataclass(frozen=True)
class State:
    """One `[[state]]` of a model file.

    `drift` is a formula in x, a number, or a callable of x and any parameters it names. `wait` is a
    table such as `{"law": "gamma", "shape": 2, "rate": "mu"}`, or a SciPy distribution. `next` maps
    the states that may follow to their shares.
    """

    name: str
    drift: str | float | Callable[..., Any]
    wait: Any
    next: Mapping[str, float | str] | None = None


@dataclass(frozen=True)
class Parameter:
    value: float
    range: tuple[float, float] | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The declared range, or else a factor of ten to either side."""
        low, high = sorted([self.value / 10, self.value * 10]) if self.value else (-1.0, 1.0)
        return self.range or (low, high)


@dataclass(frozen=True)
class Start:
    """Where paths begin: at the point `x`, or with a `density` still to be normalised."""

    x: float | None
    density: Function | None
    shares: Array


def text(value: object, longest: int) -> str:
    if not isinstance(value, str):
        raise ModelError(f"must be text in quotes, not {quote(value)}.")
    if len(value) > longest:
        raise ModelError(f"has {len(value):,} characters, over the limit of {longest:,}.")
    return value


def parameters(given: object) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for spelt, entry in table(given, "{ mu = 0.5 }").items():
        name = plain_name(str(spelt))
        with within(str(spelt)[:60]):
            if not re.fullmatch(r"[A-Za-z_]\w{0,39}", name, re.ASCII):
                raise ModelError("a name has up to 40 letters, digits and _, and starts with a letter.")
            if name in ("x", "t") or name in found:
                raise ModelError(f"the name {name!r} is taken (x is the position, t the age). Choose another.")
            found[name] = entry if isinstance(entry, Parameter) else _parameter(entry)
    return found


def _parameter(entry: object) -> Parameter:
    if not isinstance(entry, Mapping):
        return Parameter(number(entry, {}))
    table(entry, "", ["value", "range"])
    with within("value"):
        if "value" not in entry:
            raise ModelError("is missing. Write { value = 0.5, range = [0.1, 5] }.")
        value = number(entry["value"], {})
    if "range" not in entry:
        return Parameter(value)
    with within("range"):
        low, high = interval(entry["range"], lambda end: number(end, {}))
        if not low <= value <= high:
            raise ModelError(f"[{low:g}, {high:g}] does not hold the value {value:g}. Widen it.")
    return Parameter(value, (low, high))


def pair(given: Any, example: str) -> Sequence[Any]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ModelError(f"must be a list of two, such as {example}, not {quote(given)}.")
    return given


def interval(given: object, read: Callable[[Any], float]) -> tuple[float, float]:
    low, high = map(read, pair(given, "[-1, 1]"))
    if not low < high:
        raise ModelError(f"the first end must be below the second, not [{low:g}, {high:g}].")
    return low, high


def domain(given: object, values: Mapping[str, float]) -> tuple[float, float]:
    """An infinite end is one that the solver is to find."""
    if given is None:
        return -math.inf, math.inf
    infinite = (math.inf, -math.inf, "inf", "-inf")
    return interval(given, lambda end: float(end) if end in infinite else number(end, values))


def edges(given: object, ends: tuple[float, float]) -> tuple[str, str]:
    if given is None:
        return "none", "none"
    left, right = pair(given, '["wall", "exit"]')
    for rule, end in zip((left, right), ends, strict=True):
        if rule not in EDGES:
            raise ModelError(f"unknown rule {quote(rule)}. {suggest(rule, EDGES)}")
        if rule != "none" and math.isinf(end):
            raise ModelError(f"a {rule!r} edge needs a place. Give `domain` a finite end there.")
    return left, right


def function_of_x(given: object, values: Mapping[str, float]) -> Function:
    """A formula, or a Python callable, which is handed the parameters that it names."""
    if not callable(given):
        if not isinstance(given, str) and isinstance(given, bool | list | tuple | Mapping):
            raise ModelError(f'must be a formula in quotes, such as "1 - x", not {quote(given)}.')
        return Formula(given, "x", values)
    try:
        wanted = {name: values[name] for name in inspect.signature(given).parameters if name in values}
    except ValueError:  # Built-in functions have no signature.
        wanted = {}

    @np.errstate(all="ignore")
    def on_array(x: Array) -> Array:
        try:
            return np.full(np.shape(x), given(x, **wanted), dtype=float)
        except (TypeError, ValueError):  # Written for one number at a time.
            return np.vectorize(on_number, otypes=[float])(x)

    def on_number(x: float) -> float:
        try:
            return float(given(float(x), **wanted))
        except (ArithmeticError, ValueError):
            return math.nan
        except TypeError as error:
            raise ModelError(
                f"a function must take x and declared parameters, and return a number: {error}."
            ) from error

    on_array(np.array([0.25, 0.5]))
    return on_array


def shares(given: object, names: Sequence[str], values: Mapping[str, float]) -> Array:
    """Probabilities over the states. A bare name stands for all of it."""
    result = np.zeros(len(names))
    entries = {given: 1} if isinstance(given, str) else table(given, f"{{ {names[-1]} = 1 }}")
    for name, share in entries.items():
        if name not in names:
            raise ModelError(f"there is no state {quote(name)}. {suggest(name, names)}")
        with within(name):
            result[names.index(name)] = value = number(share, values)
            if value < 0:
                raise ModelError(f"a share cannot be negative, but this is {value:g}.")
    if abs(result.sum() - 1) > 1e-9:
        raise ModelError(
            f'the shares add up to {result.sum():.10g}. Make them add up to 1; fractions such as "1/3" work.'
        )
    return frozen(result / result.sum())


def start(given: object, names: Sequence[str], values: Mapping[str, float], ends: tuple[float, float]) -> Start:
    entries = table(given, "{ x = 0 }", ["x", "density", "state"])
    with within("state"):
        equal = frozen(np.full(len(names), 1 / len(names)))
        weights = shares(entries["state"], names, values) if "state" in entries else equal
    if "density" in entries:
        if "x" in entries:
            raise ModelError("give either x or density, not both.", ("density",))
        with within("density"):
            return Start(None, function_of_x(entries["density"], values), weights)
    with within("x"):
        x = number(entries.get("x", 0), values)
        if not ends[0] <= x <= ends[1]:
            raise ModelError(f"{x:g} is outside the domain [{ends[0]:g}, {ends[1]:g}]. Move one of them.")
    return Start(x, None, weights)


def run(given: object) -> dict[str, float]:
    entries = table(given, "{ dx = 0.01, t_end = 10 }", ["dx", "cfl", "t_end"])
    return {key: positive(value, key) for key, value in entries.items()}


def changed(old: Parameter, value: object) -> Parameter:
    """A parameter at a new value. Its range grows to hold it."""
    new = finite(value)
    return Parameter(new, old.range and (min(old.range[0], new), max(old.range[1], new)))
