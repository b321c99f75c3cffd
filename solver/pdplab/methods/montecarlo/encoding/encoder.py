"""Write a model as the records and arrays of `Encoded`."""

import math

import numpy as np

from ....model import THIRD, TIME, Coefficient, Domain, Dynamics, Edge, Event, Feature, Law, Model
from ....numerics import Array
from ....structure import Features, drift_groups, scales, shell_edges, start
from . import records
from .assembler import Assembler, Range
from .records import FAR, Encoded
from .sources import Sources, quantiles, remaining_wait, wait_quantiles

_RULES = {Edge.WALL: records.WALL, Edge.EXIT: records.EXIT, Edge.PERIODIC: records.RING, Edge.NONE: records.NO_RULE}
#: The error allowed in the lower order of a step, over the distance flown: far below that of any sample; and in a
#: pilot.
_ACCURACY, _ROUGH_ACCURACY = 2e-6, 1e-3
#: The formulas are surveyed in this many shells past an open end, which is 17 million widths.
_SHELLS = 12
#: The bias of steps with noise goes as the square of the `change` in each, and a sample's error as 1/√paths. So the
#: change is this over the fourth root of the paths, but at most the second; and the third in a pilot.
_CHANGE, _MOST_CHANGE, _ROUGH_CHANGE = 1.25, 0.15, 0.4


