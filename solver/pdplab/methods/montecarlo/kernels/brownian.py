"""A flight with noise: one step, which is drawn whole and ends by the next frame.

An affine drift with a constant noise has its exact Gaussian step. Anything else takes Platen's explicit scheme of weak
order 2, with its drift corrected to the fourth order for the sake of weak noise. A step's length is chosen before it is
drawn, since rejecting a draw would bias it. Within a step X is a Brownian bridge, whose extremes say whether it has met
a threshold and how far a wall has pushed it back. Rates fire by thinning.
"""

import math
from typing import Any

import numpy as np

from ....numerics import inlined, inner
from ..encoding.assembler import EARLIEST, LATEST
from ..encoding.records import (
    BAD_DRIFT,
    BAD_NOISE,
    BAD_RATE,
    DRIFTS_OUT,
    EXIT,
    FAR,
    FLY,
    GO_ON,
    MEETS,
    NO_RULE,
    RATE_FIRES,
    RING,
    STOP,
    WAIT_ENDS,
    Encoded,
    fail,
)
from .dormand_prince import total_rate
from .events import NOTHING, uniform
from .flight import INSTANT, room
from .interpreter import bracket, evaluate
from .thresholds import FIRST_LEVEL, LOW, moves, nth, place_of

#: A step can reach this many standard deviations. A rate is bounded by this many times the most that is seen within
#: that reach.
_REACH, _BOUND = 3.5, 1.5
#: The shortest step is this part of a typical stay, times the cube of `change`. It is Euler's, and crosses a
#: step in the noise, or ends where the noise does.
_SHORTEST = 0.1
#: The factors from a step that is refused to the next try, and from one step to the next.
_SHRINK, _GROWTH = 0.5, 1.3
#: A noise has faded out if it is below this part of what it was a step away.
_FADED = 1e-3
_WALL_RANK = 3


@inner
def _normal(path: Any) -> float:
    return float(np.sqrt(-2 * np.log(uniform(path))) * np.cos(2 * np.pi * uniform(path)))


@inner
def _inside(setup: Any, x: float) -> float:
    """Where a formula is taken for a place that may be past an end."""
    if setup.left == RING:
        return float(x - np.floor((x - setup.low) / (setup.high - setup.low)) * (setup.high - setup.low))
    return float(min(max(x, setup.low), setup.high))


@inlined
def _at(encoded: Encoded, program: int, x: float, t: float) -> float:
    return evaluate(encoded.code, encoded.values, program, _inside(encoded.setup[0], x), t, 0.0)


@inlined
def _distance(path: Any, encoded: Encoded, number: int, sign: int) -> float:
    """To a threshold on one side, which is infinite if it is on the other."""
    setup = encoded.setup[0]
    gap = sign * (place_of(encoded, number, path.since) - path.x)
    if number < FIRST_LEVEL:
        return max(gap, 0.0) if setup.left != RING and sign == 2 * number - 1 else math.inf
    gap = gap % (setup.high - setup.low) if setup.left == RING else gap
    return float(gap if gap >= 0 else math.inf)


@inlined
def _shift(encoded: Encoded, number: int, t: float, h: float) -> float:
    return place_of(encoded, number, t + h) - place_of(encoded, number, t) if moves(encoded, number) else 0.0


@inlined
def _sides_in_reach(path: Any, encoded: Encoded, h: float, move: float, spread: float) -> int:
    """How many have a threshold that the step may meet. One that bends within the step counts for both."""
    state, count, bends = encoded.states[path.state], 0, False
    for sign in range(-1, 2, 2):
        near = False
        for n in range(FIRST_LEVEL + state.last - state.first):
            number = nth(state, n)
            gap = _distance(path, encoded, number, sign)
            if gap < FAR / 2:
                shift = _shift(encoded, number, path.since, h)
                sag = abs(_shift(encoded, number, path.since, h / 2) - shift / 2)
                if gap < _REACH * spread + max(sign * (move - shift), 0.0) + 2 * sag:
                    near = True
                    bends |= sag > encoded.setup[0].change ** 2 / 4 * spread + 1e-15 * abs(path.x)
        count += near
    return 2 if bends else count


