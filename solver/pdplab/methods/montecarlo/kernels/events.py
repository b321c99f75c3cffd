"""What happens to a path at one instant: an event fires, a choice is made, a jump lands."""

import math
from typing import Any

import numpy as np

from ....numerics import inlined, inner
from ..encoding.records import (
    BAD_JUMP,
    BAD_SHARES,
    DRIFTS_OUT,
    EXIT,
    GO_ON,
    GONE,
    JUMPS_OUT,
    LAND,
    OPEN,
    PICK_DRAW,
    PICK_NEXT,
    PICK_PLACE,
    PICK_STATE,
    PICK_WAIT,
    PLAN,
    RATE_FIRES,
    RING,
    STOP,
    WAIT_ENDS,
    WALL,
    Encoded,
    fail,
)
from ..encoding.sources import POINTS
from .interpreter import evaluate
from .sampling import draw

NOTHING = -1
#: A jump's landing depends on x, t or r if it changes when that does by these parts. They differ, so as not to cancel.
_NUDGE_X, _NUDGE_T, _NUDGE_R = 1 + 1e-6, 1 + 1e-7, 1 + 1e-5
#: The part of the run over which the speed of an exit is found.
_MOMENT = 1e-8


@inner
def uniform(path: Any) -> float:
    """A draw from (0, 1)."""
    path.seed, bits = draw(path.seed)
    return float((bits + 0.5) * 2.0**-53)


@inner
def wrap(path: Any, setup: Any) -> None:
    if setup.left == RING and not setup.low <= path.x < setup.high:
        length = setup.high - setup.low
        turns = np.floor((path.x - setup.low) / length + 1e-14)
        path.x, path.winding = max(path.x - turns * length, setup.low), path.winding + turns * length
        path.x = setup.low if path.x - setup.low < 1e-14 * length else path.x
        path.jumped = True


@inner
def _level_at(events: Any, state: Any, x: float, heading: float) -> int:
    """The level at x that fires for a motion of the sign of `heading`, which is 0 if X is just put there."""
    for index in range(state.first, state.last):
        if events[index].level == x and (events[index].direction == 0 or events[index].direction * heading > 0):
            return index
    return NOTHING


@inlined
def _racing(path: Any, encoded: Encoded) -> int:
    """Which of the events that have a rate fires."""
    state, chosen, total, u = encoded.states[path.state], NOTHING, 0.0, uniform(path)
    for index in range(state.first, state.last):
        if encoded.events[index].rate >= 0:
            rate = evaluate(encoded.code, encoded.values, encoded.events[index].rate, path.x, path.since, path.age)
            if 0 < rate < math.inf:  # Each takes over with its share of the sum so far, and u is used again.
                total += rate
                share = rate / total
                chosen, u = (index, u / share) if u < share else (chosen, (u - share) / (1 - share))
    # The polynomial can put the moment just before a rate switches on.
    path.hazard_integral, path.threshold = 0.0, 1e-9 if chosen == NOTHING else math.nan
    return chosen


@inlined
def arrive(path: Any, encoded: Encoded) -> int:
    """End a flight. Returns the event that fires, if any."""
    setup, state = encoded.setup[0], encoded.states[path.state]
    moved, heading = path.span > 0, path.to - path.x
    path.x, path.since, path.age, path.phase = path.to, path.ends, path.age + path.span, PLAN
    wrap(path, setup)
    if path.outcome == STOP:
        path.discrete_t, path.discrete_x, path.stuck = path.discrete_path, True, False
        rule = setup.left if path.to <= setup.low else setup.right if path.to >= setup.high else WALL
        if rule == EXIT:
            path.phase = GONE
            return NOTHING
        if rule == OPEN:
            fail(encoded.fault, DRIFTS_OUT, path, NOTHING, path.x)
        return _level_at(encoded.events, state, path.x, heading)
    listed = path.outcome == WAIT_ENDS and path.waiting < 0
    if moved:
        path.discrete_t = listed and path.discrete_due
        path.discrete_x = (path.discrete_path and (path.discrete_t or path.held)) or (listed and path.discrete_by_age)
    if path.outcome == GO_ON:
        return NOTHING
    if not listed:
        path.node = -1
    return _racing(path, encoded) if path.outcome == RATE_FIRES else int(state.first)


@inlined
def _jump(path: Any, encoded: Encoded, r: float, spread: bool) -> None:
    """`spread` says whether r has a density."""
    program, x, t = encoded.events[path.event].jump, path.x, path.since
    path.to, path.phase = evaluate(encoded.code, encoded.values, program, x, t, r), LAND
    if not math.isfinite(path.to):
        fail(encoded.fault, BAD_JUMP, path, path.event, path.to)
    # The landing place is discrete if nothing that is continuous has any effect on it.
    x, t, r = (
        x if path.discrete_x else x * _NUDGE_X,
        t if path.discrete_t else t * _NUDGE_T,
        r * _NUDGE_R if spread else r,
    )
    path.discrete_x = evaluate(encoded.code, encoded.values, program, x, t, r) == path.to


@inlined
def go_on(path: Any, encoded: Encoded) -> None:
    """With the state settled, turn to the jump of the event in hand."""
    path.to, path.phase = path.x, LAND
    if path.event != NOTHING and encoded.events[path.event].jump >= 0:
        path.phase = PICK_DRAW


