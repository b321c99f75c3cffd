"""From a state's `wait = { law = … }` to a `Law`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from ... import limits
from ...errors import ModelError, quote, suggest, table, within
from ...numerics import Array
from ..coefficients import coefficient
from ..formula import MisplacedVariable, number
from . import named
from .base import Law
from .custom import FromDensity, FromHazard, FromScipy, from_discrete, is_discrete, support
from .delayed import delayed
from .measured import Measured, read_times
from .mixture import mix

#: law → its arguments. Exactly one name from each group must be given. Any law may have a `delay` too.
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
    "mixture": [("parts",)],
}
#: How a measured law's `file` is to be read.
_FILE_OPTIONS = ("column", "where", "sheet", "encoding")
_MOST_PARTS = 32
_MAY_BE_ZERO = {("exponential", "rate"), ("uniform", "low"), ("fixed", "time")}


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
    if hasattr(wait, "support"):
        if (low := support(wait)[0]) < 0:
            raise ModelError(f"a wait cannot be negative, but this distribution starts at {low:g}. Truncate it.")
        return from_discrete(wait) if is_discrete(wait) else FromScipy(wait)
    wait = table(wait, '{ law = "exponential", rate = 1 }')
    name = _check_arguments(wait)
    if "delay" in wait:
        rest = {key: value for key, value in wait.items() if key != "delay"}
        return delayed(build_law(rest, parameters, files), delay_of(wait, parameters))
    if name == "measured":
        return _measured(wait, parameters, files)
    if name == "mixture":
        with within("parts"):
            return _mixture(wait["parts"], parameters, files)
    if name in ("hazard", "density"):
        with within("formula"):
            with _no_variables():
                formula = coefficient(wait["formula"], {"t": 0, "age": 0}, parameters)
            return FromHazard(formula) if name == "hazard" else FromDensity(formula)
    values: list[tuple[str, Any]] = []
    for key in sorted(wait.keys() - {"law"}):
        with within(key):
            if key != "rates":
                values.append((key, _size(wait[key], parameters, (name, key) in _MAY_BE_ZERO)))
            elif isinstance(wait[key], list | tuple) and 0 < len(wait[key]) <= limits.STAGES:
                values.append((key, tuple(_size(rate, parameters) for rate in wait[key])))
            else:
                raise ModelError(f"must be a list of 1 to {limits.STAGES} rates, such as [1, 2, 3].")
    return _shared(name, tuple(values))


def delay_of(wait: Mapping[str, Any], parameters: Mapping[str, float]) -> float:
    with within("delay"):
        return _size(wait.get("delay", 0), parameters, may_be_zero=True)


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
    known = [key for group in groups for key in group] + ["delay"]
    if name == "measured":
        known += ["scale", *_FILE_OPTIONS] if "file" in wait else ["scale"]
    unknown = [key for key in wait if key not in ("law", *known)]
    if unknown:
        raise ModelError(f"the {name} law has no argument {quote(unknown[0])}. {suggest(unknown[0], known)}")
    for group in groups:
        given = [key for key in group if key in wait]
        if len(given) > 1:
            raise ModelError(f"give only one of {' and '.join(given)}.", (given[1],))
        if not given:
            raise ModelError(f"is missing. The {name} law needs {' or '.join(group)}.", (group[0],))
    return name


@contextmanager
def _no_variables() -> Iterator[None]:
    try:
        yield
    except MisplacedVariable:
        raise ModelError(
            'this law cannot depend on x or the time. For a wait that does, write its hazard, as in { law = "hazard", '
            'formula = "x age" }.'
        ) from None


def _size(value: object, parameters: Mapping[str, float], may_be_zero: bool = False) -> float:
    with _no_variables():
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
    notes: list[str] = []
    with within("scale"):
        scale = _size(wait.get("scale", 1), parameters)
    with within(key):
        if key == "times":
            if not isinstance(wait[key], list | tuple):
                raise ModelError("must be a list of times, such as [0.4, 1.1, 0.7].")
            times = np.array([number(time, parameters) for time in wait[key]])
        elif isinstance(wait[key], str) and wait[key] in files:
            times, notes = read_times(files[wait[key]], {name: wait.get(name) for name in _FILE_OPTIONS})
        else:
            hint = suggest(wait[key], files) if files else "Upload it with the model, or list `times` instead."
            raise ModelError(f"{quote(wait[key])} is not among the files that came with the model. {hint}")
        if (times < 0).any():
            first = int((times < 0).argmax())
            raise ModelError(f"value {first + 1} is {times[first]:g}, but a wait cannot be negative.")
        if not times.any():
            raise ModelError("needs at least one time above 0.")
    law = Measured(times * scale)
    law.note = " ".join(notes).removesuffix(".")
    return law


def _mixture(parts: object, parameters: Mapping[str, float], files: Mapping[str, bytes]) -> Law:
    example = '{ share = 0.7, law = "exponential", mean = 0.2 }'
    if not isinstance(parts, list | tuple) or not 0 < len(parts) <= _MOST_PARTS:
        raise ModelError(f"must be a list of 1 to {_MOST_PARTS} tables such as {example}.")
    shares, laws = [], []
    for index, part in enumerate(parts):
        with within(index, label=f"part {index + 1}"):
            wait = dict(table(part, example))
            with within("share"):
                if "share" not in wait:
                    raise ModelError(f"is missing. Write each part as in {example}.")
                with _no_variables():
                    shares.append(number(wait.pop("share"), parameters))
                if shares[-1] < 0:
                    raise ModelError(f"cannot be negative, but is {shares[-1]:g}.")
            if wait.get("law") == "mixture":
                raise ModelError("cannot be a mixture itself. List its parts with the others.", ("law",))
            laws.append(build_law(wait, parameters, files))
    total = sum(shares)
    if abs(total - 1) > 1e-9:
        raise ModelError(f'the shares add up to {total:.10g}. Make them add up to 1; fractions such as "1/3" work.')
    return mix(tuple((share / total, law) for share, law in zip(shares, laws, strict=True)))