@inner
def _rate_bound(path: Any, encoded: Encoded, h: float, move: float, spread: float) -> float:
    state, most = encoded.states[path.state], 0.0
    for n in range(5 if state.varying else 0):
        part, x = (0.01, 0.5, 1.0, 1.0, 1.0)[n], (0.0, 0.0, 0.0, -_REACH, _REACH)[n] * spread
        x = _inside(encoded.setup[0], path.x + part * move + x)
        rate = total_rate(encoded, state, x, path.since + part * h, path.age + part * h)
        most = rate if rate > most else most
    return float(_BOUND * most if state.varying else state.rate)


@inner
def _exact_step(state: Any, speed: float, noise: float, h: float) -> tuple[float, float]:
    """The mean of the move, and its standard deviation."""
    if state.slope == 0:
        return speed * h, noise * np.sqrt(h)
    return speed * np.expm1(state.slope * h) / state.slope, noise * np.sqrt(
        np.expm1(2 * state.slope * h) / 2 / state.slope
    )


@inner
def _will_do(path: Any, encoded: Encoded, h: float, speed: float, noise: float) -> bool:
    """Whether the formulas change little enough over a step, and no more than one side has a threshold in reach."""
    setup, state, x, t = encoded.setup[0], encoded.states[path.state], path.x, path.since
    move, spread, change = speed * h, noise * np.sqrt(h), setup.change
    if state.gaussian:
        move, deviation = _exact_step(state, speed, noise, h)
        spread = max(spread, deviation)
    near = _sides_in_reach(path, encoded, h, move, spread)
    if near > 1 or (setup.left == RING and state.slope and _REACH * spread + abs(move) > change * setup.width):
        return False
    if state.varying or not state.gaussian:
        down, up, _ = room(encoded.places, x)
        if not down <= min(move, 0.0) - _REACH * spread <= max(move, 0.0) + _REACH * spread <= up:
            return False
        if h * _rate_bound(path, encoded, h, move, spread) > 4 or _REACH * spread > setup.width:
            return False
    if state.gaussian:
        return not near or abs(state.slope) * h * (spread + abs(move)) <= 2 * change**2 * spread
    bend = 0.0
    for n in range(3):
        place, later = (x + move - spread, x + move + spread, x + move / 2)[n], t + (h if n < 2 else h / 2)
        bend = np.maximum(bend, h * abs(_at(encoded, state.drift, place, later) - speed))
    below, above = (
        _at(encoded, state.noise, x + move - spread, t + h),
        _at(encoded, state.noise, x + move + spread, t + h),
    )
    relative, allowed = bend / (spread + abs(move)), 2 * change**2 if near else change
    return bool(
        (bend <= allowed * spread if near else relative <= allowed)
        and bend * relative**3 <= 10 * change**3 * spread + 1e-9 * abs(move)
        and abs(above - below) <= 1.4 * np.sqrt(allowed) * noise
        and abs(above + below - 2 * noise) <= 2 * allowed * noise
    )


@inner
def _platen(path: Any, encoded: Encoded, h: float, speed: float, noise: float, normal: float) -> float:
    """The move. It is NaN if a formula has no value on the way."""
    state, x, t, root = encoded.states[path.state], path.x, path.since, np.sqrt(h)
    drift, ahead = state.drift, x + speed * h
    below, above = (
        _at(encoded, state.noise, ahead - noise * root, t + h),
        _at(encoded, state.noise, ahead + noise * root, t + h),
    )
    move = root * ((above + below + 2 * noise) * normal + (above - below) * (normal**2 - 1)) / 4
    move += h * (_at(encoded, drift, ahead + noise * root * normal, t + h) - _at(encoded, drift, ahead, t + h)) / 2
    second = _at(encoded, drift, x + h * speed / 2, t + h / 2)
    third = _at(encoded, drift, x + h * second / 2, t + h / 2)
    return float(move + h * (speed + 2 * second + 2 * third + _at(encoded, drift, x + h * third, t + h)) / 6)


@inner
def _hitting_part(path: Any, first: float, last: float, variance: float) -> float:
    """The part of its time after which a bridge that does meet a line first does, from its distances at both ends. Its
    odds are inverse Gaussian, which is drawn as by Michael, Schucany and Haas."""
    if first <= 0:
        return 0.0
    ratio, square = abs(last) / first, _normal(path) ** 2 * variance / first**2
    inverse = ratio + (square + np.sqrt(square * (square + 4 * ratio))) / 2
    return float(1 / (1 + (inverse if uniform(path) * (inverse + ratio) <= inverse else ratio**2 / inverse)))


