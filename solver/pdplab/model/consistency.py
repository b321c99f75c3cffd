"""The checks that need the whole model."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ModelError, quote
from .coefficients import THIRD
from .dynamics import Event
from .edges import SIDES, Edge

if TYPE_CHECKING:
    from .definition import Model


def check_whole(model: "Model") -> None:
    _check_moving_ends(model)
    _check_levels(model)
    _check_noisy_levels(model)
    _check_instant_waits(model)
    if model.start.settled:
        _check_settled_ages(model)


def _check_moving_ends(model: "Model") -> None:
    for side, motion, rule in zip(SIDES, model.moving_ends, model.edges, strict=True):
        if motion and rule is not Edge.EXIT:
            reason = f'the {side} end depends on the time, which only an exit may. Make it an "exit" in `edges`.'
            raise ModelError(reason, ("domain",))


def _check_levels(model: "Model") -> None:
    """One that is outside may yet come inside, if it or that end moves."""
    low, high = np.where([bool(end) for end in model.moving_ends], [-math.inf, math.inf], model.domain).tolist()
    for event in model.events:
        if event.level is not None and not event.motion and not low <= event.level <= high:
            raise event.error("at", f"{event.level:g} is outside the domain [{low:g}, {high:g}]. Move one of them.")


def _check_noisy_levels(model: "Model") -> None:
    """Noise crosses a level again at once, in both directions. So some event there must take X off it."""

    def stays_on_it(event: Event) -> bool:
        noise, jump, x = model.dynamics[event.state].noise, event.jump, event.level
        return bool(x is not None and noise and noise(x) > 0 and not (jump and (jump.draw or jump.to(x) != x)))

    def place(event: Event) -> object:
        return event.level, event.motion and event.motion.tape

    endless = list(filter(stays_on_it, model.events))
    for _ in model.events:
        caught = {(event.state, place(event)) for event in endless}
        endless = [e for e in endless if all((s, place(e)) in caught for s in e.shares or [e.state])]
    if endless:
        raise endless[0].error(
            "at",
            "would fire without end, since noise takes X back over it at once. Give it a `jump` off the level, or a "
            "`next` state that has no level at the same place.",
        )


def _check_instant_waits(model: "Model") -> None:
    """A wait of 0 skips its state, so some state after it must take time."""
    stuck = np.array([law.mean == 0 for law in model.laws])
    while (leads_out := stuck & model.q[~stuck].any(axis=0)).any():
        stuck &= ~leads_out
    if stuck.any():
        s = int(stuck.argmax())
        reason = "is 0, and so is that of every state that can follow: X would switch for ever at one instant."
        raise ModelError(
            f"{reason} Give one of them some time.", ("state", s, "wait"), f"state {quote(model.names[s])}, wait"
        )


def _check_settled_ages(model: "Model") -> None:
    for name, state, share in zip(model.names, model.dynamics, model.start.shares, strict=True):
        if not share or not state.ending:
            continue
        if state.hazard and THIRD in state.hazard.uses:
            why = "its hazard depends on x or the time as well as the age"
        elif math.isinf(state.law.mean) and not state.law.memoryless:
            why = "its mean wait is infinite"
        else:
            continue
        raise ModelError(
            f"the ages of state {quote(name)} never settle, since {why}. Leave `age` out.", ("start", "age")
        )
