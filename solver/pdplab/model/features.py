"""What a model may have beyond drifts of x and waits of a fixed law. A method declares which it takes."""

from collections.abc import Iterator
from enum import Enum
from typing import TYPE_CHECKING

from ..errors import Field
from .coefficients import TIME, Coefficient, X
from .dynamics import Dynamics, Event
from .edges import Edge

if TYPE_CHECKING:
    from .definition import Model


class Feature(Enum):
    """Each value is the words for it."""

    TIME = "a formula that depends on the time"
    FEEDBACK = "a rate, a hazard or a share that depends on x"
    JUMP = "a jump"
    EVENT = "an event"
    RING = "a ring"
    SETTLED_AGES = "a start with settled ages"
    NOISE = "white noise"
    MOVING = "a level or an exit that moves"


def find_features(model: "Model") -> dict[Feature, Field]:
    """Each feature that is there, with the first field that has it."""
    found: dict[Feature, Field] = {}
    for index, state in enumerate(model.dynamics):
        for feature, field in _of_a_state(("state", index), state):
            found.setdefault(feature, field)
    for feature in (Feature.MOVING, Feature.TIME) if any(model.moving_ends) else ():
        found.setdefault(feature, ("domain",))
    if Edge.PERIODIC in model.edges:
        found[Feature.RING] = ("edges",)
    if model.start.settled:
        found[Feature.SETTLED_AGES] = ("start", "age")
    return found


def _of_a_state(at: Field, state: Dynamics) -> Iterator[tuple[Feature, Field]]:
    if state.noise:
        yield Feature.NOISE, (*at, "noise")
    for key, formula in (("drift", state.drift), ("noise", state.noise)):
        if formula and TIME in formula.uses:
            yield Feature.TIME, (*at, key)
    yield from _of_a_chance((*at, "wait"), state.hazard)
    if state.ending:
        yield from _of_an_event(state.ending)
    for event in state.events:
        yield Feature.EVENT, event.field
        yield from _of_an_event(event)


def _of_an_event(event: Event) -> Iterator[tuple[Feature, Field]]:
    yield from _of_a_chance((*event.field, "rate"), event.rate)
    for feature in (Feature.MOVING, Feature.TIME) if event.motion else ():
        yield feature, (*event.field, "at")
    for share in (event.shares or {}).values():
        yield from _of_a_chance((*event.field, "next"), share)
    if event.jump:
        yield Feature.JUMP, (*event.field, "jump")
        if TIME in event.jump.to.uses:
            yield Feature.TIME, (*event.field, "jump")


def _of_a_chance(field: Field, chance: Coefficient | None) -> Iterator[tuple[Feature, Field]]:
    if chance and X in chance.uses:
        yield Feature.FEEDBACK, field
    if chance and TIME in chance.uses:
        yield Feature.TIME, field
