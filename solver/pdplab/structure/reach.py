"""Find the ends of the domain that a model leaves open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError, quote
from ..model import Edge, Model
from ..numerics import Array, Flags, Function, first_change
from . import start

_STEPS = np.append(0, np.geomspace(1e-9, 1e12, 4000))


@dataclass(frozen=True)
class Domain:
    """The ends, and the rule at each."""

    ends: tuple[float, float]
    rules: tuple[Edge, Edge]

    @property
    def width(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def exits(self) -> Flags:
        """Whether each side is an exit."""
        return np.array([rule is Edge.EXIT for rule in self.rules])


def reachable_domain(model: Model, t_end: float) -> Domain:
    """Each open end goes where no drift points outward (the paper's section 2.1), or else a margin
    past what the fastest drifts can reach by `t_end`. With no such place, the end stays infinite if
    `t_end` is, and is an error otherwise."""
    if np.isfinite(model.domain).all():
        return Domain(model.domain, model.edges)
    points = start.span(model.start, *model.domain)
    ends, rules = list(model.domain), list(model.edges)
    for side, sign in enumerate((-1, 1)):
        if math.isinf(ends[side]):
            ends[side], rules[side] = reachable_end(model, float(points[side]), sign, t_end)
    span = ends[1] - ends[0]
    if span == 0:  # Nothing moves.
        return Domain((max(ends[0] - 1, model.domain[0]), min(ends[1] + 1, model.domain[1])), (Edge.WALL, Edge.WALL))
    for side, sign in enumerate((-1, 1)):
        if rules[side] is Edge.BEYOND and math.isfinite(span):
            unit = 10.0 ** math.floor(math.log10(span / 4))
            padded = sign * math.ceil(round((sign * ends[side] + 0.1 * span) / unit, 9)) * unit
            if np.isfinite(_outward_speed(model.drifts, np.linspace(ends[side], padded, 50), sign)).all():
                ends[side] = padded
    return Domain((ends[0], ends[1]), (rules[0], rules[1]))


def _outward_speed(drifts: Sequence[Function], x: Array, sign: int) -> Array:
    return np.max([sign * drift(x) for drift in drifts], axis=0)


def _first_stop(drifts: Sequence[Function], inside: float, outside: float, sign: int) -> float:
    """Where between two points the drifts stop pointing outward, to rounding."""
    return first_change(lambda x: _outward_speed(drifts, x, sign) > 0, inside, outside)


def reachable_end(model: Model, origin: float, sign: int, t_end: float) -> tuple[float, Edge]:
    """One end, looked for from `origin` in the direction of `sign`, before any margin."""
    x = origin + sign * _STEPS
    by_state = sign * np.array([drift(x) for drift in model.drifts])
    speed = by_state.max(axis=0)
    # Where all drifts vanish together, as at x = 0 for a population, others may point outward just beyond.
    handovers = (speed[:-1] > 0) & (speed[1:] > 0) & (np.minimum(by_state[:, :-1], by_state[:, 1:]).max(axis=0) <= 0)
    for k in np.flatnonzero(handovers)[:20].tolist():
        zero = _first_stop([model.drifts[int(by_state[:, k].argmax())]], x[k], x[k + 1], sign)
        if _outward_speed(model.drifts, np.array([zero]), sign)[0] <= 1e-9 * speed[k]:
            x[k + 1], speed[k + 1] = zero, 0
    stops = np.flatnonzero(~(speed > 0))
    last = int(stops[0]) if len(stops) else len(x)
    with np.errstate(all="ignore"):
        slowness = 1 / speed[:last]
        times = np.append(0, np.cumsum(np.diff(_STEPS[:last]) * (slowness[1:] + slowness[:-1]) / 2))
    reach = float(np.interp(t_end, times, _STEPS[: len(times)]))
    if last == 0:
        return origin, Edge.NONE
    # A trap far past the reach would leave the part that matters only a few cells.
    if last < len(x) and _STEPS[last] < 20 * reach and speed[last - 1] > 1e-300:
        outside = _first_stop(model.drifts, x[last - 1], x[last], sign)
        edge = round(float(outside), 12 - math.floor(math.log10(max(abs(outside), _STEPS[last])))) + 0.0
        if abs(_outward_speed(model.drifts, np.array([edge]), sign)[0]) <= 1e-5 * speed[:last].max():
            return edge, Edge.NONE
        if np.isfinite(speed[last]):  # The drift jumps to inward, and X sticks there.
            return edge, Edge.WALL
    if math.isinf(t_end):
        return sign * math.inf, Edge.BEYOND
    if t_end < times[-1]:
        return origin + sign * reach, Edge.BEYOND
    fastest = model.names[int(np.argmax([sign * drift(x[last - 1 : last]) for drift in model.drifts]))]
    place = "infinity" if last == len(x) else f"x = {x[last]:.4g}, where a drift is not a number,"
    raise ModelError(
        f"state {quote(fastest)} can carry X to {place} by t_end. Set `domain`, with a wall or an exit in `edges`.",
        ("domain",),
    )