@inner
def _bridge(path: Any, encoded: Encoded, h: float, move: float, noise: float) -> None:
    """End the step on the first threshold that its bridge meets, or else push it back from a wall."""
    state, t = encoded.states[path.state], path.since
    for sign in range(-1, 2, 2):
        depth, nearest, met, last, variance = -1.0, math.inf, NOTHING, 0.0, 0.0
        for n in range(FIRST_LEVEL + state.last - state.first):
            number = nth(state, n)
            gap = _distance(path, encoded, number, sign)
            after = gap + sign * (_shift(encoded, number, t, h) - move) if gap < FAR / 2 else math.inf
            if gap * after > 20 * noise**2 * h or not after < math.inf:
                continue
            # Each distance is measured in the noise halfway along it.
            own = _at(encoded, state.noise, path.x + sign * gap / 2, t)
            own *= _at(encoded, state.noise, path.x + move + sign * after / 2, t + h) if after > 0 else own
            own, depth = h * (own if own > 0 else noise**2), depth if depth >= 0 else -np.log(uniform(path))
            sooner = gap < nearest or (gap == nearest and _rank(encoded, number, sign) < _rank(encoded, met, sign))
            if 2 * gap * after <= own * depth and sooner:
                nearest, met, last, variance = gap, number, after, own
        if met == NOTHING:
            continue
        if _rank(encoded, met, sign) < _WALL_RANK:
            span = h * _hitting_part(path, nearest, last, variance)
            if path.outcome < MEETS or span < path.span:
                path.span, path.outcome = span, MEETS + met
                path.to = path.x + sign * nearest + _shift(encoded, met, t, span)
        elif path.outcome < MEETS:
            _reach_an_end(
                path, encoded, met, noise, (np.sqrt((nearest - last) ** 2 + 2 * variance * depth) - nearest - last) / 2
            )


@inner
def _rank(encoded: Encoded, number: int, sign: int) -> int:
    """Of thresholds in one place, an exit comes first, then a level in its own direction, and a wall last."""
    if number >= FIRST_LEVEL:
        return 1 if encoded.events[number - FIRST_LEVEL].direction * sign >= 0 else 2
    return 0 if (encoded.setup[0].left if number == LOW else encoded.setup[0].right) == EXIT else _WALL_RANK


@inner
def _reach_an_end(path: Any, encoded: Encoded, side: int, noise: float, beyond: float) -> None:
    """The bridge has gone this far `beyond` it. Where the noise has faded out there, the drift decides what follows."""
    setup, state = encoded.setup[0], encoded.states[path.state]
    end, rule = (setup.low, setup.left) if side == LOW else (setup.high, setup.right)
    if not _at(encoded, state.noise, end, path.since) > _FADED * noise:
        if (2 * side - 1) * (path.to - end) >= 0:
            path.to, path.outcome = end, STOP
    elif rule == NO_RULE:
        path.x = end
        fail(encoded.fault, DRIFTS_OUT, path, NOTHING, 2.0 * side - 1)
    else:
        path.to = _inside(setup, path.to - (2 * side - 1) * beyond)


@inner
def _stay_where_defined(path: Any, encoded: Encoded, noise: float) -> None:
    """A step may overshoot the place where a noise such as √x fades out. It ends there instead."""
    program, t, inside, outside = encoded.states[path.state].noise, path.since + path.span, path.x, path.to
    if _at(encoded, program, outside, t) >= 0:
        return
    for _ in range(80):
        middle = 0.0 if inside * outside < 0 else (inside + outside) / 2
        inside, outside = (middle, outside) if _at(encoded, program, middle, t) >= 0 else (inside, middle)
    if _at(encoded, program, inside, t) < _FADED * noise:
        path.to, path.outcome = inside, STOP


