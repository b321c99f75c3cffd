"""From a user's arguments to the trials under each condition."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import ModelError, finite, quote, within
from ...model import SIDES, Edge, Model, plain_name
from ...numerics import Array, Flags, Indices
from ..rows import Condition, Rows, in_seconds
from .trials import Clock, Trials

#: The fewest exits for a fit. A condition with fewer times than the second has the clock of all of them.
FEWEST, _OWN_CLOCK = 10, 20
#: Times are taken to be rounded if this many different ones are within this part of a step from its multiples.
_FEWEST_ROUNDED, _OFF_A_STEP = 8, 0.01


def checked_offset(given: object, model: Model) -> float | str:
    with within("offset"):
        if not isinstance(given, str):
            return finite(in_seconds(given))
        if (name := plain_name(given)) not in model.parameters:
            raise ModelError(f"the model has no parameter {quote(name)}. Declare it with the others, or give a number.")
        return name


def trials_of(rows: Rows, sides: Any, censored: Any, conditions: list[Condition], model: Model) -> list[Trials]:
    times, cut = _censoring(rows, censored)
    chosen, pooled, step = _sides(rows, sides, cut, model), Clock.of(times), _rounding_step(times[~cut])
    return [
        Trials(known, times[n], chosen[n], cut[n], Clock.of(times[n]) if len(n) >= _OWN_CLOCK else pooled, step)
        for known, n in conditions
    ]


def _rounding_step(times: Array) -> float:
    """The step to which they seem to be rounded, or 0."""
    gaps = np.diff(np.unique(times))
    if len(gaps) < _FEWEST_ROUNDED or len(gaps) == len(times) - 1:
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.median(np.abs(steps - steps.round())) < _OFF_A_STEP else 0.0


def _censoring(rows: Rows, given: Any) -> tuple[Array, Flags]:
    """From a user's flags or deadline: the times, and which of them are only lower bounds."""
    values = rows.beside(np.zeros(len(rows.kept)) if given is None else given, "censored")
    times, flags = rows.values, values == 1
    if given is not None and not np.ndim(given) and not isinstance(given, bool | np.bool_):
        times, flags = np.minimum(times, values), times >= values
    elif not np.isin(values, (0, 1)).all():
        raise ModelError(f"must be a deadline, or a true or false for each time, not {quote(given)}.", ("censored",))
    if (ended := np.count_nonzero(~flags)) < FEWEST:
        reason = f"leaves {ended} exits that were seen, and a fit needs {FEWEST}. Check its sense, or its unit."
        raise ModelError(reason, ("censored",))
    return times, flags


def _sides(rows: Rows, given: Any, censored: Flags, model: Model) -> Indices:
    """From a user's argument. A censored time has no side, so its entry may be missing."""
    sides = np.zeros(len(censored), int)
    if given is None:
        return sides
    ended = rows.kept.copy()
    ended[rows.kept] = ~censored
    values = replace(rows, kept=ended).beside(given, "sides")
    if len(others := values[~np.isin(values, (0, 1))]):
        raise ModelError(f"must be 0 for the left exit or 1 for the right, not {others[0]:g}.", ("sides",))
    for side, rule in enumerate(model.edges):
        if rule is not Edge.EXIT and (count := int((values == side).sum())):
            reason = f"{count:,} are {side}, but the model has no exit on the {SIDES[side]}. Leave the sides out"
            raise ModelError(f'{reason}, or put "exit" in `edges`.', ("sides",))
    sides[~censored] = values
    return sides
