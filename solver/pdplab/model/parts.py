"""The parts of a model, each with the function that checks it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..errors import Field, Kind, ModelError, finite, positive, quote, suggest, table, within
from ..numerics import Array, frozen
from .coefficients import OF_X, Coefficient, coefficient, threshold
from .formula import number, plain_name

K = TypeVar("K")
V = TypeVar("V")


class ReadOnly(dict[K, V]):
    """A table that cannot be changed. Unlike `MappingProxyType`, it can be pickled and copied."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A Model is immutable. Use with_parameters() or replace().")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnly, (dict(self),)


@dataclass(frozen=True)
class State:
    """One `[[state]]` of a model file. A callable may stand for any formula, and takes the names that it needs.

    Args:
        name: What `next` and the results call it.
        drift: dX/dt: a number, or a formula in x and the time t.
        wait: The law of the time spent here: a table with a `law`, or a SciPy distribution. Without one, only
            an event ends the state.
        next: The states that may follow the wait, with their shares. With two states, None means the other.
        jump: Where X goes when the wait ends: a formula, or a table of `to` and the law of its `r`.
        events: Tables of what races the wait: a `rate` or a level `at`, with a `next`, a `jump` or both.
        noise: The σ of dX = drift·dt + σ·dW, in Itô's sense: a number, or a formula in x and the time t.

    Example:
        >>> window = pdplab.State("sending", 1, events=[{"rate": "x", "jump": "x/2"}])
        >>> pdplab.Model([window]).event_names
        ("state 'sending', event 1",)
    """

    name: str
    drift: str | float | Callable[..., Any]
    wait: Any = None
    next: Mapping[str, Any] | str | None = None
    jump: Any = None
    events: Sequence[Mapping[str, Any]] = ()
    noise: str | float | Callable[..., Any] | None = None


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
    density: Coefficient | None
    shares: Array
    #: The `[start]` table, whose formulas follow the parameters.
    written: Mapping[str, Any]
    #: Whether each path is caught at a random moment of its wait, and not at age 0.
    settled: bool


def copied(value: Any, read_only: bool = False) -> Any:
    """Tables, lists, text and numbers copied to any depth, as plain Python; anything else as it is."""
    if isinstance(value, Mapping):
        inner = {copied(key): copied(item, read_only) for key, item in value.items()}
        return ReadOnly(inner) if read_only else inner
    if isinstance(value, list | tuple):
        return (tuple if read_only else list)(copied(item, read_only) for item in value)
    if isinstance(value, np.ndarray):
        return copied(value.tolist(), read_only)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return value


def copied_state(state: State, read_only: bool = False) -> State:
    fields = dict(copied(vars(state), read_only))
    return State(**fields | {"events": fields["events"] or ()})


def law_tables(tables: Any, field: Field = ()) -> Iterator[tuple[Field, Any]]:
    """Every table with a `law` inside some tables, checked or not, and the way to it."""
    if isinstance(tables, Mapping):
        if "law" in tables and field[-1:] != ("next",):
            yield field, tables
        for key, inner in list(tables.items()):
            if key not in ("times", "where"):
                yield from law_tables(inner, (*field, key))
    elif isinstance(tables, list | tuple):
        for index, inner in enumerate(tables):
            yield from law_tables(inner, (*field, index))


def text(value: object, longest: int) -> str:
    if not isinstance(value, str):
        raise ModelError(f"must be text in quotes, not {quote(value)}.")
    if len(value) > longest:
        raise ModelError(f"has {len(value):,} characters, over the limit of {longest:,}.", kind=Kind.LIMIT)
    if re.search("[\ud800-\udfff]", value):
        raise ModelError("holds half of a character, which no file can. Type it again.")
    return str(value)


def parameters(given: object) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for spelt, entry in table(given, "{ mu = 0.5 }").items():
        name = plain_name(str(spelt))
        with within(str(spelt)[:60]):
            if not re.fullmatch(r"[A-Za-z_]\w{0,39}", name, re.ASCII):
                raise ModelError("a name has up to 40 letters, digits and _, and starts with a letter.")
            if name in ("x", "t") or name in found:
                raise ModelError(f"the name {name!r} is taken (x is the position, t the time). Choose another.")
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


def domain(given: object, values: Mapping[str, float]) -> tuple[tuple[float, float], tuple[Coefficient | None, ...]]:
    """The ends at the time 0, and the formula of each that moves. An infinite end is one that the solver is to find."""
    infinite = (math.inf, -math.inf, "inf", "-inf")
    ends = pair((-math.inf, math.inf) if given is None else given, "[-1, 1]")
    places, motions = zip(*((end, None) if end in infinite else threshold(end, values) for end in ends), strict=True)
    return interval(places, float), motions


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


def start_place(given: object, values: Mapping[str, float], ends: tuple[float, float]) -> float:
    """The start's point, or else some point of the domain."""
    with within("start"):
        entries = table(given, "{ x = 0 }")
        with within("x"):
            return min(max(number(entries.get("x", 0), values), ends[0]), ends[1])


def start(given: object, names: Sequence[str], values: Mapping[str, float], ends: tuple[float, float]) -> Start:
    entries = copied(table(given, "{ x = 0 }", ["x", "density", "state", "age"]), read_only=True)
    with within("state"):
        equal = frozen(np.full(len(names), 1 / len(names)))
        weights = shares(entries["state"], names, values) if "state" in entries else equal
    if entries.get("age", 0) not in (0, "equilibrium"):
        raise ModelError(f'must be "equilibrium", or left out for 0, not {quote(entries["age"])}.', ("age",))
    settled = entries.get("age") == "equilibrium"
    if "density" in entries:
        if "x" in entries:
            raise ModelError("give either x or density, not both.", ("density",))
        with within("density"):
            return Start(None, coefficient(entries["density"], OF_X, values, lone=True), weights, entries, settled)
    with within("x"):
        x = number(entries.get("x", 0), values)
        if not ends[0] <= x <= ends[1]:
            raise ModelError(f"{x:g} is outside the domain [{ends[0]:g}, {ends[1]:g}]. Move one of them.")
    return Start(x, None, weights, entries, settled)


def run(given: object) -> dict[str, Any]:
    """The method's name is checked when a run looks it up."""
    entries = table(given, "{ dx = 0.01, t_end = 10 }", ["dx", "cfl", "t_end", "method", "tol"])
    with within("method"):
        method = {"method": text(entries["method"], 60)} if "method" in entries else {}
    return method | {key: positive(value, key) for key, value in entries.items() if key != "method"}


def changed(old: Parameter, value: object) -> Parameter:
    """A parameter at a new value. Its range grows to hold it."""
    new = finite(value)
    return Parameter(new, old.range and (min(old.range[0], new), max(old.range[1], new)))