@inner
def _draw(path: Any, encoded: Encoded, longest: float, speed: float, noise: float, shortest: float) -> None:
    setup, state = encoded.setup[0], encoded.states[path.state]
    h = min(max(path.trial, shortest), longest, room(encoded.ages, path.age)[1] + shortest if state.aging else longest)
    while True:
        fine = _will_do(path, encoded, h, speed, noise)
        if fine or h <= shortest:
            break
        h = max(h * _SHRINK, shortest)
    path.trial = _GROWTH * h if h < longest else max(path.trial, _GROWTH * h)
    bound = _rate_bound(path, encoded, h, speed * h, noise * np.sqrt(h))
    wait = -np.log(uniform(path)) / bound if bound > 0 else math.inf
    path.span, normal = min(h, wait), _normal(path)
    if state.gaussian:
        move, deviation = _exact_step(state, speed, noise, path.span)
        move += deviation * normal
    else:
        move = _platen(path, encoded, path.span, speed, noise, normal) if fine else math.nan
    if math.isnan(move):
        move = speed * path.span + noise * np.sqrt(path.span) * normal
    path.to = path.x + move
    if not fine:  # If it has gone past the end of the noise, a drift may take long to bring it back.
        back = -move / _at(encoded, state.drift, path.to, path.since)
        setup.unresolved += (
            back if 0 < back < math.inf and not _at(encoded, state.noise, path.to, path.since) else path.span
        )
    _bridge(path, encoded, path.span, move, noise)
    if path.outcome == GO_ON and not state.gaussian:
        _stay_where_defined(path, encoded, noise)
    if not abs(path.to) < FAR:
        path.x = math.copysign(FAR, path.to)
        fail(encoded.fault, DRIFTS_OUT, path, NOTHING, path.x)
    elif path.outcome == GO_ON and wait < h:
        rate = total_rate(encoded, state, _inside(setup, path.to), path.since + wait, path.age + wait)
        path.outcome = RATE_FIRES if uniform(path) * bound < rate else GO_ON


@inner
def _shortest_step(path: Any, encoded: Encoded, speed: float, noise: float, panel_length: float) -> float:
    """It is short beside a stay, beside the panels of the formulas there, and beside the time to get much further."""
    setup = encoded.setup[0]
    length = min(room(encoded.places, path.x)[2], max(setup.width, abs(path.x)))
    crossing = min((length / noise) ** 2, length / abs(speed)) / setup.change
    return float(max(_SHORTEST * setup.change**3 * min(setup.stay, panel_length, crossing), 1e-14 * path.since))


@inner
def diffuse(path: Any, encoded: Encoded, frame: float) -> bool:
    """Plan a flight that ends by the time of the next `frame`. Returns False, and does not, if there is no noise."""
    setup, state, x, t = encoded.setup[0], encoded.states[path.state], path.x, path.since
    k = bracket(encoded.times, 0, len(encoded.times), t)
    latest = min(path.due, frame, encoded.times[k + 1])
    if state.noise < 0 or latest <= t:
        return False
    encoded.values[EARLIEST], encoded.values[LATEST] = (
        encoded.times[k] * (1 + 1e-15),
        encoded.times[k + 1] * (1 - 1e-15),
    )
    speed, noise = _at(encoded, state.drift, x, t), _at(encoded, state.noise, x, t)
    shortest = _shortest_step(path, encoded, speed, noise, encoded.times[k + 1] - encoded.times[k])
    # A noise that is about to begin is crossed into by the shortest step.
    noisy = noise != 0 or _at(encoded, state.noise, x + speed * shortest, t + shortest) != 0
    if noisy:
        path.step, path.c0, path.c1, path.span, path.to, path.outcome = 0.0, 0.0, 0.0, 0.0, x, GO_ON
        age = path.age or (shortest if state.aging else 0.0)
        if not 0 <= noise < math.inf:
            fail(encoded.fault, BAD_NOISE, path, NOTHING, noise)
        elif not math.isfinite(speed):
            fail(encoded.fault, BAD_DRIFT, path, NOTHING, speed)
        elif not total_rate(encoded, state, x, t, age) >= 0:
            fail(encoded.fault, BAD_RATE, path, NOTHING, age)
        elif not setup.branches:
            _draw(path, encoded, latest - t, speed, noise, shortest)
        path.ends, path.phase, path.node = t + path.span, FLY, path.node if setup.branches else -1
        path.discrete_path = path.discrete_x = path.discrete_by_age = path.stuck = path.held = False
        if path.outcome == GO_ON and path.span == latest - t:
            path.ends, path.outcome = latest, WAIT_ENDS if path.due <= latest * (1 + INSTANT) else GO_ON
    encoded.fault[0].t = max(encoded.fault[0].t, encoded.values[EARLIEST])
    encoded.values[EARLIEST], encoded.values[LATEST] = -math.inf, math.inf
    return bool(noisy)
