"""Levels and exits that move. A flight is planned without them, and then cut short at the first that it meets.

Their records hold NaN or ±FAR, but for the instant of an event, when they are put in their places.
"""

import math
from typing import Any

import numpy as np

from ....numerics import inlined, inner
from ..encoding.records import EXIT, FAR, GO_ON, GONE, MEETS, PLAN, RING, Encoded
from .events import NOTHING, wrap
from .flight import position
from .interpreter import bracket, evaluate

#: The thresholds of a model are numbered: its two ends, and then its events.
LOW, HIGH, FIRST_LEVEL = range(3)
#: A flight takes at most this part of a panel of time, or of the time in which its drift changes. It is looked at this
#: often, and a meeting is bisected this often.
_PART, _LOOKS, _BISECTIONS = 0.25, 8, 48
#: The part of a flight after which X has left the threshold that it began on.
_JUST_AFTER = 1e-7


@inlined
def place_of(encoded: Encoded, number: int, t: float) -> float:
    """NaN for an event that is no level."""
    setup = encoded.setup[0]
    if number < FIRST_LEVEL:
        motion, place = (setup.low_motion, setup.low) if number == LOW else (setup.high_motion, setup.high)
    else:
        motion, place = encoded.events[number - FIRST_LEVEL].motion, encoded.events[number - FIRST_LEVEL].level
    if motion < 0:
        return float(place)
    return evaluate(encoded.code, encoded.values, motion, 0.0, min(t, setup.t_end), 0.0)


@inlined
def moves(encoded: Encoded, number: int) -> bool:
    if number < FIRST_LEVEL:
        return bool((encoded.setup[0].low_motion if number == LOW else encoded.setup[0].high_motion) >= 0)
    return bool(encoded.events[number - FIRST_LEVEL].motion >= 0)


@inner
def nth(state: Any, n: int) -> int:
    """The number of a state's nth threshold, of `FIRST_LEVEL + last − first`."""
    return int(n if n < FIRST_LEVEL else n + state.first)


@inner
def set_places(encoded: Encoded, t: float) -> None:
    """Put all in their places at the time `t`, or out of the way if that is NaN."""
    setup = encoded.setup[0]
    if setup.low_motion >= 0:
        setup.low = place_of(encoded, LOW, t) if t == t else -FAR
    if setup.high_motion >= 0:
        setup.high = place_of(encoded, HIGH, t) if t == t else FAR
    for index in range(len(encoded.events)):
        if encoded.events[index].motion >= 0:
            level = place_of(encoded, FIRST_LEVEL + index, t) if t == t else math.nan
            turns = np.floor((level - setup.low) / (setup.high - setup.low)) if setup.left == RING else 0.0
            encoded.events[index].level = level - turns * (setup.high - setup.low)


@inner
def meet(path: Any, encoded: Encoded) -> int:
    """End a flight on its threshold. Returns the event that fires, if any."""
    number = path.outcome - MEETS
    path.x, path.since, path.age = path.to, path.ends, path.age + path.span
    path.discrete_t, path.discrete_x = path.discrete_path, path.discrete_path or not moves(encoded, number)
    path.stuck, path.phase = False, GONE if number < FIRST_LEVEL else PLAN
    if number < FIRST_LEVEL:
        return NOTHING
    level = encoded.events[number - FIRST_LEVEL].level
    if encoded.setup[0].left == RING:
        path.winding, path.jumped = path.winding + path.x - level, True
    path.x = level
    wrap(path, encoded.setup[0])
    return int(number - FIRST_LEVEL)


@inner
def note_the_side(path: Any, setup: Any) -> None:
    """Of a path that has gone, while the exits are in their places."""
    if path.phase == GONE and path.outcome < MEETS:
        path.outcome = MEETS + (LOW if setup.left == EXIT and path.x <= setup.low else HIGH)


@inner
def latest_end(path: Any, encoded: Encoded, latest: float) -> float:
    """Of a flight that is short enough to be looked at."""
    state, k = encoded.states[path.state], bracket(encoded.times, 0, len(encoded.times), path.since)
    length = min(encoded.times[k + 1] - encoded.times[k], encoded.setup[0].t_end, 1 / abs(state.slope))
    return float(min(latest, encoded.times[k + 1], path.since + _PART * length))


@inner
def _side(path: Any, encoded: Encoded, number: int, elapsed: float) -> float:
    """It rises as X passes the threshold upward. The number −1 stands for all the edges of the panels in x."""
    setup, x = encoded.setup[0], position(path, elapsed)
    if number < 0:
        return float(bracket(encoded.places, 0, len(encoded.places), x))
    gap = x - place_of(encoded, number, path.since + elapsed)
    if setup.left == RING:
        return float(np.floor(gap / (setup.high - setup.low)))
    return 1.0 * (gap > 0 if number == LOW else gap >= 0)


@inner
def first_meeting(path: Any, encoded: Encoded) -> tuple[int, float]:
    """The outcome that cuts a flight short, or `NOTHING`; and its time. Where a state's noise is 0, its flight ends
    with its panel, since the noise may begin there."""
    state, outcome, span = encoded.states[path.state], NOTHING, path.span
    for n in range(-1 if state.noise >= 0 else 0, FIRST_LEVEL + state.last - state.first if span > 0 else 0):
        number = nth(state, n)
        if number >= 0 and not moves(encoded, number):
            continue
        direction = encoded.events[number - FIRST_LEVEL].direction if number >= FIRST_LEVEL else 0
        before = _JUST_AFTER * span
        if number in (LOW, HIGH):
            side = 1.0 - number
        else:
            on_it = number < 0 or abs(path.x - place_of(encoded, number, path.since)) <= 1e-13 * encoded.setup[0].width
            before = before if on_it or encoded.setup[0].left == RING else 0.0
            side = _side(path, encoded, number, before)
        for look in range(1, _LOOKS + 1):
            after = span * look / _LOOKS
            change = _side(path, encoded, number, after) - side
            if change and change * direction >= 0:
                for _ in range(_BISECTIONS):
                    middle = (before + after) / 2
                    before, after = (
                        (middle, after) if _side(path, encoded, number, middle) == side else (before, middle)
                    )
                outcome, span = MEETS + number if number >= 0 else GO_ON, after
                break
            before, side = after, side + change
    return outcome, path.since + span
