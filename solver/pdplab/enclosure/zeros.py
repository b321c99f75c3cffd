"""The points at which a function of one variable is 0, or has a step, a corner or a pole.

A panel is divided while its enclosure leaves the question open, down to neighbouring floats. Panels are divided by the
count of floats in them and not by their length, so the search needs no scale, and about eight rounds.
"""

import math
from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from ..numerics import Array, Flags, Indices
from .intervals import Interval, enclose
from .tape import Node, Tape

#: Operations that are singular where an argument takes one of these values.
SINGULAR = {
    **dict.fromkeys(["divide", "power", "log", "log2", "log10", "sqrt", "cbrt"], (0.0,)),
    **dict.fromkeys(["arcsin", "arccos", "arctanh"], (-1.0, 1.0)),
    "log1p": (-1.0,),
    "arccosh": (1.0,),
}
_SWITCHES = {"less", "less_equal", "minimum", "maximum", "absolute", "sign", "floor", "tan", "gamma", *SINGULAR}
#: The panels that are looked at in one round, if the open ones are few.
_BATCH = 1024
#: A point is known to this many floats.
_ULPS = 2


class Points(NamedTuple):
    places: Array
    #: False if there were too many. Those nearest to the centre are then listed.
    complete: bool


def ordinals(x: Array) -> Indices:
    """The rank of each float among all the floats, counted from 0."""
    return np.where(x < 0, -1, 1) * np.abs(np.asarray(x, float)).view(np.int64)


def floats(ranks: Indices) -> Array:
    return np.copysign(np.abs(ranks).view(np.float64), ranks)


def first_panels(ends: tuple[float, float]) -> tuple[Indices, Indices]:
    """Ranks overflow across 0, so no panel spans it."""
    edges = ordinals(np.array([ends[0], 0.0, ends[1]] if ends[0] < 0 < ends[1] else ends, float))
    return edges[:-1], edges[1:]


def divided(low: Indices, high: Indices, parts: int) -> tuple[Indices, Indices]:
    edges = np.minimum(low[:, None] + ((high - low) // parts + 1)[:, None] * np.arange(parts + 1), high[:, None])
    kept = edges[:, 1:] > edges[:, :-1]
    return edges[:, :-1][kept], edges[:, 1:][kept]


def zeros(
    tape: Tape, ends: tuple[float, float], grain: float, most: int, centre: float = 0.0, value: float = 0.0
) -> Points:
    """Where a tape in the first variable crosses or touches a `value`. Points closer than `grain` are one."""
    if tape.line:
        root = (value - tape.line[0]) / tape.line[1] if tape.line[1] else math.nan
        slack = _ULPS * math.ulp(root)
        found = ends[0] - slack <= root <= ends[1] + slack
        return Points(np.array([roundest(root - slack, root + slack)] if found else []), True)
    return _search(tape, lambda bounds: _reaches(bounds[tape.results[0]], value), ends, grain, most, centre)


def kinks(tape: Tape, ends: tuple[float, float], grain: float, most: int, centre: float = 0.0) -> Points:
    """Where some condition in the tape switches, or some function in it is singular."""
    switches = [(n, node) for n, node in enumerate(tape.nodes) if node.op in _SWITCHES and _can_switch(tape, node)]
    if not switches:
        return Points(np.zeros(0), True)

    def is_open(bounds: list[Interval]) -> Flags:
        return reduce(or_, (_switches(node.op, bounds[node.a], bounds[node.b], bounds[n]) for n, node in switches))

    return _search(tape, is_open, ends, grain, most, centre)


def _can_switch(tape: Tape, node: Node) -> bool:
    second = tape.nodes[node.b]
    if node.op == "power" and second.op == "constant":
        return second.value < 0 or bool(second.value % 1)
    return bool(tape.nodes[node.a].uses if node.op == "power" else second.uses if node.op == "divide" else node.uses)


def _reaches(a: Interval, value: float) -> Any:
    return (a[0] <= value) & (a[1] >= value) & (a[0] < a[1])


def _switches(op: str, a: Interval, b: Interval, result: Interval) -> Any:
    if op in ("minimum", "maximum"):
        return (a[0] < b[1]) & (a[1] >= b[0])
    if op == "absolute":
        return (a[0] < 0) & (a[1] >= 0)
    if op in ("tan", "gamma"):
        return np.isinf(result[0]) & np.isinf(result[1]) & (result[0] < result[1])
    if op in SINGULAR:
        return np.any([_reaches(b if op == "divide" else a, value) for value in SINGULAR[op]], axis=0)
    return result[0] < result[1]


@np.errstate(all="ignore")
def _search(
    tape: Tape,
    is_open: Callable[[list[Interval]], Flags],
    ends: tuple[float, float],
    grain: float,
    most: int,
    centre: float,
) -> Points:
    (low, high), found, dropped = first_panels(ends), [], 0.0
    while len(low):
        left, right = floats(low), floats(high)
        undecided = np.flatnonzero(is_open(enclose(tape, *[(left, right)] * 3)) & (left < right))
        if len(undecided) > (room := 2 * most + _BATCH):
            # Those whose two ends show a change come first.
            at_ends = zip(tape.values(*[left] * 3), tape.values(*[right] * 3), strict=True)
            evident = is_open([(np.minimum(*pair), np.maximum(*pair)) for pair in at_ends])
            distance = np.maximum(left - centre, centre - right)
            undecided = undecided[np.lexsort((distance[undecided], ~evident[undecided]))]
            dropped, undecided = dropped + (right - left)[undecided[room:]].sum(), undecided[:room]
        done = ((high - low <= _ULPS) | (np.maximum(-left, right) <= grain))[undecided]
        found.append(np.column_stack([left, right])[undecided[done]])
        going = undecided[~done]
        low, high = divided(low[going], high[going], min(max(_BATCH // max(len(going), 1), 4), 256))
    places = _merged(np.vstack(found), grain) if found else np.zeros(0)
    nearest = np.sort(places[np.abs(places - centre).argsort()[:most]])
    # Bounds that are too wide keep a sliver open about a double zero, and hide no other point.
    return Points(nearest, len(places) <= most and bool(dropped < 1e-3 * (ends[1] - ends[0])))


def _merged(panels: Array, grain: float) -> Array:
    """One point for each run of panels."""
    if not len(panels):
        return np.zeros(0)
    low, high = panels[panels[:, 0].argsort()].T
    firsts = np.flatnonzero(np.append(True, low[1:] - high[:-1] > grain + 16 * np.spacing(np.abs(low[1:]))))
    return np.array(list(map(roundest, low[firsts].tolist(), np.maximum.reduceat(high, firsts).tolist())))


def roundest(low: float, high: float) -> float:
    """The number between the two with the fewest digits: where a person would have put it."""
    if low <= 0 <= high:
        return 0.0
    middle = low / 2 + high / 2
    return next((x for digits in range(1, 17) if low <= (x := float(f"{middle:.{digits}g}")) <= high), middle)
