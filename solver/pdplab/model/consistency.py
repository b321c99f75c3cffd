"""The checks that need the whole model."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ModelError, quote
from .coefficients import THIRD

if TYPE_CHECKING:
    from .definition import Model


def check_whole(model: "Model") -> None:
    _check_levels(model)
    _check_instant_waits(model)
    if model.start.settled:
        _check_settled_ages(model)


def _check_levels(model: "Model") -> None:
    low, high = model.domain
    for event in model.events:
        if event.level is not None and not low <= event.level <= high:
            raise event.error("at", f"{event.level:g} is outside the domain [{low:g}, {high:g}]. Move one of them.")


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
