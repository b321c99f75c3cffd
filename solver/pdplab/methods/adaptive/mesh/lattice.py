"""The places at which point masses rest between jumps of fixed or listed sizes, as in a queue that counts customers.

Each needs a node of its own. Inside a cell a point mass is smeared, by both orders alike, which no estimate shows.
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ....model import TIME, Event, Model, X
from ....numerics import Array, Flags
from .resolution import Resolution

#: A lattice must leave some of a mesh's cells for refinement. A jump with more sizes is treated like a density.
_MOST_PLACES, MOST_SIZES = 600, 32


class Lattice(NamedTuple):
    places: Array
    #: Those of them from which a jump leads to a place that there was no room for.
    frontier: Array
    #: Whether all of X is on the lattice, which goes on beyond those, so that all that is in cells is smeared.
    pure: bool


NO_LATTICE = Lattice(np.zeros(0), np.zeros(0), False)


def find_lattice(
    model: Model,
    seeds: Iterable[float],
    ends: tuple[float, float],
    wrapped: Callable[[float], float],
    resolution: Resolution,
) -> Lattice:
    """All that jumps lead to from the `seeds`, nearest first, between the `ends`."""
    jumps = {event: sizes for event in model.events if (sizes := _sizes(event)) is not None}
    places, frontier = list[float](), set[float]()
    for seed in seeds if jumps else ():
        pending = deque([(seed, seed)])
        while pending:
            source, x = pending.popleft()
            if not ends[0] <= x <= ends[1] or (k := resolution.index_for(x, places)) is None:
                continue
            if len(places) == _MOST_PLACES:
                frontier.add(source)
                continue
            places.insert(k, x)
            for event, sizes in jumps.items():
                assert event.jump
                idle = event.rate is not None and TIME not in event.rate.uses and event.rate(x) == 0
                if event.level is not None or (_rests(model, event.state, np.array(x)) and not idle):
                    landed, onward = event.jump.to(x, 0.0, sizes), list(event.shares or [event.state])
                    rests = np.any([_rests(model, s, landed) for s in onward], axis=0)
                    pending += [(x, wrapped(y)) for y in landed[rests].tolist()]
    return Lattice(np.array(places), np.array(sorted(frontier)), bool(frontier) and _only_shifts(model, jumps, places))


def _rests(model: Model, s: int, x: Array) -> Flags:
    state = model.dynamics[s]
    return np.asarray((state.drift(x) == 0) & (not state.noise or state.noise(x) == 0))


def _sizes(event: Event) -> Array | None:
    """The values of r, if the jump moves X by one of a few rules that do not change."""
    if not event.jump or X not in event.jump.to.uses or TIME in event.jump.to.uses:
        return None
    sizes = event.jump.draw.points if event.jump.draw else np.zeros(1)
    return np.unique(sizes) if sizes is not None and len(np.unique(sizes)) <= MOST_SIZES else None


def _only_shifts(model: Model, jumps: dict[Event, Array], places: list[float]) -> bool:
    """A jump such as x/2 brings places together, so that smearing them does little harm. One such as x + 1 does not."""
    x = np.array(places[len(places) // 2 :][:2])[:, None]
    slopes = [np.diff(e.jump.to(x, 0.0, sizes), axis=0) / np.diff(x, axis=0) for e, sizes in jumps.items() if e.jump]
    spread = has_jump_density(model) or model.start.density
    return moves_only_by_jumps(model) and not spread and all((np.abs(s) > 0.999).all() for s in slopes)


def has_jump_density(model: Model) -> bool:
    return any(event.jump and event.jump.draw and event.jump.draw.density for event in model.events)


def moves_only_by_jumps(model: Model) -> bool:
    return all(not (state.noise or state.drift.uses or state.drift(0.0)) for state in model.dynamics)
