"""Put a node on everything sharp, and move it along.

A point mass follows its drift, and what it sends to another state trails a step in the density along that state's
drift. With a node on each such front the density is smooth in every cell, so polynomials converge quickly on it and
a point mass is one more unknown. A front that is missed costs time, not accuracy: the mesh then refines around it.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ....model import TIME, Edge
from ....numerics import Array, Flags
from .. import budget
from ..mesh.geometry import Geometry
from ..mesh.resolution import BESIDE, CLEAR, SAME
from ..mesh.slab import PATH_PARTS, REQUIRED, THRESHOLD, TO_COEFFICIENTS, Slab
from .births import Births, Front
from .echoes import Echoes
from .images import MOST_IMAGES, images_of, moves_with, on_the_ring, speed_along
from .layers import are_worth_following, have_faded
from .meshing import Curves, tracking_slab
from .thresholds import Thresholds, thresholds_over
from .trajectories import EARLY, OVERSHOOT, Trajectories, first_crossing, roughness, step_times

#: A step ends wherever two fronts meet, so more of them cost more than the refinement that they save.
_MOST_FRONTS = 48
#: A front's direction is taken at this part of the step, so that a drift which starts from 0 has one.
_JUST_AFTER = 1e-4
#: The most tries at a step's length, and the most that may go to finding a meeting. A path that is still too rough can
#: keep moving the meeting about, so one in this many tries looks at the paths instead.
_TRIES, _MEETING_TRIES, _ROUGHNESS_TURN = 80, 70, 8
#: For an echo to be smooth, a step is shortened to no less than this part, and in no more than this many tries.
_FOR_AN_ECHO, _ECHO_TRIES = 0.05, 12
#: One that holds no point source may be this many times as rough.
_ROUGHER = 1e3
#: An echo is on a front within this part of its path. Its speed is found by differences, and has this many times the
#: rounding.
_RIDING, _ECHO_ROUNDING = 3e-7, 10
#: A step that is too long for a path shrinks by safety × error^(−1/order), but by no more than the least factor.
_SAFETY, _PATH_ORDER, _LEAST_FACTOR = 0.8, 10, 0.2
#: As parts of the time so far: the shortest step to a meeting, and the shortest that a front may force.
_SHORTEST_MEETING, _SHORTEST_STEP = 1e-14, 1e-9
#: A node is at rest for a drift that would move it by one resolution in a step, and its surroundings by this many.
_CALM = 1e4
#: As parts of its largest size: a relative speed that is rounding, and one that has come to 0. A turn is not sought in
#: the first part of a step, where the last step ended on it.
_SPEED_ROUNDING, _TURNED, _TURNS_FROM = 1e-7, 1e-5, 0.01


class TooFast(Exception):
    """A front moves so fast that no step can follow it. It may be put at once on the next pinned node, its `goal`."""

    def __init__(self, front: Front, goal: float) -> None:
        self.front, self.goal = front, goal


class _Turn(NamedTuple):
    """The drift of a group, relative to a source of probability on a path, at the parts of a step."""

    group: int
    path: Array
    speeds: Array


class _Echo(NamedTuple):
    """A threshold has the `state` −1."""

    path: Array
    state: int
    order: int


class FrontTracker:
    def __init__(self, geo: Geometry, births: Births, corners: bool) -> None:
        """With `corners` in some law, the images of steps are followed too."""
        self._corners = corners
        self._geo, self._births, self.work = geo, births, 0.0
        self._fronts: list[Front] = []
        self._turns: list[_Turn] = []
        self._echoes: list[_Echo] = []
        #: By group, the pinned nodes that are fixed points of its drift.
        self._rests = np.array([np.isin(geo.pinned, found) for found in geo.fixed_points])
        walls = [end for end, rule in zip(geo.ends, geo.rules, strict=True) if rule is Edge.WALL]
        beside = BESIDE * geo.resolution(geo.kinks)
        #: The places that send probability out, or hold it, according to the sign of a drift that changes in time.
        sources = [*walls, *(x for x, _ in geo.resets), *(geo.kinks - beside), *(geo.kinks + beside)]
        self._sources = np.array(sources if geo.driven else [])

    @property
    def fronts(self) -> tuple[Front, ...]:
        return tuple(self._fronts)

    def add(self, fronts: Sequence[Front]) -> None:
        self._fronts += fronts

    def end_waits(self, state: int, t: float) -> None:
        """A cohort with a density has got to a break, and hands on whatever is sharp in it."""
        far = set(np.array(self._geo.ends)[self._geo.open].tolist())
        sharp = [(front.x, max(front.order, 1)) for front in self._fronts if front.group == self._geo.groups[state]]
        for x, order in dict.fromkeys(sharp + [(x, 1) for x in self._births.obstacles - far]):
            self._fronts += self._births.of_an_ending(state, x, order, t)
        self._fronts += [front for front in self._births.of_a_start_density(t) if front.x not in far]

    def restore(self, fronts: Sequence[Front]) -> None:
        self._fronts = list(fronts)

    def plan(self, t: float, dt: float, longest: float, atoms: list[Front], echoes: Sequence[Echoes]) -> Slab:
        """A slab of about `dt`, or up to the first meeting of two nodes. `atoms` come heaviest first."""
        trajectories, shortest = self._choose(atoms, t + _JUST_AFTER * dt, dt), _FOR_AN_ECHO * dt
        for attempt in range(_TRIES):
            self.work += budget.PLAN
            moved, errors = trajectories.follow(t, dt)
            places = trajectories.within(moved)
            error = max(
                errors.max(initial=0), self._follow(echoes, t, dt, patient=dt > shortest and attempt < _ECHO_TRIES)
            )
            thresholds = thresholds_over(self._geo, t, dt)
            error = max(error, thresholds.error)
            curves = self._curves(trajectories.x, moved, places, atoms, thresholds, t, dt)
            slacks = self._geo.resolution(curves.starts[1:])
            part = first_crossing(np.diff(curves.starts), np.diff(curves.paths, axis=0), slacks, 0.0)
            part = min(part, self._first_turn(places, thresholds.paths, t, dt))
            meets = abs(part - 1) > 1e-9 and _SHORTEST_MEETING * t < part * dt <= min(OVERSHOOT * dt, longest)
            if meets and (attempt + 1) % _ROUGHNESS_TURN and attempt < _MEETING_TRIES:
                dt *= part
            elif error <= 1:
                return tracking_slab(self._geo, t, dt, curves, thresholds.bounds)
            elif (
                dt := dt * max(_SAFETY * error ** (-1 / _PATH_ORDER), _LEAST_FACTOR)
            ) < _SHORTEST_STEP * t and errors.any():
                break
        if thresholds.error > max(errors.max(initial=0), 1):
            raise budget.Unresolved("a threshold moves too abruptly")
        raise self._too_fast(trajectories, int(errors.argmax()))

    def _follow(self, echoes: Sequence[Echoes], t: float, dt: float, patient: bool) -> float:
        """Find the paths of the echoes. Returns their largest error, as a part of the tolerance. Unless it is
        `patient`, those that miss that are left to refinement."""
        geo = self._geo
        self._echoes = [
            _Echo(on_the_ring(geo, path), own.state, order)
            for own in echoes
            for path, order in zip(own.paths(t, dt), own.orders, strict=True)
        ]
        if not self._echoes:
            return 0.0
        errors = roughness(np.array([echo.path for echo in self._echoes]), geo)
        errors /= np.where([echo.order > 1 for echo in self._echoes], _ROUGHER, 1)
        kept = errors <= (math.inf if patient else 1)
        self._echoes = list(compress(self._echoes, kept))
        return float(errors[kept].max(initial=0))

    def _too_fast(self, trajectories: Trajectories, index: int) -> TooFast:
        front, direction = self._fronts.pop(index), trajectories.directions[index]
        ahead = self._geo.pinned[direction * (self._geo.pinned - trajectories.x[index]) > 0]
        self.work += budget.LOST_FRONT
        return TooFast(front, float(ahead[0 if direction > 0 else -1]) if len(ahead) else front.x)

    def _choose(self, atoms: list[Front], t: float, dt: float) -> Trajectories:
        """Keep the sharpest of the fronts, each once. One that rests on a pinned node has a node already, unless
        it is a point mass that a drift which depends on the time may yet move."""
        geo, distinct = self._geo, dict[tuple[float, int], Front]()
        listed = [*atoms, *sorted(self._fronts, key=lambda front: front.order)]
        for front, x in zip(listed, geo.snap(np.array([front.x for front in listed])).tolist(), strict=True):
            if x not in geo.fixed_points[front.group]:
                distinct.setdefault((geo.wrapped(x), front.group), front._replace(x=x))
        fronts = list(distinct.values())
        trajectories = Trajectories(geo, fronts, t)
        needed = (trajectories.directions != 0) | ~(trajectories.x[:, None] == geo.pinned).any(axis=1)
        for n in np.flatnonzero(~needed).tolist():
            (order, x, *_), drift = fronts[n], geo.drifts[fronts[n].group]
            poised = not order and TIME in drift.uses and x not in geo.kinks
            needed[n] = poised and geo.resolution.same(x, x + dt * float(drift(x, t)), 1)
        if geo.noisy.any() and fronts:
            needed &= are_worth_following(geo, fronts, t)
        self._fronts = [front for front, kept in zip(fronts, needed, strict=True) if kept][:_MOST_FRONTS]
        return trajectories if len(self._fronts) == len(fronts) else Trajectories(geo, self._fronts, t)

    def _curves(
        self,
        x: Array,
        moved: Array,
        places: Array,
        atoms: list[Front],
        thresholds: Thresholds,
        t: float,
        dt: float,
    ) -> Curves:
        """The pinned nodes, the fronts, the thresholds, the echoes, and the places that point masses jump to."""
        geo, count = self._geo, len(self._fronts)
        own = np.zeros((len(geo.drifts), count), bool)
        own[[front.group for front in self._fronts], np.arange(count)] = True
        starts, comoving = np.append(geo.pinned, x), np.hstack([self._resting(t, dt), own])
        shifts = np.vstack([np.zeros((len(geo.pinned), len(PATH_PARTS))), moved])
        for path in (*thresholds.paths, *thresholds.landings):
            starts, shifts = np.append(starts, path[0]), np.vstack([shifts, path - path[0]])
            comoving = np.column_stack([comoving, moves_with(geo, path, step_times(t, dt), dt)])
        sources = []
        for path, state, sharpness in self._echoes:
            # One that rides a front is that front, but for the errors of both.
            gaps = np.abs(starts[:, None] + shifts - path).max(axis=1)
            known = int(gaps.argmin())
            if gaps[known] <= CLEAR * geo.resolution(path[:1])[0] + _RIDING * np.ptp(path):
                path = starts[known] + shifts[known]
            else:
                starts, shifts = np.append(starts, path[0]), np.vstack([shifts, path - path[0]])
                comoving = np.column_stack([comoving, moves_with(geo, path, step_times(t, dt), dt)])
            sources.append((path, int(geo.groups[state]), sharpness - 1))
        if any(self._births.jumps):
            tracks = {
                (geo.wrapped(f.x), f.group): path for f, path in zip(self._fronts, places, strict=True) if not f.order
            }
            sources += [
                (tracks.get((geo.wrapped(atom.x), atom.group), np.full(len(PATH_PARTS), atom.x)), atom.group, 0)
                for atom in atoms[:MOST_IMAGES]
            ]
            if self._corners:  # Their steps do not fade, as those of a smooth law do.
                sources += [(path, f.group, f.order) for f, path in zip(self._fronts, places, strict=True) if f.order]
            sources = sorted((own for own in sources if own[2] < self._births.highest_order), key=lambda own: own[2])
            images, theirs = images_of(geo, self._births, sources, t, dt)
            starts, shifts = np.append(starts, images[:, 0]), np.vstack([shifts, images - images[:, :1]])
            comoving = np.hstack([comoving, theirs])
        front_index = np.full(len(starts), REQUIRED)
        front_index[len(geo.pinned) : len(geo.pinned) + count] = np.arange(count)
        front_index[len(geo.pinned) + count :][: len(thresholds.paths)] = THRESHOLD
        # Curves that start within rounding of each other start together.
        order = np.argsort(starts, kind="stable")
        cluster = np.cumsum(np.append(0, np.diff(starts[order]) > SAME * geo.resolution(starts[order][1:])))
        leaders = np.full(cluster[-1] + 1, len(starts))
        np.minimum.at(leaders, cluster, order)
        starts[order], paths = starts[leaders[cluster]], shifts @ TO_COEFFICIENTS
        return Curves(starts, paths, comoving, front_index).chosen(np.lexsort((paths @ EARLY, starts)))

    def _resting(self, t: float, dt: float) -> Flags:
        """By group, the pinned nodes at which its drift is 0 throughout a step."""
        geo, rests = self._geo, self._rests.copy()
        for group, drift in enumerate(geo.drifts):
            if TIME in drift.uses:
                resolution = geo.resolution(geo.pinned)
                nearby = geo.pinned[:, None, None] + BESIDE * resolution[:, None, None] * [[0], [-1], [1]]
                moves = dt * np.abs(drift(nearby.clip(*geo.ends), step_times(t, dt))).max(axis=2)
                rests[group] = (moves[:, 0] <= resolution) & (moves.max(axis=1) <= _CALM * resolution)
        return rests

    def _first_turn(self, paths: Array, thresholds: Array, t: float, dt: float) -> float:
        """When another state's drift first turns from falling behind a source of probability to running ahead of it.
        A threshold that moves is passed in the same way."""
        geo, self._turns = self._geo, []
        atoms = [n for n, front in enumerate(self._fronts) if front.order == 0] if len(geo.drifts) > 1 else []
        echoes = [echo for echo in self._echoes if echo.order == 1]
        echoes += [_Echo(path, -1, 1) for path in thresholds]
        if not atoms and not len(self._sources) and not echoes:
            return math.inf
        times = step_times(t, dt)
        resting = np.repeat(self._sources[:, None], len(times), axis=1)
        places = np.vstack([paths[atoms], *(echo.path for echo in echoes), resting]).clip(*geo.ends)
        speeds = np.nan_to_num(np.array([drift(places, times) for drift in geo.drifts]))
        groups, rows = np.array([self._fronts[n].group for n in atoms], int), np.arange(len(atoms))
        slacks = _SPEED_ROUNDING * np.abs(speeds).max(axis=2)
        speeds[:, rows] -= speeds[groups, rows]
        speeds[:, rows] *= (geo.switches[groups].T == 1)[..., None]
        for row, (path, state, _) in enumerate(echoes, len(atoms)):
            fed = ((geo.switches[geo.groups[state]] <= 1) | (state < 0)) & (geo.ends[0] <= path[1] <= geo.ends[1])
            speeds[:, row], slacks[:, row] = speeds[:, row] - speed_along(path, dt), _ECHO_ROUNDING * slacks[:, row]
            riding = np.abs(speeds[:, row, :2]).max(axis=1) <= slacks[:, row]
            speeds[~fed | riding, row] = 0
        low, high = speeds.min(axis=2), speeds.max(axis=2)
        turning = (low <= slacks) & (high >= -slacks) & (np.maximum(-low, high) > 100 * slacks)
        if geo.noisy.any():  # What a turn leaves is too faint to outlast any noise.
            turning &= np.bincount(geo.groups, ~geo.noisy)[:, None] > 0
        if not turning.any():
            return math.inf
        self._turns = [_Turn(g, places[row], speeds[g, row]) for g, row in np.argwhere(turning).tolist()]
        gaps = speeds[turning] @ TO_COEFFICIENTS
        gaps *= np.sign(gaps @ EARLY)[:, None]
        return float(first_crossing(np.zeros(len(gaps)), gaps, slacks[turning], _TURNS_FROM))

    def advance(self, slab: Slab, as_planned: bool, smooth: Flags) -> None:
        """Go to the end of a slab, which may have been shortened since it was planned. Fronts on `smooth` nodes end."""
        geo, t, before, self._fronts = self._geo, slab.t + slab.dt, self._fronts, []
        middles, thresholds = slab.places(np.array([0.5]))[:, 0], slab.end[slab.front_index == THRESHOLD]
        smooth = smooth & have_faded(geo, slab.end) if geo.noisy.any() else smooth
        for node in np.flatnonzero(slab.front_index >= 0).tolist():
            own, x = before[slab.front_index[node]], float(slab.end[node])
            # Fronts that have kept together share a node.
            for front in (other for other in before if other.x == own.x and slab.comoving[other.group, node]):
                if smooth[node] and front.until < slab.t:
                    continue
                self._fronts.append(front._replace(order=max(front.order, 1), x=x))
                arrives = geo.wrapped(x) in self._births.obstacles and x != middles[node]
                if (arrives and x not in geo.fixed_points[front.group]) or x in thresholds:
                    self._fronts += self._births.on_arrival(front, x, t)
        for path, state, order in self._echoes if as_planned else ():
            for x in (x for x in self._births.obstacles if geo.resolution.same(x, geo.wrapped(path[-1]), 10 * CLEAR)):
                if not geo.resolution.same(path[0], path[-1], 10 * CLEAR):
                    for front in self._births.of_an_ending(state, x, order, t):
                        self._fronts += self._births.on_arrival(front, x, t) if front.x == x else [front]
        for group, path, speeds in self._turns:
            if as_planned and abs(speeds[-1]) <= _TURNED * np.abs(speeds).max():
                front = Front(1, float(path[-1]), group)
                passes = any(geo.resolution.same(front.x, x, CLEAR) for x in thresholds.tolist())
                self._fronts += (
                    self._births.on_arrival(front, front.x, t) if passes else self._births.at(front.x, group, 1, t)
                )
