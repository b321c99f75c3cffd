"""Point masses that split at each choice, and are merged with their neighbours when they are light."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....model import Event, Feature, Model
from ....numerics import Array, Flags, Indices, kernel
from .. import budget
from ..age.choice import MOST_BREAKS
from ..generator.assembly import are_shares, jump_target
from ..generator.flow import Flow
from ..generator.pushforward import INSIDE, OUTSIDE, OVER, Target, outcome_of
from ..mesh.geometry import EXIT, SAME_TIME, Geometry
from ..mesh.lattice import MOST_SIZES
from ..mesh.resolution import SAME

#: The most point masses at once, which take about 100 bytes each; and the most rounds of events between two merges.
_MOST_ATOMS, _MOST_ROUNDS = 6_000_000, 5000
#: A mass below this is dropped, which ends a chain of waits of 0.
_LEAST_MASS = 1e-18


def is_discrete(model: Model) -> bool:
    """Whether some wait is a fixed or listed time, and nothing else is random but shares and listed jumps."""
    waits = [state for state in model.dynamics if state.ending and state.law.max_hazard]
    draws = [event.jump.draw for event in model.events if event.jump and event.jump.draw]
    return (
        not (model.start.density or model.start.settled or any(event.rate for event in model.events))
        and not model.features.keys() & {Feature.NOISE, Feature.MOVING}
        and not any(state.hazard for state in model.dynamics)
        and any(state.law.mean for state in waits)
        and all(state.law.points is not None and len(state.law.breaks) <= MOST_BREAKS for state in waits)
        and all(draw.points is not None and len(draw.points) <= 2 * MOST_SIZES for draw in draws)
    )


class TooMany(Exception):
    """The grain is too fine for the memory, or for the work."""


class Atoms(NamedTuple):
    """Those of one state, each with the time at which its wait is `due` to end."""

    x: Array
    mass: Array
    due: Array

    def chosen(self, which: Flags) -> "Atoms":
        return self if which.all() else Atoms(self.x[which], self.mass[which], self.due[which])


def _joined(parts: Iterable[Atoms]) -> Atoms:
    parts = [part for part in parts if len(part.x)] or [Atoms(*np.zeros((3, 0)))]
    return Atoms(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


class Swarm:
    """Neighbours that are due at one time become one at their centre of mass, while together they are lighter than the
    `grain`. That moves less than the grain past any place. A fault of the model is left for sampled paths to name."""

    def __init__(self, geo: Geometry, grain: float) -> None:
        model = geo.model
        assert model.start.x is not None
        self._geo, self.grain, self.t, self.work = geo, grain, 0.0, 0.0
        self._flows = [Flow(geo, s, every_level=True) for s in range(len(model.dynamics))]
        self._shortest = min(float(law.breaks[law.breaks > 0][0]) for law in model.laws if law.breaks.any())
        #: How often each event has fired, what has left by each end, and how far X has gone.
        self.counts, self.exited, self.travelled = np.zeros(len(model.events)), np.zeros(2), 0.0
        #: Whether a merge has moved anything by more than rounding, and how many merges there have been.
        self.lossy, self.merges = False, 0
        self.atoms = [_joined([])] * len(model.dynamics)
        #: What has yet to be moved on, with its state and its own times.
        self._pending: list[tuple[int, Atoms, Array]] = []
        for s in np.flatnonzero(model.start.shares).tolist():
            self._enter(s, np.array([model.start.x]), model.start.shares[s : s + 1], np.zeros(1))
        self._move_on(0.0)

    def toward(self, t: float) -> None:
        """Go on to the time `t`, or as far as no wait that begins on the way can end."""
        soonest = min(own.due.min(initial=math.inf) for own in self.atoms)
        self._move_on(min(t, soonest + self._shortest / 2, self.t + self._shortest if any(self._geo.levels) else t))

    def _move_on(self, t: float) -> None:
        self._pending += [(s, own, np.full(len(own.x), self.t)) for s, own in enumerate(self.atoms) if len(own.x)]
        arrived, fired = [list[Atoms]() for _ in self.atoms], self.counts.copy()
        for _ in range(_MOST_ROUNDS):
            if not self._pending:
                self.t, self.atoms = t, list(map(_joined, arrived))
                if not t or (self.counts != fired).any():
                    self.atoms, self.merges = list(map(self._merged, self.atoms)), self.merges + 1
                return
            state = self._pending[0][0]
            own, self._pending = (
                [p for p in self._pending if p[0] == state],
                [p for p in self._pending if p[0] != state],
            )
            arrived[state].append(self._fly(state, _joined(p[1] for p in own), np.concatenate([p[2] for p in own]), t))
        raise budget.Unresolved("its events come too thick and fast")

    def _fly(self, state: int, before: Atoms, since: Array, t: float) -> Atoms:
        """Each goes on to its next event, which fires. Returns those that get to the time `t` instead."""
        geo, dynamics, until = self._geo, self._geo.model.dynamics[state], np.minimum(before.due, t)
        if len(before.x) > _MOST_ATOMS:
            raise TooMany
        carried = self._flows[state](before.x, since, (until - since).clip(0))
        self.work += budget.FLIGHT + carried.work
        after, stopped = before._replace(x=self._wrapped(carried.x)), carried.survival == 0
        if not self._flows[state].line and not np.isfinite(dynamics.drift(after.x, until)[~stopped]).all():
            raise budget.Unresolved("a drift is not a number")
        self.travelled += float(before.mass @ (carried.x - before.x)) if geo.ring else 0.0
        ended = ~stopped & (before.due <= t * (1 + SAME_TIME))
        if stopped.any():
            self._stop(
                state, after.chosen(stopped), np.sign(carried.x - before.x)[stopped], (until - carried.left)[stopped]
            )
        if dynamics.ending and ended.any():
            self._fire(dynamics.ending, after.chosen(ended), before.due[ended])
        return after.chosen(~(stopped | ended))

    def _stop(self, state: int, atoms: Atoms, headings: Array, t: Array) -> None:
        """They are on an exit or a level."""
        geo = self._geo
        rest = ~np.isin(atoms.x, np.array(geo.ends)[geo.boundary == EXIT])
        self._leave(atoms.chosen(~rest))
        for level in geo.levels[state]:
            on_it = (
                rest
                & (atoms.x == geo.wrapped(geo.level_of[level]))
                & (level.direction * (headings - level.direction) == 0)
            )
            if on_it.any():
                self._fire(level, atoms.chosen(on_it), t[on_it])
            rest &= ~on_it
        self._leave(atoms.chosen(rest))

    def _leave(self, atoms: Atoms) -> None:
        by_side = np.bincount(atoms.x > sum(self._geo.ends) / 2, atoms.mass, 2)
        if by_side[self._geo.boundary != EXIT].any():
            raise budget.Unresolved("X goes past an edge that has no rule, or very far")
        self.exited += by_side

    def _fire(self, event: Event, atoms: Atoms, t: Array, depth: int = 0) -> None:
        geo, jump = self._geo, event.jump
        self.counts[geo.model.events.index(event)] += atoms.mass.sum()
        self.work += budget.FLIGHT + budget.ATOM * len(t)
        shares = {s: share(atoms.x, t) for s, share in (event.shares or {}).items()}
        if depth > _MOST_ROUNDS / 50 or (shares and not are_shares(np.array([*shares.values()])).all()):
            raise budget.Unresolved("an event is at fault")
        sizes, chances = (jump.draw.points, jump.draw.weights) if jump and jump.draw else (np.zeros(1), np.ones(1))
        assert sizes is not None and chances is not None
        for s, share in shares.items() or [(event.state, np.ones(1))]:
            for r, chance in zip(sizes.tolist(), chances.tolist(), strict=True):
                kept = (mass := atoms.mass * share * chance) > _LEAST_MASS
                own, times = atoms._replace(mass=mass).chosen(kept), t[kept]
                for due, weight in self._waits(s, times) if shares else [(own.due, 1.0)]:
                    self._land(event, s, Atoms(own.x, own.mass * weight, due), times, r, depth)

    def _waits(self, state: int, t: Array) -> list[tuple[Array, float]]:
        """When each wait that begins now may end, and the chance of that."""
        law = self._geo.model.laws[state]
        if law.points is None:
            return [(t + math.inf, 1.0)]
        chances = np.bincount(law.breaks.searchsorted(law.points), law.weights)
        return [(t + wait, chance) for wait, chance in zip(law.breaks.tolist(), chances.tolist(), strict=True)]

    def _enter(self, state: int, x: Array, mass: Array, t: Array) -> None:
        self._pending += [(state, Atoms(x, mass * chance, due), t) for due, chance in self._waits(state, t)]

    def _land(self, event: Event, state: int, atoms: Atoms, t: Array, r: float, depth: int) -> None:
        geo, levels = self._geo, self._geo.levels[state]
        if not event.jump or not len(t):
            self._pending += [(state, atoms, t)] if len(t) else []
            return
        y = event.jump.to(atoms.x, t, r) + np.zeros(len(t))
        if not np.isfinite(y).all():
            raise budget.Unresolved("a jump is not a number")
        for place in (*geo.ends, *(geo.level_of[level] for level in levels)):
            y[np.abs(y - place) <= SAME * geo.resolution(np.array(place))] = place
        self.travelled += float(atoms.mass @ (y - atoms.x)) if geo.ring else 0.0
        outcomes = _outcomes(jump_target(geo, np.array(geo.ends), levels, event), atoms.x, y)
        landed = atoms._replace(x=self._wrapped(y).clip(*geo.ends))
        self._leave(landed.chosen(outcomes == OUTSIDE))
        self._pending.append((state, landed.chosen(outcomes == INSIDE), t[outcomes == INSIDE]))
        for number, level in enumerate(levels, OVER):
            if (over := outcomes == number).any():
                self._fire(level, landed.chosen(over), t[over], depth + 1)

    def _wrapped(self, x: Array) -> Array:
        (low, high), geo = self._geo.ends, self._geo
        if not geo.ring:
            return x
        x = np.where((x < low) | (x >= high), low + (x - low) % geo.width, x)
        return np.where(high - x <= SAME * geo.resolution(x), low, x)

    def _merged(self, atoms: Atoms) -> Atoms:
        if len(atoms.x) < 2:
            return atoms
        rounds = np.zeros(len(atoms.x), int)
        if atoms.due.max() > atoms.due.min() * (1 + SAME_TIME):
            times, which = np.unique(atoms.due, return_inverse=True)
            rounds = np.append(0, times[1:] > times[:-1] * (1 + SAME_TIME)).cumsum()[which]
        order = np.lexsort((atoms.x, rounds)) if rounds.any() else atoms.x.argsort(kind="stable")
        found = Atoms(*(column[order] for column in atoms))
        count, lossy = _merge(found, rounds[order], self._geo.resolution(found.x), self.grain)
        self.lossy, self.work = self.lossy or lossy, self.work + budget.ATOM * len(order) * (3 if rounds.any() else 1)
        return Atoms(*(column[:count] for column in found))


@kernel
def _outcomes(target: Target, origins: Array, landings: Array) -> Indices:
    found = np.empty(len(origins), np.int64)
    for n in range(len(found)):
        found[n] = outcome_of(target, origins[n], landings[n])
    return found


@kernel
def _merge(atoms: Atoms, rounds: Indices, resolutions: Array, grain: float) -> tuple[int, bool]:
    """In place, of atoms in order. Returns how many are left, and whether any two were really apart."""
    x, mass, due = atoms
    last, lossy = 0, False
    for n in range(1, len(x)):
        total, apart = mass[last] + mass[n], x[n] - x[last] > resolutions[n]
        if rounds[n] != rounds[n - 1] or (apart and total > grain):
            last += 1
            x[last], mass[last], due[last] = x[n], mass[n], due[n]
        else:
            x[last], mass[last], lossy = x[last] + (x[n] - x[last]) * mass[n] / total, total, lossy or apart
    return last + 1, lossy
