"""What one state does: how X moves in it, and the events that move X or end it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import Field, Kind, ModelError, quote, suggest, table, within
from ..numerics import Array, frozen
from . import parts
from .coefficients import (
    OF_A_HAZARD,
    OF_A_JUMP,
    OF_X_AND_TIME,
    THIRD,
    TIME,
    Coefficient,
    DelayedHazard,
    X,
    coefficient,
    place_words,
    threshold,
)
from .draws import Draw, build_draw, listed_if_stepwise
from .formula import Formula
from .laws import Law, build_law, delay_of, delayed
from .parts import State

if TYPE_CHECKING:
    from .definition import Model

NEVER = {"law": "exponential", "rate": 0}
#: The ways in which X may cross a level to fire it, each with the sign of that motion. Either counts for 0.
DIRECTIONS = {"both": 0, "up": 1, "down": -1}


class Context(NamedTuple):
    """What a state's formulas and tables may name, and a typical place for X."""

    names: Sequence[str]
    values: Mapping[str, float]
    files: Mapping[str, bytes]
    x: float


@dataclass(frozen=True, eq=False)
class Jump:
    """X goes to `to(x, t, r)`, where r is a fresh `draw` if there is one."""

    to: Coefficient
    draw: Draw | None = None


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happens in a state: at a `rate`, at a `level`, or, with neither, when its wait ends."""

    state: int
    #: Its name in results, and its place in the model file.
    name: str
    field: Field
    #: The chance of each next state, by its index, from x before the jump. None: the state and its age carry on.
    shares: Mapping[int, Coefficient] | None
    jump: Jump | None
    rate: Coefficient | None = None
    level: float | None = None
    #: One of the signs in `DIRECTIONS`.
    direction: int = 0
    #: The formula of a level that moves. `level` is then its place at the time 0.
    motion: Coefficient | None = None

    def level_at(self, t: float) -> float:
        assert self.level is not None
        return float(self.motion(0.0, t)) if self.motion else self.level

    def error(self, key: str, reason: str) -> ModelError:
        """A fault in one of its keys that shows only as the model is solved."""
        return ModelError(reason, (*self.field, *key.split(".")), f"{self.name}, {key}")


@dataclass(frozen=True, eq=False)
class Dynamics:
    drift: Coefficient
    #: If the wait depends on x or the time, its `hazard(x, t, age)` rules, and `law` is only that at the start.
    law: Law
    hazard: Coefficient | None
    #: The end of the wait; None in a state that has no wait.
    ending: Event | None
    events: tuple[Event, ...]
    #: The shares of the next states when the wait ends, at the start if they vary.
    onward: Array
    #: σ. None if there is none, or if it is the number 0.
    noise: Coefficient | None


def resolve(index: int, state: State, context: Context) -> Dynamics:
    """Check one state. Errors name their field within it."""
    with within("drift"):
        drift = coefficient(state.drift, OF_X_AND_TIME, context.values, lone=True)
    noise = _noise(state.noise, context)
    if not isinstance(state.events, tuple):
        raise ModelError("write each event as [[state.event]], with two brackets, or give a list of them.", ("event",))
    if len(state.events) > limits.EVENTS:
        raise ModelError(f"there are more than the limit of {limits.EVENTS}.", ("event",), kind=Kind.LIMIT)
    events = tuple(_event(index, number, state, context) for number in range(len(state.events)))
    crossings = [
        (event.level, event.motion and (event.motion.tape or event.motion), sign)
        for event in events
        for sign in (-1, 1)
        if event.level is not None and event.direction != -sign
    ]
    if len(set(crossings)) < len(crossings):
        raise ModelError(
            "two of them are at the same level. Merge them and share out their `next`, or give them opposite "
            "directions.",
            ("event",),
        )

    if state.wait is None:
        for key in ("next", "jump"):
            if getattr(state, key) is not None:
                raise ModelError(
                    "applies when the wait ends, but there is no `wait`. Add one, or move this into an event.", (key,)
                )
        return Dynamics(drift, build_law(NEVER, {}, {}), None, None, events, np.eye(len(context.names))[index], noise)

    with within("wait"):
        law, hazard = _wait(state.wait, context)
    with within("next"):
        names = context.names
        if state.next is None and len(names) > 2:
            raise ModelError(f"is missing. Say where this state goes, as in {{ {names[index - 1]} = 1 }}.")
        shares, onward = _shares(names[index - 1] if state.next is None else state.next, context)
    ending = Event(index, f"state {quote(state.name)}", ("state", index), shares, _jump(state.jump, context))
    return Dynamics(drift, law, hazard, ending, events, onward, noise)


def _noise(given: object, context: Context) -> Coefficient | None:
    if given is None:
        return None
    with within("noise"):
        noise = coefficient(given, OF_X_AND_TIME, context.values)
        if noise.uses:
            return noise
        if not 0 <= (value := float(noise(0.0))) < math.inf:
            raise ModelError(f"must be a finite number, 0 or more, not {value:g}.")
        return noise if value else None


def bad_noise(model: "Model", state: int, x: float, t: float) -> ModelError:
    """X has met a noise that is negative, infinite or not a number."""
    name, noise = model.names[state], model.dynamics[state].noise
    assert noise
    value = float(noise(x, t))
    fix = "min(…, 1e6)" if value > 0 else "abs(…) or max(0, …)"
    reason = (
        f"is {value:.4g}{place_words(noise.uses, x, t)}. It must be finite and 0 or more wherever X goes: try {fix}."
    )
    return ModelError(reason, ("state", state, "noise"), f"state {quote(name)}, noise")


def _wait(wait: Any, context: Context) -> tuple[Law, Coefficient | None]:
    name = wait.get("law") if isinstance(wait, Mapping) else None
    if name and "delay" in wait:
        law, hazard = _wait({key: value for key, value in wait.items() if key != "delay"}, context)
        delay = delay_of(wait, context.values)
        return delayed(law, delay), DelayedHazard(hazard, delay) if hazard and delay else hazard
    key = next(iter(wait.keys() - {"law"})) if name and len(wait) == 2 else None
    given = wait[key] if key else None
    if (name, key) not in [("exponential", "rate"), ("exponential", "mean"), ("hazard", "formula")] or not (
        isinstance(given, str) or callable(given)
    ):
        return build_law(wait, context.values, context.files), None
    with within(str(key)):
        hazard = coefficient(given, OF_A_HAZARD if name == "hazard" else OF_X_AND_TIME, context.values)
        varies = hazard.uses - {THIRD}
        if varies and key == "mean":
            raise ModelError("cannot depend on x or the time. Give `rate` instead, which can.")
    if not varies:
        return build_law(wait, context.values, context.files), None

    try:
        if THIRD in hazard.uses:
            return build_law({"law": "hazard", "formula": partial(hazard, context.x, 0.0)}, {}, {}), hazard
        return build_law({"law": "exponential", "rate": float(hazard(context.x))}, {}, {}), hazard
    except ModelError:  # If X really meets a bad value, the run says where.
        return build_law(NEVER, {}, {}), hazard


def _shares(given: Any, context: Context) -> tuple[dict[int, Coefficient], Array]:
    names, values = context.names, context.values
    entries = {given: 1} if isinstance(given, str) else table(given, f"{{ {names[-1]} = 1 }}")
    shares = {}
    for name, share in entries.items():
        if name not in names:
            raise ModelError(f"there is no state {quote(name)}. {suggest(name, names)}")
        with within(name):
            shares[names.index(name)] = coefficient(share, OF_X_AND_TIME, values)
    if not any(share.uses for share in shares.values()):
        onward = parts.shares(given, names, values)
        return {s: Formula(float(onward[s]), "", {}) for s in np.flatnonzero(onward).tolist()}, onward
    onward = np.zeros(len(names))
    onward[list(shares)] = [float(share(context.x)) for share in shares.values()]
    if abs(onward.sum() - 1) > 1e-9:
        raise ModelError(bad_shares(onward, context.x, 0.0))
    return shares, frozen(onward)


def bad_shares(values: Array, x: float, t: float) -> str:
    """Words for shares that vary, and are not probabilities at one place."""
    where = place_words(frozenset([X, TIME]), x, t)
    if not values.min() >= -1e-12:
        return f"a share is {values.min():.4g}{where}. Each must be a number from 0 to 1 wherever X goes."
    return f"the shares add up to {values.sum():.10g}{where}. Make them add up to 1 wherever X goes."


def bad_rate(rate: Coefficient, value: float, x: float, t: float, age: float | None = None) -> str:
    """Words for a rate or a hazard that is negative, infinite or not a number."""
    fix = "min(…, 1e6)" if value > 0 else "max(0, …)"
    where = place_words(rate.uses, x, t, age)
    return f"is {value:.4g}{where}. A rate must be finite and 0 or more wherever X goes: try {fix}."


def _jump(given: Any, context: Context) -> Jump | None:
    if given is None:
        return None
    with within("jump"):
        if not isinstance(given, Mapping):
            return Jump(coefficient(given, OF_X_AND_TIME, context.values))
        table(given, "", ["to", "r"])
        if "to" not in given:
            raise ModelError('is missing. Say where X goes, as in to = "x + r".', ("to",))
        if "r" not in given:
            with within("to"):
                return Jump(coefficient(given["to"], OF_X_AND_TIME, context.values))
        with within("r"):
            draw = build_draw(given["r"], context.values, context.files)
        with within("to"):
            to = coefficient(given["to"], OF_A_JUMP, {key: v for key, v in context.values.items() if key != "r"})
            if THIRD not in to.uses:
                raise ModelError('does not use r. Write, for example, to = "x + r", or drop `r`.')
        return Jump(to, listed_if_stepwise(draw, to.tape))


def _event(index: int, place: int, state: State, context: Context) -> Event:
    with within("event", place, label=f"event {place + 1}"):
        given = table(state.events[place], '{ rate = 1, jump = "x/2" }', ["rate", "at", "direction", "next", "jump"])
        if ("rate" in given) == ("at" in given):
            raise ModelError("needs either a `rate`, or a level as `at`, and not both.", ("rate",))
        rate = level = motion = shares = None
        if "rate" in given:
            with within("rate"):
                rate = coefficient(given["rate"], OF_X_AND_TIME, context.values)
                if not rate.uses and not 0 <= (value := float(rate(0.0))) < math.inf:
                    raise ModelError(f"must be a finite number, 0 or more, not {value:g}.")
        else:
            with within("at"):
                level, motion = threshold(given["at"], context.values)
            if given.get("next") is None and given.get("jump") is None and not _direction(given):
                raise ModelError(
                    "changes nothing, so it would fire for ever. Give it a `next` or a `jump`; or, only to count "
                    "crossings, a `direction`.",
                    ("at",),
                )
        if given.get("next") is not None:
            with within("next"):
                shares = _shares(given["next"], context)[0]
        name, field = f"state {quote(state.name)}, event {place + 1}", ("state", index, "event", place)
        jump = _jump(given.get("jump"), context)
        return Event(index, name, field, shares, jump, rate, level, _direction(given), motion)


def _direction(given: Mapping[str, Any]) -> int:
    with within("direction"):
        if "direction" in given and "at" not in given:
            raise ModelError("applies only to a level. Give `at`, or leave it out.")
        word = given.get("direction", "both")
        if not isinstance(word, str) or word not in DIRECTIONS:
            raise ModelError(f'must be "up", "down" or "both", not {quote(word)}.')
        return DIRECTIONS[word]
