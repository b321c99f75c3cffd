"""From a state's `wait = { law = … }` to a `Law`."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..datafile import read_column
from ..errors import ModelError, quote, suggest, table, within
from ..formula import Formula, number
from . import named
from .base import Law
from .custom import FromDensity, FromHazard, FromScipy
from .measured import Measured

#: law → its arguments. Exactly one name from each group must be given.
ARGUMENTS: dict[str, list[tuple[str, ...]]] = {
    "exponential": [("rate", "mean")],
    "gamma": [("shape",), ("rate", "scale", "mean")],
    "stages": [("rates",)],
    "weibull": [("shape",), ("scale",)],
    "lomax": [("shape",), ("scale",)],
    "lognormal": [("median",), ("sigma",)],
    "uniform": [("low",), ("high",)],
    "fixed": [("time",)],
    "hazard": [("formula",)],
    "density": [("formula",)],
    "measured": [("times", "file")],
}
_MAY_BE_ZERO = {("exponential", "rate"), ("uniform", "low")}


def _gamma(shape: float, rate: float = 0, scale: float = 0, mean: float = 0) -> Law:
    return named.Gamma(shape, rate or (1 / scale if scale else shape / mean))


def _uniform(low: float, high: float) -> Law:
    if not high > low:
        raise ModelError(f'must be above low = {low:g}. For one exact time use law = "fixed".', ("high",))
    return named.Uniform(low, high)


#: The laws whose arguments are plain numbers.
_BUILDERS: dict[str, Callable[..., Law]] = {
    "exponential": lambda rate=0.0, mean=0.0: named.Exponential(1 / mean if mean else rate),
    "gamma": _gamma,
    "stages": lambda rates: named.Stages(list(rates)),
    "weibull": named.Weibull,
    "lomax": named.Lomax,
    "lognormal": named.Lognormal,
    "uniform": _uniform,
    "fixed": lambda time: Measured(np.array([time])),
}


def build_law(wait: Any, parameters: Mapping[str, float], files: Mapping[str, bytes]) -> Law:
    """Check a `wait` table, or take a SciPy distribution. `files` holds the data files it may name."""
    if hasattr(wait, "pdf") and hasattr(wait, "support"):
        return FromScipy(wait)
    wait = table(wait, '{ law = "exponential", rate = 1 }')
    name = _check_arguments(wait)
    if name == "measured":
        return _measured(wait, parameters, files)
    if name in ("hazard", "density"):
        with within("formula"):
            return (FromHazard if name == "hazard" else FromDensity)(Formula(wait["formula"], "t", parameters))
    values: list[tuple[str, Any]] = []
    for key in sorted(wait.keys() - {"law"}):
        with within(key):
            if key != "rates":
                values.append((key, _size(wait[key], parameters, (name, key) in _MAY_BE_ZERO)))
            elif isinstance(wait[key], list | tuple) and 0 < len(wait[key]) <= limits.STATES:
                values.append((key, tuple(_size(rate, parameters) for rate in wait[key])))
            else:
                raise ModelError(f"must be a list of 1 to {limits.STATES} rates, such as [1, 2, 3].")
    return _shared(name, tuple(values))


@lru_cache(maxsize=64)
def _shared(name: str, values: tuple[tuple[str, Any], ...]) -> Law:
    """Equal laws are one object, so that what is derived from them is derived once."""
    return _BUILDERS[name](**dict(values))


def _check_arguments(wait: Mapping[str, Any]) -> str:
    name = wait.get("law")
    if not isinstance(name, str) or name not in ARGUMENTS:
        problem = "is missing" if name is None else f"unknown law {quote(name)}"
        raise ModelError(f"{problem}. {suggest(name or '', ARGUMENTS)}", ("law",))
    groups = ARGUMENTS[name]
    known = [key for group in groups for key in group] + ["column"] * ("file" in wait)
    for key in wait.keys() - {"law", *known}:
        raise ModelError(f"the {name} law has no argument {quote(key)}. {suggest(key, known)}")
    for group in groups:
        given = [key for key in group if key in wait]
        if len(given) > 1:
            raise ModelError(f"give only one of {' and '.join(given)}.", (given[1],))
        if not given:
            raise ModelError(f"is missing. The {name} law needs {' or '.join(group)}.", (group[0],))
    return name


def _size(value: object, parameters: Mapping[str, float], may_be_zero: bool = False) -> float:
    size = number(value, parameters)
    if size < 0 or (size == 0 and not may_be_zero):
        source = f" ({quote(value)})" if isinstance(value, str) else ""
        raise ModelError(f"must be {'0 or more' if may_be_zero else 'above 0'}, not {size:g}{source}.")
    if size and not 1e-30 <= size <= 1e30:
        raise ModelError(f"must lie between 1e-30 and 1e30, not {size:g}. Change the unit of time.")
    return size


def _measured(wait: Mapping[str, Any], parameters: Mapping[str, float], files: Mapping[str, bytes]) -> Law:
    times: Array
    key = "file" if "file" in wait else "times"
    with within(key):
        if key == "times":
            if not isinstance(wait[key], list | tuple):
                raise ModelError("must be a list of times, such as [0.4, 1.1, 0.7].")
            times = np.array([number(time, parameters) for time in wait[key]])
        elif isinstance(wait[key], str) and wait[key] in files:
            times = read_column(files[wait[key]], wait.get("column"))
        else:
            hint = suggest(wait[key], files) if files else "Upload it with the model, or list `times` instead."
            raise ModelError(f"{quote(wait[key])} is not among the files that came with the model. {hint}")
        if (times < 0).any():
            first = int((times < 0).argmax())
            raise ModelError(f"value {first + 1} is {times[first]:g}, but a wait cannot be negative.")
        if not times.any():
            raise ModelError("needs at least one time above 0.")
    return Measured(times)
