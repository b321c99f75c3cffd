"""Where new fronts begin.

A front's order says how sharp it is: 0 for a point mass, 1 for a step in the density, 2 for a kink. What passes to
another drift at a random time is integrated once, so each switch raises the order by one. What meets a level, a kink of
a formula or an end keeps its order.
"""

import math
from typing import NamedTuple

import numpy as np

from ....model import Event, X
from ....structure import on_schedule
from ..mesh.geometry import Geometry, targets
from ..mesh.resolution import CLEAR, NEAR

#: A jump's map has a step if its values a clear distance apart differ by more than a hundred times that.
_STEP_IN_A_MAP = 100 * CLEAR


class Front(NamedTuple):
    order: int
    x: float
    group: int
    #: It is followed at least up to this time, however smooth the density looks there.
    until: float = 0.0


class Births:
    """Each method lists new fronts, up to the `highest_order`."""

    def __init__(self, geo: Geometry, highest_order: int) -> None:
        self._geo, self.highest_order = geo, highest_order
        #: By group, the events that come at random times and jump to a place that depends on x.
        self.jumps: list[list[Event]] = [[] for _ in geo.drifts]
        for event in geo.model.events:
            if event.jump and X in event.jump.to.uses and event.level is None and not on_schedule(geo.model, event):
                self.jumps[geo.groups[event.state]].append(event)
        places = [*([] if geo.ring else geo.ends), *geo.kinks, *geo.level_of.values()]
        #: The places at which a front that arrives gives birth to others.
        self.obstacles = set(map(geo.wrapped, geo.snap(np.array(places, dtype=float)).tolist()))
        #: And the same without the far ends of an open line, or else any one place.
        self.near = self.obstacles - set(np.array(geo.ends)[geo.open].tolist()) or {geo.resolution.centre}

    def at(self, x: float, group: int, order: int, t: float, until: float = 0.0) -> list[Front]:
        """Something sharp begins at x in one group, and more faintly in those that it leads to."""
        geo, until = self._geo, max(until, math.nextafter(t, math.inf))
        if not geo.ends[0] <= (x := geo.wrapped(x)) <= geo.ends[1]:
            return []
        return [
            Front(max(order + int(switches), 1), place, other, until)
            for other, switches in enumerate(geo.switches[group].tolist())
            if order + switches <= self.highest_order
            for place in self._branches(x, other, t)
        ]

    def of_an_atom(self, x: float, group: int, t: float) -> list[Front]:
        """A point mass begins, ends or changes its course, and so does all that its events send out."""
        born = self.at(x, group, 0, t)
        for event in self.jumps[group]:
            assert event.jump
            born += self._landed(event, x, 1, t)
            for side in self._sides(x):
                landings = float(event.jump.to(side, t)), float(event.jump.to(x, t))
                born += [] if self._geo.resolution.same(*landings, _STEP_IN_A_MAP) else self._landed(event, side, 1, t)
        for place, event in self._geo.resets:
            born += self._landed(event, place, 1, t) if event.level is None else []
        return born

    def of_a_start_density(self, t: float = 0.0) -> list[Front]:
        """It is cut off by each obstacle, and each reset and level begins to send it out."""
        geo, born = self._geo, []
        for x in [*self.obstacles, *(x for x, _ in geo.resets)]:
            for group in range(len(geo.drifts)):
                born += self.at(x, group, 1, t)
        for event in (event for events in geo.levels for event in events):
            born += self._landed(event, event.level_at(t), 1, t)
        for x in (float(motion(0.0, t)) for motion in geo.motions):
            born += [front for group in range(len(geo.drifts)) for front in self.at(x, group, 1, t)]
        return born

    def on_arrival(self, front: Front, x: float, t: float) -> list[Front]:
        """A front has reached the obstacle at x."""
        geo = self._geo
        born = self.at(x, front.group, front.order, t) if front.order else self.of_an_atom(x, front.group, t)
        # The levels there of the drifts that it feeds now fire at another pace too.
        for event in (event for events in geo.levels for event in events):
            order = front.order + geo.switches[front.group, geo.groups[event.state]]
            if order <= self.highest_order and geo.resolution.same(
                geo.wrapped(event.level_at(t)), geo.wrapped(x), NEAR
            ):
                born += self._landed(event, x, int(order), t)
        return born

    def of_an_ending(self, state: int, x: float, order: int, t: float) -> list[Front]:
        """Something sharp is at x when waits end, or begin to, because they have got to a break of their law. What the
        resets send out then changes its pace too."""
        geo, ending = self._geo, self._geo.model.dynamics[state].ending
        assert ending
        spreads = bool(ending.jump and ending.jump.draw and ending.jump.draw.points is None)
        born = self.at(x, geo.groups[state], order, t) + self._landed(ending, x, order + spreads, t)
        for place, event in geo.resets:
            born += self._landed(event, place, order + 1, t) if event.level is None else []
        return born

    def of_echoes(self, state: int, changes: list[tuple[float, int]], abrupt: int, t: float) -> list[Front]:
        """What gets to the end of a delay has changed: sharply at some places, each with its order, and perhaps
        `abrupt`ly all over. Whatever holds X or resets it then sends it out at another pace."""
        changes = changes + [(x, abrupt) for x in self.near if abrupt]
        return [front for x, order in changes for front in self.of_an_ending(state, x, order, t)]

    def _landed(self, event: Event, x: float, order: int, t: float) -> list[Front]:
        places = filter(math.isfinite, self._geo.landings(event, np.array([x]), t)[:, 0].tolist())
        groups = set(self._geo.groups[targets(event)].tolist())
        return [front for place in places for group in groups for front in self.at(place, group, order, t)]

    def _sides(self, x: float) -> list[float]:
        """At a kink or an end, formulas just beside x may differ from their values on it."""
        step = CLEAR * float(self._geo.resolution(np.array(x)))
        return [x - step, x + step]

    def _branches(self, x: float, group: int, t: float) -> list[float]:
        """A density is torn at a kink that its drift leads away from on both sides, and has a front each way."""
        if x not in self._geo.kinks:
            return [x]
        sides, drift = self._sides(x), self._geo.drifts[group]
        return sides if drift(sides[0], t) < 0 < drift(sides[1], t) else [x]
