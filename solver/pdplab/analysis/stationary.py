"""The equilibrium, and the reasons why a model may have none."""

import math

import numpy as np

from ..errors import Doubt, Kind, positive, quote
from ..methods import Progress, checked_tol
from ..methods.adaptive import Equilibrium, no_equilibrium, solve_equilibrium, unanswered
from ..model import Edge, Event, Feature, Model, check_model
from ..numerics import Indices
from ..results import Frame
from ..structure import closed_groups, drift_groups, drift_zeros, rhythm, scales

#: The accuracy of the answers that are solved directly, unless another is asked for.
DIRECT_TOL = 1e-5
#: A period of the waits is plain to see if it is this part of the longest.
PLAIN_RHYTHM = 1 / 20


def equilibrium(model: Model, dx: float | None = None, *, tol: float = DIRECT_TOL, progress: Progress = None) -> Frame:
    """The distribution that X settles to. Raises `ModelError` where there is none, or where it depends on the start.

    Args:
        model: What to solve.
        dx: The spacing of the reported nodes. None takes the model's own.
        tol: The largest error in F to allow. If that is not reached, a warning gives the error that was.
        progress: Called with the part done.

    Returns:
        A frame with t = ∞, which has its own `warnings` and `error`, the `event_rates`, and on a ring the
        `mean_velocity`.

    Example:
        >>> print(f"{pdplab.equilibrium(pdplab.load('mcfadden'), tol=1e-8).variance:.8f}")
        0.34545455
    """
    with unanswered("the equilibrium"):
        return settled(model, dx, tol, progress).checked.frame


def settled(model: Model, dx: float | None, tol: float, progress: Progress) -> Equilibrium:
    """The equilibrium, with the equations that gave it."""
    check_model(model)
    dx, tol = None if dx is None else positive(dx, "dx"), checked_tol(tol)
    if model.has_exit:
        raise no_equilibrium("there is no equilibrium: probability leaves through an exit. Ask for the exit time.")
    if Feature.TIME in model.features:
        raise no_equilibrium(
            "there is no equilibrium: the model depends on the time, and X follows it. "
            "Solve in time, or ask for the periodic equilibrium."
        )
    lasting = lasting_states(model)
    notes = _check_periods(model, lasting)
    found = solve_equilibrium(model, dx, tol, progress)
    _check_chance(model, found.checked.frame)
    found.checked.frame.warnings.extend(notes)
    return found


def lasting_states(model: Model) -> Indices:
    """The states that X keeps coming back to, which must form one group, and must not go on ageing."""
    closed = closed_groups(model)
    if len(closed) > 1:
        first, second = (quote(model.names[int(group.argmax())]) for group in closed[:2])
        raise no_equilibrium(
            f"the equilibrium depends on the start: states {first} and {second} never lead to each other. "
            "Link them in `next`, or solve in time."
        )
    # X ends in a state whose rate is 0, and settles there. With two such states it depends on which.
    never_left = sum(state.law.memoryless and math.isinf(state.law.mean) for state in model.dynamics if state.ending)
    for name, state, lasting in zip(model.names, model.dynamics, closed[0], strict=True):
        unending = math.isinf(state.law.mean) and (lasting or state.law.survival(np.array([1e30]))[0] > 1e-6)
        ageing = state.ending and not (state.hazard or (state.law.memoryless and never_left == 1))
        if unending and ageing and not any(event.shares for event in state.events):
            raise no_equilibrium(
                f"there is no equilibrium: state {quote(name)} has an infinite mean wait, so the process "
                "keeps ageing. Solve in time instead."
            )
    return np.flatnonzero(closed[0])


def _check_periods(model: Model, lasting: Indices) -> list[Doubt]:
    """Refuse a model whose paths keep in step for ever, or warn if their period is short beside the waits."""
    states = [model.dynamics[s] for s in lasting]
    events = [event for state in states for event in state.events]
    by_chance = any(event.rate for event in events) or any(state.hazard or state.noise for state in states)
    drift, rides = states[0].drift, Edge.PERIODIC in model.edges and Feature.JUMP not in model.features
    if (
        rides
        and not by_chance
        and len(set(drift_groups(model)[lasting])) == 1
        and drift(model.domain[0])
        and not len(drift_zeros(drift, np.array(model.domain), 0.0, 0.0))
    ):
        raise no_equilibrium("there is no equilibrium: X has one drift, and goes round for ever. Solve in time.")
    period, longest = rhythm(model, lasting)
    # Paths that are caught at a random moment of their waits need not be in step at all.
    if period > PLAIN_RHYTHM * longest and not (model.start.settled or events):
        raise no_equilibrium(
            f"there is no equilibrium: the waits are fixed times with a common period of {period:g}, so the density "
            "oscillates for ever. Ask for the periodic equilibrium, or give a wait some spread."
        )
    words = f"The waits share a period of {period:g}, over which this is the average."
    return [Doubt(words, Kind.NOTE, "wait")] if period else []


def _check_chance(model: Model, frame: Frame) -> None:
    """Refuse a cycle through levels in which nothing is random: the frame is only its average. That can be told only
    from the events that go on firing, since X may stop short of a level."""
    assert frame.event_rates is not None
    if not any(event.level is not None for event in model.events):
        return
    least = 1e-12 / max(scales(model).times, default=model.default_t_end)
    firing = [event for event, rate in zip(model.events, frame.event_rates, strict=True) if rate > least]

    def is_sure(event: Event) -> bool:
        state = model.dynamics[event.state]
        fixed = event is state.ending and state.law.points is not None and np.ptp(state.law.points) == 0
        return (
            (fixed or event.level is not None) and len(event.shares or []) < 2 and not (event.jump and event.jump.draw)
        )

    if firing and all(map(is_sure, firing)) and not any(model.dynamics[event.state].noise for event in firing):
        raise no_equilibrium("there is no equilibrium: nothing is random, so X goes round for ever. Solve in time.")