class Encoder:
    """`domain` is where X mostly is; its open ends stop nothing. A `rough` encoding is quick to make, for a pilot."""

    def __init__(self, model: Model, domain: Domain, t_end: float, rough: bool = False, paths: int = 1) -> None:
        self.model, self.t_end, self.rough = model, t_end, rough
        self.assembler, self._sources = Assembler(rough), Sources()
        self._shares: list[int] = []
        self._waits: dict[Law, int] = {}

        setup = np.zeros(1, records.SETUP)
        for side, (end, rule) in enumerate([("low", "left"), ("high", "right")]):
            found = math.isinf(model.domain[side]) and domain.rules[side] is not Edge.EXIT
            closed = not found and domain.rules[side] in _RULES
            setup[end] = domain.ends[side] if closed and not model.moving_ends[side] else (-FAR, FAR)[side]
            setup[rule] = _RULES[domain.rules[side]] if closed else records.OPEN
        self._ends = float(setup["low"][0]), float(setup["high"][0])
        self._ring = Edge.PERIODIC in domain.rules
        times = (0.0, t_end, 0.0, 2 * t_end)
        self._ranges: list[Range] = [(*domain.ends, *self._ends), times, times]

        events = np.array([self._event(event) for event in model.events], records.EVENT)
        firsts = np.searchsorted([event.state for event in model.events], np.arange(len(model.dynamics) + 1))
        groups = drift_groups(model).tolist()
        states = [self._state(state, groups[s], firsts[s], firsts[s + 1]) for s, state in enumerate(model.dynamics)]
        shares, spread = model.start.shares, start.spread(model)
        setup["start_state"] = self._sources.points(np.flatnonzero(shares), shares[shares > 0])
        setup["start_place"] = (
            self._sources.knots(spread.knots, spread.cdf) if spread else self._sources.points([model.start.x])
        )
        setup["width"], setup["t_end"] = domain.width, t_end
        setup["accuracy"] = _ROUGH_ACCURACY if rough else _ACCURACY
        setup["change"] = _ROUGH_CHANGE if rough else min(_CHANGE / paths**0.25, _MOST_CHANGE)
        setup["stay"], setup["moving"] = min([t_end, *scales(model).times]), Feature.MOVING in model.features
        setup["low_motion"], setup["high_motion"] = map(self._program, model.moving_ends)
        self.features = features = Features(model, domain, t_end, shell_edges(domain.width, _SHELLS))
        hazards = [state.hazard for state in model.dynamics if state.hazard]
        setup["lowest"], setup["highest"] = math.inf, -math.inf
        self.encoded = Encoded(
            setup,
            np.array(states, records.STATE),
            events,
            np.array(self._shares, np.int64),
            *self.assembler.arrays(),
            *self._sources.arrays(),
            _padded(features.in_x.edges),
            _padded(features.in_time.panels),
            _padded(features.of_third(hazards, np.array([0, 2 * t_end])).edges),
            np.zeros((2, 7)),
            np.zeros(1, records.FAULT),
        )

    def _program(self, given: Coefficient | None) -> int:
        return -1 if given is None else self.assembler.add(given, self._ranges)

    def _event(self, event: Event) -> tuple[float, ...]:
        onward = shares = jump = draw = -1
        if event.shares is not None:
            order = sorted(event.shares)
            varying = any(share.uses for share in event.shares.values())
            onward = self._sources.points(order, [1 if varying else event.shares[s](0.0) for s in order])
            if varying:
                shares = len(self._shares)
                self._shares += [self._program(event.shares[s]) for s in order]
        if event.jump:
            sizes: Range = (0.0, 1.0, 0.0, 1.0)
            if law := event.jump.draw:
                least, low, high, most = law.above(np.array([1 - 1e-11, 1 - 1e-3, 1e-3, 1e-11])).tolist()
                sizes = (low, high if high > low else low + 1, least, most if high > low else low + 1)
                if law.points is None:
                    draw = self._sources.quantiles(quantiles(law.above, self.rough))
                else:
                    draw = self._sources.points(law.points, law.weights)
            jump = self.assembler.add(event.jump.to, [*self._ranges[:2], sizes])
        level = math.nan if event.level is None or event.motion else event.level
        if self._ring and level == self._ends[1]:
            level = self._ends[0]
        rate = self._program(rate_of(self.model, event))
        return _in_order(
            records.EVENT,
            level=level,
            direction=event.direction,
            rate=rate,
            next=onward,
            shares=shares,
            jump=jump,
            draw=draw,
            motion=self._program(event.motion),
        )

    def _state(self, state: Dynamics, group: int, first: int, last: int) -> tuple[float, ...]:
        line = state.drift.tape and state.drift.tape.line
        rates = [rate for event in self.model.events[first:last] if (rate := rate_of(self.model, event))]
        varying = any(rate.uses for rate in rates)
        total = 0.0 if varying else sum(float(rate(0.0)) for rate in rates)
        law = state.law
        if state.hazard or not state.ending:
            wait = first_wait = self._sources.points([math.inf])
        else:
            wait = first_wait = self._wait(law)
            if self.model.start.settled and 0 < law.mean < math.inf and not law.memoryless:
                first_wait = self._sources.knots(*remaining_wait(law, self.t_end, self.rough))
        offset, slope = line or (0.0, 0.0)
        return _in_order(
            records.STATE,
            drift=self._program(state.drift),
            noise=self._program(state.noise),
            gaussian=bool(line and state.noise and not state.noise.uses),
            affine=line is not None,
            offset=offset,
            slope=slope,
            driven=line is None and TIME in state.drift.uses,
            group=group,
            wait=wait,
            first_wait=first_wait,
            first=first,
            last=last,
            rate=total,
            varying=varying,
            aging=any(THIRD in rate.uses for rate in rates),
        )

    def _wait(self, law: Law) -> int:
        if law not in self._waits:
            if law.points is None:
                table = wait_quantiles(law, self.t_end, self.rough)
                self._waits[law] = self._sources.quantiles(table, 1 / law.mean if law.memoryless else 0.0)
            else:
                self._waits[law] = self._sources.points(law.points, law.weights)
        return self._waits[law]


def _padded(edges: Array) -> Array:
    return np.concatenate([[-4 * FAR, -2 * FAR], edges, [2 * FAR, 4 * FAR]])


def _in_order(record: np.dtype[np.void], **fields: float) -> tuple[float, ...]:
    return tuple(fields[name] for name in record.names or ())


def rate_of(model: Model, event: Event) -> Coefficient | None:
    """The rate of an event, or the hazard of a wait that has no fixed law."""
    state = model.dynamics[event.state]
    return state.hazard if event is state.ending else event.rate
