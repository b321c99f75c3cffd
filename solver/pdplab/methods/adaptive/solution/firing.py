"""What happens in no time to a point mass on a level or an end. The generator moves only what arrives gradually."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....model import Edge, Event, bad_shares
from ....numerics import Function
from ..budget import Unresolved
from ..generator.assembly import are_shares, jump_target
from ..generator.jump_law import Panels, draw_panels
from ..generator.jumps import spread_on
from ..generator.pushforward import INSIDE, OUTSIDE, OVER, RULE, outcome_of
from ..mesh.cells import project
from ..mesh.geometry import EXIT
from ..mesh.resolution import NEAR, SAME
from .distribution import DISTANCE, OUTFLOW, Atom, Distribution, PointMass
from .faults import leak_error, zeno_error

#: Events are taken to set each other off for ever after this many firings, or a chain of this many jumps over levels.
_ZENO_AT_ONCE, _LONGEST_CHAIN = 10_000, 200
#: Masses that count for nothing: in a firing, past an edge with no rule, and over a second level.
_LEAST_FIRED, _LEAST_LEAK, _LEAST_OVER = 1e-16, 1e-9, 1e-10


def fire(
    before: Distribution, t: float, tolerance: float, ended: Sequence[PointMass] = ()
) -> tuple[Distribution, list[Atom]]:
    """The distribution just after `t`, and the point masses that a level has put somewhere. `tolerance` is for the laws
    of random jumps. The point masses whose waits have `ended` are no longer in `before`."""
    return _Firing(before, t, tolerance).run(ended) if before.atoms or ended else (before, [])


class _Firing:
    def __init__(self, before: Distribution, t: float, tolerance: float) -> None:
        self._before, self._geo, self._t, self._tolerance = before, before.geo, t, tolerance
        self._nodes, self._cells, self._totals = before.nodes, before.cells.copy(), before.totals.copy()
        self._atoms: list[Atom] = []

    def run(self, ended: Sequence[PointMass]) -> tuple[Distribution, list[Atom]]:
        geo, pending, new = self._geo, [(atom, False) for atom in self._before.atoms], list[Atom]()
        for x, state, mass in ended:
            last, atom = geo.model.dynamics[state].ending, Atom(x, state, mass * self._before.equations.impulse(state))
            assert last
            pending += [(after, True) for after in self._after(last, atom, 0)]
        for _ in range(_ZENO_AT_ONCE + len(pending)):
            if not pending:
                return self._before._replace(
                    nodes=self._nodes, cells=self._cells, atoms=self._atoms, totals=self._totals
                ), new
            atom, moved = pending.pop()
            if atom.heading and self._held_back(atom):
                continue
            x = geo.wrapped(atom.x)
            levels = [level for level in geo.levels[atom.state] if level.direction in (0, atom.heading)]
            levels += geo.levels[atom.state] if self._is_noisy(atom) else []
            event = next(
                (level for level in levels if geo.resolution.same(geo.wrapped(geo.level_at(level, self._t)), x)), None
            )
            atom = Atom(x, atom.state, atom.modes)
            if self._leaves(atom, on_level=event is not None):
                continue
            if event is None:
                self._atoms.append(atom)
                new += [atom] if moved else []
            elif abs(self._before.mass(atom)) > _LEAST_FIRED:
                pending += [(after, True) for after in self._after(event, atom, 0)]
                last = event
        assert last
        raise zeno_error(last, self._t)

    def _is_noisy(self, atom: Atom) -> bool:
        """Noise takes a point mass to both sides at once, whatever its drift."""
        geo = self._geo
        return bool(geo.noisy[atom.state] and geo.noises(np.array(atom.x), self._t * (1 + 1e-12))[atom.state])

    def _held_back(self, atom: Atom) -> bool:
        """A point mass that its drift brings ever closer to a level or an exit must not be rounded onto it. It goes
        into the cell on its own side instead."""
        geo, rising = self._geo, atom.heading > 0
        exits = [end for end, condition in zip(geo.ends, geo.boundary.tolist(), strict=True) if condition == EXIT]
        for stop in [geo.level_of[level] for level in geo.levels[atom.state] if not level.motion] + exits:
            if geo.resolution.same(stop, atom.x, NEAR) and stop in geo.fixed_points[geo.groups[atom.state]]:
                cell = np.searchsorted(self._nodes, stop, "left" if rising else "right") - 1
                face = self._before.basis.faces[int(rising)]
                self._cells[self._before.equations.spans[atom.state], cell] += np.outer(atom.modes, face)
                return True
        return False

    def _leaves(self, atom: Atom, on_level: bool) -> bool:
        geo = self._geo
        for side, (end, rule) in enumerate(zip(geo.ends_at(self._t), geo.rules, strict=True)):
            near = rule in (Edge.EXIT, Edge.NONE) and geo.resolution.same(atom.x, end)
            if near and abs(atom.x - end) <= geo.resolution(np.array(atom.x)):
                just_after = self._t * (1 + 1e-12) + 1e-12 * geo.shortest_stay
                rests = end in geo.fixed_points[geo.groups[atom.state]]
                speed = 0 if rests else float(geo.model.drifts[atom.state](atom.x, just_after))
                outward = 1 if self._is_noisy(atom) else (2 * side - 1) * (speed - geo.speed_of_an_end(side, self._t))
                if outward >= 0 if rule is Edge.EXIT else outward > 0 and not on_level:
                    self._totals[OUTFLOW][side] += (mass := self._before.mass(atom))
                    if rule is Edge.NONE and mass > _LEAST_LEAK:
                        raise leak_error(geo, side, atom.state, f"by t = {self._t:.4g}")
                    return True
        return False

    def _after(self, event: Event, atom: Atom, depth: int) -> list[Atom]:
        """Fire an event on a point mass."""
        geo, t, mass = self._geo, self._t, self._before.mass(atom)
        if depth > _LONGEST_CHAIN:
            raise zeno_error(event, t)
        self._totals[geo.model.events.index(event)] += mass
        switched = [atom]
        if event.shares is not None:
            shares, impulse = (
                [float(share(atom.x, t)) for share in event.shares.values()],
                self._before.equations.impulse,
            )
            if not are_shares(np.array(shares)):
                raise event.error("next", bad_shares(np.array(shares), atom.x, t))
            switched = [Atom(atom.x, s, mass * q * impulse(s)) for s, q in zip(event.shares, shares, strict=True) if q]
        if not event.jump:
            return switched
        panels, found = draw_panels(event.jump, self._tolerance, geo.tail_cutoff), []
        landed = event.jump.to(atom.x, t, panels.r)
        if not np.isfinite(landed).all():
            raise event.error("jump", f"is not a finite number at x = {atom.x:.6g}. Mend the formula.")
        self._totals[DISTANCE] += mass * float(((landed - atom.x) * panels.densities @ RULE.weights).sum())
        for source in switched:
            if np.ptp(landed, axis=1).any():
                self._spread(event, source, partial(event.jump.to, atom.x, t), panels)
                continue
            levels = geo.levels[source.state]
            target = jump_target(geo, self._nodes, levels, event, t)
            for y, weight in zip(landed[:, 0].tolist(), (2 * panels.densities[:, 0]).tolist(), strict=True):
                place = geo.wrapped(y) if geo.ring else float(np.clip(y, *geo.ends_at(t)))
                after, outcome = Atom(place, source.state, weight * source.modes), outcome_of(target, atom.x, y)
                if outcome == OUTSIDE:
                    self._totals[OUTFLOW][int(y > atom.x)] += self._before.mass(after)
                else:
                    found += [after] if outcome == INSIDE else self._after(levels[outcome - OVER], after, depth + 1)
        return found

    def _spread(self, event: Event, atom: Atom, to: Function, panels: Panels) -> None:
        """Spread a point mass by a random jump, over a mesh that gains a node at each end of each panel."""
        geo, basis, old = self._geo, self._before.basis, self._nodes
        ends = [geo.wrapped(x) for x in (to(panels.r) @ RULE.faces.T).ravel().tolist()]
        new = np.unique(geo.snap(np.clip(ends, *old[[0, -1]])))
        new = new[np.diff(new, prepend=-math.inf) > SAME * geo.resolution(new)]
        self._nodes = nodes = np.union1d(old, new[np.abs(new[:, None] - old).min(axis=1) > SAME * geo.resolution(new)])
        self._cells = cells = project(self._cells, old, nodes, basis)
        target = jump_target(geo, nodes, geo.levels[atom.state], event, self._t)
        outcomes, rows, _, values = spread_on(target, basis, atom.x, to, panels.r, panels.densities)
        if np.abs(values[outcomes >= OVER].sum()) > _LEAST_OVER:
            raise Unresolved("a point mass fires a random jump over another level")
        size, inside, outside = cells[0].size, outcomes == INSIDE, outcomes == OUTSIDE
        in_cells, on_nodes = np.split(np.bincount(rows[inside], values[inside], size + len(nodes)), [size])
        cells[self._before.equations.spans[atom.state]] += np.multiply.outer(
            atom.modes, in_cells.reshape(cells[0].shape)
        )
        self._atoms += [Atom(float(nodes[k]), atom.state, on_nodes[k] * atom.modes) for k in np.flatnonzero(on_nodes)]
        self._totals[OUTFLOW] += self._before.mass(atom) * np.bincount(rows[outside] > size, values[outside], 2)
