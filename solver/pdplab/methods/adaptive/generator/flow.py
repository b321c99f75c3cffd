"""Carry many places along the drift of one state, for as long as a delay lasts."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from ....model import TIME
from ....numerics import Array, Flags, Indices
from .. import budget
from ..mesh.geometry import EXIT, LEAK, Geometry, departure
from ..mesh.resolution import BESIDE

#: The error allowed in one step: in x, over its length; and in the integral of the rates.
_PATH_TOL, _RATE_TOL = 1e-10, 1e-11
#: Beyond the survey of the formulas, all that gets there counts as error anyway, and a step's own is weighted by this.
_UNSURVEYED = 1e-9
#: The most steps, and the limits on the factor from one to the next.
_MOST_STEPS, _LEAST_FACTOR, _MOST_FACTOR = 2000, 0.1, 6.0
#: A step goes this part of the way to a bound. Within the second part of the delay, or rounding, it is put there.
_APPROACH, _ARRIVED = 0.999, 1e-5
#: A place that is reached this part of the delay too late is reached in time.
_TIE = 1e-11

Span = tuple[float, float]


class Carried(NamedTuple):
    x: Array
    #: The chance that no event has ended the wait or made X jump, which is 0 after a level or an exit.
    survival: Array
    #: Whether it has stopped on a node, and how much further it would otherwise have gone.
    held: Flags
    beyond: Array
    #: The time that was left when a level or an exit ended its wait.
    left: Array
    #: About the seconds that it took.
    work: float


class Flow:
    def __init__(self, geo: Geometry, state: int, every_level: bool = False) -> None:
        """A level that only counts lets X pass, unless `every_level` is to stop it."""
        own, group = geo.model.dynamics[state], geo.groups[state]
        self.geo, self.drift, self.fixed = geo, own.drift, np.sort(geo.fixed_points[group])
        self._rates = [event.rate for event in own.events if event.rate and (event.shares or event.jump)]
        self.driven = any(TIME in part.uses for part in (own.drift, *self._rates))
        fixed = (e for e in geo.levels[state] if not e.motion)
        levels = [(geo.level_of[e], e.direction) for e in fixed if e.shares or e.jump or every_level]
        if geo.ring:
            levels += [(end, direction) for x, direction in levels if x in geo.ends for end in geo.ends]
        line = own.drift.tape.line if own.drift.tape else None
        straight = line and not any(rate.uses for rate in self._rates) and not (geo.ring and (levels or line[1]))
        self.line = line if straight else None
        #: The places between which all is smooth. For each, whether it ends the wait of X that comes down to it, that
        #: is put on it, and that comes up to it.
        places = [*geo.ends, *(x for x, _ in levels), *self.fixed, *([] if straight else geo.kinks)]
        self.bounds = np.unique(np.clip(places, *geo.ends))
        self._ends_it = np.zeros((3, len(self.bounds)), bool)
        for x, direction in levels:
            self._ends_it[direction + 1 if direction else slice(None), self.bounds == x] = True
        for side in (0, -1):
            self._ends_it[side, side] |= geo.boundary[side] in (EXIT, LEAK)
        self._at_rest = np.isin(self.bounds, self.fixed)
        #: The bounds on which a wait may end at once. Unless the drift changes in time, it does on each.
        stops = self.bounds[self._ends_it.any(axis=0)]
        self._stops = stops if self.driven else stops[self._ends_at_once(stops, np.zeros(len(stops)))]

    @np.errstate(all="ignore")
    def __call__(self, x: Array, t: Array, delays: Array, way: int = 1, within: Span = (-np.inf, np.inf)) -> Carried:
        """From the times `t`, forward or, if the `way` is −1, back. On a ring, x comes back with its whole turns. A
        place that is moving away from the stretch `within` may be left where it is."""
        x = x.clip(*self.geo.ends)
        found = self._along_a_line(x, delays, way) if self.line else self._by_steps(x, t, delays, way, within)
        if way > 0 and len(self._stops) and len(n := np.flatnonzero(np.isin(x, self._stops))):
            n = n[self._ends_at_once(x[n], t[n])] if self.driven else n
            found.x[n], found.survival[n], found.held[n], found.left[n] = x[n], 0, True, delays[n]
        return found

    @np.errstate(all="ignore")
    def _ends_at_once(self, x: Array, t: Array) -> Flags:
        """For X that is put on some bounds."""
        leaves = self._leaves(x, t) & (self._departure(x, t, 1)[0] == 0)
        return np.asarray(self._ends_it[1, self.bounds.searchsorted(x)] | leaves)

    def _along_a_line(self, x: Array, delays: Array, way: int) -> Carried:
        assert self.line
        (offset, slope), bounds = self.line, self.bounds
        times = way * (delays if len(x) < 2 or np.ptp(delays) else delays[:1])
        moved = (offset + slope * x) * (np.expm1(np.minimum(slope * times, 500)) / slope if slope else times)
        survival = np.exp(-sum(float(rate(0.0)) for rate in self._rates) * delays) if self._rates else np.ones(len(x))
        y, work = x + moved, budget.LINE_POINT * len(x)
        if self.geo.ring or not (offset or slope) or not self._any_bound_among(np.append(x, y)):
            return Carried(y, survival, moved == 0, np.zeros(len(x)), np.zeros(len(x)), work)
        up, on = moved > 0, bounds.searchsorted(x)
        moved[(bounds[on] == x) & self._at_rest[on]] = 0
        stops = [np.flatnonzero((self._ends_it[side] & (way > 0)) | self._at_rest) for side in (0, 2)]
        below, above = np.append(0, stops[0]), np.append(stops[1], len(bounds) - 1)
        ahead = above[bounds[above].searchsorted(x, "right").clip(max=len(above) - 1)]
        stop = np.where(up, ahead, below[(bounds[below].searchsorted(x) - 1).clip(0)])
        reached = (np.abs(moved) * (1 + _TIE) >= np.abs(bounds[stop] - x)) & (moved != 0)
        held = reached & ~self._at_rest[stop]
        y = np.where(held, bounds[stop], np.where(reached, np.nextafter(bounds[stop], x), x + moved))
        n, left = np.flatnonzero(held & self._ends_it[2 * up, stop]), np.zeros(len(x))
        at_once = (y[n] - x[n]) / (offset + slope * x[n])
        survival[n], left[n] = 0, (delays[n] - (np.log1p(slope * at_once) / slope if slope else at_once)).clip(0)
        return Carried(y, survival, held, np.where(held, x + moved - y, 0), left, 3 * work)

    def _any_bound_among(self, x: Array) -> bool:
        return bool(len(x) and self.bounds.searchsorted(x.min()) != self.bounds.searchsorted(x.max(), "right"))

    def _by_steps(self, x: Array, t: Array, delays: Array, way: int, within: Span) -> Carried:
        """By Dormand and Prince's method of order 8. Each place has its own step, and keeps between two bounds."""
        geo, bounds, x, work = self.geo, self.bounds, x.copy(), 0.0
        left, trial, held = delays.copy(), delays.copy(), np.zeros(len(x), bool)
        turns, spent, beyond, unused = np.zeros((4, len(x)))
        for _ in range(_MOST_STEPS):
            if not len(n := np.flatnonzero(left > 0)):
                return Carried(x + turns, np.exp(-spent), held, np.where(held, beyond, 0), unused, work)
            work += budget.FLOW_STEP + budget.FLOW_POINT * len(n)
            now = t[n] + way * (delays[n] - left[n])
            step = np.minimum(np.minimum(trial[n], left[n]), self._smooth_for(now, way))
            here, low, high, speed = self._stretch(x[n], now + way * 1e-9 * step, way)
            goal = np.where(speed > 0, high, low)
            turns[n] += x[n] - here
            distance, resolution = np.abs(bounds[goal] - here), geo.resolution(here)
            settles = self._at_rest[goal] & (distance <= resolution) & (speed != 0)
            reach = np.where(self._at_rest[goal] | (speed == 0), np.inf, distance / np.abs(speed))
            close = (reach < _ARRIVED * delays[n]) | (distance <= resolution)
            arrives = close & (reach <= step + _TIE * delays[n])
            step = np.where(arrives, reach, np.minimum(step, _APPROACH * reach))
            moving = (low < high) & ~settles
            moved, lost, error = self._step(here, now, way * step, bounds[low], bounds[high], moving)
            after = here + moved
            # A drift that turns within the step may take X over the bound behind it.
            room = np.where(moved > 0, bounds[high] - here, here - bounds[low])
            over = ((after < bounds[low]) | (after > bounds[high])) & ~arrives
            error[(here < geo.surveyed[0]) | (here > geo.surveyed[1])] *= _UNSURVEYED
            error[geo.crowded(np.minimum(here, after), np.maximum(here, after), 2)] += 2**8
            good = arrives | ((error <= 1) & ~over) | (step < 1e-14 * delays[n])
            factor = (0.8 * error ** (-1 / 8)).clip(_LEAST_FACTOR, _MOST_FACTOR)
            trial[n] = step * np.where(over, (_APPROACH * room / np.abs(moved)).clip(_LEAST_FACTOR, _APPROACH), factor)
            trial[n[arrives]] = delays[n[arrives]]
            inside = after.clip(np.nextafter(bounds[low], here), np.nextafter(bounds[high], here))
            x[n] = np.where(arrives, bounds[goal], np.where(good & moving, inside, here))
            left[n] -= good * step
            left[n[np.where(speed > 0, here > within[1], here < within[0])]] = 0
            spent[n] += good * lost
            stops = (arrives | (low == high)) & ~held[n]
            beyond[n[stops]] = (
                way * np.nan_to_num(self.drift(here, now))[stops] * (left[n] + good * step * ~arrives)[stops]
            )
            held[n] = arrives | (low == high)
            ended = arrives & self._ends_it[2 * (speed > 0), goal] & (way > 0)
            ended |= (low == high) & self._leaves(here, now) & (way > 0)
            spent[n[ended]], unused[n[ended]], left[n[ended]] = (
                np.inf,
                (left[n] + good * step * ~arrives)[ended].clip(0),
                0,
            )
        raise budget.Unresolved("a drift is too fast to be followed over a whole wait")

    def _smooth_for(self, now: Array, way: int) -> Array | float:
        """Up to the next break in time, and over no more than two panels."""
        if not self.driven:
            return np.inf
        found = []
        for edges, count in ((self.geo.breaks, 0), (self.geo.time_panels, 1)):
            edges = np.append(way * edges[::way], [np.inf, np.inf])
            found.append(edges[edges.searchsorted(way * now + 1e-12 * np.abs(now), "right") + count] - way * now)
        return np.minimum(*found)

    def _departure(self, x: Array, t: Array, way: int) -> tuple[Indices, Array]:
        """The way that X leaves a bound, and its speed."""
        (low, high), step = self.geo.ends, BESIDE * self.geo.resolution(x)
        sides = np.array([x - step, x + step, x])
        speeds = way * np.nan_to_num(self.drift(low + (sides - low) % (high - low) if self.geo.ring else sides, t))
        if not self.geo.ring:
            speeds[(sides < low) | (sides > high)] = 0
        heading = departure(*speeds) * ~np.isin(x, self.fixed)
        return heading, np.where(heading > 0, speeds[1], speeds[0]) * np.abs(heading)

    def _stretch(self, x: Array, t: Array, way: int) -> tuple[Array, Indices, Indices, Array]:
        """x, at the other end of a ring if it goes on there; the bounds around it, which are one if it is held on that;
        and its speed."""
        high, speed = self.bounds.searchsorted(x), way * np.nan_to_num(self.drift(x, t))
        low = high - 1
        if len(on := np.flatnonzero(self.bounds[high] == x)):
            heading, speed[on] = self._departure(x[on], t[on], way)
            at, last = high[on], len(self.bounds) - 1
            at = np.where((at + heading > last) | (at + heading < 0), last - at, at)
            x[on], low[on], high[on] = self.bounds[at], at - (heading < 0), at + (heading > 0)
        return x, low, high, speed

    def _leaves(self, x: Array, t: Array) -> Flags:
        """Whether X goes over an end that it is on, and does not drift in from."""
        (low, high), (left, right) = self.geo.ends, self.geo.boundary.tolist()
        if not ((x == low) | (x == high)).any():
            return np.zeros(len(x), bool)
        speed = self.drift(x, t) * ~np.isin(x, self.fixed)
        by_left = (x == low) & ((left == EXIT) | ((left == LEAK) & (speed < 0)))
        return np.asarray(by_left | ((x == high) & ((right == EXIT) | ((right == LEAK) & (speed > 0)))))

    def _step(
        self, x: Array, t: Array, step: Array, low: Array, high: Array, moving: Flags
    ) -> tuple[Array, Array, Array]:
        """How far each moves, the integral of the rates, and the error over its tolerance."""
        resolution, slopes = self.geo.resolution(x), np.zeros((2, DOP853.n_stages + 1, len(x)))
        inset = np.minimum(1e-3 * resolution, (high - low) / 4)
        times = t + step * np.append(DOP853.C, 1).clip(1e-9, 1 - 1e-9)[:, None]
        for stage, weights in enumerate([*DOP853.A, DOP853.B]):
            at = (x + step * (weights[:stage] @ slopes[0, :stage])).clip(low + inset, high - inset)
            speed = self.drift(at, times[stage])
            slopes[0, stage] = np.where(moving & np.isfinite(speed), speed, 0)
            for rate in self._rates:
                values = rate(at, times[stage])
                slopes[1, stage] += np.where((values > 0) & (values < np.inf), values, 0)
        moved, lost = step * (DOP853.B @ slopes[:, :-1])
        fifth, third = np.abs(step * (DOP853.E5 @ slopes)), np.abs(step * (DOP853.E3 @ slopes))
        errors = fifth**2 / (np.hypot(fifth, 0.1 * third) + 1e-300)
        if self.driven and len(held := np.flatnonzero(low == high)):  # It is to be let go at the right moment.
            speeds = self._departure(
                np.broadcast_to(x[held], times[:, held].shape), times[:, held], int(np.sign(step[0]))
            )[1]
            errors[0, held] = np.abs(step[held] * speeds).max(axis=0)
        in_x, in_rates = (
            errors[0] / (_PATH_TOL * np.abs(moved) + resolution / 10),
            errors[1] / _RATE_TOL / (1 + np.abs(lost)),
        )
        return moved, np.abs(lost), np.nan_to_num(np.maximum(in_x, in_rates), nan=np.inf)
