"""Plan a path's next flight: up to the first thing that happens to it, or for one step.

It solves dx/dt = A(x, t) and dH/dt = Σ rates, until H gets to its threshold, x to a stop, or the wait ends.
A flight never depends on the times reported. An affine drift with constant rates has a closed form; anything
else takes steps whose error is far below that of any sample.
"""

import math
from typing import Any

import numpy as np

from ....numerics import Array, inlined, inner, merged
from ..encoding.assembler import EARLIEST, LATEST
from ..encoding.records import (
    BAD_DRIFT,
    BAD_RATE,
    DRIFTS_OUT,
    FLY,
    GO_ON,
    NO_RULE,
    RATE_FIRES,
    RING,
    STOP,
    WAIT_ENDS,
    Encoded,
    fail,
)
from .dormand_prince import RATE, SPEED, Interpolant, along, crossing, interpolant_of, total_rate, try_step
from .interpreter import bracket, evaluate

#: Two times whose ratio is within this of 1 are one instant.
INSTANT = 1e-12
#: The shortest step, over t_end and the accuracy. It crosses a jump in a drift or a rate.
_TICK = 5e-4
_TINY = 1e-200
#: The integral controller of the steps: its safety factor, and the limits on its factor. After a bad value the step
#: shrinks to the last.
_SAFETY, _MOST_GROWTH, _MOST_SHRINK, _BAD_SHRINK = 0.85, 5.0, 0.1, 0.25
#: A step may go this many times as far as there is room for. One that goes further is given this error, and so halved.
_OVERRUN, _OVERRUN_ERROR = 1.2, 8.0
#: A drift that depends on the time may turn within a step, so a stop is looked for this often, and a release this
#: often.
_LOOKS, _RELEASE_LOOKS = 8, 4
#: A move of less than this part of x, or a miss of a stop by this part of the way, is left to rounding.
_ROUNDING = 1e-11


@inner
def position(path: Any, elapsed: float) -> float:
    """X on its present flight. The closed form has the first speed, the slope and the fixed point as c0, c1 and c2."""
    if path.step > 0:
        return float(path.x + along((path.c0, path.c1, path.c2, path.c3), elapsed / path.step))
    if path.c1 == 0:
        return float(path.x + path.c0 * elapsed)
    if abs(path.c2) < 1e3 * (abs(path.x) + abs(path.c0 * elapsed)):
        return float(path.c2 + (path.x - path.c2) * np.exp(path.c1 * elapsed))
    return float(path.x + path.c0 * np.expm1(path.c1 * elapsed) / path.c1)


@inner
def _beside(x: float) -> float:
    """A distance that is just more than rounding."""
    return 1e-15 * abs(x) + _TINY


@inner
def _is_held(path: Any, setup: Any, code: Any, values: Any, drift: int, t: float) -> bool:
    """Whether an edge, or a jump in the drift, holds X at this time."""
    x = path.x
    if x <= setup.low:
        outward = evaluate(code, values, drift, x, t, 0.0) < 0
        return outward and (setup.left != RING or evaluate(code, values, drift, setup.high, t, 0.0) >= 0)
    if x >= setup.high:
        return evaluate(code, values, drift, x, t, 0.0) > 0
    if not path.stuck or evaluate(code, values, drift, x + _beside(x), t, 0.0) > 0:
        return False
    return not evaluate(code, values, drift, x - _beside(x), t, 0.0) < 0


@inlined
def _initial_speed(path: Any, encoded: Encoded) -> float:
    """Find whether X is held, and return its speed."""
    setup, state, code, values, t = (
        encoded.setup[0],
        encoded.states[path.state],
        encoded.code,
        encoded.values,
        path.since,
    )
    drift, on_edge = state.drift, not setup.low < path.x < setup.high
    path.held = (on_edge or path.stuck) and _is_held(path, setup, code, values, drift, t)
    if path.held:
        path.discrete_path = path.discrete_x = True
    elif path.stuck and state.driven and not on_edge:
        rising = evaluate(code, values, drift, path.x + _beside(path.x), t, 0.0) > 0
        path.x, path.stuck = path.x + (1 if rising else -1) * _beside(path.x), False
    speed = state.offset + state.slope * path.x if state.affine else evaluate(code, values, drift, path.x, t, 0.0)
    if on_edge and path.held and (setup.left if speed < 0 else setup.right) == NO_RULE:
        # An edge on a fixed point must not leak because k - d*(k/d) rounds to 1e-16.
        inside = evaluate(code, values, drift, path.x - math.copysign(1e-10 * path.x, speed), t, 0.0)
        if abs(speed) > abs(inside - speed) and abs(speed) * setup.t_end > 1e-13 * setup.width:
            fail(encoded.fault, DRIFTS_OUT, path, -1, speed)
    elif on_edge and setup.left == RING and speed < 0 and not path.held:
        path.x, path.winding = setup.high, path.winding - (setup.high - setup.low)
        path.jumped, speed = True, evaluate(code, values, drift, setup.high, t, 0.0)
    if not state.driven and (speed == 0 or path.stuck):
        path.held, path.discrete_path = True, path.discrete_path or path.discrete_x
    if not (path.held or math.isfinite(speed)):
        fail(encoded.fault, BAD_DRIFT, path, -1, speed)
    return np.float64(0.0 if path.held else speed)


