"""Interval arithmetic: bounds on every node of a tape, over many boxes at once.

Rounding is monotone, so the bounds hold for the values that floating point gives. They may be too wide where a variable
appears twice, but they shrink with the box. Where a function has no value in all of a box, they are NaN.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .tape import OPERATIONS, Tape

#: The lower and the upper bounds, as numbers or arrays.
Interval = tuple[Any, Any]

_ALL = (-math.inf, math.inf)
#: The monotone functions, each with the stretch on which it has a value.
_MONOTONE = {
    **dict.fromkeys(["exp", "expm1", "cbrt", "sign", "floor", "sinh", "tanh", "arctan", "arcsinh"], _ALL),
    **dict.fromkeys(["erf", "erfc"], _ALL),
    **dict.fromkeys(["log", "log2", "log10", "sqrt"], (0.0, math.inf)),
    **dict.fromkeys(["arcsin", "arccos", "arctanh"], (-1.0, 1.0)),
    "log1p": (-1.0, math.inf),
    "arccosh": (1.0, math.inf),
}
#: Where Γ is least.
_GAMMA_TURNS = 1.4616321449683623


@np.errstate(all="ignore")
def enclose(tape: Tape, *box: Interval) -> list[Interval]:
    """The bounds of each node, from those of the variables."""
    found: list[Interval] = []
    for op, a, b, value, _ in tape.nodes:
        if op in ("variable", "constant"):
            found.append(box[a] if op == "variable" else (np.float64(value),) * 2)
        elif op == "multiply" and a == b:
            low, high = _absolute(found[a])
            found.append((low * low, high * high))
        elif op in _MONOTONE:
            found.append(_monotone(op, found[a]))
        else:
            found.append(_RULES[op](found[a], found[b]))
    return found


def _sorted(a: Any, b: Any) -> Interval:
    return np.fmin(a, b), np.fmax(a, b)


def _unless(unbounded: Any, bounds: Interval) -> Interval:
    return np.where(unbounded, -math.inf, bounds[0]), np.where(unbounded, math.inf, bounds[1])


def _monotone(op: str, a: Interval) -> Interval:
    (low, high), (first, last) = a, _MONOTONE[op]
    if _MONOTONE[op] != _ALL:
        low, high = (
            np.where(a[1] < first, high, np.maximum(low, first)),
            np.where(a[0] > last, low, np.minimum(high, last)),
        )
    return _sorted(OPERATIONS[op](low, low), OPERATIONS[op](high, high))


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _corners(function: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    """For a function that is monotone in each argument. A corner such as 0·∞ has no say."""
    (low, high), (other_low, other_high) = (_sorted(function(end, b[0]), function(end, b[1])) for end in a)
    return np.fmin(low, other_low), np.fmax(high, other_high)


def _divide(a: Interval, b: Interval) -> Interval:
    # A divisor that only touches 0 does so from its own side.
    return _unless((b[0] < 0) & (b[1] > 0), _corners(np.divide, a, (b[0] + 0.0, -(0.0 - b[1]))))


def _power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b[0]) or b[0] != b[1] or b[0] % 1:
        return _corners(np.power, (np.where(a[1] < 0, a[1], np.maximum(a[0], 0.0)), a[1]), b)
    rising = _corners(np.power, a if b[0] % 2 else _absolute(a), _absolute(b))
    return rising if b[0] >= 0 else _divide((1.0, 1.0), rising)


def _keep(a: Interval, b: Interval) -> Interval:
    never, maybe_not = (a[0] == 0) & (a[1] == 0), (a[0] <= 0) & (a[1] >= 0)
    low, high = np.where(maybe_not, np.fmin(b[0], 0), b[0]), np.where(maybe_not, np.fmax(b[1], 0), b[1])
    return np.where(never, 0.0, low), np.where(never, 0.0, high)


def _passes(a: Interval, point: float, period: float) -> Any:
    return ~(np.floor((a[0] - point) / period) == np.floor((a[1] - point) / period))


def _wave(function: Callable[[Any], Any], a: Interval, crest: float) -> Interval:
    low, high = _sorted(function(a[0]), function(a[1]))
    return np.where(_passes(a, crest + math.pi, math.tau), -1.0, low), np.where(_passes(a, crest, math.tau), 1.0, high)


def _gamma(a: Interval) -> Interval:
    low = special.gamma(np.clip(_GAMMA_TURNS, a[0], a[1]))
    ends = _sorted(special.gamma(a[0]), special.gamma(a[1]))
    # Between its poles at the negative whole numbers it keeps its sign, which is all that is used there.
    negative = np.where(ends[0] > 0, 0.0, ends[0]), np.where(ends[1] < 0, 0.0, ends[1])
    bounds = np.where(a[0] > 0, low, negative[0]), np.where(a[0] > 0, ends[1], negative[1])
    return _unless((a[0] <= 0) & (np.ceil(a[0]) <= a[1]), bounds)


_RULES: dict[str, Callable[[Interval, Interval], Interval]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "subtract": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "multiply": lambda a, b: _corners(np.multiply, a, b),
    "divide": _divide,
    "power": _power,
    "less": lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    "less_equal": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "minimum": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "maximum": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "keep": _keep,
    "absolute": lambda a, _: _absolute(a),
    "cosh": lambda a, _: _sorted(*np.cosh(np.broadcast_arrays(*_absolute(a)))),
    "sin": lambda a, _: _wave(np.sin, a, math.pi / 2),
    "cos": lambda a, _: _wave(np.cos, a, 0.0),
    "tan": lambda a, _: _unless(_passes(a, math.pi / 2, math.pi), (np.tan(a[0]), np.tan(a[1]))),
    "gamma": lambda a, _: _gamma(a),
}
