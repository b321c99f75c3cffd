"""Words for what went wrong on a path."""

import math
from typing import Any

import numpy as np

from ...errors import Kind, ModelError, quote
from ...model import SIDES, TIME, Event, Model, X, bad_noise, bad_rate, bad_shares, place_words
from .encoding import records
from .encoding.encoder import rate_of
from .encoding.records import FAR
from .kernels.loop import HEADWAY, MOVES

_BOUND_IT = 'Set `domain`, with a "wall" or an "exit" in `edges`, or lower t_end.'
_NO_RULE = 'and that edge has no rule. Widen `domain`, or make the edge a "wall" or an "exit" in `edges`.'


def fault_error(model: Model, fault: Any) -> ModelError:
    kind, s, x, t, value = int(fault["kind"]), int(fault["state"]), float(fault["x"]), float(fault["t"]), fault["value"]
    where = place_words(frozenset([X, TIME]), x, t)
    if kind == records.BAD_NOISE:
        return bad_noise(model, s, x, t)
    if kind == records.BAD_RATE:
        return _rate_error(model, s, x, t, float(value))
    if kind in (records.BAD_DRIFT, records.DRIFTS_OUT, records.STALLS) or fault["event"] < 0:
        return _drift_error(model, kind, s, x, t, float(value))
    event = model.events[fault["event"]]
    if kind == records.BAD_SHARES:
        return event.error("next", bad_shares(np.array([share(x, t) for share in (event.shares or {}).values()]), x, t))
    if kind == records.BAD_JUMP:
        return event.error("jump", f"is {value}{where}. It must be a finite number wherever X goes.")
    if kind == records.JUMPS_OUT and abs(value) > FAR:
        return event.error("jump", f"makes X blow up by t = {t:.4g}. {_BOUND_IT}")
    if kind == records.JUMPS_OUT:
        side = int(value > x)
        edge = f"the {SIDES[side]} edge, x = {model.domain[side]:g}"
        return event.error("jump", f"takes X from {x:.6g} to {value:.6g} at t = {t:.4g}, past {edge}, {_NO_RULE}")
    if value <= 1e-12 * t:
        reason = f"events trigger each other for ever at one instant,{where}. Make one of them move X off the level"
        return event.error(_trigger(model, event), f"{reason}, or lead to a state that takes some time.")
    reason = f"events pile up without end{where}: a path met thousands in a time of {value:.2g}."
    return event.error(_trigger(model, event), f"{reason} Bound the rate, as with min(…, 1e4), or lower t_end.")


def _trigger(model: Model, event: Event) -> str:
    if event is model.dynamics[event.state].ending:
        return "wait"
    return "rate" if event.level is None else "at"


def _rate_error(model: Model, s: int, x: float, t: float, age: float) -> ModelError:
    """The fault is in the rate that is furthest from being one."""
    rates = [(event, rate) for event in model.events if event.state == s and (rate := rate_of(model, event))]
    values = np.array([rate(x, t, age) for _, rate in rates])
    worst = int(np.where(np.isfinite(values), values, -math.inf).argmin())
    event, rate = rates[worst]
    return event.error(_trigger(model, event), bad_rate(rate, float(values[worst]), x, t, age))


def _drift_error(model: Model, kind: int, s: int, x: float, t: float, value: float) -> ModelError:
    name, side = f"state {quote(model.names[s])}", int(value > 0)
    field, label = ("state", s, "drift"), f"{name}, drift"
    if kind == records.DRIFTS_OUT and abs(x) < FAR:
        edge = f"the {SIDES[side]} edge, x = {x:g}"
        return ModelError(f"{name} carries probability over {edge}, by t = {t:.4g}, {_NO_RULE}", ("edges",))
    if kind == records.DRIFTS_OUT or (math.isinf(value) and math.isinf(model.domain[side]) and value * x > 0):
        return ModelError(f"makes X blow up by t = {t:.4g}. {_BOUND_IT}", field, label)
    if kind == records.BAD_DRIFT:
        where = place_words(model.drifts[s].uses, x, t)
        return ModelError(f"is {value}{where}. Mend the formula, or set a domain that avoids it.", field, label)
    reason = (
        f"changes too fast to follow at x = {x:.6g}, t = {t:.6g}: thousands of steps took a time of {value:.2g}, and "
        f"a path may take {MOVES / HEADWAY:.0e}. Smooth it, or the rates of this state, or lower t_end."
    )
    return ModelError(reason, field, label, Kind.LIMIT)