@inner
def _fly_affine(path: Any, state: Any, speed: float, stop: float, longest: float) -> None:
    slope = state.slope if speed != 0 else 0.0
    path.step, path.c0, path.c1, path.c2 = 0.0, speed, slope, -state.offset / slope if slope != 0 else 0.0
    path.span, path.outcome = longest, GO_ON
    if state.rate * longest > path.threshold - path.hazard_integral:
        path.span, path.outcome = (path.threshold - path.hazard_integral) / state.rate, RATE_FIRES
    path.to = position(path, path.span)
    if speed != 0 and (path.to - stop) * math.copysign(1.0, speed) >= -_ROUNDING * abs(stop - path.x):
        arrival = (stop - path.x) / speed
        if slope != 0:  # A stop on the fixed point is never reached.
            reached = abs(stop - path.c2) > 1e-14 * abs(stop) and slope * arrival > -1
            arrival = np.log1p(slope * arrival) / slope if reached else math.inf
        if arrival <= path.span + INSTANT * (path.since + path.span):
            path.span, path.outcome, path.to = min(arrival, path.span), STOP, stop
    path.hazard_integral += state.rate * path.span


@inner
def _turning_point(code: Any, values: Any, drift: int, t: float, inside: float, outside: float) -> tuple[float, float]:
    """The last place where the drift still points from `inside` to `outside`, and the first where it does not."""
    sign = math.copysign(1.0, outside - inside)
    for _ in range(70):
        middle = (inside + outside) / 2
        if inside * outside < 0:
            middle = 0.0
        elif (inside == 0 or outside == 0) and abs(middle) > _TINY:
            middle = math.copysign(_TINY / 2, middle)
        if sign * evaluate(code, values, drift, middle, t, 0.0) > 0:
            inside = middle
        else:
            outside = middle
    return inside, outside


@inner
def _shortest_step(path: Any, state: Any, code: Any, values: Any, speed: float, to: float, forced: bool) -> float:
    """Where a very short step `to` a place really ends. X sticks if the drift turns round on the way."""
    drift, t = state.drift, path.since
    if evaluate(code, values, drift, to, t, 0.0) * math.copysign(1.0, speed) > 0:
        return to
    inside, outside = _turning_point(code, values, drift, t, path.x, to)
    sharp = abs(evaluate(code, values, drift, inside, t, 0.0)) > abs(speed) / 2
    if not math.isfinite(evaluate(code, values, drift, outside, t, 0.0)):
        if sharp:
            return outside
        outside = inside
    if sharp or forced:
        path.stuck = True
        return outside
    path.stuck = not state.driven  # Within rounding of a fixed point, which it never reaches.
    return float(path.x)


@inner
def room(edges: Array, value: float) -> tuple[float, float, float]:
    """How far down and up a step may go: into the next panel, but not through it, since no estimate of the error would
    notice a bump that a step has jumped over. Also the narrowest of those panels."""
    k = min(max(bracket(edges, 0, len(edges), value), 1), len(edges) - 3)
    narrowest = min(edges[k] - edges[k - 1], edges[k + 1] - edges[k], edges[k + 2] - edges[k + 1])
    return (edges[k - 1] + edges[k]) / 2 - value, (edges[k + 1] + edges[k + 2]) / 2 - value, narrowest


@inlined
def _step(
    path: Any, encoded: Encoded, speed: float, below: float, above: float, panel_length: float
) -> tuple[Interpolant, float]:
    """Set the path's polynomial, within a panel of time. Returns that of the hazard, and where the step ends."""
    setup, state, stages = encoded.setup[0], encoded.states[path.state], encoded.stages
    down, up, narrowest = room(encoded.places, path.x)
    shortest = max(_TICK * setup.accuracy, 1e-12) * min(setup.t_end, 1e3 * panel_length, 1e3 * narrowest / abs(speed))
    h = min(
        path.trial,
        setup.t_end,
        (up if speed > 0 else -down) / abs(speed),
        panel_length / (_RELEASE_LOOKS if path.held else 1),
    )
    h = min(h, max(encoded.values[LATEST] - path.since, shortest))
    if state.aging:  # A hazard may be infinite at age 0.
        _, older, narrowest = room(encoded.ages, path.age)
        h, shortest = min(h, older), min(shortest, 1e-6 * narrowest, 1e-3 * path.age + 1e-60)
    # A step must move the time and the age, however short a panel is.
    shortest = max(shortest, 1e-15 * (path.age if state.aging else path.since))
    age = path.age
    while True:
        rate = total_rate(encoded, state, path.x, path.since, age)
        if rate != rate and state.aging and age == 0:
            age = 0.01 * h
            continue
        if rate != rate:
            fail(encoded.fault, BAD_RATE, path, -1, age)
            return (0.0, 0.0, 0.0, 0.0), path.x
        forced = h <= shortest
        h = max(h, shortest)
        to = path.x + h * speed
        if speed != 0 and (forced or abs(h * speed) < _ROUNDING * abs(path.x)):
            probe = min(max(to + math.copysign(_beside(to), speed), below), above)
            ends = _shortest_step(path, state, encoded.code, encoded.values, speed, probe, forced)
            to = ends if path.stuck or forced else to
        if forced or (path.stuck and not path.held):
            path.c0, path.c1, path.c2, path.c3, path.step, path.trial = to - path.x, 0.0, 0.0, 0.0, h, 4 * h
            return (h * rate, 0.0, 0.0, 0.0), to
        stages[SPEED, 0], stages[RATE, 0] = speed, rate
        error = try_step(path, encoded, h, below, above)
        path.c0, path.c1, path.c2, path.c3 = interpolant_of(stages, SPEED, h)
        if error <= 1 and not _OVERRUN * down <= path.c0 <= _OVERRUN * up:
            error = _OVERRUN_ERROR
        if error <= 1:
            path.step, path.trial = h, h * min(_SAFETY / np.sqrt(np.sqrt(error)), _MOST_GROWTH)
            return interpolant_of(stages, RATE, h), path.x + path.c0
        h *= max(_SAFETY / np.sqrt(np.sqrt(error)), _MOST_SHRINK) if error == error else _BAD_SHRINK
        age = path.age


