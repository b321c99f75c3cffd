"""What can be known of a model before it is solved: the places and times at which something happens."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize
from scipy.sparse.csgraph import shortest_path

from ...enclosure.probing import survey
from ...model import THIRD, TIME, Coefficient, Edge, Event, Model, X
from ...numerics import Array, Flags
from ...structure import Domain

_MOST_POINTS = 256
#: What an end of the mesh does with what reaches it. Only a drift that points outward spills.
HOLDS, LETS_OUT, SPILLS, WRAPS = range(4)


class Landscape:
    """The mesh spans `ends`. Past a window those lie about `reach` widths further out, and do what `far` says."""

    kinks: Array
    panels: Array
    breaks: Array
    spells: Array
    fixed: list[Array]
    deep: Array

    def __init__(self, model: Model, domain: Domain, t_end: float, reach: float = 4096, far: int = HOLDS) -> None:
        self.model, self.window, self.width, self.rules = model, domain.ends, domain.width, domain.rules
        self.ring = Edge.PERIODIC in domain.rules
        acts = {Edge.EXIT: LETS_OUT, Edge.NONE: SPILLS, Edge.PERIODIC: WRAPS, Edge.WINDOW: far}
        self.acts = np.array([acts.get(rule, HOLDS) for rule in domain.rules])
        self.open = np.array([rule is Edge.WINDOW for rule in domain.rules])
        outward = domain.width * (4.0 ** np.arange(math.ceil(math.log(reach, 4)) + 1) - 0.75)
        whole = self._extended(outward)
        self.ends = float(whole[0]), float(whole[-1])
        #: The stretches in which the formulas are surveyed. In a run, next to nothing gets far past the window, and a
        #: formula such as sin(x) would ask for thousands of empty cells there.
        self._pieces = self._extended(outward[:2]) if math.isfinite(t_end) else whole
        self.surveyed = self._pieces[[0, -1]]
        #: A few places and times, at which to look at what depends on both.
        parts = np.array([0.0, 0.382, 0.854])
        self.some_x = domain.ends[0] + domain.width * (parts + 0.09)
        self.some_t = parts * t_end if math.isfinite(t_end) else np.zeros(1)

        self._group_drifts()
        #: By state, its level events.
        self.levels = [[event for event in state.events if event.level is not None] for state in model.dynamics]
        self.resets = [
            (x, event)
            for event in model.events
            if event.jump and not event.jump.to.uses - {THIRD}
            for x in self.landings(event, np.zeros(1), 0.0)[:, 0].tolist()
            if math.isfinite(x)
        ]
        self._survey(t_end)
        self.panels = np.union1d(self.panels, whole)
        self._find_fixed_points()
        marks = [
            *(event.level for events in self.levels for event in events),
            *(self.wrapped(x) for x, _ in self.resets),
            *(self.wrapped(x) for event in model.events for x in self._plateaus(event)),
        ]
        #: The nodes that every mesh has.
        self.still = self._distinct([*self.ends, *marks, *self.kinks, *(x for found in self.fixed for x in found)])
        self.fixed = [self.snapped(found) for found in self.fixed]
        self.deep = self.snapped(self.deep)
        self.kinks = self.snapped(self.kinks)
        #: The level of each event that has one, and the landing of each that sends everything to one place.
        self.level_of = self._snapped_by_event({e: e.level for e in model.events if e.level is not None})
        self.plain_resets = self._snapped_by_event({e: x for x, e in self.resets if e.jump and not e.jump.to.uses})

    def _extended(self, outward: Array) -> Array:
        """The ends of the window, and the places at these distances past each end that is open."""
        pieces = [self.window[0] - outward[::-1], self.window, self.window[1] + outward]
        kept = self.open[0], True, self.open[1]
        return np.concatenate([piece for piece, wanted in zip(pieces, kept, strict=True) if wanted])

    def _group_drifts(self) -> None:
        """States with one drift form a group, whose point masses stay together."""
        x = np.linspace(*self.window, 211)
        self.drifts: list[Coefficient] = []
        tables: list[Array] = []
        groups = []
        for drift in self.model.drifts:
            table = np.nan_to_num(drift(x, self.some_t[:, None]))
            same = (
                g
                for g, other in enumerate(tables)
                if np.all(np.abs(other - table) <= 1e-13 * (np.abs(table) + np.quantile(np.abs(table), 0.1)))
            )
            groups.append(next(same, len(tables)))
            if groups[-1] == len(tables):
                self.drifts.append(drift)
                tables.append(table)
        self.groups = np.array(groups)
        links = np.zeros((len(tables), len(tables)))
        for event in self.model.events:
            links[groups[event.state], self.groups[targets(event)]] = 1
        #: The fewest switches that lead from one group to another.
        self.hops = (
            shortest_path(links, unweighted=True)
            if len(tables) > 2
            else np.where(np.eye(len(tables)), 0, np.where(links, 1, np.inf))
        )

    def _survey(self, t_end: float) -> None:
        """Find `kinks` and `panels` in x, and `breaks` and `spells` in time."""
        chances = [part for event in self.model.events for part in (event.rate, *(event.shares or {}).values())]
        chances += [state.hazard for state in self.model.dynamics]
        signed = [*self.drifts, *(event.jump.to for event in self.model.events if event.jump)]
        # Where a chance turns negative is a kink too: beyond it nothing may go.
        floors = [(part, 0.0) for part in chances if part] + [(part, -math.inf) for part in signed]
        age = min(self.model.default_t_end / 10, t_end)

        def along(place: int) -> Callable[[Array], Array] | None:
            chosen = [(part, floor) for part, floor in floors if place in part.uses]

            def rows(at: Array) -> Array:
                found = []
                for part, floor in chosen:
                    both = {X, TIME} <= part.uses
                    other = (self.some_t if place == X else self.some_x)[: None if both else 1, None]
                    values = part(at, other, age) if place == X else part(other, at, age)
                    found.append(np.maximum(np.nan_to_num(values, posinf=0, neginf=0), floor))
                return np.vstack(found).clip(-1e100, 1e100)

            return rows if chosen else None

        in_x, in_time = along(X), along(TIME)
        kinks, self.panels = survey(in_x, self._pieces) if in_x else (np.zeros(0), self._pieces)
        self.kinks = kinks[np.argsort(np.abs(kinks - np.mean(self.window)))[:_MOST_POINTS]]
        self.driven = in_time is not None
        self.breaks, self.spells = survey(in_time, np.array([0, t_end])) if in_time else (np.zeros(0), np.zeros(0))

    def _plateaus(self, event: Event) -> list[float]:
        """The places that a jump such as max(x − r, 0) sends a whole stretch to."""
        if not event.jump or event.level is not None or X not in event.jump.to.uses or TIME in event.jump.to.uses:
            return []
        r = event.jump.draw.above(np.array([0.01, 0.5, 0.99])) if event.jump.draw else np.zeros(1)
        landed = event.jump.to(np.linspace(*self.window, 513), 0.0, r[:, None])
        flat = (landed[:, 2:] == landed[:, 1:-1]) & (landed[:, :-2] == landed[:, 1:-1])
        return list(np.unique(landed[:, 1:-1][flat])[:32].tolist())

    def _find_fixed_points(self) -> None:
        """By group, where its drift passes smoothly through 0; those from which it leads away; and the `deep` ones of
        those at which every drift is 0, so that X can come exponentially close and still return."""
        x = np.unique(np.linspace(self._pieces[:-1], self._pieces[1:], 1025))
        self.fixed = [np.zeros(0) if TIME in drift.uses else _zeros(drift, x, self.window) for drift in self.drifts]
        step = 1e-7 * self.width
        away = [
            found[drift(np.minimum(found + step, x[-1])) > drift(np.maximum(found - step, x[0]))]
            for drift, found in zip(self.drifts, self.fixed, strict=True)
        ]
        self.repelling = np.unique(np.concatenate(away))
        self.deep = np.array(
            [
                point
                for point in self.repelling.tolist()
                if all(np.abs(found - point).min(initial=math.inf) <= 1e-10 * self.width for found in self.fixed)
            ]
        )

    def grain(self, x: Array) -> Array:
        """Two places closer than this are one."""
        scale = np.minimum(self.width, np.abs(x[..., None] - self.deep).min(axis=-1)) if len(self.deep) else self.width
        return 1e-11 * np.maximum(np.abs(x), scale) + 1e-290

    def _distinct(self, places: list[float | None]) -> Array:
        """Of places that are one, the first listed is kept."""
        kept: list[float] = []
        for x in places:
            if (
                x is not None
                and self.ends[0] <= x <= self.ends[1]
                and all(abs(x - other) > 1e-10 * self.width for other in kept)
            ):
                kept.append(x)
        return np.sort(kept)

    def snapped(self, x: Array) -> Array:
        """Places that are on a still node, but for rounding, go exactly on it."""
        nearest = self.still[np.abs(x[:, None] - self.still).argmin(axis=1)]
        return np.where(np.abs(x - nearest) <= 10 * self.grain(x), nearest, x)

    def _snapped_by_event(self, places: dict[Event, float]) -> dict[Event, float]:
        return dict(zip(places, self.snapped(np.array([*places.values()], dtype=float)).tolist(), strict=True))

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
            sharp = draw.points.tolist() if len(draw.points) <= 4 else []
        elif draw:
            with np.errstate(all="ignore"):
                near, nearer = draw.above(np.array([1 - 1e-9, 1e-9])), draw.above(np.array([1 - 1e-13, 1e-13]))
            sharp = [round(r, 11) for r in nearer[np.abs(near - nearer) < 1e-7 * (near[1] - near[0])].tolist()]
        return np.array([event.jump.to(x, t, r) for r in sharp]).reshape(len(sharp), *x.shape)

    def crowded(self, left: Array, right: Array, most: int) -> Flags:
        """Whether cells hold more than `most` edges of panels, and so are too wide for the model's formulas."""
        return self.panels.searchsorted(right) - self.panels.searchsorted(left, side="right") > most