@inlined
def source_of(path: Any, encoded: Encoded) -> int:
    """The source for a path's next choice, or −1 for a jump that draws nothing."""
    if path.phase == PICK_WAIT:
        state = encoded.states[path.state]
        return int(state.wait if path.switched else state.first_wait)
    if path.phase <= PICK_PLACE:
        return int(encoded.setup[0].start_state if path.phase == PICK_STATE else encoded.setup[0].start_place)
    event = encoded.events[path.event]
    if path.phase == PICK_DRAW:
        return int(event.draw)
    if event.shares >= 0:
        source, total, valid = encoded.sources[event.next], 0.0, True
        for k in range(source.count):
            share = evaluate(encoded.code, encoded.values, encoded.shares[event.shares + k], path.x, path.since, 0.0)
            total, valid = total + max(share, 0.0), valid and share >= -1e-9
            encoded.pool[source.first + k] = total
        if not (valid and abs(total - 1) < 1e-6):
            fail(encoded.fault, BAD_SHARES, path, path.event, total)
        for k in range(source.count):
            encoded.pool[source.first + k] /= total
    return int(event.next)


@inlined
def take(path: Any, encoded: Encoded, source: int, value: float) -> None:
    """Act on the `value` that a choice gave."""
    listed = source < 0 or encoded.sources[source].kind == POINTS
    if path.phase == PICK_NEXT:
        same = encoded.states[int(value)].group == encoded.states[path.state].group
        path.discrete_path, path.stuck = path.discrete_path and same, path.stuck and same
        path.state, path.age, path.switched, path.phase = int(value), 0.0, True, PICK_WAIT
    elif path.phase == PICK_WAIT:
        path.due, path.waiting, path.discrete_due = (
            path.since + value,
            -1 if listed else source,
            listed and path.discrete_t,
        )
        go_on(path, encoded)
    elif path.phase == PICK_DRAW:
        _jump(path, encoded, value, not listed)
    elif path.phase == PICK_STATE:
        path.state, path.phase = int(value), PICK_PLACE
    else:
        path.x, path.winding, path.discrete_x, path.phase = value, -value, listed, PICK_WAIT


@inner
def _level_crossed(events: Any, state: Any, setup: Any, source: float, target: float, cause: float) -> int:
    """The level nearest to a jump's source, of those that it goes over or lands on in their own direction. `cause` is
    the level that set the jump off, or NaN. No level at that place counts."""
    sign, nearest, found = math.copysign(1.0, target - source), math.inf, NOTHING
    for index in range(state.first, state.last):
        level = events[index].level
        if level == cause or events[index].direction * sign < 0:
            continue
        if setup.left == RING and sign * (level - source) <= 0:
            level += sign * (setup.high - setup.low)
        if 0 < sign * (level - source) < nearest and sign * (target - level) >= 0:
            nearest, found = sign * (level - source), index
    return found


@inlined
def land(path: Any, encoded: Encoded) -> int:
    """Put X where the start, a jump or a change of state leaves it. Returns the level that fires, if any."""
    setup, state, crossed = encoded.setup[0], encoded.states[path.state], NOTHING
    path.phase = PLAN
    if path.to != path.x:
        for index in range(state.first, state.last + 2):  # Rounding must not leave a jump just short of a stop.
            stop = (
                encoded.events[index].level if index < state.last else setup.low if index == state.last else setup.high
            )
            if abs(path.to - stop) <= 1e-13 * abs(stop) + 1e-11 * abs(path.to - path.x):
                path.to = stop
        crossed = _level_crossed(encoded.events, state, setup, path.x, path.to, encoded.events[path.event].level)
        path.discrete_path = path.stuck = path.discrete_by_age = False
        if setup.left != RING and not setup.low <= path.to <= setup.high:
            rule, edge = (setup.left, setup.low) if path.to < setup.low else (setup.right, setup.high)
            if abs(path.to - edge) > 1e-14 * abs(edge):
                if rule == EXIT:
                    path.phase = GONE
                elif rule == OPEN or (rule != WALL and crossed == NOTHING):
                    fail(encoded.fault, JUMPS_OUT, path, path.event, path.to)
            path.to, path.discrete_x = edge, True
        path.x, path.jumped = path.to, True
    wrap(path, setup)
    path.discrete_path = path.discrete_path or (path.discrete_x and path.discrete_t)
    if path.age == 0:
        path.discrete_by_age = path.discrete_x and not state.driven
    if (path.x <= setup.low and setup.left == EXIT) or (path.x >= setup.high and setup.right == EXIT):
        speed = evaluate(encoded.code, encoded.values, state.drift, path.x, path.since, 0.0)
        motion = setup.low_motion if path.x <= setup.low else setup.high_motion
        if motion >= 0:
            later = evaluate(encoded.code, encoded.values, motion, 0.0, path.since + _MOMENT * setup.t_end, 0.0)
            speed -= (later - path.x) / (_MOMENT * setup.t_end)
        noisy = state.noise >= 0 and evaluate(encoded.code, encoded.values, state.noise, path.x, path.since, 0.0) > 0
        if noisy or not (speed > 0 if path.x <= setup.low else speed < 0):
            path.phase = GONE
    if path.phase == GONE:
        return NOTHING
    return crossed if crossed != NOTHING else _level_at(encoded.events, state, path.x, 0.0)