@inner
def _release(path: Any, setup: Any, code: Any, values: Any, drift: int, span: float) -> float:
    """How long a drift that depends on the time goes on holding X, up to `span`."""
    before = 0.0
    for part in range(1, _RELEASE_LOOKS + 1):
        after = span * part / _RELEASE_LOOKS
        if not _is_held(path, setup, code, values, drift, path.since + after):
            for _ in range(36):
                middle = (before + after) / 2
                held = _is_held(path, setup, code, values, drift, path.since + middle)
                before, after = (middle, after) if held else (before, middle)
            return after
        before = after
    return span


@inner
def _cut(path: Any, hazard: Interpolant, to: float, below: float, above: float, longest: float, looks: int) -> None:
    """End the step at the first thing that happens in it. The stops are looked for at `looks` times."""
    course, part = (path.c0, path.c1, path.c2, path.c3), min(longest / path.step, 1.0)
    path.outcome, remaining = GO_ON, path.threshold - path.hazard_integral
    if along(hazard, part) > remaining:
        part, path.outcome = crossing(hazard, remaining, 0.0, part), RATE_FIRES
    for look in range(1, looks + 1):
        upto = part * look / looks
        path.to = to if upto == 1 else path.x + along(course, upto)
        if path.to != path.x and not below < path.to < above:
            path.to, path.outcome = min(max(path.to, below), above), STOP
            part = crossing(course, path.to - path.x, part * (look - 1) / looks, upto)
            break
    path.span = longest if path.outcome == GO_ON and longest <= path.step else part * path.step
    path.hazard_integral += along(hazard, part)


@merged
def plan(path: Any, encoded: Encoded, latest: float) -> None:
    """Plan a flight that ends by the time `latest`."""
    setup, state = encoded.setup[0], encoded.states[path.state]
    k = bracket(encoded.times, 0, len(encoded.times), path.since)
    begun, ends = encoded.times[k], encoded.times[k + 1]
    if state.varying or state.driven:
        latest, encoded.values[EARLIEST], encoded.values[LATEST] = (
            min(latest, ends),
            begun * (1 + 1e-15),
            ends * (1 - 1e-15),
        )
    speed = _initial_speed(path, encoded)
    below, above = setup.low, setup.high
    for index in range(state.first, state.last):
        level, direction = encoded.events[index].level, encoded.events[index].direction
        below = level if below < level < path.x and direction <= 0 else below
        above = level if path.x < level < above and direction >= 0 else above
    longest = max(min(path.due, latest) - path.since, 0.0)
    if encoded.fault[0].kind or longest == 0:
        path.step, path.c0, path.c1, path.span, path.to, path.outcome = 0.0, 0.0, 0.0, 0.0, path.x, GO_ON
    elif not state.varying and (state.affine or (path.held and not state.driven)):
        _fly_affine(path, state, speed, above if speed > 0 else below, longest)
    else:
        hazard, to = _step(path, encoded, speed, below, above, ends - begun)
        span = longest
        if path.held and state.driven:
            span = _release(path, setup, encoded.code, encoded.values, state.drift, min(longest, path.step))
        _cut(path, hazard, to, below, above, span, _LOOKS if state.driven else 1)
    encoded.fault[0].t = max(encoded.fault[0].t, encoded.values[EARLIEST])
    encoded.values[EARLIEST], encoded.values[LATEST] = -math.inf, math.inf
    path.ends, path.phase = path.since + path.span, FLY
    if path.outcome != STOP:  # Rounding must not put X on a stop that it has not reached.
        path.to = min(max(path.to, min(below + _beside(below), path.x)), max(above - _beside(above), path.x))
    if path.outcome == GO_ON and path.span == longest:
        path.ends = max(min(path.due, latest), path.since)
        if path.due <= latest * (1 + INSTANT):
            path.outcome = WAIT_ENDS
