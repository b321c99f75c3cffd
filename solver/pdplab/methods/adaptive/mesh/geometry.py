"""What every mesh must conform to: the ends, and the places and times at which the model does something sharp."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ....enclosure import roundest
from ....model import THIRD, TIME, Domain, Dynamics, Edge, Event, Model, X
from ....numerics import Array, Flags, Indices
from ....structure import (
    SHELL,
    Features,
    closing_time,
    drift_groups,
    has_long_tail,
    motions,
    scales,
    shell_edges,
    start,
    tail_reaches,
)
from .lattice import NO_LATTICE, find_lattice, moves_only_by_jumps
from .resolution import SAME, Resolution
from .zeros import find_zeros

#: The boundary conditions. An EXIT takes all that reaches it, and a LEAK only what a drift or a jump carries past it.
WALL, EXIT, LEAK, PERIODIC = range(4)
#: The shells past a window that a run begins with, and the most: further out, a jump is lost in the rounding of x.
USUAL_SHELLS, MOST_SHELLS = 6, 18
#: The probability down to which a jump's long tail is followed, so that it ends beyond the mesh: in a run, and for
#: ever.
RUN_CUTOFF, STATIONARY_CUTOFF = 1e-22, 1e-70
#: Two times whose ratio is within this of 1 are one.
SAME_TIME = 1e-10
#: In typical moves of X: the longest length that rounding is judged against; a window that is far wider than the
#: distribution; and about the width of a distribution, on which F must be right at this many places.
_LONGEST, _WIDE, _USUAL_WIDTH, _USUAL_CELLS = 1e3, 100, 30, 400
#: A panel of the formulas is narrow, and has pinned nodes, if this many of it would fit into the stretch that it is in.
_NARROW = 40
#: A step spans at most this many of any panel of time. It looks this many panels ahead.
_PANELS_A_STEP, _PANELS_AHEAD = 3, 64
#: A jump with more listed sizes than this leaves no front at each, and one has at most this many plateaus with a node.
_MOST_LANDINGS, _MOST_PLATEAUS = 4, 32
#: A cell as good as touches a point that is within this part of its width.
TOUCHING = 0.01
#: The part of the width that lies beyond a moving exit, and the part of a step over which its speed is found.
_CLEARANCE, _MOMENT = 0.02, 1e-7


class Geometry:
    """The mesh spans `ends`. Past a window those lie this many `shells` further out, with `far` as their boundary."""

    def __init__(self, model: Model, domain: Domain, t_end: float, shells: int, far: int) -> None:
        self.model, self.window, self.width, self.rules = model, domain.ends, domain.width, domain.rules
        self.ring, self.t_end, self.shells, steady = Edge.PERIODIC in domain.rules, t_end, shells, math.isinf(t_end)
        conditions = {Edge.EXIT: EXIT, Edge.NONE: LEAK, Edge.PERIODIC: PERIODIC, Edge.WINDOW: far}
        self.boundary = np.array([conditions.get(rule, WALL) for rule in domain.rules])
        #: By side: whether X goes on past the window, and whether what passes the far end is then lost.
        self.open = np.array([rule is Edge.WINDOW for rule in domain.rules])
        self.leaks = self.open & (far == LEAK)
        #: Whether the start or a jump has a long tail that matters.
        self.long_tailed = any(self.open) and has_long_tail(model) if steady else any(tail_reaches(model))
        self.tail_cutoff = self.long_tailed * (STATIONARY_CUTOFF if steady else RUN_CUTOFF)

        lengths, times = scales(model)
        centre = sum(start.span(model, 0.25)) / 2
        self.resolution = Resolution(centre, min([self.width, *(_LONGEST * length for length in lengths)]))
        #: The longest typical move, the spacing at which F must be right on any nodes, and the typical stays.
        self.length = lengths[1] if lengths else self.width
        self.spacing = min(self.width, _USUAL_WIDTH * self.length) / _USUAL_CELLS
        self.shortest_stay, self.longest_stay = times or (model.default_t_end if steady else t_end,) * 2
        #: Whether the mesh reaches far beyond where X mostly is.
        self.wide = self.open.any() or self.width > _WIDE * self.length

        #: The distances from an open end of the window to the outer edges of the shells.
        self.shell_edges = shell_edges(domain.width, shells)
        #: By state, whether it has noise. Then the formulas of the thresholds that move, and when two exits close.
        self.noisy = np.array([state.noise is not None for state in model.dynamics])
        self.motions, self.closing = motions(model), closing_time(model, t_end)
        # An exit that moves is a node of its own, which is to keep clear of the end of all meshes.
        low, high = (_CLEARANCE * domain.width * bool(motion) for motion in model.moving_ends)
        padded = Domain((domain.ends[0] - low, domain.ends[1] + high), domain.rules)
        self.features = features = Features(model, padded, t_end, self.shell_edges)
        self.ends = float(features.pieces[0]), float(features.pieces[-1])
        #: The stretch within which the formulas have been surveyed, and the edges of panels in x and in the time.
        self.surveyed = features.in_x.panels[[0, -1]]
        self.panels, self.time_panels = np.union1d(features.in_x.panels, features.pieces), features.in_time.panels
        self.breaks, self.driven = features.in_time.kinks, features.driven
        if self.closing < t_end:
            self.breaks = np.append(self.breaks[self.breaks < self.closing], self.closing)

        #: States with one drift form a group, whose point masses stay together.
        self.groups = drift_groups(model)
        self.drifts = [model.drifts[s] for s in np.unique(self.groups, return_index=True)[1].tolist()]
        #: The fewest switches that lead from one group to another.
        self.switches = self._switches()
        #: By state, its level events. Then the jumps to a place that depends on neither x nor the time.
        self.levels = [[event for event in state.events if event.level is not None] for state in model.dynamics]
        self.resets = [
            (x, event)
            for event in model.events
            if event.jump and not event.jump.to.uses - {THIRD}
            for x in self.landings(event, np.zeros(1), 0.0)[:, 0].tolist()
            if math.isfinite(x)
        ]
        surveyed = self.panels[(self.panels >= self.surveyed[0]) & (self.panels <= self.surveyed[1])]
        zeros = find_zeros(model, self.groups, self.drifts, surveyed, self.ends, self.resolution, steady)

        # In a run, each pinned node costs a step for every front that passes it.
        self.lattice = NO_LATTICE
        if moves_only_by_jumps(model) or steady:
            seeds = [model.start.x, *(x for x, _ in self.resets), *(x for x in model.domain if math.isfinite(x))]
            seeds += [event.level for event in model.events if not event.motion]
            known = [x for x in seeds if x is not None]
            self.lattice = find_lattice(model, known, self.ends, self.wrapped, self.resolution)
        #: The nodes that every mesh has.
        self.pinned = self._pinned(np.concatenate(zeros.fixed_points + zeros.sinks + [zeros.of_noise]))
        if self.width > _WIDE * self.length:  # A cell is not to reach from X to an end that is far from it.
            rings = self.length * SHELL ** np.arange(2, math.log(self.width / self.length, SHELL))
            self.panels = np.union1d(self.panels, (centre + np.append(-rings, rings)).clip(*self.window))

        self.fixed_points, self.sinks = ([self.snap(x) for x in found] for found in (zeros.fixed_points, zeros.sinks))
        self.kinks, self.common_zeros = self.snap(features.in_x.kinks), self.snap(zeros.common)
        self.silences, self.poles, self.barriers = zeros.of_noise, self.snap(zeros.poles), zeros.barriers
        self.repelling, sinks = zeros.repelling, np.concatenate(self.sinks)
        #: The points near which all the digits of the distance matter. X can come exponentially close to a common
        #: zero and still return, and they decide when it reaches a sink.
        self.singular = np.union1d(self.common_zeros, sinks)
        self.resolution = self.resolution._replace(singular=self.singular)
        if len(sinks):  # An end with no rule holds what comes to rest on it.
            self.boundary[(self.boundary == LEAK) & np.isin(self.ends, sinks)] = WALL
        #: The place of each level that stays put, and the landing of each event that sends everything to one place.
        self.level_of = self._snap_each({e: e.level for e in model.events if e.level is not None and not e.motion})
        self.plain_resets = self._snap_each({e: x for x, e in self.resets if e.jump and not e.jump.to.uses})

    @cached_property
    def speed(self) -> float:
        """A typical speed, of the drifts or else of the jumps."""
        x = (self.panels[:-1, None] + np.diff(self.panels)[:, None] * [0.1, 0.5, 0.9]).clip(*self.window)
        fastest = max(float(np.abs(np.nan_to_num(drift(x))).max()) for drift in self.drifts)
        return fastest or self.width / self.longest_stay

    def noises(self, x: Array, t: Array | float) -> Array:
        """σ by state, and 0 where it has no usable value."""
        none = np.zeros(np.broadcast(x, t).shape)
        found = np.array([state.noise(x, t) if state.noise else none for state in self.model.dynamics])
        return np.where((found > 0) & (found < math.inf), found, 0)

    def level_at(self, event: Event, t: float) -> float:
        return self.wrapped(event.level_at(t)) if event.motion else self.level_of[event]

    def ends_at(self, t: float) -> tuple[float, float]:
        """Those of the mesh, which are within `ends` where an exit moves."""
        low, high = self.model.moving_ends
        return float(low(0.0, t)) if low else self.ends[0], float(high(0.0, t)) if high else self.ends[1]

    def speed_of_an_end(self, side: int, t: float) -> float:
        moment = _MOMENT * self.longest_step(t, self.t_end + t)
        return (self.ends_at(t + moment)[side] - self.ends_at(t)[side]) / moment

    def _switches(self) -> Array:
        links = np.zeros((len(self.drifts),) * 2)
        for event in self.model.events:
            links[self.groups[event.state], self.groups[targets(event)]] = 1
        if len(links) > 2:
            return shortest_path(links, unweighted=True)
        return np.where(np.eye(len(links)), 0, np.where(links, 1, np.inf))

    def _pinned(self, zeros: Array) -> Array:
        """Of places that are the same, the first listed is kept."""
        pieces, centre, low, high = self.features.pieces, self.resolution.centre, self.panels[:-1], self.panels[1:]
        # A cell that moves, or a front within a step, could pass over a narrow panel unawares.
        narrow = high - low < np.maximum(self.width, np.minimum(np.abs(low - centre), np.abs(high - centre))) / _NARROW
        places = [
            *self.ends,
            *(
                event.level
                for events in self.levels
                for event in events
                if event.level is not None and not event.motion
            ),
            *(self.wrapped(x) for x, _ in self.resets),
            *(self.wrapped(x) for event in self.model.events for x in self._plateaus(event)),
            *self.features.in_x.kinks,
            *zeros,
            *np.union1d(low[narrow], high[narrow]),
            *(pieces[np.abs(pieces - centre) > 3 * self.width] if self.long_tailed else ()),
            *self.lattice.places,
        ]
        kept: list[float] = []
        for x in places:
            if self.ends[0] <= x <= self.ends[1] and (k := self.resolution.index_for(x, kept)) is not None:
                kept.insert(k, x)
        return np.array(kept, float)

    def _plateaus(self, event: Event) -> list[float]:
        """The places that a jump such as max(x − r, 0) sends a whole stretch to."""
        if not event.jump or event.level is not None or X not in event.jump.to.uses or TIME in event.jump.to.uses:
            return []
        r = event.jump.draw.above(np.array([0.01, 0.5, 0.99])) if event.jump.draw else np.zeros(1)
        landed = event.jump.to(np.linspace(*self.window, 513), 0.0, r[:, None])
        flat = (landed[:, 2:] == landed[:, 1:-1]) & (landed[:, :-2] == landed[:, 1:-1])
        return list(np.unique(landed[:, 1:-1][flat])[:_MOST_PLATEAUS].tolist())

    def snap(self, x: Array) -> Array:
        """Places that are on a pinned node, but for rounding, go exactly on it."""
        if not len(x):
            return x
        nearest = self.pinned[np.abs(x[:, None] - self.pinned).argmin(axis=1)]
        return np.where(np.abs(x - nearest) <= SAME * self.resolution(x), nearest, x)

    def _snap_each(self, places: dict[Event, float]) -> dict[Event, float]:
        return dict(zip(places, self.snap(np.array([*places.values()], dtype=float)).tolist(), strict=True))

    def wrapped(self, x: float) -> float:
        """A place on a ring is given from its left end up to, but not on, its right."""
        low, high = self.ends
        return low + (x - low) % self.width if self.ring and not low <= x < high else x

    def landings(self, event: Event, x: Array, t: Array | float) -> Array:
        """Where an event's jump leaves something sharp, one row for each: all of it if it is not random, and
        otherwise the ends of its range, or each of a few listed values."""
        if not event.jump:
            return x[None]
        draw, sharp = event.jump.draw, [0.0]
        if draw and draw.points is not None:
            sharp = draw.points.tolist() if len(draw.points) <= _MOST_LANDINGS else []
        elif draw:  # A law has an end where two far quantiles agree.
            with np.errstate(all="ignore"):
                near, nearer = draw.above(np.array([1 - 1e-9, 1e-9])), draw.above(np.array([1 - 1e-13, 1e-13]))
            width = min(near[1] - near[0], 10 * float(np.ptp(draw.above(np.array([0.01, 0.99])))))
            ends = nearer[np.abs(near - nearer) < 1e-7 * width].tolist()
            sharp = [roundest(r - 1e-11 * width, r + 1e-11 * width) for r in ends]
        return np.array([event.jump.to(x, t, r) for r in sharp]).reshape(len(sharp), *x.shape)

    def longest_step(self, t: float, t_end: float) -> float:
        """Up to the next break, and within a few of any panel of time that it enters."""
        ahead = t * (1 + SAME_TIME)
        k, n = max(int(self.time_panels.searchsorted(ahead, "right")) - 1, 0), self.breaks.searchsorted(ahead, "right")
        edges = self.time_panels[k : k + _PANELS_AHEAD]
        limits = np.maximum(edges[:-1] - t, _PANELS_A_STEP * np.diff(edges))
        return float(min([t_end - t, *(self.breaks[n : n + 1] - t), *limits, *(edges[_PANELS_AHEAD - 1 :] - t)]))

    def crowded(self, left: Array, right: Array, most: int) -> Flags:
        """Whether cells hold more than `most` edges of panels, and so are too wide for the model's formulas."""
        return self.panels.searchsorted(right) - self.panels.searchsorted(left, side="right") > most


def touching_side(nodes: Array, point: float) -> Array:
    """For each cell, the side, −1 or 1, on which it touches a point. Otherwise 0."""
    distances, near = np.abs(nodes - point), TOUCHING * np.diff(nodes, axis=0)
    return 1.0 * (distances[1:] <= near) - (distances[:-1] <= near)


def departure(left: Array, right: Array, on_it: Array) -> Indices:
    """The way, −1, 0 or 1, that X leaves a place, from the drift just left of it, just right of it, and on it. Where
    it leads away on both sides, its value on the very point decides."""
    down, up = left < 0, right > 0
    return (up & (~down | (on_it > 0))).astype(int) - (down & (~up | (on_it < 0)))


def targets(event: Event) -> list[int]:
    """The states that X may be in after an event."""
    return [event.state] if event.shares is None else list(event.shares)


def can_be_pushed(geo: Geometry, state: Dynamics) -> bool:
    """Whether a delay may follow X along its drift. That knows of no noise, and of no threshold that moves."""
    return not (state.noise or any(geo.model.moving_ends) or any(event.motion for event in state.events))