def targets(event: Event) -> list[int]:
    """The states that X may be in after an event."""
    return [event.state] if event.shares is None else list(event.shares)


def _zeros(drift: Coefficient, x: Array, window: tuple[float, float]) -> Array:
    """Of very many, those nearest the window."""
    values, width = drift(x), window[1] - window[0]
    beside = np.maximum(np.abs(np.append(values[1], values[:-1])), np.abs(np.append(values[1:], values[-2])))
    # An end on a fixed point must count as one although k - d*(k/d) rounds to 1e-16.
    zero = np.abs(values) < 1e-9 * beside
    found = x[zero].tolist()
    signs = np.where(zero, 0, np.sign(values))
    changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    for k in changes[np.argsort(np.abs(x[changes] - np.mean(window)))][:_MOST_POINTS].tolist():
        found.append(optimize.brentq(lambda at: float(drift(at)), x[k], x[k + 1], xtol=1e-18 * width, rtol=1e-15))
    points = np.array([0.0 if abs(point) < 1e-15 * width else point for point in found])
    # A drift that jumps to 0, or over it, has a kink there and no fixed point.
    near, far = (
        np.abs(drift((points[:, None] + [-step, step]).clip(x[0], x[-1]))).max(axis=1)
        for step in (1e-9 * width, 1e-5 * width)
    )
    return points[~(near > 0.2 * far)]
